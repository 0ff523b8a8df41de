# The contrast from the voltages: a linear layer, and then a U-Net.
defaults: [base, _self_]
method: fc-unet
loss: squared
network: {_target_: levrc.nn.FCUNet}
sharpen: false
augment: false
