"""What can be said of any trained network, whatever its device: its losses, and its score on new phantoms."""

import pandas as pd

from levrc.evaluation.phantom_sets import held_out_recipe
from levrc.evaluation.report import Section, percent_interval
from levrc.evaluation.runner import Runner
from levrc.experiment.overlap import OVERLAPS
from levrc.learned.catalogue import load_weights
from levrc.networks.weights import TASKS, Card
from levrc.plots.charts import line_plots


def training(runner: Runner) -> Section:
    panels, histories = {}, []
    for method, card in _cards(runner).items():
        # Weights of version 1 have one record for each epoch, and do not number them.
        records = [{"epoch": number} | record for number, record in enumerate(card.training["history"], start=1)]
        losses = pd.DataFrame(records, columns=["epoch", "train/loss", "val/loss"]).groupby("epoch").last()
        losses = (losses / losses["train/loss"].max()).set_axis(["training", "validation"], axis=1)
        panels[method] = {name: (losses[name].dropna().index, losses[name].dropna()) for name in losses}
        histories.append(losses.assign(method=method, epoch=losses.index))
    samples = pd.concat(histories, ignore_index=True)
    return Section(
        "Training",
        "Each curve is divided by its network's largest training loss. The support networks minimise cross-entropy "
        "unless their recipe says otherwise, and Deep Calderón a squared error.",
        samples,
        figures={"Normalised losses, as stored with the weights.": line_plots(panels, "epoch", log_x=False)},
        curve=samples.pivot(index="epoch", columns="method", values="validation").reset_index(),
    )


def held_out(runner: Runner) -> Section:
    trials = []
    for method, card in _cards(runner).items():
        name = f"held-out for {method}"
        runner.recipes[name] = held_out_recipe(card, runner.config["split"])
        trials += runner.trials(name, [method], pixels=card.pixels)
    samples = runner.run(trials, "Held-out phantoms")
    scores = samples.groupby("method", sort=False)[["error", *OVERLAPS]]
    means = 100 * scores.mean().stack()
    return Section(
        "New phantoms like those of training",
        "Each method on the device, family and noise that its network learned from, with other seeds. Where there is "
        "plastic or metal the error says little, since their conductivity cannot be measured.",
        samples,
        {f"In percent, over {samples['phantom'].nunique()} phantoms": scores.agg(percent_interval)},
        metrics={f"{method}/{name}": value for (method, name), value in means.items()},
    )


def _cards(runner: Runner) -> dict[str, Card]:
    methods = [name for name in runner.methods if name in TASKS] or ["levr-c"]
    return {method: load_weights(runner.networks.source(method)).card for method in methods}
