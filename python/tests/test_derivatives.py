"""The Jacobian, and the layers for JAX and PyTorch, against differences of `solve`."""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import numpy as np
import pytest
from media import difference, noise

import eikohelm
import eikohelm.jax
from eikohelm import _linear

X, Z = np.indices((41, 25)) * 20.0
BUMP = np.exp(-((X - 400) ** 2 + (Z - 200) ** 2) / 120**2)
POINT = {
    "velocity": 1600 + 0.9 * Z,
    "density": 1000 + Z,
    "quality": np.array(30.0),
    "amplitudes": np.array([[1, 0.5j], [0.7 - 0.2j, 0]]),
}
STEPS = {
    "velocity": 10 * BUMP,
    "density": 30 * BUMP,
    "quality": 0.5,
    "amplitudes": np.array([[0.01j, 0.02], [-0.01, 0]]),
}
SURVEY: dict[str, Any] = {
    "spacing": 20,
    "frequencies": [6, 9],
    "sources": [[(100, 30), (150, 60)], [(700, 30)]],
    "receivers": [[(x, 400) for x in range(50, 800, 100)], [(x, 350) for x in range(20, 500, 100)]],
    "top": "free",
    "grid": (41, 25),
    "layer": 10,
    "tolerance": 1e-6,
}
LIVE = np.arange(8) < np.array([[8], [5]])
TARGET = 0.05 * noise(1, (2, LIVE.sum()))


def loss(data: Any, target: Any = TARGET) -> Any:
    return (abs(data[:, LIVE] - target) ** 2).sum() ** 0.75


@cache
def slope(name: str) -> float:
    ahead, behind = (eikohelm.solve(**POINT | {name: POINT[name] + s * STEPS[name]}, **SURVEY) for s in (1, -1))
    return (loss(ahead.receivers) - loss(behind.receivers)) / 2


def assert_are_gradients(gradients: dict[str, Any]) -> None:
    for name, gradient in gradients.items():
        assert gradient.shape == POINT[name].shape
        assert np.real(np.conj(gradient) * STEPS[name]).sum() == pytest.approx(slope(name), rel=0.01), name


@pytest.fixture
def count_solves(monkeypatch: pytest.MonkeyPatch) -> Callable[[], int]:
    made, make = [], _linear.Linearization.__init__
    monkeypatch.setattr(_linear.Linearization, "__init__", lambda *given: made.append(make(*given)))
    return lambda: len(made)


@pytest.mark.parametrize("turned", [False, True])
def test_the_jacobian_matches_differences_and_its_adjoint(turned: bool) -> None:
    given, step = POINT | SURVEY, STEPS["velocity"]
    if turned:
        given |= {"velocity": 1000 / POINT["velocity"].T, "density": POINT["density"].T, "unit": "s/km", "axes": "zx"}
        step = 3e-3 * BUMP.T
    operator = eikohelm.jacobian(**given)
    ahead, behind = (eikohelm.solve(**given | {"velocity": given["velocity"] + s * step}).receivers for s in (1, -1))
    assert difference(operator @ step.ravel(), np.nan_to_num(ahead - behind).ravel() / 2) < 0.01

    change, residual = noise(2, operator.shape[1:]).real, noise(3, operator.shape[:1])
    assert (operator.H @ residual) @ change == pytest.approx(np.vdot(residual, operator @ change).real, rel=1e-3)
    with pytest.raises(ValueError, match="imaginary"):
        operator @ (1j * change)


def test_the_jacobian_passes_the_dot_product_test_in_3d() -> None:
    velocity = 2000 + 100 * noise(4, (7, 6, 5)).real
    survey = {
        "frequencies": 7,
        "sources": (20, 30, 40),
        "receivers": [(290, 200, 150), (250, 10, 30)],
        "tolerance": 1e-4,
    }
    operator = eikohelm.jacobian(velocity, 50, **survey)
    change = noise(5, operator.shape[1:]).real
    born = operator @ change
    assert (operator.H @ born) @ change == pytest.approx(np.vdot(born, born).real, rel=1e-3)


@pytest.mark.parametrize("compiled", [False, True])
def test_jax_differentiates_on_the_forward_set_up(compiled: bool, count_solves: Callable[[], int]) -> None:
    gradient = jax.grad(lambda values: loss(eikohelm.jax.solve(**values, **SURVEY)))
    found = (jax.jit(gradient) if compiled else gradient)({name: jax.numpy.asarray(x) for name, x in POINT.items()})
    assert_are_gradients({name: np.conj(value) for name, value in found.items()})
    assert count_solves() == 1 and not eikohelm.jax._waiting


def test_jax_maps_over_models_and_pulls_back_twice() -> None:
    def objective(velocity: Any) -> Any:
        return loss(eikohelm.jax.solve(**POINT | {"velocity": velocity}, **SURVEY))

    models = jax.numpy.stack([POINT["velocity"] + sign * STEPS["velocity"] for sign in (1, -1)])
    assert np.subtract(*jax.vmap(objective)(models)) / 2 == pytest.approx(slope("velocity"), rel=0.01)
    _, pull = jax.vjp(objective, models.mean(axis=0))
    for _ in range(2):
        assert_are_gradients({"velocity": pull(1.0)[0]})
    with pytest.raises(ValueError, match="spacing is traced"):
        jax.jit(lambda spacing: eikohelm.jax.solve(**POINT, **SURVEY | {"spacing": spacing}))(20.0)


def test_torch_differentiates_on_the_forward_set_up(count_solves: Callable[[], int]) -> None:
    torch = pytest.importorskip("torch", reason="PyTorch is too large for the test environment; install it to run this")
    import eikohelm.torch

    tensors = {name: torch.tensor(value, requires_grad=True) for name, value in POINT.items()}
    value = loss(eikohelm.torch.solve(**tensors, **SURVEY), torch.tensor(TARGET))
    value.backward(retain_graph=True)
    value.backward()
    assert_are_gradients({name: tensor.grad.numpy() / 2 for name, tensor in tensors.items()})
    assert count_solves() == 1
