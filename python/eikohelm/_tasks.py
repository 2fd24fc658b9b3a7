"""What a cluster's workers run."""

import json
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from distributed import get_worker
from numpy.typing import NDArray

from . import _native
from ._arguments import Survey

# Dask pauses a worker at this share of its memory limit.
_MEMORY_SHARE = 0.8

# A task takes all of its worker's threads and memory, so two that meet on a worker take turns.
_turn = threading.Lock()


@dataclass(frozen=True)
class Part:
    """A task's share of a survey: neighbouring sources at one frequency, which share their set-up."""

    frequency: int
    sources: range

    @property
    def index(self) -> tuple[int, slice]:
        return self.frequency, slice(self.sources.start, self.sources.stop)


@dataclass(frozen=True)
class Inputs:
    """What all tasks need. It goes to the cluster once."""

    model: _native.Model
    survey: Survey
    options: dict[str, Any]

    def survey_of(self, part: Part) -> Survey:
        frequency, sources = part.index
        return Survey([self.survey.frequencies[frequency]], self.survey.sources[sources], self.survey.receivers)


@dataclass(frozen=True)
class Sum:
    """The misfit of some parts, its gradient, and the warnings of their solves."""

    misfit: float
    gradient: NDArray[np.float64]
    warnings: frozenset[str]


def keep(inputs: Inputs) -> Inputs:
    return inputs


def plan(inputs: Inputs, overrides: dict[str, Any]) -> Any:
    with _worker(inputs.options | overrides) as (options, _):
        return json.loads(_native.plan(inputs.model, inputs.survey, options))


def solve(inputs: Inputs, part: Part) -> tuple[NDArray[np.complex64], NDArray[np.complex64] | None, Any]:
    survey = inputs.survey_of(part)
    if inputs.options.get("wavefield") or not survey.receivers:
        # The survey's highest frequency sets the sampling of all its wavefields.
        survey.frequencies.append(max(inputs.survey.frequencies))
    with _worker(inputs.options) as (options, watch):
        receivers, wavefield, report = _native.solve(inputs.model, survey, options, True, watch)
    return receivers[0], None if wavefield is None else wavefield[0], json.loads(report)


def misfit_gradient(inputs: Inputs, part: Part, observed: NDArray[np.complex64]) -> Sum:
    survey, data = inputs.survey_of(part), np.require(observed, requirements="A")[np.newaxis]
    with _worker(inputs.options) as (options, watch):
        misfit, gradient, report = _native.misfit_gradient(inputs.model, survey, data, options, watch)
    return Sum(misfit, gradient, frozenset(text for one in json.loads(report)["solves"] for text in one["warnings"]))


def add(first: Sum, second: Sum) -> Sum:
    return Sum(first.misfit + second.misfit, first.gradient + second.gradient, first.warnings | second.warnings)


@contextmanager
def _worker(options: dict[str, Any]) -> Iterator[tuple[str, Callable[[int, int, float], None]]]:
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
