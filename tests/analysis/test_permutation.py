from collections import Counter

import numpy as np
import pytest
from in_memory import study_results
from toy_results import ToyResults, found

from mindgrid.analysis.permutation import Permutation, shuffled
from mindgrid.analysis.recommendation.analysis import Recommendation
from mindgrid.splits.by_trial import ByTrial


def test_a_shuffle_moves_whole_units_and_keeps_each_sessions_counts():
    def pair_up(comparison):
        for blocks in comparison.design.blocks.values():
            blocks[:] = [trial // 2 for trial in blocks]

    real = ToyResults([ByTrial()], (12, 12), change=pair_up).comparison(
        {"subject": "1", "tasks": "a vs b"}
    )
    drawn = shuffled(real, np.random.default_rng(0))
    before = dict(zip(real.values[:, 0], zip(real.block, real.labels, strict=True), strict=True))
    units, labels = np.array([before[value] for value in drawn.values[:, 0]]).T
    assert len(set(zip(units, drawn.block, strict=True))) == len(set(units)) == 12
    assert (labels != drawn.labels).any()
    counts = (Counter(each.index[["task", "session"]].tolist()) for each in (real, drawn))
    assert next(counts) == next(counts)


@pytest.mark.parametrize(("effect", "shown"), [(0, False), (3, True)])
def test_the_verdict_uses_the_rank_of_the_real_labels_among_the_draws(effect, shown):
    results = study_results(
        {
            "subjects": [1],
            "tasks": ["baseline", "rotation"],
            "simulation": {"effect": effect},
            "window": {"length": 2},
            "features": ["burg"],
            "classifiers": ["shrinkage_lda"],
            "splits": [{"method": "by_trial", "folds": 2}],
            "analyses": [{"method": "permutation", "permutations": 59}],
        }
    )
    draws = results.subject_tables("permutation")["draws"].set_index("draw")["best_percent"]
    assert draws.index.tolist() == list(range(60))
    assert draws[0] == pytest.approx(100 * results.runs["balanced_accuracy"].mean())
    assert draws[1:].mean() == pytest.approx(50, abs=5)
    p = found(Permutation(permutations=59), results)[0]["permutation"]["p"].item()
    row = found(Recommendation(), results)[0]["recommendation"].iloc[0]
    assert p == row.p_permutation == pytest.approx((draws >= draws[0]).mean())
    assert (row.verdict != "not_shown") == shown == (p < 0.05)
