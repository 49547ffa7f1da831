"""Find trials or recordings that hold the same signal.

A copy on both sides of a split lets a classifier score by recognising it, even in pure noise.
Copies come from exporting a recording in two formats, from keeping a raw and a cleaned version,
from oversampling a rare class, and from listing one person under two names. So the samples need
not be equal: a copy may be filtered, re-referenced, resampled, rescaled or cropped.

The search has three steps, and its cost grows in step with the data.

1. Each signal is reduced to a *fingerprint*: two frequency bands of a few differences between
   channels, each with a flat spectrum. Differences do not depend on the reference, and flattening
   undoes a filter's gain.
2. The phases around each peak of the fingerprint give a 64-bit code. Peaks move with the signal,
   so the codes survive cropping. Sorting all codes brings similar ones together.
3. The best few candidates of each signal are correlated with it. A pair is a copy only if no two
   different signals of that length and bandwidth would correlate so well by chance.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from mindgrid.arrays import Floats, Ints
from mindgrid.datasets.dataset import Span
from mindgrid.datasets.selection import evenly_spaced
from mindgrid.errors import MindgridError
from mindgrid.io.recording import Recording
from mindgrid.naming import natural

Key = TypeVar("Key", bound=Hashable)
Complexes = NDArray[np.complex64]

PREFERRED_CHANNELS = ("C3", "P4", "Cz", "P3", "C4", "Pz", "O1", "O2")
"""Most caps have these, and cleaning changes them less than it changes frontal channels."""
N_DIFFERENCES = 4
BANDS = ((8, 24), (7, 14))
"""In Hz. Most filters keep the first. The second finds a copy that holds only the mu rhythm."""
RATE = 64
"""Of a fingerprint, in Hz. At four times the widest band, half a sample's shift matters little."""
LOWEST_RATE = 20
"""A recording with a lower rate holds next to nothing of the bands."""
SMOOTHING_HZ = 2
"""The spectrum is divided by its running mean over this distance on either side."""
LEAST_GAIN = 0.01
"""Frequencies that are 40 dB below the strongest are not raised any further."""
TAPER_SECONDS = 0.125
SHORTEST_SECONDS = 0.5
"""Shorter signals, or shorter shared parts, hold too little to tell a copy from chance."""
CODE_BITS = 64
MOST_DIFFERENT_BITS = 16
"""Unrelated codes differ in about 32 bits, and those of a copy in about 5."""
N_NEIGHBOURS = 3
"""Each code is compared with this many of those that follow it in sorted order."""
N_CANDIDATES = 2
COMPARED_SECONDS = 4.0
LEAST_CORRELATION = 0.7
N_PEERS, MOST_PEER_CORRELATION = 5, 0.45
"""A copy resembles its original, but not the other trials of that task and recording."""
SURE_LOG_CHANCE = -40.0
"""The logarithm of the highest accepted probability that two different signals correlate so well.
It is about 1e-17, since a large study has 1e12 pairs of moments."""
LIKELY_LOG_CHANCE = -15.0
FEWEST_LIKELY, LEAST_SHARE_LIKELY = 5, 0.1
"""Short or narrowly filtered trials cannot reach `SURE_LOG_CHANCE`. They count as copies if at
least this number and this share of a recording's trials reach `LIKELY_LOG_CHANCE` with trials of
one other recording."""
RECORDING_SECONDS = 600.0
"""The start of a long recording is enough to recognise it."""
MOST_PROBLEMS = 5
BATCH_SAMPLES = 200_000
"""Trials are transformed so many samples at a time, which bounds the memory that it takes."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Fingerprint:
    """What is kept of one trial or recording."""

    samples: NDArray[np.int8]
    """Shape (n_bands, n_differences, n_samples, 2): real and imaginary parts, at `RATE`."""
    recording: str
    onset: float = 0.0
    """Seconds from the start of the recording."""
    subject: str = ""
    task: str = ""

    def signal(self, band: int, start: int = 0, stop: int | None = None) -> Complexes:
        """Return some samples of a band as complex numbers, shape (n_differences, n_samples)."""
        return self.samples[band, :, start:stop].astype(np.float32).view(np.complex64)[..., 0]


class Match(NamedTuple):
    """Two fingerprints that hold the same signal, by their places in a list."""

    first: int
    second: int
    shift: int
    """Sample n of the first is sample n + shift of the second."""


def fingerprint_recording(recording: Recording) -> Fingerprint:
    """Return the fingerprint of a whole recording, for `copied_recordings`."""
    signal = _differences(recording, _chosen_channels([recording]))
    signal = signal[:, : round(RECORDING_SECONDS * recording.rate)]
    return Fingerprint(samples=_reduce(signal[None], recording.rate)[0], recording=recording.name)


def copied_recordings(fingerprints: Mapping[Key, Fingerprint]) -> dict[Key, Key]:
    """Return the earliest recording with the same signal, for each one that is a copy."""
    keys = list(fingerprints)
    original = list(range(len(keys)))

    def earliest(index: int) -> int:
        while original[index] != index:
            index = original[index]
        return index

    for match in find_matches(list(fingerprints.values()), sources=range(len(keys))):
        kept, copy = sorted([earliest(match.first), earliest(match.second)])
        original[copy] = kept
    return {key: keys[earliest(n)] for n, key in enumerate(keys) if earliest(n) != n}


def fingerprint_trials(
    subject: str, task_spans: Sequence[tuple[str, Sequence[Span]]]
) -> list[Fingerprint]:
    """Return the fingerprint of each of a subject's trials, given each task and its trials."""
    # Trials of one recording and length are transformed together. A trial that is listed for
    # several comparisons counts once.
    by_recording: dict[Recording, dict[int, dict[int, tuple[str, float]]]] = {}
    for task, spans in task_spans:
        for span in spans:
            by_length = by_recording.setdefault(span.recording, defaultdict(dict))
            by_length[span.stop - span.start][span.start] = task, span.onset

    channels = _chosen_channels(list(by_recording))
    fingerprints = []
    for recording, by_length in by_recording.items():
        signal = _differences(recording, channels)
        for length, trials in by_length.items():
            starts, reduced = list(trials), list[NDArray[np.int8]]()
            batch = max(1, BATCH_SAMPLES // max(length, 1))
            for first in range(0, len(starts), batch):
                pieces = [signal[:, start : start + length] for start in starts[first:][:batch]]
                reduced.extend(_reduce(np.stack(pieces), recording.rate))
            for samples, (task, onset) in zip(reduced, trials.values(), strict=True):
                fingerprints.append(
                    Fingerprint(
                        samples=samples,
                        recording=recording.name,
                        onset=onset,
                        subject=subject,
                        task=task,
                    )
                )
    return fingerprints


def refuse_copies(trials: Sequence[Fingerprint]) -> None:
    """Raise an error that names both places, if any two trials hold the same signal.

    Epochs of one recording may overlap. Where their onsets say so, the splits keep them apart.
    """
    numbers: dict[tuple[str, str], int] = {}
    sources = [numbers.setdefault((t.subject, t.recording), len(numbers)) for t in trials]
    by_sources = defaultdict(list)
    for match in find_matches(trials, sources, onsets=[trial.onset for trial in trials]):
        by_sources[sources[match.first], sources[match.second]].append(match)

    problems: dict[tuple[str, str] | tuple[int, int], str] = {}
    for (one, other), matches in by_sources.items():
        if one == other and _are_overlapping_epochs(trials, matches):
            continue
        first, second = trials[matches[0].first], trials[matches[0].second]
        pair = (one, other) if first.subject == second.subject else (first.subject, second.subject)
        problems.setdefault(pair, _describe(first, second))
    messages = list(problems.values())
    if len(messages) > MOST_PROBLEMS:
        messages[MOST_PROBLEMS:] = [f"and {len(messages) - MOST_PROBLEMS} more pairs of copies."]
    if messages:
        raise MindgridError(*messages)


def find_matches(
    fingerprints: Sequence[Fingerprint],
    sources: Sequence[int],
    onsets: Sequence[float] | None = None,
) -> Iterator[Match]:
    """Yield pairs that hold the same signal. A signal with many copies is paired with a few.

    `sources` numbers the recordings. Two signals that `onsets` place at the same moment of one
    recording are known to overlap, and are no pair.
    """
    peers = defaultdict(list)
    for source, fingerprint in zip(sources, fingerprints, strict=True):
        peers[source, fingerprint.task].append(fingerprint)

    likely: dict[tuple[int, int], dict[int, tuple[float, Match]]] = defaultdict(dict)
    for band in range(len(BANDS)):
        for match, peak in _candidates(fingerprints, band, sources, onsets):
            first, second = fingerprints[match.first], fingerprints[match.second]
            alignment = (band, peak, match.shift)
            log_chance = _log_chance(*_aligned(first, second, *alignment))
            if log_chance >= LIKELY_LOG_CHANCE:
                continue
            # A strong flicker or stimulus artefact makes all trials of a task alike.
            sampled_peers = evenly_spaced(peers[sources[match.first], first.task], N_PEERS)
            others = [peer for peer in sampled_peers if peer is not first and peer is not second]
            peer_correlations = [
                _correlation(*_aligned(peer, second, *alignment)) for peer in others
            ]
            if peer_correlations and np.median(peer_correlations) > MOST_PEER_CORRELATION:
                continue
            best_matches = likely[sources[match.first], sources[match.second]]
            scored = (log_chance, match)
            best_matches[match.second] = min(best_matches.get(match.second, scored), scored)

    n_signals = Counter(sources)
    for (_, source), best_matches in likely.items():
        n_partners = len({match.first for _, match in best_matches.values()})
        are_many = n_partners >= max(FEWEST_LIKELY, LEAST_SHARE_LIKELY * n_signals[source])
        for log_chance, match in sorted(best_matches.values()):
            if are_many or log_chance < SURE_LOG_CHANCE:
                yield match


def _candidates(
    fingerprints: Sequence[Fingerprint],
    band: int,
    sources: Sequence[int],
    onsets: Sequence[float] | None,
) -> Iterator[tuple[Match, int]]:
    """Yield each signal's most similar earlier ones, and the peak of theirs that is similar."""
    if len(fingerprints) < 2:
        return
    code_lists, peak_lists = zip(*(_codes(each, band) for each in fingerprints), strict=True)
    owners = np.repeat(np.arange(len(fingerprints)), [len(peaks) for peaks in peak_lists])
    codes = np.concatenate(code_lists)
    order = np.argsort(codes, stable=True)
    codes, owners, peaks = codes[order], owners[order], np.concatenate(peak_lists)[order]
    source = np.asarray(sources)[owners]
    seconds = peaks / RATE + (0.0 if onsets is None else np.asarray(onsets)[owners])

    candidates = []
    for step in range(1, N_NEIGHBOURS + 1):
        distance = np.bitwise_count(codes[:-step] ^ codes[step:])
        one = np.flatnonzero(distance <= MOST_DIFFERENT_BITS)
        other = one + step
        is_near = np.abs(seconds[one] - seconds[other]) < SHORTEST_SECONDS / 2
        is_known = (owners[one] == owners[other]) | ((source[one] == source[other]) & is_near)
        candidates.append(np.column_stack([distance[one], one, other])[~is_known])
    ranked = np.concatenate(candidates)
    ranked = ranked[np.argsort(ranked[:, 0], stable=True)]

    n_tried = [0] * len(fingerprints)
    tried = set()
    for pair in ranked[:, 1:]:
        (first, peak), (second, its_peak) = sorted(
            zip(owners[pair].tolist(), peaks[pair].tolist(), strict=True)
        )
        if (first, second) in tried or n_tried[second] >= N_CANDIDATES:
            continue
        tried.add((first, second))
        n_tried[second] += 1
        yield Match(first, second, its_peak - peak), peak


def _chosen_channels(recordings: Sequence[Recording]) -> list[str]:
    """Choose a few channels that all recordings have, whatever their order in the files."""
    names = [set(recording.channels or recording.others) for recording in recordings]
    shared = set.intersection(*names) if names else set()
    preferred = [name for name in PREFERRED_CHANNELS if name in shared]
    rest = sorted(shared - set(preferred), key=natural)
    return [*preferred, *rest][: N_DIFFERENCES + 1]


def _differences(recording: Recording, channels: Sequence[str]) -> Floats:
    """Return each channel minus the next. A single channel is returned as it is."""
    if not channels:
        return np.zeros((1, recording.n_times))
    signal = recording.read(channels)
    return np.diff(signal, axis=0) if len(signal) > 1 else signal


def _reduce(pieces: Floats, rate: float) -> NDArray[np.int8]:
    """Map signals (n_signals, n_differences, n_times) to the samples of their fingerprints."""
    n_times = pieces.shape[-1]
    n_samples = int(n_times / rate * RATE)
    if n_times / rate < SHORTEST_SECONDS or rate < LOWEST_RATE:
        return np.zeros((len(pieces), len(BANDS), pieces.shape[1], 0, 2), np.int8)

    # The steps between samples are free of offsets and drift, which would leak into the band.
    with np.errstate(invalid="ignore"):
        steps = np.diff(pieces, prepend=pieces[..., :1])
    steps[~np.isfinite(steps)] = 0
    from_edge = np.minimum(np.arange(n_times), np.arange(n_times)[::-1]) / rate
    steps *= np.sin(np.pi / 2 * np.minimum(from_edge / TAPER_SECONDS, 1)) ** 2

    # Padding to whole seconds puts the band's edges on the same frequencies at any length.
    seconds = math.ceil(n_times / rate)
    spectrum = np.fft.rfft(steps, round(seconds * rate))
    bands = []
    for low, high in BANDS:
        flat = _flattened(spectrum[..., low * seconds : high * seconds], SMOOTHING_HZ * seconds)
        # Centred on 0 Hz, the band's phase turns slowly from one sample to the next.
        centring = np.exp(-1j * np.pi * (high - low) * np.arange(n_samples) / RATE)
        bands.append(np.fft.ifft(flat, RATE * seconds)[..., :n_samples] * centring)
    signal = np.stack(bands, axis=1)

    # Limiting the amplitude keeps one large artefact from making two signals look alike.
    size = np.abs(signal)
    typical = np.sqrt(np.mean(size**2, axis=-1, keepdims=True))
    signal *= 127 / (size + typical + 1e-30)
    return np.stack([signal.real, signal.imag], axis=-1).round().astype(np.int8)


def _flattened(spectrum: NDArray[np.complex128], half_width: int) -> NDArray[np.complex128]:
    """Divide spectra (n_signals, n_differences, n_bins) by their smoothed size, and cut peaks.

    Without the cut, a flicker or a steady rhythm would make different trials look alike.
    """
    size = np.abs(spectrum)
    floor = LEAST_GAIN * size.max(axis=-1, keepdims=True) + 1e-30
    levels = np.log(np.maximum(size, floor)).mean(axis=1, keepdims=True)
    sums = np.cumsum(np.pad(levels, ((0, 0), (0, 0), (1, 0))), axis=-1)
    bins = np.arange(size.shape[-1])
    start, stop = np.maximum(bins - half_width, 0), np.minimum(bins + half_width + 1, len(bins))
    flat = spectrum / np.exp((sums[..., stop] - sums[..., start]) / (stop - start))
    limit = 2 * np.median(np.abs(flat), axis=-1, keepdims=True)
    return flat * np.minimum(1, limit / (np.abs(flat) + 1e-30))


def _codes(fingerprint: Fingerprint, band: int) -> tuple[NDArray[np.uint64], Ints]:
    """Return a code for each peak of each difference, and the peaks' samples.

    A code holds the signs of the nearby samples, after turning them back by the peak's phase.
    That removes a reversed polarity, and most of the phase shift of a causal filter.
    """
    signal, (low, high) = fingerprint.signal(band), BANDS[band]
    n_rows, n_samples = signal.shape
    size = np.abs(signal)
    middle = size[:, 1:-1]
    # After the limit on amplitude, a sample of typical size has half of the full scale.
    rows, peaks = np.nonzero((middle > size[:, :-2]) & (middle >= size[:, 2:]) & (middle > 64))
    peaks += 1

    # Each code starts with its own row, and with the samples that are nearest to its peak.
    n_offsets = math.ceil(CODE_BITS / 2 / n_rows)
    turns = np.arange(n_offsets)
    offsets = RATE // (high - low) * (turns // 2 + 1) * (-1) ** turns
    row_steps = np.tile(np.arange(n_rows), n_offsets)[: CODE_BITS // 2]
    offsets = np.repeat(offsets, n_rows)[: CODE_BITS // 2]
    at = peaks[:, None] + offsets
    inside = (at >= 0) & (at < n_samples)
    nearby = signal[(rows[:, None] + row_steps) % n_rows, np.where(inside, at, 0)] * inside
    nearby *= signal[rows, peaks].conj()[:, None]

    # Codes that lie mostly outside their signal would all be alike.
    n_inside = inside.sum(axis=1)
    is_whole = n_inside >= 0.9 * n_inside.max(initial=0)
    bits = nearby[is_whole].view(np.float32) > 0
    codes = np.packbits(bits, axis=1).view(">u8")[:, 0].astype(np.uint64)
    return codes, peaks[is_whole]


def _aligned(
    first: Fingerprint, second: Fingerprint, band: int, peak: int, shift: int
) -> tuple[Complexes, Complexes]:
    """Return the few seconds around a peak of the first, and the same part of the second."""
    half_width = round(COMPARED_SECONDS * RATE / 2)
    start = max(peak - half_width, 0, -shift)
    stop = max(
        start, min(peak + half_width, first.samples.shape[2], second.samples.shape[2] - shift)
    )
    return first.signal(band, start, stop), second.signal(band, start + shift, stop + shift)


def _correlation(one: Complexes, other: Complexes) -> float:
    """Return the size of the complex correlation, or 0 where the two cannot be compared."""
    if one.shape != other.shape or one.shape[1] < SHORTEST_SECONDS * RATE:
        return 0.0
    return float(abs(np.vdot(one, other)) / (np.linalg.norm(one) * np.linalg.norm(other) + 1e-30))


def _log_chance(one: Complexes, other: Complexes) -> float:
    """Return the logarithm of the probability that two different signals correlate so well."""
    correlation = _correlation(one, other)
    if correlation < LEAST_CORRELATION:
        return 0.0
    # For n independent complex samples, chance exceeds r with probability (1 − r²)^(n − 1).
    n_samples = min(_n_independent(each.astype(complex)) for each in (one, other))
    return (n_samples - 1) * math.log(max(1 - correlation**2, 1e-4))


def _n_independent(signal: NDArray[np.complex128]) -> float:
    """Estimate how many independent samples a signal (n_differences, n_samples) is worth.

    That is the number of frequencies that share its power, times the number of independent rows,
    times the share of the time in which it is not silent.
    """

    def n_sharing(power: Floats) -> float:
        return float(power.sum() ** 2 / np.sum(power**2))

    n_frequencies = n_sharing(np.sum(np.abs(np.fft.fft(signal)) ** 2, axis=0))
    n_rows = n_sharing(np.linalg.eigvalsh(signal @ signal.conj().T))
    share_of_time = n_sharing(np.sum(np.abs(signal) ** 2, axis=0)) / signal.shape[1]
    return n_frequencies * n_rows * share_of_time


def _are_overlapping_epochs(trials: Sequence[Fingerprint], matches: Sequence[Match]) -> bool:
    """Say whether the matches within one file are those of a rapid stream of stimuli.

    Such epochs overlap their neighbours whatever the task, so the shared signal does not reveal a
    label. Overlapping windows that were cut from one trial always share their task, and so leak it.
    """
    is_shifted = all(abs(match.shift) > 1 for match in matches)
    return is_shifted and any(trials[m.first].task != trials[m.second].task for m in matches)


def _describe(first: Fingerprint, second: Fingerprint) -> str:
    one, other = (f"{trial.recording} at {trial.onset:g} s" for trial in (first, second))
    if first.subject != second.subject:
        return (
            f"subjects {first.subject} and {second.subject} hold the same signal: {one} is also in "
            f"{other}. One person would count twice. Leave one of them out, or give their "
            "recordings one subject name and remove the copies."
        )
    if first.recording != second.recording:
        remedy = "Leave one of the two recordings out."
    else:
        remedy = (
            "List each trial once, without oversampling or overlapping crops: mindgrid balances "
            "the scores and cuts the windows itself."
        )
    return (
        f"subject {first.subject}: {one} and {other} hold the same signal, so a classifier could "
        f"be tested on what it was trained on. {remedy}"
    )
