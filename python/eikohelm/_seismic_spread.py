"""The shots of gathers, inversions and migrations on a Dask cluster."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from distributed import Client
from numpy.typing import NDArray

from . import _native
from ._cluster import Cluster
from ._console import Meter
from ._tasks import Inputs, turn


@dataclass(frozen=True, eq=False)
class Share:
    """A task's shots, with what it needs beside the inputs."""

    shots: list[int]
    setting: str
    """A recording, an inversion's stage or an image's term, as the library wrote it."""
    frequency: int | None = None
    observed: NDArray[np.complex64] | None = None
    """Indexed shot, receiver."""
    illumination: bool = False

    def __len__(self) -> int:
        return len(self.shots)

    def job(self, inputs: Inputs, options: str) -> tuple[_native.Model, Any, str]:
        frequencies = [] if self.frequency is None else [inputs.survey.frequencies[self.frequency]]
        return inputs.model, replace(inputs.survey.of_shots(self.shots), frequencies=frequencies), options

    @property
    def data(self) -> NDArray[np.complex64]:
        return np.require(self.observed, np.complex64, "A")


@dataclass(frozen=True, eq=False)
class Sums:
    """Over some shots. The native half reads these fields."""

    energies: tuple[float, float]
    gradient: NDArray[np.float64]
    illumination: NDArray[np.float64] | None
    run: str

    def __add__(self, other: "Sums") -> "Sums":
        run = json.loads(self.run)
        run["warnings"] = sorted({*run["warnings"], *json.loads(other.run)["warnings"]})
        energies = self.energies[0] + other.energies[0], self.energies[1] + other.energies[1]
        light = (
            None if self.illumination is None or other.illumination is None else self.illumination + other.illumination
        )
        return Sums(energies, self.gradient + other.gradient, light, json.dumps(run))

    def aligned(self) -> "Sums":
        """Arrays that came over the network may lie anywhere in its buffers."""
        light = None if self.illumination is None else np.require(self.illumination, requirements="A")
        return replace(self, gradient=np.require(self.gradient, requirements="A"), illumination=light)

    def __sizeof__(self) -> int:
        return object.__sizeof__(self) + self.gradient.nbytes * (1 if self.illumination is None else 2)


def gathers(inputs: Inputs, share: Share) -> tuple[NDArray[np.float32], str]:
    with turn(inputs.options) as (options, watch):
        return _native.gathers(share.job(inputs, options), share.setting, watch)


def stage(inputs: Inputs, share: Share) -> str:
    with turn(inputs.options) as (options, watch):
        return _native.stage(share.job(inputs, options), watch)


def misfit(inputs: Inputs, share: Share) -> Sums:
    with turn(inputs.options) as (options, watch):
        job = share.job(inputs, options)
        return Sums(*_native.stage_sums(job, share.data, share.setting, share.illumination, watch))


def image(inputs: Inputs, share: Share) -> Sums:
    with turn(inputs.options) as (options, watch):
        return Sums(*_native.image_sums(share.job(inputs, options), share.data, share.setting, watch))


class Spread:
    """What the library asks for shots, from a thread of its own. Sums are added on the workers."""

    def __init__(self, client: Client, inputs: Inputs, observed: NDArray[np.complex64] | None, recording: str) -> None:
        self.client, self.inputs, self.observed, self.recording = client, inputs, observed, recording
        self.shots = range(inputs.survey.shape[1])
        self.done = 0
        """The shots that have been solved, counted once for each share that they were in."""
        self.ended = False
        """Set when the caller has gone, as after Ctrl-C. It stops the tasks."""

    @property
    def machines(self) -> int:
        return max(1, len(self.client.nthreads()))

    def gathers(
        self, shots: Sequence[int], watch: Callable[[int], None] | None = None
    ) -> tuple[NDArray[np.float32], str]:
        """Traces and reports."""
        made, meter = {}, _Counter(self, watch)
        with Cluster(self.client, self.inputs) as cluster:
            for share, result in cluster.map(
                gathers, lambda n: [Share(its, self.recording) for its in _cut(shots, n)], meter
            ):
                made[share.shots[0]] = result
        ordered = [made[first] for first in sorted(made)]
        reports = [report for _, its in ordered for report in json.loads(its)]
        return np.concatenate([traces for traces, _ in ordered]), json.dumps(reports)

    def stage(self, model: _native.Model, frequency: int) -> str:
        with Cluster(self.client, replace(self.inputs, model=model)) as cluster:
            [(_, found)] = cluster.map(stage, lambda _: [Share(list(self.shots), "", frequency)], _Counter(self))
        return found

    def sums(self, model: _native.Model, frequency: int, stage: str, illumination: bool) -> Sums:
        def shares(workers: int) -> list[Share]:
            return [replace(share, illumination=illumination) for share in self._shares(frequency, stage, workers)]

        with Cluster(self.client, replace(self.inputs, model=model)) as cluster:
            return cluster.sum(misfit, shares, _Counter(self)).aligned()

    def image(self, terms: list[tuple[int, str]]) -> Sums:
        def shares(workers: int) -> list[Share]:
            # The dearest go first, and a frequency is cut only as far as it takes to keep every worker busy.
            dearest = sorted(terms, key=lambda term: -self.inputs.survey.frequencies[term[0]])
            count = math.ceil((2 * workers - 1) / len(terms))
            return [share for frequency, term in dearest for share in self._shares(frequency, term, count)]

        with Cluster(self.client, self.inputs) as cluster:
            return cluster.sum(image, shares, _Counter(self)).aligned()

    def _shares(self, frequency: int, setting: str, count: int) -> list[Share]:
        assert self.observed is not None
        return [Share(shots, setting, frequency, self.observed[frequency, shots]) for shots in _cut(self.shots, count)]


class _Counter(Meter):
    """Adds a cluster's progress to the spread's, and ends its tasks if the spread has ended."""

    def __init__(self, spread: Spread, watch: Callable[[int], None] | None = None) -> None:
        super().__init__(0, False)
        self.spread, self.before, self.watch = spread, spread.done, watch

    def __call__(self, done: int, cycles: int = 0, residual: float = 0.0) -> None:
        if self.spread.ended:
            raise InterruptedError("the call has ended")
        self.spread.done = self.before + done
        if self.watch is not None:
            self.watch(done)


def _cut(shots: Sequence[int], count: int) -> list[list[int]]:
    """Up to `count` runs of neighbours. Each repeats the set-ups, so there are no more than the workers need."""
    runs = (shots[k * len(shots) // count : (k + 1) * len(shots) // count] for k in range(count))
    return [list(run) for run in runs if run]
