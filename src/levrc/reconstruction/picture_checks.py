"""The checks of a picture. `remarks.py` lists them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from levrc.errors import Remark
from levrc.geometry.discretisation import Discretisation
from levrc.geometry.plates import Plates
from levrc.geometry.setup import Setup
from levrc.inverse.diagnostics.picture import AmbiguousPlaces, ambiguous_places, largest_hidden
from levrc.inverse.labels import DetectedObject, patches
from levrc.inverse.lining import LIQUID_CHANGE
from levrc.inverse.problem import Problem
from levrc.inverse.shapes.figures import SMALLEST_RADIUS, radius_of_ball
from levrc.methods.method import Estimate, FrameEstimate
from levrc.reconstruction.device import Device

CLIPPED = "the largest voltages are clipped, so they were left out. Lower the current or the gain."
POOR_FIT = 0.3  # of the measured change
SCALE_CHANGE = 1.5  # a factor on all voltages that no drift of a tank accounts for
UNSURE = 0.2  # an expected relative error
ORDINARY_RADIUS = 0.15  # of what people put in tanks; noise that could hide it spoils any picture


@dataclass(frozen=True, eq=False)
class Picture:
    """A device, and what a method made of one of its frames. All is in scaled units: the domain is 2 wide."""

    device: Device
    frame: FrameEstimate
    cells: Discretisation
    weights: str | None = None  # of the network that was used

    @property
    def estimate(self) -> Estimate:
        return self.frame.estimate

    @property
    def problem(self) -> Problem:
        """The problem that the picture answers: without the electrodes' errors, if the method fitted those."""
        return self.estimate.corrected or self.device.problem

    @property
    def setup(self) -> Setup:
        return self.problem.setup

    @property
    def level(self) -> float:
        """The factor on all voltages since the reference."""
        return self.frame.scale / self.estimate.background

    @property
    def is_rescaled(self) -> bool:
        """Whether the `level` is beyond drift. With no reference it was only a first guess, and says nothing."""
        return self.estimate.corrected is None and not 1 / SCALE_CHANGE < self.level < SCALE_CHANGE

    @cached_property
    def ambiguous_places(self) -> AmbiguousPlaces | None:
        """Two places that the data confuse. Those on both sides of a lone ring have a warning of their own."""
        lone = self.setup.electrodes.single_ring_z is not None
        return (
            None if lone else ambiguous_places(self.problem, self.estimate.contrast, self.estimate.labels, self.cells)
        )

    def places(self, *coordinates: np.ndarray) -> str:
        """Write places in metres, for a message."""
        return " and ".join(f"({', '.join(self.setup.written(self.setup.metres(each), 2))}) m" for each in coordinates)


def bad_electrodes(picture: Picture) -> str | None:
    suspects = sorted({*picture.device.suspects, *picture.frame.suspects})
    listed = ",".join(map(str, suspects))
    rest = "left out. The image is coarser there. A crack or an insulator that reaches the wall looks the same."
    if len(suspects) > 1:
        return Remark(f"electrodes {listed} look dead or loose, so they were {rest}", about=listed)
    return Remark(f"electrode {listed} looks dead or loose, so it was {rest}", about=listed) if suspects else None


def clipped(picture: Picture) -> str | None:
    return CLIPPED if picture.device.clipped or picture.frame.clipped else None


def rescaled(picture: Picture) -> str | None:
    if not picture.is_rescaled:
        return None
    return (
        f"the voltages are {picture.level:.3g} times the reference's. That factor was taken out, so the conductivity "
        "has no unit. For one, record both with the same liquid, current, gain and units."
    )


def poor_fit(picture: Picture) -> str | None:
    if (left := picture.frame.misfit.beyond_noise) <= POOR_FIT:
        return None
    return (
        f"the image does not explain the data: up to {left:.0%} of the change from the reference is left, beyond the "
        "noise. Do not trust it before checking the set-up, and any reference, with `levrc inspect`."
    )


def no_reference(picture: Picture) -> str | None:
    is_exact = picture.setup.electrodes.model == "gap" and not picture.setup.meshed
    if picture.problem.calibration.empty.measured or picture.estimate.corrected or is_exact:
        return None
    return "no reference was given, so errors of the electrode model show in the image. Add --reference."


