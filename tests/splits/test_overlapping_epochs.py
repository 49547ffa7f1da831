"""An oddball experiment: epochs of 0.9 s come every 0.5 to 0.7 s, and one in six is a target."""

import numpy as np
import pytest
from sklearn.metrics import balanced_accuracy_score, roc_auc_score

from mindgrid.classifiers.shrinkage_lda import ShrinkageLda
from mindgrid.evaluation.comparison import Comparison
from mindgrid.evaluation.run import divide, run
from mindgrid.features.feature import Layout
from mindgrid.features.raw import Raw
from mindgrid.preprocessing.windows import INDEX
from mindgrid.splits.by_session import BySession
from mindgrid.splits.by_trial import ByTrial
from mindgrid.splits.design import Design, Slot
from mindgrid.splits.forward import Forward
from mindgrid.splits.holdout import Holdout
from mindgrid.splits.inner import Inner

RATE, N_TIMES = 100, 90
SPLITS = [ByTrial(), ByTrial(contiguous=True), BySession(), Forward(), Holdout(repeats=3)]


def oddball():
    random = np.random.default_rng(0)
    slots = {"common": [], "target": []}
    for recording in "12":
        for onset in np.cumsum(random.integers(50, 70, 180)) / RATE:
            task = "target" if random.random() < 1 / 6 else "common"
            slots[task].append(Slot(recording, recording, onset))
    rows = [("1", task, n, *slot[:3], -0.1) for task in slots for n, slot in enumerate(slots[task])]
    index = np.array(rows, INDEX)
    return Comparison(
        subject="1",
        tasks=tuple(slots),
        values=random.normal(size=(len(index), 3)) + (index["task"] == "target")[:, None],
        columns=("x", "y", "z"),
        index=index,
        layout=Layout(channels=("Pz",), rate=RATE, n_times=N_TIMES),
        design=Design.of(slots, N_TIMES / RATE),
    )


def samples(comparison, rows):
    epochs = comparison.index[["recording", "onset"]][rows].tolist()
    return {(name, round(onset * RATE) + n) for name, onset in epochs for n in range(N_TIMES)}


@pytest.mark.parametrize("split", SPLITS, ids=lambda split: split.label)
def test_no_sample_of_a_test_epoch_is_in_a_training_epoch_of_any_fold(split):
    comparison, inner = oddball(), Inner(outer=split, folds=3)
    for fold in range(split.n_folds(comparison.design.sessions)):
        train, test = (samples(comparison, rows) for rows in divide(comparison, split, fold, 0))
        assert not train & test
        for inner_fold in range(3 * fold, 3 * fold + 3):
            parts = divide(comparison, inner, inner_fold, 0)
            inner_train, inner_test = (samples(comparison, rows) for rows in parts)
            assert not inner_train & inner_test
            assert not (inner_train | inner_test) & test


def test_rare_targets_are_in_every_fold_and_get_balanced_scores():
    comparison = oddball()
    assert sum(comparison.design.n_blocks.values()) == 360
    for fold in range(5):
        outcome = run(comparison, Raw(), ShrinkageLda(), ByTrial(), fold, 0)
        truth, scores = comparison.labels[outcome.test], outcome.scores
        assert truth.mean() == pytest.approx(comparison.labels.mean(), abs=0.02)
        expected = balanced_accuracy_score(truth, scores.argmax(axis=1))
        assert outcome.balanced_accuracy == pytest.approx(expected)
        assert outcome.auc == pytest.approx(roc_auc_score(truth, scores[:, 1] - scores[:, 0]))
