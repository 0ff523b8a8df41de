# @package _global_
# A network for your own device: add setup.source=FILE.yaml.
defaults:
  - override /dataset: device
  - override /model: unet_plus
model: {init: disc-plus, learning_rate: 2.0e-3}
trainer: {max_epochs: 6}
