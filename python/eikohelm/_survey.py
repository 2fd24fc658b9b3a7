"""Wavefields, travel times and gradients of whole surveys."""

import json
import os
from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arguments import counts, points
from ._console import Meter, warn
from ._folder import Output
from ._medium import Medium
from ._options import Keywords, MarchKeywords, options
from ._results import Solution, load
from ._shots import Data, Survey
from ._ultrasound import Described, transducers

if TYPE_CHECKING:
    from distributed import Client

# Marches run side by side while together they have no more samples than this, which bounds their memory.
_MARCHED_AT_ONCE = 50_000_000


def solve(
    velocity: ArrayLike,
    spacing: ArrayLike,
    *,
    frequencies: ArrayLike,
    sources: ArrayLike = (),
    receivers: ArrayLike | None = None,
    amplitudes: ArrayLike | None = None,
    transducer: Described | Sequence[Described] | None = None,
    damping: float = 0.0,
    output: str | PathLike[str] | None = None,
    overwrite: bool = False,
    no_pictures: bool = False,
    client: "Client | None" = None,
    progress: bool | None = None,
    **keywords: Unpack[Keywords],
) -> Solution:
    """Solves for every shot at every frequency.

    Args:
        velocity: In m/s, indexed x, (y,) z; of any real type and strides.
        spacing: Metres between samples: one value, or one for each of x, (y,) z.
        frequencies: In hertz; one or a list.
        sources: x, (y,) z in metres, anywhere in the model. One point, or one a row, each a shot of its own; or
            [shot, point, axis] for points that fire together. A point of NaN pads a short row.
        receivers: One point a row for all shots, or [shot, receiver, axis] with NaN to pad. Without them the result is
            the wavefield.
        amplitudes: The complex strength of each point, [shot, point]; 1 by default.
        transducer: An ultrasound transducer: the path of its TOML file, or a dictionary of the same keys. A list of
            them gives a shot each, after those of `sources`. Results are then in pascals.
        damping: γ in 1/s, which makes the angular frequency 2πf − iγ.
        output: A folder like the command line's, which gets each solve as it finishes. If the call is interrupted, the
            same call goes on from there.
        overwrite: Start afresh, even if `output` holds another job's results.
        no_pictures: Draw none in `output`.
        client: Spreads the solves over a Dask cluster.
        progress: Whether to show a progress bar; by default, if standard error is a terminal.
        **keywords: The command line's flags. The main ones are `origin`, `unit` and `axes` of the velocity; `density`,
            `quality`, `attenuation` and `background`, each a number or an array like the velocity; `top` ("absorbing",
            "rigid" or "free"); `accuracy` (0.02); `verify`; `wavefield`; `backend`; `threads` and `memory`. With
            `materials`, a table's path or its columns, `velocity` holds a scan's labels or Hounsfield units, and
            `world` takes that scan's frame from `read_samples`.

    Raises:
        ValueError: The input is wrong.
        MemoryError: The job does not fit.
        ConvergenceError: A solve did not converge.
    """
    chosen = options(keywords, Keywords.__annotations__)
    model = Medium(velocity, spacing, keywords).model
    described, notices = transducers(transducer, model)
    survey = Survey.of(frequencies, sources, receivers, amplitudes, damping, described)
    with Meter(survey.solves, progress) as meter:
        meter.warn(model.notices + notices)
        if described and output is not None and client is not None and keywords.get("world") is not None:
            meter.warn(["solves on a cluster write no pressure.nii.gz; `wavefield=True` gives their fields"])
        if output is None:
            data, wavefield, report = _solve_in_memory(model, survey, chosen, client, meter)
        else:
            _solve_into(Output(output, bool(overwrite), bool(no_pictures)), model, survey, chosen, client, meter)
            stored = load(output)
            data, wavefield, report = stored.receivers, stored.wavefield, stored.report
        meter.warn(report["warnings"])
    return Solution(data, wavefield, report, survey.receivers if survey.shape[2] else None)


