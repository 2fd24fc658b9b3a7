"""What the user is told while a call runs: progress and warnings."""

import sys
import time
import warnings
from collections.abc import Iterable
from datetime import timedelta
from typing import Self

_QUIET_START = 0.5
_BAR = 20


def warn(messages: Iterable[str]) -> None:
    """Raises warnings at the line that called the public function that calls this."""
    for message in messages:
        warnings.warn(message, UserWarning, stacklevel=3)


class Meter:
    """One line on standard error, redrawn in place and erased at the end. Short calls never show it."""

    def __init__(self, total: int, progress: bool | None) -> None:
        self.total = max(total, 1)
        self.shown = sys.stderr is not None and sys.stderr.isatty() if progress is None else progress
        self.started = time.monotonic()
        self.width = 0
        self.done, self.finished = 0, self.started

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.width:
            print("\r" + " " * self.width, end="\r", file=sys.stderr, flush=True)

    def __call__(self, done: int, cycles: int = 0, residual: float = 0.0) -> None:
        now = time.monotonic()
        if not self.shown or now - self.started < _QUIET_START:
            return
        if done != self.done:
            self.done, self.finished = done, now
        line = f"[{'#' * (_BAR * done // self.total):{_BAR}}] {done}/{self.total}"
        if done:
            end = self.started + (self.finished - self.started) * self.total / done
            line += f", {timedelta(seconds=round(max(end - now, 0)))} left"
        if cycles:
            line += f", cycle {cycles}, residual {residual:.1e}"
        self.width = max(self.width, len(line))
        print("\r" + line.ljust(self.width), end="", file=sys.stderr, flush=True)
