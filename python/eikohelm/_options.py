"""The keyword arguments that stand for the command line's flags."""

import difflib
import json
from collections.abc import Collection, Mapping
from typing import Any, Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arguments import counts, size
from ._ultrasound import Described


class GridKeywords(TypedDict, total=False):
    """How to understand the velocity's samples."""

    origin: ArrayLike | None
    unit: Literal["m/s", "km/s", "ft/s", "s/m", "s/km", "s2/m2", "s2/km2"] | None
    axes: str | None
    materials: Described | None


class MarchKeywords(GridKeywords, total=False):
    """What travel times take."""

    marching_order: Literal[1, 2]
    threads: int | None


class Keywords(MarchKeywords, total=False):
    """What solves take."""

    density: ArrayLike | None
    quality: ArrayLike | None
    attenuation: ArrayLike | None
    power: float | None
    world: _native.WorldFrame | None
    background: ArrayLike | None
    background_density: ArrayLike | None
    background_quality: ArrayLike | None
    top: Literal["absorbing", "rigid", "free"] | None
    accuracy: float
    scheme: Literal["auto", "compact", "standard", "adr-central", "adr-upwind"]
    grid: ArrayLike | None
    ppw: float | None
    layer: int | None
    paper: bool
    verify: bool
    near_field: bool
    wavefield: bool
    wavefield_step: int | None
    backend: Literal["auto", "gpu", "cpu", "reference"]
    method: Literal["auto", "multigrid", "direct", "stepping"]
    tolerance: float | None
    max_cycles: int | None
    memory: float | str | None
    cycle: Literal["v", "w", "k"]
    smoother: Literal["gmres", "jacobi"]
    levels: int | None
    shift: float | None
    blend: float | None
    adr_form: Literal["laplacian", "divergence"]
    upwind_order: Literal[1, 2]


def options(keywords: Mapping[str, Any], known: Collection[str]) -> dict[str, Any]:
    """The solver's options among `keywords`, as plain values. All keywords must be `known`."""
    for name in keywords:
        if name not in known:
            hint = "".join(f"; did you mean {close!r}?" for close in difflib.get_close_matches(name, known, 1))
            raise TypeError(f"unexpected keyword argument {name!r}{hint}")
    given = {name: keywords[name] for name in _native.option_names() if keywords.get(name) is not None}
    return {name: _plain(name, value) for name, value in given.items()}


def _plain(name: str, value: Any) -> Any:
    if name == "grid":
        return counts(name, value)
    if name == "memory":
        return size(value)
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**63:
        value = int(value)
    if name.endswith("_order") or name == "cycle":
        return str(value).lower()
    try:
        json.dumps(value, allow_nan=False)
    except (TypeError, ValueError):
        raise ValueError(f"{name} is {value!r}; give a finite number, a word, True or False") from None
    return value
