"""A solver that is set up once, for any right-hand side."""

import json
import math
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arguments import array, numbers
from ._console import Meter, warn
from ._medium import Medium
from ._options import Keywords, options

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


class Solver:
    """The inverse of the Helmholtz operator of one model and frequency, as a map on the model's samples.

    It keeps its factors or its multigrid hierarchy between calls. A right-hand side is a source density: each sample
    acts as a point source of its value times the product of the spacings. The arguments are those of `solve`.
    """

    def __init__(
        self,
        velocity: ArrayLike,
        spacing: ArrayLike,
        frequency: float,
        *,
        progress: bool | None = None,
        **keywords: Unpack[Keywords],
    ) -> None:
        chosen, given = options(keywords, Keywords.__annotations__), numbers("frequency", frequency)
        if len(given) != 1:
            raise ValueError(f"frequency is {given}; a Solver has one frequency, so make one for each")
        medium = Medium(velocity, spacing, keywords)
        warn(medium.model.notices)
        with Meter(1, progress) as meter:
            self._prepared = _native.Solver(medium.model, given[0], json.dumps(chosen), meter)
        self._shape, self._order, self._progress = medium.shape, medium.order, progress
        warn(self._prepared.warnings)

    def solve(self, source: ArrayLike) -> NDArray[np.complex64]:
        """The field of the source density `source`. Both are shaped like the velocity."""
        return self._apply(source, adjoint=False)

    def solve_adjoint(self, field: ArrayLike) -> NDArray[np.complex64]:
        """The conjugate transpose of `solve`: vdot(y, solve(x)) = vdot(solve_adjoint(y), x)."""
        return self._apply(field, adjoint=True)

    def linear_operator(self) -> "LinearOperator[np.complex64]":
        """This solver as a SciPy operator on flattened arrays: `A @ x` is `solve`, and `A.H @ y` is `solve_adjoint`."""
        from scipy.sparse.linalg import LinearOperator

        def forward(vector: NDArray[Any]) -> NDArray[np.complex64]:
            return self.solve(np.asarray(vector).reshape(self._shape)).ravel()

        def backward(vector: NDArray[Any]) -> NDArray[np.complex64]:
            return self.solve_adjoint(np.asarray(vector).reshape(self._shape)).ravel()

        samples = math.prod(self._shape)
        return LinearOperator((samples, samples), matvec=forward, rmatvec=backward, dtype=np.complex64)

    def _apply(self, values: ArrayLike, adjoint: bool) -> NDArray[np.complex64]:
        given = array("the right-hand side", values, np.complex64)
        if given.shape != self._shape:
            raise ValueError(f"the right-hand side has shape {given.shape}; give it the velocity's, {self._shape}")
        with Meter(1, self._progress) as meter:
            field = self._prepared.apply(given.transpose(self._order), adjoint, meter)
        return field.transpose(np.argsort(self._order))
