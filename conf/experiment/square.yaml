# @package _global_
defaults:
  - override /dataset: circles
  - override /model: unet
trainer: {max_epochs: 36}
