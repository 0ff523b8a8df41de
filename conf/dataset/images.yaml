# Your own conductivity images: .npy or .npz in S/m, one or a stack in each, or .png.
family: images
folder: ???
greys: [1.0, 3.0]  # the conductivities of a PNG's black and white, over the background's
rig: exact
samples: null  # at most so many; null is all
validation: null  # the last tenth
seed: 1
noise: 1.0e-4
max_noise: 1.0e-2
noisy_share: 0.1
pixels: 80
simulation_pixels: 320
block: 250
