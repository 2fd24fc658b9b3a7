"""A user's sources, amplitudes and receivers as a survey of shots."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arguments import Number, array, first, numbers


@dataclass(frozen=True, eq=False)
class Survey:
    """The native half reads these fields. A point whose coordinates are all NaN only pads its row."""

    frequencies: list[float]
    sources: NDArray[np.float64]
    """Indexed shot, point, axis."""
    amplitudes: NDArray[np.complex128]
    """Indexed shot, point."""
    receivers: NDArray[np.float64]
    """Indexed receiver, axis; or shot, receiver, axis."""
    damping: float = 0.0
    transducers: tuple[str | None, ...] = ()
    """Each shot's, in JSON, if any shot has one."""

    @classmethod
    def of(
        cls,
        frequencies: ArrayLike,
        sources: ArrayLike,
        receivers: ArrayLike | None,
        amplitudes: ArrayLike | None = None,
        damping: float = 0.0,
        transducers: Sequence[str] = (),
    ) -> Self:
        firing = _points("sources", sources)
        firing = firing if firing.ndim == 3 else firing[:, np.newaxis]
        fires = _real_points("sources", firing)
        strengths, added = _strengths(amplitudes, fires), (0, len(transducers))
        of_shots = (*[None] * len(firing), *transducers) if transducers else ()
        firing, strengths = (
            np.pad(firing, [added, (0, 0), (0, 0)], constant_values=np.nan),
            np.pad(strengths, [added, (0, 0)]),
        )
        recording = _points("receivers", [] if receivers is None else receivers)
        if recording.ndim == 3:
            if len(recording) != len(firing):
                raise ValueError(
                    f"receivers has rows for {len(recording)} shots, but sources has {len(firing)}; give a row for "
                    "each shot, or one list of receivers for all"
                )
            _real_points("receivers", recording)
        if len(decay := numbers("damping", damping)) != 1:
            raise ValueError(f"damping is {decay}; give one number, in 1/s")
        return cls(numbers("frequencies", frequencies), firing, strengths, recording, decay[0], of_shots)

    @property
    def shape(self) -> tuple[int, int, int]:
        """Of its data: frequencies, shots, receivers."""
        return len(self.frequencies), len(self.sources), self.receivers.shape[-2]

    @property
    def solves(self) -> int:
        return self.shape[0] * self.shape[1]

    def of_shots(self, shots: Sequence[int]) -> Self:
        """The survey of these shots alone."""
        rows = list(shots)
        receivers = self.receivers[rows] if self.receivers.ndim == 3 else self.receivers
        transducers = tuple(self.transducers[row] for row in rows if self.transducers)
        return replace(
            self,
            sources=self.sources[rows],
            amplitudes=self.amplitudes[rows],
            receivers=receivers,
            transducers=transducers,
        )

    def data(self, observed: ArrayLike) -> NDArray[np.complex64]:
        """`observed`, checked as a whole, since a cluster's workers each see only a part. NaN is a dead trace."""
        if not self.shape[2]:
            raise ValueError("a misfit needs receivers; give their positions in metres")
        data = array("observed", observed, np.complex64)
        if data.shape != self.shape:
            raise ValueError(f"observed has shape {data.shape}; it must be {self.shape}: frequency, shot, receiver")
        if index := first(np.isinf(data)):
            raise ValueError(f"observed{index} is {data[tuple(index)]}; give finite data, and NaN for a dead trace")
        return data

    def weights(self, weights: ArrayLike | None, observed: NDArray[np.complex64]) -> NDArray[np.float32] | None:
        """A weight for each of the data. That of a dead trace may be anything."""
        if weights is None:
            return None
        given = array("weights", weights, np.float32)
        try:
            spread = np.broadcast_to(given, self.shape)
        except ValueError:
            raise ValueError(
                f"weights has shape {given.shape}, which does not broadcast to {self.shape}: frequency, shot, receiver"
            ) from None
        if index := first(~(np.isfinite(spread) & (spread >= 0)) & ~np.isnan(observed)):
            raise ValueError(f"weights{index} is {spread[tuple(index)]}; a weight must be finite, and zero or more")
        return spread

    def __sizeof__(self) -> int:
        return object.__sizeof__(self) + self.sources.nbytes + self.amplitudes.nbytes + self.receivers.nbytes


