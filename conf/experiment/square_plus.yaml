# @package _global_
defaults:
  - override /dataset: mixed
  - override /model: unet_plus
trainer: {max_epochs: 24}
