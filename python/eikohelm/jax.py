"""The solver as a differentiable function for JAX. `pip install 'eikohelm[jax]'` brings what it needs."""

import hashlib
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._labels import extra
from ._linear import DIFFERENTIABLE, Linearization
from ._options import Keywords, options
from ._shots import Survey

if TYPE_CHECKING:
    import jax
else:
    jax = extra("jax", "jax")

__all__ = ["solve"]

# Compiled code passes only arrays from a forward pass to its backward one, so the set-ups wait here. One that is not
# called for makes way for later ones, and a backward pass that misses its own solves again.
_MOST_WAITING = 8
_waiting: dict[tuple["_Problem", bytes], Linearization] = {}
_lock = threading.Lock()


def solve(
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
) -> "jax.Array":
    """The field at the receivers, complex64 and indexed frequency, shot, receiver.

    The arguments are those of `eikohelm.solve`. `velocity`, `density`, `quality` and `amplitudes` may be traced, by
    `jax.grad`, `jax.jit` or `jax.vmap`; the others may not. The backward pass takes one solve a shot, on the forward
    pass's set-ups and fields. There is no forward mode, and there are no second derivatives.
    """
    options(keywords, Keywords.__annotations__)
    survey = {"frequencies": frequencies, "sources": sources, "receivers": receivers, "amplitudes": amplitudes}
    arguments = {
        **keywords,
        **survey,
        "velocity": velocity,
        "spacing": spacing,
        "damping": damping,
        "progress": progress,
    }
    traced = {
        name: jax.numpy.asarray(arguments.pop(name)) for name in DIFFERENTIABLE if _is_traced(arguments.get(name))
    }
    if names := [name for name, value in arguments.items() if _is_traced(value)]:
        raise ValueError(f"{names[0]} is traced, which only {', '.join(DIFFERENTIABLE)} may be; give a NumPy array")
    problem = _Problem(arguments, list(traced))
    function = jax.custom_vjp(problem.data)
    function.defvjp(problem.forward, problem.backward, symbolic_zeros=True)
    data: jax.Array = function(*traced.values())
    return data


def _is_traced(values: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree_util.tree_leaves(values))


def _on_host(function: Callable[..., Any], results: Any, *values: Any) -> Any:
    """A call outside compiled code raises its own exceptions, where a callback's would be wrapped."""
    if _is_traced(values):
        return jax.pure_callback(function, results, *values, vmap_method="sequential")
    return jax.tree_util.tree_map(jax.numpy.asarray, function(*values))


class _Problem:
    """One call's fixed `arguments`, and the `names` of those that are traced."""

    def __init__(self, arguments: dict[str, Any], names: list[str]) -> None:
        self.arguments, self.names = arguments, names
        shape = Survey.of(arguments["frequencies"], arguments["sources"], arguments["receivers"]).shape
        self.result = jax.ShapeDtypeStruct(shape, np.complex64)

    def data(self, *values: Any) -> Any:
        return _on_host(lambda *values: self._solved(values).data, self.result, *values)

    def forward(self, *primals: Any) -> tuple[Any, Any]:
        def solve_and_keep(*values: Any) -> NDArray[np.complex64]:
            kept = self._solved(values)
            with _lock:
                _waiting[self._key(values)] = kept
                while len(_waiting) > _MOST_WAITING:
                    del _waiting[next(iter(_waiting))]
            return kept.data

        values = [primal.value for primal in primals]
        wanted = dict.fromkeys(name for name, primal in zip(self.names, primals, strict=True) if primal.perturbed)
        data = _on_host(solve_and_keep, self.result, *values)
        return data, (values, wanted, data)

    def backward(self, saved: Any, cotangent: Any) -> tuple[Any, ...]:
        values, wanted, data = saved
        kinds = {name: value for name, value in zip(self.names, values, strict=True) if name in wanted}
        results = {name: jax.ShapeDtypeStruct(value.shape, value.dtype) for name, value in kinds.items()}

        def adjoint(cotangent: Any, _: Any, *values: Any) -> dict[str, NDArray[Any]]:
            with _lock:
                kept = _waiting.pop(self._key(values), None)
            # JAX's cotangents are the conjugates of gradients.
            found = (kept or self._solved(values)).adjoint(np.conj(np.asarray(cotangent)), list(results))
            return {name: np.conj(found[name]).astype(result.dtype) for name, result in results.items()}

        # Taking the data makes it wait for the forward pass, even if the loss is linear.
        found = _on_host(adjoint, results, cotangent, data, *values)
        return tuple(found.get(name) for name in self.names)

    def _solved(self, values: tuple[Any, ...]) -> Linearization:
        return Linearization(self.arguments | dict(zip(self.names, map(np.asarray, values), strict=True)))

    def _key(self, values: tuple[Any, ...]) -> tuple["_Problem", bytes]:
        return self, b"".join(hashlib.sha256(np.asarray(value).tobytes()).digest() for value in values)
