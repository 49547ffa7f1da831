from collections import Counter

import numpy as np
import pytest
from scipy import stats
from scipy.signal import welch

from mindgrid.datasets.simulated import Simulated
from mindgrid.errors import MindgridError
from mindgrid.preprocessing.cutting import cut_windows
from mindgrid.preprocessing.loading import load_trials
from mindgrid.study.config import load_study
from mindgrid.study.preprocess import Preprocess
from mindgrid.study.simulation import Simulation
from mindgrid.study.study import Study
from mindgrid.study.window import Window

CHANNELS = ("C3", "C4", "P3", "P4", "O1", "O2")


def spans(subject, tasks, trials_per_task=None, **settings):
    study = Study(tasks=tasks, trials_per_task=trials_per_task, simulation=Simulation(**settings))
    return Simulated.spans(Simulated(study).trial_sets(subject, tasks))


def signals(subject, task, channels=CHANNELS, **settings):
    return np.array([s.recording.read(channels) for s in spans(subject, (task,), **settings)[0]])


def power(signal, rate, low, high):
    hz, density = welch(signal, rate, nperseg=rate)
    return density[..., (hz >= low) & (hz <= high)].mean(axis=-1)


def test_it_has_keirn_and_aunons_trials_and_days():
    dataset = Simulated(Study())
    found = [spans(subject, dataset.tasks) for subject in dataset.subjects]
    assert [[len(own) for own in sets] for sets in found] == [
        [n] * 5 for n in (10, 5, 10, 10, 15, 10, 5)
    ]
    assert Counter(span.session for span in found[4][0]) == {"day 1": 5, "day 2": 5, "day 3": 5}
    assert signals("2", "counting", (*CHANNELS, "EOG")).shape == (5, 7, 2500)


def test_a_trial_depends_on_its_own_coordinates_alone():
    whole = signals("1", "rotation")
    part = signals("1", "rotation", ("O1", "C3"), trials_per_task=2, subjects=40)
    np.testing.assert_array_equal(part, whole[:2, [4, 0]])
    assert abs(np.corrcoef(whole[0, 0], signals("1", "rotation", seed=1)[0, 0])[0, 1]) < 0.3


def test_more_subjects_leave_the_others_cached():
    few, many = Simulated(Study()), Simulated(Study(simulation=Simulation(subjects=40)))
    assert many.subjects[-1] == "40"
    assert few.trial_sets("5", few.tasks) == many.trial_sets("5", many.tasks)


@pytest.mark.parametrize(("effect", "differ"), [(0, False), (1, True)])
def test_tasks_differ_only_through_the_effect(effect, differ):
    pairs = [
        [
            signals(str(n), task, ["C3"], trials_per_task=5, effect=effect)[:, 0]
            for task in ("baseline", "rotation")
        ]
        for n in range(1, 31)
    ]
    # The ratio of two bands is free of the gain, which drifts from trial to trial.
    ratio = np.log(power(np.array(pairs), 250, 25, 55) / power(np.array(pairs), 250, 2, 30))
    p_values = stats.ttest_ind(ratio[:, 0], ratio[:, 1], axis=1).pvalue
    assert (stats.kstest(p_values, "uniform").pvalue < 0.01) == differ


def test_trials_drift_even_without_an_effect():
    seconds = signals("5", "baseline", effect=0)[:5, 0].reshape(5, 10, 250)
    assert stats.f_oneway(*np.log(power(seconds, 250, 25, 55))).pvalue < 0.001


def test_the_spectrum_is_within_a_few_decibels_of_a_real_trial(real_data):
    real = np.loadtxt(real_data / "keirn_aunon" / "subject1_baseline_trial1.dat")[:6]
    ours = np.array([signals(subject, "baseline")[0] for subject in "1234567"])
    # That trial has no alpha peak, which most people do have.
    assert np.median(power(ours, 250, 9, 11) / power(ours, 250, 13, 15)) > 3
    for band in [(1, 4), (4, 8), (13, 30), (30, 55), (59, 61), (65, 100)]:
        ratio = np.median(power(ours, 250, *band)) / np.median(power(real, 250, *band))
        assert abs(10 * np.log10(ratio)) < 6, band


def test_andersons_rule_finds_its_blinks():
    preprocess = Preprocess(reject_blinks=True)
    (trials,) = load_trials("5", [("a", spans("5", ("baseline",))[0])], CHANNELS, preprocess)
    assert 5 < cut_windows(trials, Window(), preprocess).dropped["blink"] < 75


def test_cued_tasks_make_it_the_stand_in_for_eegmmidb():
    dataset = Simulated(Study(tasks=("Left", "rest")))
    assert (dataset.stands_in_for, len(dataset.subjects)) == ("eegmmidb", 109)
    rest, left = spans("42", ("rest", "left"))
    assert Counter(span.session for span in rest) == {"run 4": 15, "run 8": 15, "run 12": 15}
    assert 21 <= len(left) <= 24
    assert {(span.stop - span.start, span.recording.rate) for span in left} == {(640, 160)}


@pytest.mark.parametrize(
    ("task", "lowered"),
    [
        ("left", [False, False, True]),
        ("right", [True, False, False]),
        ("fists", [True, False, True]),
        ("feet", [False, True, False]),
    ],
)
def test_mu_power_halves_over_the_imagined_limbs_area(task, lowered):
    def mu_power(effect):
        sets = [(task, spans("1", (task,), trials_per_task=7, effect=effect)[0])]
        (loaded,) = load_trials("1", sets, ("C3", "Cz", "C4"), Preprocess(reference="laplacian"))
        signal = np.array([trial.signal for trial in loaded.trials])
        return signal[..., :40], power(signal[..., 120:], 160, 9, 13).mean(axis=0)

    # The noise is the same whatever the effect, so this compares each trial with itself.
    (start, cued), (start_without, without) = mu_power(1), mu_power(0)
    np.testing.assert_array_equal(start, start_without)
    # The background does not desynchronise, so a little more than half remains.
    np.testing.assert_allclose(cued / without, np.where(lowered, 0.6, 1), atol=0.1)


def test_a_billion_subjects_are_refused_before_any_is_made():
    with pytest.raises(MindgridError, match=r"simulation\.subjects"):
        load_study([], {"simulation": {"subjects": 1_000_000_000}})
