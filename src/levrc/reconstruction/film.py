"""Every frame of a recording, by a method that takes blocks of frames. The device is examined only once."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from levrc.errors import Remark
from levrc.formats.frames import Frames
from levrc.inverse.calibration.calibration import calibrate
from levrc.inverse.calibration.levels import with_fitted_levels
from levrc.methods.method import Method, Settings
from levrc.reconstruction import remarks
from levrc.reconstruction.solve import drawn, result_of, solve_scaled
from levrc.results.result import Result


def film(frames: Frames, method: Method, settings: Settings) -> Iterator[Result]:
    """Yield each frame's result. With no reference, they show the change from the median frame."""
    assert method.solve_block
    usual = frames.template.with_checked(frames.usual(), frames.name)
    template, grid = usual.referenced(), usual.setup.grid(settings.pixels or usual.setup.pixels)
    solve_block = partial(method.solve_block, calibrate(with_fitted_levels(template, settings), settings), grid)

    # The remarks that all frames share are those of the sound frame with the strongest picture.
    sample = frames.read(frames.sample().places)
    sizes = [np.linalg.norm(f.estimate.contrast) * (f.scale == 1 and not f.suspects) for f in solve_block(sample)]
    voltages = sample[np.argmax(sizes)]
    voltages = np.where(np.isnan(voltages + usual.voltages), usual.voltages, voltages)
    picture = solve_scaled(template.with_checked(voltages, frames.name), method, settings)
    common = result_of(picture, method, settings)
    shared = [each for each in common.warnings if each.code not in ("rescaled", "poor-fit")]
    own_reference = "no reference was given, so the images show the change from the recording's median frame."
    notes = common.notes + (Remark(own_reference, "own-reference"),) * (usual.reference is None)

    for places, block in frames.blocks():
        for place, frame in zip(places, solve_block(block), strict=True):
            own = replace(picture, frame=frame)
            warnings = tuple(dict.fromkeys([*shared, *remarks.found(remarks.FRAME_WARNINGS, own)]))
            yield replace(common, **drawn(own), warnings=warnings, notes=notes, name=frames.name_of(place))
