# Plastic, metal and agar in imperfect, cheap and deep tanks, with any outline, 8 to 64 electrodes and any protocol.
family: lab
rig: any
samples: 64000
validation: 2400
seed: 3
noise: 1.0e-4
max_noise: 3.0e-3
noisy_share: 1.0
pixels: 64
simulation_pixels: 96
block: 80
store_calderon: false
