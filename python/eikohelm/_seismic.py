"""From a model to shot records, and from records to a model or an image."""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arguments import counts, numbers
from ._console import Meter
from ._folder import Output
from ._medium import Medium
from ._options import Keywords, options
from ._records import Records, number, opened
from ._results import Viewable, load
from ._shots import Survey

if TYPE_CHECKING:
    from distributed import Client

    from ._seismic_spread import Spread

Path: TypeAlias = str | PathLike[str]


class RunKeywords(Keywords, total=False):
    """Where a call runs and writes, as for `solve`."""

    output: Path | None
    overwrite: bool
    no_pictures: bool
    client: "Client | None"
    progress: bool | None


class DataKeywords(RunKeywords, total=False):
    """The records: `data` with what its headers lack, or arrays."""

    data: Path | Records | None
    source_depth: float | None
    receiver_depth: float | None
    interval: float | None
    sources: ArrayLike | None
    receivers: ArrayLike | None
    observed: ArrayLike | None


@dataclass(frozen=True, eq=False)
class Inversion(Viewable):
    """What `invert` found."""

    velocity: NDArray[np.float32]
    """In m/s, with the start's shape and axes."""
    misfits: NDArray[np.float64]
    """The share of the data's energy that is left unexplained, indexed frequency, iteration. Iteration 0 is the model
    that a frequency started from."""
    report: dict[str, Any]
    """Like the command line's report.json."""
    _order: list[int]

    @property
    def arrays(self) -> dict[str, NDArray[Any]]:
        return {"velocity": self.velocity.transpose(self._order)}


