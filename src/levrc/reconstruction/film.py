"""The results of a whole recording, for a method that takes many frames at once."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from levrc.errors import Remark
from levrc.formats.frames import Frames
from levrc.methods.method import Method, Settings
from levrc.reconstruction import remarks
from levrc.reconstruction.solve import frame_fields, result_of, solve_scaled
from levrc.results.result import Result


def film(frames: Frames, method: Method, settings: Settings) -> Iterator[Result]:
    """Yield each frame's result. With no reference, they show the change from the median frame."""
    assert method.solve_block
    usual = frames.template.with_checked(frames.usual(), frames.name)
    picture = solve_scaled(usual.referenced(), method, settings)
    # The noise, and the remarks that all frames share, are those of the sound frame with the strongest picture.
    sample = frames.read(frames.sample().places)
    tried = method.solve_block(picture.problem, picture.cells, settings, sample)
    figures = (
        (np.linalg.norm(each.estimate.contrast) * (not (each.suspects or each.clipped)), each.noise) for each in tried
    )
    sizes, noises = np.transpose(list(figures))
    voltages = sample[np.argmax(sizes * (noises <= 2 * np.median(noises)))]
    voltages = np.where(np.isnan(voltages + usual.voltages), usual.voltages, voltages)
    strongest = solve_scaled(usual.referenced().with_checked(voltages, frames.name), method, settings)
    picture = strongest if strongest.device.suspects == picture.device.suspects else picture
    common = result_of(picture, method, settings)
    shared = [each for each in common.warnings if each not in remarks.run_checks(remarks.FRAME_WARNINGS, picture)]
    own_reference = "no reference was given, so the images show the change from the recording's median frame."
    notes = common.notes + (Remark(own_reference, "own-reference"),) * (usual.reference is None)
    for places, block in frames.blocks():
        estimates = method.solve_block(picture.problem, picture.cells, settings, block)
        for place, seconds, frame in zip(places, frames.seconds_of(places), estimates, strict=True):
            own = replace(picture, frame=frame)
            warnings = (*shared, *remarks.run_checks(remarks.FRAME_WARNINGS, own))
            yield replace(
                common, **frame_fields(own), warnings=warnings, notes=notes, name=f"frame {place + 1}", seconds=seconds
            )
