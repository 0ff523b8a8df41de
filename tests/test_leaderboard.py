import json
import sys

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats
from torchmetrics.functional.image import structural_similarity_index_measure

import levrc
from levrc.evaluation.ranking import as_latex, as_markdown, ranked, tables_of
from levrc.evaluation.run import evaluate
from levrc.evaluation.scores import ssim
from tests.support import centre_of, configured

RIVALS = """
import numpy as np

def level(measurement, pixels, value):
    return np.full((pixels, pixels), value)

level.tuning = {"value": [0.3, 1.1, 9.0]}

def fragile(measurement, pixels):
    fragile.calls = getattr(fragile, "calls", 0) + 1
    return [np.ones(3), np.full((pixels, pixels), np.nan)][fragile.calls % 2] if fragile.calls % 3 else 1 / 0
"""


def test_bold_marks_the_best_and_those_that_a_paired_test_cannot_tell_from_it():
    rng = np.random.default_rng(0)
    base, scatter = rng.uniform(0.1, 0.5, 12), rng.normal(size=12) / 100
    errors = {"a_b": base, "close": base + 0.001 + scatter - scatter.mean(), "<steady>": base + 0.005 + scatter / 9}
    rows = [
        {"method": method, "case": case, "seed": seed, "error": error + 0.01 * (2 * seed - 1)}
        for method, values in errors.items()
        for case, error in enumerate(values)
        for seed in (0, 1)
    ]
    rows += [
        {"method": "lucky", "case": 0, "seed": 0, "error": 0.0},
        {"method": "lucky", "case": 1, "seed": 0, "failure": "X"},
    ]
    cells = ranked(pd.DataFrame(rows).assign(set="s", noise="0.1", setting=""))
    assert cells["error_p"][2] == pytest.approx(stats.ttest_rel(errors["<steady>"], base).pvalue)
    assert cells["error_spread"][0] == pytest.approx(np.std([-1, 1], ddof=1))
    markdown, latex = as_markdown(tables_of(cells), []), as_latex(tables_of(cells), "")
    assert ["**" in line for line in markdown.splitlines()[-4:]] == [True, True, False, False]
    assert (
        r"\<steady\>" in markdown and "0.00, 1 failed" in markdown and r"a\_b & \textbf{" in latex and latex.isascii()
    )


def test_ssim_is_that_of_torchmetrics_away_from_the_border():
    true, found = np.pad(np.random.default_rng(0).random((2, 30, 30)), [(0, 0), (12, 12), (12, 12)])
    images = (torch.tensor(1 + each)[None, None] for each in (found, true))
    assert ssim(found, true) == pytest.approx(
        float(structural_similarity_index_measure(*images, data_range=np.ptp(true))), abs=1e-5
    )


@pytest.mark.slow
def test_methods_are_tuned_and_one_that_fails_costs_no_other(shared, tmp_path, monkeypatch):
    (tmp_path / "rivals.py").write_text(RIVALS)
    monkeypatch.syspath_prepend(tmp_path)
    options = ["studies=[leaderboard]", "phantoms=1", "noise_levels=[1e-3]", "parallel.workers=1", "logger=csv"]
    options += ["methods=[rivals:fragile,rivals:level,net]", "+weights.net=[square-deep-calderon,square-deep-calderon]"]
    options += [f"bodies={shared / 'bodies'}", f"tank.folder={shared / 'ktc2023'}", "tank.levels=[7]"]
    out = evaluate(configured("evaluate", tmp_path, *options)).parent
    del sys.modules["rivals"]
    cells = pd.read_csv(out / "leaderboard.csv").set_index(["set", "method"])
    assert list(cells.index.unique("set")) == ["circles", "shapes", "wild", "bodies", "tank"]
    assert cells["setting"]["circles", "rivals:level"] == "value=1.1" and cells["seeds"]["circles", "net"] == 2
    assert cells["error"]["bodies", "net"] < cells["error"]["bodies", "rivals:level"]
    assert cells["dice"]["tank", "rivals:level"] < 50 and "does not cover" in cells["failure"]["tank", "net"]
    page = (out / "leaderboard.md").read_text()
    assert all(cause in page for cause in ("failed: ZeroDivisionError", "NaN", "shape"))
    error = json.loads((out / "metrics.json").read_text())["leaderboard"]["circles/0.001/net/error"]
    assert (
        f"\\textbf{{{error:.2f}" in (out / "leaderboard.tex").read_text()
        and 'class="best"' in (out / "report.html").read_text()
    )


def test_d_bar_recovers_a_smooth_conductivity():
    def bump(pixels):
        return 0.4 * (1 + np.maximum(1 - abs(setup.grid(pixels).points - (0.2 + 0.1j)) ** 2 / 0.49, 0) ** 3)

    setup = levrc.load_setup("act3")
    found = levrc.reconstruct(levrc.simulate(bump(160), setup, noise=1e-5), "d-bar", radius=5).conductivity
    assert np.nanmax(abs(found - bump(80))) < 0.05


@pytest.mark.slow
def test_d_bar_draws_act3s_heart_and_lungs(shared):
    result = levrc.reconstruct(levrc.load(shared / "act3/phantom.npz", shared / "act3/saline.npz", "act3"), "d-bar")
    left, between, right = result.contrast[30, [22, 40, 58]]
    assert max(left, right) < -0.4 < between and centre_of(result, 2).imag < -0.2 and not result.warnings
