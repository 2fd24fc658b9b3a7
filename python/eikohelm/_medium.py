"""The user's arrays as a checked model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arguments import Number, array, numbers
from ._ultrasound import table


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
        power = None if keywords.get("power") is None else _power(keywords["power"])
        materials, world = table(keywords.get("materials")), _world(keywords.get("world"))
        self._is_scan = materials is not None
        tissue = self._beside("attenuation", keywords), power, materials, None, world
        self.model = _native.Model(
            self._samples, *placing, keywords.get("unit"), axes, density, quality, background, tissue
        )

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
        # An array is read like the model's, but one number is a velocity.
        materials = table(keywords.get("materials")) if np.ndim(keywords["background"]) else None
        power = None if materials is None or keywords.get("power") is None else _power(keywords["power"])
        reading, tissue = (keywords.get("unit"), keywords.get("axes")), (None, power, materials, None, None)
        try:
            return _native.Model(velocity, *placing, *reading, density, quality, None, tissue)
        except ValueError as error:
            raise ValueError(f"background: {error}") from None

    def _beside(self, name: str, keywords: Mapping[str, Any]) -> NDArray[np.float32] | None:
        if (values := keywords.get(name)) is None:
            return None
        given = array(name, values, np.float32)
        if given.ndim == 0:
            return given if name.endswith(("quality", "attenuation")) else np.broadcast_to(given, self._samples.shape)
        if given.shape != self.shape:
            raise ValueError(f"{name} has shape {given.shape}; give one number, or the velocity's shape, {self.shape}")
        return self.inward(given)

    def inward(self, values: NDArray[Number]) -> NDArray[Number]:
        return values.transpose(self.order)

    def gradient(self, per_velocity: NDArray[np.float64]) -> NDArray[np.float64]:
        """The derivative with respect to the samples s as given: v = scale · s^power, so dv/ds = power · v / s."""
        if self._is_scan:
            raise ValueError("a scan's values have no gradient; give velocities in place of `materials=`")
        unit = self.model.unit
        if unit != "m/s":
            power = -0.5 if unit.startswith("s2/") else -1.0 if unit.startswith("s/") else 1.0
            per_velocity = per_velocity * power * self.model.velocity() / self._samples
        return np.ascontiguousarray(per_velocity.transpose(np.argsort(self.order)))


def _power(given: ArrayLike) -> float:
    if len(powers := numbers("power", given)) != 1:
        raise ValueError(f"power is {powers}; give one number, the exponent of the attenuation's power law")
    return powers[0]


def _world(given: object) -> _native.WorldFrame | None:
    if given is None or isinstance(given, _native.WorldFrame):
        return given
    raise ValueError(f"world is a {type(given).__name__}; give `read_samples(path).world`, of a NIfTI file")


def _order(axes: str | None, dimension: int) -> list[int]:
    """Where x, (y,) z are among an array's axes."""
    letters = {2: "xz", 3: "xyz"}.get(dimension)
    if axes is None or letters is None:
        return list(range(dimension))
    if sorted(axes.lower()) != list(letters):
        raise ValueError(f"axes is {axes!r}; give the letters {letters} in the order of the array's axes")
    return [axes.lower().index(letter) for letter in letters]
