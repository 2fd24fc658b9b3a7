"""The user's arrays as a checked model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arguments import Number, array, numbers


class Medium:
    """A native model, which is in m/s and indexed x, (y,) z, and the way back to the user's unit and axes."""

    def __init__(self, velocity: ArrayLike, spacing: ArrayLike, keywords: Mapping[str, Any]) -> None:
        samples = array("velocity", velocity, np.float32)
        axes, origin = keywords.get("axes"), keywords.get("origin")
        self.shape = samples.shape
        self.order = _order(axes, samples.ndim)
        self._samples = self.inward(samples)
        placing = numbers("spacing", spacing), None if origin is None else numbers("origin", origin)
        density, quality = self._beside("density", keywords), self._beside("quality", keywords)
        background = self._background(placing, keywords)
        self.model = _native.Model(self._samples, *placing, keywords.get("unit"), axes, density, quality, background)

    def _background(
        self, placing: tuple[list[float], list[float] | None], keywords: Mapping[str, Any]
    ) -> _native.Model | None:
        velocity, density, quality = (
            self._beside(f"background{name}", keywords) for name in ("", "_density", "_quality")
        )
        if velocity is None:
            if density is not None or quality is not None:
                raise ValueError("background_density and background_quality need a velocity; give `background=` too")
            return None
        try:
            return _native.Model(velocity, *placing, keywords.get("unit"), keywords.get("axes"), density, quality, None)
        except ValueError as error:
            raise ValueError(f"background: {error}") from None

    def _beside(self, name: str, keywords: Mapping[str, Any]) -> NDArray[np.float32] | None:
        if (values := keywords.get(name)) is None:
            return None
        given = array(name, values, np.float32)
        if given.ndim == 0:
            return given if name.endswith("quality") else np.broadcast_to(given, self._samples.shape)
        if given.shape != self.shape:
            raise ValueError(f"{name} has shape {given.shape}; give one number, or the velocity's shape, {self.shape}")
        return self.inward(given)

    def inward(self, values: NDArray[Number]) -> NDArray[Number]:
        return values.transpose(self.order)

    def gradient(self, per_velocity: NDArray[np.float64]) -> NDArray[np.float64]:
        """The derivative with respect to the samples s as given: v = scale · s^power, so dv/ds = power · v / s."""
        unit = self.model.unit
        if unit != "m/s":
            power = -0.5 if unit.startswith("s2/") else -1.0 if unit.startswith("s/") else 1.0
            per_velocity = per_velocity * power * self.model.velocity() / self._samples
        return np.ascontiguousarray(per_velocity.transpose(np.argsort(self.order)))


def _order(axes: str | None, dimension: int) -> list[int]:
    """Where x, (y,) z are among an array's axes."""
    letters = {2: "xz", 3: "xyz"}.get(dimension)
    if axes is None or letters is None:
        return list(range(dimension))
    if sorted(axes.lower()) != list(letters):
        raise ValueError(f"axes is {axes!r}; give the letters {letters} in the order of the array's axes")
    return [axes.lower().index(letter) for letter in letters]
