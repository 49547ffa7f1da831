"""The area under the ROC curve and Cohen's kappa, for one test fold.

scikit-learn's versions refuse scores that are not probabilities where there are more than two
classes, and a fold that lacks a class. The tests compare the results with theirs.
"""

import math

import numpy as np

from mindgrid.arrays import Floats, Ints


def auc(scores: Floats, truth: Ints) -> float:
    """Return the area under the ROC curve of scores (n_windows, n_classes), or NaN for one class.

    With more than two classes it is the mean over the tested classes, each against the rest.
    Windows are then ranked by the class's score minus the highest other score.
    """
    present = np.flatnonzero(np.bincount(truth))
    if len(present) < 2:
        return math.nan
    scores = np.clip(np.asarray(scores, dtype=np.float64), -1e300, 1e300)
    areas = []
    # With two classes, both have the same area.
    labels = present[1:] if scores.shape[1] == 2 else present
    for label in labels:
        margin = scores[:, label] - np.delete(scores, label, axis=1).max(axis=1)
        positives, negatives = margin[truth == label], np.sort(margin[truth != label])
        # The area is the share of (positive, negative) pairs in the right order. A tie counts half.
        n_below = np.searchsorted(negatives, positives, "left")
        n_below_or_tied = np.searchsorted(negatives, positives, "right")
        areas.append((n_below + n_below_or_tied).mean() / (2 * len(negatives)))
    return float(np.mean(areas))


def kappa(predicted: Ints, truth: Ints) -> float:
    """Return Cohen's κ = (observed − expected) / (1 − expected), or NaN if both hold one class."""
    n_classes = max(predicted.max(), truth.max()) + 1
    counts = [np.bincount(classes, minlength=n_classes) for classes in (predicted, truth)]
    expected = counts[0] @ counts[1] / len(truth) ** 2
    observed = np.mean(predicted == truth)
    return float((observed - expected) / (1 - expected)) if expected < 1 else math.nan
