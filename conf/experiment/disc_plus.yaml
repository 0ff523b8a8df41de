# @package _global_
defaults:
  - override /setup: kit4
  - override /dataset: discs
  - override /model: unet_plus
model: {widths: [48, 80, 128]}
trainer: {max_epochs: 22}
