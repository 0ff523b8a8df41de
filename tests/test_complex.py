"""Complex voltages, and the difference of two frequencies."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import levrc
from tests.support import centre_of, codes, disc, table_rows

PLACE = 0.4 + 0.3j
SETUP = disc(16, {"drive": "pairs", "include_driven": False, "current": 1e-3})
METHODS = ["greit", "calderon", "tikhonov", "total-variation"]


def measured(ratio, setup=SETUP, liquid=0.3, seed=0, noise=1e-4):
    """One round object, with this ratio of its admittivity to the liquid's."""
    image = liquid * np.where(abs(setup.grid(96).points - PLACE) < 0.25, ratio, 1 + 0j)
    return levrc.simulate(image, setup, noise=noise, seed=seed)


def peak_of(result):
    rise = np.nan_to_num(result.susceptivity - np.nanmedian(result.susceptivity))
    return result.setup.grid(len(rise)).points[rise > rise.max() / 2].mean(), float(rise.max())


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("device", ["delayed", "drifting", "ideal"])
def test_an_object_that_differs_only_in_permittivity_is_in_the_susceptivity(device, method):
    if device == "ideal":  # so that the liquid's own phase is known
        measurement = measured((1 + 0.6j) / (1 + 0.3j), levrc.load_setup("square32"), 1 + 0.3j, noise=1e-5)
    else:
        plain, delays = measured(1 + 0.3j), np.exp([-0.6j - 0.03j * (device == "drifting"), -0.6j])
        measurement = replace(plain, voltages=plain.voltages * delays[0], reference=plain.reference * delays[1])
    result = levrc.reconstruct(measurement, method, part="complex", pixels=64)
    place, peak = peak_of(result)
    assert abs(place - PLACE) < 0.12 and np.nanmax(abs(result.conductivity - result.background)) < peak / 5
    assert np.nanmedian(result.susceptivity) == pytest.approx(0.3 * (device == "ideal"), abs=0.1 * peak)
    assert not result.objects and result.support.any() and (method == "calderon" or not result.warnings)


def test_total_variation_gives_both_values_of_an_object():
    result = levrc.reconstruct(measured(0.5 + 0.3j), "total-variation", part="complex", pixels=40, model_error=0.005)
    core = abs(SETUP.grid(40).points - PLACE) < 0.12
    assert (result.conductivity[core].mean(), result.susceptivity[core].mean()) == pytest.approx((0.15, 0.09), rel=0.25)


def test_the_imaginary_part_alone_leaves_the_conductivity_at_the_backgrounds():
    result = levrc.reconstruct(measured(0.8 + 0.3j), "tikhonov", part="imaginary", pixels=32)
    assert abs(peak_of(result)[0] - PLACE) < 0.1 and not np.nan_to_num(result.contrast).any()


@pytest.mark.parametrize("kind", ["npz", "npy", "log", "matlab", "columns", "table", "polar"])
def test_the_imaginary_part_is_kept_from_the_file_to_the_result(cli, tmp_path, kind):
    measurement = measured(1 + 0.3j)
    for name, volts in [("rod", measurement.voltages), ("empty", measurement.reference)]:
        volts, path = volts * np.exp(-0.4j), Path(f"{name}.{kind}")
        values = volts.T[measurement.valid.T]
        if kind == "npz":
            levrc.save(replace(measurement, voltages=volts, reference=None), path)
        elif kind == "npy":
            np.save(path, [values, values])
        elif kind in ("log", "matlab"):
            line = " ".join(f"{each.real:.9f}{each.imag:+.9f}j" for each in values) + "\n"
            path.write_text(2 * (line if kind == "log" else re.sub(r"(?<=\d)([+-])(\S*)j", r" \1 \2i", line)))
        elif kind == "columns":
            np.savetxt(path, np.c_[values.real, values.imag], "%.9g", ",", header="re,im", comments="")
        elif kind == "polar":
            rows = [(*row[:5], abs(row[5]), np.angle(row[5], deg=True)) for row in table_rows(measurement, volts)]
            np.savetxt(path, rows, "%.9g", ",", header="source,sink,plus,minus,current,voltage,phase (deg)")
        else:
            rows = [(*row[:5], 1e3 * row[5].real, 1e3 * row[5].imag) for row in table_rows(measurement, volts)]
            np.savetxt(path, rows, "%.9g", ",", header="source,sink,plus,minus,current,voltage (mV),imaginary")
    read = levrc.load(f"rod.{kind}", f"empty.{kind}", SETUP, average=True)
    ours, theirs = (levrc.reconstruct(each, "tikhonov", part="complex", pixels=24) for each in (read, measurement))
    assert ours.susceptivity == pytest.approx(theirs.susceptivity, abs=0.03 * peak_of(theirs)[1], nan_ok=True)


