"""What a user is told about a result. A warning is a reason to distrust the picture, and a note is not.

Each remark is a check: a function that gives its text, or None if it does not apply. The function's name, with hyphens,
is the remark's code. The lists here say which checks are run, and in what order.
"""

from collections.abc import Callable, Iterable
from typing import Any

from levrc.errors import Remark
from levrc.reconstruction import device_checks as device
from levrc.reconstruction import picture_checks as picture

DEVICE_WARNINGS = (  # these hold for any picture of the data, and so are also given by `inspect` and `live`
    device.other_setup_fits,
    device.unmentioned_electrodes,
    device.swapped_leads,
    device.very_large,
    device.doubtful_geometry,
    device.background_not_as_stated,
    device.reference_unlike_model,
)
PICTURE_WARNINGS = (
    picture.no_reference,
    picture.lined_boundary,
    picture.swapped_reference,
    picture.unlabelled_object,
    picture.surface_sheet,
    picture.too_many_parts,
    picture.unsure_image,
    picture.inside_a_shell,
    picture.inside_a_lining,
    picture.touching_objects,
    picture.one_ring,
    picture.ambiguous_place,
    picture.lost_in_noise,
)
# These are cheap enough for every frame of a film.
FRAME_WARNINGS = (picture.bad_electrodes, picture.clipped, picture.rescaled, picture.poor_fit, picture.liquid_changed)
DEVICE_NOTES = (
    device.fitted_geometry,
    device.signs,
    device.free_gains,
    device.frequency_difference,
    device.no_unit,
    device.values_left_out,
    device.not_ideal,
)
PICTURE_NOTES = (
    picture.fitted_electrodes,
    picture.level_drift,
    picture.seems_empty,
    picture.uneven_background,
    picture.blind_area,
)


def run_checks(checks: Iterable[Callable[[Any], str | None]], subject: object) -> tuple[Remark, ...]:
    """Run checks on a `Device` or a `Picture`."""
    texts = {check.__name__.replace("_", "-"): check(subject) for check in checks}
    return tuple(Remark(text, code, getattr(text, "about", "")) for code, text in texts.items() if text)


def warnings_of(judged: picture.Picture) -> tuple[Remark, ...]:
    """Give all of a picture's warnings."""
    return run_checks(DEVICE_WARNINGS, judged.device) + run_checks((*FRAME_WARNINGS, *PICTURE_WARNINGS), judged)


def notes_of(judged: picture.Picture) -> tuple[Remark, ...]:
    """Give all of a picture's notes."""
    return run_checks(DEVICE_NOTES, judged.device) + run_checks(PICTURE_NOTES, judged)
