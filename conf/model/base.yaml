init: null  # weights to fine-tune: a file, or the name of shipped weights
sharpen: true  # a fixed linear layer after the Calderón image
shrink: 2  # the inputs are averaged over blocks of this size
widths: [32, 64, 128]
patch: 2
kernel: 3
threshold: 0.5  # γ
batch_size: 48
optimizer: muon  # or adam, or a `_target_`
learning_rate: 4.0e-3
weight_decay: 0.05
decay: true  # linearly to zero, after a short warm-up
augment: true  # by the symmetries of the outline
loader_workers: null  # two on a GPU, and otherwise none
# Your own, each by its `_target_`. null is our U-Net, the criterion that `loss` names, and the schedule of `decay`.
network: null
criterion: null
scheduler: null
