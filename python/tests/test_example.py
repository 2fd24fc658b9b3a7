"""The inversion example, cut short."""

import re
import subprocess
import sys
from pathlib import Path

EXAMPLE = Path(__file__).parents[2] / "examples" / "inversion.py"


def test_the_inversion_lowers_misfit_and_model_error_and_draws_its_picture(tmp_path: Path) -> None:
    flags = ["--frequencies", "2.5", "3.5", "--sources", "6", "--iterations", "8"]
    command = [sys.executable, "-W", "error::UserWarning", EXAMPLE, *flags]
    said = subprocess.check_output(command, cwd=tmp_path, text=True)
    misfit, error = (float(after) / float(before) for before, after in re.findall(r": (\S+) to (\S+)$", said, re.M))
    assert misfit < 0.1
    assert error < 0.9
    assert (tmp_path / "inversion.png").read_bytes().startswith(b"\x89PNG")