@dataclass(frozen=True, eq=False)
class Data:
    """What a misfit compares with, and how. The arrays are indexed frequency, shot, receiver."""

    observed: NDArray[np.complex64]
    weights: NDArray[np.float32] | None
    estimate_sources: bool

    def of_part(self, frequency: int, shots: Sequence[int]) -> Self:
        at = np.ix_([frequency], shots)
        return replace(self, observed=self.observed[at], weights=None if self.weights is None else self.weights[at])

    def aligned(self) -> Self:
        """Arrays that were sent to a worker may lie anywhere in a message."""
        weights = None if self.weights is None else np.require(self.weights, requirements="A")
        return replace(self, observed=np.require(self.observed, requirements="A"), weights=weights)


def _padded(name: str, values: Any, dtype: type[Number], depth: int) -> NDArray[Number]:
    """`values` as an array. If it is a list of rows of `depth` axes, short rows end in NaN."""
    try:
        return array(name, values, dtype)
    except ValueError:
        if not isinstance(values, list | tuple):
            raise
        rows = [array(f"{name}[{index}]", row, dtype) for index, row in enumerate(values)]
        shapes = {(row.ndim, *row.shape[1:]) for row in rows if row.size}
        if len(shapes) != 1 or next(iter(shapes))[0] != depth:
            raise
    padded = np.full((len(rows), max(len(row) for row in rows if row.size), *shapes.pop()[1:]), np.nan, dtype)
    for index, row in enumerate(rows):
        if row.size:
            padded[index, : len(row)] = row
    return padded


def _points(name: str, values: ArrayLike) -> NDArray[np.float64]:
    """A point a row, or such rows for each shot."""
    given = _padded(name, values, np.float64, 2)
    if given.ndim > 3:
        raise ValueError(f"{name} has shape {given.shape}; give a point a row as x, (y,) z, or such rows for each shot")
    return np.array(given, ndmin=2) if given.size or given.ndim == 3 else np.empty((0, 0))


def _real_points(name: str, shots: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Which points do not just pad. Every shot must have one."""
    missing = np.isnan(shots)
    real: NDArray[np.bool_] = np.logical_not(missing.all(axis=-1))
    if index := first(missing.any(axis=-1) & real):
        point = shots[tuple(index)].tolist()
        raise ValueError(f"{name}{index} is {point}; give all its coordinates, or NaN for all to pad a short row")
    if index := first(real.sum(axis=-1) == 0):
        raise ValueError(f"{name}{index} has no point that is not NaN; give that shot {name}, or leave it out")
    return real


def _strengths(amplitudes: ArrayLike | None, fires: NDArray[np.bool_]) -> NDArray[np.complex128]:
    given = _padded("amplitudes", 1 if amplitudes is None else amplitudes, np.complex128, 1)
    shots, points = fires.shape
    if points == 1 and given.shape == (shots,):
        given = given[:, np.newaxis]
    # With as many shots as points, a flat list could be meant for either.
    is_for_points = given.shape == (points,) and (points != shots or points == 1)
    if not (given.shape in [(), (shots, points), (shots, 1), (1, points)] or is_for_points):
        raise ValueError(f"amplitudes has shape {given.shape}; it must be {fires.shape}: shot, point")
    strengths = np.array(np.broadcast_to(given, fires.shape))
    if index := first(fires & ~np.isfinite(strengths)):
        raise ValueError(f"amplitudes{index} is {strengths[tuple(index)]}; give a finite number for every source point")
    return strengths
