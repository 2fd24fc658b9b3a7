"""How a call lives with the rest of its process: threads, signals, terminals and forks."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from media import SPACING, SURVEY, layers

import eikohelm

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs fork and pseudo-terminals")

# Hours of work, in steps of milliseconds.
ENDLESS = """
import sys, numpy, eikohelm
sources = numpy.random.default_rng(0).uniform(0, 2000, (100_000, 2))
try:
    eikohelm.solve(numpy.full((101, 101), 1500), 20, frequencies=20, sources=sources, receivers=(900, 900),
                   scheme="compact", method="multigrid", backend="cpu", threads=1)
except KeyboardInterrupt:
    print(eikohelm.traveltime([[2000, 2000]] * 2, 1000, sources=(0, 0))[0, 1, 0].round(3))
"""


@contextmanager
def on_a_terminal(script: str) -> Iterator[tuple[subprocess.Popen[str], int]]:
    screen, terminal = os.openpty()
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=terminal, text=True) as child:
        os.close(terminal)
        try:
            yield child, screen
        finally:
            child.kill()
            os.close(screen)


def test_progress_shows_on_a_terminal_and_ctrl_c_leaves_a_working_interpreter() -> None:
    # A shell starts its background jobs with SIGINT ignored.
    answer = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    with on_a_terminal(answer + ENDLESS) as (child, screen):
        shown = b""
        while b"/100000" not in shown or b"residual" not in shown:
            shown += os.read(screen, 4096)
        child.send_signal(signal.SIGINT)
        assert child.communicate(timeout=120)[0].strip() == "0.5"


# The signal comes once a solve is in the journal. The second call meets the first one's folder unlocked.
INTERRUPTED_TWICE = """
import os, pathlib, signal, sys, threading, time, numpy, eikohelm
signal.signal(signal.SIGINT, signal.default_int_handler)
journal = pathlib.Path(sys.argv[1], "eikohelm.journal")
results = lambda: [line for line in journal.read_text().splitlines() if '"result"' in line] if journal.exists() else []
def interrupt_after(count):
    while len(results()) <= count:
        time.sleep(0.01)
    os.kill(os.getpid(), signal.SIGINT)
sources = numpy.random.default_rng(0).uniform(0, 800, (50_000, 2))
for _ in range(2):
    threading.Thread(target=interrupt_after, args=[len(results())], daemon=True).start()
    try:
        eikohelm.solve(numpy.full((41, 41), 1500), 20, frequencies=12, sources=sources, receivers=(400, 400),
                       scheme="compact", method="multigrid", backend="cpu", threads=1, output=sys.argv[1])
    except KeyboardInterrupt:
        print(len(results()), len({line.split(",")[0] for line in results()}))
"""


def test_ctrl_c_keeps_finished_shots_and_frees_the_folder(tmp_path: Path) -> None:
    said = subprocess.check_output([sys.executable, "-c", INTERRUPTED_TWICE, tmp_path], text=True, timeout=120)
    first, _, lines, different = map(int, said.split())
    assert 0 < first < lines == different < 50_000


def test_ctrl_c_ends_the_wheels_command(tmp_path: Path) -> None:
    flags = "solve gallery:wedge --shape 65,65 --frequency 5:0.05:20 --method multigrid --backend cpu --output out"
    journal = tmp_path / "out/eikohelm.journal"
    command = [sys.executable, "-m", "eikohelm", *flags.split()]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as child:
        while child.poll() is None and not (journal.exists() and '"result"' in journal.read_text()):
            time.sleep(0.01)
        child.send_signal(signal.SIGINT)
        assert "reuses what is finished" in child.communicate(timeout=120)[1]
    assert child.returncode == 1


def test_nothing_is_printed_without_a_terminal(capfd: pytest.CaptureFixture[str]) -> None:
    eikohelm.solve(layers(), SPACING, **SURVEY)
    assert tuple(capfd.readouterr()) == ("", "")


def test_other_threads_run_during_a_solve(monkeypatch: pytest.MonkeyPatch) -> None:
    inside, ran = threading.Event(), threading.Event()
    native, seen = eikohelm._native.solve, []

    def spy(*arguments: Any) -> Any:
        inside.set()
        result = native(*arguments)
        seen.append(ran.is_set())
        return result

    monkeypatch.setattr(eikohelm._native, "solve", spy)
    other = threading.Thread(target=lambda: inside.wait() and ran.set())
    # With this interval the other thread gets the GIL only if it is given up.
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    try:
        other.start()
        eikohelm.solve(layers(), SPACING, **SURVEY, method="multigrid")
    finally:
        sys.setswitchinterval(interval)
    assert seen == [True]


def receivers(backend: Any) -> Any:
    return eikohelm.solve(
        layers(), SPACING, frequencies=4, sources=(90, 50), receivers=(900, 9), backend=backend
    ).receivers


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_solves_on_the_cpu_and_is_refused_its_parents_gpu() -> None:
    expected = receivers("cpu")
    receivers("gpu")
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(receivers, ["cpu"]).get(120), expected)
        with pytest.raises(RuntimeError, match="before a fork"):
            pool.apply_async(receivers, ["gpu"]).get(120)
