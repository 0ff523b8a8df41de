"""What the data cannot settle is assumed in the open, and cells of any shape can be handed in."""

from dataclasses import replace

import numpy as np
import pytest

import levrc
from tests.support import disc, steps, with_rod

SQUARE = levrc.load_setup("square32")


@pytest.mark.parametrize("method", ["tikhonov", "levr-c", "levr-c-plus"])
@pytest.mark.parametrize("setup", [SQUARE, disc()], ids=["ideal", "tank"])
def test_data_that_are_scaled_along_with_their_reference_give_the_same_contrast(setup, method):
    plain = with_rod(setup, value=3, noise=1e-4)
    scaled = replace(plain, voltages=1.025 * plain.voltages, reference=1.025 * plain.reference)
    first, second = (levrc.reconstruct(each, method, pixels=24, **steps(method, 3)) for each in (plain, scaled))
    assert np.nan_to_num(second.contrast) == pytest.approx(np.nan_to_num(first.contrast), abs=0.03)
    assert second.assumptions == first.assumptions


@pytest.mark.parametrize(("drift", "shift"), [(None, 1 / 1.1 - 1), (0.3, 0)])
def test_an_ideal_devices_gain_is_drawn_as_a_change_of_the_body_unless_drift_is_stated(drift, shift):
    rod = with_rod(SQUARE, value=3, noise=1e-4)
    both = (rod, replace(rod, voltages=1.1 * rod.voltages))
    steady, drifted = (levrc.reconstruct(each, "tikhonov", drift=drift, pixels=24, iterations=3) for each in both)
    assert np.median(drifted.contrast - steady.contrast) == pytest.approx(shift, abs=0.02)
    assert drifted.assumptions["drift"] == (drift or 0)


def test_a_stored_results_assumptions_make_it_again(tmp_path):
    rod = with_rod(disc(), noise=1e-3)
    levrc.reconstruct(rod, pixels=24).save(tmp_path / "rod.npz")
    (stored,) = levrc.load_results(tmp_path / "rod.npz")
    assert None not in [stored.assumptions[key] for key in ("drift", "model_error", "solids", "weights")]
    assert np.array_equal(levrc.reconstruct(rod, pixels=24, **stored.assumptions).contrast, stored.contrast, True)
