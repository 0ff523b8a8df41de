# The prior of the next Gauss-Newton step, from the last image and its step.
defaults: [base, _self_]
method: unrolled
loss: squared  # the outputs are values, and not logits
criterion: {_target_: levrc.nn.StageLoss}
sharpen: false
shrink: 1
widths: [32, 64, 128]
batch_size: 32
stages: 5
bodies: 1  # that are unrolled for each batch; a GPU is better used with more of both
