"""Transducers, scans and tables of materials."""

import pickle
import struct
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from media import difference
from scipy.special import hankel2

import eikohelm
from eikohelm._medium import Medium

TISSUES: dict[str, Any] = {
    "label": [0, 1, 2],
    "name": [None, "skull", "brain"],
    "velocity": [1500, 2800, 1560],
    "density": [1000, 1850, 1040],
    "attenuation": [0, 8, 0.6],
}
LABELS = np.digitize(np.indices((61, 81))[1], [20, 28]).astype(np.uint8)
ARC = {
    "shape": "bowl",
    "diameter": 24,
    "radius": 25,
    "position": (15, 0),
    "direction": np.array([0, 1]),
    "pressure": 6e4,
}
BOWL = {"unit": "mm", "element": [ARC]}


def test_a_line_in_an_attenuating_medium_is_a_sum_of_hankel_functions() -> None:
    line = {"shape": "rectangle", "size": 0.01, "position": [0.015, 0.002], "direction": [0, 1], "pressure": 5}
    receivers = np.array([(0.015, 0.02), (0.021, 0.031), (0.011, 0.038)])
    water = np.full((2, 2), 1500)
    found = eikohelm.solve(
        water, (0.03, 0.04), frequencies=4e5, transducer={"element": line}, receivers=receivers, attenuation=5, power=2
    )
    k, x = 2 * np.pi * 4e5 / 1500 - 1j * 5 * 0.4**2 * 100 / 8.685889638, 0.01 + (np.arange(500) + 0.5) * 2e-5
    green = -0.25j * hankel2(0, k * np.hypot(receivers[:, :1] - x, receivers[:, 1:] - 0.002))
    assert difference(found.receivers[0, 0], 2j * k * 5 * green.sum(axis=1) * 2e-5) < 0.02


def test_a_scan_in_its_world_frame_is_its_arrays_in_the_models(tmp_path: Path) -> None:
    header = bytearray(352)
    affine = [-0.5, 0, 0, 40, 0, 0.5, 0, -90, 0, 0, 1, 12]
    for place, kind, values in [
        (0, "i", [348]),
        (40, "8h", [2, *LABELS.shape, 1, 1, 1, 1, 1]),
        (70, "2h", [2, 8]),
        (76, "4f", [1, 0.5, 0.5, 1]),
        (108, "f", [352]),
        (123, "b", [2]),
        (254, "h", [2]),
        (280, "12f", affine),
    ]:
        struct.pack_into("<" + kind, header, place, *values)
    (tmp_path / "head.nii").write_bytes(header[:344] + b"n+1\0\0\0\0\0" + LABELS.tobytes("F"))
    scan = eikohelm.read_samples(tmp_path / "head.nii")
    assert scan.spacing is not None
    placed = BOWL | {"frame": "world", "element": [ARC | {"position": (25, -90, 12), "direction": (0, 1, 0)}]}
    job: dict[str, Any] = {"frequencies": 4e5, "receivers": [(0.015, 0.025), (0.018, 0.035)]}
    found = eikohelm.solve(
        scan.values,
        scan.spacing,
        world=scan.world,
        materials=TISSUES,
        transducer=placed,
        output=tmp_path / "out",
        **job,
    )

    velocity, density, loss = (np.array(TISSUES[key])[LABELS] for key in ("velocity", "density", "attenuation"))
    plain = eikohelm.solve(velocity, 5e-4, density=density, attenuation=loss, transducer=[BOWL], **job)
    assert difference(found.receivers, plain.receivers) < 2e-3
    peaks = found.report["solves"][0]["peaks"]
    assert set(peaks) == {"all", "skull", "brain"}
    x, z = peaks["brain"]["position"]
    assert peaks["brain"]["world_position"] == pytest.approx([0.04 - x, z - 0.09, 0.012])
    volume = eikohelm.read_samples(tmp_path / "out/pressure.nii.gz").values
    assert volume[30, 50] == pytest.approx(abs(found.receivers[0, 0, 0]), rel=2e-3)
    with pytest.raises(ValueError, match="not on"):
        eikohelm.solve(scan.values[1:], scan.spacing, world=scan.world, materials=TISSUES, transducer=placed, **job)


def test_a_model_travels_with_its_attenuation_and_its_names() -> None:
    model = Medium(LABELS, 5e-4, {"materials": TISSUES, "power": 1.3}).model
    arguments: Any = pickle.loads(pickle.dumps(model)).__getnewargs__()
    attenuation, power, _, (names, indices), _ = arguments[-1]
    assert (attenuation[0, 20], power, names) == (8, 1.3, ["skull", "brain"])
    assert np.array_equal(indices, np.array([2, 0, 1])[LABELS].ravel())


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"transducer": BOWL | {"focal": 1}}, 'transducer: a transducer has no key "focal"'),
        ({"transducer": [BOWL, {"element": [ARC]}]}, r"transducer\[1\]: element 1 .* outside the model"),
        ({"transducer": {"element": [ARC | {"pressure": 1j}]}}, '`pressure` is "1j"'),
        ({"transducer": 5}, "give a TOML file's path"),
        ({"transducer": "none.toml"}, "none.toml"),
        ({"transducer": None}, "no source"),
        ({"materials": TISSUES | {"label": [0, 1, 3]}}, "label 2, which `materials=` lacks"),
        ({"materials": TISSUES | {"density": [1, 2]}}, "different lengths"),
        ({"materials": TISSUES | {"speed": [1, 2, 3]}}, "'speed'"),
        ({"quality": 50}, "`quality=` would replace"),
    ],
)
def test_wrong_input_is_named(change: dict[str, Any], words: str) -> None:
    job: dict[str, Any] = {"frequencies": 4e5, "materials": TISSUES, "transducer": BOWL} | change
    with pytest.raises(ValueError, match=words):
        eikohelm.solve(LABELS, 5e-4, **job)
