"""What the paper's standard 3D solve costs for each node. Times are the whole process's, set-up included."""

import ctypes
import math
import subprocess
import time
from collections.abc import Iterator

import numpy as np

from . import models
from .program import Bench, Run

TRIAD = """
void triad(long length, float *restrict a, const float *restrict b, const float *restrict c) {
    _Pragma("omp parallel for simd") for (long i = 0; i < length; ++i) a[i] = b[i] + 3.0f * c[i];
}
"""


def bandwidth(bench: Bench) -> float:
    """The bytes a second of a = b + 3c, on arrays of 268 MB."""
    library = bench.folder / "triad.so"
    compiler = ["cc", "-O3", "-march=native", "-fopenmp", "-shared", "-fPIC", "-x", "c", "-", "-o", str(library)]
    subprocess.run(compiler, input=TRIAD, text=True, check=True)
    triad, arrays = ctypes.CDLL(str(library)).triad, np.ones((3, 1 << 26), np.float32)
    seconds = math.inf
    for _ in range(10):
        start = time.perf_counter()
        triad(ctypes.c_long(arrays.shape[1]), *(ctypes.c_void_p(array.ctypes.data) for array in arrays))
        seconds = min(seconds, time.perf_counter() - start)
    return arrays.nbytes / seconds


def solve(bench: Bench, shape: tuple[int, ...], backend: str = "cpu") -> tuple[Run, int, int]:
    """At about ten nodes per wavelength. Returns the run, its nodes and its cycles."""
    source = bench.table("source", np.array([[10e3, 10e3, 0]]))
    flags = ["--paper", "--scheme", "standard", "--backend", backend, "--sources", source, "--receivers", source]
    velocity, spacing = models.linear(shape), models.linear_spacing(shape)
    run = bench.timed("solve", velocity, spacing, "receivers", "--frequency", (shape[0] - 1) / 128, *flags)
    return run, velocity.size, run.report["solves"][0]["cycles"]


def summary(run: Run) -> str:
    first = run.report["solves"][0]
    return f"{' x '.join(map(str, first['grid']))} nodes at {first['frequency']:.3g} Hz, {first['cycles']} cycles"


def paper_3d(bench: Bench) -> Iterator[str]:
    triad = bandwidth(bench)
    yield f"a triad moves {triad / 1e9:.1f} GB/s"
    for shape in (bench.grid(257, 257, 65), bench.grid(513, 513, 129)):
        run, nodes, cycles = solve(bench, shape)
        yield f"{summary(run)}, {run.seconds:.2f} s"
        yield f"  {run.seconds * triad / nodes / cycles:.0f} triad bytes per node and cycle"
        yield f"  {run.peak_bytes / nodes:.0f} peak bytes per node"


def gpu_budget(bench: Bench) -> Iterator[str]:
    run, nodes, cycles = solve(bench.once(), bench.grid(129, 129, 65), "gpu")
    counts = run.report["solves"][0]["gpu"]
    yield f"{summary(run)}, on {run.report['device']}"
    yield f"  {counts['readbacks'] / cycles:.2f} read-backs and {counts['dispatches'] / cycles:.0f} dispatches a cycle"
    yield f"  {counts['bytes_moved'] / nodes / cycles:.0f} bytes moved per node and cycle"
    yield f"  {counts['peak_bytes'] / nodes:.0f} device bytes per node"


def growth(bench: Bench) -> Iterator[str]:
    figures = []
    for shape in (bench.grid(225, 225, 65), bench.grid(497, 497, 133)):
        run, nodes, cycles = solve(bench, shape)
        yield f"{summary(run)}, {run.seconds / cycles:.3f} s a cycle, {run.peak_bytes / 1e6:.0f} MB"
        figures.append(np.array([nodes, run.seconds / cycles, run.peak_bytes]))
    yield "{:.1f} times the nodes take {:.1f} times the time per cycle and {:.1f} times the memory".format(
        *figures[1] / figures[0]
    )
