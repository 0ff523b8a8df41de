# The contrast itself from the Calderón image.
defaults: [base, _self_]
method: deep-calderon
loss: squared
