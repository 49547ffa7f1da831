"""The numerics of the controls, and each of their thresholds from both sides."""

import numpy as np
import pytest
from scipy import signal, stats

from mindgrid.analysis.controls import before_cue, checks, measures, occipital, removal
from mindgrid.analysis.controls.checks import Check
from mindgrid.analysis.controls.removal import Removal
from mindgrid.datasets.dataset import Span
from mindgrid.errors import MindgridError
from mindgrid.io.recording import Event, Recording

LABELS = np.arange(40) % 2


def spans_of(samples, rate=250, seconds=2, **more):
    names = tuple(f"E{n}" for n in range(len(samples)))
    recording = Recording(
        name="run",
        rate=rate,
        n_times=samples.shape[1],
        channels=names,
        read=lambda wanted: samples[[names.index(name) for name in wanted]],
        **more,
    )
    length = round(seconds * rate)
    starts = range(0, recording.n_times - length + 1, length)
    return [Span(recording=recording, start=start, stop=start + length) for start in starts]


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def test_a_source_is_suspect_below_a_p_of_a_fifth():
    assert [checks.is_suspect(Check(60, p), 0.05) for p in (0.199, 0.2)] == [True, False]
    assert checks.is_suspect(Check(50, 0.5, confounded=True), 0.05)


def test_a_source_is_strong_with_half_of_the_decoders_lead():
    assert [checks.is_strong(percent, 90, 50) for percent in (70, 69.9)] == [True, False]


def test_significant_sources_go_together_and_suspects_only_join_a_suspect():
    def check(name, p, **more):
        return Check(60, p, Removal(channels=frozenset(name)), **more)

    found = [check("a", 0.01), check("b", 0.04), check("c", 0.1), check("d", 0.3)]
    found.append(check("e", 0.01, caveat_only=True))
    removed = ["".join(sorted(checks.joint_removal(c, found, 0.05).channels)) for c in found]
    assert removed == ["ab", "ab", "abc", "abcd", "e"]


@pytest.mark.parametrize(
    ("t", "rhythm", "is_marked"),
    [(3.05, 0, True), (2.95, 0, False), (5, 1.24, True), (5, 1.26, False)],
)
def test_a_channel_shows_an_artefact_that_is_no_edge_of_a_rhythm(t, rhythm, is_marked):
    scatter = np.repeat(noise(20), 2)
    change = t / stats.ttest_ind(scatter[::2] + 1, scatter[::2], equal_var=False).statistic
    power = (scatter + change * LABELS)[:, None, None]
    rhythms = (rhythm * change * LABELS)[:, None, None]
    assert measures.largest_t(power, LABELS) == pytest.approx(t)
    assert checks.shows_artefact(power, rhythms, LABELS).item() == is_marked


@pytest.mark.parametrize(
    ("at_eyes", "elsewhere", "expected"),
    [(21, 40, True), (19, 40, False), (6, 5, True), (5, 6, False)],
)
def test_a_wave_is_ocular_if_it_is_large_at_the_eyes_or_largest_there(at_eyes, elsewhere, expected):
    wave = LABELS[:, None, None] * np.hanning(15)
    assert checks.is_ocular(at_eyes * wave, elsewhere * wave, LABELS) == expected


def test_no_evoked_response_exceeds_50_microvolts():
    wave = LABELS[:, None, None] * np.hanning(15)
    found = [checks.is_too_large_for_the_brain(size * wave, LABELS) for size in (49, 51)]
    assert found == [False, True]


def test_a_few_rejected_windows_need_no_control_for_the_time_since_the_cue():
    assert [checks.time_tells_the_task(percent, 50) for percent in (52.5, 52.6)] == [False, True]


def test_the_difference_between_waves_is_about_zero_in_noise():
    waves, labels = 30 * noise(400, 200, 16), np.arange(400) % 2
    assert 0.35 < np.mean(checks.largest_difference(waves, labels) > 0) < 0.65


