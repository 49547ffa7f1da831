"""The scores of named pipelines agree with the runs and with SciPy, and are told as they are."""

import json

import numpy as np
import pandas as pd
import pytest
from in_memory import study_results
from scipy import stats
from toy_results import found

from mindgrid.analysis.axes import Axes
from mindgrid.analysis.comparisons import Comparisons, difference_sentence, paired_tests
from mindgrid.analysis.scores import Scores
from mindgrid.analysis.section import Section
from mindgrid.report.drawing import draw_section
from mindgrid.report.table_layout import printed_table
from mindgrid.stats.contrasts import Contrast
from mindgrid.stats.contrasts import Scores as MatchedScores

TUNED = {"method": "tuned", "of": [{"method": "shrinkage_lda", "shrinkage": [0.1, 1]}], "folds": 2}
PIPELINES = {
    "Zeta": {"features": {"method": "burg", "order": 4}, "classifier": "lda"},
    "Alpha": {"features": {"method": "burg", "order": 1}, "classifier": "lda"},
    "Tuned": {"features": {"method": "burg", "order": 2}, "classifier": TUNED},
}


@pytest.fixture(scope="module")
def results():
    return study_results(
        {
            "subjects": [1, 2, 3, 4, 5, 6],
            "tasks": ["baseline", "counting"],
            "trials_per_task": 4,
            "channels": ["C3", "O1"],
            "pipelines": PIPELINES,
            "splits": ["random_halves", {"method": "by_trial", "folds": 2}],
            "analyses": [{"method": "recommendation", "inner_folds": 0}],
        }
    )


@pytest.fixture(scope="module")
def section(results):
    return Section.of(Scores(), Scores().run(results), results.study)


def table(section, name):
    return next(table for table in section.tables if table.name == name)


def by_subject(results, column):
    runs = results.runs[~results.runs["leaky"]]
    return runs.pivot_table(column, "subject", "pipeline")


def test_each_score_is_the_mean_over_the_folds_of_the_leak_free_split(results, section):
    scores = table(section, "scores").frame
    assert list(scores["pipeline"]) == list(PIPELINES) * 6
    for ours, column, scale in [
        ("accuracy_percent", "balanced_accuracy", 100),
        ("auc", "auc", 1),
        ("kappa", "kappa", 1),
    ]:
        wide = scores.pivot(index="subject", columns="pipeline", values=ours)
        np.testing.assert_allclose(wide, scale * by_subject(results, column))


def test_the_paper_table_has_subjects_down_and_ends_in_mean_and_sd(results, section):
    columns = {c.full_heading: c.cells for c in printed_table(table(section, "scores")).columns}
    assert columns["Subject"] == [*"123456", "Mean", "SD"]
    auc = by_subject(results, "auc")["Alpha"]
    assert columns["AUC: Alpha"] == [f"{v:.2f}" for v in [*auc, np.mean(auc), np.std(auc, ddof=1)]]


def test_the_paired_tests_agree_with_scipy(results, section):
    tests = table(section, "scores_tests").frame.query("measure == 'auc'")
    auc = by_subject(results, "auc")
    assert len(tests) == 3
    for row in tests.itertuples():
        expected = stats.ttest_rel(auc[row.higher], auc[row.lower])
        assert (row.subjects_t, row.subjects_p) == pytest.approx(expected)
        assert (row.subjects_low, row.subjects_high) == pytest.approx(
            expected.confidence_interval()
        )
        assert row.wilcoxon_p == pytest.approx(
            stats.wilcoxon(auc[row.higher], auc[row.lower]).pvalue
        )


def test_the_sentence_names_the_best_and_the_runner_up(results, section):
    means = 100 * by_subject(results, "balanced_accuracy").mean().sort_values(ascending=False)
    (finding,) = section.findings
    assert f"is {means.index[0]}, with a balanced accuracy of {means.iloc[0]:.1f}%" in finding.text
    assert f"the runner-up, {means.index[1]}," in finding.text
    assert f"{means.iloc[0] - means.iloc[1]:.1f} points" in finding.text


@pytest.mark.parametrize(
    ("verdict", "words"),
    [
        ("holds across subjects", "It beats B, by 3.0 points (95% CI 1.0 to 5.0), which is sig"),
        ("holds for these subjects", "(95% CI −2.0 to 8.0). That is significant in these record"),
        ("not significant", "is not significant by Wilcoxon's test (p = 0.20)"),
        ("none: leaky split", "does not show it to be better, because the split leaks"),
        ("none: decoding is doubtful", "does not show it to be better, because decoding is doubt"),
    ],
)
def test_only_a_significant_lead_is_called_a_win(verdict, words):
    test = {"difference_points": 3, "low_points": -2, "high_points": 8, "n_subjects": 9}
    test |= {"subjects_low_points": 1, "subjects_high_points": 5, "verdict": verdict}
    text = difference_sentence(test | {"corrected_p_holm": 0.5, "wilcoxon_p_holm": 0.2}, "B", 0.05)
    assert words in text
    assert ("beats" in text) == verdict.startswith("holds")


def test_the_figure_draws_each_subjects_real_accuracy(results, section):
    (figure,) = draw_section(section)
    (axes,) = figure.canvas.axes
    assert [label.get_text() for label in axes.get_yticklabels()] == list(PIPELINES)
    points = next(line for line in axes.lines if line.get_label() == "subject")
    expected = 100 * by_subject(results, "balanced_accuracy")[list(PIPELINES)]
    np.testing.assert_allclose(points.get_xdata(), expected.to_numpy().T.ravel())


def test_named_pipelines_are_compared_as_wholes_although_they_share_a_classifier(results):
    tests = found(Comparisons(), results)[0]["comparisons"]
    assert {*tests["higher"], *tests["lower"]} == set(PIPELINES)
    assert found(Axes(), results)[0]["axes"]["best"].item() in PIPELINES


def test_the_table_of_tuned_parameters_counts_what_each_fold_chose(results, section):
    runs = results.runs.query("pipeline == 'Tuned' and not leaky")
    chose_one = runs["details"].map(lambda details: json.loads(details)["shrinkage"] == 1)
    columns = printed_table(table(section, "tuned_parameters")).columns
    assert [column.heading for column in columns] == ["Subject", "shrinkage 0.1", "shrinkage 1"]
    assert columns[2].cells == [str(n) for n in chose_one.groupby(runs["subject"]).sum()]


def test_two_subjects_with_the_same_difference_are_no_proof():
    rows = [(s, "a vs b", p, f, 8, 8) for s in "12" for p in "AB" for f in (0, 1)]
    runs = pd.DataFrame(rows, columns=["subject", "tasks", "pipeline", "fold", "n_test", "n_train"])
    runs["balanced_accuracy"] = [0.6, 0.7, 0.5, 0.7, 0.8, 0.6, 0.6, 0.7]
    matched = MatchedScores(runs, ["pipeline"], subjects_are_folds=False)
    tests = paired_tests(matched, Contrast("pipeline", "A", "B", [(("A",), ("B",))]), 0.05).overall
    assert tests["difference_points"] == pytest.approx(5)
    assert np.isnan(tests["subjects_p"])
