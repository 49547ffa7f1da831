import mne
import numpy as np
import pytest
from preprocessed import RATE, signal
from scipy.signal import butter, sosfilt

from mindgrid.errors import MindgridError
from mindgrid.study.preprocess import Preprocess

REACH = {"Fp1": 1.0, "Fp2": 1.0, "F3": 0.5, "C3": 0.3, "C4": 0.25, "P3": 0.1, "O1": 0.05}
N_TIMES = 40 * RATE
LATE = slice(25 * RATE, None)


def head(eog):
    """Return simulated channels with blinks, and what they would be without."""
    rng = np.random.default_rng(0)
    peaks = np.zeros(N_TIMES)
    peaks[rng.integers(N_TIMES, size=25)] = 200
    blinks = np.convolve(peaks, np.hanning(RATE // 3), "same")
    brain = {name: rng.laplace(0, 4, N_TIMES) for name in [*REACH, "F7", "F8"]}
    rows = {name: own + REACH.get(name, 0.6) * blinks + 5000 for name, own in brain.items()}
    return rows | ({"EOG": 2 * blinks + rng.normal(0, 1, N_TIMES) - 900} if eog else {}), blinks


@pytest.mark.parametrize("eog", [True, False])
@pytest.mark.parametrize("method", ["regression", "ica"])
def test_blinks_go_from_a_channel_and_later_signal_changes_nothing(method, eog):
    rows, blinks = head(eog)
    preprocess = Preprocess(remove_eyes=method)
    (cleaned,) = signal(rows, preprocess)
    assert abs(np.polyfit(blinks[LATE], cleaned[LATE], 1)[0]) < 0.03 * REACH["C3"]
    assert np.corrcoef(cleaned[LATE], (rows["C3"] - REACH["C3"] * blinks)[LATE])[0, 1] > 0.9

    stop = 30 * RATE + 17
    (early,) = signal({name: row[:stop] for name, row in rows.items()}, preprocess)
    np.testing.assert_allclose(early, cleaned[:stop], atol=1e-9)


def test_the_weight_is_that_of_mne_on_the_earlier_signal():
    rows, _ = head(eog=True)
    at = 30 * RATE
    past = np.array([rows["C3"], rows["EOG"]])[:, : at - RATE // 2]
    slow = sosfilt(butter(4, (0.5, 8), "bandpass", fs=RATE, output="sos"), past - past[:, :1])
    raw = mne.io.RawArray(slow, mne.create_info(2, RATE, ["eeg", "eog"]), verbose="error")
    raw.set_eeg_reference([], verbose="error")
    weight = mne.preprocessing.EOGRegression().fit(raw).coef_.item()
    usual = signal(rows, Preprocess(remove_eyes="regression"))[0, at]
    rows["EOG"][at] += 1
    taken = usual - signal(rows, Preprocess(remove_eyes="regression"))[0, at]
    assert taken == pytest.approx(weight, rel=1e-4)


def test_a_hole_in_the_eog_costs_only_its_own_samples():
    rows, _ = head(eog=True)
    rows["EOG"][3000:3010] = np.inf
    (cleaned,) = signal(rows, Preprocess(remove_eyes="regression", bandpass=(1, 40)))
    assert np.flatnonzero(np.isnan(cleaned)).tolist() == list(range(3000, 3010))


@pytest.mark.parametrize(
    ("names", "method", "message"),
    [
        (["C3", "C4"], "regression", "needs an EOG, or a pair of frontal"),
        (["C3", "Fp1", "Fp2"], "regression", "Fp1 and Fp2.*leave nothing"),
        (["C3", "F7", "F8"], "ica", "ICA needs 6"),
    ],
)
def test_channels_that_cannot_show_the_eyes_are_refused(names, method, message):
    rows = {name: row for name, row in head(eog=False)[0].items() if name in names}
    with pytest.raises(MindgridError, match=message):
        signal(rows, Preprocess(remove_eyes=method), names)
