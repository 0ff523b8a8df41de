"""`levrc lungs`, on a chest whose truth is known, on real ones, and beside eitprocessing."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import yaml

import levrc
from levrc.formats.setups.file import describe_setup
from levrc.ventilation.measures import measures, numbering, upright
from tests.chest import Chest, draeger, goe_mf, magnitudes, own_values, sheffield, ventilator
from tests.support import ROOT

pytestmark = pytest.mark.slow

CHEST = levrc.load_setup("chest16")


@pytest.fixture
def analysed(tmp_path):
    def run(frames, rate=25, **options):
        (tmp_path / "chest.get").write_bytes(goe_mf(frames))
        return levrc.lungs(tmp_path / "chest.get", rate=rate, **options)

    return run


def summary_of(stem):
    return json.loads(Path(f"outputs/{stem}.json").read_text())


def test_the_measures_of_an_image_that_can_be_done_by_hand():
    grid = levrc.load_setup("square32").grid(8)
    tidal = np.zeros((8, 8))
    tidal[0, 0], tidal[7, 5:] = 4, [2, 2, -1]
    found = measures(tidal.ravel(), grid)
    assert [found[f"{name}_share"] for name in ("left", "right", "front", "mid_back", "back")] == [50, 50, 50, 0, 50]
    assert (found["centre_of_ventilation"], found["global_inhomogeneity"]) == (50, 1)


@pytest.mark.parametrize(
    ("rate", "seconds", "breaths", "pulse"), [(20, 60, 8, 55), (13, 30, 45, 140), (50, 10, 600, 90)]
)
def test_breaths_and_heartbeats_are_told_apart(analysed, rate, seconds, breaths, pulse):
    depth = 0.03 if breaths > 100 else 0.12
    analysis = analysed(Chest(rate, seconds, breaths, pulse, depth, depth).frames(), rate)
    summary = analysis.summary
    assert summary["breaths_per_minute"] == pytest.approx(breaths, rel=0.02) and not analysis.warnings
    assert summary["breaths"] == pytest.approx(breaths * seconds / 60, abs=1.5)
    assert summary["heartbeats_per_minute"] == pytest.approx(pulse, rel=0.03)
    assert summary["left_share"] == pytest.approx(50, abs=3)


def test_the_command_tells_the_sides_and_reverse_swaps_them(cli):
    frames = Chest(left=0.04).frames()
    Path("weak.eit").write_bytes(draeger(frames))
    Path("even.RAW").write_bytes(sheffield(Chest().frames()))
    status, output, errors = cli("lungs", "weak.eit", "even.RAW")
    weak, even = summary_of("weak"), summary_of("even")
    assert status == 0 and "not a medical device" in output and "towards the subject's left" in errors
    assert weak["left_share"] == pytest.approx(26, abs=4) and even["left_share"] == pytest.approx(50, abs=3)
    assert weak["centre_of_ventilation"] > 52 and weak["global_inhomogeneity"] > even["global_inhomogeneity"]
    assert even["breaths_per_minute"] is None and "even.RAW: the frame rate is not known" in errors
    rows = list(csv.DictReader(Path("outputs/weak.csv").read_text().splitlines()))
    assert np.diff([float(row["peak_seconds"]) for row in rows]) == pytest.approx([4] * 9, abs=0.15)
    assert Path("outputs/comparison.png").exists()

    assert "towards the subject's right" in cli("lungs", "weak.eit", "--reverse")[2]
    assert summary_of("weak")["right_share"] == pytest.approx(weak["left_share"], abs=0.5)


def test_an_outline_that_lies_on_its_face_is_turned_up(cli):
    described = describe_setup(CHEST) | {"front": -90, "name": "prone"}
    for section, key in [("outline", "vertices"), ("electrodes", "positions")]:
        described[section][key] = (-np.array(described[section][key])).tolist()
    Path("prone.yaml").write_text(yaml.safe_dump(described))
    np.savetxt("bare.txt", Chest(rate=5, left=0.04).frames())
    assert cli("lungs", "bare.txt")[0] == 0
    usual = summary_of("bare")
    Path("belt.get").write_bytes(goe_mf(np.loadtxt("bare.txt")))
    assert cli("lungs", "belt.get", "--setup", "prone.yaml")[0] == 0
    for key in ("left_share", "centre_of_ventilation"):
        assert summary_of("belt")[key] == pytest.approx(usual[key], abs=0.5)
    example = upright(levrc.load_setup(ROOT / "examples" / "chest.yaml"), reverse=False)
    assert numbering(example).startswith("electrode 1 is at the front,")


def test_steps_in_the_level_are_measured_and_are_no_breaths(analysed):
    chest = Chest(seconds=80)
    analysis = analysed(chest.frames(level=2.0 * (chest.times > 26.5) - 1.0 * (chest.times > 54.5)))
    summary, tidal = analysis.summary, analysed(chest.frames()).summary["tidal_variation"]
    assert summary["breaths_per_minute"] == pytest.approx(15, rel=0.03)
    assert summary["tidal_variation"] == pytest.approx(tidal, rel=0.05)
    assert [summary[f"end_expiratory_{key}"] / tidal for key in ("range", "change")] == pytest.approx([2, 1], abs=0.15)


@pytest.mark.parametrize("fault", ["loose", "brief", "zero", "frozen"])
def test_a_bad_electrode_is_named_and_moves_no_share(analysed, fault):
    frames, own = Chest().frames(), own_values(5)
    if fault in ("loose", "brief"):
        spoiled = slice(400, 410 if fault == "brief" else 700)
        frames[spoiled, own] *= np.random.default_rng(0).uniform(0.3, 3, frames[spoiled, own].shape)
    else:
        frames[:, own] = frames[0, own] * (fault == "frozen")
    analysis = analysed(frames)
    assert [warning[:12] for warning in analysis.warnings] == ["electrode 5 "]
    assert analysis.summary["left_share"] == pytest.approx(50, abs=3)
    assert analysis.summary["breaths_per_minute"] == pytest.approx(15, rel=0.03)


@pytest.mark.parametrize("blood", [0, 0.06])
def test_a_chest_that_does_not_breathe_says_so(analysed, blood):
    analysis = analysed(Chest(blood=blood).frames(air=np.zeros(1000)))
    assert "no breaths" in analysis.warnings[0] or "may be heartbeats" in analysis.warnings[0]


def test_slow_breaths_are_no_pauses_but_an_apnoea_is(analysed):
    chest = Chest(seconds=60)
    changing = np.where(chest.times < 40, chest.times / 5, 8 + (chest.times - 40) / 2)
    analysis = analysed(chest.frames(air=np.sin(np.pi * changing) ** 2))
    assert analysis.summary["breaths_per_minute"] == pytest.approx(18, rel=0.05) and "one rate" in analysis.warnings[0]
    paused = analysed(chest.frames(air=np.sin(np.pi * chest.times / 4) ** 2 * (abs(chest.times - 30) > 10))).summary
    assert [paused["breaths_per_minute"], paused["longest_interval_seconds"]] == pytest.approx([15, 24], rel=0.03)


def test_a_wandering_level_gets_a_warning_and_a_step_of_the_gain_is_divided_out(analysed):
    chest = Chest(seconds=60)
    wandering = np.cumsum(np.random.default_rng(0).normal(0, 0.06, len(chest.times)))
    assert analysed(chest.frames(air=0 * wandering, level=wandering)).warnings
    stepped, plain = analysed(chest.frames() * np.where(chest.times < 30, 1, 1.5)[:, None]), analysed(chest.frames())
    assert "at frame 751" in stepped.notes[-1] and not stepped.warnings
    assert stepped.breaths["tidal_variation"] == pytest.approx(plain.breaths["tidal_variation"], rel=0.02)


@pytest.mark.filterwarnings("ignore:.*skipped")
def test_scattered_bad_frames_are_counted_and_cost_no_breath(analysed):
    frames = Chest().frames()
    frames[1::4] = 0
    analysis = analysed(frames)
    assert analysis.summary["breaths_per_minute"] == pytest.approx(15, rel=0.02)
    assert [warning.code for warning in analysis.warnings] == ["skipped-frames"]


def test_eitprocessing_measures_the_same_on_the_same_images(analysed):
    from eitprocessing.datahandling.continuousdata import ContinuousData
    from eitprocessing.features.breath_detection import BreathDetection
    from eitprocessing.parameters.eeli import EELI
    from eitprocessing.parameters.tidal_impedance_variation import TIV

    chest, blocks = Chest(seconds=60, blood=0, noise=2e-4), []
    analysis = analysed(chest.frames(level=chest.times / 120), show=lambda _, images, *rest: blocks.append(images))
    images = np.concatenate(blocks).astype(float)
    curve = ContinuousData(
        "g", "g", "%", "impedance", time=chest.times, values=images.mean(axis=1), sample_frequency=25
    )
    times = np.array([[each.start_time, each.middle_time] for each in BreathDetection().find_breaths(curve).values])
    starts, peaks = np.round(25 * times).astype(int).T
    ours = {
        key: column[np.isin(analysis.breaths["peak_frame"] - 1, peaks[:, None] + [-1, 0, 1])]
        for key, column in analysis.breaths.items()
    }
    assert len(ours["breath"]) == len(peaks) >= 12
    assert ours["tidal_variation"] == pytest.approx(TIV().compute_parameter(curve).values, rel=0.03)
    assert ours["end_expiratory_level"] == pytest.approx(EELI().compute_parameter(curve).values, abs=0.06)
    for key, values in measures(images[peaks] - images[starts], CHEST.grid(32)).items():
        assert ours[key] == pytest.approx(values, rel=0.05, abs=0.01)


def real(shared, name, rate):
    return levrc.lungs(shared / "lungs" / name, rate=rate).summary


@pytest.mark.parametrize("pig", [1, 2])
def test_both_pigs_lose_ventilation_on_the_injured_left(shared, pig):
    before, after = (real(shared, f"{pig}-{state}.RAW", 1) for state in ("control", "injury"))
    assert after["left_share"] < before["left_share"] - 10
    assert after["global_inhomogeneity"] > before["global_inhomogeneity"]


@pytest.mark.parametrize(
    ("name", "rate", "breaths"),
    [
        ("P04P-1016.get", 13, 38),
        ("p1130107.get", 13, 42),
        ("vivo150905_t1_001.get", 13, 19),
        ("CHB_pig06-ref.get", 44, 15),
    ],
)
def test_real_rates(shared, name, rate, breaths):
    assert real(shared, name, rate)["breaths_per_minute"] == pytest.approx(breaths, rel=0.1)


def test_a_hold_and_a_sigh_do_not_hide_the_tidal_breaths(shared):
    analysis = levrc.lungs(shared / "faults/hold.npy", rate=5)
    depths = analysis.breaths["tidal_variation"]
    assert depths / analysis.summary["tidal_variation"] == pytest.approx([1, 1, 1, 2], rel=0.02)
    assert np.nanmean(analysis.images, axis=(1, 2)) == pytest.approx(depths, rel=1e-4)


def test_a_swisstom_belt_is_read_and_guessed(shared, cli):
    summary = levrc.lungs(shared / "faults/belt736.npy", rate=5).summary
    assert summary["breaths"] == 4 and summary["right_share"] == pytest.approx(66, abs=5)
    assert "or their neighbours" in " ".join(cli("inspect", shared / "faults/belt736.npy")[1].split())


@pytest.mark.parametrize("frames", ["1017:1090", "795:886"])
def test_a_selection_changes_no_breath(shared, frames):
    whole, part = (levrc.lungs(shared / "lungs/p1130107.get", frames=each) for each in (None, frames))
    same = np.isin(whole.breaths["peak_frame"], part.numbers)
    assert same.sum() >= 4 and np.allclose(whole.images[same], part.images, atol=1e-5, equal_nan=True)
    assert not part.summary["dropped_electrodes"] and 10 <= len(whole.steps) <= 14


def test_a_titration_gives_costas_collapse_and_overdistension(cli):
    """The left lung is stiff at high pressures, and the right one shuts at low ones."""
    pressures, left, right = [20, 18, 16, 14, 12], [0.5, 0.75, 1, 1, 1], [1, 1, 1, 0.6, 0.2]
    phase, rest = np.arange(1000) / 20, magnitudes()
    step, air = (phase // 10).astype(int), ventilator(phase)[:, None]
    lungs = np.array([magnitudes(left=0.1) - rest, magnitudes(right=0.1) - rest])
    frames = rest + (np.c_[left, right][step] * air - 0.15 * step[:, None]) @ lungs
    Path("trial.get").write_bytes(goe_mf(frames * np.random.default_rng(0).normal(1, 2e-4, frames.shape)))
    assert "5 steady steps" in cli("lungs", "trial.get", "--rate=5", "--pressures=20,18")[2]
    assert cli("lungs", "trial.get", "--rate=5", f"--pressures={','.join(map(str, pressures))}")[0] == 0
    steps = summary_of("trial")["steps"]
    assert [step["collapse"] for step in steps] == pytest.approx(50 * (1 - np.array(right)), abs=4)
    assert [step["overdistension"] for step in steps] == pytest.approx(50 * (1 - np.array(left)), abs=4)
    # Under half of the driving pressure, the first step's breaths show twice the compliance.
    first, *_, last = levrc.lungs("trial.get", rate=5, pressures=pressures, plateaus=[25, 28, 26, 24, 22]).steps
    assert first["overdistension"] < 4 and last["collapse"] == pytest.approx(60, abs=5)
