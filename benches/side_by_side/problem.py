"""A problem that both sides solve, and how their answers are judged."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


@dataclass(frozen=True)
class Problem:
    """Velocities are in m/s and indexed x, (y,) z. Points are rows, in metres."""

    name: str
    velocity: Array
    spacing: float
    frequency: float
    sources: Array
    receivers: Array
    free_top: bool = False

    def error(self, values: Array, truth: Array) -> float:
        """Relative RMS over [source, receiver], two wavelengths or more apart, weighted by r^((d-1)/2)."""
        distance = np.linalg.norm(self.sources[:, None] - self.receivers, axis=-1)
        at_sources = self.velocity[tuple(np.rint(self.sources / self.spacing).astype(int).T)]
        weight = distance ** ((self.velocity.ndim - 1) / 2) * (distance >= 2 * at_sources[:, None] / self.frequency)
        return float(np.linalg.norm(weight * (values - truth)) / np.linalg.norm(weight * truth))


@dataclass(frozen=True)
class Answer:
    values: Array
    seconds: float
