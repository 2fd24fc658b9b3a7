"""A survey's data with their derivatives: the Jacobian, and what the layers for PyTorch and JAX are made of."""

import json
import math
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arguments import array
from ._console import Meter
from ._labels import extra
from ._medium import Medium
from ._options import Keywords, options
from ._shots import Survey

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

DIFFERENTIABLE = ("velocity", "density", "quality", "amplitudes")


class Linearization:
    """Solves a survey, and keeps its set-ups and fields for the derivatives. `arguments` are those of `solve`."""

    def __init__(self, arguments: Mapping[str, Any]) -> None:
        keywords = dict(arguments)
        velocity, spacing, self._progress = (keywords.pop(name) for name in ("velocity", "spacing", "progress"))
        self._layout = keywords.pop("frequencies"), keywords.pop("sources"), keywords.pop("receivers")
        self._survey = Survey.of(*self._layout, keywords.pop("amplitudes"), keywords.pop("damping"))
        chosen, self._medium = options(keywords, Keywords.__annotations__), Medium(velocity, spacing, keywords)
        self._given: dict[str, Any] = {name: arguments.get(name) for name in DIFFERENTIABLE}
        with Meter(self._survey.solves, self._progress) as meter:
            meter.warn(self._medium.model.notices)
            self._kept = _native.Linearization((self._medium.model, self._survey, json.dumps(chosen)), meter)
            meter.warn(self._kept.warnings)
        self.data = self._kept.data()
        self._gaps = np.isnan(self.data)

    def born(self, change: NDArray[Any]) -> NDArray[np.complex64]:
        """The data's derivative along `change`, which has the velocity's shape and unit. It is zero in gaps."""
        medium = self._medium
        per_sample = medium.gradient(medium.inward(np.ones(medium.shape)))
        with Meter(self._survey.solves, self._progress) as meter:
            data = self._kept.born(medium.inward((per_sample * change).astype(np.float32)), meter)
        data[self._gaps] = 0
        return data

    def adjoint(self, weights: ArrayLike, wanted: Collection[str]) -> dict[str, NDArray[Any]]:
        """The gradients g of Re Σ conj(`weights`) · data, each shaped like its argument x, with which that sum changes
        by Re Σ conj(g) · dx."""
        residual = np.where(self._gaps, np.complex64(0), array("the data's gradient", weights, np.complex64))
        with Meter(self._survey.solves, self._progress) as meter:
            fields, strengths = self._kept.adjoint(residual, [name in wanted for name in DIFFERENTIABLE], meter)
        found: dict[str, NDArray[Any]] = {}
        for name, field in zip(DIFFERENTIABLE, fields, strict=False):
            if field is not None and name in wanted:
                shaped = (
                    self._medium.gradient(field)
                    if name == "velocity"
                    else field.transpose(np.argsort(self._medium.order))
                )
                found[name] = shaped if np.ndim(self._given[name]) else np.array(shaped.sum())
        if "amplitudes" in wanted:
            found["amplitudes"] = self._of_amplitudes(strengths)
        return found

    def _of_amplitudes(self, strengths: NDArray[np.complex128]) -> NDArray[Any]:
        """Sums the points' gradients over those that share one of the given amplitudes."""
        given = np.asarray(self._given["amplitudes"])
        frequencies, sources, receivers = self._layout
        shared = Survey.of(frequencies, sources, receivers, np.arange(given.size).reshape(given.shape)).amplitudes
        total = np.zeros(given.size, np.complex128)
        np.add.at(total, shared[~np.isnan(self._survey.sources[..., 0])].real.astype(int), strengths)
        return (total if np.iscomplexobj(given) else total.real).reshape(given.shape)


def jacobian(
    velocity: ArrayLike,
    spacing: ArrayLike,
    *,
    frequencies: ArrayLike,
    sources: ArrayLike,
    receivers: ArrayLike,
    amplitudes: ArrayLike | None = None,
    damping: float = 0.0,
    progress: bool | None = None,
    **keywords: Unpack[Keywords],
) -> "LinearOperator[np.complex64]":
    """The derivative of `solve`'s receivers with respect to `velocity`, as a SciPy operator on flattened arrays.

    `J @ dv` is the Born data of a real change, and `J.H @ r` the real array Re(Jᴴr), so SciPy's least-squares solvers
    find a real change. Each costs a solve a shot, on set-ups that are kept. Rows that only pad are zero. The arguments
    and the errors are those of `solve`.
    """
    linalg = extra("scipy.sparse.linalg", "scipy")
    survey = {"frequencies": frequencies, "sources": sources, "receivers": receivers, "amplitudes": amplitudes}
    rest = {"velocity": velocity, "spacing": spacing, "damping": damping, "progress": progress}
    kept, shape = Linearization({**keywords, **survey, **rest}), np.shape(velocity)

    def forward(change: NDArray[Any]) -> NDArray[np.complex64]:
        if np.any(np.imag(change)):
            raise ValueError("a change of the velocity is real, but this one has an imaginary part; give its real part")
        return kept.born(np.real(np.asarray(change)).reshape(shape)).ravel()

    def backward(residual: NDArray[Any]) -> NDArray[np.float64]:
        return kept.adjoint(np.asarray(residual).reshape(kept.data.shape), ["velocity"])["velocity"].ravel()

    operator: LinearOperator[np.complex64] = linalg.LinearOperator(
        (kept.data.size, math.prod(shape)), matvec=forward, rmatvec=backward, dtype=np.complex64
    )
    return operator
