# Fields, regions, bands and scattered shapes in any mixture, on the one device that `setup` describes.
family: broad
rig: exact
samples: 10000
validation: 50
seed: 5
noise: 1.0e-4
max_noise: 1.0e-2
noisy_share: 0.3
pixels: 80
simulation_pixels: 240
block: 50
store_calderon: false
