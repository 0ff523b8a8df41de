# The settings of the DVC pipeline. A null leaves the value in conf/, and `overrides` takes any other Hydra overrides.
datasets:
  circles: {setup: square32, samples: null, overrides: ""}
  mixed: {setup: square32, samples: null, overrides: ""}
  broad: {setup: square32, samples: null, overrides: ""}
  discs: {setup: kit4, samples: null, overrides: ""}
  bodies: {setup: kit4, samples: null, overrides: ""}
  broad_bodies: {setup: kit4, samples: null, overrides: ""}
  volumes: {setup: act5, samples: null, overrides: ""}

networks:  # under the dataset that they learn from; each experiment is a file in conf/experiment
  circles:
    square: {experiment: square, epochs: null, learning_rate: null, overrides: ""}
    square-deep-calderon: {experiment: square_deep_calderon, epochs: null, learning_rate: null, overrides: ""}
    square-fc-unet: {experiment: square_fc_unet, epochs: null, learning_rate: null, overrides: ""}
  mixed:
    square-plus: {experiment: square_plus, epochs: null, learning_rate: null, overrides: ""}
  broad:
    square-unrolled: {experiment: square_unrolled, epochs: null, learning_rate: null, overrides: ""}
  discs:
    disc: {experiment: disc, epochs: null, learning_rate: null, overrides: ""}
    disc-plus: {experiment: disc_plus, epochs: null, learning_rate: null, overrides: ""}
  bodies:
    body-plus: {experiment: body_plus, epochs: null, learning_rate: null, overrides: ""}
  broad_bodies:
    body-unrolled: {experiment: body_unrolled, epochs: null, learning_rate: null, overrides: ""}
  volumes:
    volume-plus: {experiment: volume, epochs: null, learning_rate: null, overrides: ""}

leaderboard:
  methods: [calderon, d-bar, greit, tikhonov, total-variation, fc-unet, deep-calderon, levr-c, unrolled, levr-c-plus]
  overrides: ""

evaluation: {alpha: null, iterations: null, overrides: ""}
