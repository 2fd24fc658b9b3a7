"""Runs eikohelm as a process of its own."""

import json
import shutil
import subprocess
import sys
import time
from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from .problem import Answer, Array, Problem

Timed = TypeVar("Timed", bound=Answer)


@dataclass(frozen=True)
class Run(Answer):
    peak_bytes: int
    report: Any


def commas(values: Any) -> str:
    return ",".join(map(str, np.ravel(values)))


@dataclass(frozen=True)
class Bench:
    """The script's arguments, and a folder for one comparison's files."""

    arguments: Namespace
    threads: int
    folder: Path

    def best(self, attempt: Callable[[], Timed]) -> Timed:
        return min((attempt() for _ in range(self.arguments.repeats)), key=lambda answer: answer.seconds)

    def once(self) -> "Bench":
        """For counts, which a repeat would not change."""
        return Bench(Namespace(**vars(self.arguments) | {"repeats": 1}), self.threads, self.folder)

    def frequency(self, full: float) -> float:
        return full / 2 if self.arguments.quick else full

    def grid(self, *full: int) -> tuple[int, ...]:
        return tuple(nodes // 2 + 1 for nodes in full) if self.arguments.quick else full

    def call(self, *words: object) -> tuple[float, int]:
        """The process's seconds and peak bytes. GNU time starts it, since a child of Python inherits Python's peak."""
        record = self.folder / "peak"
        command = [str(word) for word in ("time", "-f", "%M", "-o", record, self.arguments.program.resolve(), *words)]
        start = time.perf_counter()
        finished = subprocess.run(command, capture_output=True, text=True)
        seconds = time.perf_counter() - start
        if finished.returncode:
            sys.exit(f"eikohelm {words[0]} failed:\n{finished.stderr}")
        return seconds, 1024 * int(record.read_text())

    def read(self, path: Path, shape: str | None = None) -> Array:
        """A user's 2D velocity file, in m/s."""
        copy = self.folder / "converted.npy"
        self.call("convert", path, copy, "--overwrite", *(["--shape", shape] if shape else []))
        samples: Array = np.load(copy).astype(np.float32)
        if samples.ndim != 2:
            sys.exit(f"{path} has shape {samples.shape}; give a 2D section")
        return samples * 1000 if samples.max() < 50 else samples

    def timed(self, command: str, velocity: Array, spacing: Any, result: str, *flags: object) -> Run:
        """The fastest of the repeats, with the array `result` of its output."""
        np.save(model := self.folder / "model.npy", velocity)
        output = self.folder / "output"
        common = ["--spacing", commas(spacing), "--output", output, "--threads", self.threads, "--no-pictures"]

        def attempt() -> Run:
            seconds, peak = self.call(command, model, *common, *flags)
            report = json.loads((output / "report.json").read_text())
            run = Run(np.load(output / f"{result}.npy")[0], seconds, peak, report)
            # A folder that is still there would be resumed, not solved again.
            shutil.rmtree(output)
            return run

        return self.best(attempt)

    def table(self, name: str, points: Array) -> Path:
        np.savetxt(path := self.folder / f"{name}.csv", points, fmt="%.17g", delimiter=",")
        return path

    def solve(self, problem: Problem, accuracy: float) -> Run:
        flags: list[object] = ["--frequency", problem.frequency, "--accuracy", accuracy, "--backend", "cpu"]
        flags += ["--sources", self.table("sources", problem.sources)]
        flags += ["--receivers", self.table("receivers", problem.receivers)]
        flags += ["--top", "free" if problem.free_top else "absorbing"]
        return self.timed("solve", problem.velocity, problem.spacing, "receivers", *flags)
