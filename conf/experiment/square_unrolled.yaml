# @package _global_
defaults:
  - override /dataset: broad
  - override /model: unrolled
trainer: {max_epochs: 12, limit_train_batches: 1000}
