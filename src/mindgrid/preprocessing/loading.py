"""From spans of recordings to preprocessed trials."""

import logging
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.datasets.dataset import Span
from mindgrid.io.recording import Recording
from mindgrid.naming import listed
from mindgrid.preprocessing.checks import TaskSpans, check_distinct, check_spans
from mindgrid.preprocessing.filtering import (
    filter_channel,
    first_spoilt,
    resampled,
    resampling_ratio,
)
from mindgrid.preprocessing.flaws import noisy, stretches
from mindgrid.preprocessing.mending import bad_channels, mended
from mindgrid.preprocessing.referencing import Referenced, read_referenced
from mindgrid.preprocessing.trials import Trial, Trials
from mindgrid.study.preprocess import Preprocess

logger = logging.getLogger(__name__)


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

    cut: list[dict[Span, Trial]] = [{} for _ in settings]
    flaws: list[dict[Recording, list[tuple[str, str, str]]]] = [{} for _ in settings]
    montages: list[dict[Recording, tuple[str, ...]]] = [{} for _ in settings]
    for recording, spans in by_recording.items():
        held = _held(recording, settings) if settings[1:] else recording
        bad = bad_channels(recording) if any(p.bad_channels for _, p in settings) else {}
        for place, (channels, preprocess) in enumerate(settings):
            own = mended(held, preprocess, bad)
            referenced = read_referenced(own, channels, preprocess)
            montages[place][recording] = own.channels
            flaws[place][recording] = _channel_flaws(subject, own, referenced)
            cut[place] |= _cut(own, spans, referenced, channels, preprocess)
    for trials in cut:
        check_distinct(task_spans, trials)
        for task, its_spans in task_spans:
            _warn_of_lost_trials(subject, task, its_spans, trials)

    return [
        [
            Trials(
                subject=subject,
                task=task,
                rate=float(preprocess.resample or spans[0].recording.rate),
                channels=tuple(channels),
                trials=tuple(trials[span] for span in spans),
                channel_flaws=tuple(
                    flaw
                    for recording in dict.fromkeys(span.recording for span in spans)
                    for flaw in found[recording]
                ),
                recorded_rates=tuple(sorted({span.recording.rate for span in spans})),
                montages=tuple(dict.fromkeys(eeg[span.recording] for span in spans)),
                eog=tuple(dict.fromkeys(name for span in spans for name in span.recording.eog)),
            )
            for task, spans in task_spans
        ]
        for trials, found, eeg, (channels, preprocess) in zip(
            cut, flaws, montages, settings, strict=True
        )
    ]


def excluding(spans: Sequence[Sequence[Span]], channels: Collection[str]) -> list[list[Span]]:
    """Return the same trials, of recordings that no longer have some channels."""
    reduced = {
        each: replace(
            each,
            channels=tuple(name for name in each.channels if name not in channels),
            eog=tuple(name for name in each.eog if name not in channels),
            bad_channels=tuple(name for name in each.bad_channels if name not in channels),
        )
        for each in {span.recording for own in spans for span in own}
    }
    return [[replace(span, recording=reduced[span.recording]) for span in own] for own in spans]


def _held(recording: Recording, settings: Sequence[Setting]) -> Recording:
    """Return a recording that keeps what it reads, and reads all the settings' channels at once."""
    rows: dict[str, Floats] = {}
    wanted = [name for channels, _ in settings for name in channels]

    def read(channels: Sequence[str]) -> Floats:
        if new := [name for name in dict.fromkeys([*wanted, *channels]) if name not in rows]:
            rows.update(zip(new, recording.read(new), strict=True))
        return np.array([rows[name] for name in channels])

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
    conditions = referenced.conditions
    if all(condition.verdict == "non-finite" for condition in conditions.values()):
        return []  # The recording is lost, through no fault of any one channel.
    loud = noisy({name: c.spread for name, c in conditions.items() if name in recording.channels})
    flaws = [
        (recording.name, name, condition.verdict or "noisy")
        for name, condition in conditions.items()
        if condition.verdict or name in loud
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


def _cut(
    recording: Recording,
    spans: Sequence[Span],
    referenced: Referenced,
    channels: Sequence[str],
    preprocess: Preprocess,
) -> dict[Span, Trial]:
    """Filter each channel and deal it out to the trials, emptying `referenced` on the way."""
    rate, gaps = recording.rate, recording.gaps
    ratio = resampling_ratio(rate, preprocess)
    places = {span: _place(span, ratio) for span in spans}
    eog = recording.eog if preprocess.reject_blinks else ()
    n_rows = len(channels) + len(eog)
    signals = {span: np.empty((n_rows, at.stop - at.start)) for span, at in places.items()}
    masks = {
        reason: np.zeros(resampled(recording.n_times, ratio), dtype=bool)
        for reason in ("non-finite", "flat", "marked bad")
    }

    for row, name in enumerate(channels):
        flaws = referenced.flaws[name]
        unusable = [(start, stop) for start, stop, _ in flaws]
        signal = filter_channel(referenced.signals.pop(name), rate, preprocess, gaps, unusable)
        for span, place in places.items():
            signals[span][row] = signal[place]
        for start, stop, reason in flaws:
            # Rounding outwards keeps a flaw that falls between two new samples.
            masks[reason][first_spoilt(start, ratio, preprocess) : resampled(stop, ratio)] = True

    # The blink rule looks for steep edges, which a band-pass would blunt.
    unfiltered = replace(preprocess, bandpass=None, reference=None)
    eyes = read_referenced(recording, eog, unfiltered)
    for row, name in enumerate(eog, start=len(channels)):
        unusable = eyes.conditions[name].non_finite
        signal = filter_channel(eyes.signals[name], rate, unfiltered, gaps, unusable)
        for span, place in places.items():
            signals[span][row] = signal[place]

    breaks = np.unique([resampled(gap, ratio) for gap in gaps]).astype(int)
    trials = {}
    for span, place in places.items():
        inside = breaks[slice(*np.searchsorted(breaks, [place.start + 1, place.stop]))]
        flawed = {reason: mask[place] for reason, mask in masks.items()}
        ruined = np.any(list(flawed.values()), axis=0).all()
        trials[span] = Trial(
            recording=recording.name,
            session=span.session,
            onset=place.start / (preprocess.resample or rate),
            cue=span.cue,
            cut_from=None if span.cut_from is None else span.cut_from / rate,
            signal=signals[span][: len(channels)],
            eog=signals[span][len(channels) :] if eog else None,
            gaps=tuple((inside - place.start).tolist()),
            flaws=tuple((*s, reason) for reason, mask in flawed.items() for s in stretches(mask)),
            dropped=max(flawed, key=lambda reason: flawed[reason].sum()) if ruined else "",
        )
    return trials


def _place(span: Span, ratio: Fraction) -> slice:
    """Return a span's new samples, at least one. Spans of one length keep one length."""
    n_times = resampled(span.recording.n_times, ratio)
    start = min(resampled(span.start, ratio), n_times - 1)
    stop = start + max(1, round((span.stop - span.start) * ratio))
    return slice(start, min(stop, n_times))