def test_a_response_that_varies_in_size_leaves_no_residual_but_a_blink_does():
    labels, waves = np.arange(200) % 2, noise(200, 2, 15)
    waves += (labels * np.random.default_rng(1).uniform(5, 25, 200))[:, None, None] * np.hanning(15)
    assert measures.largest_t(checks.residual_power(waves, labels)[..., None], labels).max() < 2.5
    waves[7, 0, 2:5] += 50
    assert checks.residual_power(waves, labels)[:, 0].argmax() == 7


def test_an_epoch_is_rejected_beyond_two_and_a_half_standard_deviations():
    power = stats.norm.ppf(np.linspace(0, 1, 2001)[1:-1])[:, None]
    assert power[checks.are_outliers(power)].min() == pytest.approx(2.5, abs=0.04)


@pytest.mark.parametrize(
    ("tasks", "sham"), [("01" * 6, "010101"), ("0000111111110000", "00111100")]
)
def test_sham_labels_change_as_the_real_ones_do(tasks, sham):
    assert checks.sham_labels(list(map(int, tasks)), len(sham)) == list(map(int, sham))


def test_band_power_is_welchs_whatever_the_offset():
    samples = noise(2, 1000)
    found = measures.measure(spans_of(samples + 6e4), "oscillatory")
    hz, density = signal.welch(samples[:, 500:], 250, nperseg=250)
    expected = [density[:, (low <= hz) & (hz < high)].mean(axis=1) for low, high in found.bands]
    np.testing.assert_allclose(np.exp(found.power[1]), np.transpose(expected), rtol=1e-3)


@pytest.mark.parametrize(("rate", "highest"), [(110, (45, 70)), (109, (36, 45)), (64, (13, 28))])
def test_a_band_needs_a_sampling_rate_well_above_it(rate, highest):
    assert measures.measure(spans_of(noise(1, 1000), rate), "oscillatory").bands[-1] == highest


@pytest.mark.parametrize(
    ("threshold", "limit"), [("EMPTY_HIGH_DB", -30), ("EMPTY_SLOW_DB", -5), ("LEAKAGE_DB", -50)]
)
def test_a_band_is_empty_far_below_the_beta_band(threshold, limit):
    bands = [(13, 28), (28, 36), (36, 45)]
    power = np.log(10) / 10 * np.array([[[7, 7 + limit + 0.5, 7 + limit - 0.5]]])
    found = measures.Measures(channels=["C3"], bands=bands, power=power, eyes=None)
    assert found.holding_signal(bands[1:], getattr(measures, threshold)) == [(28, 36)]


def test_flat_trials_are_left_out_and_a_dead_channel_is_constant():
    samples = noise(2, 2000)
    samples[1], samples[0, 1500:] = np.nan, 3
    power = measures.measure(spans_of(samples), "oscillatory").power
    assert np.isfinite(power).all(axis=(1, 2)).tolist() == [True, True, True, False]
    assert not np.ptp(power[:3, 1], axis=0).any()


def test_a_flickers_harmonics_count_towards_no_band():
    time, samples = np.arange(1000) / 250, noise(1, 1000)
    flicker = sum(3 * np.sin(2 * np.pi * 10.3 * harmonic * time) for harmonic in range(1, 9))

    def rise(*flickers):
        plain, lit = (spans_of(each, seconds=4) for each in (samples, samples + flicker))
        powers = [measures.measure(each, "ssvep", flickers).power for each in (plain, lit)]
        return np.max(powers[1] - powers[0])

    assert rise(10.3) < 0.05 < 2 < rise()


def test_shuffling_a_band_spares_the_harmonics():
    hz = np.array([10, 38.5, 39.5, 50])
    waves = np.cos(2 * np.pi * hz[:, None] * (np.arange(500) + 0.5) / 250)
    moved = removal.in_bands(waves, 250, checks.FAST, flickers=[20])
    np.testing.assert_allclose(moved, waves * [[0], [1], [0], [1]], atol=1e-9)


