import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from toy_results import NearestMean, ToyResults, found

from mindgrid.analysis.chance import Chance, draw
from mindgrid.analysis.leakage import Leakage
from mindgrid.splits.by_session import BySession
from mindgrid.splits.by_trial import ByTrial
from mindgrid.splits.forward import Forward
from mindgrid.splits.random_halves import RandomHalves
from mindgrid.stats.trial_accuracy import against_chance, trial_accuracy


def scored(*right_of_ten, copies=1, n_runs=1):
    """Test classes whose trials each have so many of ten windows right."""
    rows = [
        (run, label, trial, label if window < right else 1 - label)
        for run in range(n_runs)
        for label, trials in enumerate(right_of_ten)
        for trial, right in enumerate(trials)
        for window in list(range(10)) * copies
    ]
    predictions = pd.DataFrame(rows, columns=["run", "label", "trial", "predicted"])
    predictions = predictions.assign(task=predictions["label"], unit=predictions["trial"])
    runs = pd.DataFrame({"cell": 0, "n_classes": 2}, index=range(n_runs))
    return against_chance(trial_accuracy(predictions, runs), 0.05).iloc[0]


def test_one_test_part_gives_students_test_on_the_trials():
    a, b = np.array([9, 3, 7, 8, 4, 6]), np.array([2, 8, 7, 5, 9, 6])
    ours, oracle = scored(a, b), stats.ttest_ind(a, 10 - b, alternative="greater")
    assert (ours.accuracy_percent, ours.n_trials) == (pytest.approx(100 * 74 / 120), 12)
    assert ours.p == pytest.approx(oracle.pvalue)


def test_more_windows_or_repeats_of_the_same_trials_add_no_certainty():
    trials = [9, 3, 7, 8], [2, 8, 7, 9]
    assert scored(*trials, copies=20).p == pytest.approx(scored(*trials).p)
    assert scored(*trials, n_runs=20).p == pytest.approx(scored(*trials, n_runs=2).p)


def test_always_naming_the_larger_class_is_at_chance():
    result = scored([10] * 40, [0] * 5)
    assert (result.accuracy_percent, result.p) == pytest.approx((50, 0.5))


@pytest.mark.parametrize("n", [3, 6, 10])
def test_a_perfect_score_is_about_as_certain_as_a_permutation_test_allows(n):
    result = scored([10] * n, [10] * n, n_runs=2)
    assert 0.1 < result.p / (2 / math.comb(2 * n, n)) < 1
    assert result.low_percent < 90


def test_one_trial_a_task_allows_no_test():
    assert np.isnan(scored([9], [8]).p)


def test_a_trial_counts_once_although_two_pairs_of_tasks_test_it():
    rows = [
        (run, task, label, trial, trial % 2)
        for run, pair in enumerate(["ab", "bc"])
        for label, task in enumerate(pair)
        for trial in range(4)
    ]
    predictions = pd.DataFrame(rows, columns=["run", "task", "label", "trial", "predicted"])
    predictions["unit"] = predictions["trial"]
    runs = pd.DataFrame({"cell": 0, "n_classes": 2}, index=range(2))
    assert trial_accuracy(predictions, runs)["n_trials"].item() == 12


@pytest.mark.parametrize("trials", [(10, 10), (18, 6)])
def test_drifting_trials_without_an_effect_rarely_pass_for_one(trials):
    classifiers = [NearestMean(first=first) for first in (0, 3, 6, 9)]  # on independent features
    results = ToyResults([ByTrial(folds=3)], trials, classifiers, n_subjects=30, windows=4)
    cells = found(Chance(), results)[0]["chance"]
    assert (cells["p"] < 0.05).mean() <= 0.05
    assert cells["accuracy_percent"].mean() == pytest.approx(50, abs=2.5)


def test_one_caution_names_the_splits_that_the_recommendation_does_not_speak_for():
    results = ToyResults([ByTrial(), Forward(), BySession()])
    (finding,) = found(Chance(), results)[1]
    assert finding.text.startswith("Under held-out trials and later trials, nothing is")


def test_only_the_cell_with_an_effect_is_above_chance():
    results = ToyResults([ByTrial()], (20, 20), [NearestMean(), NearestMean(first=3)], effect=3)
    tables, findings = found(Chance(), results)
    assert tables["chance"]["above_chance"].tolist() == [True, False]
    means = results.runs.groupby("classifier")["balanced_accuracy"].mean()
    np.testing.assert_allclose(tables["chance"]["accuracy_percent"], 100 * means)
    assert not findings


def test_the_figure_does_not_call_an_untested_cell_insignificant():
    results = ToyResults([ByTrial()], (20, 20), [NearestMean(), NearestMean(first=3)], effect=3)
    cells = found(Chance(), results)[0]["chance"].assign(p=[0.001, np.nan])
    (figure,) = draw({"chance": cells})
    legend = [text.get_text() for text in figure.canvas.legends[0].get_texts()]
    assert legend == ["above chance", "cannot be tested", "chance"]


def test_a_leaky_split_gets_a_caution_and_no_test():
    results = ToyResults([RandomHalves()], effect=5)
    assert found(Chance(), results) == ({}, [])
    tables, (finding,) = found(Leakage(), results)
    assert not tables
    assert finding.kind == "caution"
    assert "random halves" in finding.text
    assert "add by_trial" in finding.text
    assert found(Leakage(), ToyResults([ByTrial()])) == ({}, [])


def test_the_gap_is_the_difference_between_the_two_kinds_of_split():
    results = ToyResults([RandomHalves(), ByTrial()], (6, 6), [NearestMean(width=12)], drift=3)
    leak_free, leaky = 100 * results.runs.groupby("leaky")["balanced_accuracy"].mean()
    tables, (finding,) = found(Leakage(), results)
    assert tables["leakage"]["gap_points"].item() == pytest.approx(leaky - leak_free)
    assert f"{leaky - leak_free:.1f} points higher" in finding.text
