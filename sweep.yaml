# wandb sweep sweep.yaml, then the `wandb agent` command that it prints.
project: levrc
program: train.py
method: bayes
run_cap: 20
metric:
  name: val/dice
  goal: maximize
parameters:
  model.learning_rate: {distribution: log_uniform_values, min: 5.0e-4, max: 2.0e-2}
  model.weight_decay: {values: [0.0, 0.05, 0.2]}
  model.batch_size: {values: [24, 48, 96]}
  model.optimizer: {values: [muon, adam]}
command:
  - ${env}
  - ${interpreter}
  - ${program}
  - logger.mode=online
  - ${args_no_hyphens}
