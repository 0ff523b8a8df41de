"""Each value's own gain and sign, from how the reference r differs from the model's empty domain F.

    r = g F + e, with |g| spread by γ about a common level, and an error e of size a that no gain causes

γ and a are those that make the reference most probable. The expected gain is then r / F where γ F exceeds a, and the
common level where it does not. So the data choose between ratios and differences, value by value.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from levrc.inverse.calibration.empty import EmptyDomain
from levrc.measurement import ground_leak, undriven_mask

MODEL_SHARE = 0.03  # of each value: what meshes and misplaced electrodes get wrong
CONTACT_SHARE = 0.3  # the same for a value on a driven electrode, whose contact is not like the others
USUAL_OFFSET = 0.02  # of a pattern's largest value; the prior mean of a, which settles what the data leave open
FREE = 0.15  # a spread beyond this is no tolerance of parts: the gains, or the body's depth, are unknown
UNSIGNED = 0.3  # of a pattern's median: an inclusion can reverse a smaller value, and a magnitude would hide that
_FAULTY = 1e-4  # the prior chance that one value is far off on a device whose others agree
_FEW_REVERSED = 0.02


@dataclass(frozen=True, eq=False)
class Gains:
    """Each value's estimated gain."""

    values: np.ndarray  # channels × patterns, with their signs
    std: np.ndarray  # the standard deviation of each, relative to it
    level: float
    spread: float  # γ

    @property
    def free(self) -> bool:
        """Whether the gains are unknown, and not only within the tolerance of parts."""
        return self.spread > FREE


def fit_gains(empty: EmptyDomain, compare: str) -> Gains | None:
    """Estimate the gains from the reference. Gives None if plain differences serve."""
    if not empty.measured or compare == "differences":
        return None
    reference, model = empty.reference, _on_reference_ground(empty)
    undriven = undriven_mask(empty.valid, empty.driven)
    large = undriven & (abs(model) >= np.median(abs(model[undriven])) / 2)
    level = max(float(np.median(abs(reference[large] / model[large]))), 1e-6)
    expected, unit = level * abs(model), np.broadcast_to(level * empty.largest, model.shape)
    excess = abs(reference) - expected
    spread, offset = _most_probable(excess[undriven], expected[undriven], unit[undriven])

    error = np.hypot(offset * unit, np.where(undriven, MODEL_SHARE, CONTACT_SHARE) * expected)
    signs, odd = _expected_signs(reference, level * model, error, undriven)
    odd |= _unlike_the_rest(excess, expected, error, spread) & (compare != "ratios")
    # With free gains, nothing tells a driven electrode's contact from its gain.
    odd |= ~undriven & (
        spread > FREE or _driven_values_unusable(reference, expected, level * empty.typical, empty.valid & ~undriven)
    )
    odd |= _unsigned(empty, model, reversed_any=bool((signs < 0).any()))
    width = max(spread, compare == "ratios")
    if not (width or (signs < 0).any() or (odd & empty.valid).any() or abs(np.log(level)) > FREE):
        return None

    variance = error**2 + (width * expected) ** 2
    sizes = np.maximum(1 + width**2 * expected * excess / variance, 1e-6)
    std = np.hypot(width * error / np.sqrt(variance) / sizes, np.sqrt(1 - signs**2))
    std[odd] = np.inf
    return Gains(np.where(signs < 0, -level, level) * sizes, std, level, spread)


def _on_reference_ground(empty: EmptyDomain) -> np.ndarray:
    """The model's voltages, with each pattern's ground where most of the reference's channels have it."""
    leak = ground_leak(empty.channels)[:, None]
    floating = (leak != 0) & empty.valid
    grounds = np.ma.array((empty.reference - empty.model) / np.where(floating, leak, 1), mask=~floating)
    return empty.model + leak * np.ma.median(grounds, axis=0).filled(0)


def _most_probable(excess: np.ndarray, expected: np.ndarray, unit: np.ndarray) -> tuple[float, float]:
    """Estimate γ, and a relative to `unit`. The errors are taken to be Laplace's, since a few are always far out."""

    def cost(spread: float, offset: float) -> float:
        size = np.hypot(np.hypot(spread, MODEL_SHARE) * expected, offset * unit)
        return float(np.sum(np.log(size) + np.sqrt(2) * abs(excess) / size) + offset / USUAL_OFFSET)

    spreads, offsets = [0.0, *np.geomspace(MODEL_SHARE, 2, 20).tolist()], np.geomspace(5e-4, 0.5, 16).tolist()
    return min(product(spreads, offsets), key=lambda pair: cost(*pair))


def _unlike_the_rest(excess: np.ndarray, expected: np.ndarray, error: np.ndarray, spread: float) -> np.ndarray:
    """Mark the values that a fault explains better than the device's usual errors do."""
    usual, wild = np.hypot(error, spread * expected), np.hypot(error, max(spread, 1) * expected)
    return np.log(_FAULTY * usual / wild) + np.sqrt(2) * abs(excess) * (1 / usual - 1 / wild) > 0


def _driven_values_unusable(
    reference: np.ndarray, expected: np.ndarray, without_contacts: np.ndarray, driven: np.ndarray
) -> bool:
    """Whether the values on driven electrodes are clipped, or only fill a frame. A contact can only add to them."""
    sizes = abs(reference[driven])
    unlike = (sizes < abs(without_contacts[driven]) / 3) | (abs(sizes - expected[driven]) > expected[driven] / 2)
    return bool(unlike.sum() > driven.sum() / 2)


def _expected_signs(
    reference: np.ndarray, model: np.ndarray, error: np.ndarray, undriven: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give each sign's expectation, and mark reversed values that are so few that an offset may be the cause."""
    agreement = reference * model / error**2  # half the log odds that a value itself gives for its sign
    clear = undriven & (abs(model) > 5 * error)
    reversed_share = np.mean(agreement[clear] < 0) if clear.any() else 0
    if reversed_share < _FEW_REVERSED:
        return np.ones(model.shape), clear & (agreement < 0)
    log_odds = np.log((1 - reversed_share) / reversed_share + 1e-9)
    return np.tanh(agreement + log_odds / 2), np.zeros(model.shape, bool)


def _unsigned(empty: EmptyDomain, model: np.ndarray, reversed_any: bool) -> np.ndarray:
    """Mark the magnitudes that are so small that an inclusion could have reversed them unseen."""
    protocol, signs = empty.setup.protocol, np.sign(empty.reference[empty.valid])
    if not ((protocol and protocol.magnitudes) or (reversed_any and np.ptp(signs) < 2)):
        return np.zeros(model.shape, bool)
    medians = np.ma.median(np.ma.array(abs(model), mask=~empty.valid), axis=0).filled(0)
    return empty.valid & (abs(model) < UNSIGNED * medians)
