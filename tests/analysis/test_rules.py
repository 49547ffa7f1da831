"""The rule for a verdict, its wording, and each of its thresholds from both sides."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mindgrid.analysis.recommendation.group import pooled_control, without_the_doubtful
from mindgrid.analysis.recommendation.rules import Control, Evidence, judge
from mindgrid.analysis.recommendation.sentences import reason
from mindgrid.analysis.recommendation.verdict import _adopt_permutation_test


def evidence(*controls, **changes):
    result = {"accuracy_percent": 90, "chance_percent": 50, "p": 0.001, "alpha": 0.05}
    return Evidence(**result | changes, controls=controls)


def eyes(without_percent=math.nan, without_p=math.nan, **changes):
    found = {"name": "eyes", "accuracy_percent": 97, "significant": True}
    return Control(**found | changes, without_percent=without_percent, without_p=without_p)


def words(case, **more):
    return reason(case, judge(case), **more)


@pytest.mark.parametrize(
    ("case", "word", "cause"),
    [
        (evidence(p=0.049), "supported", "above_chance"),
        (evidence(p=0.05), "not_shown", "not_significant"),
        (evidence(p=0.06, alpha=0.1), "supported", "above_chance"),
        (evidence(leaky=True), "not_shown", "leaky_split"),
        (evidence(accuracy_percent=math.nan), "not_shown", "no_estimate"),
        (evidence(controls_pending=True), "doubtful", "controls_pending"),
        (evidence(testable=False, p_over_trials=0.049), "doubtful", "no_test"),
        (evidence(testable=False, p_over_trials=0.05), "not_shown", "no_test"),
        (evidence(p=0.1, p_over_trials=0.001, fewest_blocks=4), "doubtful", "no_test"),
        (evidence(p=0.1, p_over_trials=0.001, fewest_blocks=5), "not_shown", "not_significant"),
    ],
)
def test_the_verdict_without_controls(case, word, cause):
    assert (judge(case).word, judge(case).cause) == (word, cause)


@pytest.mark.parametrize(
    ("control", "word"),
    [
        (eyes(70, 0.049), "supported"),
        (eyes(69.9, 0.001), "doubtful"),
        (eyes(85.9, 0.05), "doubtful"),
        (eyes(86, 0.099), "supported"),
        (eyes(90, 0.1), "doubtful"),
        (eyes(), "doubtful"),
        (eyes(significant=False), "supported"),
        (eyes(50, 0.5, significant=False, confounded=True), "doubtful"),
        (eyes(50, 0.5, caveat_only=True), "supported"),
    ],
)
def test_half_of_a_lead_of_40_points_must_remain_and_be_significant(control, word):
    assert judge(evidence(control)).word == word


def test_a_doubtful_reason_names_the_source_what_is_left_and_the_remedy():
    text = words(evidence(eyes(58, 0.2)))
    assert "eye activity (97% correct)" in text
    assert "from 90% to 58%, which is not significantly above chance" in text
    assert "Try `remove_eyes`" in text
    assert "less than half of its margin" in words(evidence(eyes(62, 0.01)))
    assert "was not enough" in words(evidence(eyes(58, 0.2)), removes_eyes=True)


def test_there_is_no_all_clear_for_what_could_not_be_checked():
    quiet = eyes(significant=False)
    assert "no control is significant" in words(evidence(quiet))
    text = words(evidence(quiet, Control(name="high_frequency", unchecked="muscle activity")))
    assert "could not check muscle activity" in text and "no control" not in text


@pytest.mark.parametrize("design", [{"testable": False}, {"p": 0.2, "fewest_blocks": 3}])
def test_a_control_near_100_percent_is_named_where_the_blocks_are_too_few(design):
    assert "eye activity (97% correct)" in words(evidence(eyes(), **design))


@pytest.mark.parametrize("caveat_only", [True, False])
def test_an_occipital_decoder_is_told_of_the_sight_of_the_cue(caveat_only):
    text = words(evidence(eyes(52, 0.4, name="occipital", caveat_only=caveat_only)))
    assert "the sight of the cue may explain" in text


@pytest.mark.parametrize(("student", "exact"), [(0.08, 0.02), (0.02, 0.08), (0.02, 0.7)])
def test_the_interval_follows_a_permutation_test_that_disagrees(student, exact):
    row = {"tested_percent": 62, "n_classes": 2, "p": student, "p_permutation": exact}
    assert _adopt_permutation_test(row, 0.05) == exact
    assert (row["low_percent"] > 50) == (exact < 0.05)


def control_rows(n_subjects=8, **columns):
    rows = {"subject": range(n_subjects), "control": "eyes", "accuracy_percent": 50.0, "p": 0.5}
    rows |= {"fires": False, "foreseeable": False, "caveat_only": False, "unchecked": ""}
    return pd.DataFrame(rows | {"without_percent": math.nan} | columns)


def pooled(rows):
    return pooled_control(rows, pd.Series(80.0 + np.arange(len(rows))), 50, 0.05)


@pytest.mark.parametrize(
    ("column", "most", "result"),
    [("fires", 10, "fires"), ("foreseeable", 5, "foreseeable"), ("unchecked", 9, "unchecked")],
)
def test_how_many_of_20_people_it_takes_to_speak_for_the_group(column, most, result):
    for n_people in (most, most + 1):
        flags = np.arange(20) < n_people
        values = np.where(flags, "the eyes", "") if column == "unchecked" else flags
        assert bool(pooled(control_rows(20, **{column: values}))[result]) == (n_people > most)


def test_a_control_that_is_weak_in_everyone_is_significant_for_the_group():
    percent = 58 + np.arange(8.0)
    found = pooled(control_rows(accuracy_percent=percent, p=0.15, without_percent=52.0))
    assert found["fires"] and found["without_percent"] == 52
    assert found["p"] == pytest.approx(stats.ttest_1samp(percent, 50, alternative="greater").pvalue)
    assert not pooled(control_rows(accuracy_percent=percent, p=0.4))["fires"]


@pytest.mark.parametrize(("others", "word"), [(50, "doubtful"), (90, "supported")])
def test_a_group_does_not_rest_on_people_with_different_artefacts(others, word):
    percent = np.array([95, 96, 97, 98, others - 1, others, others, others + 1])
    counted = pd.DataFrame({"subject": range(8), "mean_percent": percent})
    counted["verdict"] = ["doubtful"] * 4 + ["supported"] * 4
    rows = control_rows(4, control=["eyes", "movement"] * 2, fires=True, without_percent=55.0)
    mixed = without_the_doubtful(counted, rows, 50, 0.05)
    assert judge(evidence(mixed, accuracy_percent=percent.mean())).word == word
