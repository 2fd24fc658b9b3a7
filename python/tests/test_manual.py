"""Every example in the manual runs, and its links lead somewhere.

A page's `sh` and `python` blocks run in order in one empty folder, and the Python ones share their variables. A block
whose first line is like ```csv file=shots.csv is written to that file. One that follows a line
<!-- not run: the reason --> is left out. `rust` blocks are doctests.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^(<!-- not run: .+ -->\n+)?```(\w*)(?:.*? file=(\S+))?.*\n((?s:.*?))^```$", re.M)

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


def steps(page: Path) -> list[str]:
    """A Python statement for each block."""
    text, found = page.read_text("utf-8"), []
    for block in BLOCK.finditer(text):
        excuse, language, file, code = block.groups()
        # Blank lines in front make tracebacks give the page's line numbers.
        placed = "\n" * text.count("\n", 0, block.start(4)) + code
        assert language not in ("bash", "shell", "console", "py"), "write sh or python, so that the example is run"
        if excuse:
            continue
        if file:
            found.append(f"pathlib.Path({file!r}).write_text({code!r}, 'utf-8')")
        elif language == "python":
            found.append(f"exec(compile({placed!r}, {str(page)!r}, 'exec'), variables)")
        elif language == "sh":
            found.append(f"subprocess.run(['bash', '-euxo', 'pipefail', '-c', {code!r}], check=True)")
        elif language == "rust":
            assert f'include_str!("../{page.relative_to(ROOT).as_posix()}")' in (ROOT / "src/lib.rs").read_text("utf-8")
    return found


@pytest.mark.skipif(os.name != "posix", reason="the examples are for a POSIX shell")
@each_page
def test_the_examples_run(page: Path, tmp_path: Path) -> None:
    commands, work = tmp_path / "bin", tmp_path / "work"
    commands.mkdir()
    work.mkdir()
    for name, arguments in [("eikohelm", "-m eikohelm"), ("python", "")]:
        (commands / name).write_text(f'#!/bin/sh\nexec "{sys.executable}" {arguments} "$@"\n')
        (commands / name).chmod(0o755)
    script = "\n".join(["import pathlib, subprocess", "variables = {'__name__': '__main__'}", *steps(page)])
    environment = os.environ | {"PATH": f"{commands}:{os.environ['PATH']}", "MPLBACKEND": "Agg"}
    subprocess.run([sys.executable, "-c", script], cwd=work, env=environment, check=True)


@each_page
def test_the_links_lead_to_files_and_headings(page: Path) -> None:
    for file, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", BLOCK.sub("", page.read_text("utf-8"))):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)$", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_every_page_and_flag_can_be_found() -> None:
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    assert [page.name for page in PAGES[1:] if f"{page.name})" not in PAGES[0].read_text("utf-8")] == []

    def help_of(*command: str) -> str:
        return subprocess.check_output([sys.executable, "-m", "eikohelm", *command, "--help"], text=True)

    commands = re.findall(r"^  (\w+) ", help_of().partition("Commands:")[2].partition("\n  help")[0], re.M)
    flags = {flag for name in commands for flag in re.findall(r"^ {2,6}(?:-\w, )?(--[a-z-]+)", help_of(name), re.M)}
    assert "--frequency" in flags
    assert sorted(flag for flag in flags if not re.search(rf"{flag}(?![a-z-])", manual)) == []
