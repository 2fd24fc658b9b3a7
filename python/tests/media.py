"""Small models and surveys that the tests share."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

SPACING = 20.0
SURVEY: dict[str, Any] = {
    "frequencies": [4, 7],
    "sources": [(213.5, 41), (640, 77.7), (1010, 30)],
    "receivers": [(x, 55.5) for x in range(30, 1200, 90)],
}


def layers(shape: tuple[int, ...] = (61, 31)) -> NDArray[np.float64]:
    """Dipping beds, in whole metres a second, so that every type holds them exactly."""
    x, *_, z = np.indices(shape)
    return 1500.0 + 300 * ((z + x // 12) // 8)


def difference(found: ArrayLike, expected: ArrayLike) -> float:
    return float(np.linalg.norm(np.subtract(found, expected)) / np.linalg.norm(expected))


def noise(seed: int, shape: tuple[int, ...]) -> NDArray[np.complex128]:
    random = np.random.default_rng(seed)
    return random.standard_normal(shape) + 1j * random.standard_normal(shape)
