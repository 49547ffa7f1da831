"""What the controls read: pieces of the recordings themselves, whatever the study's band."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.datasets.dataset import Span
from mindgrid.io.recording import Recording
from mindgrid.preprocessing.eyes import eye_signals

BRAIN_BANDS = ((1, 4), (4, 8), (8, 13), (13, 30), (30, 45))
HIGH_BANDS = ((45, 70), (70, 120), (120, 250))
LOWEST_RATE = 110.0
"""Below it, too little is left above the brain's band."""
PIECE_SECONDS, MOST_PIECES = 1.0, 10
BEFORE_SECONDS, LEAST_BEFORE_SECONDS = 2.0, 0.5
EYE_SECONDS, EYE_BINS, EYE_HZ = 0.5, 4, 4.0


@dataclass(frozen=True, kw_only=True)
class Probe:
    """One trial's readings. Each has a row for each usable piece, and may have none."""

    brain: Floats
    """Log powers, shape (n_pieces, n_channels, n_bands)."""
    high: Floats
    """Likewise, above the brain's band."""
    before: Floats
    """Likewise in all bands, before the cue."""
    eyes: Floats
    """Shape (1, n_features), or (0, 0)."""


def shared_channels(spans: Sequence[Sequence[Span]]) -> list[str]:
    """Return the EEG channels that all of some trials' recordings have."""
    first, *others = dict.fromkeys(span.recording for own in spans for span in own)
    return [name for name in first.channels if all(name in other.channels for other in others)]


def probes(spans: Sequence[Sequence[Span]]) -> list[list[Probe]]:
    """Read each recording once, and return the readings of each task's trials."""
    by_recording: dict[Recording, list[Span]] = defaultdict(list)
    for span in (span for own in spans for span in own):
        by_recording[span.recording].append(span)
    channels, rate = shared_channels(spans), min(each.rate for each in by_recording)
    brain = [band for band in BRAIN_BANDS if band[0] < 0.4 * rate]
    high = [(a, min(b, rate / 2)) for a, b in HIGH_BANDS if a < 0.41 * rate and rate >= LOWEST_RATE]
    shortest = np.median([(s.stop - s.start) / s.recording.rate for own in spans for s in own])
    seconds = min(PIECE_SECONDS, float(shortest))
    n_bins = int(min(EYE_BINS, max(1, shortest // EYE_SECONDS)))

    found = {}
    for recording, own in by_recording.items():
        signal, eyes = recording.read(channels), eye_signals(recording)
        for span in own:
            powers = _powers(signal, recording, span.start, span.stop, seconds, [*brain, *high])
            start, cue = _before(span)
            before = (cue - start) / recording.rate
            found[span] = Probe(
                brain=powers[..., : len(brain)],
                high=powers[..., len(brain) :],
                before=_powers(
                    signal,
                    recording,
                    start,
                    cue,
                    np.clip(before, LEAST_BEFORE_SECONDS, 1),
                    [*brain, *high],
                ),
                eyes=np.empty((0, 0)) if eyes is None else _slow(eyes, span, start, cue, n_bins),
            )
    return [[found[span] for span in own] for own in spans]


def band_powers(pieces: Floats, rate: float, bands: Sequence[tuple[float, float]]) -> Floats:
    """Map (n_pieces, n_channels, n_times) to log powers, (n_pieces, n_channels, n_bands).

    The taper is Blackman and Harris's, whose side lobes lie 92 dB down: with a gentler one, a
    strong rhythm would leak into a band that holds nothing.
    """
    n_times = pieces.shape[-1]
    phases = 2 * np.pi * np.outer(np.arange(n_times) / n_times, np.arange(4))
    taper = np.cos(phases) @ [0.35875, -0.48829, 0.14128, -0.01168]
    spectra = np.abs(np.fft.rfft((pieces - pieces.mean(axis=-1, keepdims=True)) * taper)) ** 2
    hz = np.fft.rfftfreq(n_times, 1 / rate)[:, None]
    low, high = np.reshape(bands, (-1, 2)).T
    return np.log(spectra @ ((low <= hz) & (hz < high)) / n_times**2 + 1e-30)


def _powers(
    signal: Floats,
    recording: Recording,
    start: int,
    stop: int,
    seconds: float,
    bands: Sequence[tuple[float, float]],
) -> Floats:
    length = max(2, round(seconds * recording.rate))
    starts = range(start, stop - length + 1, length)
    spread = starts[:: -(-len(starts) // MOST_PIECES) or 1]
    pieces = [signal[:, at : at + length] for at in spread if _unbroken(recording, at, at + length)]
    # A dead channel is left to the classifier, which ignores a constant.
    alive = np.reshape([piece for piece in pieces if _alive(piece)], (-1, len(signal), length))
    return band_powers(np.where(np.isfinite(alive), alive, 0), recording.rate, bands)


def _alive(piece: Floats) -> bool:
    quarters = np.array_split(piece, min(4, piece.shape[1] // 2), axis=1)
    return all(any(row.max() > row.min() for row in quarter) for quarter in quarters)


def _unbroken(recording: Recording, start: int, stop: int) -> bool:
    return not (
        any(start < gap < stop for gap in recording.gaps)
        or any(first < stop and start < last for first, last in recording.bad)
    )


def _before(span: Span) -> tuple[int, int]:
    """Return the unbroken samples that lead up to a trial's cue. A later block has no cue."""
    recording = span.recording
    cue = int(np.clip(span.start + round(span.cue * recording.rate), 0, span.stop))
    if span.cut_from not in (None, span.start):
        return cue, cue
    edges = [gap for gap in recording.gaps if gap <= cue]
    edges += [cue - cue % recording.epoch] if recording.epoch else []
    return max(0, cue - round(BEFORE_SECONDS * recording.rate), *edges), cue


def _slow(eyes: Floats, span: Span, start: int, cue: int, n_bins: int) -> Floats:
    """Return where the eyes went after the cue, and how much they moved during the trial."""
    rate = span.recording.rate
    trial = eyes[:, span.start : span.stop]
    before = eyes[:, max(start, cue - round(rate / 4)) : cue]
    baseline = (before if before.size else trial).mean(axis=1, keepdims=True)
    first = eyes[:, cue : min(span.stop, max(cue, span.start) + round(n_bins * EYE_SECONDS * rate))]
    if first.shape[1] < n_bins or not np.isfinite([first.sum(), trial.sum(), baseline.sum()]).all():
        return np.empty((0, 0))
    means = np.stack([each.mean(axis=1) for each in np.array_split(first, n_bins, axis=1)], axis=1)
    spectrum = np.abs(np.fft.rfft(trial)[:, 1:] / trial.shape[1]) ** 2
    slow = spectrum[:, : max(1, round(EYE_HZ * trial.shape[1] / rate))].sum(axis=1)
    # Blinks make outliers, which would swamp a linear classifier.
    return np.concatenate([np.arcsinh((means - baseline) / 20).ravel(), np.log(slow + 1e-30)])[None]
