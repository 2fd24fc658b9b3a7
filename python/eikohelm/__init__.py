"""Solves the acoustic Helmholtz equation for point sources in 2D and 3D, on a GPU or the CPU.

    −ρ ∇·(∇u / ρ) − ω² (1 − i/Q) u / v² = δ(x − source)        ω = 2πf, time factor e^{+iωt}

Units are metres, seconds and hertz. Axes are x, (y,) z, and z points down. Keyword arguments have the names of the
command line's flags: `--max-cycles` is `max_cycles=`.

>>> import eikohelm
>>> velocity, spacing, source, frequency = eikohelm.gallery("wedge")
>>> eikohelm.solve(velocity, spacing, frequencies=frequency, sources=source, receivers=(500, 800)).receivers.shape
(1, 1, 1)
"""

from ._devices import Device, devices
from ._files import Gallery, Samples, Shots, gallery, read_model, read_points, read_samples, read_shots
from ._linear import jacobian
from ._native import VERSION, ConvergenceError, WorldFrame
from ._records import Records, read_gathers
from ._results import Solution, Stored, load
from ._seismic import Inversion, gathers, invert, migrate
from ._solver import Solver
from ._survey import misfit_gradient, solve, traveltime

__version__ = VERSION
del VERSION

__all__ = [
    "ConvergenceError",
    "Device",
    "Gallery",
    "Inversion",
    "Records",
    "Samples",
    "Shots",
    "Solution",
    "Solver",
    "Stored",
    "WorldFrame",
    "devices",
    "gallery",
    "gathers",
    "invert",
    "jacobian",
    "load",
    "migrate",
    "misfit_gradient",
    "read_gathers",
    "read_model",
    "read_points",
    "read_samples",
    "read_shots",
    "solve",
    "traveltime",
]
