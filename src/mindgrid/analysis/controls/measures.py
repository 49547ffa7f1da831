"""What the controls read from the recordings themselves, whatever the study's band and channels.

Trials are numbered task after task, and each array has a row for each trial. A trial without
usable signal has NaN.
"""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mindgrid.arrays import Floats, Ints
from mindgrid.datasets.dataset import Span
from mindgrid.datasets.selection import evenly_spaced
from mindgrid.io.recording import Recording
from mindgrid.preprocessing.eyes import eye_signals
from mindgrid.preprocessing.scratch import MAX_VALUES_IN_MEMORY, MIN_BATCH_CHANNELS
from mindgrid.study.paradigm import Paradigm

Band = tuple[float, float]

SLOW_BANDS = ((1, 4), (4, 7))
"""In Hz, as all bands. Movements of the head and the cables are strongest here."""
RHYTHM_BANDS = ((7, 13), (13, 28))
LOW_MUSCLE_BANDS = ((28, 36), (36, 45))
"""All that a low-passed recording keeps of muscle activity, beside what overlaps the rhythms."""
HIGH_MUSCLE_BANDS = ((45, 70), (70, 120), (120, 250))
USABLE_SHARE_OF_RATE = 0.41
"""A band must begin below this share of the sampling rate. An amplifier filters out the rest."""
EMPTY_HIGH_DB, EMPTY_SLOW_DB = -30.0, -5.0
"""A band is empty if its power density lies so far below that of 13 to 28 Hz. Unfiltered EEG is
about 10 dB below at 45 to 70 Hz, and about 10 dB above at 1 to 4 Hz."""
LEAKAGE_DB = -50.0
"""Further below, a band holds only what the spectral window leaks into it from the rhythms."""
SEGMENT_SECONDS, SSVEP_SEGMENT_SECONDS = 1.0, 4.0
"""Of Welch's method. Longer segments keep a flicker's harmonics narrow."""
MOST_SEGMENTS = 20
HARMONIC_BINS = 3
"""Bins this near to a flicker's harmonic are left out. A Hann window spreads it over 2."""
WAVE_STEP_SECONDS, WAVE_SECONDS = 0.05, 1.0
EYE_BIN_SECONDS, MOST_EYE_BINS, EYE_BASELINE_SECONDS = 0.5, 4, 0.25
EYE_HZ = 4.0
EYE_MICROVOLTS = 20.0
"""Eye movements are larger than this, and the brain's responses at the forehead are smaller."""

FRONTAL = re.compile(r"(Fp|AF).*|F(z|\d+)|.*(?i:EOG).*")
NEXT_TO_THE_EYES = re.compile(r"(Fp|AF).*|F(7|8|9|10)|.*(?i:EOG).*")
OCCIPITAL = re.compile(r"(PO|O|OI|I)(z|\d+h?)")
POSTERIOR = re.compile(r"(P|PPO|PO|O|OI|I)(z|\d+h?)|T[56]")


def named(pattern: re.Pattern[str], channels: Sequence[str]) -> list[str]:
    """Return the channels that belong to a region, such as `OCCIPITAL`."""
    return [name for name in channels if pattern.fullmatch(name)]


@dataclass(frozen=True, kw_only=True)
class Measures:
    """The readings of one subject's trials."""

    channels: list[str]
    """The EEG channels that all the recordings have."""
    bands: list[Band]
    power: Floats
    """The logarithm of the power density, shape (n_trials, n_channels, n_bands)."""
    eyes: Floats | None
    """Shape (n_trials, n_features), or None if the recordings share no channel near the eyes."""
    waves: Floats | None = None
    """For evoked responses: mean amplitudes in µV, shape (n_trials, n_channels, n_bins)."""
    eye_waves: Floats | None = None

    def power_in(self, bands: Sequence[Band]) -> Floats:
        """Return `power` in those of some bands that were measured."""
        return self.power[..., [place for place, band in enumerate(self.bands) if band in bands]]

    def holding_signal(self, bands: Sequence[Band], empty_db: float) -> list[Band]:
        """Return those of some bands that were measured, and that no filter has emptied."""
        usable = self.power[np.isfinite(self.power).all(axis=(1, 2))]
        measured = [band for band in bands if band in self.bands]
        if not usable.size or RHYTHM_BANDS[-1] not in self.bands:
            return measured
        decibels = dict(
            zip(self.bands, 10 * np.median(usable, axis=(0, 1)) / np.log(10), strict=True)
        )
        return [band for band in measured if decibels[band] - decibels[RHYTHM_BANDS[-1]] > empty_db]


