"""Read and preprocess a subject's recordings, and cut them into trials."""

import logging
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from itertools import chain

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.datasets.dataset import Span
from mindgrid.errors import MindgridError
from mindgrid.io.recording import Recording
from mindgrid.naming import listed
from mindgrid.preprocessing.bad_channels import bad_channels, repaired
from mindgrid.preprocessing.checks import TaskSpans, check_distinct, check_spans
from mindgrid.preprocessing.filtering import (
    filter_channels,
    first_spoilt,
    resampled,
    resampling_ratio,
)
from mindgrid.preprocessing.flaws import Mask, noisy, true_runs
from mindgrid.preprocessing.referencing import Referenced, read_referenced
from mindgrid.preprocessing.scratch import Row, Scratch, StoredTrial, read_channels, stack
from mindgrid.preprocessing.trials import Trial, Trials
from mindgrid.study.preprocess import Preprocess

logger = logging.getLogger(__name__)


BLOCK_VALUES = 200_000
"""Channels are filtered together in blocks of this many samples, which fit a CPU's cache."""

Setting = tuple[Sequence[str], Preprocess]
"""Channels, and their preprocessing."""


def load_trials(
    subject: str, task_spans: TaskSpans, channels: Sequence[str], preprocess: Preprocess
) -> list[Trials]:
    """Return one `Trials` for each task and its spans, of which there is at least one."""
    return load_settings(subject, task_spans, [(channels, preprocess)])[0]


def load_settings(
    subject: str, task_spans: TaskSpans, settings: Sequence[Setting]
) -> list[list[Trials]]:
    """Return what `load_trials` would for each setting, reading each recording once.

    A recording is filtered as a whole, and then cut. So a trial does not depend on which others
    are loaded with it.
    """
    for channels, preprocess in settings:
        check_spans(subject, task_spans, channels, preprocess)
    by_recording: dict[Recording, list[Span]] = defaultdict(list)
    for _, spans in task_spans:
        for span in spans:
            by_recording[span.recording].append(span)

    if any(p.reject_blinks for _, p in settings) and not all(each.eog for each in by_recording):
        logger.warning(
            "Subject %s: without an EOG channel, no window is dropped for blinks. "
            "preprocess.reject_amplitude needs none.",
            subject,
        )

    trials_by_setting: list[dict[Span, Trial]] = [{} for _ in settings]
    flaws: list[dict[Recording, list[tuple[str, str, str]]]] = [{} for _ in settings]
    montages: list[dict[Recording, tuple[str, ...]]] = [{} for _ in settings]
    scratch = Scratch(_n_values(by_recording, settings))
    checks_channels = any(preprocess.bad_channels for _, preprocess in settings)
    for recording, spans in by_recording.items():
        cached_recording = _reading_once(recording, settings)
        bad = bad_channels(cached_recording) if checks_channels else {}
        for setting_index, (channels, preprocess) in enumerate(settings):
            usable = repaired(cached_recording, preprocess, bad)
            referenced = read_referenced(usable, channels, preprocess)
            montages[setting_index][recording] = usable.channels
            flaws[setting_index][recording] = _channel_flaws(subject, usable, referenced)
            trials_by_setting[setting_index] |= _cut(
                usable, spans, referenced, channels, preprocess, scratch
            )
    for trials in trials_by_setting:
        check_distinct(task_spans, trials)
        for task, its_spans in task_spans:
            _warn_of_lost_trials(subject, task, its_spans, trials)

    loaded: list[list[Trials]] = [[] for _ in settings]
    for task, task_trials in task_spans:
        recordings = list(dict.fromkeys(span.recording for span in task_trials))
        eog = tuple(dict.fromkeys(chain.from_iterable(each.eog for each in recordings)))
        for i, (channels, preprocess) in enumerate(settings):
            loaded[i].append(
                Trials(
                    subject=subject,
                    task=task,
                    rate=float(preprocess.resample or recordings[0].rate),
                    channels=tuple(channels),
                    trials=tuple(trials_by_setting[i][span] for span in task_trials),
                    channel_flaws=tuple(chain.from_iterable(flaws[i][each] for each in recordings)),
                    recorded_rates=tuple(sorted({each.rate for each in recordings})),
                    montages=tuple(dict.fromkeys(montages[i][each] for each in recordings)),
                    eog=eog,
                )
            )
    return loaded


def excluding(spans: Sequence[Sequence[Span]], channels: Collection[str]) -> list[list[Span]]:
    """Return the same trials, of recordings that no longer have some channels."""

    @cache  # The spans of one recording must go on sharing one object.
    def reduced(recording: Recording) -> Recording:
        return replace(
            recording,
            channels=tuple(name for name in recording.channels if name not in channels),
            eog=tuple(name for name in recording.eog if name not in channels),
            bad_channels=tuple(name for name in recording.bad_channels if name not in channels),
        )

    by_task = []
    for task_spans in spans:
        by_task.append([replace(span, recording=reduced(span.recording)) for span in task_spans])
    return by_task


