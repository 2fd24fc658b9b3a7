"""Points that fire together, receivers for each shot, and scattered fields."""

from pathlib import Path
from typing import Any

import numpy as np
import pytest
from media import SPACING, difference, layers, noise
from scipy.special import hankel2

import eikohelm

UNIFORM = np.full((61, 31), 2000.0)
GAP = (np.nan, np.nan)
SOURCES = np.array([[(100, 100), (130, 110), (160, 120)], [(1100, 200), (1050.5, 200), GAP]])
RECEIVERS = np.array([[(1100, 50), GAP, (900, 550), (1200, 300)], [(50, 500), (200, 30), GAP, GAP]])


def exact(frequency: complex, amplitudes: Any, velocity: float = 2000) -> Any:
    """The sum of the points' Hankel functions, indexed shot, receiver."""
    distances = np.linalg.norm(RECEIVERS[:, :, np.newaxis] - SOURCES[:, np.newaxis], axis=-1)
    fields = -0.25j * hankel2(0, 2 * np.pi * frequency / velocity * distances) * amplitudes[:, np.newaxis]
    return np.where(np.isnan(RECEIVERS[..., 0]), np.nan, np.nansum(fields, axis=-1))


def shots(velocity: Any = UNIFORM, **keywords: Any) -> Any:
    survey = {"frequencies": 9, "sources": SOURCES, "receivers": RECEIVERS} | keywords
    return eikohelm.solve(velocity, SPACING, **survey).receivers[0]


def assert_close(found: Any, expected: Any, error: float) -> None:
    np.testing.assert_array_equal(np.isnan(found), np.isnan(expected))
    assert difference(np.nan_to_num(found), np.nan_to_num(expected)) < error


@pytest.mark.parametrize("damping", [0, 3])
def test_a_shot_is_the_sum_of_its_points_at_its_own_receivers(damping: float) -> None:
    amplitudes = noise(1, (2, 3))
    assert_close(shots(amplitudes=amplitudes, damping=damping), exact(9 - 1j * damping / (2 * np.pi), amplitudes), 0.02)


def test_short_lists_are_padded_like_arrays() -> None:
    ragged = {
        "sources": [SOURCES[0].tolist(), SOURCES[1, :2].tolist()],
        "amplitudes": [[1, 2j, 3], [-1, 0.5]],
        "receivers": [RECEIVERS[0], RECEIVERS[1, :2]],
    }
    np.testing.assert_array_equal(shots(**ragged), shots(amplitudes=[[1, 2j, 3], [-1, 0.5, np.nan]]))


def test_plain_sources_take_one_amplitude_each() -> None:
    plain = {"sources": SOURCES[:, 0], "receivers": [(600, 500)], "scheme": "compact"}
    assert_close(shots(**plain, amplitudes=[2, -1j]), shots(**plain) * [[2], [-1j]], 2e-3)


def test_a_background_takes_off_its_field_and_keeps_the_models_density() -> None:
    ones = np.ones((2, 3))
    assert_close(shots(background=2100), exact(9, ones) - exact(9, ones, 2100), 0.02)
    density, fine = layers() ** 2, {"accuracy": 0.003}
    whole = shots(density=density, **fine)
    assert_close(shots(density=density, background=2100), whole - shots(UNIFORM + 100, density=density, **fine), 0.03)
    assert_close(shots(density=density, background=2100, background_density=1), whole - exact(9, ones, 2100), 0.03)
    with pytest.warns(UserWarning, match="nothing scatters.*`background_density=`"):
        assert np.nanmax(abs(shots(density=density, background=UNIFORM))) < 1e-5


