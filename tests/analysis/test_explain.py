"""The answers find a rhythm that was planted in real resting EEG, whatever the pipeline."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from in_memory import study_results
from scipy import signal, stats

from benchmarks import made_up
from mindgrid.analysis.explain.analysis import Explain
from mindgrid.analysis.explain.curves import ranked
from mindgrid.analysis.explain.importance import group_tested, shares
from mindgrid.analysis.explain.intervals import mean_curve, over_blocks, over_subjects
from mindgrid.analysis.explain.spectra import densities
from mindgrid.analysis.learning_curve import LearningCurve, extrapolated
from mindgrid.analysis.section import Section
from mindgrid.report.drawing import draw_section
from mindgrid.viz.heads import positions

CHANNELS = ["F3", "Fz", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4", "O1", "O2", "T8"]
CHANNEL, HZ, SECONDS = "P4", 24, (2, 3)
PIPELINES = {
    "covariances": {
        "features": [{"method": "lagged_covariance", "lags": 1}],
        "classifiers": ["csp"],
    },
    "own code": {
        "features": [{"method": "function", "path": f"{__file__}:roughness"}],
        "classifiers": [{"method": "estimator", "path": "sklearn.linear_model.RidgeClassifier"}],
    },
}


def roughness(windows):
    """A user's feature that would fail on fewer channels."""
    return np.log(np.diff(windows[:, range(len(CHANNELS))]).var(axis=2))


def burst(names, recorded, rows, random):
    """15 µV at 24 Hz, in the third second of each trial of `b`. Its neighbours get a quarter."""
    time = np.arange(recorded.shape[1]) / made_up.RATE
    source = np.zeros(len(time))
    for onset in (onset for onset, _, task in rows if task == "b"):
        during = (onset + SECONDS[0] <= time) & (time < onset + SECONDS[1])
        source[during] = 15 * np.sin(2 * np.pi * (HZ * time[during] + random.random()))
    gains = {CHANNEL: 1} | dict.fromkeys(["Pz", "C4", "O2"], 0.25)
    return np.outer([gains.get(name, 0) for name in names], source)


def sections_of(folder, data, planted, pipeline):
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(made_up.PLANTED, "burst", burst)
        config = made_up.made_up(folder, data, [2], planted=planted)
    results = study_results(
        config
        | PIPELINES[pipeline]
        | {"channels": CHANNELS, "preprocess": {"bandpass": [4, 40]}, "window": {"length": 4}}
        | {"splits": [{"method": "by_trial", "folds": 3}]}
        | {"analyses": ["explain", "learning_curve"]}
    )
    return [Section.of(each, each.run(results)) for each in (Explain(), LearningCurve())]


def tables_of(sections):
    return {table.name: table.frame for section in sections for table in section.tables}


@pytest.fixture(scope="module", params=list(PIPELINES))
def sections(request, tmp_path_factory, real_data):
    return sections_of(tmp_path_factory.mktemp("planted"), real_data, ["burst"], request.param)


@pytest.fixture(scope="module")
def tables(sections):
    return tables_of(sections)


def top(frame, column):
    return frame.loc[frame[column].idxmax()]


def test_where(tables):
    first, second = tables["channel_importance"].nlargest(2, "importance").itertuples()
    assert first.channel == CHANNEL and first.importance_low > second.importance_high
    pattern = top(tables["activation_patterns"], "pattern_db")
    assert (pattern["task"], pattern["channel"]) == ("b", CHANNEL) and pattern["low_db"] > 0
    assert pattern["low_hz"] < HZ < pattern["high_hz"]


def test_which_rhythm(tables):
    first, second = tables["band_importance"].nlargest(2, "importance").itertuples()
    assert first.low_hz < HZ < first.high_hz and first.importance_low > second.importance_high
    spectra = tables["task_spectra"].pivot_table("power_db", ["channel", "hz"], "task")
    assert (spectra["b"] - spectra["a"]).idxmax() == (CHANNEL, HZ)


def test_when(tables):
    curve = tables["accuracy_over_time"].set_index("time_seconds")
    assert curve.index[0] < 0 and curve.loc[2.5, "accuracy_percent"] > 90
    # A window of 1 s holds some of the burst if its middle is within 0.5 s of it.
    assert list(curve.index[curve["low_percent"] > 50]) == [2, 2.5, 3]


def test_few_electrodes_will_do(tables):
    curve = tables["electrodes"].set_index("n_channels")
    assert list(curve.index) == [1, 2, 4, 8, 12]
    assert curve.loc[1, "electrodes"] == CHANNEL and curve.loc[4, "low_percent"] > 60


def test_the_mistakes_are_those_of_the_whole_pipeline(tables):
    right = tables["mistakes"].query("task == predicted")["windows_percent"].mean()
    assert right == pytest.approx(tables["electrodes"]["accuracy_percent"].iloc[-1], abs=1)


def test_more_trials_teach_more(tables):
    curve = tables["learning_curve"]
    assert list(curve["trials_per_task"]) == [2, 4, 8, 14]
    assert curve["accuracy_percent"].iloc[0] + 5 < curve["accuracy_percent"].iloc[-1]
    assert 0 <= curve["gain_points"].iloc[-1] <= 100 - curve["accuracy_percent"].iloc[-1]


