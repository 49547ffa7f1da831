"""Groups, conditions, covariates and the table of predictions, on a small simulated lab."""

import itertools

import numpy as np
import own_data
import pandas as pd
import pytest
from lab import RATE, write_edf
from scipy import stats
from sklearn.metrics import balanced_accuracy_score
from statsmodels.stats.oneway import anova_oneway
from statsmodels.stats.weightstats import CompareMeans, DescrStatsW

from mindgrid.analysis.analysis import Finding, Table
from mindgrid.analysis.participants import Covariates, Groups, draw
from mindgrid.analysis.predictions import Predictions
from mindgrid.analysis.recommendation.estimate import estimates
from mindgrid.datasets.participants import read_participants
from mindgrid.errors import MindgridError

PEOPLE = """participant_id\tGroup\tage\thand
sub-01\tpatient\t61\tleft
sub-02\tPatient\t55,5\tright
sub-03\tpatient\t48\tboth
sub-04\tcontrol\t33\tleft
sub-05\tcontrol\tn/a\tright
sub-06\tcontrol\t21\tboth
"""
"""Subject 7 has no row."""

CONFIG = {
    "tasks": ["left", "right"],
    "recordings": {"interval": [0.5, 2.5]},
    "window": {"length": 1},
    "features": [{"method": "burg", "order": 2}],
    "classifiers": ["lda"],
    "pipelines": {
        "CSP": {"features": {"method": "lagged_covariance", "lags": 1}, "classifier": "csp"}
    },
    "splits": [{"method": "by_trial", "folds": 2, "repeats": 2}],
}


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Seven people on two days. The rhythm grows with the subject's number, and with coffee."""
    folder = tmp_path_factory.mktemp("lab")
    rng = np.random.default_rng(0)
    rows, log = [], []
    for subject, (drink, gain) in itertools.product(range(1, 8), [("water", 1), ("coffee", 2)]):
        name = f"s{subject}_{drink}.edf"
        signal = rng.normal(0, 10, (4, 42 * RATE))
        trials = list(
            zip(1.25 + 3.25 * np.arange(12), rng.permutation(["left", "right"] * 6), strict=True)
        )
        for onset, task in trials:
            times = np.arange(3 * RATE) + round(onset * RATE)
            rhythm = 0.8 * subject * gain * np.sin(2 * np.pi * 10 * times / RATE)
            signal[0 if task == "left" else 2, times] += rhythm
            log.append((str(subject), name, onset, task, drink))
        write_edf(folder / name, signal, trials=trials)
        rows.append((name, subject, drink))
    pd.DataFrame(rows, columns=["path", "subject", "drink"]).to_csv(folder / "lab.csv", index=False)
    (folder / "people.tsv").write_text(PEOPLE)
    columns = ["subject", "recording", "event_onset", "cue", "logged_drink"]
    return folder, pd.DataFrame(log, columns=columns)


def config_of(lab, *analyses):
    return CONFIG | {"participants": str(lab[0] / "people.tsv"), "analyses": list(analyses)}


@pytest.fixture(scope="module")
def results(lab):
    return own_data.results(
        lab[0] / "lab.csv", **config_of(lab, {"method": "groups", "by": "group"})
    )


def found(analysis, results):
    output = list(analysis.run(results))
    tables = {each.name: each.frame for each in output if isinstance(each, Table)}
    return tables, " ".join(each.text for each in output if isinstance(each, Finding))


def accuracies(results, *subjects):
    by_subject = estimates(results).set_index("subject")["accuracy_percent"]
    return by_subject[list(map(str, subjects))].to_numpy()


def test_predictions_join_to_the_presenters_log_one_to_one(lab, results):
    table = found(Predictions(), results)[0]["predictions"]
    key = ["subject", "recording", "event_onset"]
    assert not table.duplicated([*key, "pipeline"]).any()
    for rows in (table[table["pipeline"] == "CSP"], table[table["recommended"]]):
        joined = rows.merge(lab[1], on=key, validate="one_to_one")
        assert len(joined) == len(lab[1])
        assert list(joined["task"]) == list(joined["cue"])
        assert list(joined["drink"]) == list(joined["logged_drink"])
    assert np.allclose(table["onset"], table["event_onset"] + 0.5)
    higher = np.where(table["score_left"] >= table["score_right"], "left", "right")
    assert list(table["predicted"]) == list(higher)


def test_the_recommended_predictions_add_up_to_the_recommendations_accuracy(results):
    table = found(Predictions(), results)[0]["predictions"]
    sums = table[table["recommended"]].groupby("subject")[["n_windows_correct", "n_windows"]].sum()
    percent = 100 * sums["n_windows_correct"] / sums["n_windows"]
    np.testing.assert_allclose(percent, accuracies(results, *percent.index))