def _n_values(by_recording: Mapping[Recording, Sequence[Span]], settings: Sequence[Setting]) -> int:
    """Return how many samples all the trials will have, over all channels and settings."""
    n_values = 0
    for recording, spans in by_recording.items():
        n_times = sum(span.stop - span.start for span in spans)
        for channels, preprocess in settings:
            ratio = resampling_ratio(recording.rate, preprocess)
            n_values += len(channels) * resampled(n_times, ratio)
    return n_values


def _reading_once(recording: Recording, settings: Sequence[Setting]) -> Recording:
    """Return a recording that keeps what it reads, if several steps need the same channels."""
    first = settings[0][1]
    if len(settings) == 1 and not (first.bad_channels or first.remove_eyes):
        return recording
    wanted: list[str] = []
    for channels, _ in settings:
        wanted.extend(channels)
    rows: dict[str, Row] = {}

    def read(channels: Sequence[str]) -> Floats:
        unread = [name for name in dict.fromkeys([*wanted, *channels]) if name not in rows]
        rows.update(read_channels(recording, unread))
        return stack(rows[name] for name in channels)

    return replace(recording, read=read)


def _warn_of_lost_trials(
    subject: str, task: str, spans: Sequence[Span], trials: Mapping[Span, Trial]
) -> None:
    for reason in sorted({trials[span].dropped for span in spans} - {""}):
        numbers = [str(n) for n, span in enumerate(spans, 1) if trials[span].dropped == reason]
        logger.warning(
            "Subject %s, %s: %s dropped, being %s throughout.",
            subject,
            task,
            f"trials {listed(numbers)} are" if numbers[1:] else f"trial {numbers[0]} is",
            "NaN" if reason == "non-finite" else reason,
        )


def _channel_flaws(
    subject: str, recording: Recording, referenced: Referenced
) -> list[tuple[str, str, str]]:
    """Return (recording, channel, flaw) for each flawed channel, and warn of dead ones."""
    conditions = referenced.conditions
    if all(condition.verdict == "non-finite" for condition in conditions.values()):
        return []  # The recording is lost, through no fault of any one channel.
    noisy_channels = noisy(
        {name: c.spread for name, c in conditions.items() if name in recording.channels}
    )
    flaws = [
        (recording.name, name, condition.verdict or "noisy")
        for name, condition in conditions.items()
        if condition.verdict or name in noisy_channels
    ]
    dead = [name for name in referenced.signals if np.isnan(conditions[name].spread)]
    if 0 < len(dead) < len(referenced.signals):
        logger.warning(
            "Subject %s, %s: most windows will be dropped, for lack of signal in %s. "
            "Set preprocess.bad_channels to `drop` or `interpolate`.",
            subject,
            recording.name,
            ", ".join(dead),
        )
    return flaws