def test_each_question_gets_a_sentence(sections):
    said = {finding.about: finding.text for section in sections for finding in section.findings}
    assert len(said) == 6
    assert CHANNEL in said["channel_importance"] and "20–30 Hz" in said["band_importance"]
    assert "2 to 3 s" in said["accuracy_over_time"]


def test_without_a_rhythm_nothing_is_claimed_and_chosen_channels_do_not_win(tmp_path, real_data):
    sections = sections_of(tmp_path, real_data, [], "covariances")
    assert not [finding for section in sections for finding in section.findings]
    # Channels that were chosen on all the trials would score far above chance.
    assert tables_of(sections)["electrodes"]["accuracy_percent"].mean() < 60


@pytest.mark.parametrize("sections", ["covariances"], indirect=True)
def test_channels_without_positions_are_drawn_as_bars(sections):
    def first_axes(section):
        return next(draw_section(section)).canvas.axes[0]

    explain = sections[0]
    assert len(first_axes(explain).images) == 1
    renamed = [
        replace(table, frame=table.frame.replace({CHANNEL: f"lead {CHANNEL}"}))
        for table in explain.tables
    ]
    bars = first_axes(replace(explain, tables=renamed))
    assert not bars.images and bars.get_yticklabels()[0].get_text() == f"lead {CHANNEL}"


def test_the_head_is_seen_from_above_with_the_nose_up():
    places = positions()
    np.testing.assert_allclose(
        [places[c] for c in ("Cz", "T9", "Iz")], [[0, 0], [-1, 0], [0, -1]], atol=1e-3
    )
    assert places["C3"][0] < 0 < places["C4"][0] and places["Fz"][1] > 0


def test_shares_are_white_and_add_up_to_the_signal_under_an_average_reference():
    random = np.random.default_rng(0)
    windows = random.normal(size=(5, 5)) @ random.normal(size=(20, 5, 400))
    spread, share = shares(windows)
    np.testing.assert_allclose(np.corrcoef(np.hstack(share @ windows)), np.eye(5), atol=0.02)
    windows -= windows.mean(axis=1, keepdims=True)
    spread, share = shares(windows)
    np.testing.assert_allclose(spread @ share @ windows, windows, atol=1e-8)


@pytest.mark.parametrize("n_groups", [3, 10])
def test_losses_that_add_up_are_recovered_from_groups(n_groups):
    losses = np.array([5, 0, 0, 2, 0, 0, 0, -1, 0, 0.0])
    random = np.random.default_rng(0)
    found = group_tested(lambda members: losses[members].sum(axis=1), 5000, 10, n_groups, random)
    np.testing.assert_allclose(found.mean(axis=0), losses, atol=0.15)


def test_a_channel_that_repeats_a_chosen_one_is_passed_over():
    random = np.random.default_rng(0)
    labels, traits = np.arange(400) % 2, random.normal(size=(400, 4, 1))
    traits[:, 2, 0] += 2 * labels
    traits[:, 0] = traits[:, 2] + 0.3 * traits[:, 0]
    traits[:, 3, 0] += 1.2 * labels
    assert ranked(traits, labels, 2) == [2, 3]


def test_densities_are_scipys():
    noise = np.random.default_rng(0).normal(50, 3, (2, 300))
    hz, expected = signal.periodogram(noise[:, 40:240], 200, "hann")
    found = densities(noise, 200, np.array([40]), 200, hz[1:60])
    np.testing.assert_allclose(found[:, 0], expected[:, 1:60], rtol=1e-8)


def test_intervals_are_students_over_blocks_and_over_subjects():
    values = np.random.default_rng(0).normal(size=(6, 4))
    means = values.mean(axis=1)
    expected = stats.ttest_1samp(means, 0).confidence_interval()
    found = over_blocks(values.ravel(), np.repeat(np.arange(6), 4)).interval(0.05)
    np.testing.assert_allclose(found, expected)
    group = over_subjects(pd.DataFrame({"c": "C3", "importance": means}), ["c"], "importance", 0.05)
    np.testing.assert_allclose(group[["importance_low", "importance_high"]].iloc[0], expected)


def test_the_groups_curve_is_of_the_same_people_at_every_point():
    curves = pd.DataFrame(
        {"subject": [*"aaabb"], "n": [2, 4, 8, 2, 6], "accuracy_percent": [80, 90, 100, 50, 60]}
    )
    group = mean_curve(curves.assign(n_classes=2), "n", 0.05)
    assert dict(zip(group["n"], group["accuracy_percent"], strict=True)) == {2: 65, 6: 77.5}


@pytest.mark.parametrize("n_features", [2, 10, 40])
def test_the_gain_from_twice_the_trials_is_near_that_of_a_known_curve(n_features):
    # Raudys's accuracy of the nearest mean, for Gaussian classes that lie 2 SD apart.
    sizes = np.array([2, 4, 8, 16, 32, 64.0])
    curve = 100 * stats.norm.cdf(1 / np.sqrt(1 + n_features / (2 * sizes)))
    assert extrapolated(sizes[:-1], curve[:-1], 50) == pytest.approx(curve[-1] - curve[-2], abs=0.5)
