"""Working a set-up out from bare voltages, and naming the key that is wrong in a given one."""

from pathlib import Path

import numpy as np
import pytest
import yaml

import levrc
from levrc.geometry.protocol import Protocol
from tests.lab import ROD, description, noisy, potentials, setup_of, shows_only, vector
from tests.support import codes

pytestmark = pytest.mark.slow

DEVICES = [
    {"count": 16},
    {"count": 16, "order": "rotating"},
    {"count": 16, "include_driven": True},
    {"count": 16, "drive_skip": 7},
    {"count": 16, "drive_skip": 4, "measure_skip": 4, "order": "rotating"},
    {"count": 16, "drive_skip": 2, "order": "rotating", "include_driven": True},
    {"count": 8},
    {"count": 8, "drive_skip": 1, "order": "rotating"},
    {"count": 12, "drive_skip": 1},
    {"count": 32, "drive_skip": 4, "measure_skip": 4},
]


def facts_of(output):
    lines = output.replace("\n" + " " * 21, " ").splitlines()[1:]
    return {line[:21].strip(): line[21:] for line in lines}


@pytest.mark.parametrize("magnitudes", [False, True])
@pytest.mark.parametrize("device", DEVICES, ids=str)
def test_inspect_works_the_protocol_out(cli, device, magnitudes):
    values = noisy(noisy(-350 * vector(**device), 0.05, seed=1) * np.ones((2, 1)), 0.01, seed=2)
    np.savetxt("empty.log", abs(values) if magnitudes else values)
    status, output, _ = cli("inspect", "empty.log")
    guessed = levrc.load_setup("outputs/empty.yaml")
    wanted = {"drive_skip": 0, "measure_skip": 0, "order": "fixed", "include_driven": False} | device
    assert status == 0 and len(guessed.electrodes) == wanted.pop("count")
    assert {key: getattr(guessed.protocol, key) for key in wanted} == wanted
    assert guessed.protocol.magnitudes == (magnitudes or bool((values > 0).all()))
    assert (
        facts_of(output)["how sure"].startswith(("sure", "fairly"))
        and "electrode 1" in facts_of(output)["no data can tell"]
    )


def test_trigonometric_frames_may_leave_out_the_pattern_without_current(cli):
    currents = Protocol().currents(16)[:, :15]
    for name, place in {"empty": None, "rod": ROD}.items():
        # Adjacent drives span every balanced pattern, with its running sum as their weights.
        np.savetxt(f"{name}.txt", (currents.cumsum(axis=0).T @ potentials(place)).reshape(1, -1))
    assert cli("inspect", "empty.txt")[0] == 0
    assert levrc.load_setup("outputs/empty.yaml").protocol.drive == "trigonometric"
    setup = setup_of(drive="trigonometric", include_driven=True, current=1e-3)
    assert shows_only(levrc.reconstruct(levrc.load("rod.txt", "empty.txt", setup)), (1, ROD))


def test_a_trigonometric_set_up_without_driven_channels_opens():
    assert setup_of(drive="trigonometric", measure="pairs", include_driven=False).protocol.pattern_counts(16) == [16]


def test_from_an_unknown_log_to_a_picture_without_a_unit(cli):
    for name, place in {"empty": None, "rod": ROD}.items():
        frames = noisy(np.tile(abs(vector(place, order="rotating")), (4, 1)), 0.01, seed=len(name))
        Path(f"{name}.log").write_text("".join(f"{value:.5f}\n" for value in frames.ravel()[:-77]))
    assert cli("inspect", "empty.log")[0] == 0
    arguments = ["rod.log", "--reference", "empty.log", "--setup", "outputs/empty.yaml", "--average"]
    status, output, errors = cli("reconstruct", *arguments)
    (result,) = levrc.load_results("outputs/rod.npz")
    assert status == 0 and "no unit" in output and "skipped rod.log, frame 4" in errors
    assert shows_only(result, (1, -1j * ROD)) and (result.unit, result.background) == ("relative", 1)
    assert result.setup.protocol.voltage_unit is None and codes(result) == 2 * ["skipped-frames"]
    assert ["in the reference" in each for each in result.warnings] == [True, False]


def test_single_electrodes_are_recognised_over_any_ground(cli):
    np.savetxt("empty.txt", potentials(None, 16, 2) + 2.5)
    cli("inspect", "empty.txt")
    protocol = levrc.load_setup("outputs/empty.yaml").protocol
    assert (protocol.measure, protocol.drive_skip, protocol.magnitudes) == ("electrodes", 2, False)


def test_a_converters_offset_misleads_neither_the_guess_nor_the_advice(cli):
    for name, place in {"empty": None, "rod": ROD}.items():
        np.savetxt(f"{name}.txt", [np.round(2048 + 9000 * vector(place, drive_skip=3))])
    assert facts_of(cli("inspect", "empty.txt")[1])["how sure"].startswith(("sure", "fairly"))
    result = levrc.reconstruct(levrc.load("rod.txt", "empty.txt", "outputs/empty.yaml"))
    assert shows_only(result, (1, -1j * ROD)) and not result.warnings


