"""The paper's support metrics: for each sample, and of the foreground only."""

from torch import Tensor
from torchmetrics.functional.classification import binary_f1_score, binary_precision, binary_recall

OVERLAPS = {"dice": binary_f1_score, "recall": binary_recall, "precision": binary_precision}


def overlaps(predicted: Tensor, true: Tensor) -> dict[str, Tensor]:
    """Give each metric for each sample of two boolean stacks of images. A ratio of 0/0 counts as 1."""
    return {
        name: metric(predicted.int(), true.int(), multidim_average="samplewise", zero_division=1, validate_args=False)
        for name, metric in OVERLAPS.items()
    }
