"""The comparisons of peers.py, which installs what they import."""

from argparse import Namespace
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from . import costs, races
from .program import Bench


def run(arguments: Namespace, threads: int) -> None:
    comparisons: dict[str, Callable[[Bench], Iterator[str]]] = {
        "one-source": lambda bench: races.against_mumps(bench, 1),
        "survey": lambda bench: races.against_mumps(bench, 96),
        "rough-3d": lambda bench: races.rough_3d(bench, 3, 1),
        "rough-3d-6hz": lambda bench: races.rough_3d(bench, 6, 1),
        "rough-3d-survey": lambda bench: races.rough_3d(bench, 3, 16),
        "smooth-3d": races.smooth_3d,
        "marching": races.marching,
        "paper-3d": costs.paper_3d,
        "gpu-budget": costs.gpu_budget,
        "growth": costs.growth,
    }
    print(f"{threads} threads, best of {arguments.repeats}" + ", halved sizes" * arguments.quick)
    for name in arguments.names:
        print(f"\n{name}", flush=True)
        with TemporaryDirectory(prefix="eikohelm-peers-") as folder:
            for line in comparisons[name](Bench(arguments, threads, Path(folder))):
                print(f"  {line}", flush=True)
