"""The axes and coordinates of results, which their reports imply."""

import importlib
from dataclasses import dataclass, field
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from xarray import Dataset

# The axes of each array that come before those of space, if it has any; and its unit.
_KNOWN = {
    "receivers": (("frequency", "source", "receiver"), ""),
    "wavefield": (("frequency", "source"), ""),
    "traveltime": (("source",), "s"),
    "gathers": (("source", "receiver", "time"), ""),
    "velocity": ((), "m/s"),
    "image": ((), ""),
}


class Variable(NamedTuple):
    axes: tuple[str, ...]
    values: NDArray[Any]
    unit: str = ""


@dataclass
class Labelled:
    variables: dict[str, Variable] = field(default_factory=dict)
    coordinates: dict[str, Variable] = field(default_factory=dict)
    attributes: dict[str, str] = field(default_factory=dict)

    def add_points(self, kind: str, axes: tuple[str, ...], points: NDArray[Any]) -> None:
        for index, letter in enumerate(_letters(points.shape[-1])):
            self.coordinates[f"{kind}_{letter}"] = Variable(axes, points[..., index], "m")

    def to_xarray(self) -> "Dataset":
        def entries(variables: dict[str, Variable]) -> dict[str, Any]:
            return {
                name: (axes, values, {"units": unit} if unit else {})
                for name, (axes, values, unit) in variables.items()
            }

        dataset: Dataset = extra("xarray", "xarray").Dataset(
            entries(self.variables), entries(self.coordinates), self.attributes
        )
        return dataset


def extra(module: str, name: str) -> ModuleType:
    """A module that the optional extra `name` installs."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(f"{error}; pip install 'eikohelm[{name}]' brings it", name=error.name) from None


def labelled(arrays: dict[str, NDArray[Any]], report: dict[str, Any]) -> Labelled:
    found = Labelled(attributes={key: report[key] for key in ("version", "backend", "device") if key in report})
    for name, values in arrays.items():
        if name == "receiver_positions":
            found.add_points("receiver", ("source", "receiver")[3 - values.ndim :], values)
        elif name in _KNOWN:
            leading, unit = _KNOWN[name]
            space = _letters(values.ndim - len(leading))
            found.variables[name] = Variable((*leading, *space), values, unit)
            sampling = report.get(name) or report.get("model") or {}
            for axis, letter in enumerate(space if "spacing" in sampling else ()):
                steps = np.arange(values.shape[len(leading) + axis]) * sampling["spacing"][axis]
                found.coordinates[letter] = Variable((letter,), sampling["origin"][axis] + steps, "m")
        else:
            found.variables[name] = Variable(tuple(f"{name}_{axis}" for axis in range(values.ndim)), values)
    _add_survey(found, report)
    return found


def _add_survey(found: Labelled, report: dict[str, Any]) -> None:
    sizes = {
        axis: size
        for axes, values, _ in found.variables.values()
        for axis, size in zip(axes, values.shape, strict=True)
    }
    if "source" not in sizes:
        return
    entries = report.get("solves") or report.get("sources") or []
    if len(entries) >= sizes["source"]:
        found.add_points("source", ("source",), np.array([one["source"] for one in entries[: sizes["source"]]]))
    if isinstance(report.get("shots"), list) and len(report["shots"]) == sizes["source"]:
        found.coordinates["source"] = Variable(("source",), np.array(report["shots"]))
    if "time" in sizes and "interval" in report:
        found.coordinates["time"] = Variable(("time",), np.arange(sizes["time"]) * report["interval"], "s")
    if "frequency" in sizes:

        def column(name: str, dtype: type) -> Variable:
            values: NDArray[Any] = np.array([one.get(name) for one in entries], dtype)
            return Variable(("frequency", "source"), values.reshape(sizes["frequency"], sizes["source"]))

        found.coordinates["frequency"] = Variable(("frequency",), column("frequency", float).values[:, 0], "Hz")
        found.variables |= {"converged": column("converged", bool), "estimated_error": column("estimated_error", float)}


def _letters(dimension: int) -> tuple[str, ...]:
    return {2: ("x", "z"), 3: ("x", "y", "z")}.get(dimension, ())
