"""A user's transducers and tables of materials, as the native half takes them."""

import json
import math
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, TypeAlias

import numpy as np

from . import _native
from ._arguments import numbers

Described: TypeAlias = str | PathLike[str] | Mapping[str, Any]
"""A file, or a dictionary with what the file would hold."""

_COLUMNS = ("label", "hu", "name", "velocity", "density", "attenuation")


def transducers(given: Described | Sequence[Described] | None, model: _native.Model) -> tuple[list[str], list[str]]:
    """Each transducer in JSON, checked against `model`, and the notices about them."""
    if given is None:
        return [], []
    several = [given] if isinstance(given, str | PathLike | Mapping) or not isinstance(given, Sequence) else given
    read = [_transducer(one, "transducer" + f"[{at}]" * (one is not given), model) for at, one in enumerate(several)]
    return [one for one, _ in read], [notice for _, notices in read for notice in notices]


def _transducer(given: object, name: str, model: _native.Model) -> tuple[str, list[str]]:
    if isinstance(given, str | PathLike):
        return _native.read_transducer(given, model)
    if not isinstance(given, Mapping):
        raise ValueError(f"{name} is a {type(given).__name__}; give a TOML file's path, or a dictionary of its keys")
    try:
        return _native.transducer_from_keys(json.dumps(_plain(given)), model)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _plain(value: object) -> object:
    """`value` in JSON's types. A key whose value is None is left out, and what JSON lacks is left to be refused."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(entry) for key, entry in value.items() if entry is not None}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if isinstance(value, str | int | float) else repr(value)


def table(materials: Any) -> Described | None:
    """The path of a table, or every column that one can have, with None for those that it lacks."""
    if materials is None or isinstance(materials, str | PathLike):
        return materials
    # A pandas DataFrame has keys, but is no Mapping.
    if not hasattr(materials, "keys"):
        raise ValueError(f"materials is a {type(materials).__name__}; give a table's path, or a dictionary of columns")
    given = dict(materials)
    for key in given:
        if key not in _COLUMNS:
            raise ValueError(f"materials has a column {key!r}; the columns are {', '.join(_COLUMNS)}")
    if "velocity" not in given:
        raise ValueError("materials has no column 'velocity'; give one, in m/s")
    columns: dict[str, list[Any]] = {key: numbers(f"materials[{key!r}]", given[key]) for key in given if key != "name"}
    if "name" in given:
        names = [given["name"]] if isinstance(given["name"], str) else given["name"]
        columns["name"] = [name if isinstance(name, str) and name else None for name in names]
    if len(set((lengths := {key: len(column) for key, column in columns.items()}).values())) > 1:
        raise ValueError(f"the columns of materials have different lengths, {lengths}; give each a value for every row")
    if "label" in columns:
        if wrong := [label for label in columns["label"] if not (label.is_integer() and abs(label) < 2**24)]:
            raise ValueError(f"materials has the label {wrong[0]}; give whole numbers below {2**24}")
        columns["label"] = [int(label) for label in columns["label"]]
    return dict.fromkeys(_COLUMNS) | columns
