"""Find a recording's eye signals, and regress them out of the EEG using only earlier signal."""

import warnings
from collections.abc import Sequence

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.errors import MindgridError
from mindgrid.io.recording import Recording
from mindgrid.naming import listed
from mindgrid.preprocessing.filtering import CausalFilter
from mindgrid.preprocessing.flaws import Mask
from mindgrid.study.preprocess import Preprocess

ABOVE = (("Fp1", "Fp2"), ("Fpz",), ("AF7", "AF8"), ("AF3", "AF4"), ("F7", "F8"), ("F3", "F4"))
"""Sites that see blinks and vertical movements, the nearest first."""
BESIDE = ((("F9", "F10"), ("AF7", "AF8"), ("F7", "F8")), (("Fp1", "Fp2"),), (("AF3", "AF4"),))
"""Left and right sites whose difference sees horizontal movements, the best first."""


def eye_derivations(recording: Recording) -> list[dict[str, float]]:
    """Return the weights of channels in each eye signal: the EOG, or else frontal derivations."""
    if recording.eog:
        return [{name: 1.0} for name in recording.eog]
    present = set(recording.channels)
    above = [dict.fromkeys(sites, 1 / len(sites)) for sites in ABOVE if present >= set(sites)]
    for candidates in BESIDE:
        pairs = [pair for pair in candidates if present >= set(pair)]
        horizontal: dict[str, float] = {}
        for left, right in pairs:
            horizontal |= {left: 1 / len(pairs), right: -1 / len(pairs)}
        if horizontal:
            return [*above[:1], horizontal]
    return above[:1]


def eye_signals(recording: Recording) -> Floats | None:
    """Return the eye signals in µV, shape (n_signals, n_times), if the recording has any."""
    derivations = eye_derivations(recording)
    if not derivations:
        return None
    names = list(dict.fromkeys(name for derivation in derivations for name in derivation))
    weights = np.array(
        [[derivation.get(name, 0.0) for name in names] for derivation in derivations]
    )
    return weights @ recording.read(names)


BLOCK_SECONDS = 0.5
"""The weights are fitted again after each block of this length."""
FITTING_BANDS = {"regression": (0.5, 8.0), "ica": (1.0, 40.0)}
"""The band in Hz in which each method fits its weights."""
ARTEFACT_MICROVOLTS = 2000.0
"""Eyes never cause this much. A block that has it would outweigh an hour of blinks."""
ICA_SECONDS = (20, 60, 180)
"""ICA is fitted whenever this much usable signal has gone by."""
ICA_RATE, ICA_COMPONENTS, ICA_FEWEST_CHANNELS, ICA_CORRELATION = 100.0, 20, 6, 0.5


def eye_sources(recording: Recording, preprocess: Preprocess) -> tuple[str, ...]:
    """Return the channels from which `remove_eyes` estimates the eyes' activity."""
    if not preprocess.remove_eyes:
        return ()
    named = [name for derivation in eye_derivations(recording) for name in derivation]
    everything = recording.channels if preprocess.remove_eyes == "ica" else ()
    return tuple(dict.fromkeys([*everything, *named]))


