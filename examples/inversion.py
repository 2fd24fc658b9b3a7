"""Full-waveform inversion of a 2D velocity model, from a smooth start, at rising frequencies.

    pip install '.[example]'
    python examples/inversion.py
    python examples/inversion.py vp.segy --spacing 1.25 --thin 20 --known-depth 450 --frequencies 2 3 4 5

The data are computed in the true model, more accurately than the inversion solves.
"""

import argparse
import math
import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter, uniform_filter

import eikohelm

Array = NDArray[np.float64]

DATA_ACCURACY = 0.01
SEA_FLOOR = 450
"""Of the built-in model, in metres."""


def layered_model() -> tuple[Array, Array]:
    """6 km by 2.25 km: water over folded beds, with a fault and a slow lens."""
    x, z = np.indices((241, 91)) * 25.0
    level = z + 220 * np.exp(-(((x - 2200) / 900) ** 2)) - 160 * (x > 4725 - 0.5 * z)
    beds = np.array([1750.0, 2050, 2400, 2200, 2750, 3100, 3500])
    velocity = beds[np.digitize(level, [730, 990, 1230, 1430, 1700, 2000])]
    velocity[((x - 2200) / 380) ** 2 + ((z - 890) / 75) ** 2 < 1] = 1850
    velocity[z <= SEA_FLOOR] = 1500
    return velocity, np.array([25.0, 25.0])


def read(path: Path, spacing: list[float] | None, thin: int) -> tuple[Array, Array]:
    """A file's model on every `thin`th sample. Averaging 1/v² first keeps thin beds from aliasing."""
    velocity, steps = eikohelm.read_model(path, spacing)
    if velocity.ndim != 2:
        raise ValueError(f"{path} is 3D; this example takes a 2D model")
    squared = uniform_filter(velocity**-2, thin, mode="nearest")[::thin, ::thin]
    return np.asarray(squared, np.float64) ** -0.5, steps * thin


def draw(path: Path, models: dict[str, Array], spacing: Array) -> None:
    true = next(iter(models.values()))
    width, depth = (np.array(true.shape) - 1) * spacing / 1000
    figure = Figure(figsize=(10, 3 * (0.6 + 8 * min(depth / width, 0.5))), layout="constrained")
    panels = figure.subplots(len(models), sharex=True)
    for panel, (title, velocity) in zip(panels, models.items(), strict=True):
        image = panel.imshow(velocity.T, extent=(0, width, depth, 0), vmin=true.min(), vmax=true.max(), cmap="turbo")
        panel.set(title=title, ylabel="z (km)")
    panels[-1].set_xlabel("x (km)")
    figure.colorbar(image, ax=panels, label="velocity (m/s)", aspect=40)
    figure.savefig(path, dpi=120)


def parser() -> argparse.ArgumentParser:
    flags = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    flags.add_argument("model", nargs="?", type=Path, help="the true model's file; by default, a built-in one")
    flags.add_argument("--spacing", type=float, nargs="+", help="metres between the file's samples")
    flags.add_argument("--thin", type=int, default=1, help="keep every THINth sample of the file")
    flags.add_argument("--frequencies", type=float, nargs="+", default=[2.5, 3.2, 4, 5, 6.3, 8, 10], help="in hertz")
    flags.add_argument("--sources", type=int, default=24, help="how many, spread along the top")
    flags.add_argument("--iterations", type=int, default=15, help="for each frequency")
    flags.add_argument("--smoothing", type=float, default=400, help="of the starting model, in metres")
    flags.add_argument(
        "--known-depth", type=float, help="down to here the model is known, in metres: 200, or the built-in sea floor"
    )
    flags.add_argument("--output", type=Path, default=Path("inversion.png"), help="the picture")
    return flags


def main() -> None:
    arguments = (flags := parser()).parse_args()
    if min(arguments.thin, arguments.sources, arguments.iterations) < 1:
        flags.error("--thin, --sources and --iterations are at least 1")
    if not arguments.output.parent.is_dir():
        flags.error(f"--output: there is no folder {arguments.output.parent}")
    try:
        true, spacing = read(arguments.model, arguments.spacing, arguments.thin) if arguments.model else layered_model()
    except ValueError as error:
        flags.error(str(error))
    if arguments.known_depth is None:
        arguments.known_depth = 200 if arguments.model else SEA_FLOOR
    began, frequencies = time.monotonic(), sorted(arguments.frequencies)

    width, depths = (len(true) - 1) * spacing[0], np.arange(true.shape[1]) * spacing[1]
    unknown = depths > arguments.known_depth
    if not unknown.any():
        flags.error(f"--known-depth leaves nothing to find: the model is {depths[-1]:g} m deep")
    start = true.copy()
    start[:, unknown] = 1 / gaussian_filter(1 / true[:, unknown], arguments.smoothing / spacing, mode="nearest")

    def line(count: int, depth: float) -> Array:
        return np.column_stack([(np.arange(count) + 0.5) * width / count, np.full(count, depth)])

    # The receivers lie on the sea floor.
    sources, receivers = line(arguments.sources, 0), line(len(true) // 2, max(arguments.known_depth, 0))

    def data(velocity: Array) -> NDArray[np.complex64]:
        return eikohelm.solve(
            velocity, spacing, frequencies=frequencies, sources=sources, receivers=receivers, accuracy=DATA_ACCURACY
        ).receivers

    observed = data(true)
    found = eikohelm.invert(
        start,
        spacing,
        frequencies=frequencies,
        sources=sources,
        receivers=receivers,
        observed=observed,
        iterations=arguments.iterations,
        bounds=(true.min(), true.max()),
        fixed_above=depths[unknown][0],
    )
    recovered = found.velocity.astype(np.float64)
    for frequency, misfit in zip(frequencies, found.misfits, strict=True):
        print(f"{frequency:g} Hz: the misfit fell from {misfit[0]:.2%} to {misfit[-1]:.2%} of the data's energy")

    misfits = [np.sum(np.abs(data(velocity) - observed) ** 2) / 2 for velocity in (start, recovered)]
    errors = [math.sqrt(np.mean((velocity - true)[:, unknown] ** 2)) for velocity in (start, recovered)]
    print(f"misfit at all frequencies: {misfits[0]:.3g} to {misfits[1]:.3g}")
    print(f"RMS model error in m/s: {errors[0]:.0f} to {errors[1]:.0f}")
    draw(arguments.output, {"True": true, "Start": start, "Recovered": recovered}, spacing)
    print(f"wrote {arguments.output} after {time.monotonic() - began:.0f} s")


if __name__ == "__main__":
    main()