def test_numbers_that_fit_nothing_are_not_called_sure(cli):
    np.savetxt("noise.txt", np.random.default_rng(0).uniform(1, 2, (1, 208)))
    status, output, _ = cli("inspect", "noise.txt")
    assert status == 0 and facts_of(output)["how sure"].startswith("not sure")
    np.savetxt("few.txt", [[1, 5, 2]])
    assert "by hand" in cli("inspect", "few.txt")[2]


def test_nor_is_a_protocol_that_the_empty_tank_shares_with_another(cli):
    np.savetxt("empty.txt", abs(vector(count=8, drive_skip=3, order="rotating")))
    assert facts_of(cli("inspect", "empty.txt")[1])["how sure"].startswith("not sure")


def test_padding_shows_the_protocol_under_any_gains(cli):
    gains = np.random.default_rng(0).uniform(1, 4, (16, 16))
    np.savetxt("empty.txt", (gains * setup_of(drive_skip=2).protocol.measured(16).T).ravel())
    assert facts_of(cli("inspect", "empty.txt")[1])["how sure"].startswith("fairly sure")
    protocol = levrc.load_setup("outputs/empty.yaml").protocol
    assert (protocol.drive_skip, protocol.measure_skip, protocol.include_driven) == (2, 0, False)


def test_a_corrected_guess_is_not_overwritten(cli):
    np.savetxt("empty.txt", vector())
    cli("inspect", "empty.txt")
    corrected = Path("outputs/empty.yaml").read_text().replace("radius: 0.1", "radius: 0.15")
    Path("outputs/empty.yaml").write_text(corrected)
    assert facts_of(cli("inspect", "empty.txt")[1])["set-up file"] == "outputs/empty-2.yaml"
    assert Path("outputs/empty.yaml").read_text() == corrected


@pytest.mark.parametrize("command", ["reconstruct", "inspect"])
@pytest.mark.parametrize(
    ("device", "given", "mend"),
    [
        ({"order": "rotating"}, {}, "`order: rotating`"),
        ({}, {"order": "rotating"}, "`order: fixed`"),
        ({"drive_skip": 3}, {"drive_skip": 4}, "`drive_skip: 3`"),
        ({"drive_skip": 7}, {}, "`drive_skip: 7`"),
        ({}, {"include_driven": True}, "`include_driven: false`"),
        ({"count": 8}, {}, "`count: 8`"),
    ],
)
def test_every_command_names_the_key_to_change(cli, command, device, given, mend):
    gains = np.exp(0.15 * np.random.default_rng(0).normal(size=len(vector(**device))))
    np.savetxt("rod.txt", [gains * vector(ROD, **device)]), np.savetxt("empty.txt", [gains * vector(**device)])
    Path("lab.yaml").write_text(yaml.safe_dump(description(**given)))
    status, _, errors = cli(command, "rod.txt", "--reference", "empty.txt", "--setup", "lab.yaml")
    assert status == 2 and mend in errors and errors.count("`") == 2


def test_under_wild_gains_a_likelier_setup_is_a_warning(tmp_path):
    gains = np.exp(0.7 * np.random.default_rng(0).normal(size=208))
    np.savetxt(tmp_path / "rod.txt", gains * vector(ROD, order="rotating"))
    np.savetxt(tmp_path / "empty.txt", gains * vector(order="rotating"))
    files = (tmp_path / "rod.txt", tmp_path / "empty.txt")
    assert "`order: rotating`" in levrc.reconstruct(levrc.load(*files, setup_of()), "calderon").warnings[0]
    assert not levrc.load(*files, setup_of(order="rotating")).advice


@pytest.mark.parametrize("place", [ROD, 0.05])
@pytest.mark.parametrize(
    ("device", "given", "mend"),
    [
        ({"order": "rotating"}, {}, "`order: rotating`"),
        ({}, {"order": "rotating"}, "`order: fixed`"),
        ({"drive_skip": 2, "measure_skip": 2}, {}, "`drive_skip: 2` and `measure_skip: 2`"),
    ],
)
def test_where_gains_even_the_reference_out_the_change_shows_the_order(tmp_path, device, given, mend, place):
    evened = np.exp(0.3 * np.random.default_rng(0).normal(size=208))
    np.savetxt(tmp_path / "rod.txt", noisy(evened * vector(place, **device) / vector(**device), 0.005, seed=0))
    np.savetxt(tmp_path / "empty.txt", evened)
    files = (tmp_path / "rod.txt", tmp_path / "empty.txt")
    assert mend in levrc.load(*files, setup_of(magnitudes=True, **given)).advice
    assert levrc.load(*files, setup_of(magnitudes=True, **device)).advice == ""