def test_two_groups_agree_with_statsmodels_and_a_missing_person_is_named(results):
    tables, text = found(Groups(by=("group",)), results)
    (row,) = tables["groups"].to_dict("records")
    controls, patients = accuracies(results, 4, 5, 6), accuracies(results, 1, 2, 3)
    oracle = CompareMeans(DescrStatsW(controls), DescrStatsW(patients))
    assert (row["by"], row["first"], row["second"]) == ("group", "control", "patient")
    assert row["p"] == pytest.approx(oracle.ttest_ind(usevar="unequal")[1])
    interval = oracle.tconfint_diff(usevar="unequal")
    assert (row["low_points"], row["high_points"]) == pytest.approx(interval)
    assert "'group' is missing for subject 7" in text
    assert [figure.name for figure in draw(tables)] == ["groups"]


def test_three_groups_get_one_overall_test_and_corrected_pairs(results):
    table = found(Groups(by=("hand",)), results)[0]["groups"]
    oracle = anova_oneway([accuracies(results, n, n + 3) for n in (1, 2, 3)], use_var="unequal")
    assert list(table["first"]) == ["all", "both", "both", "left"]
    assert table["p"][0] == pytest.approx(oracle.pvalue)
    assert (table["p_holm"][1:] > table["p"][1:]).all()


def test_conditions_are_compared_within_people(results):
    tables, text = found(Groups(by=("drink",)), results)
    trials = found(Predictions(), results)[0]["predictions"].query("recommended")
    scores = {}
    for key, rows in trials.groupby(["drink", "subject"]):
        truth = np.repeat(rows["task"], 2).to_numpy()
        right = np.concatenate([[n >= 1, n >= 2] for n in rows["n_windows_correct"]])
        other = np.where(truth == "left", "right", "left")
        scores[key] = 100 * balanced_accuracy_score(truth, np.where(right, truth, other))
    scores = pd.Series(scores)
    (row,) = tables["groups"].to_dict("records")
    oracle = DescrStatsW((scores["coffee"] - scores["water"]).to_numpy())
    assert row["design"] == "within people" and "the same 7 people" in text
    assert row["difference_points"] == pytest.approx(oracle.mean) and oracle.mean > 0
    assert row["p"] == pytest.approx(oracle.ttest_mean()[1])
    assert row["effect_size"] == pytest.approx(oracle.mean / oracle.std_ddof(1))


def test_a_covariate_agrees_with_scipy_and_names_who_lacks_it(results):
    tables, text = found(Covariates(of=("age",)), results)
    (row,) = tables["covariates"].to_dict("records")
    oracle = stats.spearmanr([61, 55.5, 48, 33, 21], accuracies(results, 1, 2, 3, 4, 6))
    assert (row["rho"], row["p"]) == pytest.approx(tuple(oracle))
    assert (row["n_subjects"], row["n_missing"]) == (5, 2)
    assert "'age' is missing for subjects 5 and 7" in text
    assert [figure.name for figure in draw(tables)] == ["covariates"]


@pytest.mark.parametrize(
    ("analysis", "message"),
    [
        ({"method": "groups", "by": "grup"}, "Did you mean 'Group'"),
        ({"method": "covariates", "of": "hand"}, "hand of subject 1 is 'left'"),
        ({"method": "covariates", "of": "height"}, "no column 'height'"),
    ],
)
def test_a_wrong_column_is_refused_before_training(lab, analysis, message):
    (problem,) = own_data.problems(lab[0] / "lab.csv", **config_of(lab, analysis))
    assert message in problem


def test_a_column_that_no_trial_has_either_is_refused(results):
    with pytest.raises(MindgridError, match="no column 'weather'"):
        found(Groups(by=("weather",)), results)


@pytest.mark.parametrize(
    ("content", "encoding"),
    [
        ("subject;Größe\r\nS001;1,8\r\n2;NA\r\n", "cp1252"),
        ("Participant ID\tGröße\n1\t1,8\n\n02\n", "utf-16"),
        ('Größe,subject\n"1,8",1.0\n', "utf-8-sig"),
    ],
)
def test_a_table_is_read_as_spreadsheets_save_it(tmp_path, content, encoding):
    (tmp_path / "people.csv").write_bytes(content.encode(encoding))
    people = read_participants(tmp_path / "people.csv", ["1", "2"])
    assert people == {"1": {"Größe": "1,8"}, "2": {"Größe": ""}}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,age\n1,20\n", "needs a header"),
        ("subject,age\nann,20\n", "none of the study's subjects"),
        ("subject,age\n1,20\n1,21\n", "row 3 lists '1' again"),
        ("subject,age\n01,20\n001,21\n", "could each be subject 1"),
        ("subject,age\n1,20,5\n", "more cells than the header"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(tmp_path, content, message):
    (tmp_path / "people.csv").write_text(content)
    with pytest.raises(MindgridError, match=message):
        read_participants(tmp_path / "people.csv", ["1", "2"])
