# wandb sweep sweep-alpha.yaml, then the `wandb agent` command that it prints. Each run is one α on one case.
project: levrc
program: evaluate.py
method: grid
metric:
  name: alpha/levr-c
  goal: minimize
parameters:
  alphas: {values: [1.0e-1, 1.0e-2, 1.0e-3, 1.0e-4, 1.0e-5, 1.0e-6, 1.0e-7]}
  cases: {values: [case-1.1, case-1.2, case-1.3]}
command:
  - ${env}
  - ${interpreter}
  - ${program}
  - studies=[alpha]
  - logger.mode=online
  - ${args_no_hyphens}
