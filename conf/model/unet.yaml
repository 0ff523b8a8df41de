# The support from the normalised Calderón image.
defaults: [base, _self_]
method: levr-c
loss: cross_entropy
threshold: 0.35  # which meets the paper's Dice, recall and precision at once on validation phantoms