def liquid_changed(picture: Picture) -> str | None:
    estimate = picture.estimate
    is_steady = 1 / LIQUID_CHANGE < picture.level < LIQUID_CHANGE
    if is_steady or picture.is_rescaled or estimate.corrected or not estimate.labels.any():
        return None
    return (
        f"the image needs the gain to have changed by {picture.level - 1:+.0%} since the reference, or the liquid by "
        f"{1 / picture.level - 1:+.0%}. If neither has, objects along the wall were taken for that, and it is wrong."
    )


def lined_boundary(picture: Picture) -> str | None:
    labels, cells = picture.estimate.labels, picture.cells
    is_lined = abs(cells.rim_weights @ np.array([0, -1, 1])[labels]) > 0.75
    if not is_lined or np.average(labels == 0, weights=cells.sizes) > 0.2:  # a lining has the old liquid behind it
        return None
    return (
        "an object fills nearly all of the domain, so the liquid may be unlike the reference's. The labels and objects "
        "compare with that, and then mislead. Give a reference in the same liquid, or state its `background`."
    )


def swapped_reference(picture: Picture) -> str | None:
    empty = picture.problem.calibration.empty
    if not (empty.measured and picture.estimate.labels.any()) or empty.holds_objects:
        return None
    data, reference = (empty.unexplained_by(empty.model, each) for each in (picture.problem.voltages, empty.reference))
    if 2 * np.linalg.norm(data) >= np.linalg.norm(reference):  # no object would undo most of the model's error
        return None
    return (
        "the data are more like an empty tank's than the reference is, so what is drawn may be the opposite of "
        "what was in the reference. Check that the two are not swapped."
    )


def unlabelled_object(picture: Picture) -> str | None:
    cells, estimate = picture.cells, picture.estimate

    def is_labelled(found: DetectedObject) -> bool:
        distances = np.linalg.norm(cells.coordinates[estimate.labels == found.label] - found.centre, axis=1)
        return bool((distances < max(radius_of_ball(found.size, cells.dimensions), *cells.spacing)).any())

    if not (centres := [each.centre for each in estimate.objects or [] if not is_labelled(each)]):
        return None
    return (
        f"what is listed at {picture.places(*centres)} may be an error of the model: the fit has an object there, "
        "but every pixel is more likely the background."
    )


def surface_sheet(picture: Picture) -> str | None:
    plates, has_reference = picture.setup.electrodes, picture.problem.calibration.empty.measured
    if not (has_reference and isinstance(plates, Plates) and plates.is_open) or picture.setup.is_subject:
        return None
    listed = picture.estimate.listed(picture.cells)  # a ball or a rod has its centre deeper than a sheet has
    if not (centres := [each.centre for each in listed if plates.top - each.centre[2] < np.cbrt(each.size) / 3]):
        return None
    return (
        f"what is drawn along the surface at {picture.places(*centres)} may be a change of the liquid's depth since "
        "the reference. Record both at one depth."
    )


def too_many_parts(picture: Picture) -> str | None:
    if picture.estimate.converged:
        return None
    return "the body has more parts than the method can fit, so some may be wrong. Compare total-variation."


def unsure_image(picture: Picture) -> str | None:
    has_intervals = picture.problem.calibration.solids and picture.estimate.objects is not None
    if has_intervals or (error := picture.estimate.expected_error()) <= UNSURE:
        return None
    return f"the data leave the conductivity unsure: expect an error of about {error:.0%}, mostly in the depth."


def inside_a_shell(picture: Picture) -> str | None:
    cells, estimate = picture.cells, picture.estimate
    shells = [patch for _, patch in patches(estimate.labels, cells) if cells.rim_weights @ patch < 0.5]
    cores = [core for shell in shells for core in cells.components(~shell) if not cells.rim_weights @ core]
    cores = [core for core in cores if radius_of_ball(cells.sizes @ core, cells.dimensions) > ORDINARY_RADIUS]
    has_metal = [estimate.contrast[core].max() > 9 for core in cores]  # which is drawn without a variance
    cores = [
        core
        for core, metal in zip(cores, has_metal, strict=True)
        if metal or estimate.expected_error(core) > UNSURE / 2
    ]
    centres = [cells.coordinates[core].mean(axis=0) for core in cores]
    if not centres:
        return None
    return (
        f"a shell screens the region around {picture.places(*centres)}. The data settle neither the values inside it, "
        "nor whether it is thinner and of a stronger contrast."
    )


