import hashlib
import json
import re
import shlex
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import levrc
from levrc.evaluation.report import percent_interval
from levrc.evaluation.run import evaluate
from levrc.evaluation.runner import Runner
from levrc.evaluation.scores import relative_error, split_errors
from levrc.evaluation.studies import ablation, paper
from levrc.evaluation.trials import run_trial
from levrc.inverse.pixels.calderon import calderon
from levrc.inverse.shapes.search import Search
from levrc.learned.catalogue import FOLDER
from tests.support import LEVRC, ROOT, TINY, configured, contents, kill_when, run

pytestmark = pytest.mark.slow

SMALL = ["solver.iterations=2", "parallel.workers=1"]


def test_errors_follow_the_papers_formulas():
    true, found = np.array([2.0, 0, 0, 0]), np.array([1.0, 0, 0.3, 0.4])
    assert relative_error(found, true) == pytest.approx(np.sqrt(1.25 / 12))
    assert split_errors(found, true, true != 0) == pytest.approx((1, 0.5))
    assert percent_interval(pd.Series([0.1, 0.2, 0.3])) == "20.00 ± 24.84"  # t = 4.303 for two degrees of freedom


def test_the_studies_find_what_theory_and_the_paper_say(tmp_path, monkeypatch):
    monkeypatch.setattr(Search, "run", lambda *_, **__: True)  # it is most of the time, and other tests judge it
    monkeypatch.setattr(ablation, "NEEDED_BY", {"the fine mesh": ablation.NEEDED_BY["the fine mesh"]})
    monkeypatch.setattr(paper, "UNFAMILIAR", ["resistive"])
    monkeypatch.setattr(paper, "BODIES", ["rectangles"])
    options = ["phantoms=1", "cases=case-1.1", "alphas=[1e-1,1e-3]", "noise_levels=[1e-4,1e-2]", "solver.iterations=4"]
    config = configured("evaluate", tmp_path, *SMALL, *options, "methods=[tikhonov,levr-c,levr-c-plus]")
    config["weights"]["levr-c"] = str(shutil.copy(FOLDER / "square.safetensors", tmp_path / "<b>mine.safetensors"))
    report = evaluate(config)
    page, found = report.read_text(), json.loads((report.parent / "metrics.json").read_text())
    assert "&lt;b&gt;mine" in page and not re.search(r'(src|href)="(?!data:|#)', page)
    errors = [found["cases"][f"case-1.1/{name}"] for name in ("levr-c-plus", "levr-c", "tikhonov", "zero")]
    assert errors == sorted(errors) and f"{errors[1]:.2f}" in (report.parent / "tables/cases-1.csv").read_text()
    best = re.findall(r'<th>([\w-]+)</th><td class="best">', page)
    assert "levr-c-plus" in best and "zero" not in best
    assert found["support"]["levr-c/dice"] > 60 and found["appendix"]["bound_share"] < 1
    assert found["unfamiliar"]["resistive/levr-c-plus"] < found["unfamiliar"]["resistive/levr-c"]
    assert found["bodies"]["rectangles/levr-c-plus"] < found["bodies"]["rectangles/tikhonov"]
    assert found["noise"]["0.0001/levr-c"] < found["noise"]["0.01/levr-c"] < errors[-1]
    assert found["alpha"]["case-1.1/0.001/tikhonov"] < found["alpha"]["case-1.1/0.1/tikhonov"]
    assert found["ablation"]["case-1.1/levr-c-plus"] < found["ablation"]["case-1.1/without the fine mesh"]
    assert found["simulated-tank"]["levr-c-plus"] > 0.7 and found["uncertainty"]["square/brier"] < 1


def test_trials_are_kept_until_their_own_method_behaves_otherwise(tmp_path, monkeypatch):
    def runs_after(edit):
        calls.clear()
        monkeypatch.setattr("levrc.evaluation.runner.code_digest", lambda module: edit)
        runner = Runner(configured("evaluate", tmp_path, *SMALL, "phantoms=3"))
        runner.run(runner.trials("case-1.1", ["calderon", "greit"]), "")
        return calls.count("calderon"), calls.count("greit")

    calls = []
    monkeypatch.setattr("levrc.evaluation.runner.run_trial", lambda s, t: calls.append(t.method) or run_trial(s, t))
    assert [runs_after(edit) for edit in ("first", "first", "a renaming")] == [(3, 3), (0, 0), (1, 1)]
    monkeypatch.setattr("levrc.methods.calderon.calderon", lambda *a, **k: 0.9 * calderon(*a, **k))
    assert runs_after("a fainter image") == (4, 1)


def test_the_published_figures_are_what_the_code_and_the_shipped_weights_give(tmp_path):
    methods = ["calderon", "deep-calderon", "levr-c-plus"]
    options = ["studies=[cases]", "cases=case-1.1", f"methods=[{','.join(methods)}]", "phantoms=1", "logger=csv"]
    out = evaluate(configured("evaluate", tmp_path, *SMALL, *options)).parent
    samples = pd.read_csv(out / "samples" / "cases.csv").set_index(["set", "method"])["error"]
    published = pd.read_csv(ROOT / "results" / "samples" / "cases.csv").query("phantom == 0")
    for method in methods:
        expected = published.set_index(["set", "method"])["error"]["case-1.1", method]
        assert samples["case-1.1", method] == pytest.approx(expected, abs=0.005)


