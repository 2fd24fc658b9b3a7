"""The gradient by Taylor's test, and the prepared solver by the dot-product test."""

import subprocess
import sys
from typing import Any

import numpy as np
import pytest
from media import SPACING, SURVEY, difference, layers, noise
from scipy.ndimage import gaussian_filter

import eikohelm

PLANE = SURVEY | {"grid": (41, 21), "layer": 12}
VOLUME = {
    "frequencies": [9],
    "sources": [(105, 90, 50)],
    "receivers": [(x, 230, 45) for x in range(20, 400, 60)],
    "grid": (15, 11, 9),
    "layer": 6,
}

# The layers are kept thin for speed; a discrete gradient is exact whatever they reflect.
pytestmark = pytest.mark.filterwarnings("ignore:.*`accuracy=`")


def physics(velocity: Any) -> dict[str, Any]:
    return {"top": "free", "density": velocity**0.5, "quality": velocity / 40, "tolerance": 1e-6}


@pytest.mark.parametrize(("shape", "survey"), [((61, 31), PLANE), ((21, 15, 12), VOLUME)])
def test_the_remainder_of_a_first_order_expansion_falls_with_the_square(shape: Any, survey: dict[str, Any]) -> None:
    true = layers(shape)
    keywords, start = survey | physics(true), gaussian_filter(true, 5)
    observed = eikohelm.solve(true, SPACING, **keywords).receivers
    misfit, gradient = eikohelm.misfit_gradient(start, SPACING, observed=observed, **keywords)
    predicted = eikohelm.solve(start, SPACING, **keywords).receivers
    assert misfit == pytest.approx(np.sum(np.abs(predicted - observed) ** 2) / 2, rel=1e-3)

    direction = gaussian_filter(noise(1, shape).real, 4)
    direction *= 40 / np.abs(direction).max()
    slope = np.sum(gradient * direction)
    moved = {
        step: eikohelm.misfit_gradient(start + step * direction, SPACING, observed=observed, **keywords)[0]
        for step in (1, 0.5, 0.25, -0.25)
    }
    remainders = np.array([moved[step] - misfit - step * slope for step in (1, 0.5, 0.25)])
    np.testing.assert_allclose(remainders[:-1] / remainders[1:], 4, rtol=0.1)
    assert (moved[0.25] - moved[-0.25]) / 0.5 == pytest.approx(slope, rel=0.01)


@pytest.mark.parametrize(("unit", "power", "scale"), [("km/s", 1, 1e3), ("s/m", -1, 1), ("s2/km2", -2, 1e3)])
def test_the_gradient_is_in_the_unit_and_axes_of_the_samples(unit: Any, power: int, scale: float) -> None:
    observed = eikohelm.solve(layers(), SPACING, **PLANE).receivers
    samples = (gaussian_filter(layers(), 5).T / scale) ** power
    step = 2e-3 * samples * np.linspace(0, 1, 61)
    (_, gradient), (above, _), (below, _) = (
        eikohelm.misfit_gradient(samples + sign * step, SPACING, observed=observed, unit=unit, axes="zx", **PLANE)
        for sign in (0, 1, -1)
    )
    assert np.sum(gradient * step) == pytest.approx((above - below) / 2, rel=0.01)


def test_data_of_the_wrong_shape_or_infinite_are_refused() -> None:
    observed = np.zeros((2, 3, 13))
    with pytest.raises(ValueError, match=r"must be \(2, 3, 13\)"):
        eikohelm.misfit_gradient(layers(), SPACING, observed=observed[0], **SURVEY)
    observed[1, 2, 5] = np.inf
    with pytest.raises(ValueError, match=r"observed\[1, 2, 5\]"):
        eikohelm.misfit_gradient(layers(), SPACING, observed=observed, **SURVEY)


@pytest.mark.parametrize(
    ("shape", "keywords"),
    [
        ((61, 31), {"method": "direct"}),
        ((31, 21), {"backend": "gpu", "layer": 6, "method": "multigrid", "ppw": 6}),
        ((15, 12, 10), {"layer": 6, "axes": "yzx", "method": "multigrid", "ppw": 5, "accuracy": 0.2}),
    ],
)
def test_the_adjoint_passes_the_dot_product_test(shape: Any, keywords: dict[str, Any]) -> None:
    solver = eikohelm.Solver(layers(shape), SPACING, 8, **physics(layers(shape)), **keywords)
    x, y = noise(2, shape), noise(3, shape)
    assert np.vdot(y, solver.solve(x)) == pytest.approx(np.vdot(solver.solve_adjoint(y), x), rel=1e-3)


def test_one_sample_over_the_cells_area_is_the_unit_source() -> None:
    solver, source = eikohelm.Solver(layers(), SPACING, 7), np.zeros((61, 31))
    assert not solver.solve(source).any()
    source[10, 4] = 1 / SPACING**2
    points = [(x * SPACING, 400) for x in range(40, 61)]
    expected = eikohelm.solve(layers(), SPACING, frequencies=7, sources=(200, 80), receivers=points).receivers
    assert difference(solver.solve(source)[40:, 20], expected[0, 0]) < 0.02
    with pytest.raises(ValueError, match="right-hand side has shape"):
        solver.solve(source.T)


def test_the_solver_is_a_scipy_operator() -> None:
    solver = eikohelm.Solver(layers(), SPACING, 7)
    operator, columns = solver.linear_operator(), noise(4, (61 * 31, 2))
    np.testing.assert_array_equal((operator @ columns)[:, 1], solver.solve(columns[:, 1].reshape(61, 31)).ravel())
    np.testing.assert_array_equal(operator.H @ columns[:, 0], solver.solve_adjoint(columns[:, 0].reshape(61, 31)).flat)


def test_importing_the_package_imports_neither_scipy_nor_dask() -> None:
    script = "import eikohelm, sys; print(sorted({'scipy', 'dask', 'distributed'} & sys.modules.keys()))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
