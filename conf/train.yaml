defaults:
  - _self_
  - setup: square32
  - dataset: circles
  - model: unet
  - trainer: default
  - logger: wandb
  - parallel: local
  - experiment: null

seed: 0
resume: null  # a checkpoint; an interrupted run with the same settings is resumed without it
export: null  # where to put a copy of the trained weights
prune: false  # `levrc generate` deletes the other datasets in paths.datasets

paths:
  datasets: artifacts/datasets
  shared: artifacts  # a dataset in its datasets/ or pipeline/*/ is used, not simulated again
  inputs: artifacts/inputs  # what the networks are shown, kept for later runs
  runs: artifacts/runs

hydra:
  run: {dir: "artifacts/hydra/${now:%Y-%m-%d_%H-%M-%S}"}
  sweep: {dir: "artifacts/hydra/${now:%Y-%m-%d_%H-%M-%S}"}
  job: {chdir: false}
