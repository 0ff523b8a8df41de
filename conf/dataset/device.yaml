# Plastic, metal and agar in imperfect copies of the one device that `setup` describes.
family: tank
rig: imperfect
samples: 6000
validation: 400
seed: 4
noise: 1.0e-4
max_noise: 3.0e-3
noisy_share: 1.0
pixels: 64
simulation_pixels: 96
block: 200