def gathers(
    velocity: ArrayLike,
    spacing: ArrayLike,
    *,
    sources: ArrayLike,
    receivers: ArrayLike,
    wavelet: ArrayLike | Path,
    interval: float,
    duration: float | None = None,
    amplitudes: ArrayLike | None = None,
    **keywords: Unpack[RunKeywords],
) -> NDArray[np.float32]:
    """Solves p_tt / v² − ρ∇·(∇p/ρ) = w(t) δ for every shot, to `accuracy` in relative RMS over a shot's samples.

    Args:
        wavelet: The samples of w(t) from t = 0; or "ricker:F", which peaks at F hertz and at 1.5/F seconds; or a file.
        interval: Seconds between the samples of the wavelet and of the traces.
        duration: Of a trace, in seconds; by default that of the wavelet's samples.
        **keywords: Those of `solve`, like the other arguments and the errors. With `output` the folder gets a SEG-Y
            file too.

    Returns:
        The pressure, indexed shot, receiver, time. Short rows end in NaN.
    """
    chosen, survey = options(keywords, RunKeywords.__annotations__), Survey.of([], sources, receivers, amplitudes)
    model, interval = Medium(velocity, spacing, keywords).model, number("interval", interval)
    if duration is None:
        if isinstance(wavelet, str | PathLike):
            raise ValueError("a wavelet that is named needs a duration; give `duration=` in seconds")
        duration = len(numbers("wavelet", wavelet)) * interval
    recording = _native.recording(_wavelet(wavelet, interval), number("duration", duration), interval)
    job, output = (model, survey, json.dumps(chosen)), _output(keywords)
    with (
        Meter(100, keywords.get("progress")) as meter,
        _spread(keywords, model, survey, chosen, None, recording) as spread,
    ):
        meter.warn(model.notices)
        watch = meter if spread is None else lambda *_: meter(100 * spread.done // survey.shape[1])
        if output is not None:
            machines = 1 if spread is None else spread.machines
            meter.warn(_native.write_gathers(job, recording, (output, model.notices, spread), machines, watch))
            stored: NDArray[np.float32] = load(output.path).gathers
            return stored
        if spread is None:
            traces, reports = _native.gathers(job, recording, meter)
        else:
            traces, reports = spread.gathers(range(survey.shape[1]), watch)
        meter.warn(text for report in json.loads(reports) for text in report["warnings"])
    return traces


def invert(
    velocity: ArrayLike,
    spacing: ArrayLike,
    *,
    frequencies: ArrayLike,
    iterations: int = 10,
    bounds: ArrayLike | None = None,
    fixed_above: float | None = None,
    **keywords: Unpack[DataKeywords],
) -> Inversion:
    """Changes the starting `velocity` to explain shot records, estimating every shot's wavelet.

    Args:
        frequencies: In hertz, taken in turn; list them from the lowest.
        iterations: Of L-BFGS at each frequency.
        bounds: The least and the greatest velocity in m/s. By default 0.7 times the start's least, and 1.5 times its
            greatest.
        fixed_above: Samples with a smaller z, in metres, keep their velocity.
        **keywords: The records, as `data`: a SEG-Y or SU file, with `source_depth`, `receiver_depth` and `interval` if
            its headers lack them, or what `read_gathers` gave. Or else `sources`, `receivers` and `observed`, as for
            `misfit_gradient`. The rest are those of `solve`. With `output` every iteration is saved, and the same call
            goes on from the last.
    """
    chosen, medium = options(keywords, DataKeywords.__annotations__), Medium(velocity, spacing, keywords)
    limits = None if bounds is None else numbers("bounds", bounds)
    if limits is not None and not (len(limits) == 2 and all(map(math.isfinite, limits))):
        raise ValueError(f"bounds is {limits}; give the least and the greatest velocity, in m/s")
    [steps] = counts("iterations", number("iterations", iterations))
    depth = None if fixed_above is None else number("fixed_above", fixed_above)
    settings = json.dumps({"iterations": steps, "bounds": limits, "fixed_above": depth})
    model = medium.model
    survey, observed, notices, _ = _data(model, frequencies, keywords)
    with (
        Meter(survey.shape[0] * (steps + 1), keywords.get("progress")) as meter,
        _spread(keywords, model, survey, chosen, observed) as spread,
    ):
        meter.warn(notices)
        job, means = (model, survey, json.dumps(chosen)), (_output(keywords), notices, spread)
        found, reports, warnings = _native.invert(job, observed, settings, means, meter)
        entries = json.loads(reports)
        warnings = list(dict.fromkeys(notices + [text for entry in entries for text in entry["warnings"]] + warnings))
        meter.warn(warnings)
    report = {name: entries[-1][name] for name in ("backend", "device")} | {
        "warnings": list(map(_native.reworded, warnings)),
        "model": {"origin": model.origin, "spacing": model.spacing, "shape": list(found.shape)},
        "iterations": entries,
    }
    misfits = np.reshape([entry["misfit"] for entry in entries], (-1, steps + 1))
    return Inversion(found.transpose(np.argsort(medium.order)), misfits, report, medium.order)


def migrate(
    velocity: ArrayLike,
    spacing: ArrayLike,
    *,
    frequencies: ArrayLike,
    wavelet: ArrayLike | Path,
    **keywords: Unpack[DataKeywords],
) -> NDArray[np.float32]:
    """Images the echoes in shot records, after taking off the waves that `velocity` explains, such as the direct one.

    Args:
        frequencies: In hertz, in even steps of about one over the records' length.
        wavelet: As for `gathers`. Its samples are at the records' interval, or `interval` apart.
        **keywords: Those of `invert`.

    Returns:
        The image, shaped like `velocity`: positive where the true velocity is above it.
    """
    chosen, medium = options(keywords, DataKeywords.__annotations__), Medium(velocity, spacing, keywords)
    model = medium.model
    survey, observed, notices, interval = _data(model, frequencies, keywords)
    if interval is None and not (isinstance(wavelet, str) and wavelet.startswith("ricker:")):
        raise ValueError("the wavelet's samples need an interval; give `interval=` in seconds")
    checked = _wavelet(wavelet, interval or 1.0)
    with (
        Meter(survey.solves, keywords.get("progress")) as meter,
        _spread(keywords, model, survey, chosen, observed) as spread,
    ):
        meter.warn(notices)
        watch = meter if spread is None else lambda *_: meter(spread.done)
        job, means = (model, survey, json.dumps(chosen)), (_output(keywords), notices, spread)
        image, warnings = _native.migrate(job, observed, checked, means, watch)
        meter.warn(warnings)
    return image.transpose(np.argsort(medium.order))


class _Data(NamedTuple):
    survey: Survey
    observed: NDArray[np.complex64]
    notices: list[str]
    interval: float | None


def _data(model: _native.Model, frequencies: ArrayLike, keywords: DataKeywords) -> _Data:
    data, interval = keywords.get("data"), keywords.get("interval")
    depths = keywords.get("source_depth"), keywords.get("receiver_depth")
    sources, receivers, observed = keywords.get("sources"), keywords.get("receivers"), keywords.get("observed")
    given = [array is not None for array in (sources, receivers, observed)]
    if given != [data is None] * 3:
        raise ValueError("give the records either as `data=`, or as `sources=`, `receivers=` and `observed=`")
    if not isinstance(data, str | PathLike) and depths != (None, None):
        raise ValueError("`source_depth=` and `receiver_depth=` are for reading a file; give them to read_gathers")
    if sources is not None and observed is not None:
        survey = Survey.of(frequencies, sources, receivers)
        step = None if interval is None else number("interval", interval)
        return _Data(survey, survey.data(observed), model.notices, step)
    if isinstance(data, Records):
        if interval not in (None, data.interval):
            raise ValueError(f"interval is {interval}, but the records' is {data.interval}; give it to read_gathers")
        file = data._file
    elif isinstance(data, str | PathLike):
        file = opened(data, *depths, interval, keywords.get("memory"))
    else:
        raise ValueError(f"data is a {type(data).__name__}; give a file or read_gathers' records, or `observed=`")
    (sources, receivers, notices), spectra = file.observations(model, numbers("frequencies", frequencies))
    return _Data(Survey.of(frequencies, sources, receivers), spectra, model.notices + notices, file.interval)


def _wavelet(wavelet: ArrayLike | Path, interval: float) -> str:
    return _native.wavelet(wavelet if isinstance(wavelet, str | PathLike) else numbers("wavelet", wavelet), interval)


def _output(keywords: Mapping[str, Any]) -> Output | None:
    path = keywords.get("output")
    return None if path is None else Output(path, bool(keywords.get("overwrite")), bool(keywords.get("no_pictures")))


@contextmanager
def _spread(
    keywords: Mapping[str, Any],
    model: _native.Model,
    survey: Survey,
    chosen: dict[str, Any],
    observed: NDArray[np.complex64] | None,
    recording: str = "",
) -> Iterator["Spread | None"]:
    if keywords.get("client") is None:
        yield None
        return
    from ._seismic_spread import Spread
    from ._tasks import Inputs

    spread = Spread(keywords["client"], Inputs(model, survey, chosen), observed, recording)
    try:
        yield spread
    finally:
        spread.ended = True
