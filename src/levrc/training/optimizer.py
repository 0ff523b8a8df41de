"""One optimiser for the whole network, so that Lightning can clip and accumulate gradients, and count steps."""

from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor

MOMENTUM = 0.95
WARM_UP = 0.03  # of the run
COOL_DOWN = 0.7
_ADAMW_SIZE = 0.2  # the root mean square of a typical AdamW update, which Muon's are scaled to


def rate_factor(progress: float) -> float:
    """Give the schedule's factor: up from zero, level, and down to zero as `progress` goes from 0 to 1."""
    return max(min(progress / WARM_UP, 1, (1 - progress) / COOL_DOWN), 0)


def orthogonalised(matrix: Tensor, precision: torch.dtype) -> Tensor:
    """Approximate U Vᵀ for U S Vᵀ, by five Newton-Schulz steps X ← a X + (b G + c G²) X with G = X Xᵀ."""
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalised(matrix.T, precision).T
    a, b, c = (3.4445, -4.775, 2.0315)  # Jordan et al., "Muon" (2024)
    matrix = (matrix / matrix.norm().clamp(min=1e-7)).to(precision)
    for _ in range(5):
        gram = matrix @ matrix.T
        polynomial = torch.addmm(gram, gram, gram, beta=b, alpha=c)
        matrix = torch.addmm(matrix, polynomial, matrix, beta=a)
    return matrix


class MuonAdamW(torch.optim.AdamW):
    """Muon for the first group, the kernels, and AdamW for the second.

    torch's own Muon takes only kernels, and always works in bfloat16, which is slow on a device that emulates it.
    """

    def __init__(self, kernels: Iterable[Tensor], others: Iterable[Tensor], precision: torch.dtype) -> None:
        super().__init__([{"params": kernels}, {"params": others}])
        self._precision = precision

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        with torch.enable_grad():
            loss = closure() if closure else None
        group = self.param_groups[0]
        for kernel in group["params"]:
            if kernel.grad is not None:
                self._move(kernel, kernel.grad, group["lr"], group["weight_decay"])
                kernel.grad = None  # so that AdamW passes over it
        super().step()
        return loss

    @torch.no_grad()
    def _move(self, kernel: Tensor, gradient: Tensor, rate: float, decay: float) -> None:
        state = self.state[kernel]
        if not state:
            state["step"] = torch.tensor(0.0)  # AdamW's loader needs it
            state["momentum_buffer"] = torch.zeros_like(kernel)
        momentum = state["momentum_buffer"].lerp_(gradient, 1 - MOMENTUM)
        direction = orthogonalised(gradient.lerp(momentum, MOMENTUM), self._precision)
        kernel.mul_(1 - rate * decay)
        kernel.add_(direction, alpha=-rate * _ADAMW_SIZE * max(kernel.shape) ** 0.5)
