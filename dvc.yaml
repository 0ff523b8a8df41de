stages:
  generate:
    foreach: ${datasets}
    do:
      cmd: >-
        python -m levrc generate setup=${item.setup} dataset=${key} dataset.samples=${item.samples}
        paths.datasets=artifacts/pipeline/${key} ${item.overrides}
      deps:
        - conf/dataset/${key}.yaml
        - src/levrc/datasets
        - src/levrc/formats/setup_file.py
        - src/levrc/forward
        - src/levrc/geometry
        - src/levrc/inverse/calderon.py
        - src/levrc/inverse/calibration.py
        - src/levrc/inverse/data_space.py
        - src/levrc/inverse/linearised.py
        - src/levrc/inverse/problem.py
        - src/levrc/measurement.py
        - src/levrc/phantoms
        - src/levrc/setups
      outs:
        - artifacts/pipeline/${key}:
            cache: false

  train-circles:
    foreach: ${networks.circles}
    do:
      cmd: >-
        python train.py setup=${datasets.circles.setup} dataset=circles dataset.samples=${datasets.circles.samples}
        paths.datasets=artifacts/pipeline/circles ${datasets.circles.overrides}
        model=${item.model} trainer.max_epochs=${item.epochs} model.learning_rate=${item.learning_rate}
        export=src/levrc/weights/${key}.safetensors ${item.overrides}
      deps:
        - artifacts/pipeline/circles
        - conf/dataset/circles.yaml
        - conf/model/base.yaml
        - conf/model/${item.model}.yaml
        - conf/train.yaml
        - conf/trainer/default.yaml
        - src/levrc/inverse/calderon.py
        - src/levrc/inverse/calibration.py
        - src/levrc/inverse/data_space.py
        - src/levrc/inverse/linearised.py
        - src/levrc/inverse/problem.py
        - src/levrc/inverse/sharpening.py
        - src/levrc/methods/inputs.py
        - src/levrc/networks
        - src/levrc/training
      outs:
        - src/levrc/weights/${key}.safetensors:
            cache: false

  train-mixed:
    foreach: ${networks.mixed}
    do:
      cmd: >-
        python train.py setup=${datasets.mixed.setup} dataset=mixed dataset.samples=${datasets.mixed.samples}
        paths.datasets=artifacts/pipeline/mixed ${datasets.mixed.overrides}
        model=${item.model} trainer.max_epochs=${item.epochs} model.learning_rate=${item.learning_rate}
        export=src/levrc/weights/${key}.safetensors ${item.overrides}
      deps:
        - artifacts/pipeline/mixed
        - conf/dataset/mixed.yaml
        - conf/model/base.yaml
        - conf/model/${item.model}.yaml
        - conf/train.yaml
        - conf/trainer/default.yaml
        - src/levrc/inverse/calderon.py
        - src/levrc/inverse/calibration.py
        - src/levrc/inverse/data_space.py
        - src/levrc/inverse/linearised.py
        - src/levrc/inverse/problem.py
        - src/levrc/inverse/sharpening.py
        - src/levrc/methods/inputs.py
        - src/levrc/networks
        - src/levrc/training
      outs:
        - src/levrc/weights/${key}.safetensors:
            cache: false

  train-discs:
    foreach: ${networks.discs}
    do:
      cmd: >-
        python train.py setup=${datasets.discs.setup} dataset=discs dataset.samples=${datasets.discs.samples}
        paths.datasets=artifacts/pipeline/discs ${datasets.discs.overrides}
        model=${item.model} trainer.max_epochs=${item.epochs} model.learning_rate=${item.learning_rate}
        export=src/levrc/weights/${key}.safetensors ${item.overrides}
      deps:
        - artifacts/pipeline/discs
        - conf/dataset/discs.yaml
        - conf/model/base.yaml
        - conf/model/${item.model}.yaml
        - conf/train.yaml
        - conf/trainer/default.yaml
        - src/levrc/inverse/calderon.py
        - src/levrc/inverse/calibration.py
        - src/levrc/inverse/data_space.py
        - src/levrc/inverse/linearised.py
        - src/levrc/inverse/problem.py
        - src/levrc/inverse/sharpening.py
        - src/levrc/methods/inputs.py
        - src/levrc/networks
        - src/levrc/training
      outs:
        - src/levrc/weights/${key}.safetensors:
            cache: false

  evaluate:
    cmd: >-
      python evaluate.py out=results solver.alpha=${evaluation.alpha} solver.iterations=${evaluation.iterations}
      ${evaluation.overrides}
    deps:
      - conf/evaluate.yaml
      - conf/solver
      - data
      - src/levrc/datasets
      - src/levrc/evaluation
      - src/levrc/experiment/overlap.py
      - src/levrc/forward
      - src/levrc/geometry
      - src/levrc/inverse
      - src/levrc/measurement.py
      - src/levrc/methods
      - src/levrc/networks
      - src/levrc/plots/curves.py
      - src/levrc/plots/gallery.py
      - src/levrc/weights/disc-plus.safetensors
      - src/levrc/weights/square-deep-calderon.safetensors
      - src/levrc/weights/square-plus.safetensors
      - src/levrc/weights/square.safetensors
    outs:
      - results/figures:
          cache: false
      - results/plots:
          cache: false
      - results/report.html:
          cache: false
      - results/samples:
          cache: false
    metrics:
      - results/metrics.json:
          cache: false

plots:
  - results/plots/alpha.csv: {x: alpha, y: [levr-c, tikhonov], y_label: error (%)}
  - results/plots/noise.csv: {x: noise, y: [levr-c-plus, levr-c, tikhonov], y_label: error (%)}
  - results/plots/training.csv: {x: epoch, y: [levr-c-plus, levr-c, deep-calderon], y_label: validation loss}
