# @package _global_
defaults:
  - override /dataset: circles
  - override /model: deep_calderon
trainer: {max_epochs: 12}
