import pytest

from mindgrid.analysis.wording import splits_text
from mindgrid.study.plain_names import plain_name, subject_name


@pytest.mark.parametrize(
    ("label", "words"),
    [
        ("burg(order=6)", "Burg AR, order 6"),
        ("mlp(hidden_units=20)", "perceptron, 20 hidden units"),
        ("lagged_covariance(lags=1)", "covariance"),
        ("kalman_ar(start=em, estimate=filter)", "Kalman AR, EM start, filter"),
        ("bandpass=[8, 30], notch=50", "8–30 Hz, 50 Hz notch"),
        ("length=2, step=0.5", "2 s windows, every 0.5 s"),
    ],
)
def test_a_label_reads_as_words(label, words):
    assert plain_name(label) == words


@pytest.mark.parametrize(
    ("name", "shown"), [("3", "Subject 3"), ("subjectc", "subjectc"), ("sub-01", "sub-01")]
)
def test_a_subject_is_called_one_once(name, shown):
    assert subject_name(name) == shown


def test_a_leaky_holdout_is_not_named_as_a_sound_one():
    labels = ["holdout(by=window, repeats=3)", "holdout(by=trial)", "by_trial(folds=5)"]
    assert splits_text(labels) == "holdout by window, holdout by trial and held-out trials"
