"""What a cluster's workers run, and how a survey is cut into parts for them."""

import json
import math
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from distributed import get_worker
from numpy.typing import NDArray

from . import _native
from ._shots import Data, Survey

# Dask pauses a worker at this share of its memory limit.
_MEMORY_SHARE = 0.8

# A task takes all of its worker's threads and memory, so two that meet on a worker take turns.
_turn = threading.Lock()


@dataclass(frozen=True, eq=False)
class Inputs:
    """What all tasks of a survey need."""

    model: _native.Model
    survey: Survey
    options: dict[str, Any]

    def survey_of(self, part: "Part") -> Survey:
        return replace(self.survey.of_shots(part.shots), frequencies=[self.survey.frequencies[part.frequency]])

    def __sizeof__(self) -> int:
        """Dask weighs by this what it moves between workers, and what it spills."""
        return sys.getsizeof(self.model) + sys.getsizeof(self.survey)


@dataclass(frozen=True, eq=False)
class Part:
    """A task's share of a survey: neighbouring shots at one frequency, which share their set-up."""

    frequency: int
    shots: list[int]
    calibration: str | None = None
    """The whole survey's at that frequency, unless the part has all its shots."""
    data: Data | None = None

    def __len__(self) -> int:
        return len(self.shots)


@dataclass(frozen=True, eq=False)
class Sum:
    """The misfit of some parts, its gradient, and the warnings of their solves."""

    misfit: float
    gradient: NDArray[np.float64]
    warnings: frozenset[str]

    def __add__(self, other: "Sum") -> "Sum":
        return Sum(self.misfit + other.misfit, self.gradient + other.gradient, self.warnings | other.warnings)

    def __sizeof__(self) -> int:
        return object.__sizeof__(self) + self.gradient.nbytes


def parts(costs: Sequence[float], shots: Sequence[Sequence[int]], workers: int, each: int = 2) -> list[Part]:
    """Cuts each frequency's `shots`, of which one costs `costs`, into about `each` parts a worker.

    The parts are of like cost, the dearest first. Two a worker are enough to balance, with few set-ups repeated.
    """
    totals = [cost * len(its) for cost, its in zip(costs, shots, strict=True)]
    found = []
    for frequency, its in enumerate(shots):
        if its:
            count = min(len(its), math.ceil((each * workers - 1) * totals[frequency] / sum(totals) - 1e-9) or 1)
            ends = [k * len(its) // count for k in range(count + 1)]
            found += [Part(frequency, list(its[ends[k] : ends[k + 1]])) for k in range(count)]
    return sorted(found, key=lambda part: -costs[part.frequency] * len(part))


def plan(inputs: Inputs) -> Any:
    """Checks the whole survey. The client may lack a worker's GPU and its memory."""
    with turn(inputs.options) as (options, _):
        return json.loads(_native.plan(inputs.model, inputs.survey, options))


def calibrate(inputs: Inputs, part: Part) -> str:
    with turn(inputs.options) as (options, watch):
        return _native.calibrate(inputs.model, inputs.survey, options, part.frequency, watch)


def solve(inputs: Inputs, part: Part) -> tuple[NDArray[np.complex64], NDArray[np.complex64] | None, str]:
    survey = inputs.survey_of(part)
    if inputs.options.get("wavefield") or not survey.shape[2]:
        # The survey's highest frequency sets the sampling of all its wavefields.
        survey.frequencies.append(max(inputs.survey.frequencies))
    with turn(inputs.options) as (options, watch):
        receivers, wavefield, report = _native.solve(inputs.model, survey, options, True, part.calibration, watch)
    return receivers[0], None if wavefield is None else wavefield[0], report


def misfit_gradient(inputs: Inputs, part: Part) -> Sum:
    assert part.data is not None
    survey, data = inputs.survey_of(part), part.data.aligned()
    with turn(inputs.options) as (options, watch):
        misfit, gradient, report = _native.misfit_gradient(inputs.model, survey, data, options, part.calibration, watch)
    return Sum(misfit, gradient, frozenset(text for one in json.loads(report)["solves"] for text in one["warnings"]))


@contextmanager
def turn(options: dict[str, Any]) -> Iterator[tuple[str, Callable[[int, int, float], None]]]:
    """This task's turn on its worker: options within the worker's means, and a watch that ends a cancelled task."""
    worker = get_worker()
    means = {"threads": worker.state.nthreads}
    if limit := worker.memory_manager.memory_limit:
        means["memory"] = int(_MEMORY_SHARE * limit)
    task = worker.state.tasks.get(worker.get_current_task())

    def watch(done: int, cycles: int, residual: float) -> None:
        if task is not None and task.state == "cancelled":
            raise InterruptedError("the task was cancelled")

    with _turn:
        yield json.dumps(means | options), watch
