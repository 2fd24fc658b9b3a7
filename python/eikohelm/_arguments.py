"""Puts what a user gives into the shapes and types that the native half takes. The library checks the values."""

import re
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Number = TypeVar("Number", bound=np.number[Any])


def array(name: str, values: ArrayLike, dtype: type[Number]) -> NDArray[Number]:
    """`values` as an aligned array of `dtype`, unless that would drop a mask or an imaginary part."""
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked values; fill them, or leave them out")
    try:
        given = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths; give each the same number of values") from None
    kinds, wanted = ("iufc", "numbers") if np.dtype(dtype).kind == "c" else ("iuf", "real numbers")
    if given.dtype.kind not in kinds:
        remedy = "; read_model, read_samples and read_points read files" if given.dtype.kind in "UO" else ""
        raise ValueError(f"{name} must hold {wanted}, but is of type {given.dtype}{remedy}")
    # A value that overflows becomes infinite, and is then refused with its index.
    with np.errstate(over="ignore"):
        return np.require(given, dtype, "A")


def numbers(name: str, values: ArrayLike) -> list[float]:
    """One number, or a sequence of them."""
    given = np.atleast_1d(array(name, values, np.float64))
    if given.ndim > 1:
        raise ValueError(f"{name} has shape {given.shape}; give one number or a flat list")
    return [float(value) for value in given]


def counts(name: str, values: ArrayLike) -> list[int]:
    given = numbers(name, values)
    if not all(value.is_integer() and 0 <= value < 2**63 for value in given):
        raise ValueError(f"{name} is {values!r}; give whole numbers above zero")
    return [int(value) for value in given]


def points(name: str, values: ArrayLike | None) -> list[list[float]]:
    """One point, or a point a row."""
    given = np.atleast_2d(array(name, [] if values is None else values, np.float64))
    if given.ndim > 2:
        raise ValueError(f"{name} has shape {given.shape}; give one point a row, as x, (y,) z")
    rows: list[list[float]] = given.tolist() if given.size else []
    return rows


def size(memory: float | str) -> int:
    """Bytes, from a number or from such as "500M", "1.5 GB" or "4GiB"."""
    match = re.fullmatch(r"(\d+\.?\d*(?:e\+?\d+)?) *(?:([kmgt])(i?))?b?", str(memory).strip().lower())
    if match:
        count, prefix, binary = match.groups()
        total: float = float(count) * (1024 if binary else 1000) ** " kmgt".index(prefix or " ")
        if 1 <= total < 2**63:
            return round(total)
    raise ValueError(f'memory is {memory!r}; give a size above zero, in bytes or such as "500M", "2G" or "4GiB"')


def first(found: NDArray[np.bool_]) -> list[int]:
    """The index of the first True, or an empty list."""
    return [int(at) for at in np.unravel_index(found.argmax(), found.shape)] if found.any() else []
