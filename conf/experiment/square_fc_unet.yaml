# @package _global_
defaults:
  - override /dataset: circles
  - override /model: fc_unet
trainer: {max_epochs: 12}
