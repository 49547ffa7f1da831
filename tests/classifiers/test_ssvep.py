"""The SSVEP classifiers, against statsmodels, SciPy and the best possible detector."""

import numpy as np
import pytest
from scipy import signal, stats
from scipy.linalg import subspace_angles
from statsmodels.multivariate.cancorr import CanCorr

from mindgrid.classifiers.cca import Cca, Fbcca, canonical_correlations, harmonics_of
from mindgrid.classifiers.classifier import Examples
from mindgrid.classifiers.trained_ssvep import TrainedSsvep, log_density
from mindgrid.errors import MindgridError
from mindgrid.features.feature import Layout

LAYOUT = Layout(channels=("O1", "Oz", "O2"), rate=256.0, n_times=256)
TIME = np.arange(256) / 256
PATTERN = np.array([0.5, 1, 0.5])
EVERY_CLASSIFIER = pytest.mark.parametrize(
    "classifier", [Cca(), Fbcca(), TrainedSsvep()], ids=lambda each: each.name
)


def flickers(n_windows, seed, amplitude, frequencies=(13, 17)):
    """Return white noise with a flicker of random phase, and the labels. 0 Hz is rest."""
    random = np.random.default_rng(seed)
    labels = np.arange(n_windows) % len(frequencies)
    hz = np.array(frequencies)[labels, None]
    waves = (hz > 0) * np.sin(2 * np.pi * hz * TIME + random.uniform(0, 7, (n_windows, 1)))
    noise = random.normal(size=(n_windows, 3, 256))
    return noise + amplitude * PATTERN[:, None] * waves[:, None], labels


def scores(classifier, train, labels, test, tasks=("13", "17")):
    def as_examples(windows):
        rows = np.arange(len(windows))
        values = windows.reshape(len(windows), -1)
        return Examples(
            values=values, layout=LAYOUT, trial=rows, time=0.0 * rows, group=rows, tasks=tasks
        )

    return classifier.scores(classifier.fit(as_examples(train), labels, 0), as_examples(test))


def references(frequencies):
    phases = 2 * np.pi * np.outer(TIME, frequencies)
    return np.hstack([np.sin(phases), np.cos(phases)])


def test_canonical_correlations_are_those_of_statsmodels():
    windows, _ = flickers(4, 0, 0.5)
    ours = canonical_correlations(windows, LAYOUT, np.array([13.0, 8.57]), 2)
    for window, row in zip(windows, ours, strict=True):
        expected = [CanCorr(window.T, references([hz, 2 * hz])).cancorr[0] for hz in (13, 8.57)]
        assert row == pytest.approx(expected)


def test_the_filter_bank_is_chens_weighted_sum_over_scipys_filters():
    windows, labels = flickers(10, 0, 0.5)
    expected = np.zeros((10, 2))
    for n in (1, 2, 3):
        # An analogue Butterworth filter, forward and backward, on the mirrored window.
        band_pass = signal.butter(4, [13 * n - 2, 90], "bandpass", analog=True)
        gains = np.abs(signal.freqs(*band_pass, np.fft.rfftfreq(512, 1 / 256))[1]) ** 2
        spectra = np.fft.rfft(np.concatenate([windows, windows[..., ::-1]], axis=-1))
        for row, window in enumerate(np.fft.irfft(gains * spectra)[..., :256]):
            for column, hz in enumerate((13, 17)):
                angles = subspace_angles(window.T, references([hz, 2 * hz]))
                expected[row, column] += (n**-1.25 + 0.25) * np.cos(angles.min()) ** 2
    ours = scores(Fbcca(harmonics=2, sub_bands=3), windows, labels, windows)
    # The classifier also regresses out the trend and mains hum, which takes a little noise along.
    assert ours == pytest.approx(expected, rel=0.06)


def test_the_complex_density_is_that_of_scipys_real_one():
    random = np.random.default_rng(0)
    values, roots = random.normal(size=(2, 5, 2, 2)) + 1j * random.normal(size=(2, 5, 2, 2))
    covariances = roots @ roots.conj().mT
    expected = []
    for z, c in zip(values[:, 0], covariances, strict=True):
        real_form = np.block([[c.real, -c.imag], [c.imag, c.real]]) / 2
        expected.append(stats.multivariate_normal(cov=real_form).logpdf(np.r_[z.real, z.imag]))
    assert log_density(values[:, 0], covariances) - 2 * np.log(np.pi) == pytest.approx(expected)


def test_the_trained_detector_is_near_the_one_that_knows_the_true_pattern():
    (train, labels), (test, truth) = flickers(120, 1, 0.17), flickers(600, 2, 0.17)
    powers = np.abs(np.fft.rfft(PATTERN @ test))[:, [13, 17]]
    best = np.mean(powers.argmax(axis=1) == truth)
    trained, untrained = (
        np.mean(scores(each, train, labels, test).argmax(axis=1) == truth)
        for each in (TrainedSsvep(), Cca())
    )
    assert untrained + 0.02 < trained > best - 0.04


@EVERY_CLASSIFIER
def test_a_task_without_a_frequency_is_rest(classifier):
    (train, labels), (test, truth) = (flickers(60, seed, 1, (13, 0, 17)) for seed in (1, 2))
    predicted = scores(classifier, train, labels, test, ("13", "idle", "17 Hz")).argmax(axis=1)
    assert np.mean(predicted == truth) > 0.9


@EVERY_CLASSIFIER
def test_mains_hum_at_twice_a_flicker_does_not_decide(classifier):
    hum = 20 * np.sin(2 * np.pi * 60 * TIME)
    (train, labels), (test, truth) = (flickers(40, seed, 1, (20, 30)) for seed in (1, 2))
    predicted = scores(classifier, train + hum, labels, test + hum, ("20", "30")).argmax(axis=1)
    assert np.array_equal(predicted, truth)
    assert harmonics_of(30, 5, 256) == [30, 90]


@pytest.mark.parametrize(
    ("tasks", "message"),
    [
        (("left", "right"), "named by its flicker frequency"),
        (("13", "13 Hz"), "the same frequency"),
        (("769", "770"), "If it is an event code"),
    ],
)
def test_tasks_that_are_no_frequencies_are_explained(tasks, message):
    windows, labels = flickers(4, 0, 1)
    with pytest.raises(MindgridError, match=message):
        scores(Cca(), windows, labels, windows, tasks)
