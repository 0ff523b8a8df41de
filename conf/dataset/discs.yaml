# Plastic, metal and agar in imperfect round tanks, with 16 to 32 electrodes and any usual protocol.
family: tank
rig: any-disc
samples: 40000
validation: 2000
seed: 3
noise: 1.0e-4
max_noise: 3.0e-3
noisy_share: 1.0
pixels: 64
simulation_pixels: 96
block: 200
