# Inclusions of any shape and either sign, at noise levels from 1e-4 to 1e-2.
family: mixed
rig: exact
samples: 16000
validation: 500
seed: 2
noise: 1.0e-4
max_noise: 1.0e-2
noisy_share: 0.35
pixels: 80
simulation_pixels: 320
block: 250
