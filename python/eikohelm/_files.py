"""Models and points from files, and the built-in models."""

from dataclasses import dataclass
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arguments import counts, numbers, size
from ._console import warn
from ._shots import Survey


class Gallery(NamedTuple):
    """A built-in model, with the source and the frequency that the paper gives it."""

    velocity: NDArray[np.float32]
    spacing: NDArray[np.float64]
    source: NDArray[np.float64]
    frequency: float


@dataclass(frozen=True, eq=False)
class Samples:
    """A file's samples, with no check of their unit or range."""

    values: NDArray[np.float32]
    """Indexed x, (y,) z."""
    spacing: NDArray[np.float64] | None
    """In metres along each axis, if the file states it beyond doubt."""
    origin: NDArray[np.float64] | None
    """The position of sample 0 in metres, if the file states it."""
    world: _native.WorldFrame | None = None
    """A NIfTI file's own coordinates, for `solve(world=…)`."""


class Shots(NamedTuple):
    """The shots of two tables, as `solve` takes them. Short rows end in NaN."""

    sources: NDArray[np.float64]
    """Indexed shot, point, axis."""
    amplitudes: NDArray[np.complex128]
    """Indexed shot, point."""
    receivers: NDArray[np.float64] | None
    """Indexed shot, receiver, axis; or receiver, axis if all shots have the same."""
    names: list[str]


def read_model(
    path: str | PathLike[str],
    spacing: ArrayLike | None = None,
    *,
    shape: ArrayLike | None = None,
    axes: str | None = None,
    unit: str | None = None,
    sample_type: str | None = None,
    memory: float | str | None = None,
    index: int | None = None,
    line_bytes: ArrayLike | None = None,
) -> tuple[NDArray[np.float32], NDArray[np.float64]]:
    """Reads a velocity model from .npy, SEG-Y, SU, RSF, NIfTI, HDF5, netCDF, MATLAB, .npz, raw binary or text.

    Args:
        path: The file, gzipped or not. "FILE:NAME" names an array in a container, or a column of a list of nodes.
        spacing: Metres between samples: one value, or one for each of x, (y,) z. Needed unless the file states it.
        shape: Of a raw binary file, slowest index first.
        axes: The file's axes, slowest first, such as "zx".
        unit: Of the file's samples, such as "km/s" or "s/km", where the values leave it open.
        sample_type: How a sample is stored, such as "f32be" or "ibm", where the header is wrong or missing.
        memory: The most to take, in bytes or such as "2G".
        index: Which model of a stack to read, from 0, along the array's first axis.
        line_bytes: The bytes of a SEG-Y cube's trace headers that hold the inline and the crossline, such as (9, 21).

    Returns:
        The velocity in m/s, indexed x, (y,) z, and the spacing along each axis. The pair has no origin: if the file
        states one, a warning gives the `origin=` to solve with.
    """
    model = _native.read_model(path, _flags(spacing, shape, axes, unit, sample_type, memory, index, line_bytes))
    warn(_apart_from_origin(model.notices))
    if any(model.origin):
        warn([f"{path}: sample 0 is not at zero; to use the file's coordinates, solve with origin={model.origin}"])
    return model.velocity(), np.array(model.spacing)


def read_samples(
    path: str | PathLike[str],
    *,
    shape: ArrayLike | None = None,
    axes: str | None = None,
    sample_type: str | None = None,
    memory: float | str | None = None,
    index: int | None = None,
    line_bytes: ArrayLike | None = None,
) -> Samples:
    """Reads any array on a model's grid as it is stored, such as a density or Q. The arguments are `read_model`'s."""
    values, spacing, origin, world, notices = _native.read_samples(
        path, _flags(None, shape, axes, None, sample_type, memory, index, line_bytes)
    )
    warn(_apart_from_origin(notices))
    steps, start = (None if stated is None else np.array(stated) for stated in (spacing, origin))
    return Samples(values, steps, start, world)


def read_points(path: str | PathLike[str], dimension: int) -> NDArray[np.float64]:
    """Reads a text table of sources or receivers for a model of `dimension` 2 or 3: x, (y,) z in metres, one a row."""
    if dimension not in (2, 3):
        raise ValueError(f"points have 2 or 3 coordinates, not {dimension}")
    points, notices = _native.read_points(path, dimension)
    warn(notices)
    return np.array(points, np.float64).reshape(-1, dimension)


def read_shots(
    sources: str | PathLike[str], receivers: str | PathLike[str] | None, group: str, dimension: int
) -> Shots:
    """Reads text tables whose column `group` ties rows into shots, for a model of `dimension` 2 or 3.

    A point's strength comes from the optional columns `amplitude` and `phase`, in radians. If the receivers' table
    lacks the column `group`, every shot has every receiver.
    """
    if dimension not in (2, 3):
        raise ValueError(f"points have 2 or 3 coordinates, not {dimension}")
    points, strengths, own, shared, names, notices = _native.read_shots(sources, receivers, group, dimension)
    warn(notices)
    survey = Survey.of([], points, own or shared, strengths)
    return Shots(survey.sources, survey.amplitudes, None if receivers is None else survey.receivers, names)


def gallery(name: str, shape: ArrayLike | None = None) -> Gallery:
    """A built-in model, on its own samples or on `shape`.

    The names are "wedge", "gaussian", "waveguide", "linear-slowness", "linear", "linear-3d" and "skull", of which
    this gives the velocity alone.
    """
    model, source, frequency = _native.gallery(name, None if shape is None else counts("shape", shape))
    return Gallery(model.velocity(), np.array(model.spacing), np.array(source), frequency)


def _apart_from_origin(notices: list[str]) -> list[str]:
    """The library says that a file's origin is in use, which in Python it is not until it is passed on."""
    return [notice for notice in notices if "--origin overrides" not in notice]


def _flags(
    spacing: ArrayLike | None,
    shape: ArrayLike | None,
    axes: str | None,
    unit: str | None,
    sample_type: str | None,
    memory: float | str | None,
    index: int | None,
    line_bytes: ArrayLike | None,
) -> dict[str, Any]:
    if index is not None and not (isinstance(index, int | np.integer) and 0 <= index < 2**63):
        raise ValueError(f"index is {index!r}; give the number of a model in the stack, from 0")
    if line_bytes is not None and len(counts("line_bytes", line_bytes)) != 2:
        raise ValueError(f"line_bytes is {line_bytes!r}; give two bytes, such as (189, 193)")
    return {
        "index": None if index is None else int(index),
        "line_bytes": None if line_bytes is None else counts("line_bytes", line_bytes),
        "spacing": None if spacing is None else numbers("spacing", spacing),
        "shape": None if shape is None else counts("shape", shape),
        "axes": axes,
        "unit": unit,
        "sample_type": sample_type,
        "memory": None if memory is None else size(memory),
    }
