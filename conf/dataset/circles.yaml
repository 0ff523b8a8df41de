# The paper's Circle Dataset, with a tenth of it noisier so that noisy data degrade the result gently.
family: circles
rig: exact
samples: 40000
validation: 500  # the last samples are held out
seed: 1
noise: 1.0e-4
max_noise: 1.0e-2
noisy_share: 0.1
pixels: 80
simulation_pixels: 320
block: 250
