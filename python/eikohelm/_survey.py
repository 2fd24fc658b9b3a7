"""Wavefields, travel times and gradients of whole surveys."""

import json
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arguments import Survey, counts, points
from ._console import Meter, warn
from ._medium import Medium
from ._options import Keywords, MarchKeywords, options

if TYPE_CHECKING:
    from distributed import Client

# Marches run side by side while together they have no more samples than this, which bounds their memory.
_MARCHED_AT_ONCE = 50_000_000


@dataclass(frozen=True, eq=False)
class Solution:
    """A survey's results."""

    receivers: NDArray[np.complex64]
    """Indexed frequency, source, receiver."""
    wavefield: NDArray[np.complex64] | None
    """Indexed frequency, source, x, (y,) z, at the points of `report["wavefield"]`: the model's samples, thinned to
    no fewer than eight per shortest wavelength. None if there are receivers, unless `wavefield=True`."""
    report: dict[str, Any]
    """How it was solved, like the command line's report.json."""


def solve(
    velocity: ArrayLike,
    spacing: ArrayLike,
    *,
    frequencies: ArrayLike,
    sources: ArrayLike,
    receivers: ArrayLike | None = None,
    client: "Client | None" = None,
    progress: bool | None = None,
    **keywords: Unpack[Keywords],
) -> Solution:
    """Solves for a unit point source at each of `sources`, at each of `frequencies`.

    Args:
        velocity: In m/s, indexed x, (y,) z; of any real type and strides.
        spacing: Metres between samples: one value, or one for each of x, (y,) z.
        frequencies: In hertz; one or a list.
        sources: x, (y,) z in metres, anywhere in the model; one point, or one a row.
        receivers: Likewise. Without them the result is the wavefield.
        client: Spreads the solves over a Dask cluster.
        progress: Whether to show a progress line; by default, if standard error is a terminal.
        **keywords: The command line's flags. The main ones are `origin`, `unit` and `axes` of the velocity; `density`
            and `quality`, each a number or an array like the velocity; `top` ("absorbing", "rigid" or "free");
            `accuracy` (0.02); `verify`; `wavefield`; `backend`; `threads` and `memory`.

    Raises:
        ValueError: The input is wrong.
        MemoryError: The job does not fit.
        ConvergenceError: A solve did not converge.
    """
    chosen, survey = options(keywords, Keywords.__annotations__), Survey.of(frequencies, sources, receivers)
    model = Medium(velocity, spacing, keywords).model
    warn(model.notices)
    with Meter(survey.solves, progress) as meter:
        if client is None:
            data, wavefield, report = _native.solve(model, survey, json.dumps(chosen), False, meter)
            solution = Solution(data, wavefield, json.loads(report))
        else:
            from . import _cluster

            solution = Solution(*_cluster.solve(client, model, survey, chosen, meter))
    warn(solution.report["warnings"])
    return solution


def misfit_gradient(
    velocity: ArrayLike,
    spacing: ArrayLike,
    *,
    frequencies: ArrayLike,
    sources: ArrayLike,
    receivers: ArrayLike,
    observed: ArrayLike,
    client: "Client | None" = None,
    progress: bool | None = None,
    **keywords: Unpack[Keywords],
) -> tuple[float, NDArray[np.float64]]:
    """The misfit ½ Σ |u − observed|², and its exact gradient for the discrete problem, at two solves a source.

    `observed` is indexed frequency, source, receiver. The other arguments and the errors are those of `solve`. The
    solver's grid and layer follow the model; give `grid` and `layer` to make the misfit a smooth function of it.

    Returns:
        The misfit, and its derivative with respect to each sample of `velocity`, in that array's shape and unit.
    """
    chosen, survey = options(keywords, Keywords.__annotations__), Survey.of(frequencies, sources, receivers)
    medium, data = Medium(velocity, spacing, keywords), survey.data(observed)
    warn(medium.model.notices)
    with Meter(survey.solves, progress) as meter:
        if client is None:
            misfit, gradient, report = _native.misfit_gradient(medium.model, survey, data, json.dumps(chosen), meter)
            warnings = json.loads(report)["warnings"]
        else:
            from . import _cluster

            misfit, gradient, warnings = _cluster.misfit_gradient(client, medium.model, survey, data, chosen, meter)
    warn(warnings)
    return misfit, medium.gradient(gradient)


def traveltime(
    velocity: ArrayLike,
    spacing: ArrayLike,
    *,
    sources: ArrayLike,
    progress: bool | None = None,
    **keywords: Unpack[MarchKeywords],
) -> NDArray[np.float64]:
    """First-arrival times in seconds on the model's samples, indexed source, x, (y,) z, by factored fast marching.

    The arguments are those of `solve`, with the keywords `origin`, `unit`, `axes`, `threads` and `marching_order`.
    """
    chosen, origins = options(keywords, MarchKeywords.__annotations__), points("sources", sources)
    if not origins:
        raise ValueError("there is no source; give sources, in metres")
    [threads] = counts("threads", chosen.get("threads", os.cpu_count() or 1))
    if not threads:
        raise ValueError("threads is 0; give a number of threads, from 1")
    medium = Medium(velocity, spacing, keywords)
    warn(medium.model.notices)
    times = np.empty([len(origins), *(medium.shape[axis] for axis in medium.order)])
    abreast = max(1, min(threads, _MARCHED_AT_ONCE // times[0].size))
    with Meter(len(origins), progress) as meter:
        for first in range(0, len(origins), abreast):
            marched = _native.traveltime(medium.model, origins[first : first + abreast], first, json.dumps(chosen))
            for index, field in enumerate(marched, first):
                times[index] = field
            meter(first + len(marched))
    return times
