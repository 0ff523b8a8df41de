"""A method of one's own: one Newton step under NOSER's prior (Cheney et al., 1990)."""

import numpy as np
import torch

import levrc


def solve(measurement: levrc.Measurement, pixels: int, weight: float = 1e-2) -> np.ndarray:
    """Give the conductivity in S/m, as pixels × pixels."""
    physics, used = levrc.nn.Physics(measurement, pixels), measurement.valid
    uniform = torch.ones(1, pixels, pixels, dtype=torch.float64)
    unit = physics(uniform)[0].numpy()[used]
    reference = measurement.referenced().reference[used]  # type: ignore[index]
    background = unit @ unit / (unit @ reference)
    jacobian = physics.jacobian(background * uniform)[0].numpy()[used].reshape(len(unit), -1)
    spread = jacobian / (np.linalg.norm(jacobian, axis=0) + 1e-300)  # the prior evens the sensitivity out
    gram = spread @ jacobian.T
    ridge = weight * gram.diagonal().mean() * np.eye(len(gram))
    step = spread.T @ np.linalg.solve(gram + ridge, measurement.voltages[used] - reference)
    return background * np.exp(step / background).reshape(pixels, pixels)


solve.tuning = {"weight": [1, 1e-2, 1e-4]}  # type: ignore[attr-defined]  # the leaderboard tries each
