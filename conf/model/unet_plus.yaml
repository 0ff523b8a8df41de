# Background, resistive or conductive, from linearised images.
defaults: [base, _self_]
method: levr-c-plus
loss: cross_entropy
sharpen: false
