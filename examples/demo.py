"""Simulate a phantom on the paper's set-up, reconstruct it, and draw the result."""

import numpy as np

import levrc

x, y = np.meshgrid(np.linspace(-1, 1, 320), np.linspace(1, -1, 320))  # row 0 is the top
phantom = np.ones_like(x)
phantom[np.hypot(x - 0.4, y - 0.45) < 0.22] = 3
phantom[np.hypot((x + 0.45) / 0.2, (y - 0.2) / 0.38) < 1] = 0.3
phantom[(abs(x - 0.25) < 0.3) & (abs(y + 0.5) < 0.17)] = 2

measurement = levrc.simulate(phantom, "square32", noise=1e-4)
levrc.save(measurement, "outputs/simulated/demo.npz")
result = levrc.reconstruct(measurement)
result.plot("outputs/demo.png")

truth = phantom.reshape(80, 4, 80, 4).mean(axis=(1, 3))
error = np.linalg.norm(result.conductivity - truth) / np.linalg.norm(truth)
print(f"Wrote outputs/demo.png. The conductivity is within {error:.1%} of the phantom's.")
