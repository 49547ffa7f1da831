"""Every split through the workflow, on real EEG whose windows overlap."""

from dataclasses import replace

import numpy as np
import pytest
from in_memory import study_results
from toy_results import found

from mindgrid.analysis.chance import Chance
from mindgrid.analysis.decision_time import DecisionTime
from mindgrid.analysis.recommendation.analysis import Recommendation
from mindgrid.classifiers.lda import Lda
from mindgrid.evaluation.run import run
from mindgrid.study.registry import load

LENGTH, RATE = 1.0, 160
SPLITS = ["by_trial", "by_session", "forward", "across_subjects"]


def samples(index):
    """Return every sample that some windows hold."""
    return {
        (subject, recording, sample)
        for subject, recording, onset in index[["subject", "recording", "onset"]].tolist()
        for sample in range(round(RATE * onset), round(RATE * (onset + LENGTH)))
    }


def config(real_data, split):
    return {
        "dataset": "eegmmidb",
        "data_dir": str(real_data),
        "subjects": [7, 42],
        "tasks": ["left", "right"],
        "trials_per_task": 12,
        "channels": ["C3", "C4"],
        "window": {"length": LENGTH, "step": 0.5},
        "features": [{"method": "burg", "order": [4, 6]}],
        "classifiers": ["lda"],
        "splits": [split],
    }


@pytest.mark.parametrize("split", SPLITS)
def test_each_leak_free_split_ends_in_an_estimate_for_each_subject(real_data, split):
    results = study_results(config(real_data, split))
    table = found(Recommendation(), results)[0]["recommendation"]
    assert table["subject"].tolist() == ["7", "42"]
    assert table["accuracy_percent"].between(table["low_percent"], table["high_percent"]).all()
    assert not table["confounded"].any()
    assert len(found(Chance(), results)[0]["chance"]) == 4
    assert len(found(DecisionTime(), results)[0]["decision_time"]) == 2


@pytest.mark.parametrize("split", [*SPLITS[:3], "holdout", "random_halves"])
def test_no_sample_both_trains_and_tests_unless_the_split_is_leaky(real_data, split, monkeypatch):
    results = study_results(config(real_data, "by_trial"))
    feature = results.study.features[0]
    comparison = results.comparison(results.runs.iloc[0])
    # Pulled together, trials overlap their neighbours, as they do under a long `interval`.
    index = comparison.index.copy()
    index["onset"] = np.round((index["onset"] - index["time"]) / 4) + index["time"]
    comparison = replace(comparison, index=index, values=np.arange(len(index))[:, None])

    trained = []
    monkeypatch.setattr(Lda, "fit", lambda _, seen, *__: trained.append(seen.values[:, 0]) or {})
    monkeypatch.setattr(Lda, "scores", lambda _, __, seen: np.zeros((len(seen.values), 2)))
    method = load("splits", split)()
    for fold in range(min(method.n_folds(comparison.design.sessions), 5)):
        test = run(comparison, feature, Lda(), method, fold, 0).test
        assert bool(samples(index[trained[-1]]) & samples(index[test])) == method.leaky
