"""From a conductivity image to a measurement."""

from math import ceil
from pathlib import Path

import numpy as np

from levrc.errors import InputError, check_range
from levrc.formats.setups.file import load_setup
from levrc.forward.model import forward_model
from levrc.forward.response import add_noise, voltages
from levrc.geometry.setup import MAX_PIXELS, MIN_PIXELS, Setup
from levrc.measurement import Measurement

LARGEST_RATIO = 1e8


def simulate(
    conductivity: np.ndarray,
    setup: str | Path | Setup,
    *,
    noise: float = 0.0,
    noise_floor: float = 0.0,
    snr: float | None = None,
    seed: int = 0,
) -> Measurement:
    """Simulate the set-up's protocol on an N × N conductivity, with row 0 at the top. Pixels outside are ignored.

    For a 3D set-up it is layers × N × N, from the bottom to the lid.

    Three kinds of noise add up. `noise` is the paper's, a share of each pattern's largest voltage. `noise_floor` is in
    volts, and so is the same under any protocol. `snr` is in dB, against the voltages' root mean square.

    The measurement carries a noise-free reference from the same mesh: the set-up's background if it states one, and
    otherwise the median conductivity along the boundary.
    """
    setup, image = load_setup(setup), np.asarray(conductivity)
    if image.dtype.kind not in "iuf" or image.ndim != setup.electrodes.dimensions or image.shape[-1] != image.shape[-2]:
        form = "layers × N × N" if setup.is_volume else "a square array of"
        hint = " For a volume, give the set-up's electrodes `levels`." * (image.ndim == 3 and not setup.is_volume)
        raise InputError(f"the image must be {form} real numbers, but is {image.dtype} of shape {image.shape}.{hint}")
    size = image.shape[-1]
    if not MIN_PIXELS <= size <= MAX_PIXELS:
        raise InputError(f"the image has {size} pixels a side. Resample it to from {MIN_PIXELS} to {MAX_PIXELS}.")
    check_range("noise", noise, 0.0, 1.0)
    check_range("noise_floor", noise_floor, 0.0, 1e6)
    check_range("snr", snr, 0.0, 400.0)
    check_range("seed", seed, 0, 2**64)
    currents, channels, measured = setup.protocol_arrays()
    grid = setup.grid(size)
    layers = len(grid.inside)
    image = image[((np.arange(layers) + 0.5) * len(image) / layers).astype(int)]  # a volume may come with any number
    cells = image[grid.inside].astype(float)
    if not (np.isfinite(cells).all() and cells.min() > cells.max() / LARGEST_RATIO):
        raise InputError(
            f"the conductivity must be finite and positive in the domain, within a ratio of {LARGEST_RATIO:g}. "
            "Give conductivities, not contrasts."
        )
    background = setup.background or float(np.median(cells[grid.outermost]))
    if setup.is_volume or not grid.outline.is_box:  # a coarse image must not mean a coarse outline or electrodes
        wanted = setup.simulation_pixels / size
        factor = max(round(wanted), 1) if setup.is_volume else ceil(wanted)  # a volume's cost forbids rounding up
        fine = setup.grid(factor * grid.size)
        cells, grid = cells[grid.cell_of(fine.coordinates)], fine

    forward = forward_model(setup.electrodes, grid)
    unit = np.where(measured, 1 / (background * setup.thickness), np.nan)
    data, reference = (
        unit * voltages(forward.response(scaled, setup.scaled_contact(background)), currents, channels)
        for scaled in (cells / background, 1.0)
    )
    rng, by_snr = np.random.default_rng(seed), 0 if snr is None else np.sqrt(np.nanmean(data**2)) * 10 ** (-snr / 20)
    data = add_noise(data, noise, rng) + np.hypot(noise_floor, by_snr) * rng.standard_normal(data.shape)
    return Measurement(setup, currents, data, channels, reference)
