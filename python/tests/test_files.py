"""Files reach Python as the library reads them. The formats themselves are tested in Rust."""

from pathlib import Path

import numpy as np
import pytest
from media import layers

import eikohelm


def test_flags_describe_a_raw_file(tmp_path: Path) -> None:
    (layers().T / 1000).astype(">f8").tofile(path := tmp_path / "vp.bin")
    velocity, spacing = eikohelm.read_model(path, (20, 10), shape=(31, 61), axes="zx", unit="km/s", sample_type="f64be")
    np.testing.assert_allclose(velocity, layers(), rtol=1e-6)
    assert spacing.tolist() == [20, 10]


def test_a_files_origin_is_not_dropped_silently(tmp_path: Path) -> None:
    layers().astype("<f4").tofile(data := tmp_path / "vp.data")
    header = f'n1=31 d1=10 unit1=m n2=61 d2=20 o2=4000 unit2=m data_format="native_float" esize=4 in="{data}"\n'
    (path := tmp_path / "vp.rsf").write_text(header)
    with pytest.warns(UserWarning, match=r"origin=\[4000.0, 0.0\]"):
        velocity, spacing = eikohelm.read_model(str(path))
    np.testing.assert_array_equal(velocity, layers())
    assert spacing.tolist() == [20, 10]
    np.testing.assert_array_equal(eikohelm.read_samples(path).origin, [4000, 0])


def test_samples_are_not_taken_for_velocities(tmp_path: Path) -> None:
    np.save(path := tmp_path / "density.npy", [[1.0, 2.5], [1.5, 2.0]])
    samples = eikohelm.read_samples(path)
    assert (samples.values.tolist(), samples.spacing, samples.origin) == ([[1, 2.5], [1.5, 2]], None, None)


def test_points_follow_their_column_names(tmp_path: Path) -> None:
    (path := tmp_path / "points.csv").write_text("z,x\n5,100\n7.5,200\n")
    assert eikohelm.read_points(path, 2).tolist() == [[100, 5], [200, 7.5]]


def test_errors_name_the_file(tmp_path: Path) -> None:
    np.save(path := tmp_path / "vp.npy", layers())
    with pytest.raises(ValueError, match=r"vp\.npy.*`spacing=`"):
        eikohelm.read_model(path)
    with pytest.raises(ValueError, match=r"absent\.npy"):
        eikohelm.read_model(tmp_path / "absent.npy", 10)


def test_the_gallery_has_the_papers_linear_model() -> None:
    velocity, spacing, source, frequency = eikohelm.gallery("linear", (5, 3))
    assert velocity.tolist() == [[1600, 2550, 3500]] * 5
    assert (spacing.tolist(), source.tolist(), frequency) == ([5000, 2000], [10000, 0], 5.5)
    with pytest.raises(ValueError, match="wedge"):
        eikohelm.gallery("wodge")


def test_one_model_of_a_stack_in_a_container(tmp_path: Path) -> None:
    np.savez_compressed(path := tmp_path / "models.npz", vp=[2 * layers(), layers()], vs=[layers() / 2] * 2)
    np.testing.assert_allclose(eikohelm.read_model(f"{path}:vp", 10, index=1)[0], layers(), rtol=1e-6)
    with pytest.raises(ValueError, match="vp .*vs "):
        eikohelm.read_model(path, 10, index=1)
    with pytest.raises(ValueError, match="index is -1"):
        eikohelm.read_model(f"{path}:vp", 10, index=-1)


def test_line_bytes_make_a_cube(tmp_path: Path) -> None:
    cube, traces = 1500 + np.arange(24, dtype="<f4").reshape(3, 2, 4), np.zeros((3, 2, 64), "<i4")
    traces[..., 4], traces[..., 6] = np.indices((3, 2))
    traces[..., 28], traces[..., 60:] = 4 << 16, cube.view("<i4")
    traces.tofile(path := tmp_path / "vp.su")
    with pytest.warns(UserWarning, match="do not state the spacing"):
        np.testing.assert_array_equal(eikohelm.read_samples(path, line_bytes=(17, 25)).values, cube)
    with pytest.raises(ValueError, match="line_bytes="):
        eikohelm.read_samples(path)
