# @package _global_
# Every step at a size that takes about a minute. The results mean little.
dataset: {samples: 600, validation: 100, simulation_pixels: 160, block: 100}
model: {widths: [16, 32]}
trainer: {max_epochs: 6, log_every_n_steps: 5}
phantoms: 2
weights: {levr-c: shipped}  # for evaluate.py, which then needs no training first