def test_the_command_stores_the_susceptivity_of_each_frame(cli, tmp_path):
    measurement = measured(1 + 0.3j)
    levrc.save(replace(measurement, voltages=measurement.reference, reference=None), "empty.npz")
    np.save("run.npy", [each.T[measurement.valid.T] for each in (measured(1 + 0.1j).voltages, measurement.voltages)])
    assert cli("reconstruct", "run.npy", "--reference", "empty.npz", "--method", "greit", "--part", "complex")[0] == 0
    faint, strong = (peak_of(result)[1] for result in levrc.load_results("outputs/run.npz"))
    assert strong == pytest.approx(3 * faint, rel=0.1)


def test_a_part_that_cannot_be_imaged_is_an_error():
    with pytest.raises(levrc.InputError, match="only the real part"):
        levrc.reconstruct(measured(1 + 0.3j), part="complex")
    with pytest.raises(levrc.InputError, match="no imaginary part"):
        levrc.reconstruct(measured(1 + 0.3j).real(), "greit", part="complex")


def sweep(path, ratios):
    """Write a tank at 1 and 100 kHz, between which its liquid changes by a third, and the device's delay grows."""
    low, high = measured(ratios[0]), measured(ratios[1], liquid=0.4 + 0.05j, seed=1)
    volts = np.array([low.voltages, high.voltages * np.exp(-0.5j)])
    if path.suffix == ".npz":
        np.savez(path, currents=low.currents, channels=low.channels, voltages=volts, frequencies=[1e3, 1e5])
    else:
        rows = [
            (*row[:4], k * row[4], k * row[5].real, 1e3 * k * row[5].imag, f, 1)
            for f, k, each in zip([1, 100], [1, 5], volts, strict=True)  # a higher frequency allows more current
            for row in table_rows(low, each)
        ]
        np.savetxt(
            path,
            rows,
            "%.9g",
            ",",
            header="source,sink,plus,minus,current,voltage,imaginary (mV),frequency (kHz),frame",
        )
    return levrc.load(path, setup=SETUP, frequency=1e5, reference_frequency=1e3)


@pytest.mark.parametrize("method", ["greit", "tikhonov", "levr-c-plus"])
@pytest.mark.parametrize(("suffix", "ratios"), [(".npz", (1, 2)), (".csv", (0.4, 0.9))])
def test_an_object_that_changes_with_frequency_needs_no_reference(tmp_path, suffix, ratios, method):
    result = levrc.reconstruct(sweep(tmp_path / f"sweep{suffix}", ratios), method, pixels=32)
    assert result.objects[0]["label"] == 2 and abs(centre_of(result, 2) - PLACE) < 0.1
    assert method == "tikhonov" or len(result.objects) == 1  # which rings, as it does with a reference
    assert not result.warnings and "frequency-difference" in [note.code for note in result.notes]


@pytest.mark.parametrize("method", ["greit", "tikhonov", "total-variation", "levr-c-plus"])
def test_a_tank_whose_liquid_alone_changes_comes_out_empty(tmp_path, method):
    result = levrc.reconstruct(sweep(tmp_path / "sweep.npz", (1, 1)), method, pixels=32)
    assert not result.objects and np.nanmax(abs(result.contrast)) < 0.02 and "poor-fit" not in codes(result)


@pytest.mark.parametrize("choices", [{"frequency": 1e3}, {}, {"frequency": 1e5, "reference_frames": "1"}])
def test_a_reference_frequency_needs_another_frequency_and_no_other_reference(tmp_path, choices):
    sweep(tmp_path / "sweep.npz", (1, 2))
    with pytest.raises(levrc.InputError, match="--reference-frequency"):
        levrc.load(tmp_path / "sweep.npz", setup=SETUP, reference_frequency=1e3, **choices)


def test_a_difference_of_frequencies_is_the_same_from_any_file_and_after_saving(tmp_path):
    table, arrays = (sweep(tmp_path / name, (0.4, 0.9)) for name in ("sweep.csv", "sweep.npz"))
    levrc.save(arrays, tmp_path / "saved.npz")
    first, *others = (
        levrc.reconstruct(each, "tikhonov", pixels=24) for each in (arrays, table, levrc.load(tmp_path / "saved.npz"))
    )
    assert all(each.contrast == pytest.approx(first.contrast, abs=0.01, nan_ok=True) for each in others)
    with pytest.raises(levrc.InputError, match="Pick one with --frequency"):
        levrc.load(tmp_path / "sweep.csv", setup=SETUP)
