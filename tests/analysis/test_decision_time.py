import numpy as np
import pandas as pd
import pytest
from scipy import stats
from toy_results import NearestMean, ToyResults, found

from mindgrid.analysis.decision_time import (
    DecisionTime,
    accuracy_by_windows,
    best_setting,
    disjoint_folds,
)
from mindgrid.analysis.recommendation.analysis import Recommendation
from mindgrid.splits.by_trial import ByTrial
from mindgrid.splits.forward import Forward
from mindgrid.splits.random_halves import RandomHalves


def with_margins(*trials, step=0.25):
    """Both classes get these trials. A margin above 0 is right, and None is a dropped window."""
    rows = [
        (0, 0, label, trial, 9 * trial + slot * step, *np.roll([margin, 0], label))
        for label in (0, 1)
        for trial, margins in enumerate(trials)
        for slot, margin in enumerate(margins)
        if margin is not None
    ]
    columns = ["part", "run", "label", "trial", "onset", "score_0", "score_1"]
    return pd.DataFrame(rows, columns=columns)


def test_scores_are_summed_within_trials_and_overlap_counts_once():
    accuracy = accuracy_by_windows(with_margins([3, -1, -1], [-9, 1, 1]), length=1, step=0.25)
    assert accuracy[0].to_dict() == {(1, 1): 3 / 6, (2, 1.25): 2 / 4, (3, 1.5): 1 / 2}


def test_a_dropped_window_takes_its_time_and_gives_no_score():
    accuracy = accuracy_by_windows(with_margins([-1, None, 5, 1]), length=0.25, step=0.25)
    assert accuracy[0].to_dict() == {(1, 0.25): 2 / 3, (2, 0.5): 1 / 2, (3, 0.75): 1, (4, 1): 1}


def test_a_pause_between_windows_counts():
    accuracy = accuracy_by_windows(with_margins([1, 1], step=2), length=0.5, step=2)
    assert accuracy.index.tolist() == [(1, 2), (2, 4)]


def test_the_best_setting_is_scored_on_parts_that_did_not_choose_it():
    index = pd.MultiIndex.from_tuples([(1, 1.0), (2, 2.0)], names=["n_windows", "seconds"])
    setting = best_setting(pd.DataFrame([[0.9, 0.5], [0.5, 1.0]], index), 2)
    assert (setting["n_windows"], setting["accuracy_percent"]) == (1, 70)
    assert setting["bits_per_minute"] == pytest.approx(60 * (1 - stats.entropy([7, 3], base=2)))
    assert setting["nested_bits_per_minute"] == 0
    agreed = best_setting(pd.DataFrame([[0.6, 0.6], [1.0, 1.0]], index), 2)
    assert (agreed["n_windows"], agreed["nested_bits_per_minute"]) == (2, 30)


@pytest.mark.parametrize("split", [ByTrial(repeats=2), Forward(folds=1)], ids=str)
def test_independent_windows_gain_as_the_normal_distribution_says(split):
    results = ToyResults([split], (200, 200), [NearestMean(width=1)], effect=1, drift=0)
    tables, (finding,) = found(DecisionTime(), results)
    curve = tables["decision_time_curves"]
    assert curve["seconds_per_decision"].tolist() == [0.5, 1, 1.5, 2, 3, 4]
    expected = 100 * stats.norm.cdf(np.sqrt(curve["n_windows"]) / 2)
    np.testing.assert_allclose(curve["accuracy_percent"], expected, atol=4)
    assert tables["decision_time"]["accuracy_percent"].item() > 65
    assert f"to {curve['accuracy_percent'].iloc[-1]:.0f}% at 4 s" in finding.text


def test_one_window_scores_what_the_recommendation_expects():
    results = ToyResults([ByTrial()], (10, 10, 10), [NearestMean(), NearestMean(first=3)], effect=1)
    curve = found(DecisionTime(), results)[0]["decision_time_curves"]
    expected = found(Recommendation(), results)[0]["recommendation"]["accuracy_percent"]
    assert curve["accuracy_percent"][0] == pytest.approx(expected.item())


def test_a_leaky_split_or_one_window_a_trial_gives_nothing():
    assert found(DecisionTime(), ToyResults([RandomHalves()])) == ({}, [])
    assert found(DecisionTime(), ToyResults([ByTrial()], windows=1)) == ({}, [])


class Smoother(NearestMean):
    reads_whole_trial = True


def test_classifiers_that_read_the_whole_trial_are_left_out():
    def curves(*classifiers):
        tables, _ = found(DecisionTime(), ToyResults([ByTrial()], (6, 6), classifiers, effect=6))
        return tables.get("decision_time_curves")

    blind = NearestMean(first=3), NearestMean(first=6)
    assert curves(Smoother()) is None
    pd.testing.assert_frame_equal(curves(Smoother(), *blind), curves(*blind))


def test_folds_that_test_a_trial_again_are_left_out():
    tested = {0: [1, 2], 1: [2, 3], 2: [3, 4], 3: [1, 5], 4: [5, 6]}
    rows = [(fold, "a.edf", 10.0 * trial) for fold, trials in tested.items() for trial in trials]
    windows = pd.DataFrame(rows, columns=["fold", "recording", "onset"])
    assert disjoint_folds(windows, windows["fold"]) == [0, 2, 4]
