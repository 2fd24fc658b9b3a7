"""Output folders, the command that the wheel brings, and the ways to look at results."""

import pickle
import subprocess
import sys
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pytest
from media import SPACING, SURVEY, difference, layers

import eikohelm
from eikohelm import _native

matplotlib.use("Agg")


def command(folder: Path, line: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run([sys.executable, "-m", "eikohelm", *line.split()], cwd=folder, capture_output=True, text=True)


def reused(report: dict[str, Any]) -> list[bool]:
    return [one["reused"] for one in report["solves"]]


def forget(folder: Path, *indices: int) -> None:
    """Leaves a folder as if its run had been killed before these solves."""
    lines = (folder / "eikohelm.journal").read_text().splitlines(keepends=True)
    kept = [line for line in lines if not any(f'"index":{index},' in line for index in indices)]
    assert len(kept) == len(lines) - len(indices)
    (folder / "eikohelm.journal").write_text("".join(kept))
    (folder / "report.json").unlink()


def test_a_folder_holds_the_results_and_only_its_own_job_resumes_it(tmp_path: Path) -> None:
    survey = SURVEY | {"wavefield": True, "no_pictures": True, "scheme": "compact"}
    plain, written = (eikohelm.solve(layers(), SPACING, **survey, output=where) for where in (None, tmp_path))
    assert difference(written.receivers, plain.receivers) < 1e-5
    assert difference(np.load(tmp_path / "wavefield.npy"), plain.wavefield) < 1e-5
    forget(tmp_path, 1, 5)
    with pytest.raises(ValueError, match="has not finished"):
        eikohelm.load(tmp_path)
    resumed = eikohelm.solve(layers(), SPACING, **survey, output=str(tmp_path))
    assert reused(resumed.report) == [True, False, True, True, True, False]
    assert difference(resumed.receivers, plain.receivers) < 1e-3
    own = [SURVEY["receivers"]] * 3
    for change in [
        {"amplitudes": [1, 1, 2]},
        {"damping": 1},
        {"background": 1600},
        {"receivers": own},
        {"top": "free"},
    ]:
        with pytest.raises(ValueError, match="add `overwrite=True`"):
            eikohelm.solve(layers(), SPACING, **survey | change, output=tmp_path)
    assert not any(reused(eikohelm.solve(layers(), SPACING, **survey, output=tmp_path, overwrite=True).report))


def test_python_goes_on_from_the_commands_shots(tmp_path: Path) -> None:
    np.save(tmp_path / "v.npy", layers())
    (tmp_path / "s.csv").write_text("shot,x,z,phase\nB,100,50,0.3\nA,1100,50,0\nB,150,50,1\n")
    (tmp_path / "r.csv").write_text("shot,x,z\nA,100,500\nB,900,500\nA,200,500\n")
    flags = "--spacing 20 --frequency 6 --sources s.csv --receivers r.csv --group shot --background 1700 --output out"
    assert command(tmp_path, f"solve v.npy {flags}").returncode == 0
    stored = eikohelm.load(tmp_path / "out")
    assert stored.wavefield is None and (tmp_path / "out/receivers.png").exists()
    labelled = stored.to_xarray().sel(source="A", frequency=6)
    np.testing.assert_array_equal(labelled.receivers, stored.receivers[0, 1])
    assert labelled.receiver_x.values.tolist() == [100, 200] and labelled.source_x == 1100

    sources, amplitudes, receivers, _ = eikohelm.read_shots(tmp_path / "s.csv", tmp_path / "r.csv", "shot", 2)
    survey = {"frequencies": 6, "sources": sources, "amplitudes": amplitudes, "receivers": receivers}
    again = eikohelm.solve(layers(), SPACING, **survey, background=1700, output=tmp_path / "out")
    assert reused(again.report) == [True, True]
    np.testing.assert_array_equal(again.receivers, stored.receivers)


def test_the_command_keeps_its_flags_and_exit_status(tmp_path: Path) -> None:
    done = command(tmp_path, "solve gallery:wedge --accuracy 2 --output out")
    assert done.returncode == 2 and "--accuracy is 2" in done.stderr
    assert command(tmp_path, "--version").stdout == f"eikohelm {eikohelm.__version__}\n"


def test_a_failed_solve_raises_after_the_folder_is_written(tmp_path: Path) -> None:
    failing = SURVEY | {"method": "multigrid", "tolerance": 1e-6, "output": tmp_path, "no_pictures": True}
    with pytest.raises(eikohelm.ConvergenceError, match="`max_cycles=`"):
        eikohelm.solve(layers(), SPACING, **failing, max_cycles=2)
    with pytest.warns(UserWarning, match="6 of its solves did not converge"):
        eikohelm.load(tmp_path)


def test_travel_times_are_stored_and_loaded_without_the_users_files(tmp_path: Path) -> None:
    np.save(tmp_path / "mine.npy", [1])
    times = eikohelm.traveltime(np.full((5, 4), 2000), 100, sources=[(50, 0)], origin=(50, 0), output=tmp_path)
    np.testing.assert_allclose(times[0, :, 0], np.arange(5) / 20, atol=1e-7)
    stored = pickle.loads(pickle.dumps(eikohelm.load(tmp_path)))
    assert list(stored.arrays) == ["traveltime"]
    assert stored.to_xarray().traveltime.sel(x=450, z=0).item() == pytest.approx(0.2)
    assert stored.plot().axes[0].get_title() == "traveltime (s)"
    with pytest.raises(AttributeError, match="no wavefield.npy; its arrays are traveltime"):
        _ = stored.wavefield


@pytest.mark.parametrize(
    ("report", "message"),
    [(None, "no report.json"), ("{", "damaged"), ("[1]", "not eikohelm's"), ('{"format": 2}', "newer eikohelm")],
)
def test_what_is_no_folder_is_refused(tmp_path: Path, report: str | None, message: str) -> None:
    if report:
        (tmp_path / "report.json").write_text(report)
    with pytest.raises(ValueError, match=message):
        eikohelm.load(tmp_path)


def test_a_plot_has_x_across_and_z_down_at_the_models_place() -> None:
    found = eikohelm.solve(layers(), SPACING, **SURVEY, wavefield=True, wavefield_step=1, origin=(-10, -10))
    amplitude, _, field, _ = found.plot(frequency=1, source=2).axes
    np.testing.assert_array_equal(amplitude.lines[0].get_ydata(), abs(found.receivers[1, 2]))
    np.testing.assert_array_equal(field.images[0].get_array(), found.wavefield[1, 2].real.T)
    assert list(field.images[0].get_extent()) == [-20, 1200, 600, -20]
    with pytest.raises(ValueError, match="frequency is 7; give its index"):
        found.plot(frequency=7)
    assert sys.getsizeof(found) > found.wavefield.nbytes

    cube = eikohelm.solve(np.full((9, 8, 7), 2000), 25, frequencies=8, sources=(51, 124, 30))
    titles = [panel.get_title() for panel in cube.plot().axes if panel.images]
    assert titles == [f"Re wavefield, {plane} m" for plane in ("y = 125", "x = 50", "z = 75")]


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("raise --max-cycles or loosen --tolerance", "raise `max_cycles=` or loosen `tolerance=`"),
        ("choose --top rigid, or leave out --paper.", 'choose `top="rigid"`, or leave out `paper=True`.'),
        ("give --unit ft/s. --spacing is", 'give `unit="ft/s"`. `spacing=` is'),
        ("give --shape 801,187; --axes zx silences", 'give `shape=(801, 187)`; `axes="zx"` silences'),
        ("give --source or --sources, and --frequency in Hz", "give `sources=`, and `frequencies=` in Hz"),
        ("a--top.npy, --top.npy, --top/v and --unknown --", "a--top.npy, --top.npy, --top/v and --unknown --"),
    ],
)
def test_messages_name_keywords(flags: str, keywords: str) -> None:
    assert _native.reworded(flags) == keywords == _native.reworded(keywords)