def _filter(
    recording: Recording,
    referenced: Referenced,
    preprocess: Preprocess,
    unusable: Mapping[str, Sequence[tuple[int, int]]],
    scratch: Scratch,
) -> list[Row]:
    """Filter the channels that `unusable` names, and empty `referenced` on the way."""
    # Channels can be filtered together only if they break at the same samples.
    groups: dict[tuple[tuple[int, int], ...], list[str]] = defaultdict(list)
    for name, ranges in unusable.items():
        groups[tuple(ranges)].append(name)

    filtered: dict[str, Row] = {}
    block_size = max(1, BLOCK_VALUES // recording.n_times)
    for ranges, names in groups.items():
        for start in range(0, len(names), block_size):
            block = names[start : start + block_size]
            signals = stack(referenced.signals.pop(name) for name in block)
            signals = filter_channels(signals, recording.rate, preprocess, recording.gaps, ranges)
            filtered.update(zip(block, map(scratch.keep, signals), strict=True))
    return [filtered[name] for name in unusable]


def _filter_eog(recording: Recording, preprocess: Preprocess, scratch: Scratch) -> list[Row]:
    """Return the EOG channels as the detection of blinks needs them."""
    # A blink is detected by its steep edges, which a band-pass would blunt.
    unfiltered = replace(preprocess, bandpass=None, reference=None)
    eyes = read_referenced(recording, recording.eog, unfiltered)
    unusable = {name: eyes.conditions[name].non_finite for name in recording.eog}
    return _filter(recording, eyes, unfiltered, unusable, scratch)


def _flaw_masks(
    recording: Recording, referenced: Referenced, preprocess: Preprocess
) -> dict[str, Mask]:
    """Return, for each reason, the samples at the new rate that are unusable in any channel."""
    ratio = resampling_ratio(recording.rate, preprocess)
    n_times = resampled(recording.n_times, ratio)
    masks = {
        reason: np.zeros(n_times, dtype=bool) for reason in ("non-finite", "flat", "marked bad")
    }
    for start, stop, reason in set().union(*referenced.flaws.values()):
        # Rounding outwards keeps a flaw that falls between two new samples.
        masks[reason][first_spoilt(start, ratio, preprocess) : resampled(stop, ratio)] = True
    return masks


def _cut(
    recording: Recording,
    spans: Sequence[Span],
    referenced: Referenced,
    channels: Sequence[str],
    preprocess: Preprocess,
    trial_scratch: Scratch,
) -> dict[Span, Trial]:
    """Filter a recording's channels, and cut them into trials."""
    rate, gaps = recording.rate, recording.gaps
    ratio = resampling_ratio(rate, preprocess)
    sample_ranges = {span: _resampled_span(span, ratio) for span in spans}
    masks = _flaw_masks(recording, referenced, preprocess)

    # Trials that do not fit in memory are read later from the filtered channels on disk.
    scratch = trial_scratch
    if not scratch.on_disk:
        scratch = Scratch(len(channels) * resampled(recording.n_times, ratio))
    unusable = {name: [flaw[:2] for flaw in referenced.flaws[name]] for name in channels}
    rows = _filter(recording, referenced, preprocess, unusable, scratch)
    eog = _filter_eog(recording, preprocess, scratch) if preprocess.reject_blinks else []

    resampled_gaps = np.unique([resampled(gap, ratio) for gap in gaps]).astype(int)
    trials = {}
    for span, samples in sample_ranges.items():
        inner_gaps = resampled_gaps[
            slice(*np.searchsorted(resampled_gaps, [samples.start + 1, samples.stop]))
        ]
        flawed = {reason: mask[samples] for reason, mask in masks.items()}
        is_all_unusable = np.any(list(flawed.values()), axis=0).all()
        started, time_source = span.start_time
        new_rate = preprocess.resample or rate
        read_signal = partial(_trial_signal, rows, samples, _baseline(span, samples, preprocess))
        trials[span] = Trial(
            recording=recording.name,
            session=span.session,
            onset=samples.start / new_rate + span.shift / rate,
            started=started,
            time_source=time_source,
            row=span.row,
            order_known=span.order_known,
            event_onset=span.event_onset,
            metadata=span.metadata,
            cue=span.cue,
            cut_from=None if span.cut_from is None else (span.cut_from + span.shift) / rate,
            signal=np.empty(0) if trial_scratch.on_disk else read_signal(),
            eog=stack(eog, samples) if eog else None,
            gaps=tuple((inner_gaps - samples.start).tolist()),
            flaws=tuple((*s, reason) for reason, mask in flawed.items() for s in true_runs(mask)),
            dropped=max(flawed, key=lambda reason: flawed[reason].sum()) if is_all_unusable else "",
        )
        if trial_scratch.on_disk:
            trials[span] = StoredTrial.of(trials[span], read_signal)
    return trials


def _trial_signal(rows: Sequence[Row], samples: slice, baseline: slice | None) -> Floats:
    """Return a trial's samples, less each channel's mean over the baseline if there is one."""
    signal = stack(rows, samples)
    if baseline is not None:
        signal -= signal[:, baseline].mean(axis=1, keepdims=True)
    return signal


def _baseline(span: Span, samples: slice, preprocess: Preprocess) -> slice | None:
    """Return the samples of a trial that lie in the baseline. As in MNE, both ends count."""
    if preprocess.baseline is None:
        return None
    rate = preprocess.resample or span.recording.rate
    n_times, cue = samples.stop - samples.start, round(span.cue * rate)
    start, stop = preprocess.baseline
    first = 0 if start is None else max(cue + round(start * rate), 0)
    last = n_times - 1 if stop is None else min(cue + round(stop * rate), n_times - 1)
    if last <= first and n_times > 1:
        raise MindgridError(
            f"{span.recording.name}: preprocess.baseline does not lie within the trials, which run "
            f"from {0 - span.cue:g} to {n_times / rate - span.cue:g} s after their events. Let "
            "recordings.interval include the baseline, as [-0.2, 0.8] does."
        )
    return slice(first, last + 1)


def _resampled_span(span: Span, ratio: Fraction) -> slice:
    """Return a span's new samples, at least one. Spans of one length keep one length."""
    n_times = resampled(span.recording.n_times, ratio)
    start = min(resampled(span.start, ratio), n_times - 1)
    stop = start + max(1, round((span.stop - span.start) * ratio))
    return slice(start, min(stop, n_times))
