"""Gathers, records, inversion and migration."""

from pathlib import Path
from typing import Any

import numpy as np
import pytest
from media import difference

import eikohelm

SPACING = 25.0
START = np.full((41, 31), 2000.0)
TRUE = START + 150 * np.exp(-(((np.indices(START.shape) * SPACING).T - (500, 375)) ** 2).sum(-1).T / 150**2)


def ring(count: int, turn: float) -> np.ndarray:
    angles = 2 * np.pi * (np.arange(count) + turn) / count
    return np.column_stack([500 + 480 * np.cos(angles), 375 + 360 * np.sin(angles)])


def ricker(times: np.ndarray) -> np.ndarray:
    phase = (np.pi * (5 * times - 1.5)) ** 2
    return (1 - 2 * phase) * np.exp(-phase)


SHOTS: dict[str, Any] = {"sources": ring(5, 0.3), "receivers": ring(20, 0)}
RECORDING: dict[str, Any] = {"wavelet": "ricker:5", "duration": 1.4, "interval": 0.01}
PLAN: dict[str, Any] = {"frequencies": [4, 6], "iterations": 4}


@pytest.fixture(scope="module")
def folder(tmp_path_factory: pytest.TempPathFactory) -> Path:
    path = tmp_path_factory.mktemp("records")
    eikohelm.gathers(TRUE, SPACING, **SHOTS, **RECORDING, output=path, no_pictures=True)
    return path


def test_a_sampled_wavelet_gives_the_closed_form_in_3d() -> None:
    times, cable = np.arange(70) * 0.01, np.array([(400.0, 50, 80), (600, 20, 10)])
    survey = {"sources": (50, 50, 50), "receivers": cable, "amplitudes": -2}
    traces = eikohelm.gathers(np.full((7, 2, 2), 2000), 100, wavelet=ricker(times), interval=0.01, **survey)
    distances = np.linalg.norm(cable - 50, axis=1, keepdims=True)
    assert traces.dtype == np.float32
    assert difference(traces, [-2 * ricker(times - distances / 2000) / (4 * np.pi * distances)]) < 0.02


def test_records_read_back_and_their_spectra_are_the_solvers(folder: Path) -> None:
    records = eikohelm.read_gathers(folder / "gathers.segy")
    assert np.array_equal(records.traces, eikohelm.load(folder).gathers)
    assert np.allclose(records.sources, SHOTS["sources"], atol=1e-3)
    assert np.allclose(records.receivers, SHOTS["receivers"], atol=1e-3)
    assert (records.interval, records.delays.any()) == (0.01, False)
    assert eikohelm.load(folder).to_xarray().time[-1] == pytest.approx(1.39)

    far = np.linalg.norm(records.receivers - records.sources[:, None], axis=-1) > 400
    solved = eikohelm.solve(TRUE, SPACING, frequencies=5, sources=records.sources, receivers=records.receivers)
    strength = np.fft.rfft(ricker(np.arange(100) * 0.01))[5] * 0.01
    assert difference(records.spectra(5)[0, far], strength * solved.receivers[0, far]) < 0.03


def test_an_inversion_is_the_same_from_a_file_from_arrays_and_into_a_folder(folder: Path, tmp_path: Path) -> None:
    found = eikohelm.invert(START, SPACING, data=folder / "gathers.segy", **PLAN)
    assert np.linalg.norm(found.velocity - TRUE) < 0.35 * np.linalg.norm(START - TRUE)
    assert found.misfits.shape == (2, 5) and found.misfits[0, -1] < 0.1 * found.misfits[0, 0]

    records = eikohelm.read_gathers(folder / "gathers.segy")
    arrays = {"sources": records.sources, "receivers": records.receivers, "observed": records.spectra([4, 6])}
    for _ in range(2):
        turned = eikohelm.invert(START.T, SPACING, axes="zx", **arrays, **PLAN, output=tmp_path)
        assert np.array_equal(turned.velocity.T, found.velocity)
    assert all(iteration["reused"] for iteration in turned.report["iterations"])
    assert np.array_equal(eikohelm.load(tmp_path).velocities[-1, -1], found.velocity)
    assert turned.to_xarray().velocity.sel(x=500, z=375) == found.velocity[20, 15]


def test_a_migration_peaks_in_the_body(folder: Path) -> None:
    records, plan = (
        eikohelm.read_gathers(folder / "gathers.segy"),
        {"data": folder / "gathers.segy", "frequencies": [3, 5, 7]},
    )
    image = eikohelm.migrate(START, SPACING, wavelet="ricker:5", **plan)
    assert TRUE.flat[image.argmax()] > 2100
    sampled = eikohelm.migrate(START, SPACING, wavelet=ricker(np.arange(70) * 0.01), **plan | {"data": records})
    assert difference(sampled, image) < 1e-3


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"data": None}, "either as `data=`"),
        ({"observed": np.ones((2, 5, 20))}, "either as `data=`"),
        ({"data": np.ones(3)}, "give a file"),
        ({"bounds": (1, 2, 3)}, "least and the greatest"),
        ({"bounds": (3000, 1000)}, "least and the greatest"),
        ({"iterations": 0}, "from 1"),
        ({"fixed_above": np.nan}, "finite"),
        ({"origin": (4e5, 0)}, "outside the model.*`origin=`"),
        ({"background": 1900}, "does not apply"),
    ],
)
def test_bad_input_is_named(folder: Path, change: dict[str, Any], words: str) -> None:
    with pytest.raises(ValueError, match=words):
        eikohelm.invert(START, SPACING, **PLAN | {"data": folder / "gathers.segy"} | change)
