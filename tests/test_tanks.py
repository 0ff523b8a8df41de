"""Measured tanks. The places of the objects were read from the photos by a model."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import loadmat, savemat

import levrc
from levrc.evaluation.scores import challenge_score
from levrc.evaluation.targets import at_level, find_targets
from levrc.forward.response import add_noise
from levrc.inverse.labels import label_of
from tests.support import objects, steps

pytestmark = pytest.mark.slow

RESISTIVE, CONDUCTIVE = 1, 2
KIT4_OBJECTS = {
    "1_0": [],
    "1_1": [(RESISTIVE, -0.05 + 0.48j)],
    "1_2": [(CONDUCTIVE, -0.08 + 0.31j)],
    "2_1": [(RESISTIVE, -0.47 - 0.2j), (RESISTIVE, 0.36 + 0.25j)],
    "2_4": [(CONDUCTIVE, 0.46 + 0.17j), (CONDUCTIVE, 0.19 - 0.39j)],
    "4_4": [(RESISTIVE, 0.15 - 0.44j), (CONDUCTIVE, 0.46 - 0.03j)],
}


def kit4(shared, name):
    return levrc.load(shared / "kit4" / f"datamat_{name}.mat", shared / "kit4" / "datamat_1_0.mat")


@pytest.mark.parametrize("name", KIT4_OBJECTS)
def test_kit4_shows_each_object_once_and_nothing_else(shared, name):
    result = levrc.reconstruct(kit4(shared, name))
    found = [(label, centre) for label in (RESISTIVE, CONDUCTIVE) for centre, _ in objects(result, label)]
    assert len(found) == len(KIT4_OBJECTS[name])
    for label, place in KIT4_OBJECTS[name]:
        assert any(kind == label and abs(centre - place) < 0.15 for kind, centre in found)
    assert result.warnings == ()


@pytest.mark.parametrize("method", ["levr-c-plus", "levr-c", "tikhonov", "calderon"])
def test_a_noisy_drifted_empty_tank_stays_empty(shared, method):
    empty = kit4(shared, "1_0")
    noisy = replace(empty, voltages=1.01 * add_noise(empty.voltages, 2e-4, np.random.default_rng(0)))
    result = levrc.reconstruct(noisy, method, **steps(method, 5))
    assert not result.labels.any()
    assert np.nanmax(abs(result.contrast)) < 0.05


@pytest.mark.parametrize("method", ["levr-c", "levr-c-plus"])
def test_act3_shows_two_lungs_and_a_heart(shared, method):
    result = levrc.reconstruct(levrc.load(shared / "act3/phantom.npz", shared / "act3/saline.npz", "act3"), method)
    lungs, (heart,) = sorted(objects(result, RESISTIVE), key=lambda lung: lung[0].real), objects(result, CONDUCTIVE)
    assert [np.sign(centre.real) for centre, _ in lungs] == [-1, 1]
    assert heart[0].imag < -0.2 and abs(heart[0].real) < 0.2
    assert result.background == pytest.approx(0.424, rel=0.15)
    if method == "levr-c-plus":
        values = [result.conductivity[mask].mean() for _, mask in [*lungs, heart]]
        # Two errors add: the file's unstated units put even the saline 10% low, and the data fix only contrast × area,
        # so an outline that is one pixel off all round moves an organ's value by 15%.
        assert values == pytest.approx([0.240, 0.240, 0.750], rel=0.25)


def test_an_empty_tank_is_empty_without_a_reference(shared):
    result = levrc.reconstruct(levrc.load(shared / "kit4" / "datamat_1_0.mat"))
    assert result.model == "empty" and not result.labels.any()


def test_a_challenge_target_needs_no_reference(shared):
    target = find_targets(shared / "ktc2023")[0]
    measurements = (target.measurement, replace(target.measurement, reference=None))
    with_one, without = (levrc.reconstruct(at_level(each, 3), pixels=256) for each in measurements)
    assert (
        challenge_score(without.labels, label_of(target.contrast))
        > challenge_score(with_one.labels, label_of(target.contrast)) - 0.06
    )
    assert without.warnings == ()


def test_faults_of_the_electronics_do_not_explain_large_objects_away(shared):
    target = find_targets(shared / "ktc2023")[0]
    result = levrc.reconstruct(replace(target.measurement, reference=None), weights="disc-plus")
    assert sorted(each["label"] for each in result.objects) == [RESISTIVE, CONDUCTIVE]


def test_act3_as_published_equals_its_native_copy(shared):
    published = levrc.load(shared / "act3" / "Rensselaer_EIT_Phantom.mat").real()
    native = levrc.load(shared / "act3/phantom.npz", shared / "act3/saline.npz", "act3")
    assert published.setup.name == "act3"
    for key in ("currents", "voltages", "reference"):
        assert np.allclose(getattr(published, key), getattr(native, key), atol=1e-12)


def test_challenge_levels_keep_the_published_number_of_values(shared):
    measurement = find_targets(shared / "ktc2023")[0].measurement
    counts = [at_level(measurement, level).valid.sum() for level in range(1, 8)]
    assert counts == [2356, 1624, 1404, 1200, 1012, 630, 513]


def test_the_challenge_score_gives_the_known_answers(shared):
    truths = [label_of(target.contrast) for target in find_targets(shared / "ktc2023")]
    empty = [challenge_score(0 * truth, truth) for truth in truths]
    assert empty == pytest.approx([0.010785, 0.045348, 0.500324, 0.500329], abs=1e-6)
    assert challenge_score(truths[1], truths[0]) == pytest.approx(-0.040458, abs=1e-6)


def test_the_challenge_targets_beat_the_organisers_baseline(shared):
    for target, baseline in zip(find_targets(shared / "ktc2023"), [0.804, 0.628, 0.821, 0.673], strict=True):
        result = levrc.reconstruct(target.measurement, pixels=256)
        assert challenge_score(result.labels, label_of(target.contrast)) > baseline
        assert result.warnings == ()


def test_the_evaluation_layout_pairs_each_level_with_its_truth(shared, tmp_path):
    source = shared / "ktc2023"
    for level, number in [(1, 1), (3, 2)]:
        data, truths = tmp_path / "evaluation_datasets" / f"level{level}", tmp_path / "GroundTruths" / f"level_{level}"
        data.mkdir(parents=True), truths.mkdir(parents=True)
        variables = {key: loadmat(source / f"data{number}.mat")[key] for key in ("Inj", "Mpat", "Uel")}
        variables["Uel"] = at_level(levrc.load(source / f"data{number}.mat"), level).voltages.T.reshape(-1, 1)
        savemat(data / "data1.mat", variables)
        shutil.copy(source / "ref.mat", data)
        shutil.copy(source / f"true{number}.mat", truths / "1_true.mat")
    first, second = find_targets(tmp_path)
    assert (first.level, second.level, second.measurement.valid.sum()) == (1, 3, 1404)
    assert np.array_equal(label_of(second.contrast), loadmat(source / "true2.mat")["truth"])
