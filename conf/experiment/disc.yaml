# @package _global_
defaults:
  - override /setup: kit4
  - override /dataset: discs
  - override /model: unet
trainer: {max_epochs: 4}
