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
        - src/levrc/forward
        - src/levrc/geometry
        - src/levrc/inverse/calderon.py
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
        - conf/model/base.yaml
        - conf/model/${item.model}.yaml
        - conf/train.yaml
        - conf/trainer/default.yaml
        - src/levrc/inverse/calibration.py
        - src/levrc/inverse/linearised.py
        - src/levrc/inverse/problem.py
        - src/levrc/inverse/sharpening.py
        - src/levrc/methods/inputs.py
        - src/levrc/networks/unet.py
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
        - conf/model/base.yaml
        - conf/model/${item.model}.yaml
        - conf/train.yaml
        - conf/trainer/default.yaml
        - src/levrc/inverse/calibration.py
        - src/levrc/inverse/linearised.py
        - src/levrc/inverse/problem.py
        - src/levrc/inverse/sharpening.py
        - src/levrc/methods/inputs.py
        - src/levrc/networks/unet.py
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
        - conf/model/base.yaml
        - conf/model/${item.model}.yaml
        - conf/train.yaml
        - conf/trainer/default.yaml
        - src/levrc/inverse/calibration.py
        - src/levrc/inverse/linearised.py
        - src/levrc/inverse/problem.py
        - src/levrc/inverse/sharpening.py
        - src/levrc/methods/inputs.py
        - src/levrc/networks/unet.py
        - src/levrc/training
      outs:
        - src/levrc/weights/${key}.safetensors:
            cache: false
