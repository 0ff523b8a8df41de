# @package _global_
defaults:
  - override /setup: kit4
  - override /dataset: broad_bodies
  - override /model: unrolled
model: {init: square-unrolled, learning_rate: 3.0e-3}
trainer: {max_epochs: 8, limit_train_batches: 1000}