@pytest.mark.parametrize(("bands", "inside", "outside"), [("SLOW", 6.75, 7), ("FAST", 35, 34.75)])
def test_the_shuffled_bands_leave_the_rhythms_alone(bands, inside, outside):
    waves = np.cos(2 * np.pi * np.outer([inside, outside], np.arange(500) + 0.5) / 250)
    moved = removal.in_bands(waves, 250, getattr(checks, bands))
    np.testing.assert_allclose(moved, waves * [[1], [0]], atol=1e-9)


def test_matching_keeps_the_times_that_all_tasks_have_in_equal_shares():
    steps = np.array([0, 0, 0, 0, 1, 1] + [0, 1, 2] * 6)
    labels = np.array([0] * 6 + [1] * 18)
    kept = removal.matched_in_time(labels, steps, np.arange(24))
    shares = removal.time_shares(labels[kept], steps[kept])
    np.testing.assert_allclose(shares, 0.5)
    assert kept.sum() == 4 + 12


def test_the_test_before_the_cue_is_that_of_permuting_within_strata():
    random = np.random.default_rng(0)
    labels, strata = np.arange(60) % 3, np.arange(60) // 20
    margins = random.uniform(-1, 1, (60, 3)) + 0.25 * np.eye(3)[labels] + 0.2 * np.eye(3)[strata]
    sums = []
    for _ in range(4000):
        sums.append(
            margins[range(60), random.permuted(labels.reshape(3, 20), axis=1).ravel()].sum()
        )
    z = (margins[range(60), labels].sum() - np.mean(sums)) / np.std(sums)
    found = before_cue.stratified_difference(margins, labels, strata)
    assert stats.norm.isf(found.p) == pytest.approx(z, rel=0.05)


def test_the_after_effect_of_the_previous_trial_is_no_early_difference():
    random = np.random.default_rng(0)
    labels = np.cumsum(random.random(201) < 0.8) % 2  # The tasks mostly take turns.
    margins = (2 * labels[:-1] - 1 + 0.3 * random.normal(size=200))[:, None] * [1, -1]
    assert before_cue.stratified_difference(margins, labels[1:], 0 * labels[1:]).p < 0.001
    assert before_cue.stratified_difference(margins, labels[1:], labels[:-1]).p > 0.05


def test_eight_comparable_trials_are_needed_before_the_cue():
    assert before_cue.stratified_difference(noise(8, 2), LABELS[:8], np.zeros(8)).p > 0
    with pytest.raises(MindgridError, match="gives its task away"):
        before_cue.stratified_difference(noise(7, 2), LABELS[:7], np.zeros(7))


def test_a_predecessor_is_the_last_task_and_the_last_recurring_event():
    marks = [("beep", 400), ("beep", 900), ("note", 950), ("note", 960), ("beep", 1495)]
    spans = spans_of(noise(1, 2000), events=tuple(Event(name, at, at) for name, at in marks))
    found = before_cue.predecessors([spans[::2], spans[1::2]])
    assert found == {
        (0, 0): (None, None),
        (1, 0): (0, "beep"),
        (0, 1): (1, "beep"),
        (1, 1): (0, "beep"),
    }


@pytest.mark.parametrize(
    ("pattern", "is_occipital"),
    [([1, 0.5, 0.1], True), ([0.75, 1, 0.1], True), ([0.65, 1, 0.1], False), ([0.9, 0, 1], False)],
)
def test_a_source_is_occipital_by_its_pattern(pattern, is_occipital):
    background = noise(40, 3, 2000)
    source = 3 * LABELS[:, None, None] * np.random.default_rng(1).normal(size=(40, 1, 2000))
    trials = background + np.array(pattern)[:, None] * source
    found = occipital.sources(trials @ trials.mT, LABELS, ["O1", "Pz", "C3"])
    assert found[1][0] == is_occipital


def test_the_regions_of_the_head():
    channels = ["Fp1", "F3", "F8", "FC3", "CP4", "P3", "T5", "POz", "O2", "VEOG"]
    assert measures.named(measures.FRONTAL, channels) == ["Fp1", "F3", "F8", "VEOG"]
    assert measures.named(measures.POSTERIOR, channels) == ["P3", "T5", "POz", "O2"]
    assert measures.named(measures.OCCIPITAL, channels) == ["POz", "O2"]