@pytest.mark.parametrize("estimate_sources", [False, True])
def test_a_misfit_weighs_live_traces_alone_and_has_its_gradient(estimate_sources: bool) -> None:
    survey = {"frequencies": 6, "sources": SOURCES, "receivers": RECEIVERS, "amplitudes": noise(3, (2, 3))}
    survey |= {"grid": (61, 31), "layer": 16, "tolerance": 1e-6, "accuracy": 0.1}
    observed, weights = (1 - 2j) * exact(6, survey["amplitudes"])[np.newaxis], np.array([1, 2, 3, 0.5])
    observed[0, 0, 2] = np.nan

    def misfit(velocity: Any) -> Any:
        data = {"observed": observed, "weights": weights, "estimate_sources": estimate_sources}
        return eikohelm.misfit_gradient(velocity, SPACING, **survey, **data)

    (value, gradient), modelled = misfit(layers()), shots(layers(), **survey)
    if estimate_sources:
        fit = np.nansum(weights * modelled.conj() * observed[0], axis=1)
        modelled = modelled * (fit / np.nansum(weights * abs(modelled + 0 * observed[0]) ** 2, axis=1))[:, np.newaxis]
    assert value == pytest.approx(np.nansum(weights * abs(modelled - observed) ** 2) / 2, rel=0.01)
    x, z = np.indices(gradient.shape)
    bump = 10 * np.exp(-((x - 35) ** 2 + (z - 12) ** 2) / 50)
    slope = (misfit(layers() + bump)[0] - misfit(layers() - bump)[0]) / 2
    assert np.sum(gradient * bump) == pytest.approx(slope, rel=0.02)


@pytest.mark.parametrize(
    ("weights", "message"), [([1, 2], "does not broadcast"), ([1, 1, -1, 1], r"\[0, 0, 2\] is -1")]
)
def test_bad_weights_are_refused(weights: Any, message: str) -> None:
    survey = {"frequencies": 6, "sources": SOURCES, "receivers": RECEIVERS, "observed": np.ones((1, 2, 4))}
    with pytest.raises(ValueError, match=message):
        eikohelm.misfit_gradient(UNIFORM, SPACING, **survey, weights=weights)


def test_a_wavefield_step_thins_the_models_samples() -> None:
    for step, shape in [(1, (61, 31)), (7, (9, 5))]:
        found = eikohelm.solve(UNIFORM, SPACING, frequencies=2, sources=(90, 90), wavefield_step=step)
        assert found.wavefield.shape == (1, 1, *shape)
        assert found.report["wavefield"]["spacing"] == [step * SPACING] * 2


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"receivers": RECEIVERS[:1]}, "rows for 1 shots, but sources has 2"),
        ({"receivers": [RECEIVERS[0], []]}, r"receivers\[1\] has no point"),
        ({"receivers": [[(5, 5)], [(5, np.nan)]]}, r"receivers\[1, 0\] is \[5.0, nan\]"),
        ({"receivers": [(5, 5), (5, 5, 5)]}, "rows of different lengths"),
        ({"sources": [[(5, 5)], [GAP]]}, r"sources\[1\] has no point"),
        ({"sources": SOURCES[np.newaxis]}, r"sources has shape \(1, 2, 3, 2\)"),
        ({"amplitudes": [[1, np.nan, 1], [1, 1, 1]]}, r"amplitudes\[0, 1\]"),
        ({"amplitudes": [1, 2]}, r"must be \(2, 3\)"),
        ({"sources": SOURCES[:, :2], "amplitudes": [1, 2]}, r"must be \(2, 2\)"),
        ({"background": UNIFORM[1:]}, r"background has shape \(60, 31\)"),
        ({"background": -UNIFORM}, "background: "),
        ({"background_quality": 30}, "`background=`"),
    ],
)
def test_a_bad_survey_is_refused_with_its_place(keywords: dict[str, Any], message: str) -> None:
    with pytest.raises(ValueError, match=message):
        shots(**keywords)


def test_tables_of_shots_become_padded_arrays(tmp_path: Path) -> None:
    (tmp_path / "s.csv").write_text("shot,x,z,amplitude,phase (deg)\nB,1,2,2,90\nA,3,4,1,0\nB,5,6,1,180\n")
    (tmp_path / "r.csv").write_text("shot,x,z\nA,7,8\nB,9,10\nA,11,12\n")
    table = eikohelm.read_shots(tmp_path / "s.csv", tmp_path / "r.csv", "shot", 2)
    assert table.names == ["B", "A"]
    np.testing.assert_array_equal(table.sources, [[(1, 2), (5, 6)], [(3, 4), GAP]])
    np.testing.assert_array_equal(table.receivers, [[(9, 10), GAP], [(7, 8), (11, 12)]])
    np.testing.assert_allclose(table.amplitudes, [[2j, -1], [1, np.nan]], atol=1e-15)
