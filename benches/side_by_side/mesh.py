"""A peer's grid: the model low-passed on to equally spaced nodes, with room for absorbing layers outside it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import i0

from .problem import Array, Problem

RADIUS = 4


def kaiser_sinc(nodes_away: Array, beta: float) -> Array:
    taper = i0(beta * np.sqrt(np.maximum(1 - (nodes_away / RADIUS) ** 2, 0))) / i0(beta)
    return np.where(np.abs(nodes_away) < RADIUS, taper * np.sinc(nodes_away), 0)


@dataclass(frozen=True)
class Axis:
    """Nodes `first` to `last`, counted from the model's origin. The layers lie outside `open_from` to `open_to`."""

    first: int
    last: int
    open_from: int
    open_to: int

    @property
    def nodes(self) -> Array:
        return np.arange(self.first, self.last + 1)

    def into_layer(self, nodes: Array) -> Array:
        """From 0 where a layer starts to 1 at its last node."""
        share: Array = np.abs(nodes - np.clip(nodes, self.open_from, self.open_to)) / (self.last - self.open_to)
        return share


class Mesh:
    def __init__(self, problem: Problem, ppw: float, layer: int, margin: int = 0) -> None:
        """`margin` nodes lie between the model and its layers. A free top is the node before the first."""
        self.step = float(problem.velocity.min()) / problem.frequency / ppw
        self.axes: list[Axis] = []
        squared_slowness = problem.velocity.astype(np.float64) ** -2
        for index, samples in enumerate(problem.velocity.shape):
            end = int(np.ceil((samples - 1) * problem.spacing / self.step - 1e-9)) + margin
            mirrored = problem.free_top and index == problem.velocity.ndim - 1
            axis = Axis(1 if mirrored else -margin - layer, end + layer, -margin, end)
            weights = low_pass(axis.nodes, self.step / problem.spacing, samples, mirrored)
            # Each product moves its axis to the end, so the last one restores their order.
            squared_slowness = np.tensordot(squared_slowness, weights, axes=(0, 1))
            self.axes.append(axis)
        self.squared_slowness: Array = squared_slowness


def low_pass(nodes: Array, samples_per_node: float, samples: int, mirrored: bool) -> Array:
    """[node, sample]: a windowed sinc's integral against the samples' linear interpolant."""
    offsets = np.linspace(-RADIUS, RADIUS, 2 * RADIUS * int(np.ceil(4 * max(samples_per_node, 1))) + 1)
    kernel = kaiser_sinc(offsets, 5.0)
    weights, rows = np.zeros((len(nodes), samples)), np.arange(len(nodes))
    for offset, share in zip(offsets, kernel / kernel.sum(), strict=True):
        at = (nodes + offset) * samples_per_node
        fraction, whole = np.modf(np.clip(np.abs(at) if mirrored else at, 0, samples - 1))
        weights[rows, whole.astype(int)] += share * (1 - fraction)
        weights[rows, np.minimum(whole.astype(int) + 1, samples - 1)] += share * fraction
    return weights
