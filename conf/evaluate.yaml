defaults:
  - _self_
  - solver: default
  - logger: wandb
  - parallel: local
  - experiment: null

# Any of these can be run alone. `tank` joins them when tank.folder is set, and `held-out`, `volumes` and `leaderboard` are there on request.
studies: [support, cases, training, unfamiliar, bodies, noise, alpha, appendix, simulated-tank, hard-tank, uncertainty, ablation]
methods: [calderon, tikhonov, total-variation, deep-calderon, levr-c, levr-c-plus]
split: test  # tune on `validation`
phantoms: null  # at most this many from each set
cases: [case-1.1, case-1.2, case-1.3]  # for the studies `cases` and `alpha`
alpha_phantoms: 20  # for each α and case
alphas: [1.0e-1, 1.0e-2, 1.0e-3, 1.0e-4, 1.0e-5, 1.0e-6, 1.0e-7]
noise_levels: [1.0e-4, 1.0e-3, 1.0e-2]  # for the studies `noise` and `leaderboard`
bodies: ${oc.env:LEVRC_SHARED_DATA,../shared/data}/bodies  # the leaderboard scores these too, if the folder is there

weights:  # a file from train.py, or a folder of files with the shipped names; null takes the shipped ones
  levr-c: null
  levr-c-plus: null
  deep-calderon: null
  fc-unet: null
  unrolled: null

tank:
  folder: null  # of the Kuopio Tomography Challenge, in its training or evaluation layout
  levels: [1, 2, 3, 4, 5, 6, 7]

out: artifacts/evaluation  # each job of a multirun or a W&B sweep gets a folder inside it
paths:
  test_sets: data
  datasets: artifacts/datasets
  trials: artifacts/trials  # finished reconstructions, from which an interrupted study resumes
  runs: artifacts/runs

hydra:
  run: {dir: "artifacts/hydra/${now:%Y-%m-%d_%H-%M-%S}"}
  sweep: {dir: "artifacts/hydra/${now:%Y-%m-%d_%H-%M-%S}"}
  job: {chdir: false}
