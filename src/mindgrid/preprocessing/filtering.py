"""Filter and resample signals without reaching across a gap or an unusable segment.

`filter_channels` filters a whole recording: with zero phase, or through `CausalFilter` if
`preprocess.causal` is set. Live decoding uses `CausalFilter` too.

To add a filter, first give it a config key: a field of `Preprocess` in `study/preprocess.py`. Then
design it in `_sections`, which serves both kinds of filtering. `filter_channels` and `_zero_phase`
return early if there is nothing to apply, so they must know of the new key too.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.preprocessing.flaws import true_runs
from mindgrid.study.preprocess import BUTTERWORTH_ORDER, RESAMPLING_REACH, Preprocess

NOTCH_WIDTH_HZ = 2.0
MAX_HARMONICS = 20


def resampling_ratio(rate: float, preprocess: Preprocess) -> Fraction:
    """Return new samples per old sample, as a fraction small enough for a polyphase filter."""
    return Fraction((preprocess.resample or rate) / rate).limit_denominator(2000)


def resampled(sample: int, ratio: Fraction) -> int:
    """Return the first sample at the new rate that is not before a sample at the old rate."""
    return -(-sample * ratio.numerator // ratio.denominator)


def first_spoilt(sample: int, ratio: Fraction, preprocess: Preprocess) -> int:
    """Return the first sample at the new rate that an unusable sample at the old rate affects.

    It is rounded down, except under `causal`, where a sample cannot affect earlier ones.
    """
    return resampled(sample, ratio) if preprocess.causal else int(sample * ratio)


def filter_channels(
    signals: Floats,
    rate: float,
    preprocess: Preprocess,
    gaps: Sequence[int],
    unusable: Sequence[tuple[int, int]],
) -> Floats:
    """Notch, band-pass and resample (n_channels, n_times), one continuous segment at a time.

    Segments end at `gaps` and at the edges of the `unusable` ranges, which come out as NaN.
    Without a filter to apply, the signals are returned as they are.
    """
    ratio = resampling_ratio(rate, preprocess)
    if not (preprocess.notch or any(preprocess.band) or ratio != 1):
        return signals
    n_channels, n_times = signals.shape
    usable = np.ones(n_times, dtype=bool)
    edges = {0, n_times, *gaps}
    for start, stop in unusable:
        usable[start:stop] = False
        edges |= {start, stop}

    if preprocess.causal:
        causal, segments = CausalFilter(rate, preprocess), []
        for segment in np.split(np.where(usable, signals, np.nan), list(gaps), axis=1):
            causal.restart()
            segments.append(causal.push(segment))
        return np.hstack(segments)

    result = np.full((n_channels, resampled(n_times, ratio)), np.nan)
    for start, stop in pairwise(sorted(edges)):
        if usable[start]:
            segment = _zero_phase(signals[:, start:stop], rate, preprocess.band, preprocess.notch)
            samples = slice(resampled(start, ratio), resampled(stop, ratio))
            result[:, samples] = segment if ratio == 1 else _resample(segment, start, ratio)
    return result


class CausalFilter:
    """Notch, band-pass and resampling that use only the past, on chunks of any size.

    After a gap, or a sample that is not finite in any channel, it starts as if the next sample had
    always been there. So an amplifier's offset does not make it ring.
    """

    def __init__(self, rate: float, preprocess: Preprocess) -> None:
        self._sections = _sections(rate, preprocess.band, preprocess.notch)
        self.ratio = resampling_ratio(rate, preprocess)
        self.n_times = 0
        """How many samples have gone in."""
        self._spoilt = -1
        self.restart()

    def restart(self) -> None:
        """Forget the past."""
        self._state: Floats | None = None
        self._past: Floats | None = None

    def push(self, chunk: Floats) -> Floats:
        """Map (n_channels, n_times) to the new samples that it completes, NaN where unusable."""
        chunk_start, ratio = self.n_times, self.ratio
        self.n_times += chunk.shape[1]
        first_new = resampled(chunk_start, ratio)
        result = np.full((len(chunk), resampled(self.n_times, ratio) - first_new), np.nan)
        finite = np.all(np.isfinite(chunk), axis=0)
        for start, stop in (
            [(0, len(finite))] if finite.size and finite.all() else true_runs(finite)
        ):
            if start:
                self._lose(chunk_start + start - 1)
            filtered = self._resample(self._filter(chunk[:, start:stop]), chunk_start + start)
            new_start = resampled(chunk_start + start, ratio)
            # A flaw that falls between two new samples must still show.
            filtered[:, : max(0, self._spoilt + 1 - new_start)] = np.nan
            result[:, new_start - first_new : new_start - first_new + filtered.shape[1]] = filtered
        if not finite[-1:].all():
            self._lose(self.n_times - 1)
        return result

    def _lose(self, sample: int) -> None:
        """Restart after an unusable sample, and note the new sample that must be NaN for it."""
        self.restart()
        self._spoilt = resampled(sample, self.ratio)

    def _filter(self, segment: Floats) -> Floats:
        if not len(self._sections):
            return np.array(segment)
        from scipy.signal import sosfilt, sosfilt_zi

        if self._state is None:
            self._state = sosfilt_zi(self._sections)[:, None] * segment[:, :1]
        filtered, self._state = sosfilt(self._sections, segment, zi=self._state)
        return filtered

    def _resample(self, segment: Floats, start: int) -> Floats:
        if self.ratio == 1:
            return segment
        from scipy.signal import upfirdn

        up, down = self.ratio.numerator, self.ratio.denominator
        taps = up * _antialias(up, down)
        n_past_needed = len(taps) // up + 1
        if self._past is None:
            self._past = np.repeat(segment[:, :1], n_past_needed + down, axis=1)
        with_past = np.hstack([self._past, segment])
        self._past = with_past[:, -(n_past_needed + down) :].copy()
        # The old and the new grid meet at every multiple of `down`.
        origin = (start - n_past_needed) // down * down
        first, last = (resampled(n - origin, self.ratio) for n in (start, start + segment.shape[1]))
        return upfirdn(taps, with_past[:, n_past_needed + down - (start - origin) :], up, down)[
            :, first:last
        ]


def _zero_phase(
    signals: Floats, rate: float, band: tuple[float | None, float | None], notch: float | None
) -> Floats:
    """Filter (n_channels, n_times) forwards and then backwards."""
    if not (notch or any(band)):
        return signals
    from scipy.signal import sosfilt

    # The padding, of three periods, lets the slowest part of the filter settle before the signal.
    n_times = signals.shape[1]
    slowest_hz = min(hz for hz in (*band, notch and NOTCH_WIDTH_HZ) if hz)
    padding = min(n_times - 1, round(3 * rate / slowest_hz))
    lines, n_fitted = _line_frequencies(rate, notch) / rate, round(rate / 2)
    before = _lead_in(signals, padding, lines, n_fitted)
    after = _lead_in(signals[:, ::-1], padding, lines, n_fitted)
    padded = np.hstack([before, signals, after[:, ::-1]])
    # This is `sosfiltfilt`, which would spend half its time on solving for the same steady state.
    sections, steady = _sections(rate, band, notch), _steady_state(rate, band, notch)
    for _ in range(2):
        padded = sosfilt(sections, padded, zi=steady[:, None] * padded[:, :1])[0][:, ::-1]
    return padded[:, padding : padding + n_times]


@lru_cache(maxsize=8)
def _steady_state(
    rate: float, band: tuple[float | None, float | None], notch: float | None
) -> Floats:
    from scipy.signal import sosfilt_zi

    return sosfilt_zi(_sections(rate, band, notch))


def _lead_in(signals: Floats, n_padding: int, lines: Floats, n_fitted: int) -> Floats:
    """Return `n_padding` samples: each signal's mirror image, with the line noise continued.

    Mirrored hum would jump in phase, and a notch would ring after each gap. SciPy's point
    reflection would turn the noise in the first sample into a step.
    `lines` are in cycles per sample, and are fitted to the first `n_fitted` samples.
    """
    hum = np.zeros((len(signals), 2 * n_padding + 1))
    if len(lines) and n_padding >= n_fitted:
        time = np.arange(-n_padding, n_padding + 1)
        phases = 2 * np.pi * np.outer(time, lines)
        basis = np.column_stack(
            [np.cos(phases), np.sin(phases), time / n_padding, np.ones(len(time))]
        )
        # One fit for all channels would round differently as the choice of channels changes.
        for row, signal in enumerate(signals):
            weights = np.linalg.lstsq(
                basis[n_padding : n_padding + n_fitted], signal[:n_fitted], rcond=1e-3
            )[0]
            hum[row] = basis[:, :-2] @ weights[:-2]
    return (signals[:, : n_padding + 1] - hum[:, n_padding:])[:, :0:-1] + hum[:, :n_padding]


def _line_frequencies(rate: float, notch: float | None) -> Floats:
    """Return the line frequency and those of its harmonics that the signal can hold."""
    lines = (notch or np.inf) * np.arange(1.0, MAX_HARMONICS + 1)
    return lines[lines < rate / 2]


@lru_cache(maxsize=8)
def _sections(rate: float, band: tuple[float | None, float | None], notch: float | None) -> Floats:
    """Return the notches and the band-pass as second-order sections, shape (n_sections, 6)."""
    from scipy.signal import butter, iirnotch

    sections = [
        np.concatenate(iirnotch(hz, hz / NOTCH_WIDTH_HZ, fs=rate))
        for hz in _line_frequencies(rate, notch)
    ]
    if any(band):
        kind = "bandpass" if all(band) else "highpass" if band[0] else "lowpass"
        edges = band if all(band) else band[0] or band[1]
        sections.extend(butter(BUTTERWORTH_ORDER, edges, kind, fs=rate, output="sos"))
    return np.array(sections)


def _resample(signals: Floats, start: int, ratio: Fraction) -> Floats:
    """Resample a segment that begins at sample `start` onto the whole recording's new grid."""
    from scipy.signal import resample_poly

    up, down = ratio.numerator, ratio.denominator
    lead = start % down
    padded = np.pad(signals, ((0, 0), (lead, 0)), mode="edge") if lead else signals
    result = resample_poly(padded, up, down, axis=1, window=_antialias(up, down), padtype="edge")
    return result[:, resampled(lead, ratio) :]


@lru_cache(maxsize=8)
def _antialias(up: int, down: int) -> Floats:
    """Return SciPy's default low-pass, with a gain of exactly 1 at 0 Hz in every phase.

    Unequal gains would turn an amplifier's offset, which can be 60,000 µV, into a ripple.
    """
    from scipy.signal import firwin

    taps = firwin(
        2 * RESAMPLING_REACH * max(up, down) + 1, 1 / max(up, down), window=("kaiser", 5.0)
    )
    phase = np.arange(len(taps)) % up
    return taps / (up * np.bincount(phase, weights=taps)[phase])
