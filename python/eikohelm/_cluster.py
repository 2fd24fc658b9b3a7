"""Spreads a survey over a Dask cluster.

Each worker is given one task at a time, and its next when that is done. So a fast worker does more, one that joins
late is used, and unsummed gradients never pile up. Every result is a task's, so Dask can redo what a lost worker held.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, Self
from uuid import uuid4
from weakref import WeakSet

import dask
import numpy as np
from distributed import Client, wait
from numpy.typing import NDArray

from . import _native, _tasks
from ._arguments import Survey
from ._console import Meter
from ._tasks import Inputs, Part

_BETWEEN_LOOKS = 0.2


def solve(
    client: Client, model: _native.Model, survey: Survey, options: dict[str, Any], meter: Meter
) -> tuple[NDArray[np.complex64], NDArray[np.complex64] | None, dict[str, Any]]:
    """Receivers, wavefield and report, as a local solve gives them."""
    with _Run(client, Inputs(model, survey, options)) as run:
        plan = run.plan({})
        pairs, sampling = (len(survey.frequencies), len(survey.sources)), plan["wavefield"]
        receivers = np.empty((*pairs, len(survey.receivers)), np.complex64)
        wavefield = np.empty((*pairs, *sampling["shape"]), np.complex64) if sampling else None
        reports = {}
        for part, _, future in run.finished(plan, _tasks.solve, lambda _: (), meter):
            receivers[part.index], field, reports[part.frequency, part.sources.start] = future.result()
            if wavefield is not None:
                wavefield[part.index] = field
    solves = [one for place in sorted(reports) for one in reports[place]["solves"]]
    # A part's own plan may warn of what does not hold for the whole survey.
    warnings = dict.fromkeys(plan["warnings"] + [text for one in solves for text in one["warnings"]])
    return receivers, wavefield, reports[0, 0] | {"warnings": list(warnings), "solves": solves}


def misfit_gradient(
    client: Client,
    model: _native.Model,
    survey: Survey,
    observed: NDArray[np.complex64],
    options: dict[str, Any],
    meter: Meter,
) -> tuple[float, NDArray[np.float64], list[str]]:
    """Misfit, gradient and warnings. Each worker keeps a running sum, and only the sum of those comes back."""
    with _Run(client, Inputs(model, survey, options)) as run:
        plan = run.plan({"scheme": "compact"} if options.get("scheme", "auto") == "auto" else {})
        sums: dict[str, Any] = {}
        for _, worker, future in run.finished(plan, _tasks.misfit_gradient, lambda p: (observed[p.index],), meter):
            sums[worker] = run.submit(_tasks.add, sums[worker], future, on=worker) if worker in sums else future
        left = deque(sums.values())
        while len(left) > 1:
            left.append(run.submit(_tasks.add, left.popleft(), left.popleft()))
        total = left[0].result()
    warnings = list(dict.fromkeys(plan["warnings"] + sorted(total.warnings)))
    return total.misfit, np.require(total.gradient, requirements="W"), warnings


def parts(costs: list[float], sources: int, workers: int) -> list[Part]:
    """About two parts a worker, of like cost, the dearest first: enough to balance, with few set-ups repeated."""
    found = []
    for frequency, cost in enumerate(costs):
        count = min(sources, math.ceil((2 * workers - 1) * cost / sum(costs) - 1e-9) or 1)
        found += [Part(frequency, range(k * sources // count, (k + 1) * sources // count)) for k in range(count)]
    return sorted(found, key=lambda part: -costs[part.frequency] * len(part.sources))


class _Run:
    """One call's tasks, which end with it."""

    def __init__(self, client: Client, inputs: Inputs) -> None:
        self.client, self.sources = client, len(inputs.survey.sources)
        self.futures: WeakSet[Any] = WeakSet()
        # Scattered data dies with the workers that hold it, whereas the scheduler can run a task again.
        self.inputs = self.submit(_tasks.keep, inputs)
        self.running: dict[Any, tuple[Part, str]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        # A traceback would keep the futures, and so their tasks, alive. `Client.cancel` will not do: the scheduler
        # drops a client that cancels a task whose dependents it has released.
        for future in list(self.futures):
            future.release()

    def submit(self, task: Callable[..., Any], *arguments: Any, on: str | None = None) -> Any:
        key = f"eikohelm_{task.__name__}-{uuid4().hex}"
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 PB"}):
            future = self.client.submit(task, *arguments, key=key, workers=on, allow_other_workers=on is not None)
        self.futures.add(future)
        return future

    def plan(self, overrides: dict[str, Any]) -> Any:
        """Checks the whole survey, on a worker: the client may lack its GPU and its memory."""
        return self.submit(_tasks.plan, self.inputs, overrides).result()

    def finished(
        self, plan: Any, task: Callable[..., Any], extra: Callable[[Part], tuple[Any, ...]], meter: Meter
    ) -> Iterator[tuple[Part, str, Any]]:
        """Runs `task(inputs, part, *extra(part))` on every part. Yields each with its worker and its future."""
        costs = [math.prod(one["grid"]) * one["frequency"] for one in plan["frequencies"]]
        waiting, done = deque(parts(costs, self.sources, max(1, len(self.client.nthreads())))), 0
        while waiting or self.running:
            idle = sorted(self.client.nthreads().keys() - {worker for _, worker in self.running.values()})
            # With no worker left, one task waits at the scheduler, which makes an adaptive cluster grow.
            for worker in (idle or ([] if self.running else [""]))[: len(waiting)]:
                part = waiting.popleft()
                self.running[self.submit(task, self.inputs, part, *extra(part), on=worker or None)] = part, worker
            with suppress(TimeoutError):
                wait(list(self.running), _BETWEEN_LOOKS, "FIRST_COMPLETED")
            for future in [future for future in self.running if future.done()]:
                if future.status != "finished":
                    future.result()
                part, worker = self.running.pop(future)
                yield part, worker, future
                done += len(part.sources)
            meter(done)
