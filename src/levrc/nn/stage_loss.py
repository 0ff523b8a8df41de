"""The loss of `unrolled`."""

import torch
from torch import Tensor

from levrc.learned.stages import LARGEST, LEAST_STD


class StageLoss(torch.nn.Module):
    """Judges log σ and its deviation by Laplace's likelihood, and the expected σ by its relative error.

    That makes the first a median, whose edges are sharp, so that it explains the data better than a mean would.
    """

    def forward(self, output: Tensor, target: Tensor) -> Tensor:
        median, log_deviation, log_expected = output.unbind(dim=1)
        true, deviation = target[:, 0].log1p().clamp(-LARGEST, LARGEST), LEAST_STD + log_deviation.clamp(max=2).exp()
        # Weighted by the deviation (Seitzer et al., 2022), or else the edges would be left to it and never learned.
        likelihood = (0.1 * deviation.detach()).sqrt() * (
            (median - true).abs() / deviation + (deviation / LEAST_STD).log()
        )
        ours, theirs = (torch.sigmoid(each - 2.3) for each in (log_expected, true))  # σ / (10 + σ), which bounds metal
        return likelihood.mean() + 2 * ((ours - theirs).norm(dim=(1, 2)) / theirs.norm(dim=(1, 2))).mean()
