"""A first look at results, with Matplotlib."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ._labels import Labelled, Variable, extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Panel = Callable[["Axes"], None]


def plot(results: Labelled, frequency: int, source: int) -> "Figure":
    """A panel for each array, at one frequency and source; three for a cube, and two for the field at receivers."""
    pyplot, at = extra("matplotlib.pyplot", "plot"), {"frequency": frequency, "source": source}
    panels: list[Panel] = []
    for name, variable in results.variables.items():
        axes, values, unit = _at(variable, at)
        title = f"{name} ({unit})" if unit else name
        if axes == ("receiver",):
            panels += [
                partial(_curve, np.abs(values), "|u|", "log"),
                partial(_curve, np.angle(values), "arg u", "linear"),
            ]
        elif axes in [("x", "z"), ("x", "y", "z"), ("receiver", "time")]:
            panels += _sections(results, f"Re {title}" if np.iscomplexobj(values) else title, axes, values, source)
    if not panels:
        raise ValueError(f"none of the arrays can be drawn: {', '.join(results.variables)}")
    figure: Figure = pyplot.figure(figsize=(8, 3.2 * len(panels)), layout="constrained")
    for index, panel in enumerate(panels, 1):
        panel(figure.add_subplot(len(panels), 1, index))
    if "frequency" in results.coordinates:
        figure.suptitle(f"{results.coordinates['frequency'].values[frequency]:g} Hz, source {source}")
    return figure


def _at(variable: Variable, indices: dict[str, int]) -> Variable:
    axes, values, unit = variable
    for axis, size in zip(axes, values.shape, strict=True):
        if axis in indices and not (isinstance(indices[axis], int | np.integer) and -size <= indices[axis] < size):
            raise ValueError(f"{axis} is {indices[axis]}; give its index, from 0 to {size - 1}")
    chosen = values[tuple(indices.get(axis, slice(None)) for axis in axes)]
    return Variable(tuple(axis for axis in axes if axis not in indices), chosen, unit)


def _sections(
    results: Labelled, title: str, axes: tuple[str, ...], values: NDArray[Any], source: int
) -> Iterator[Panel]:
    """The whole of a plane. Of a cube, the vertical planes through the source, and the level one at half the depth."""
    lines = {
        axis: results.coordinates.get(axis, Variable((axis,), np.arange(size)))
        for axis, size in zip(axes, values.shape, strict=True)
    }
    if len(axes) == 2:
        yield partial(_image, title, lines[axes[0]], lines[axes[1]], values.real)
        return
    for cut in ("y", "x", "z"):
        positions, through = lines[cut].values, results.coordinates.get(f"source_{cut}")
        index = (
            len(positions) // 2
            if cut == "z" or through is None
            else np.abs(positions - through.values[source]).argmin()
        )
        across, down = (line for axis, line in lines.items() if axis != cut)
        plane = np.moveaxis(values, axes.index(cut), 0)[index].real
        yield partial(_image, f"{title}, {cut} = {positions[index]:g} {lines[cut].unit}", across, down, plane)


def _image(title: str, across: Variable, down: Variable, values: NDArray[Any], panel: "Axes") -> None:
    def edges(line: Variable) -> tuple[float, float]:
        half = (line.values[-1] - line.values[0]) / (2 * len(line.values) - 2) if len(line.values) > 1 else 0.5
        return line.values[0] - half, line.values[-1] + half

    finite, colours = values[np.isfinite(values)], dict[str, Any]()
    if finite.size and finite.min() < 0 < finite.max():
        # The samples beside a source would take all the colours.
        limit = np.percentile(np.abs(finite), 99) or np.abs(finite).max()
        colours = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
    (left, right), (top, bottom) = edges(across), edges(down)
    aspect: Any = "equal" if across.unit == down.unit == "m" else "auto"
    panel.figure.colorbar(panel.imshow(values.T, extent=(left, right, bottom, top), aspect=aspect, **colours))
    xlabel, ylabel = (f"{line.axes[0]} ({line.unit})" if line.unit else line.axes[0] for line in (across, down))
    panel.set(title=title, xlabel=xlabel, ylabel=ylabel)


def _curve(values: NDArray[Any], label: str, scale: str, panel: "Axes") -> None:
    panel.plot(values, ".-" if scale == "log" else ".")
    panel.set(xlabel="receiver", ylabel=label, yscale=scale if (values > 0).any() else "linear")