def _solve_in_memory(
    model: _native.Model, survey: Survey, chosen: dict[str, Any], client: "Client | None", meter: Meter
) -> tuple[NDArray[np.complex64], NDArray[np.complex64] | None, dict[str, Any]]:
    if client is not None:
        from . import _spread, _tasks

        return _spread.solve(client, _tasks.Inputs(model, survey, chosen), meter)
    data, wavefield, report = _native.solve(model, survey, json.dumps(chosen), False, None, meter)
    return data, wavefield, json.loads(report)


def _solve_into(
    output: Output, model: _native.Model, survey: Survey, chosen: dict[str, Any], client: "Client | None", meter: Meter
) -> None:
    if client is not None:
        from . import _spread, _tasks

        return _spread.solve_into(output, client, _tasks.Inputs(model, survey, chosen), meter)
    plan = json.loads(_native.plan(model, survey, json.dumps(chosen)))
    with output.opened(model, survey, chosen, plan, meter, local=True) as (folder, missing):
        if any(missing):
            folder.solve(meter)


def misfit_gradient(
    velocity: ArrayLike,
    spacing: ArrayLike,
    *,
    frequencies: ArrayLike,
    sources: ArrayLike,
    receivers: ArrayLike,
    observed: ArrayLike,
    weights: ArrayLike | None = None,
    estimate_sources: bool = False,
    amplitudes: ArrayLike | None = None,
    damping: float = 0.0,
    client: "Client | None" = None,
    progress: bool | None = None,
    **keywords: Unpack[Keywords],
) -> tuple[float, NDArray[np.float64]]:
    """The misfit ½ Σ weights |u − observed|², and its gradient, at one forward and one adjoint solve a shot.

    The solver's grid and layer follow the model. Give `grid` and `layer` to make the misfit a smooth function of it,
    and the gradient exact. The arguments that are not listed, and the errors, are those of `solve`.

    Args:
        observed: Indexed frequency, shot, receiver. A NaN is a dead trace, and counts for nothing.
        weights: Zero or more, in any shape that broadcasts to that of `observed`.
        estimate_sources: First multiply each shot, at each frequency, by the complex factor that fits it best.

    Returns:
        The misfit, and its derivative with respect to each sample of `velocity`, in that array's shape and unit.
    """
    chosen = options(keywords, Keywords.__annotations__)
    survey = Survey.of(frequencies, sources, receivers, amplitudes, damping)
    medium, recorded = Medium(velocity, spacing, keywords), survey.data(observed)
    data = Data(recorded, survey.weights(weights, recorded), bool(estimate_sources))
    with Meter(survey.solves, progress) as meter:
        meter.warn(medium.model.notices)
        if client is None:
            misfit, gradient, report = _native.misfit_gradient(
                medium.model, survey, data, json.dumps(chosen), None, meter
            )
            warnings = json.loads(report)["warnings"]
        else:
            from . import _spread, _tasks

            misfit, gradient, warnings = _spread.misfit_gradient(
                client, _tasks.Inputs(medium.model, survey, chosen), data, meter
            )
        meter.warn(warnings)
    return misfit, medium.gradient(gradient)


def traveltime(
    velocity: ArrayLike,
    spacing: ArrayLike,
    *,
    sources: ArrayLike,
    output: str | PathLike[str] | None = None,
    overwrite: bool = False,
    no_pictures: bool = False,
    progress: bool | None = None,
    **keywords: Unpack[MarchKeywords],
) -> NDArray[np.float64]:
    """First-arrival times in seconds on the model's samples, indexed source, x, (y,) z, by factored fast marching.

    The arguments are those of `solve`, with the keywords `origin`, `unit`, `axes`, `threads` and `marching_order`.
    """
    chosen, origins = options(keywords, MarchKeywords.__annotations__), points("sources", sources)
    if not origins:
        raise ValueError("there is no source; give `sources=`, in metres")
    [threads] = counts("threads", chosen.get("threads", os.cpu_count() or 1))
    if not threads:
        raise ValueError("threads is 0; give a number of threads, from 1")
    medium = Medium(velocity, spacing, keywords)
    if output is not None:
        with Meter(len(origins), progress) as meter:
            folder = Output(output, bool(overwrite), bool(no_pictures))
            meter.warn(_native.write_traveltimes(folder, medium.model, origins, json.dumps(chosen), meter))
        stored: NDArray[np.float64] = load(output).traveltime
        return stored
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
