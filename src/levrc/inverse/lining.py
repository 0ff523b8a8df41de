"""Telling a lining from a change of the liquid.

σ × c gives the voltages V / c. So foam along the wall has the very data of a conductive disc in a weaker liquid.
"""

import numpy as np

LIQUID_CHANGE = 1.2  # a factor on the liquid's conductivity: what 10 °C do to saline


def liquid_in(conductivity: np.ndarray, level: float) -> float:
    """Give the value that is the liquid, in a body whose voltages fit once they are multiplied by `level`.

    That is 1, unless a fifth of the cells have another that needs a clearly smaller change since the reference.
    """
    values = np.quantile(conductivity, [0.2, 0.5, 0.8], method="nearest")
    changes = abs(np.log(values / level))
    return float(values[changes.argmin()]) if changes.min() < abs(np.log(level)) - np.log(LIQUID_CHANGE) else 1.0
