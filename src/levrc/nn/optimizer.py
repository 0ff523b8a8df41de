"""The default optimiser and schedule. There is one for the whole network, so that Lightning can clip and accumulate."""

from collections.abc import Callable, Iterable
from itertools import groupby
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

MOMENTUM = 0.95
ADAMW_RATE = 2  # beside Muon, as a multiple of its rate
_ADAMW_SIZE = 0.2  # the root mean square of a typical AdamW update, which Muon's are scaled to


class WarmUpDecay:
    """Takes the rates up from zero, holds them, and takes them down to zero as `progress()` goes from 0 to 1."""

    def __init__(
        self, optimizer: torch.optim.Optimizer, progress: Callable[[], float], up: float = 0.03, down: float = 0.7
    ) -> None:
        self._optimizer, self._progress, self._up, self._down = optimizer, progress, up, down
        self._rates = [group["lr"] for group in optimizer.param_groups]

    def step(self) -> None:
        progress = self._progress()
        for group, rate in zip(self._optimizer.param_groups, self._rates, strict=True):
            group["lr"] = rate * max(min(progress / self._up, 1, (1 - progress) / self._down), 0)


class MuonAdamW(torch.optim.AdamW):
    """Muon for the parameters with two or more axes, but for the last, which is the head. AdamW takes the others.

    torch's own Muon takes only matrices, and always works in bfloat16, which is slow on a device that emulates it.
    """

    def __init__(
        self,
        parameters: Iterable[Tensor],
        lr: float = 4e-3,
        weight_decay: float = 0.05,
        precision: torch.dtype = torch.float32,
        fused: bool | None = None,
    ) -> None:
        listed = list(parameters)
        kernels = dict.fromkeys([each for each in listed if each.ndim > 1][:-1])
        others = {"params": [each for each in listed if each not in kernels], "lr": ADAMW_RATE * lr, "weight_decay": 0}
        groups: list[dict[str, Any]] = [{"params": list(kernels)}, others]
        super().__init__(groups, lr, weight_decay=weight_decay, fused=fused)
        self._precision = precision

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        with torch.enable_grad():
            loss = closure() if closure else None
        group = self.param_groups[0]
        kernels = sorted((each for each in group["params"] if each.grad is not None), key=_rank)
        # A GPU spends its time on starting small operations, so kernels of one rank share theirs.
        for _, alike in groupby(kernels, _rank):
            self._move(list(alike), group["lr"], group["weight_decay"])
        super().step()
        return loss

    @torch.no_grad()
    def _move(self, kernels: list[Any], rate: float, decay: float) -> None:
        for kernel in kernels:
            if not self.state[kernel]:  # AdamW's loader needs a `step`
                self.state[kernel].update(step=torch.tensor(0.0), momentum_buffer=torch.zeros_like(kernel))
        gradients, momenta = [each.grad for each in kernels], [self.state[each]["momentum_buffer"] for each in kernels]
        torch._foreach_lerp_(momenta, gradients, 1 - MOMENTUM)
        matrices = [_wide(each.flatten(1)) for each in torch._foreach_lerp(gradients, momenta, MOMENTUM)]
        widths = [each.shape[1] for each in matrices]
        stack = torch.stack([functional.pad(each, (0, max(widths) - each.shape[1])) for each in matrices])
        torch._foreach_mul_(kernels, 1 - rate * decay)
        for kernel, width, direction in zip(kernels, widths, orthogonalised(stack, self._precision), strict=True):
            direction = direction[:, :width] if len(kernel) == len(direction) else direction[:, :width].T
            kernel.add_(direction.reshape(kernel.shape), alpha=-rate * _ADAMW_SIZE * width**0.5)
            kernel.grad = None  # so that AdamW passes over it


def orthogonalised(matrices: Tensor, precision: torch.dtype) -> Tensor:
    """Approximate U Vᵀ for each wide U S Vᵀ, by five Newton-Schulz steps X ← a X + (b G + c G²) X with G = X Xᵀ."""
    a, b, c = (3.4445, -4.775, 2.0315)  # Jordan et al., "Muon" (2024)
    matrices = (matrices / matrices.norm(dim=(1, 2), keepdim=True).clamp(min=1e-7)).to(precision)
    for _ in range(5):
        gram = matrices @ matrices.mT
        matrices = torch.baddbmm(matrices, torch.baddbmm(gram, gram, gram, beta=b, alpha=c), matrices, beta=a)
    return matrices


def _rank(kernel: Tensor) -> int:
    return min(len(kernel), kernel.numel() // len(kernel))


def _wide(matrix: Tensor) -> Tensor:
    return matrix if matrix.shape[0] <= matrix.shape[1] else matrix.T
