"""The analyses of the two stimulus paradigms, and their shipped studies on simulated signals."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mindgrid.analysis import evoked, ssvep
from mindgrid.analysis.analysis import Finding, Table
from mindgrid.analysis.recommendation.estimate import estimates
from mindgrid.datasets import simulated_stimuli as simulated
from mindgrid.project import ROOT
from mindgrid.study.config import load_study
from mindgrid.workflow.in_process import TRAINING, results_of, run_stages

STUDIES = ROOT / "config/studies"


def analysed(name, folder, **changes):
    """Run a shipped study on one subject. Returns its results, tables and findings."""
    study = load_study([STUDIES / f"{name}.yaml"], {"simulation": {"subjects": 1}, **changes})
    results = results_of(run_stages(study, folder, (*TRAINING, "analyse_subject")))
    (analysis,) = [each for each in study.analyses if each.name == name]
    found = list(analysis.run(results))
    tables = {each.name: each.frame for each in found if isinstance(each, Table)}
    return results, tables, [each.text for each in found if isinstance(each, Finding)]


@pytest.fixture(scope="module")
def oddball(tmp_path_factory):
    changes = {"channels": ["Fz", "Cz", "Pz", "Oz"], "preprocess": {"baseline": [None, 0]}}
    return analysed("evoked", tmp_path_factory.mktemp("evoked"), **changes)


@pytest.fixture(scope="module")
def flicker(tmp_path_factory):
    analyses = [{"method": "ssvep", "lengths": [0.25, 2, 9], "pause": 1}]
    changes = {"channels": ["Cz", "POz", "Oz"], "analyses": analyses}
    return analysed("ssvep", tmp_path_factory.mktemp("ssvep"), **changes)


def test_the_difference_wave_has_welchs_interval():
    random = np.random.default_rng(0)
    rare, common = 3 * random.normal(size=(8, 2, 5)), random.normal(size=(40, 2, 5))
    wave = evoked.difference_wave(evoked.mean_waveform(rare), evoked.mean_waveform(common))
    expected = stats.ttest_ind(rare, common, equal_var=False).confidence_interval(0.9)
    assert np.array(wave.interval(0.1)) == pytest.approx(np.array(expected))


def test_repetitions_of_a_common_stimulus_are_a_round_apart():
    scores = np.arange(13.0)[:, None]
    assert evoked.average_repetitions(scores, 2).ravel().tolist()[:2] == [0.5, 2.5]
    assert evoked.average_repetitions(scores, 2, 3).ravel().tolist() == [
        1.5,
        2.5,
        3.5,
        7.5,
        8.5,
        9.5,
    ]


def test_a_selection_counts_every_draw_of_the_other_items():
    targets, nontargets = np.array([-1, 2.0, 3.5, 9]), np.arange(6.0)
    draws = list(itertools.combinations(nontargets, 3))
    expected = [np.mean([target > max(draw) for draw in draws]) for target in targets]
    assert evoked.selection_chances(targets, nontargets, 4) == pytest.approx(expected)


def test_the_simulated_p300_is_found_where_it_was_put(oddball):
    _, tables, _ = oddball
    (peak,) = tables["evoked_peaks"].to_dict("records")
    assert (peak["wave"], peak["channel"]) == ("target − nontarget", "Pz")
    assert peak["time_seconds"] == pytest.approx(simulated.TARGET_WAVES[1][1], abs=0.08)
    waves = tables["evoked_waveforms"]
    assert waves["time_seconds"].min() == pytest.approx(-0.1, abs=0.005)
    before = waves[waves["time_seconds"] <= 0].groupby(["wave", "channel"])["amplitude_uv"].mean()
    assert before.abs().max() < 0.1


def test_one_repetition_is_the_nested_estimate_and_more_are_better(oddball):
    results, tables, (finding,) = oddball
    curve = tables["evoked_repetitions"].set_index("repetitions")
    assert curve["accuracy_percent"][1] == pytest.approx(estimates(results)["accuracy_percent"][0])
    assert curve["accuracy_percent"][4] > curve["accuracy_percent"][1] + 5
    assert "on single epochs" in finding

    # One stimulus in six is a target, and stimuli are 0.6 s apart on average.
    assert curve["seconds_per_decision"][2] == pytest.approx(2 * 6 * 0.6, rel=0.03)
    right = curve["selection_percent"][2] / 100
    bits = np.log2(6) - stats.entropy([right, *[(1 - right) / 5] * 5], base=2)
    assert curve["bits_per_minute"][2] == pytest.approx(
        60 * bits / curve["seconds_per_decision"][2]
    )
    # However many of ten decisions on targets are right, their true share may be under 75%.
    assert curve["n_decisions"][8] == 10
    assert curve["low_percent"][8] < 87.5


def test_without_a_response_no_bits_are_claimed_and_short_windows_are_pointed_out(tmp_path):
    changes = {"channels": ["Cz", "Pz"], "window": {"length": 0.5}}
    changes["simulation"] = {"subjects": 1, "effect": 0}
    _, tables, (finding,) = analysed("evoked", tmp_path, **changes)
    assert not tables["evoked_repetitions"]["bits_per_minute"].any()
    assert "cut into up to 2 windows" in finding


def test_the_signal_to_noise_ratio_of_a_tone_follows_from_its_amplitude():
    time = np.arange(512) / 256
    epochs = np.random.default_rng(0).normal(size=(400, 1, 512)) + np.sin(2 * np.pi * 12.25 * time)
    hz, power = ssvep.mean_spectrum(epochs, 256)
    # A tone of amplitude 1 has the power 1/2, spread over a Hann window's 1.5 bins of 0.5 Hz.
    tone, noise = 0.5 / (1.5 * 0.5), 1 / 128
    ratios = ssvep.signal_to_noise(power)[0]
    assert ratios[hz == 12.25] == pytest.approx(1 + tone / noise, rel=0.1)
    assert ratios[hz == 40] == pytest.approx(1, rel=0.2)


def test_the_simulated_flicker_is_found_and_longer_windows_are_more_accurate(flicker):
    _, tables, (finding,) = flicker
    ratios = tables["ssvep_snr"]
    assert set(ratios["channel"]) == {"Oz"}
    assert ratios["hz"][ratios["task"] == "20"].tolist() == [20, 40]  # 60 Hz is the mains
    assert ratios["snr_db"][ratios["hz"] == 20].item() > 5
    assert set(tables["ssvep_spectra"]["task"]) == set(simulated.FLICKER_TASKS)

    curves = tables["ssvep_window_lengths"]
    accuracies = curves.pivot(index="classifier", columns="window_seconds")["accuracy_percent"]
    assert list(accuracies.columns) == [0.25, 2]
    assert (accuracies[2] > accuracies[0.25] + 20).all()
    assert set(curves["seconds_per_decision"]) == {1.25, 3}
    assert "highest with windows of 2 s (Trained detector)" in finding


def test_the_figures_are_drawn_from_the_tables(oddball, flicker):
    tables = dict(oddball[1])
    copies = [tables["evoked_waveforms"].assign(subject=name) for name in "123"]
    tables["evoked_grand_average"] = evoked._grand_average(pd.concat(copies), 0.05)
    assert tables["evoked_grand_average"]["amplitude_uv"].tolist() == pytest.approx(
        copies[0]["amplitude_uv"].tolist()
    )
    figures = {figure.name: figure for figure in evoked.draw(tables)}
    assert list(figures) == ["evoked_grand_average", "evoked_waveforms_1", "evoked_repetitions"]
    assert figures["evoked_waveforms_1"].canvas.axes[0].get_title() == "Pz"
    assert "scalp maps show" in figures["evoked_waveforms_1"].caption

    named = {
        name: frame.assign(pipeline=frame.get("classifier")) for name, frame in flicker[1].items()
    }
    spectra, _ = ssvep.draw(named)
    legend = [text.get_text() for text in spectra.canvas.legends[0].get_texts()]
    assert legend == ["12 Hz", "15 Hz", "20 Hz", "rest"]
