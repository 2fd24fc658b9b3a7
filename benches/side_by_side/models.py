"""Velocity models in m/s, indexed x, (y,) z, and receivers in them."""

import numpy as np

from .problem import Array


def linear(shape: tuple[int, ...]) -> Array:
    """The paper's: from 1600 m/s at the top to 3500 at the bottom."""
    return np.zeros(shape, np.float32) + np.linspace(1600, 3500, shape[-1], dtype=np.float32)


def linear_spacing(shape: tuple[int, ...]) -> Array:
    """For the paper's 20 x 20 x 4 km."""
    spacing: Array = np.array([20e3, 20e3, 4e3]) / (np.array(shape) - 1)
    return spacing


def beds(shape: tuple[int, int], slowest: float, fastest: float) -> Array:
    """Forty seeded beds that grow faster with depth, bent by folds and cut by two faults."""
    random = np.random.default_rng(1)
    tops = np.sort(random.uniform(0.05, 1, 39))
    speeds = np.clip(np.append(0, tops + random.normal(0, 0.1, 39)), 0, 1)
    x, z = np.linspace(0, 1, shape[0])[:, None], np.linspace(0, 1, shape[1])
    throw = 0.06 * (x > 0.3 + 0.1 * z) - 0.09 * (x > 0.7 - 0.15 * z)
    bed = np.searchsorted(tops, z + np.sqrt(z) * (0.08 * np.sin(9 * x) + 0.03 * np.sin(23 * x) + throw))
    velocity: Array = (slowest + (fastest - slowest) * speeds[bed]).astype(np.float32)
    return velocity


def folded(section: Array) -> Array:
    """20 x 20 x 4.6 km at 50 m from a section at 25 m, as examples/tables.rs folds it."""
    cube = np.empty((401, 401, 93), np.float32)
    for y in range(401):
        turn = 2 * np.pi * 50 * y
        across = 2 * np.arange(401) + round(1500 / 25 * np.sin(turn / 20e3))
        down = 2 * np.arange(93) + round(150 / 25 * np.cos(turn / 13e3))
        cube[:, y] = section.take(across, axis=0, mode="clip").take(down, axis=1, mode="clip")
    return cube


def receivers(velocity: Array, spacing: float, depths: tuple[float, ...]) -> Array:
    """400 seeded points, all over the model's area, at each of the `depths` in turn."""
    across = np.random.default_rng(2).random((400, velocity.ndim - 1)) * spacing * (np.array(velocity.shape[:-1]) - 1)
    return np.column_stack([across, np.resize(depths, len(across))])
