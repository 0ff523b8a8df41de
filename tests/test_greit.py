"""GREIT, the imager, and following a body from frame to frame."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import levrc
from benchmarks import merit
from levrc.methods import levr_c_plus
from levrc.methods.levr_c_plus import ShapeSolver
from levrc.methods.method import Settings
from levrc.methods.registry import METHODS
from levrc.reconstruction.solve import solve
from tests.lab import ROD, description, noisy, setup_of, shows_only, vector
from tests.support import ROOT, centre_of, disc, with_rod
from tests.test_other_labs import PADDED

CIRCLING = 0.5 * np.exp(1j * np.linspace(0, 0.9, 10))


def test_the_noise_figure_is_a_half_and_most_figures_of_merit_are_better_than_pyeits():
    known = merit.targets(step=3)
    ours = merit.ours(known.reference)
    assert merit.noise_figure(ours, known) == pytest.approx(0.5, rel=0.1)
    mine, theirs = merit.summary(ours, known), merit.summary(merit.at_figure(0.5, known)[0], known)
    assert sum(mine[name] < theirs[name] for name in merit.FIGURES) >= 3
    assert merit.figures(ours, known)["amplitude"] == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize(
    "setup",
    [disc(8), disc(32, {"drive": "trigonometric"}), disc(16, {"drive_skip": 4}), ROOT / "examples" / "chest.yaml"],
    ids=["eight", "trigonometric", "skip", "chest"],
)
def test_any_setup(setup):
    result = levrc.reconstruct(with_rod(levrc.load_setup(setup), 0.4 + 0.2j, noise=1e-4), "greit", pixels=32)
    assert shows_only(result, (1, 0.4 + 0.2j), within=0.15) and result.probability is None


@pytest.fixture(scope="module")
def rod():
    return with_rod(disc(protocol={"include_driven": False}), value=0.5)


def test_the_imager_gives_the_methods_image_for_any_leading_axes(rod):
    images = levrc.Imager(rod)(np.broadcast_to([rod.voltages, rod.reference], (3, 2, 16, 16)))
    expected = levrc.reconstruct(rod, "greit", pixels=32).contrast
    assert images.shape == (3, 2, 32, 32) and np.nanmax(abs(images[:, 1])) == 0
    assert np.allclose(images[:, 0], expected, atol=1e-4, equal_nan=True)


def test_the_imager_does_without_missing_values_and_names_a_wrong_shape(rod):
    imager = levrc.Imager(rod)
    whole, lacking, nothing = imager([rod.voltages, rod.without([12]).voltages, np.nan * rod.voltages])
    assert np.nanmax(abs(lacking - whole)) < 0.05 * np.nanmax(abs(whole)) and np.isnan(nothing).all()
    with pytest.raises(levrc.InputError, match=r"\(16, 16\)"):
        imager(np.ones(208))


def test_a_film_names_its_bad_frames_and_draws_the_others(cli, tmp_path):
    frames = noisy([vector(place) for place in [None, *CIRCLING]], 1e-3, 0)
    frames[4] = 0
    np.savetxt("run.txt", frames)
    (tmp_path / "lab.yaml").write_text(str(description()))
    status, _, errors = cli("reconstruct", "run.txt", "--setup=lab.yaml", "--method=greit", "--reference-frames=1")
    assert status == 0 and "skipped run.txt, frame 5" in errors and errors.count("warning") == 1
    empty, *others = levrc.load_results("outputs/run.npz")
    assert not empty.objects and Image.open("outputs/run.gif").n_frames == 10
    assert abs([centre_of(each, 1) for each in others] - np.delete(CIRCLING, 3)).max() < 0.1


def followed(frames):
    method = replace(METHODS["levr-c-plus"], solve=ShapeSolver(follows=True))
    return [solve(frame, method, Settings(pixels=64)) for frame in frames]


def test_following_searches_only_when_an_object_comes_or_goes(tmp_path, monkeypatch):
    searches, refine = [], levr_c_plus.refine
    monkeypatch.setattr(levr_c_plus, "refine", lambda *arguments: searches.append(1) or refine(*arguments))
    places = [None, None, *CIRCLING, None, -ROD]
    np.savetxt(tmp_path / "run.txt", noisy([vector(place) for place in [None, *places]], 1e-3, 0))
    results = followed(levrc.load_frames(tmp_path / "run.txt", setup=setup_of(), reference_frames="1", frames="2:"))
    for result, place in zip(results, places, strict=True):
        assert shows_only(result, *[(1, place)] * (place is not None))
    assert len(searches) <= 5


def test_montreals_rod_goes_round_without_a_jump(shared):
    file = shared / "montreal" / "montreal_data_1995.mat"
    results = followed(levrc.load_frames(f"{file}:zc_demo3", f"{file}:zc_h_demo3", PADDED))
    assert all([each["label"] for each in result.objects] == [1] for result in results)
    places = np.array([complex(*result.objects[0]["centre"]) for result in results])
    assert abs(np.diff(places)).max() < 0.2 and np.ptp(np.unwrap(np.angle(places))) > 1.5 * np.pi
