"""A device: its outline, electrodes and physical size."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from levrc.errors import InputError
from levrc.geometry.electrodes import Electrodes
from levrc.geometry.grid import Grid, pixel_grid
from levrc.geometry.meshed import MeshElectrodes
from levrc.geometry.outline import Outline
from levrc.geometry.protocol import Protocol

MIN_PIXELS, MAX_PIXELS = 8, 1024
LARGEST_USUAL = 10  # metres: a wider body with no unit is likelier one in millimetres
TYPICAL_CONTACT = 0.02  # scaled contact impedance of metal in saline, used where nothing better is known


@dataclass(frozen=True)
class Setup:
    """What a set-up file describes. Get one from `levrc.load_setup`."""

    name: str
    electrodes: Electrodes
    length_scale: float = 1.0  # metres for each scaled unit
    height: float | None = None  # m; without it conductivities are sheet conductances in S
    background: float | None = None  # S/m, if known
    contact_impedance: float | tuple[float, ...] | None = None  # Ω m², if known: of all electrodes, or of each
    protocol: Protocol | None = None
    pixels: int = 80
    simulation_pixels: int = 160
    calderon_radius: float = 1.1
    front: float | None = None  # the angle at which a subject's front lies, in degrees; a tank has none
    states_length_unit: bool = False  # so that a very large body is no mistake
    states_current: bool = field(default=True, compare=False)  # or else bare voltages have no known scale

    @property
    def outline(self) -> Outline:
        return self.electrodes.outline

    @property
    def conductivity_unit(self) -> str:
        return "S/m" if self.height else "S"

    @property
    def is_volume(self) -> bool:
        return self.electrodes.dimensions == 3

    @property
    def meshed(self) -> MeshElectrodes | None:
        """The electrodes with their mesh, if the body is a user's own."""
        return self.electrodes if isinstance(self.electrodes, MeshElectrodes) else None

    @property
    def known(self) -> np.ndarray | float:
        """Each element's known conductivity over the background's, or else 1."""
        return 1.0 if not self.meshed or self.meshed.known is None else self.meshed.known

    def metres(self, coordinates: np.ndarray) -> np.ndarray:
        """Convert scaled places (... × x, y and any z) to the user's coordinates."""
        return self.length_scale * (coordinates + self.electrodes.origin[: coordinates.shape[-1]])

    def written(self, metres: Iterable[float], digits: int) -> list[str]:
        """Write coordinates to so many digits of the body's size, however far it is from the origin."""
        return [f"{round(each, digits - round(np.log10(self.length_scale))) + 0.0:.12g}" for each in metres]

    @property
    def is_ideal(self) -> bool:
        """Whether it describes an ideal device, as the paper's does: no contacts, and a known background."""
        return self.electrodes.model == "gap" and self.background is not None and not self.meshed

    @property
    def is_subject(self) -> bool:
        """Whether the body is a person or an animal, which has sides and no empty state."""
        return self.front is not None

    @property
    def thickness(self) -> float:
        """The length in m that turns a conductivity into the conductance of the scaled model."""
        return self.length_scale if self.is_volume else self.height or 1

    def grid(self, pixels: int) -> Grid:
        return self.electrodes.grid(pixels)

    def plane(self, pixels: int) -> Grid:
        """The grid of the outline alone."""
        return pixel_grid(self.outline, pixels) if self.is_volume else self.grid(pixels)

    def protocol_arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give the protocol's currents, its channels, and the mask of the values that it records."""
        if self.protocol is None:
            raise InputError(f"set-up '{self.name}' has no protocol to simulate. Add a `protocol` section.")
        count = len(self.electrodes)
        return self.protocol.currents(count), self.protocol.channels(count), self.protocol.measured(count)

    def scaled_contact(self, background: float) -> Any:
        """The contact impedance in units where the background conductivity is 1."""
        if self.contact_impedance is None:
            return TYPICAL_CONTACT
        return np.array(self.contact_impedance) * background / self.length_scale
