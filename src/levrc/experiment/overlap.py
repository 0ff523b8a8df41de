"""The paper's support metrics: for each sample, and of the foreground only."""

from torch import Tensor
from torchmetrics.functional.classification import binary_f1_score, binary_precision, binary_recall

OVERLAPS = {"dice": binary_f1_score, "recall": binary_recall, "precision": binary_precision}


def overlaps(predicted: Tensor, true: Tensor) -> dict[str, Tensor]:
    """Give each metric for each sample of two boolean stacks of images. 0/0 counts as 1 only if both are empty."""
    are_empty = ~(predicted | true).flatten(1).any(dim=1)
    return {
        name: metric(predicted.int(), true.int(), multidim_average="samplewise", validate_args=False) + are_empty
        for name, metric in OVERLAPS.items()
    }
