"""A folder of the user's conductivity images, as phantoms."""

import hashlib
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
from natsort import natsorted
from PIL import Image
from scipy import ndimage

from levrc.errors import InputError, blaming
from levrc.formats.containers.binary import unpacking
from levrc.geometry.setup import Setup
from levrc.phantoms.phantom import Phantom, Pixels


@dataclass(frozen=True)
class ImageFolder:
    """The .npy, .npz and .png files of a folder, in natural order. A file may hold a stack of images."""

    setup: Setup
    greys: tuple[float, ...]  # the conductivities of a PNG's black and white, over the background's
    places: tuple[tuple[Path, int], ...]  # each image's file, and its place there
    checksum: str

    def phantom(self, index: int) -> Phantom:
        file, place = self.places[index]
        return Phantom((Pixels(_contrasts(file, self.setup, self.greys, self.checksum)[place]),))


def open_folder(folder: Path, setup: Setup, greys: tuple[float, ...]) -> ImageFolder:
    """List a folder's images, and refuse it if any is bad."""
    if len(greys) != 2 or not min(greys) > 0:
        raise InputError("dataset.greys must be two positive numbers: the conductivities of black and of white.")
    files = [file for file in natsorted(folder.glob("[!.]*")) if file.suffix.lower() in (".npy", ".npz", ".png")]
    for file in folder.glob("[!.]*"):
        if file.suffix.lower() in (".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".gif"):
            raise InputError(f"{file}: only .png pictures are read. Convert it, or move it out of the folder.")
    if not files:
        raise InputError(f"{folder}: there are no .npy, .npz or .png files in it. Check dataset.folder.")
    return _checked(tuple((file.resolve(), file.stat().st_mtime_ns) for file in files), setup, greys)


@lru_cache(maxsize=1)
def _checked(files: tuple[tuple[Path, int], ...], setup: Setup, greys: tuple[float, ...]) -> ImageFolder:
    checksum, places = hashlib.sha256(), []
    for file, modified in files:
        contrasts = _contrasts(file, setup, greys, modified)
        checksum.update(contrasts.tobytes())
        places += [(file, place) for place in range(len(contrasts))]
    return ImageFolder(setup, greys, tuple(places), checksum.hexdigest())


@lru_cache(maxsize=1)
def _contrasts(file: Path, setup: Setup, greys: tuple[float, ...], version: object) -> np.ndarray:
    """Read a file's images. Their background is the set-up's or, as in `simulate`, their median along the boundary."""
    with blaming(file):
        images, dimensions = _read(file, greys, setup.background or 1), setup.electrodes.dimensions
        if (
            images.dtype.kind not in "iuf"
            or images.ndim - dimensions not in (0, 1)
            or min(images.shape[-dimensions:]) < 4
        ):
            raise InputError(f"it has {images.dtype} of shape {images.shape}. Give real {dimensions}D images.")
        grid, contrasts = setup.grid(setup.electrodes.model_pixels), []
        for number, image in enumerate(images.reshape(-1, *images.shape[-dimensions:]).astype(float), start=1):
            is_valid = np.isfinite(image) & (image > 0)
            # The outline cuts through the outermost pixels, so those may be blank like the ones outside.
            if (
                not Pixels(is_valid).on(grid)[grid.inside][grid.depths > 4 / min(image.shape)].all()
                or not is_valid.any()
            ):
                raise InputError(f"its image {number} is not positive and finite. Give conductivities, not contrasts.")
            image = image[tuple(ndimage.distance_transform_edt(~is_valid, return_distances=False, return_indices=True))]
            background = setup.background or np.median(Pixels(image).on(grid)[grid.inside][grid.outermost])
            contrasts.append(np.round(image / background - 1, 6))  # single precision must not make a support
        return np.array(contrasts)


def _read(file: Path, greys: tuple[float, ...], background: float) -> np.ndarray:
    with unpacking(file.suffix):
        if file.suffix.lower() == ".png":
            with Image.open(file) as image:
                levels = (
                    np.asarray(image) / 65535 if image.mode.startswith("I") else np.asarray(image.convert("L")) / 255
                )
            return background * np.interp(levels, [0, 1], greys)
        if isinstance(stored := np.load(file), np.ndarray):
            return stored
        with stored:
            if len(stored) != 1 and "conductivity" not in stored:
                raise InputError(f"it has the arrays {', '.join(stored)}. Name the image `conductivity`.")
            return stored["conductivity" if len(stored) > 1 else stored.files[0]]
