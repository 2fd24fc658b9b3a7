"""Writing the command line's output folders."""

import json
from collections.abc import Iterator
from contextlib import closing, contextmanager
from os import PathLike
from typing import Any, NamedTuple

from . import _native
from ._console import Meter
from ._shots import Survey


class Output(NamedTuple):
    """Where a call writes, and how."""

    path: str | PathLike[str]
    overwrite: bool
    no_pictures: bool

    @contextmanager
    def opened(
        self, model: _native.Model, survey: Survey, options: dict[str, Any], plan: Any, meter: Meter, *, local: bool
    ) -> Iterator[tuple[_native.Folder, list[list[int]]]]:
        """The locked folder, and the shots that it lacks at each frequency. It is finished if the block is."""
        meter.warn(plan["warnings"])
        with closing(_native.Folder(self, model, survey, json.dumps(options), json.dumps(plan), local)) as folder:
            meter.warn(folder.take_warnings())
            missing = folder.missing()
            meter.total = sum(map(len, missing))
            yield folder, missing
            folder.finish(model.notices)
            meter.warn(folder.take_warnings())
