"""What the user is told while a call runs: progress and warnings."""

import inspect
import shutil
import sys
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, NoReturn, Self

from . import _native

if TYPE_CHECKING:
    from tqdm import tqdm

_QUIET_START = 0.5


def warn(messages: Iterable[str]) -> None:
    """Raises the library's warnings, in Python's words, at the line that called into this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(_native.reworded(message), UserWarning, stacklevel=level)


class Meter:
    """Watches one call. Its bar is on standard error and is erased at the end; short calls never show it."""

    def __init__(self, total: int, progress: bool | None) -> None:
        self.total = total
        self.shown = sys.stderr is not None and sys.stderr.isatty() if progress is None else progress
        self._bar: tqdm[NoReturn] | None = None
        self._told: set[str] = set()

    def __enter__(self) -> Self:
        if self.shown:
            from tqdm import tqdm

            # Left to itself, tqdm draws nothing on a terminal that states no size.
            columns, rows = shutil.get_terminal_size()
            self._bar = tqdm(
                total=self.total,
                leave=False,
                delay=_QUIET_START,
                miniters=0,
                smoothing=0,
                ncols=columns - 1,
                nrows=rows,
                bar_format="{bar:20} {n}/{total}, {remaining} left{postfix}",
            )
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def __call__(self, done: int, cycles: int = 0, residual: float = 0.0) -> None:
        if self._bar is not None:
            self._bar.total = self.total
            self._bar.set_postfix_str(f"cycle {cycles}, residual {residual:.1e}" if cycles else "", refresh=False)
            self._bar.update(done - self._bar.n)

    def warn(self, messages: Iterable[str]) -> None:
        """Warns of those `messages` that this call has not yet given."""
        new = [message for message in dict.fromkeys(map(_native.reworded, messages)) if message not in self._told]
        self._told.update(new)
        if new and self._bar is not None:
            self._bar.clear()
        warn(new)
