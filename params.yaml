# The settings of the DVC pipeline. pipeline/stages.py passes them to Hydra, and `overrides` takes any other overrides.
datasets:
  circles: {setup: square32, samples: 40000, overrides: ""}
  mixed: {setup: square32, samples: 16000, overrides: ""}
  discs: {setup: kit4, samples: 40000, overrides: ""}
  bodies: {setup: kit4, samples: 64000, overrides: ""}
  volumes: {setup: act5, samples: 6400, overrides: ""}

networks:  # under the dataset that they learn from
  circles:
    square: {model: unet, epochs: 20, learning_rate: 4.0e-3, overrides: ""}
    square-deep-calderon: {model: deep_calderon, epochs: 12, learning_rate: 4.0e-3, overrides: ""}
  mixed:
    square-plus: {model: unet_plus, epochs: 24, learning_rate: 4.0e-3, overrides: ""}
  discs:
    disc: {model: unet, epochs: 16, learning_rate: 4.0e-3, overrides: "model.threshold=0.35 model.widths=[48,80,128]"}
    disc-plus: {model: unet_plus, epochs: 22, learning_rate: 4.0e-3, overrides: "model.widths=[48,80,128]"}
  bodies:
    body-plus: {model: unet_plus, epochs: 10, learning_rate: 4.0e-3, overrides: "model.widths=[48,80,128]"}
  volumes:
    volume-plus: {model: unet_volume, epochs: 16, learning_rate: 4.0e-3, overrides: ""}

evaluation: {alpha: 1.0e-3, iterations: 20, overrides: ""}
