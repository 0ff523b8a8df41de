# @package _global_
defaults:
  - override /setup: kit4
  - override /dataset: discs
  - override /model: unet
model:
  widths: [48, 80, 128]
  threshold: 0.35  # Gauss-Newton suffers more from too small a support than from too large a one
trainer: {max_epochs: 16}
