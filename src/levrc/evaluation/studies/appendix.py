"""The statements of the paper's appendix, tested numerically."""

import numpy as np
import pandas as pd

from levrc.evaluation.report import Section
from levrc.evaluation.runner import Runner
from levrc.plots.charts import line_plots

ALPHA_OVER_NOISE = 10
TRUTHS = {"minimiser": "constant circles", "minimiser/source": "source condition met"}


def appendix(runner: Runner) -> Section:
    rate_trials = [
        trial
        for level in (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5)
        for trial in runner.trials("case-1.1", list(TRUTHS), 1, noise_level=level, alpha=ALPHA_OVER_NOISE * level)
    ]
    perturbed = [
        runner.trials("case-1.1", ["minimiser"], 1, noise_level=1e-4, perturbation=p)[0]
        for p in (0.5, 0.2, 0.05, 0.01, 0.0)
    ]
    rates, stability = runner.run(rate_trials, "Rates"), runner.run(perturbed, "Stability")
    images = [runner.image(trial, "contrast") for trial in perturbed]
    stability["change"] = [np.linalg.norm(image - images[-1]) / np.linalg.norm(images[-1]) for image in images]

    slopes, panels = {}, {}
    for method, rows in rates.groupby("method"):
        errors = {"E⁺": rows["error_inside"], "E⁻": rows["error_outside"]}
        slopes[TRUTHS[method]] = {
            name: np.polyfit(np.log(rows["noise"]), np.log(values), 1)[0] for name, values in errors.items()
        }
        panels[TRUTHS[method]] = {k: (rows["noise"], v) for k, v in (errors | {"bound on E⁻": rows["bound"]}).items()}
    share = float((rates["error_outside"] / rates["bound"]).max())
    slope_table = pd.DataFrame(slopes | {"published: theorem": {"E⁺": 0.5, "E⁻": 1.0}}).T.map("{:.2f}".format)
    moves = {"change of the minimiser": stability["change"].map("{:.2%}".format).to_numpy()}
    return Section(
        "The appendix",
        "The true minimiser for one phantom and its true support, with data from the inversion mesh, since the "
        "theorems assume an exact model. Errors are L² norms. Outside the support the minimiser's norm is at most "
        f"√(‖noise‖² + α‖m‖²): the largest share of that bound reached here is {share:.0%}. The rates need a source "
        "condition, which constant circles do not meet, so a smoothed phantom that meets it is shown too.",
        pd.concat([rates, stability]),
        {
            f"Observed slopes against δ, for α = {ALPHA_OVER_NOISE} δ": slope_table,
            "Stability, by the number of pixels flipped along the support's edge": pd.DataFrame(
                moves, stability["flipped"]
            ).T,
        },
        {"Errors of the true minimiser.": line_plots(panels, "δ")},
        {"bound_share": share}
        | {
            f"{truth}/{side}": values[name]
            for truth, values in slopes.items()
            for name, side in [("E⁺", "inside"), ("E⁻", "outside")]
        },
    )
