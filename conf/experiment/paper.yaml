# @package _global_
# The paper's recipe, for an A100.
dataset: {samples: 10000, validation: 1000, noisy_share: 0.0}
model:
  sharpen: false
  shrink: 1
  widths: [64, 128, 256, 512, 1024]
  patch: 1
  loss: squared
  threshold: 0.1
  batch_size: 100
  optimizer: adam
  learning_rate: 1.0e-4
  weight_decay: 0.0
  decay: false
  augment: false
  loader_workers: 4
trainer: {max_epochs: 200}
