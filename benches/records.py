#!/usr/bin/env python3
"""Times eikohelm's gathers and inversion beside Deepwave, on 42 marine shots over Marmousi2 at 25 m.

    pip install . deepwave scipy
    benches/records.py vp_marmousi-ii.segy.gz

Deepwave's records are the data: with 5% noise, an unknown strength for each shot, and 2% of the traces dead. Both sides
run in this process, on all cores. The judge of the gathers is Deepwave at half the spacing and a fifth of the step.
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import deepwave
import numpy as np
import torch
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter, zoom

import eikohelm

Result = TypeVar("Result")

SPACING, PEAK, INTERVAL, SAMPLES, SEA_FLOOR = 25, 4, 0.004, 1500, 460
SOURCES = np.column_stack([np.linspace(300, 16700, 42) // SPACING * SPACING, np.full(42, 25)])
CABLES = np.array([[(x + np.sign(8500 - x) * (500 + 50 * i), 50) for i in range(120)] for x, _ in SOURCES])
FREQUENCIES = np.array([2, 2.5, 3.2, 4, 5, 6.5])
JUDGED = [10, 25]
# A gradient keeps every step of a shot's wavefield, so Deepwave takes a few shots at a time.
BATCHES = [list(range(first, min(first + 4, len(SOURCES)))) for first in range(0, len(SOURCES), 4)]


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def stepped(velocity: Any, shots: list[int], refinement: int = 1, substeps: int = 1) -> Any:
    """Deepwave's records of a unit source, with eighth-order differences."""
    spacing, step = SPACING / refinement, INTERVAL / substeps
    wavelet = deepwave.wavelets.ricker(PEAK, SAMPLES * substeps, step, 1.5 / PEAK).repeat(len(shots), 1, 1)
    *_, traces = deepwave.scalar(
        velocity,
        spacing,
        step,
        source_amplitudes=wavelet,
        source_locations=torch.tensor(np.rint(SOURCES[shots, None] / spacing)).long(),
        receiver_locations=torch.tensor(np.rint(CABLES[shots] / spacing)).long(),
        accuracy=8,
        pml_width=20 * refinement,
        pml_freq=PEAK,
    )
    return -traces[..., ::substeps] / spacing**2


def race_gathers(true: NDArray[np.float32]) -> NDArray[np.float32]:
    """Returns Deepwave's records."""
    theirs, their_seconds = timed(lambda: stepped(torch.tensor(true), list(range(len(SOURCES)))).numpy())
    ours, seconds = timed(
        lambda: eikohelm.gathers(
            true,
            SPACING,
            sources=SOURCES,
            receivers=CABLES,
            wavelet=f"ricker:{PEAK}",
            duration=SAMPLES * INTERVAL,
            interval=INTERVAL,
            backend="cpu",
        )
    )
    halved = zoom(true**-2.0, tuple(2 - 1 / n for n in true.shape), order=1) ** -0.5
    truth = stepped(torch.tensor(halved), JUDGED, 2, 5).numpy()
    for name, traces, spent in (("eikohelm", ours, seconds), ("Deepwave", theirs, their_seconds)):
        error = np.linalg.norm(traces[JUDGED] - truth) / np.linalg.norm(truth)
        print(f"gathers, {name}: {spent:.1f} s, error {error:.2%}")
    print(f"  eikohelm takes {seconds / their_seconds:.3f} of its time", flush=True)
    return np.asarray(theirs)


def race_inversion(true: NDArray[np.float32], traces: NDArray[np.float32]) -> None:
    random = np.random.default_rng(0)
    noisy = (traces + 0.05 * traces.std() * random.normal(size=traces.shape)) * random.uniform(
        300, 900, (len(traces), 1, 1)
    )
    observed = np.moveaxis(noisy @ np.exp(-2j * np.pi * np.outer(np.arange(SAMPLES) * INTERVAL, FREQUENCIES)), -1, 0)
    observed[:, random.random(traces.shape[:2]) < 0.02] = np.nan
    start, water = 1 / gaussian_filter(1 / true, 16, mode="nearest"), SEA_FLOOR // SPACING + 1
    start[:, :water] = true[:, :water]
    found, seconds = timed(
        lambda: eikohelm.invert(
            start,
            SPACING,
            frequencies=FREQUENCIES,
            sources=SOURCES,
            receivers=CABLES,
            observed=observed,
            iterations=12,
            bounds=(1400, 4800),
            fixed_above=SEA_FLOOR,
            backend="cpu",
        )
    )
    # The cables light neither the ends of the model nor its bottom.
    before, after = (np.sqrt(np.mean((model - true)[80:600, water:110] ** 2)) for model in (start, found.velocity))
    gradients = sum(iteration["evaluations"] for iteration in found.report["iterations"])
    print(
        f"inversion, eikohelm: {seconds:.1f} s, {gradients} gradients, RMS error from {before:.0f} to {after:.0f} m/s"
    )

    velocity = torch.tensor(start, requires_grad=True)
    _, their_seconds = timed(lambda: [stepped(velocity, shots).square().sum().backward() for shots in BATCHES])
    print(f"one gradient, Deepwave: {their_seconds:.0f} s")
    print(f"  the whole inversion takes {seconds / their_seconds:.3f} of its time")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("marmousi", type=Path, help="Marmousi2's velocity: 13601 x 2801 samples, 1.25 m apart")
    try:
        velocity, _ = eikohelm.read_model(parser.parse_args().marmousi, 1.25)
    except ValueError as error:
        parser.error(str(error))
    if velocity.shape != (13601, 2801):
        parser.error(f"the model has shape {velocity.shape}, which is not Marmousi2's")
    true = velocity[::20, ::20].copy()
    race_inversion(true, race_gathers(true))


if __name__ == "__main__":
    main()
