"""The 3D peer: Devito steps the wave equation in a sponge, and a Fourier transform of the traces gives the field."""

import time

import devito
import numpy as np

from .mesh import RADIUS, Mesh
from .problem import Answer, Array, Problem


class Stepper:
    """For the problem's first source, over `duration` seconds, with differences of this `order` in space."""

    def __init__(self, problem: Problem, ppw: float, layer: int, duration: float, order: int) -> None:
        devito.configuration["language"] = "openmp"
        devito.configuration["log-level"] = "ERROR"
        mesh = Mesh(problem, ppw, layer)
        speed = mesh.squared_slowness**-0.5
        self.dt = 0.75 * mesh.step / (np.sqrt(3) * float(speed.max()))
        self.times = np.arange(0, duration, self.dt)
        self.frequency, self.cell = problem.frequency, mesh.step**3

        grid = devito.Grid(
            shape=speed.shape,
            origin=tuple(axis.first * mesh.step for axis in mesh.axes),
            extent=tuple((axis.last - axis.first) * mesh.step for axis in mesh.axes),
        )
        inertia = devito.Function(name="inertia", grid=grid, space_order=RADIUS)
        friction = devito.Function(name="friction", grid=grid)
        x, y, z = np.ix_(*(axis.into_layer(axis.nodes) for axis in mesh.axes))
        inertia.data[:] = mesh.squared_slowness
        friction.data[:] = 15 * (x**2 + y**2 + z**2) / (speed * layer * mesh.step)

        self.source = self.series("source", grid, problem.sources[:1])
        self.traces = self.series("traces", grid, problem.receivers)
        lag = np.pi * (problem.frequency * self.times - 1.2)
        self.source.data[:, 0] = np.exp(-(lag**2)) * (1 - 2 * lag**2)

        u = self.field = devito.TimeFunction(name="u", grid=grid, space_order=order, time_order=2)
        wave = inertia * u.dt2 + friction * u.dtc - u.laplace
        self.operator = devito.Operator(
            [
                devito.Eq(u.forward, devito.solve(wave, u.forward)),
                self.source.inject(field=u.forward, expr=self.dt**2 * self.source / inertia),
                self.traces.interpolate(expr=u),
            ]
        )
        # One step compiles it, so that no run pays for that.
        self.operator.apply(dt=self.dt, time_M=0)

    def series(self, name: str, grid: devito.Grid, points: Array) -> devito.SparseTimeFunction:
        size = {"npoint": len(points), "nt": len(self.times)}
        return devito.SparseTimeFunction(
            name=name, grid=grid, coordinates=points, interpolation="sinc", r=RADIUS, **size
        )

    def solve(self) -> Answer:
        """The time is that of the stepping alone."""
        self.field.data[:] = 0
        start = time.perf_counter()
        self.operator.apply(dt=self.dt, time_M=len(self.times) - 2)
        seconds = time.perf_counter() - start
        # At this Ω the second difference in time is exactly -ω², so the time step leaves no error.
        omega = 2 * np.arcsin(np.pi * self.frequency * self.dt) / self.dt
        wave = np.exp(-1j * omega * self.times)
        traces, source = (wave @ np.asarray(series.data) for series in (self.traces, self.source))
        return Answer(traces[None] / (source * self.cell), seconds)
