"""What the data show of a device's faults is mended before any method runs."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml

import levrc
from levrc.evaluation.scores import relative_error
from levrc.methods.registry import METHODS
from tests.lab import ROD, description, noisy, potentials, setup_of, shows_only, vector
from tests.support import codes, disc, steps, with_rod

SETUP = setup_of()
CHANNEL, PATTERN = SETUP.protocol.recording_order(16)
OF_SIXTH = np.isin(CHANNEL, [4, 5]) | np.isin(PATTERN, [4, 5])


def swapped(place, first=2, second=10):
    """The adjacent protocol's values with two leads exchanged, by superposition of pyEIT's potentials."""
    order = np.arange(16)
    order[[first, second]] = second, first
    sources = np.vstack([np.zeros(16), -np.cumsum(potentials(place), axis=0)[:-1]])[order][:, order]
    pairs = np.eye(16) - np.roll(np.eye(16), 1, axis=0)
    return (pairs.T @ sources.T @ pairs)[CHANNEL, PATTERN]


RAIL = 0.6 * abs(vector()).max()
FAULTS = {  # from clean data and reference to faulty ones, with the code that names the fault
    "bad-electrodes": lambda data, empty: (np.where(OF_SIXTH, 0.02 * data, data), empty),
    "clipped": lambda data, empty: (data.clip(-RAIL, RAIL), empty.clip(-RAIL, RAIL)),
    "swapped-leads": lambda data, empty: (noisy(swapped(ROD), 1e-3, 0), noisy(swapped(None), 1e-3, 1)),
    "liquid-changed": lambda data, empty: (0.75 * data, empty),
    "phase": lambda data, empty: (data * np.exp(-1j), empty * np.exp(-1j)),
}


@pytest.fixture
def measured(tmp_path):
    def load(fault=None):
        pair = noisy(vector(ROD), 1e-3, 0), noisy(vector(), 1e-3, 1)
        for name, values in zip(("data", "empty"), FAULTS[fault](*pair) if fault else pair, strict=True):
            np.save(tmp_path / name, values)
        return levrc.load(tmp_path / "data.npy", tmp_path / "empty.npy", SETUP)

    return load


def sound_part(clean, fault):
    """The values that a fault leaves."""
    if fault == "clipped":
        return replace(clean, voltages=np.where(abs(clean.reference) > RAIL, np.nan, clean.voltages))
    return clean.without([6] * (fault == "bad-electrodes"))


def difference(image, clean):
    return np.sqrt(np.nansum((image - clean) ** 2) / np.nansum(clean**2))


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("method", ["greit", "calderon", "tikhonov"])
def test_a_fault_is_named_and_leaves_the_picture_as_it_was(measured, fault, method):
    pair = sound_part(measured(), fault), measured(fault)
    clean, result = (levrc.reconstruct(each, method, pixels=24) for each in pair)
    assert fault in [each.code for each in result.warnings + result.notes] and set(codes(result)) <= {
        fault,
        *codes(clean),
    }
    assert difference(result.contrast, clean.contrast) < 0.25


@pytest.mark.parametrize("fault", FAULTS)
def test_the_imager_mends_the_same_faults(measured, fault):
    clean, faulty = measured(), measured(fault)
    imager = levrc.Imager(faulty if fault in ("swapped-leads", "clipped") else clean)
    frame = clean.voltages * np.exp(1j) if fault == "phase" else faulty.voltages
    assert difference(imager(frame), levrc.Imager(clean)(sound_part(clean, fault).voltages)) < 0.25


def test_the_imager_signs_magnitudes_and_gives_its_matrix(measured):
    rod = measured()
    imager, change = levrc.Imager(rod), np.nan_to_num(rod.voltages - rod.reference)
    assert difference(imager(abs(rod.voltages)), imager(rod.voltages)) < 1e-3
    assert difference(np.tensordot(imager.matrix, change), imager(rod.voltages)) < 1e-3
    sharper = levrc.Imager(rod, noise_figure=2).matrix
    assert np.nansum(sharper**2) > 4 * np.nansum(imager.matrix**2)


def test_a_film_mends_each_frame_by_itself(cli):
    frames = noisy([vector()] + [vector(ROD)] * 4, 1e-3, 0)
    for row, fault in enumerate(["bad-electrodes", "clipped", "liquid-changed"], start=2):
        frames[row] = FAULTS[fault](frames[row], frames[0])[0]
    np.savetxt("run.txt", frames), Path("lab.yaml").write_text(str(description()))
    assert cli("reconstruct", "run.txt", "--setup=lab.yaml", "--method=greit", "--reference-frames=1")[0] == 0
    _, clean, *others = levrc.load_results("outputs/run.npz")
    assert [codes(each) for each in (clean, *others)] == [[], ["bad-electrodes"], ["clipped"], ["liquid-changed"]]
    assert all(shows_only(each, (1, ROD)) for each in others)
    assert max(difference(each.contrast, clean.contrast) for each in others[1:]) < 0.25


def test_a_large_central_object_is_no_change_of_the_gain():
    image = np.where(abs(disc().grid(96).points) < 0.55, 0.02, 1.0)
    assert levrc.reconstruct(levrc.simulate(image, disc()), "greit").background == pytest.approx(1, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_no_method_is_worse_than_a_blank_image_in_heavy_noise(method):
    square = levrc.load_setup("square32")
    true = 2.0 * (abs(square.grid(80).points - 0.3 - 0.2j) < 0.3)
    for noise in (1e-2, 1e-1):
        result = levrc.reconstruct(levrc.simulate(1 + true, square, noise=noise), method, **steps(method, 5))
        assert relative_error(result.contrast, true) < 1.02 * relative_error(0 * true, true)


def test_noise_can_be_a_floor_in_volts_or_a_ratio_in_decibels():
    clean = levrc.simulate(np.ones((32, 32)), "square32").voltages
    floor, snr = (
        levrc.simulate(np.ones((32, 32)), "square32", **each).voltages for each in ({"noise_floor": 0.01}, {"snr": 40})
    )
    assert np.std(floor - clean) == pytest.approx(0.01, rel=0.1)
    assert np.std(snr - clean) == pytest.approx(np.sqrt(np.mean(clean**2)) / 100, rel=0.1)


def test_a_large_image_is_resampled():
    small, large = (levrc.reconstruct(with_rod(disc()), "greit", pixels=pixels).contrast for pixels in (100, 300))
    assert difference(large[1::3, 1::3], small) < 0.03


@pytest.mark.parametrize(
    ("name", "place", "code"),
    [
        ("clipped.csv", 0.05, "clipped"),
        ("leads.csv", 0.035, "swapped-leads"),
        ("drift.csv", 0.035, "liquid-changed"),
        ("phase.npy", 0.035, "phase"),
    ],
)
def test_the_shared_faults(shared, name, place, code):
    file = shared / "faults" / name
    empty = file.with_name("empty.csv") if name == "drift.csv" else file.with_stem(f"{file.stem}_empty")
    result = levrc.reconstruct(levrc.load(file, empty, file.with_name("tank.yaml")), "greit")
    (found,) = result.objects
    assert found["centre"] == pytest.approx([place] * 2, abs=0.003) and found["area"] == pytest.approx(0.0016, rel=0.2)
    assert [each.code for each in result.warnings + result.notes] == [code]
    assert result.background == pytest.approx(0.3 / 1.3 if name == "drift.csv" else 0.3, rel=0.02)


def test_lengths_and_currents_are_not_assumed(shared, tmp_path):
    folder = shared / "faults"
    described = yaml.safe_load((folder / "mm.yaml").read_text())
    unstated, stated = (
        levrc.reconstruct(levrc.load(folder / "rod.csv", folder / "empty.csv", described | unit), "greit")
        for unit in ({}, {"length_unit": "mm"})
    )
    assert codes(unstated) == ["very-large"] and not stated.warnings
    assert stated.background == pytest.approx(0.3, rel=0.02)
    np.save(tmp_path / "rod.npy", vector(ROD))
    bare = description() | {"height": 0.1, "protocol": {"include_driven": False}}
    assert levrc.reconstruct(levrc.load(tmp_path / "rod.npy", setup=bare), "greit").unit == "relative"


def test_a_faulty_sheet_is_named_and_not_passed_over(shared):
    with pytest.raises(levrc.InputError, match=r"sheet.*rod.*(row|line) \d+"):
        levrc.load(shared / "faults/two_sheets.xlsx", setup=shared / "faults/tank.yaml")


@pytest.mark.parametrize(
    ("described", "words"),
    [
        ({"hieght": 1}, "Did you mean 'height'"),
        ({"outline": {"shape": "disc", "radius": 1, "width": 2}}, "no effect"),
        ({"protocol": {"drive": "trigonometric", "drive_skip": 2}}, "no effect"),
    ],
)
def test_a_key_without_an_effect_is_an_error(described, words):
    with pytest.raises(levrc.InputError, match=words):
        levrc.load_setup(description() | described)


def test_a_result_keeps_the_readers_warnings_and_the_times(cli):
    frames = noisy([vector()] + [vector(ROD)] * 5, 1e-3, 0)
    frames[2] = 0
    times = ["10:00:00.0", "10:00:00.5", "10:00:01.0", "10:00:01.5", "10:00:31.5", "10:00:32.0"]
    Path("run.log").write_text("".join(f"{t} {' '.join(map(str, f))}\n" for t, f in zip(times, frames, strict=True)))
    Path("lab.yaml").write_text(str(description()))
    assert cli("reconstruct", "run.log", "--setup=lab.yaml", "--method=calderon", "--reference-frames=1")[0] == 0
    results = levrc.load_results("outputs/run.npz")
    assert [each.seconds for each in results] == [0, 0.5, 1.5, 31.5, 32]
    assert {"skipped-frames", "outage"} <= set(codes(results[0])) and "run.log" not in str(results[0].warnings)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.mat", "# Created by Octave 9.2.0\n# name: v\n# type: matrix\n1 2\n", "-v7"),
        ("a.zarr/zarr.json", "{}", "dataset"),
    ],
)
def test_a_file_that_is_known_but_not_read_says_what_it_is(tmp_path, name, content, words):
    (tmp_path / name).parent.mkdir(exist_ok=True), (tmp_path / name).write_text(content)
    with pytest.raises(levrc.InputError, match=words):
        levrc.load(tmp_path / Path(name).parts[0], setup=SETUP)
