"""Fits the constants of the error estimate (src/accuracy/estimate.rs), against wavenumber integration.

    cargo build --release && python benches/estimate.py [CASES]

Each seeded layered medium is solved twice in 2D, turned either way: as the solver chooses, and on that same grid
without the correction. Their difference is the correction. It needs NumPy alone.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

PROGRAM = Path(__file__).resolve().parents[1] / "target" / "release" / "eikohelm"
DEPTHS, WIDTH, FREQUENCY = np.arange(0, 1001, 2.0), 3000.0, 12.0
Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]


@dataclass
class Medium:
    kind: str
    velocity: Reals
    density: Reals


def media(count: int) -> Iterator[Medium]:
    for seed in range(count):
        random = np.random.default_rng(seed)
        kind = ("uniform", "well log", "thin beds", "blocks", "blocks with density")[seed % 5]
        blocks = np.searchsorted(np.sort(random.uniform(0, 1000, 6)), DEPTHS)
        noise = np.convolve(random.normal(size=len(DEPTHS)), 0.8 ** np.arange(30), "same")
        velocity = {
            "uniform": np.full(len(DEPTHS), random.uniform(1500, 4000)),
            "well log": (2000 + DEPTHS) * np.exp(0.14 * noise / noise.std()),
            "thin beds": np.where(DEPTHS // random.uniform(6, 40) % 2 == 1, 3000.0, 2000.0),
        }.get(kind, random.uniform(1500, 4000, 7)[blocks])
        density = random.uniform(1000, 2600, 7)[blocks] if "density" in kind else np.ones(len(DEPTHS))
        yield Medium(kind, velocity, density)


def exact(medium: Medium, source: Reals, receivers: Reals) -> Complexes:
    """Sums plane waves along a path just above the real axis, each carried through thin uniform layers."""
    faces = np.unique(np.concatenate([np.arange(0, 1000.1, 0.5), source[1:], receivers[:, 1]]))
    middles = np.concatenate([[0], (faces[1:] + faces[:-1]) / 2, [1000]])
    buoyancy = np.interp(middles, DEPTHS, 1 / medium.density)
    squares = (2 * np.pi * FREQUENCY) ** 2 * np.interp(middles, DEPTHS, 1 / medium.density / medium.velocity**2)
    squares /= buoyancy
    lift = 1 / WIDTH
    along = (np.arange(int((np.sqrt(squares.max()) + 0.1) * 5 / lift)) + 0.5) * lift / 5
    bend = np.tanh(along / lift)
    wavenumbers, steps = along + 1j * lift * bend, (1 + 1j * (1 - bend**2)) * lift / 5
    at = int(np.searchsorted(faces, source[1]))

    def inwards(outer: int, layers: range, side: int) -> tuple[dict[float, Complexes], Complexes]:
        """The field at each receiver's depth over that at the source's, and the admittance there."""
        admittance = buoyancy[outer] * np.sqrt(wavenumbers**2 - squares[outer])
        logarithm, seen = np.zeros_like(wavenumbers), {}
        for layer in layers:
            if faces[layer + side] in receivers[:, 1]:
                seen[faces[layer + side]] = logarithm
            decay = np.sqrt(wavenumbers**2 - squares[layer])
            own, across = buoyancy[layer] * decay, decay * (faces[layer] - faces[layer - 1])
            growth = np.cosh(across) + admittance / own * np.sinh(across)
            admittance = (own * np.sinh(across) + admittance * np.cosh(across)) / growth
            logarithm = logarithm + np.log(growth)
        return {depth: np.exp(value - logarithm) for depth, value in seen.items()}, admittance

    above, upward = inwards(0, range(1, at + 1), -1)
    below, downward = inwards(-1, range(len(faces) - 1, at, -1), 0)
    spectrum = np.interp(source[1], DEPTHS, 1 / medium.density) / (upward + downward) * steps / np.pi
    ratios = above | below
    return np.array([np.sum(spectrum * ratios[z] * np.cos(wavenumbers * (x - source[0]))) for x, z in receivers])


def solve(medium: Medium, source: Reals, receivers: Reals, turned: bool, *flags: str) -> tuple[Complexes, Any]:
    order = slice(None, None, -1 if turned else 1)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, profile in (("v.npy", medium.velocity), ("d.npy", medium.density)):
            samples = np.tile(profile.astype("f4"), (2, 1))
            np.save(folder / file, samples.T if turned else samples)
        np.savetxt(folder / "r.csv", receivers[:, order], delimiter=",")
        spacing, place = (",".join(map(str, pair[order])) for pair in (np.array([WIDTH, 2.0]), source))
        command = [str(PROGRAM), "solve", "v.npy", "--density", "d.npy", "--spacing", spacing, "--source", place]
        command += ["--receivers", "r.csv", "--frequency", str(FREQUENCY), "--output", "out", "--no-pictures", *flags]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        report = json.loads((folder / "out" / "report.json").read_text())
        return np.load(folder / "out" / "receivers.npy")[0, 0], report["solves"][0]


def main() -> None:
    rows = []
    print("medium                ppw  plain  correction  error  estimate")
    for seed, medium in enumerate(media(int(sys.argv[1]) if len(sys.argv) > 1 else 60)):
        random = np.random.default_rng(1000 + seed)
        source = np.array([300, random.uniform(5, 300)])
        receivers = np.c_[random.uniform(1000, WIDTH, 90), np.resize([420.0, 700.0, 990.0], 90)]
        weights, truth = np.linalg.norm(receivers - source, axis=1) ** 0.5, exact(medium, source, receivers)
        corrected, report = solve(medium, source, receivers, seed % 2 == 1)
        plain, _ = solve(medium, source, receivers, seed % 2 == 1, "--ppw", repr(report["ppw"]))
        gaps = plain - truth, plain - corrected, corrected - truth
        row = [float(np.linalg.norm(weights * gap) / np.linalg.norm(weights * truth)) for gap in gaps]
        rows.append([*row, report["estimated_error"], medium.kind == "uniform"])
        print(f"{medium.kind:20} {report['ppw']:4.1f}", *(f"{value:7.2%}" for value in rows[-1][:4]), flush=True)
    _, correction, error, estimate, is_uniform = np.array(rows).T
    shares = (error / correction)[correction > 0.01]
    median, high = np.quantile(shares, [0.5, 0.9])
    print(f"REMAINDER: error over correction is {median:.2f} in the median, {high:.2f} at 90%")
    print(f"ECHO: in uniform media the error is {np.median((error / estimate)[is_uniform > 0]):.2f} of the estimate")
    print(f"over 2%: {np.sum(error > 0.02)}; over 1.5 estimates + 0.003: {np.sum(error > 1.5 * estimate + 0.003)}")
    print(f"estimate over error, geometric mean: {np.exp(np.mean(np.log(estimate / error))):.1f}")


if __name__ == "__main__":
    main()
