"""The two motor-imagery studies, shrunken, and their analyses."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import yaml
from in_memory import study_results
from scipy.stats import t as student
from scipy.stats import ttest_rel
from sklearn.metrics import confusion_matrix
from toy_results import found

from mindgrid.analysis.breakdown import Breakdown
from mindgrid.analysis.decision_time import DecisionTime, accuracy_by_windows
from mindgrid.analysis.papers.arma_monte_carlo import ArmaMonteCarlo
from mindgrid.analysis.papers.arma_order import ArmaOrder
from mindgrid.analysis.papers.cue_locked import cue_locked
from mindgrid.analysis.papers.nonlinearity import Nonlinearity
from mindgrid.analysis.papers.poles import Poles
from mindgrid.analysis.papers.three_mode import ThreeMode
from mindgrid.analysis.transfer_rate import TransferRate
from mindgrid.errors import MindgridError
from mindgrid.preprocessing.trials import Trial, Trials
from mindgrid.project import ROOT
from mindgrid.study.config import load_study
from mindgrid.study.study import Study
from mindgrid.workflow.planning.plan import Plan
from mindgrid.workflow.planning.samples import Samples

EM = "kalman_ar(start=em, estimate=smoother)"
THREE = "left vs rest vs right"


def shrunken(name, **changes):
    config = yaml.safe_load((ROOT / "config" / "studies" / f"{name}.yaml").read_text("utf-8"))
    config["analyses"] = [{"method": "recommendation", "inner_folds": 0}]
    small = {"subjects": [1], "trials_per_task": 12, "splits": [{"method": "by_trial", "folds": 3}]}
    return study_results(config | small | {"simulation": {"effect": 3}} | changes)


@pytest.fixture(scope="module")
def kalman():
    return shrunken("kalman_three_mode")


@pytest.fixture(scope="module")
def quasi():
    return shrunken("quasi_ar")


def given_trials(**tasks):
    """Results with one subject, whose trials are signals or `Trial`s at 100 Hz."""
    sets = [
        Trials(subject="1", task=task, rate=100.0, channels=("C3", "C4"), trials=tuple(trials))
        for task, signals in tasks.items()
        for trials in [map(as_trial, signals, range(len(signals)))]
    ]
    study = Study()
    return SimpleNamespace(
        study=study, subjects=("1",), views=lambda _: study.views, trials=lambda _: sets
    )


def as_trial(signal, number=0):
    if isinstance(signal, Trial):
        return replace(signal, onset=10.0 * number)
    return Trial(recording="r", session="s", onset=10.0 * number, signal=signal)


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


@pytest.mark.parametrize("name", ["kalman_three_mode", "quasi_ar"])
def test_the_shipped_studies_plan_offline(name, tmp_path):
    study = load_study([ROOT / "config" / "studies" / f"{name}.yaml"], {"subjects": [1]})
    plan = Plan(Samples(study), root=tmp_path)
    assert plan.about["simulated"]
    assert "breakdown" in {analysis.name for analysis in plan.study.analyses}


def test_both_studies_find_the_simulated_desynchronisation(kalman, quasi):
    for runs in (kalman.runs, quasi.runs):
        above = runs["balanced_accuracy"] - 1 / runs["n_classes"]
        assert above.groupby([runs["classifier"], runs["n_classes"]]).mean().min() > 0.08


def test_confusion_matrices_are_scikit_learns(kalman):
    tests = kalman.predictions(kalman.runs.query("classifier == @EM and tasks == @THREE"))
    expected = 100 * confusion_matrix(tests["label"], tests["predicted"], normalize="true")
    tables = found(Breakdown(), kalman)[0] | found(ThreeMode(), kalman)[0]
    own = {name: frame[frame["classifier"] == EM] for name, frame in tables.items()}

    for frame in (own["confusion"].query("tasks == @THREE"), own["three_mode"]):
        np.testing.assert_allclose(
            frame.pivot_table("windows_percent", "task", "predicted"), expected
        )
    by_task = own["accuracy_by_task"].query("tasks == @THREE")
    np.testing.assert_allclose(by_task["accuracy_percent"], expected.diagonal())
    published = own["three_mode"].set_index(["task", "predicted"])["published_percent"]
    assert (published["rest", "rest"], published["left", "right"]) == (89.32, 22.29)


def test_accuracy_by_session_counts_that_sessions_windows(quasi):
    runs = quasi.runs[quasi.runs["classifier"] == "linear_ar(channels=[C4])"]
    tests = quasi.predictions(runs).query("session == 'run 10'")
    frame = found(Breakdown(), quasi)[0]["accuracy_by_session"]
    (row,) = frame.query(
        "classifier == 'linear_ar(channels=[C4])' and session == 'run 10'"
    ).itertuples()
    assert (row.task, row.n_windows) == ("feet", len(tests))
    assert row.accuracy_percent == pytest.approx(100 * (tests["predicted"] == 0).mean())


def test_the_filter_is_at_chance_until_the_desynchronisation_starts(kalman):
    frame = found(Breakdown(), kalman)[0]["accuracy_by_time"]
    frame = frame[frame["classifier"].str.contains("filter") & (frame["tasks"] == THREE)]
    curve = frame.groupby("time_seconds")["accuracy_percent"].mean()
    assert list(curve.index) == list(np.arange(0.125, 4, 0.25))
    assert curve[0.125] < 48 < curve.loc[2:].mean()


def test_the_gain_of_the_nonlinearity_gets_the_corrected_t_test(quasi):
    frame = found(Nonlinearity(), quasi)[0]["nonlinearity"].set_index("classifier")
    scores = 100 * quasi.runs.pivot(index="fold", columns="classifier", values="balanced_accuracy")
    gains = scores["quasi_ar(channels=[C3, C4])"] - scores["linear_ar(channels=[C3, C4])"]
    half = student.ppf(0.975, 2) * np.sqrt((1 / 3 + 1 / 2) * gains.var())
    row = frame.loc["quasi_ar(channels=[C3, C4])"]
    assert len(frame) == 3
    assert (row["gain_points"], row["high_points"]) == pytest.approx(
        gains.mean() + np.array([0, half])
    )


def test_a_quasi_ar_without_its_linear_twin_gets_a_caution():
    results = shrunken("quasi_ar", classifiers=[{"method": "quasi_ar", "order": 4}])
    tables, (finding,) = found(Nonlinearity(), results)
    assert not tables
    assert "add linear_ar(order=4)" in finding.text


def test_the_papers_analyses_are_silent_about_other_studies(kalman, quasi):
    assert found(ThreeMode(), quasi) == found(Nonlinearity(), kalman) == ({}, [])


def assert_poles_shrink_opposite_the_hand(results):
    frame = found(Poles(), results)[0]["poles"].set_index("channel")
    left_less_right = frame["Magnitude in left"] - frame["Magnitude in right"]
    assert left_less_right["C3"].min() > 0.01
    assert left_less_right["C4"].max() < -0.01


def test_the_mu_pole_shrinks_opposite_the_simulated_hand(kalman):
    assert_poles_shrink_opposite_the_hand(kalman)


def test_real_imagery_shrinks_the_mu_pole_and_is_classified(real_data):
    real = {"dataset": "eegmmidb", "data_dir": str(real_data), "simulation": {}}
    results = shrunken("kalman_three_mode", subjects=[42], classes=3, trials_per_task=20, **real)
    assert_poles_shrink_opposite_the_hand(results)
    assert results.runs.groupby("classifier")["balanced_accuracy"].mean().min() > 0.45


def test_trials_line_up_at_their_cues_and_lose_their_rejected_windows():
    signal = noise(2, 200)
    usual = replace(as_trial(signal), cue=0.5)
    late = replace(usual, signal=signal[:, 20:], cue=0.3)
    flawed = replace(usual, flaws=((60, 61, "marked bad"),))
    results = given_trials(a=[usual, late, flawed, replace(usual, dropped="flat")])
    trials = cue_locked(results, "1", ["c4"], "poles")

    expected = np.tile(signal[1], (3, 1))
    expected[1, :20] = expected[2, 50:100] = np.nan
    np.testing.assert_array_equal(trials.signals["a"][:, 0], expected)
    assert trials.cue == 50


def test_arma_order_models_the_average_of_the_named_tasks():
    process = ArmaMonteCarlo().signal(0, np.inf)
    results = given_trials(
        a=[process + noise(2, 2000), process - noise(2, 2000)], b=[noise(2, 2000)]
    )
    tables, _ = found(ArmaOrder(tasks=("a",), max_order=3), results)
    row = tables["arma_orders"].set_index("criterion").loc["modified"]
    assert (row["ar_order"], row["ma_order"]) == (2, 2)
    assert row["misfit_db"] < 1.5
    assert len(tables["arma_coefficients"]) == 4 * (2 + 2 + 1)


@pytest.mark.parametrize(
    ("analysis", "signal"),
    [
        (ArmaOrder(), noise(2, 60)),
        (ArmaOrder(), noise(1, 400) * [[1], [-1]]),
        (ArmaOrder(), np.zeros((2, 400))),
        (Poles(), np.zeros((2, 400))),
    ],
    ids=["short", "dependent", "flat", "flat for poles"],
)
def test_a_subject_that_cannot_be_modelled_gets_a_caution(analysis, signal):
    tables, (finding,) = found(analysis, given_trials(a=[signal]))
    assert not tables
    assert (finding.kind, "subject 1" in finding.text) == ("caution", True)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Poles(channels=("Cz",)), "analyses.poles: 'Cz' is not among"),
        (lambda: ArmaOrder(tasks=("lefft",)), "Did you mean 'left'"),
        (lambda: ArmaOrder(max_order=9), "must exceed `max_order`"),
        (lambda: ArmaMonteCarlo(samples=20), "too few"),
    ],
)
def test_bad_settings_are_explained(make, message):
    with pytest.raises(MindgridError, match=message):
        found(make(), given_trials(left=[noise(2, 400)]))


def test_the_monte_carlo_counts_hits_and_tests_errors_beside_the_published_table():
    tables, _ = found(ArmaMonteCarlo(models=30), None)
    summary = tables["arma_monte_carlo"].set_index(["snr_db", "criterion"])
    orders = tables["arma_monte_carlo_orders"].query("snr_db == 15")
    modified, liang = (orders[orders["criterion"] == name] for name in ("modified", "liang"))

    hits = 100 * ((modified["ar_order"] == 2) & (modified["ma_order"] == 2)).mean()
    assert summary.loc[(15, "modified"), "hits_percent"] == pytest.approx(hits)
    assert list(summary["published_hits_percent"][np.inf]) == [32, 97]
    means = summary["hits_percent"].groupby("criterion").mean()
    assert means["modified"] > means["liang"] + 10
    p = tables["arma_monte_carlo_tests"].set_index("snr_db")["p"][15]
    assert p == pytest.approx(ttest_rel(liang["error"], modified["error"]).pvalue)


def test_the_monte_carlo_follows_from_its_seed():
    first, again, other = (found(ArmaMonteCarlo(models=3, seed=s), None)[0] for s in (0, 0, 1))
    name = "arma_monte_carlo_orders"
    pd.testing.assert_frame_equal(first[name], again[name])
    assert not first[name].equals(other[name])


@pytest.mark.parametrize("where", ["output", "equation"])
def test_the_monte_carlos_noise_has_the_stated_level(where):
    # Without noise and at 0 dB, a model's power differs by a factor of 2.
    analysis = ArmaMonteCarlo(samples=200_000, noise=where)
    ratio = analysis.signal(0, 0.0).var(axis=1) / analysis.signal(0, np.inf).var(axis=1)
    np.testing.assert_allclose(ratio, 2, rtol=0.1)


def test_only_the_kalman_filter_gets_a_rate_and_it_counts_the_trial_so_far(kalman):
    rates = found(TransferRate(), kalman)[0]["transfer_rates"]
    assert set(rates["classifier"].str.extract(r"estimate=(\w+)")[0]) == {"filter"}
    informative = rates[(rates["bits_per_decision"] > 0) & (rates["tasks"] == "left vs right")]
    # A trial of about 4 s has 16 windows, which end at 0.25, 0.5, … 4 s.
    seconds = 60 * informative["bits_per_decision"] / informative["bits_per_minute"]
    assert len(seconds)
    np.testing.assert_allclose(seconds, 2.125, atol=0.01)
    assert len(found(DecisionTime(), kalman)[0]["decision_time"]) == 1


def test_a_decision_from_the_start_of_a_trial_uses_no_later_window():
    # Wrong in each trial's first window, and right in its other three.
    rows = [
        (0, 0, label, 0, float(onset), *np.eye(2)[label if onset else 1 - label])
        for label in (0, 1)
        for onset in range(4)
    ]
    columns = ["part", "run", "label", "trial", "onset", "score_0", "score_1"]
    predictions = pd.DataFrame(rows, columns=columns)
    assert accuracy_by_windows(predictions, 1, 1).iloc[0, 0] == 0.75
    assert accuracy_by_windows(predictions, 1, 1, from_start=True).iloc[0, 0] == 0