def test_the_tank_study_scores_each_level(shared, tmp_path):
    options = ["studies=[tank]", "methods=[calderon]", "tank.levels=[1,7]", f"tank.folder={shared / 'ktc2023'}"]
    report = evaluate(configured("evaluate", tmp_path, *SMALL, "logger=csv", *options))
    scores = pd.read_csv(report.parent / "samples" / "tank.csv").groupby("level")["score"]
    assert scores.size().to_dict() == {1: 4, 7: 4} and scores.mean()[1] > scores.mean()[7]


def test_killed_evaluation_resumes_to_the_same_table(tmp_path):
    options = [*SMALL, "logger=csv", "studies=[cases]", "methods=[calderon]", "phantoms=3"]

    def finished():
        return {path: path.stat().st_mtime_ns for path in tmp_path.glob("artifacts/trials/[!.]*")}

    kill_when(lambda: len(finished()) > 3, "evaluate", *options, f"paths.test_sets={ROOT / 'data'}", cwd=tmp_path)
    kept = finished()
    resumed, unbroken = (
        pd.read_csv(evaluate(configured("evaluate", folder, *options)).parent / "samples/cases.csv").drop(
            columns="seconds"
        )
        for folder in (tmp_path, tmp_path / "again")
    )
    pd.testing.assert_frame_equal(resumed, unbroken)
    assert kept.items() < finished().items()


def test_alpha_is_swept_on_every_case_with_intervals(tmp_path):
    options = [*SMALL, "logger=csv", "studies=[alpha]", "alphas=[1e-1,1e-3]", "alpha_phantoms=2"]
    out = evaluate(configured("evaluate", tmp_path, *options)).parent
    cells = pd.read_csv(out / "samples/alpha.csv").groupby(["set", "alpha", "method"])
    assert cells.size().tolist() == [2] * 12
    metrics = json.loads((out / "metrics.json").read_text())["alpha"]
    curve = pd.read_csv(out / "plots/alpha.csv").set_index(["set", "alpha"])
    for (case, alpha, method), rows in cells:
        low, high = stats.ttest_1samp(100 * rows["error"], 0).confidence_interval()
        for name, value in {method: (low + high) / 2, f"{method}/interval": (high - low) / 2}.items():
            assert metrics[f"{case}/{alpha:g}/{name}"] == pytest.approx(value, abs=2e-3)
            assert curve.loc[(case, alpha), name] == pytest.approx(value, abs=2e-3)
        assert 100 * rows["cell_interval"].to_numpy() == pytest.approx((high - low) / 2, abs=2e-3)
        assert percent_interval(rows["error"]).split(" ±")[0] in (out / "report.html").read_text()


def test_a_folder_holds_one_evaluation_and_the_users_own_files(cli, tmp_path):
    options = [*SMALL, "logger=csv", "phantoms=1", "methods=[calderon]", f"paths.test_sets={ROOT / 'data'}", "out=out"]
    assert cli("evaluate", *options, "studies=[noise]")[0] == 0
    (tmp_path / "out/figures/mine.png").touch()
    before = contents(tmp_path / "out")
    assert "out-2/report.html" in cli("evaluate", *options, "studies=[cases]")[1]
    assert contents(tmp_path / "out") == before and (tmp_path / "out-2/tables/cases-1.csv").exists()

    run(*LEVRC, "evaluate", "--multirun", *options, "studies=[cases]", "cases=case-1.1,case-1.3", cwd=tmp_path)
    assert [pd.read_csv(tmp_path / f"out/{job}/samples/cases.csv")["set"][0] for job in "01"] == [
        "case-1.1",
        "case-1.3",
    ]


def test_an_experiments_network_is_not_taken_for_the_shipped_one(tmp_path):
    with pytest.raises(levrc.InputError, match=r"weights\.levr-c=FILE"):
        evaluate(configured("evaluate", tmp_path, "experiment=paper"))
    with pytest.raises(levrc.InputError, match=r"Give it as weights\.levr-c\."):
        evaluate(configured("evaluate", tmp_path, "weights.deep-calderon=square"))


@pytest.mark.parametrize("overrides", [[], ["experiment=device", f"setup.source={ROOT / 'examples/chest.yaml'}"]])
def test_training_prints_the_command_that_scores_its_weights(cli, tmp_path, overrides):
    _, output, _ = cli("train", *TINY, *overrides, "logger=csv", "export='my, own.safetensors'")
    command = shlex.split(output.splitlines()[-1].removeprefix("Evaluate them with: levrc "))
    status, _, errors = cli(*command, *SMALL, "logger=csv", "phantoms=1", f"paths.test_sets={ROOT / 'data'}")
    assert status == 0, errors
    page = (tmp_path / "artifacts/evaluation/report.html").read_text()
    checksum = hashlib.sha256((tmp_path / "my, own.safetensors").read_bytes()).hexdigest()
    assert "my, own.safetensors" in page and checksum[:12] in page and "as shipped" not in page
