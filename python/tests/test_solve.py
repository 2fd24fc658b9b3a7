"""Solves and travel times against closed forms, and the ways in which their input can be given."""

import doctest
from typing import Any

import numpy as np
import pytest
from media import SPACING, SURVEY, difference, layers
from scipy.special import hankel2

import eikohelm
from eikohelm import _native
from eikohelm._options import Keywords


def receivers(velocity: Any, **keywords: Any) -> Any:
    return eikohelm.solve(velocity, SPACING, **(SURVEY | keywords)).receivers


@pytest.mark.parametrize("backend", ["cpu", "gpu", "reference"])
def test_a_uniform_plane_gives_the_hankel_function(backend: Any) -> None:
    source, points = np.array([-95.0, 310]), np.array([(x, 620.0) for x in range(350, 900, 50)])
    found = eikohelm.solve(
        np.full((51, 31), 2000), 20, frequencies=8, sources=source, receivers=points, origin=(-100, 50), backend=backend
    )
    exact = -0.25j * hankel2(0, 2 * np.pi * 8 / 2000 * np.linalg.norm(points - source, axis=1))
    assert difference(found.receivers[0, 0], exact) < 0.02
    assert (found.receivers.dtype, found.wavefield, found.report["backend"]) == (np.complex64, None, backend)


def test_a_lossy_half_space_gives_the_source_less_its_image_on_the_reported_points() -> None:
    velocity, source = np.full((21, 17, 13), 2000.0), np.array([110, 130, 90])
    found = eikohelm.solve(velocity, (30, 25, 40), frequencies=10, sources=source, top="free", quality=30)
    sampling = found.report["wavefield"]
    points = np.moveaxis(np.indices(sampling["shape"]), 0, -1) * sampling["spacing"] + sampling["origin"]
    direct, image = (np.linalg.norm(points - source * mirror, axis=-1) for mirror in (1, [1, 1, -1]))
    k, far = 2 * np.pi * 10 / 2000 * np.sqrt(1 - 1j / 30), direct > 400
    exact = (np.exp(-1j * k * direct) / direct - np.exp(-1j * k * image) / image) / (4 * np.pi)
    assert found.wavefield is not None
    assert difference(found.wavefield[0, 0][far], exact[far]) < 0.02


def test_travel_times_in_a_gradient_follow_the_closed_form() -> None:
    x, z = np.indices((101, 61)) * 10.0
    sources = [(200, 0), (733.3, 105), (1000, 300)]
    times = eikohelm.traveltime(1500 + 0.8 * z, 10, sources=sources, threads=2)
    for found, (x0, z0) in zip(times, sources, strict=True):
        squared = 0.8**2 * ((x - x0) ** 2 + (z - z0) ** 2) / (2 * (1500 + 0.8 * z) * (1500 + 0.8 * z0))
        assert difference(found, np.arccosh(1 + squared) / 0.8) < 1e-3


def test_every_real_type_and_layout_gives_the_same_answer() -> None:
    velocity = layers()
    packed = np.zeros(velocity.shape, [("pad", "u1"), ("value", "f4")])
    packed["value"] = velocity
    spellings = [velocity.astype(dtype) for dtype in ("f2", "f4", ">f4", ">f8", "g", "i2", "u4", ">i8")] + [
        np.asfortranarray(velocity, "f4"),
        velocity[::-1, ::-1].astype("f4")[::-1, ::-1],
        np.repeat(velocity, 2, axis=1).astype("f4")[:, ::2],
        packed["value"],
        np.ma.array(velocity),
        velocity.tolist(),
    ]
    expected = receivers(velocity)
    for spelling in spellings:
        np.testing.assert_array_equal(receivers(spelling), expected)


def test_stated_units_and_axes_give_the_same_answer() -> None:
    velocity = layers()
    expected = receivers(velocity, density=velocity**0.25)
    assert difference(receivers(1e6 / velocity**2, density=velocity**0.25, unit="s2/km2"), expected) < 1e-4
    np.testing.assert_array_equal(receivers(velocity.T, density=velocity.T**0.25, axes="zx"), expected)
    assert difference(receivers(velocity), expected) > 0.01


def test_likely_slips_are_warned_of_at_the_callers_line() -> None:
    with pytest.warns(UserWarning, match="taken as km/s") as caught:
        assert difference(receivers(layers() / 1000), receivers(layers())) < 1e-4
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="axes look swapped"):
        receivers(np.tile(np.linspace(1500, 3000, 61), (31, 1)).T)
    with pytest.warns(UserWarning, match="if they are in km"):
        receivers(layers(), sources=[(0.5, 0.1)])