def equally_long(spans: Sequence[Sequence[Span]]) -> list[Span]:
    """Return each task's trials in turn, cut to the usual length of the shortest task.

    Power is estimated less precisely from a shorter trial, and that alone would tell tasks apart.
    """
    usual = [np.median([(s.stop - s.start) / s.recording.rate for s in task]) for task in spans]
    cut = []
    for span in itertools.chain(*spans):
        longest = span.start + round(min(usual) * span.recording.rate)
        cut.append(replace(span, stop=min(span.stop, longest)))
    return cut


def measure(spans: Sequence[Span], paradigm: Paradigm, flickers: Sequence[float] = ()) -> Measures:
    """Read each recording once. The harmonics of `flickers`, in Hz, count towards no band."""
    by_recording: dict[Recording, list[int]] = defaultdict(list)
    for trial, span in enumerate(spans):
        by_recording[span.recording].append(trial)
    first, *others = by_recording
    channels = [name for name in first.channels if all(name in each.channels for each in others)]
    trial_seconds = float(np.median([(s.stop - s.start) / s.recording.rate for s in spans]))
    seconds = min(SSVEP_SEGMENT_SECONDS if flickers else SEGMENT_SECONDS, trial_seconds)
    bands = _measurable_bands(min(each.rate for each in by_recording), seconds, flickers)
    n_wave_bins = int(min(trial_seconds, WAVE_SECONDS) / WAVE_STEP_SECONDS + 1e-6) - 1
    n_eye_bins = int(np.clip(trial_seconds // EYE_BIN_SECONDS, 1, MOST_EYE_BINS))
    is_evoked = paradigm == "evoked" and n_wave_bins > 2

    power = np.full((len(spans), len(channels), len(bands)), np.nan)
    waves = np.full((len(spans), len(channels), n_wave_bins * is_evoked), np.nan)
    eye_rows, eye_wave_rows = {}, {}
    for recording, trials in by_recording.items():
        its_spans = [spans[trial] for trial in trials]
        for columns, signal in _in_batches(recording, channels):
            power[trials, columns] = _welch(signal, its_spans, seconds, bands, flickers)
            if is_evoked:
                waves[trials, columns] = [_wave(signal, span, n_wave_bins) for span in its_spans]
        eyes = eye_signals(recording)
        if eyes is None:
            continue
        for trial, span in zip(trials, its_spans, strict=True):
            if is_evoked:
                eye_wave_rows[trial] = _wave(eyes, span, n_wave_bins)
            else:
                eye_rows[trial] = _eye_features(eyes, span, n_eye_bins)

    # A dead channel gets a constant, which a classifier ignores. A dead trial is left out.
    is_alive = np.isfinite(power).all(axis=2, keepdims=True)
    with np.errstate(invalid="ignore"):
        typical = np.where(is_alive, power, 0).sum(axis=0) / is_alive.sum(axis=0)
    filled = np.where(is_alive, power, np.nan_to_num(typical))
    return Measures(
        channels=channels,
        bands=bands,
        power=np.where(is_alive.any(axis=1, keepdims=True), filled, np.nan),
        eyes=_stacked(eye_rows, len(spans)),
        waves=np.nan_to_num(waves) if is_evoked else None,
        eye_waves=_stacked(eye_wave_rows, len(spans)),
    )


def periodograms(segments: Floats, rate: float) -> Floats:
    """Map segments (..., n_times) to Hann periodograms (..., n_times // 2 + 1), in µV²/Hz."""
    from scipy.fft import rfft

    taper = np.hanning(segments.shape[-1] + 1)[:-1].astype(segments.dtype)
    spectra = rfft((segments - segments.mean(axis=-1, keepdims=True)) * taper)
    return (spectra.real**2 + spectra.imag**2) * (2 / rate / float(np.sum(taper**2)))


def largest_t(power: Floats, labels: Ints) -> Floats:
    """Return each channel's largest Welch's t between any two tasks, in any band."""
    is_usable = np.isfinite(power).all(axis=(1, 2))
    tasks = [power[is_usable & (labels == label)] for label in np.unique(labels)]
    means = np.array([trials.mean(axis=0) for trials in tasks])
    errors = np.array([trials.var(axis=0) / max(len(trials) - 1, 1) for trials in tasks])
    t = np.abs(means - means[:, None]) / np.sqrt(errors + errors[:, None] + 1e-12)
    return t.max(axis=(0, 1, 3))


def near_harmonics(hz: Floats, flickers: Sequence[float], reach: float) -> NDArray[np.bool_]:
    """Mark the frequencies within `reach` Hz of a flicker's frequency or a multiple of it."""
    is_near = np.zeros(len(hz), dtype=bool)
    for flicker in flickers:
        is_near |= np.abs(hz - flicker * np.maximum(np.round(hz / flicker), 1)) <= reach
    return is_near


def is_unbroken(recording: Recording, start: int, stop: int) -> bool:
    """Say whether some samples hold neither a break in time nor a part that is marked as bad."""
    has_gap = any(start < gap < stop for gap in recording.gaps)
    return not has_gap and not any(first < stop and start < last for first, last in recording.bad)


def before_the_cue(span: Span, seconds: float) -> tuple[int, int]:
    """Return the unbroken samples that lead up to a trial's cue, at most `seconds` of them.

    Of the trials that were cut from one long row, only the first has a cue.
    """
    recording = span.recording
    cue = int(np.clip(span.start + round(span.cue * recording.rate), 0, span.stop))
    if span.cut_from not in (None, span.start):
        return cue, cue
    edges = [gap for gap in recording.gaps if gap <= cue]
    if recording.epoch:
        edges.append(cue - cue % recording.epoch)
    return max(0, cue - round(seconds * recording.rate), *edges), cue


def _in_batches(recording: Recording, channels: Sequence[str]) -> Iterator[tuple[slice, Floats]]:
    size = max(MIN_BATCH_CHANNELS, MAX_VALUES_IN_MEMORY // recording.n_times)
    for start in range(0, len(channels), size):
        yield slice(start, start + size), recording.read(channels[start : start + size])


def _measurable_bands(rate: float, seconds: float, flickers: Sequence[float]) -> list[Band]:
    bands = [*SLOW_BANDS, *RHYTHM_BANDS, *LOW_MUSCLE_BANDS, *HIGH_MUSCLE_BANDS]
    bands = [band for band in bands if band[0] < USABLE_SHARE_OF_RATE * rate]
    weights = _band_weights(max(2, round(seconds * rate)), rate, bands, flickers)
    return [band for band, column in zip(bands, weights.T, strict=True) if column.any()]


def _band_weights(
    n_times: int, rate: float, bands: Sequence[Band], flickers: Sequence[float]
) -> Floats:
    """Return the matrix (n_bins, n_bands) that averages a periodogram within each band."""
    hz = np.fft.rfftfreq(n_times, 1 / rate)
    low, high = np.reshape(bands, (-1, 2)).T
    is_in_band = (low <= hz[:, None]) & (hz[:, None] < high)
    is_in_band[near_harmonics(hz, flickers, HARMONIC_BINS * rate / n_times)] = False
    return is_in_band / np.maximum(is_in_band.sum(axis=0), 1)


def _welch(
    signal: Floats,
    spans: Sequence[Span],
    seconds: float,
    bands: Sequence[Band],
    flickers: Sequence[float],
) -> Floats:
    """Return the log power of one recording's trials, shape (n_trials, n_channels, n_bands)."""
    recording = spans[0].recording
    length = max(2, round(seconds * recording.rate))
    weights = _band_weights(length, recording.rate, bands, flickers).astype(np.float32)
    power = np.full((len(spans), len(signal), len(bands)), np.nan)
    for trial, span in enumerate(spans):
        starts = evenly_spaced(
            range(span.start, span.stop - length + 1, length // 2), MOST_SEGMENTS
        )
        starts = [start for start in starts if is_unbroken(recording, start, start + length)]
        if not starts:
            continue
        samples: Ints = np.add.outer(starts, np.arange(length))
        with np.errstate(invalid="ignore", divide="ignore"):
            # Without its offset, which can be huge, a segment fits single precision.
            segments = (signal[:, samples] - signal[:, starts, None]).astype(np.float32)
            # Many files end in flat signal. A segment counts if both of its halves vary.
            middle = segments[..., length // 2, None]
            is_alive = (segments[..., : length // 2] != 0).any(axis=-1)
            is_alive &= (segments[..., length // 2 :] != middle).any(axis=-1)
            is_alive &= np.isfinite(segments[..., -1])
            densities = periodograms(segments, recording.rate) @ weights
            total = np.where(is_alive[..., None], densities, 0).sum(axis=1)
            power[trial] = np.log(total / is_alive.sum(axis=1, keepdims=True) + 1e-30)
    return power


def _wave(signal: Floats, span: Span, n_bins: int) -> Floats:
    """Return a trial's mean amplitude in short bins, less its mean, shape (n_channels, n_bins).

    Each bin is two steps long. A tenth of a second holds whole cycles of both 50 and 60 Hz mains.
    """
    edges = (np.arange(n_bins + 2) * WAVE_STEP_SECONDS * span.recording.rate).astype(int)
    if edges[-1] > span.stop - span.start or not np.diff(edges).all():
        return np.full((len(signal), n_bins), np.nan)
    sums = np.add.reduceat(signal[:, span.start : span.start + edges[-1]], edges[:-1], axis=1)
    means = (sums[:, 1:] + sums[:, :-1]) / (edges[2:] - edges[:-2])
    return means - means.mean(axis=1, keepdims=True)


def _eye_features(eyes: Floats, span: Span, n_bins: int) -> Floats:
    """Return where the eyes went after the cue, and how much they moved during the trial."""
    rate = span.recording.rate
    start, cue = before_the_cue(span, EYE_BASELINE_SECONDS)
    trial = eyes[:, span.start : span.stop]
    baseline = (eyes[:, start:cue] if start < cue else trial).mean(axis=1, keepdims=True)
    stop = min(span.stop, max(cue, span.start) + round(n_bins * EYE_BIN_SECONDS * rate))
    if stop - cue < n_bins:
        return np.full(len(eyes) * (n_bins + 1), np.nan)
    bins = np.array_split(eyes[:, cue:stop], n_bins, axis=1)
    deflections = np.stack([each.mean(axis=1) for each in bins], axis=1) - baseline
    spectrum = np.abs(np.fft.rfft(trial)[:, 1:] / trial.shape[1]) ** 2
    slow_power = spectrum[:, : max(1, round(EYE_HZ * trial.shape[1] / rate))].sum(axis=1)
    # Blinks make outliers, which would swamp a linear classifier unless they are compressed.
    compressed = np.arcsinh(deflections / EYE_MICROVOLTS)
    return np.concatenate([compressed.ravel(), np.log(slow_power + 1e-30)])


def _stacked(rows: dict[int, Floats], n_trials: int) -> Floats | None:
    """Return some trials' rows as one array, or None unless they have rows of one shape."""
    shapes = {row.shape for row in rows.values()}
    if len(shapes) != 1:
        return None
    stacked = np.full((n_trials, *shapes.pop()), np.nan)
    stacked[list(rows)] = list(rows.values())
    return stacked
