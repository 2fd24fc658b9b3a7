"""What a call gives back, and what an output folder holds."""

import json
import sys
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._console import warn

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset

_FORMAT = 1
_JOURNAL = "eikohelm.journal"

# A larger file is mapped into memory instead of being read.
_MAPPED_BYTES = 100_000_000


class Viewable:
    """Named arrays and their report, which can be drawn and labelled."""

    report: dict[str, Any]

    @property
    def arrays(self) -> dict[str, NDArray[Any]]:
        """By the names of their files in an output folder."""
        raise NotImplementedError

    def plot(self, frequency: int = 0, source: int = 0) -> "Figure":
        """Draws the results at these indices. It needs Matplotlib: `pip install 'eikohelm[plot]'`."""
        from ._labels import labelled
        from ._plot import plot

        return plot(labelled(self.arrays, self.report), frequency, source)

    def to_xarray(self) -> "Dataset":
        """The arrays with named axes and coordinates. It needs xarray: `pip install 'eikohelm[xarray]'`."""
        from ._labels import labelled

        return labelled(self.arrays, self.report).to_xarray()

    def __sizeof__(self) -> int:
        held = (values.nbytes for values in self.arrays.values() if not isinstance(values, np.memmap))
        return object.__sizeof__(self) + sys.getsizeof(self.report) + sum(held)


@dataclass(frozen=True, eq=False)
class Solution(Viewable):
    """A survey's results."""

    receivers: NDArray[np.complex64]
    """Indexed frequency, shot, receiver. Short rows end in NaN."""
    wavefield: NDArray[np.complex64] | None
    """Indexed frequency, shot, x, (y,) z, at the points of `report["wavefield"]`: the model's samples, thinned to
    no fewer than eight per shortest wavelength. None if there are receivers, unless `wavefield=True`."""
    report: dict[str, Any]
    """How it was solved, like the command line's report.json."""
    receiver_positions: NDArray[np.float64] | None = None
    """In metres, indexed receiver, axis; or shot, receiver, axis where shots have their own."""

    @property
    def arrays(self) -> dict[str, NDArray[Any]]:
        held: dict[str, NDArray[Any] | None] = {
            "receivers": self.receivers,
            "wavefield": self.wavefield,
            "receiver_positions": self.receiver_positions,
        }
        return {name: values for name, values in held.items() if values is not None and values.size}


class Stored(Viewable):
    """An output folder. Each of its files NAME.npy is an attribute NAME, such as `receivers` or `traveltime`.

    As in a `Solution`, a folder of solves has `wavefield` None and an empty `receivers` if it holds none.
    """

    def __init__(self, path: Path, report: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> None:
        self.path, self.report, self._arrays = path, report, arrays

    @property
    def arrays(self) -> dict[str, NDArray[Any]]:
        return dict(self._arrays)

    def __getattr__(self, name: str) -> Any:
        # Unpickling asks for attributes before there are any.
        arrays = self.__dict__.get("_arrays", {})
        if name in arrays:
            return arrays[name]
        if name in ("wavefield", "receiver_positions") and ("receivers" in arrays or "wavefield" in arrays):
            return None
        if name == "receivers" and "wavefield" in arrays:
            return np.empty((*arrays["wavefield"].shape[:2], 0), np.complex64)
        raise AttributeError(f"the folder has no {name}.npy; its arrays are {', '.join(arrays)}")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._arrays]

    def __repr__(self) -> str:
        shapes = ", ".join(f"{name} {values.shape}" for name, values in self._arrays.items())
        return f"<eikohelm folder {self.path}: {shapes}>"


def load(folder: str | PathLike[str]) -> Stored:
    """Opens an output folder of any command, or of a call with `output=`.

    Files over 100 MB are mapped into memory and read on demand. Changing an array never changes its file.

    Raises:
        ValueError: It is no output folder, or its job has not finished.
    """
    path = Path(folder)
    report = _report(path)
    if failed := sum(not one.get("converged", True) for one in report.get("solves", [])):
        warn([f'{path}: {failed} of its solves did not converge; do not use those that report["solves"] marks so'])
    return Stored(path, report, {file.stem: _array(file) for file in _own_arrays(path)})


def _report(path: Path) -> dict[str, Any]:
    if not (path / "report.json").is_file():
        if (path / _JOURNAL).exists():
            raise ValueError(f"the job in {path} has not finished; run it again, which reuses what is finished")
        raise ValueError(f"{path} has no report.json; name a folder that eikohelm wrote")
    try:
        report = json.loads((path / "report.json").read_bytes())
    except ValueError as error:
        raise ValueError(f"{path / 'report.json'} is damaged ({error}); run its job again to mend it") from None
    if not isinstance(report, dict) or not isinstance(report.get("format"), int):
        raise ValueError(f"{path / 'report.json'} is not eikohelm's; name a folder that eikohelm wrote")
    if report["format"] > _FORMAT:
        raise ValueError(f"{path} is in format {report['format']}, from a newer eikohelm; upgrade to open it")
    for part in (report, *report.get("solves", [])):
        part["warnings"] = [_native.reworded(text) for text in part.get("warnings", [])]
    return report


def _own_arrays(path: Path) -> list[Path]:
    """The .npy files that the journal lists, so not the user's. A folder may have been copied without its journal."""
    files = sorted(path.glob("*.npy"))
    if not (path / _JOURNAL).is_file():
        return files
    with open(path / _JOURNAL, "rb") as journal:
        listed = {line.strip() for line in journal if line.startswith(b'{"file":')}
    return [file for file in files if b'{"file":%s}' % json.dumps(file.name).encode() in listed]


def _array(file: Path) -> NDArray[Any]:
    try:
        values: NDArray[Any] = np.load(file, mmap_mode="c" if file.stat().st_size > _MAPPED_BYTES else None)
    except (ValueError, EOFError) as error:
        raise ValueError(f"{file} is damaged ({error}); run its job again to mend it") from None
    return values