def test_options_may_be_numpy_values_and_whole_floats() -> None:
    found = eikohelm.solve(
        layers(), SPACING, **SURVEY, grid=np.array([61.0, 31]), layer=np.int16(60), max_cycles=1e3, memory="1 GiB"
    )
    assert {one["layer"] for one in found.report["solves"]} == {60}
    assert [one["frequency"] for one in found.report["solves"]] == [4, 4, 4, 7, 7, 7]


def test_every_option_of_the_library_is_a_typed_keyword() -> None:
    of_the_model = {"origin", "unit", "axes", "density", "quality"}
    of_the_model |= {"background", "background_density", "background_quality"}
    of_the_model |= {"attenuation", "power", "materials", "world"}
    assert set(Keywords.__annotations__) - of_the_model == set(_native.option_names())


def with_sample(value: float) -> Any:
    velocity = layers()
    velocity[3, 4] = value
    return velocity


@pytest.mark.parametrize(
    ("velocity", "keywords", "message"),
    [
        (-layers(), {}, r"sample \[0, 0\].*above zero"),
        (with_sample(np.nan), {}, r"sample \[3, 4\]"),
        (with_sample(1e300), {}, r"sample \[3, 4\].*inf"),
        (1 / layers(), {}, "slownesses"),
        (layers() + 1j, {}, "real numbers"),
        (np.ma.masked_greater(layers(), 2000), {}, "masked"),
        (np.zeros((0, 5)), {}, "2 or 3 axes"),
        (1500, {}, "2 or 3 axes"),
        (np.full(9, 1500), {}, "2 or 3 axes"),
        ("vp.segy", {}, "read_model"),
        (layers(), {"sources": [(10, 10), (5000, 10)]}, "source 2 .* outside"),
        (layers(), {"sources": [(10, 10), (10,)]}, "different lengths"),
        (layers(), {"sources": []}, "no source"),
        (layers(), {"receivers": [(1, 2, 3)]}, "3 coordinates"),
        (layers(), {"frequencies": [4, -1]}, "frequency is -1"),
        (layers(), {"density": np.ones((31, 61))}, "density has shape"),
        (layers(), {"quality": 0}, "`quality=` is 0"),
        (layers(), {"top": "open"}, "top is .*absorbing"),
        (layers(), {"unit": "mph"}, "choose from"),
        (layers(), {"axes": "xy"}, "axes is"),
        (layers(), {"accuracy": np.nan}, "accuracy is nan"),
        (layers(), {"accuracy": 2}, "`accuracy=` is 2"),
        (layers(), {"layer": 7.5}, "layer is 7.5"),
        (layers(), {"grid": (-3, 4)}, "grid is"),
        (layers(), {"threads": 0}, "`threads=` is 0"),
        (layers(), {"threads": 10**9}, "`threads=` is"),
        (layers(), {"memory": "lots"}, "memory is"),
    ],
)
def test_bad_input_is_refused_with_its_cause(velocity: Any, keywords: dict[str, Any], message: str) -> None:
    with pytest.raises(ValueError, match=message):
        receivers(velocity, **keywords)


def test_a_misspelt_keyword_is_named_with_the_right_one() -> None:
    with pytest.raises(TypeError, match="'tolerence'; did you mean 'tolerance'"):
        receivers(layers(), tolerence=1e-3)


def test_travel_times_name_the_source_that_is_outside() -> None:
    with pytest.raises(ValueError, match="source 3 .* outside"):
        eikohelm.traveltime(layers(), SPACING, sources=[(0, 0), (9, 9), (-50, 0)], threads=2)


def test_a_job_beyond_the_memory_is_refused() -> None:
    with pytest.raises(MemoryError, match="of memory"):
        receivers(layers(), frequencies=1e6)


def test_a_solve_that_stops_short_raises_with_its_residual() -> None:
    with pytest.raises(eikohelm.ConvergenceError, match="did not converge") as caught:
        receivers(layers(), frequencies=7, method="multigrid", max_cycles=2, tolerance=1e-6)
    assert (caught.value.frequency, caught.value.cycles) == (7, 2)
    assert caught.value.residual > 1e-6


def test_the_packages_own_example_runs() -> None:
    assert tuple(doctest.testmod(eikohelm)) == (0, 3)


def test_one_adapter_is_the_chosen_one() -> None:
    assert [device.index for device in eikohelm.devices() if device.chosen] == [0]
