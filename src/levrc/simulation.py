"""From a conductivity image to a measurement."""

from math import ceil
from pathlib import Path
from typing import Any

import numpy as np

from levrc.errors import InputError, check_range
from levrc.formats.setups.file import load_setup
from levrc.forward.model import forward_model
from levrc.forward.response import add_noise, standard_noise, voltages
from levrc.geometry.discretisation import Discretisation
from levrc.geometry.grid import Grid
from levrc.geometry.setup import MAX_PIXELS, MIN_PIXELS, Setup
from levrc.measurement import Measurement

LARGEST_RATIO = 1e8


def simulate(
    conductivity: np.ndarray,
    setup: str | Path | Setup | dict[str, Any],
    *,
    noise: float = 0.0,
    noise_floor: float = 0.0,
    snr: float | None = None,
    seed: int = 0,
) -> Measurement:
    """Simulate the set-up's protocol on an N × N conductivity, with row 0 at the top. Pixels outside are ignored.

    For a 3D set-up it is layers × N × N, from the bottom to the lid. A set-up's own mesh also takes one value for each
    element. A complex conductivity σ + iωε gives complex voltages.

    Three kinds of noise add up. `noise` is the paper's, a share of each pattern's largest voltage. `noise_floor` is in
    volts, and so is the same under any protocol. `snr` is in dB, against the voltages' root mean square.

    The measurement carries a noise-free reference from the same mesh: the set-up's background and regions if it states
    them, and otherwise the median conductivity along the boundary.
    """
    setup = load_setup(setup)
    check_range("noise", noise, 0.0, 1.0)
    check_range("noise_floor", noise_floor, 0.0, 1e6)
    check_range("snr", snr, 0.0, 400.0)
    check_range("seed", seed, 0, 2**64)
    currents, channels, measured = setup.protocol_arrays()
    values, cells = _on_cells(np.asarray(conductivity), setup)
    if not (np.isfinite(values).all() and values.real.min() > abs(values).max() / LARGEST_RATIO):
        raise InputError(
            f"the conductivity must be finite and positive in the domain, within a ratio of {LARGEST_RATIO:g}. "
            "Give conductivities, not contrasts."
        )
    along_rim = values[cells.outermost]
    background = setup.background or float(np.median(along_rim.real))
    empty = 1 + 1j * np.median(along_rim.imag / along_rim.real) if np.iscomplexobj(values) else 1.0
    finer = _finer(cells, setup) if isinstance(cells, Grid) else cells
    values = values if finer is cells else values[cells.cell_of(finer.coordinates)]
    forward = forward_model(setup.electrodes, finer)
    unit = np.where(measured, 1 / (background * setup.thickness), np.nan)
    data, reference = (
        unit * voltages(forward.response(scaled, setup.scaled_contact(background)), currents, channels)
        for scaled in (values / background / setup.known, empty)
    )
    by_snr = 0 if snr is None else np.sqrt(np.nanmean(abs(data) ** 2)) * 10 ** (-snr / 20)
    rng = np.random.default_rng(seed)
    data = add_noise(data, noise, rng) + np.hypot(noise_floor, by_snr) * standard_noise(data, rng)
    return Measurement(setup, currents, data, channels, reference)


def _on_cells(image: np.ndarray, setup: Setup) -> tuple[np.ndarray, Discretisation]:
    """Give the values of an image, or of a mesh's elements, with the cells that they belong to."""
    elements = setup.meshed and setup.meshed.cells(setup.pixels)
    is_image = image.ndim == setup.electrodes.dimensions and image.shape[-1] == image.shape[-2]
    if image.dtype.kind not in "iufc" or not (is_image or (elements and image.shape == elements.sizes.shape)):
        form = "layers × N × N" if setup.is_volume else "a square array of"
        form = f"one for each of the mesh's {elements.cell_count} elements, or {form}" if elements else form
        hint = " For a volume, give the set-up's electrodes `levels`." * (image.ndim == 3 and not setup.is_volume)
        raise InputError(f"the image must be {form} numbers, but is {image.dtype} of shape {image.shape}.{hint}")
    image, size = image.astype(np.result_type(image, float)), image.shape[-1]
    if elements and not is_image:
        return image, elements
    if not MIN_PIXELS <= size <= MAX_PIXELS:
        raise InputError(f"the image has {size} pixels a side. Resample it to from {MIN_PIXELS} to {MAX_PIXELS}.")
    grid = setup.grid(size)
    layers = len(grid.inside)
    image = image[((np.arange(layers) + 0.5) * len(image) / layers).astype(int)]  # a volume may come with any number
    values = image[grid.inside]
    return (values[grid.cell_of(elements.coordinates)], elements) if elements else (values, grid)


def _finer(grid: Grid, setup: Setup) -> Grid:
    """Give the grid to solve on. A coarse image must not mean a coarse outline or electrodes."""
    if grid.outline.is_box and not setup.is_volume:
        return grid
    wanted = setup.simulation_pixels / grid.size
    factor = max(round(wanted), 1) if setup.is_volume else ceil(wanted)  # a volume's cost forbids rounding up
    return setup.grid(factor * grid.size)
