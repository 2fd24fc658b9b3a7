"""The 2D peer: MUMPS on a compact nine-point stencil, whose phase is exact along axes and diagonals.

With D the second difference along an axis, s = 4 sin²(kh/2), d = 4 sin²(kh/√8) and g = √(sin kh / kh):

    -(Dx + Dz + (2d - s)/d² DxDz + s) w = (1 + (Dx + Dz)/12 + 7 DxDz/360) g h²δ / (1 - s/12),      u = g w
"""

import time
from typing import Any

import mumps
import numpy as np
from scipy import sparse

from .mesh import Axis, Mesh, kaiser_sinc
from .problem import Answer, Array, Problem


def mass_and_stiffness(axis: Axis, strength: float) -> tuple[Any, Any]:
    """In the perfectly matched layer D = mass⁻¹ stiffness. Both are symmetric, and u is zero beyond the ends."""
    count = len(axis.nodes)
    midpoints = np.arange(axis.first - 0.5, axis.last + 1)
    at_nodes, at_midpoints = (1 - 1j * strength * axis.into_layer(at) ** 3 for at in (axis.nodes, midpoints))
    difference = sparse.eye_array(count + 1, count) - sparse.eye_array(count + 1, count, k=-1)
    return sparse.diags_array(at_nodes), -difference.T @ sparse.diags_array(1 / at_midpoints) @ difference


def interpolation(mesh: Mesh, points: Array, free_top: bool) -> Any:
    """[point, node]. A free top has an image of the opposite sign."""
    (x, z), (across, down) = (points / mesh.step).T[:, :, None], (axis.nodes for axis in mesh.axes)
    along_x = kaiser_sinc(across - x, 6.3)
    along_z = kaiser_sinc(down - z, 6.3) - free_top * kaiser_sinc(down + z, 6.3)
    rows = [sparse.kron(sparse.csr_array([a]), sparse.csr_array([b])) for a, b in zip(along_x, along_z, strict=True)]
    return sparse.vstack(rows, format="csr")


class System:
    def __init__(self, problem: Problem, mesh: Mesh, strength: float, precision: type) -> None:
        (mass_x, stiff_x), (mass_z, stiff_z) = (mass_and_stiffness(axis, strength) for axis in mesh.axes)
        mass, crossed = sparse.kron(mass_x, mass_z, "csr"), sparse.kron(stiff_x, stiff_z, "csr")
        laplacian = sparse.kron(stiff_x, mass_z, "csr") + sparse.kron(mass_x, stiff_z, "csr")
        kh = 2 * np.pi * problem.frequency * mesh.step * np.sqrt(mesh.squared_slowness).ravel()
        s, d = 2 - 2 * np.cos(kh), 2 - 2 * np.cos(kh / np.sqrt(2))
        gain = np.sqrt(np.sinc(kh / np.pi))

        # The weight of DxDz varies slowly, so half of it may act on either side, which keeps the symmetry.
        half = sparse.diags_array((2 * d - s) / d**2 / 2)
        matrix = -(laplacian + half @ crossed + crossed @ half + mass @ sparse.diags_array(s))
        self.matrix = sparse.coo_array(matrix, dtype=precision)
        impulses = interpolation(mesh, problem.sources, problem.free_top) @ sparse.diags_array(gain / (1 - s / 12))
        self.sides = ((mass + laplacian / 12 + 7 / 360 * crossed) @ impulses.T).astype(precision).toarray(order="F")
        self.gather = interpolation(mesh, problem.receivers, problem.free_top) @ sparse.diags_array(gain)

    def solve(self, symmetric: bool) -> Answer:
        """By LDLᵀ or by LU. The time is that of MUMPS's analysis, factorisation and substitution."""
        # Not in a `with`: on leaving one, python-mumps 0.0.4 repeats its last solve over the solution.
        context = mumps.Context()
        context.set_matrix(self.matrix, symmetric=symmetric)
        start = time.perf_counter()
        context.factor(ordering="amf")
        fields = context.solve(self.sides)
        seconds = time.perf_counter() - start
        return Answer((self.gather @ fields.reshape(self.sides.shape)).T, seconds)
