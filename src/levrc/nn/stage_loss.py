"""The loss of `unrolled`."""

import torch
from torch import Tensor

from levrc.learned.stages import LARGEST, LEAST_STD


class StageLoss(torch.nn.Module):
    """Judges the mean of log σ and its deviation by their likelihood, and the expected σ by its relative error."""

    def forward(self, output: Tensor, target: Tensor) -> Tensor:
        mean, log_std, log_expected = output.unbind(dim=1)
        true, std = target[:, 0].log1p().clamp(-LARGEST, LARGEST), LEAST_STD + log_std.clamp(max=2).exp()
        # Weighted by the deviation (Seitzer et al., 2022), or else the edges would be left to it and never learned.
        likelihood = std.detach() * ((mean - true).square() / (2 * std.square()) + (std / LEAST_STD).log())
        ours, theirs = (torch.sigmoid(each - 2.3) for each in (log_expected, true))  # σ / (10 + σ), which bounds metal
        return likelihood.mean() + 2 * ((ours - theirs).norm(dim=(1, 2)) / theirs.norm(dim=(1, 2))).mean()
