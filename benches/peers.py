#!/usr/bin/env python3
"""Times eikohelm beside MUMPS, Devito and eikonalfm on the same cores, and measures its cost per node.

eikohelm's time is its whole process, from file to file. A peer's is its solver alone. Each is the best of three.
The first run installs the peers: Debian packages through apt-get, and Python ones in a virtual environment.
"""

import argparse
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).resolve()
ENVIRONMENT = TARGET / "peers"
DEBIAN = ["build-essential", "gfortran", "libmumps-seq-dev", "libopenblas-dev", "pkg-config", "time"]
SOFTWARE_GPU = "mesa-vulkan-drivers"
PYTHON = ["numpy", "scipy", "python-mumps==0.0.4", "devito==4.8.23", "eikonalfm==0.9.9"]

COMPARISONS = {
    "one-source": "a rough 2D model at 12 Hz, against MUMPS",
    "survey": "the same with 96 sources",
    "rough-3d": "a rough 3D model at 3 Hz, against Devito",
    "rough-3d-6hz": "the same at 6 Hz",
    "rough-3d-survey": "the same at 3 Hz with 16 sources, for which Devito takes 16 times its one",
    "smooth-3d": "a linear 3D model at 10 Hz, against Devito",
    "marching": "travel times on 257 x 257 x 65 nodes, against eikonalfm",
    "paper-3d": "the paper's smallest and largest 3D solve: time against a triad, and memory (6 GB)",
    "gpu-budget": "a GPU's read-backs, dispatches, traffic and memory, counted",
    "growth": "time per cycle and memory for ten times the nodes",
}


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="comparisons:\n" + "\n".join(f"  {name:17}{what}" for name, what in COMPARISONS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("names", nargs="*", metavar="COMPARISON", help="all by default")
    add("--marmousi", type=Path, metavar="FILE", help="Marmousi2's velocity, 17 km wide, in place of a synthetic one")
    add("--overthrust", type=Path, metavar="FILE", help="a 2D Overthrust section at 25 m, in place of a synthetic one")
    add("--overthrust-shape", metavar="NX,NZ", help="of that file, if it is raw")
    add("--program", type=Path, metavar="FILE", help="the eikohelm to time; by default cargo builds it")
    add("--repeats", type=int, default=3, metavar="N", help="take the best of this many runs")
    add("--quick", action="store_true", help="halve frequencies and grids: shows that it runs, not how fast")
    add("--no-install", action="store_true", help="take the peers from this Python")
    arguments = parser.parse_args()
    for name in set(arguments.names) - set(COMPARISONS):
        parser.error(f"there is no comparison {name}; choose from {', '.join(COMPARISONS)}")
    for path in (arguments.marmousi, arguments.overthrust, arguments.program):
        if path and not path.is_file():
            parser.error(f"{path} is not a file")
    if arguments.repeats < 1:
        parser.error("--repeats must be 1 or more")
    arguments.names = arguments.names or list(COMPARISONS)
    return arguments


def install_debian(packages: list[str]) -> None:
    if not shutil.which("dpkg-query"):
        print(f"Without apt-get, install your system's equivalents of {' '.join(packages)}.", file=sys.stderr)
        return
    query = ["dpkg-query", "--show", "--showformat=${db:Status-Status}"]
    missing = [name for name in packages if subprocess.run([*query, name], capture_output=True).stdout != b"installed"]
    if missing:
        apt = ["apt-get"] if os.geteuid() == 0 else ["sudo", "apt-get"]
        subprocess.run([*apt, "update"], check=True, stdout=sys.stderr)
        subprocess.run([*apt, "install", "--yes", *missing], check=True, stdout=sys.stderr)


def install_python() -> Path:
    """Returns the environment's interpreter."""
    python, record = ENVIRONMENT / "bin" / "python", ENVIRONMENT / "installed.txt"
    if not (python.exists() and record.exists() and record.read_text().split() == PYTHON):
        print(f"Installing the peers in {ENVIRONMENT}.", file=sys.stderr)
        venv.create(ENVIRONMENT, with_pip=True, symlinks=True)
        # python-mumps is built from source, by tools that it looks for on the path.
        path = {"PATH": f"{python.parent}{os.pathsep}{os.environ['PATH']}"}
        subprocess.run([python, "-m", "pip", "install", "--quiet", *PYTHON], check=True, env=os.environ | path)
        record.write_text("\n".join(PYTHON))
    return python


def main() -> None:
    arguments = parse()
    if not arguments.no_install:
        install_debian(DEBIAN + [SOFTWARE_GPU] * ("gpu-budget" in arguments.names))
        python = install_python()
        os.execv(python, [str(python), __file__, "--no-install", *sys.argv[1:]])
    if not arguments.program:
        subprocess.run(["cargo", "build", "--release", "--bin", "eikohelm"], cwd=ROOT, check=True)
        arguments.program = TARGET / "release" / "eikohelm"
    # OpenMP and OpenBLAS read this as they load, and eikohelm is given the same number.
    threads = int(os.environ.setdefault("OMP_NUM_THREADS", str(len(os.sched_getaffinity(0)))))

    from side_by_side import run

    run(arguments, threads)


if __name__ == "__main__":
    try:
        main()
    except (subprocess.CalledProcessError, OSError) as error:
        sys.exit(f"error: {error}")
