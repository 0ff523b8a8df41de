# The family of `broad` on the devices of `bodies`: imperfect, cheap or deep, with any outline and protocol.
family: broad
rig: any
samples: 6400
validation: 100
seed: 6
noise: 1.0e-4
max_noise: 1.0e-2
noisy_share: 0.6
pixels: 80
simulation_pixels: 120
block: 20
store_calderon: false
