"""What one frame's data cannot settle, and so is assumed. A result records it, and the user can set it."""

from dataclasses import dataclass

from levrc.errors import InputError, check_range, unknown

COMPARISONS = ("auto", "ratios", "differences")
USUAL_DRIFT = 0.3  # wide, so that a change of the liquid, the current or the amplifier's range is no object
USUAL_MODEL_ERROR = 0.07  # what a 2D model gets wrong about a real tank


@dataclass(frozen=True, kw_only=True)
class Assumptions:
    """None leaves a choice to `Calibration`, or the noise to `NoiseModel`."""

    compare: str = "auto"  # how the data are held against the reference
    noise: float | None = None  # relative to each pattern's largest voltage
    drift: float | None = None  # of the liquid or the gain since the reference; contacts drift in proportion
    model_error: float | None = None  # the share of the change from the reference that the model gets wrong
    solids: bool | None = None  # whether objects are separate solids, and as often as not plastic or metal

    def __post_init__(self) -> None:
        if self.compare not in COMPARISONS:
            raise unknown("way to compare", self.compare, COMPARISONS)
        for name in ("noise", "drift", "model_error"):
            check_range(name, getattr(self, name), 0.0, 1.0)
        if self.solids not in (None, True, False):
            raise InputError(f"solids is {self.solids}. It must be true or false.")
