# Stages watch the values in the configs and the numbers in revisions.py, so that a comment reruns nothing.
stages:
  generate:
    foreach: ${datasets}
    do:
      cmd: python3 -m pipeline generate ${key}
      params:
        - datasets.${key}
        - conf/dataset/${key}.yaml:
        - conf/setup/${item.setup}.yaml:
        - src/levrc/revisions.py: [SIMULATION]
        # Any of these may be the source. An edit of another finds the dataset whole, and changes nothing.
        - src/levrc/setups/act3.yaml:
        - src/levrc/setups/kit4.yaml:
        - src/levrc/setups/ktc2023.yaml:
        - src/levrc/setups/square32.yaml:
      outs:
        - artifacts/pipeline/${key}:
            persist: true  # a stopped stage goes on from its finished blocks

  train-circles:
    foreach: ${networks.circles}
    do:
      vars: [{dataset: circles}]
      <<: &training
        cmd: python3 -m pipeline train ${dataset} ${key}
        deps:
          - artifacts/pipeline/${dataset}
        params:
          - datasets.${dataset}
          - networks.${dataset}.${key}
          - conf/dataset/${dataset}.yaml: [validation]
          - conf/model/base.yaml:
          - conf/experiment/${item.experiment}.yaml:
          # The experiment names one of these.
          - conf/model/deep_calderon.yaml:
          - conf/model/fc_unet.yaml:
          - conf/model/unet.yaml:
          - conf/model/unet_plus.yaml:
          - conf/model/unet_volume.yaml:
          - conf/model/unrolled.yaml:
          - conf/train.yaml: [defaults, seed, resume]
          - conf/trainer/default.yaml:
          - src/levrc/revisions.py: [TRAINING]
        outs:
          - pipeline/weights/${key}.safetensors

  train-mixed:
    foreach: ${networks.mixed}
    do:
      vars: [{dataset: mixed}]
      <<: *training

  train-broad:
    foreach: ${networks.broad}
    do:
      vars: [{dataset: broad}]
      <<: *training

  train-discs:
    foreach: ${networks.discs}
    do:
      vars: [{dataset: discs}]
      <<: *training

  train-bodies:
    foreach: ${networks.bodies}
    do:
      vars: [{dataset: bodies}]
      <<: *training

  train-broad_bodies:
    foreach: ${networks.broad_bodies}
    do:
      vars: [{dataset: broad_bodies}]
      <<: *training

  train-volumes:
    foreach: ${networks.volumes}
    do:
      vars: [{dataset: volumes}]
      <<: *training

  evaluate:
    cmd: python3 -m pipeline evaluate
    deps:
      - data
      - pipeline/weights  # the shipped weights stand in for any that are not there
    params:
      - evaluation
      - conf/evaluate.yaml: [defaults, studies, methods, split, phantoms, cases, alphas, alpha_phantoms, noise_levels, tank]
      - conf/solver/default.yaml:
      - conf/solver/minimiser.yaml:
      - conf/solver/paper.yaml:
      - src/levrc/revisions.py: [EVALUATION]
    outs:
      - pipeline/results/figures
      - pipeline/results/metrics.json
      - pipeline/results/report.html
      - pipeline/results/samples
      - pipeline/results/tables
      - pipeline/results/weights.json
      # Git keeps the plots and the summary, so that a clone with no remote can show and compare them.
      - pipeline/results/plots:
          cache: false
    metrics:
      - pipeline/results/summary.json:
          cache: false

  leaderboard:
    cmd: python3 -m pipeline leaderboard
    deps:
      - data
      - pipeline/weights
    params:
      - leaderboard
      - conf/evaluate.yaml: [defaults, split, phantoms, noise_levels, bodies, tank]
      - conf/solver/default.yaml:
      - src/levrc/revisions.py: [EVALUATION]
    outs:
      - pipeline/leaderboard/leaderboard.csv
      - pipeline/leaderboard/leaderboard.md
      - pipeline/leaderboard/leaderboard.tex
      - pipeline/leaderboard/report.html
      - pipeline/leaderboard/samples
      - pipeline/leaderboard/summary.json
      - pipeline/leaderboard/tables
      - pipeline/leaderboard/weights.json
      - pipeline/leaderboard/plots:
          cache: false
    metrics:
      - pipeline/leaderboard/metrics.json:
          cache: false

plots:
  - pipeline/leaderboard/plots/leaderboard.csv: {template: bar_horizontal, x: error, y: entry, x_label: error (%)}
  - pipeline/results/plots/alpha.csv: {template: pipeline/alpha-plot.json, x: alpha, y: levr-c}
  - pipeline/results/plots/noise.csv: {x: noise, y: [levr-c-plus, levr-c, tikhonov], y_label: error (%)}
  - pipeline/results/plots/training.csv: {x: epoch, y: [levr-c-plus, levr-c, deep-calderon], y_label: validation loss}
