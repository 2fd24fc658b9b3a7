"""Spreads work over a Dask cluster.

Each worker is given one task at a time, and its next when that is done. So a fast worker does more, one that joins
late is used, and results that are to be summed never pile up. Every result is a task's, so Dask can redo what a lost
worker held.
"""

import operator
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from typing import Any, Self, TypeVar
from uuid import uuid4
from weakref import WeakSet

import dask
from distributed import Client

from ._console import Meter

_BETWEEN_LOOKS = 0.2

P = TypeVar("P", bound=Sized)
R = TypeVar("R")


class Cluster:
    """One call's tasks, which end with it. Each takes `inputs`, which go to the cluster once, as its first argument.

    `map` and `sum` ask `parts` to cut the work for a number of workers. A part's length is its count on the meter.
    """

    def __init__(self, client: Client, inputs: object) -> None:
        self.client = client
        self._futures: WeakSet[Any] = WeakSet()
        # Scattered data dies with the workers that hold it, whereas the scheduler can run a task again.
        self._inputs = self._submit(keep, inputs)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        # A traceback would keep the futures, and so their tasks, alive. `Client.cancel` will not do: the scheduler
        # drops a client that cancels a task whose dependents it has released.
        for future in list(self._futures):
            future.release()

    def workers(self) -> int:
        """How many there are now, or 1 if there is none yet."""
        return max(1, len(self.client.nthreads()))

    def call(self, task: Callable[..., R], *arguments: Any) -> R:
        """`task(inputs, *arguments)`, from any worker."""
        result: R = self._submit(task, self._inputs, *arguments).result()
        return result

    def map(
        self, task: Callable[[Any, P], R], parts: Callable[[int], Iterable[P]], meter: Meter
    ) -> Iterator[tuple[P, R]]:
        """Each part with `task(inputs, part)`, in the order in which they finish."""
        for part, _, future in self._finished(task, parts, meter):
            yield part, future.result()

    def sum(self, task: Callable[[Any, P], R], parts: Callable[[int], Iterable[P]], meter: Meter) -> R:
        """The sum of `task(inputs, part)`. Each worker keeps a running sum, and only the sum of those comes back."""
        sums: dict[str, Any] = {}
        for _, worker, future in self._finished(task, parts, meter):
            sums[worker] = self._submit(operator.add, sums[worker], future, on=worker) if worker in sums else future
        left = deque(sums.values())
        while len(left) > 1:
            left.append(self._submit(operator.add, left.popleft(), left.popleft()))
        total: R = left[0].result()
        return total

    def _submit(self, task: Callable[..., Any], *arguments: Any, on: str = "") -> Any:
        key = f"eikohelm_{task.__name__}-{uuid4().hex}"
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 PB"}):
            future = self.client.submit(task, *arguments, key=key, workers=on or None, allow_other_workers=bool(on))
        self._futures.add(future)
        return future

    def _finished(
        self, task: Callable[[Any, P], Any], parts: Callable[[int], Iterable[P]], meter: Meter
    ) -> Iterator[tuple[P, str, Any]]:
        """Runs every part, and yields it with its worker and its future."""
        waiting, done = deque(parts(self.workers())), 0
        running: dict[Any, tuple[P, str]] = {}
        # `distributed.wait` knows only the default client, and leaves a coroutine behind whenever it times out.
        ended = threading.Event()
        while waiting or running:
            idle = sorted(self.client.nthreads().keys() - {worker for _, worker in running.values()}) if waiting else []
            # With no worker left, one task waits at the scheduler, which makes an adaptive cluster grow.
            for worker in (idle or ([] if running else [""]))[: len(waiting)]:
                part = waiting.popleft()
                future = self._submit(task, self._inputs, part, on=worker)
                future.add_done_callback(lambda _: ended.set())
                running[future] = part, worker
            ended.wait(_BETWEEN_LOOKS)
            ended.clear()
            for future in [future for future in running if future.done()]:
                if future.status != "finished":
                    future.result()
                part, worker = running.pop(future)
                yield part, worker, future
                done += len(part)
            meter(done)


def keep(inputs: R) -> R:
    return inputs
