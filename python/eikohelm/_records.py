"""Shot records in files."""

import json
import math
from functools import cached_property
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arguments import numbers, size
from ._console import warn


class Records:
    """A file of shot records, from `read_gathers`. Only its geometry is held; samples are read when they are needed.

    Shots come in the order of their numbers, and their traces in that of their channels. Short rows end in NaN.
    """

    sources: NDArray[np.float64]
    """In metres, indexed shot, axis."""
    receivers: NDArray[np.float64]
    """In metres, indexed shot, receiver, axis."""
    interval: float
    """Seconds between samples."""
    delays: NDArray[np.float64]
    """The time of each trace's first sample in seconds, indexed shot, receiver."""

    def __init__(self, file: _native.Records, dimension: int | None) -> None:
        self._file, self.interval, self.delays = file, file.interval, file.delays()
        self.sources, self.receivers, notices = file.geometry(dimension)
        warn(notices)

    @cached_property
    def traces(self) -> NDArray[np.float32]:
        """All samples as they are stored, indexed shot, receiver, time."""
        return self._file.traces()

    def spectra(self, frequencies: ArrayLike) -> NDArray[np.complex64]:
        """∫ p(t) e^(−2πift) dt with t from the shot's firing, indexed frequency, shot, receiver, like `solve`'s data.

        The file is streamed, so only the result takes memory. A trace gives NaN if it is dead: marked so, all zeros, or
        not finite.
        """
        return self._file.spectra(numbers("frequencies", frequencies))

    def __repr__(self) -> str:
        shots, receivers, dimension = self.receivers.shape
        return f"<eikohelm records: {shots} shots of up to {receivers} traces in {dimension}D, every {self.interval} s>"


def read_gathers(
    path: str | PathLike[str],
    *,
    dimension: int | None = None,
    source_depth: float | None = None,
    receiver_depth: float | None = None,
    interval: float | None = None,
    memory: float | str | None = None,
) -> Records:
    """Reads shot records from SEG-Y or SU, gzipped or not.

    Args:
        dimension: 2 for points x, z; or 3. By default 2 if y is the same everywhere.
        source_depth: The z of every source in metres, in place of the headers'.
        receiver_depth: Likewise.
        interval: Seconds between samples, in place of the headers'.
        memory: The most that traces or spectra may take, in bytes or such as "2G".
    """
    if dimension not in (None, 2, 3):
        raise ValueError(f"points have 2 or 3 coordinates, not {dimension}")
    return Records(opened(path, source_depth, receiver_depth, interval, memory), dimension)


def opened(
    path: str | PathLike[str],
    source_depth: float | None,
    receiver_depth: float | None,
    interval: float | None,
    memory: float | str | None,
) -> _native.Records:
    given = {"source_depth": source_depth, "receiver_depth": receiver_depth, "interval": interval}
    options = {name: number(name, value) for name, value in given.items() if value is not None}
    return _native.Records(path, json.dumps(options | {"memory": None if memory is None else size(memory)}))


def number(name: str, value: ArrayLike) -> float:
    given = numbers(name, value)
    if len(given) != 1 or not math.isfinite(given[0]):
        raise ValueError(f"{name} is {value!r}; give one finite number")
    return given[0]
