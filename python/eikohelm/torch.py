"""The solver as a differentiable function for PyTorch. `pip install 'eikohelm[torch]'` brings what it needs."""

from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ._labels import extra
from ._linear import DIFFERENTIABLE, Linearization
from ._options import Keywords

if TYPE_CHECKING:
    import torch
else:
    torch = extra("torch", "torch")

__all__ = ["solve"]


def solve(
    velocity: "torch.Tensor | ArrayLike",
    spacing: ArrayLike,
    *,
    frequencies: ArrayLike,
    sources: ArrayLike,
    receivers: ArrayLike,
    amplitudes: "torch.Tensor | ArrayLike | None" = None,
    damping: float = 0.0,
    progress: bool | None = None,
    **keywords: Unpack[Keywords],
) -> "torch.Tensor":
    """The field at the receivers, complex64 and indexed frequency, shot, receiver, on the velocity's device.

    The arguments are those of `eikohelm.solve`. `velocity`, `density`, `quality` and `amplitudes` may be tensors that
    require gradients. The backward pass takes one solve a shot, on the forward pass's set-ups and fields. There are no
    second derivatives.
    """
    survey = {"frequencies": frequencies, "sources": sources, "receivers": receivers, "amplitudes": amplitudes}
    arguments = {
        **keywords,
        **survey,
        "velocity": velocity,
        "spacing": spacing,
        "damping": damping,
        "progress": progress,
    }
    for name, value in arguments.items():
        if name not in DIFFERENTIABLE and isinstance(value, torch.Tensor) and value.requires_grad:
            raise ValueError(f"{name} requires a gradient, which only {', '.join(DIFFERENTIABLE)} have; detach it")
    return _Solve.apply(arguments, *(arguments.get(name) for name in DIFFERENTIABLE))


def _on_host(value: Any) -> Any:
    if not isinstance(value, torch.Tensor):
        return value
    # NumPy has no bfloat16.
    return (value.float() if value.dtype == torch.bfloat16 else value).numpy(force=True)


class _Solve(torch.autograd.Function):  # type: ignore[misc]
    @staticmethod
    def forward(context: Any, arguments: dict[str, Any], *values: Any) -> "torch.Tensor":
        kept = Linearization({name: _on_host(value) for name, value in arguments.items()})
        context.kinds = [(value.device, value.dtype) if isinstance(value, torch.Tensor) else None for value in values]
        # A backward pass frees saved tensors unless it retains the graph. A loss that is kept for its value then holds
        # no fields.
        holder = torch.empty(0)
        holder.kept = kept
        context.save_for_backward(holder)
        return torch.tensor(kept.data, device=next((kind[0] for kind in context.kinds if kind), None))

    @staticmethod
    @torch.autograd.function.once_differentiable  # type: ignore[untyped-decorator]
    def backward(context: Any, weights: "torch.Tensor") -> tuple["torch.Tensor | None", ...]:
        wanted = [name for name, needed in zip(DIFFERENTIABLE, context.needs_input_grad[1:], strict=True) if needed]
        found = context.saved_tensors[0].kept.adjoint(_on_host(weights), wanted)
        gradients = (
            torch.from_numpy(np.array(found[name], order="C")).to(*kind) if name in found else None
            for name, kind in zip(DIFFERENTIABLE, context.kinds, strict=True)
        )
        return None, *gradients
