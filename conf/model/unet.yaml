# The support from the normalised Calderón image.
defaults: [base, _self_]
method: levr-c
loss: cross_entropy
