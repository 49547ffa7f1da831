import itertools
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from toy_results import found

from mindgrid.analysis import comparisons
from mindgrid.analysis.comparisons import Comparisons
from mindgrid.splits.across_subjects import AcrossSubjects
from mindgrid.study.study import Study

PUBLISHED = Path(__file__).parents[2] / "resources/published/palaniappan-huan-2007.csv"


@pytest.fixture(autouse=True)
def every_design_can_be_tested(monkeypatch):
    monkeypatch.setattr(comparisons, "testable", lambda _, runs: pd.Series(True, runs.index))


def compare(runs, alpha=0.05, **columns):
    fixed = {"tasks": "a vs b", "split": "s", "leaky": False, "n_classes": 2, "fold": 0}
    fixed |= {"n_train": 80, "n_test": 20, "hidden_units": None, "classifier": "lda"}
    fixed |= Study().views[0].labels
    runs = runs.assign(**{k: v for k, v in (fixed | columns).items() if k not in runs})
    runs["classifier_family"] = runs["classifier"]
    study = Study(splits=(AcrossSubjects(),))
    return found(Comparisons(alpha=alpha), SimpleNamespace(runs=runs, study=study))[0]


def two_features(gains):
    """Runs in which `new` beats `old` by points of shape (n_subjects, n_folds)."""
    rows = [
        (str(subject), fold, name, 0.6 + fold / 50 + (name == "new") * gain / 100)
        for (subject, fold), gain in np.ndenumerate(gains)
        for name in ("old", "new")
    ]
    return pd.DataFrame(rows, columns=["subject", "fold", "features", "balanced_accuracy"])


def test_the_published_tables_give_the_papers_t():
    paper = pd.read_csv(PUBLISHED)
    runs = paper.assign(
        subject=paper["paper_subject"].astype(str),
        tasks=paper["task_a"] + " vs " + paper["task_b"],
        hidden_units=paper["hidden_units"].map({"2-10": 10, "20-100": 20}),
        balanced_accuracy=paper["accuracy_percent"] / 100,
    )
    tables = compare(runs, classifier="mlp", leaky=True)
    tests = tables["paired_t_tests"].set_index(["higher", "lower"])
    assert tests.loc[("mlp 20", "mlp 10"), "t"] == pytest.approx(22.636, abs=5e-4)
    assert tests.loc[("mlp 20", "mlp 10"), "df"] == 119
    assert tests.loc[("mlp 20", "mlp 10"), "p"] < 0.00001
    for higher, lower in itertools.combinations(["burg", "ar_ls", "mar_ls"], 2):
        cells = (paper["accuracy_percent"][paper["features"] == f] for f in (higher, lower))
        oracle = stats.ttest_rel(*cells)
        ours = tests.loc[(higher, lower), ["t", "p", "df"]].tolist()
        assert ours == pytest.approx([oracle.statistic, oracle.pvalue, 79], rel=1e-6, abs=0)
    assert set(tables["comparisons"]["verdict"]) == {"none: leaky split"}


def test_one_subject_gets_the_corrected_resampled_t_test():
    runs = two_features([[1, 2, 3, 4, 5]])
    row = compare(runs)["comparisons"].iloc[0]
    assert (row.higher, row.lower, row.difference_points) == ("new", "old", pytest.approx(3))
    assert row.corrected_p_holm == pytest.approx(2 * stats.t.sf(3 / 1.125**0.5, 4))
    assert np.isnan(row.wilcoxon_p_holm)
    assert row.verdict == "holds for these subjects"
    assert compare(runs, alpha=0.01)["comparisons"]["verdict"].item() == "not significant"


def test_subjects_are_the_unit_of_wilcoxons_test_and_the_effect_size():
    gains = np.random.default_rng(0).normal(3, 2, size=(8, 5))
    row, means = compare(two_features(gains))["comparisons"].iloc[0], gains.mean(axis=1)
    assert row.wilcoxon_p_holm == pytest.approx(stats.wilcoxon(means).pvalue)
    assert row.cohen_d == pytest.approx(means.mean() / means.std(ddof=1))
    assert row.verdict == "holds across subjects"


def test_only_matched_runs_are_compared():
    runs = two_features([[1, 2, 3, 40], [5, 5, 5, 5]])
    lost = (runs["features"] == "old") & ((runs["subject"] == "1") | (runs["fold"] == 3))
    row = compare(runs[~lost])["comparisons"].iloc[0]
    assert (row.n_subjects, row.difference_points) == (1, pytest.approx(2))


def test_pipelines_that_share_nothing_are_compared_whole_with_holms_correction():
    pipelines = [("burg", "lda"), ("burg", "svm"), ("covariance", "tangent")]
    rows = [
        ("1", fold, *pipeline, 0.5 + place * (10 + fold) / 100)
        for (place, pipeline), fold in itertools.product(enumerate(pipelines), range(5))
    ]
    columns = ["subject", "fold", "features", "classifier", "balanced_accuracy"]
    table = compare(pd.DataFrame(rows, columns=columns))["comparisons"]
    assert table[["axis", "higher", "lower"]].values.tolist() == [
        ["classifier", "svm", "lda"],
        ["pipeline", "covariance + tangent", "burg + lda"],
        ["pipeline", "covariance + tangent", "burg + svm"],
    ]
    np.testing.assert_allclose(table["corrected_p_holm"], 3 * 2 * stats.t.sf(12 / 1.125**0.5, 4))


def test_one_method_has_nothing_to_be_compared_with():
    assert compare(two_features([[1, 2]])[::2]) == {}


def test_across_subjects_each_subject_is_a_fold_of_the_corrected_test():
    runs = two_features([[1], [2], [3], [4], [5]])
    row = compare(runs, split="across_subjects")["comparisons"].iloc[0]
    assert row.corrected_t == pytest.approx(3 / 1.125**0.5)


def test_one_fold_of_one_subject_gets_no_verdict():
    assert compare(two_features([[9]]))["comparisons"]["verdict"].item() == "none: too few folds"