def inside_a_lining(picture: Picture) -> str | None:
    if not picture.estimate.is_lined:
        return None
    return (
        "a lining is drawn along the wall. The data cannot tell it from a close ring of objects, and it may hide an "
        "object inside it. If the tank is lined, record the reference with the lining in place."
    )


def touching_objects(picture: Picture) -> str | None:
    if not (centres := picture.estimate.pairs):
        return None
    return f"what is listed as one object at {picture.places(*centres)} may be two that touch. The data cannot tell."


def one_ring(picture: Picture) -> str | None:
    if (level := picture.setup.electrodes.single_ring_z) is None or not picture.estimate.labels.any():
        return None
    z = picture.setup.written(picture.setup.metres(np.array([0, 0, level])), 3)[2]
    return (
        "one ring cannot tell above from below, so what is drawn may lie on either side of z = "
        f"{z} m, at a height that is unsure. Add electrodes at a second level."
    )


def ambiguous_place(picture: Picture) -> str | None:
    if not ((pair := picture.ambiguous_places) and pair.without_noise):
        return None
    return (
        f"this protocol cannot tell {picture.places(pair.drawn)} from {picture.places(pair.other)}, so what is drawn "
        "at one may be at the other, or at both. Drive or measure other pairs too."
    )


def lost_in_noise(picture: Picture) -> str | None:
    pair, hidden = picture.ambiguous_places, largest_hidden(picture.problem)
    if one_ring(picture) or ambiguous_place(picture):
        return None
    if pair:
        return (
            f"the change is nearly lost in the noise: what is drawn at {picture.places(pair.drawn)} could as well be "
            f"at {picture.places(pair.other)}, or be no object. Average more frames."
        )
    is_blank = not (picture.estimate.labels.any() or picture.estimate.susceptivity is not None)
    if is_blank and not poor_fit(picture) and hidden > SMALLEST_RADIUS:
        return f"any change is lost in the noise, which {_could_hide(picture)}. Average more frames."
    if hidden <= ORDINARY_RADIUS:
        return None
    return f"the noise {_could_hide(picture)} where this protocol sees least. Average frames, or add electrodes there."


def fitted_electrodes(picture: Picture) -> str | None:
    if picture.estimate.corrected is None:
        return None
    return "no reference was given, so the electrodes' contacts, places and gains were fitted along with the body."


def level_drift(picture: Picture) -> str | None:
    if abs(picture.level - 1) < 0.03 or picture.is_rescaled or picture.estimate.corrected or liquid_changed(picture):
        return None
    return (
        f"the gain has changed by {picture.level - 1:+.0%} since the reference, or the liquid by "
        f"{1 / picture.level - 1:+.0%}. That was taken out of the image, and put down to the liquid."
    )


def seems_empty(picture: Picture) -> str | None:
    """Note an empty picture from data so quiet that they could hide only what is too small to draw."""
    if picture.estimate.model != "empty" or poor_fit(picture) or largest_hidden(picture.problem) > SMALLEST_RADIUS:
        return None
    return f"any change is lost in the noise, which {_could_hide(picture)}."


def uneven_background(picture: Picture) -> str | None:
    if not (centres := [each.centre for each in picture.estimate.objects or [] if each.is_of_field]):
        return None
    return (
        f"what is listed at {picture.places(*centres)} is a hill or dip of an uneven background. "
        "It has no edge, and is outlined at about half of its height."
    )


def blind_area(picture: Picture) -> str | None:
    if picture.estimate.unseen is None or (blind := picture.estimate.unseen.mean()) <= 0.1:
        return None
    return f"a small object would go unnoticed in {blind:.0%} of the domain, which is hatched in the picture."


def _could_hide(picture: Picture) -> str:
    radius = picture.setup.length_scale * min(largest_hidden(picture.problem), 1)
    return f"could hide an insulator of radius {radius:.2g} m"
