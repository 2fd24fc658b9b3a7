"""eikohelm against a peer. The judge of both is the peer's own method on a finer grid, or a closed form."""

import time
from collections.abc import Iterator
from dataclasses import replace

import eikonalfm
import numpy as np

from . import models
from .direct import System
from .mesh import Mesh
from .problem import Answer, Problem
from .program import Bench, Run, commas
from .stepping import Stepper


def heading(problem: Problem, ours: Run) -> str:
    first = ours.report["solves"][0]
    route = f"{first['scheme']}, {first['method']}, {' x '.join(map(str, first['grid']))} nodes"
    return f"{problem.name}, {problem.frequency:g} Hz, sources: {len(problem.sources)}; eikohelm takes {route}"


def result(name: str, answer: Answer, error: float, ours: Answer) -> str:
    ratio = "" if answer is ours else f"   eikohelm takes {ours.seconds / answer.seconds:.3f} of its time"
    return f"{name:12}{answer.seconds:8.3f} s   error {100 * error:.3g}%{ratio}"


def against_mumps(bench: Bench, count: int) -> Iterator[str]:
    name, spacing, velocity = "synthetic beds", 5.0, models.beds((3401, 701), 1100, 4700)
    if bench.arguments.marmousi:
        samples = bench.read(bench.arguments.marmousi)
        stride = max(1, (len(samples) - 1) // 3400)
        name, spacing, velocity = "Marmousi2", stride * 17e3 / (len(samples) - 1), samples[::stride, ::stride].copy()
    sources = np.column_stack([np.append(8517, np.linspace(300, 16700, count - 1)), np.full(count, 25)])
    receivers = models.receivers(velocity, spacing, (25, 450, 1500, 3000))
    problem = Problem(name, velocity, spacing, bench.frequency(12), sources, receivers, free_top=True)
    ours = bench.solve(problem, 0.02)
    yield heading(problem, ours)

    # Every twelfth source is judged, which keeps the finer solve's fields within the memory.
    judged = replace(problem, sources=sources[::12])
    truth = System(judged, Mesh(judged, 10, layer=50, margin=4), 10, np.complex128).solve(symmetric=True).values
    system = System(problem, Mesh(problem, 4.25, layer=10, margin=2), 5, np.complex64)
    answers = {
        "eikohelm": ours,
        "MUMPS LU": bench.best(lambda: system.solve(symmetric=False)),
        "MUMPS LDLT": bench.best(lambda: system.solve(symmetric=True)),
    }
    for side, answer in answers.items():
        yield result(side, answer, judged.error(answer.values[::12], truth), ours)


def against_devito(
    bench: Bench, problem: Problem, accuracy: float, ppw: float, layer: int, duration: float, order: int
) -> Iterator[str]:
    ours = bench.solve(problem, accuracy)
    yield heading(problem, ours)
    theirs = bench.best(Stepper(problem, ppw, layer, duration, order).solve)
    theirs = replace(theirs, seconds=len(problem.sources) * theirs.seconds)
    first = replace(problem, sources=problem.sources[:1])
    truth = Stepper(problem, 1.5 * ppw, round(2.25 * layer), 1.5 * duration, order).solve().values
    for side, answer in (("eikohelm", ours), ("Devito", theirs)):
        yield result(side, answer, first.error(answer.values[:1], truth), ours)
    yield f"eikohelm's peak is {ours.peak_bytes / 1e6:.0f} MB"


def rough_3d(bench: Bench, frequency: float, count: int) -> Iterator[str]:
    name, section = "folded synthetic beds", models.beds((800, 186), 2400, 6000)
    if bench.arguments.overthrust:
        name, section = "folded Overthrust", bench.read(bench.arguments.overthrust, bench.arguments.overthrust_shape)
    velocity = models.folded(section)
    receivers = models.receivers(velocity, 50, (50, 1000, 2000, 3000, 4400))
    across = np.linspace(2500, 17500, 4)
    sources = np.array([(9130, 10470, 50), *((x, y, 50) for x in across for y in across)][:count])
    problem = Problem(name, velocity, 50, bench.frequency(frequency), sources, receivers)
    return against_devito(bench, problem, 0.02, ppw=4, layer=round(15 + 5 * frequency), duration=6.5, order=8)


def smooth_3d(bench: Bench) -> Iterator[str]:
    velocity = models.linear((201, 201, 81))
    receivers = models.receivers(velocity, 50, (1000, 1750, 2500))
    problem = Problem("linear", velocity, 50, bench.frequency(10), np.array([[5030, 5030, 625]]), receivers)
    return against_devito(bench, problem, 0.03, ppw=3.5, layer=16, duration=4, order=12)


def marching(bench: Bench) -> Iterator[str]:
    shape = bench.grid(257, 257, 65)
    velocity, spacing, node = models.linear(shape), models.linear_spacing(shape), (shape[0] // 2, shape[1] // 2, 0)
    x, y, z = np.ix_(*((np.arange(n) - at) * step for n, at, step in zip(shape, node, spacing, strict=True)))
    distance = np.sqrt(x**2 + y**2 + z**2)
    doubles = velocity.astype(np.float64)

    def march() -> Answer:
        start = time.perf_counter()
        factor = eikonalfm.factored_fast_marching(doubles, node, tuple(spacing), 2)
        seconds = time.perf_counter() - start
        return Answer(factor * distance, seconds)

    ours = bench.timed("traveltime", velocity, spacing, "traveltime", "--source", commas(node * spacing))
    yield f"linear, {' x '.join(map(str, shape))} nodes, second order"
    # Rays in a gradient are arcs. Within 6 km of the source's vertical none dips below the model.
    gradient, judged = (3500 - 1600) / 4e3, np.broadcast_to(np.hypot(x, y) <= 6e3, shape)
    truth = (2 / gradient * np.arcsinh(gradient * distance / (2 * np.sqrt(1600 * doubles))))[judged]
    for side, answer in (("eikohelm", ours), ("eikonalfm", bench.best(march))):
        yield result(side, answer, float(np.linalg.norm(answer.values[judged] - truth) / np.linalg.norm(truth)), ours)