class EyeRemover:
    """Subtracts from each channel its least-squares fit to the eye signals.

    The weights come from all the blocks before the present one, and move to their new values over
    a block, since a step would ring in the filters. So no sample has a part in its own correction.
    Under `ica`, the eye signals are replaced by the independent components that resemble them.
    """

    def __init__(
        self, recording: Recording, channels: Sequence[str], preprocess: Preprocess
    ) -> None:
        self.sources = eye_sources(recording, preprocess)
        derivations = eye_derivations(recording)
        self._eyes = np.array([[d.get(name, 0.0) for name in self.sources] for d in derivations])
        self._check(recording, channels, preprocess)
        rate, n_sources = recording.rate, len(self.sources)
        low, high = FITTING_BANDS[preprocess.remove_eyes or ""]
        self._filter = CausalFilter(rate, Preprocess(bandpass=(low, min(high, 0.4 * rate))))
        self._rate, self._stride = rate, max(1, int(rate / ICA_RATE))
        self._corrected = np.array([name in recording.channels for name in channels])

        n_rows = n_sources + len(channels)
        self._raw, self._bandpassed = np.empty((2, n_rows, max(2, round(BLOCK_SECONDS * rate))))
        self._n_filled = 0
        self._products = np.zeros((n_rows, n_sources))
        self._offsets: Floats | None = None
        self._old_weights = self._weights = np.zeros((len(channels), n_sources))
        self._unmixing = self._eyes
        self._ica_times_left = list(ICA_SECONDS) if preprocess.remove_eyes == "ica" else []
        self._history: list[Floats] = []

    def restart(self) -> None:
        """Note a gap. What was learnt is kept."""
        self._filter.restart()

    def push(self, signals: Floats, sources: Floats, bad: Mask) -> Floats:
        """Return the next samples of the channels, (n_channels, n_times), without the eyes.

        Nothing is learnt from a block that has a `bad` sample.
        """
        rows = np.vstack([sources, signals])
        bandpassed = self._filter.push(np.where(bad, np.nan, rows))
        cleaned, block_size, start = np.array(signals), self._raw.shape[1], 0
        while start < rows.shape[1]:
            n = min(block_size - self._n_filled, rows.shape[1] - start)
            in_chunk, in_block = slice(start, start + n), slice(self._n_filled, self._n_filled + n)
            if self._offsets is not None:
                centred = sources[:, in_chunk] - self._offsets
                share = np.arange(in_block.start, in_block.stop) / block_size
                fitted = (1 - share) * (self._old_weights @ centred) + share * (
                    self._weights @ centred
                )
                cleaned[self._corrected, in_chunk] -= fitted[self._corrected]
            self._raw[:, in_block], self._bandpassed[:, in_block] = (
                rows[:, in_chunk],
                bandpassed[:, in_chunk],
            )
            start, self._n_filled = in_chunk.stop, in_block.stop % block_size
            if not self._n_filled:
                self._learn()
        return cleaned

    def _learn(self) -> None:
        """Fit the weights again, now that a block is full. A block with an artefact is skipped."""
        self._old_weights, n_sources = self._weights, len(self.sources)
        # Written with `not`, so that a block with NaN is skipped too.
        if not np.abs(self._bandpassed[:n_sources]).max() < ARTEFACT_MICROVOLTS:
            return
        if self._offsets is None:
            self._offsets = np.median(self._raw[:n_sources], axis=1, keepdims=True)
        self._products += self._bandpassed @ self._bandpassed[:n_sources].T
        if self._ica_times_left:
            self._history.append(self._bandpassed[:n_sources, :: self._stride].copy())
            if len(self._history) * BLOCK_SECONDS >= self._ica_times_left[0]:
                past = np.hstack(self._history)
                self._unmixing = _eye_components(past, self._eyes, self._rate / self._stride)
                del self._ica_times_left[0]
                self._history = self._history if self._ica_times_left else []
        with_eyes = self._products @ self._unmixing.T
        inverse = np.linalg.pinv(
            self._unmixing @ with_eyes[:n_sources], rcond=1e-10, hermitian=True
        )
        self._weights = with_eyes[n_sources:] @ inverse @ self._unmixing

    def _check(self, recording: Recording, channels: Sequence[str], preprocess: Preprocess) -> None:
        where = f"{recording.name}: preprocess.remove_eyes"
        if not len(self._eyes):
            raise MindgridError(
                f"{where} needs an EOG, or a pair of frontal channels such as Fp1 and Fp2, and the "
                f"recording has {listed(list(recording.channels), most=24)}. Leave the key out."
            )
        if preprocess.remove_eyes == "ica" and len(recording.channels) < ICA_FEWEST_CHANNELS:
            raise MindgridError(
                f"{where}: ICA needs {ICA_FEWEST_CHANNELS} EEG channels, and the recording has "
                f"{len(recording.channels)}. Use `regression`."
            )
        removed_share = dict(
            zip(self.sources, np.diag(np.linalg.pinv(self._eyes) @ self._eyes), strict=True)
        )
        eeg = [name for name in channels if name in recording.channels]
        emptied = [name for name in eeg if removed_share.get(name, 0) > 1 - 1e-9]
        if emptied:
            raise MindgridError(
                f"{where} reads the eyes from {listed(emptied)}, for lack of an EOG, and would "
                "leave nothing there. Name the other `channels`."
            )


def _eye_components(past: Floats, eyes: Floats, rate: float) -> Floats:
    """Return the weights of the independent components that follow an eye signal.

    `past` has shape (n_sources, n_times), and `eyes` (n_signals, n_sources). An eye signal that
    no component follows stays as it is.
    """
    import mne

    powers = np.linalg.eigvalsh(np.cov(past))
    n_components = min(ICA_COMPONENTS, int((powers > 1e-6 * powers[-1]).sum()))
    if n_components < 2:
        return eyes
    raw = mne.io.RawArray(past, mne.create_info(len(past), rate, "eeg"), verbose="error")
    ica = mne.preprocessing.ICA(n_components, random_state=0, max_iter=200, verbose="error")
    with warnings.catch_warnings():
        # The components of noise may never settle. Those of the eyes settle first.
        warnings.simplefilter("ignore")
        ica.fit(raw, verbose="error")
        unmixing = ica.unmixing_matrix_ @ ica.pca_components_[:n_components] / ica.pre_whitener_.T
        correlations = np.abs(np.corrcoef(eyes @ past, unmixing @ past)[: len(eyes), len(eyes) :])
    followed = correlations > ICA_CORRELATION
    return np.vstack([unmixing[followed.any(axis=0)], eyes[~followed.any(axis=1)]])
