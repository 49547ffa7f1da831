"""Check that a subject's trials can be loaded and preprocessed."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Protocol

import numpy as np

from mindgrid.datasets.dataset import Span
from mindgrid.errors import MindgridError, suggest
from mindgrid.naming import listed
from mindgrid.preprocessing.filtering import resampled, resampling_ratio
from mindgrid.preprocessing.limits import check_size, too_long
from mindgrid.preprocessing.trials import Trial
from mindgrid.study.preprocess import Preprocess

TaskSpans = Sequence[tuple[str, Sequence[Span]]]


class HasChannels(Protocol):
    """A recording, or what the planner remembers of one."""

    @property
    def channels(self) -> Sequence[str]: ...
    @property
    def eog(self) -> Sequence[str]: ...
    @property
    def others(self) -> Sequence[str]: ...
    @property
    def left_out(self) -> Mapping[str, str]: ...


def absent_channels(recording: HasChannels, channels: Sequence[str]) -> str | None:
    """Say which of some channels a recording lacks."""
    known = (*recording.channels, *recording.eog, *recording.others)
    absent = [name for name in channels if name not in known]
    if not absent:
        return None
    reason = recording.left_out.get(absent[0])
    if reason:
        return f"the channel {absent[0]} cannot be used, for {reason}. Leave it out of `channels`."
    hint = suggest(absent[0], [name for name in known if name not in channels] or known)
    if f"BANK {absent[0]}" in known:
        hint = (
            f"Its {absent[0]} is a number in a bank, and no scalp site. Give every channel its "
            "site in recordings.channel_names."
        )
    return f"there is no channel {listed(absent)}. {hint}"


def check_spans(
    subject: str, task_spans: TaskSpans, channels: Sequence[str], preprocess: Preprocess
) -> None:
    """Refuse what cannot work, before any sample is read."""
    spans: dict[Span, None] = {}
    for _, spans_of_task in task_spans:
        spans |= dict.fromkeys(spans_of_task)
    problems = []
    for recording in dict.fromkeys(span.recording for span in spans):
        problems += too_long(recording.name, len(channels), recording.n_times)
        filled = recording.bad_channels if preprocess.bad_channels == "interpolate" else ()
        problem = absent_channels(recording, channels) or preprocess.problem(
            recording.rate, channels, (*recording.channels, *filled)
        )
        if problem:
            problems.append(f"{recording.name}: {problem}")
    for task, spans_of_task in task_spans:
        rates = sorted({span.recording.rate for span in spans_of_task})
        if len(rates) > 1 and not preprocess.resample:
            problems.append(
                f"subject {subject}'s '{task}' is recorded at {rates[0]:g} and {rates[-1]:g} Hz. "
                "Set preprocess.resample."
            )
    if problems:
        raise MindgridError(*problems)
    n_times = sum(
        resampled(span.stop - span.start, resampling_ratio(span.recording.rate, preprocess))
        for span in spans
    )
    check_size(
        len(channels) * n_times,
        f"subject {subject}'s trials",
        "Name fewer `channels`, or set `trials_per_task` or preprocess.resample.",
    )


def check_distinct(task_spans: TaskSpans, trials: Mapping[Span, Trial]) -> None:
    """Refuse trials with the same samples, which a split could put on both of its sides."""
    problems: dict[tuple[str, str], str] = {}
    for one, other in _identical_trials(task_spans, trials):
        places = [
            f"{span.origin or span.recording.name} at {span.start / span.recording.rate:g} s"
            for span in (one, other)
        ]
        # A copied file repeats every trial, and one line says it.
        problems.setdefault(
            (one.origin or one.recording.name, other.origin or other.recording.name),
            f"the same segment of signal is listed twice: {' and '.join(places)} hold the same "
            "samples. Leave one of them out.",
        )
    if problems:
        raise MindgridError(*problems.values())


def _identical_trials(
    task_spans: TaskSpans, trials: Mapping[Span, Trial]
) -> Iterator[tuple[Span, Span]]:
    by_excerpt: dict[bytes, list[tuple[int, str, Span]]] = defaultdict(list)
    for number, (task, spans) in enumerate(task_spans):
        for span in (span for span in spans if not trials[span].dropped):
            signal = trials[span].signal
            alike = by_excerpt[signal[0, :: max(1, signal.shape[1] // 16)].tobytes()]
            for its_number, its_task, other in alike:
                if other.recording.name != span.recording.name:
                    is_copy = np.array_equal(signal, trials[other].signal, equal_nan=True)
                else:
                    # A task may have a set for each comparison, and those may share trials.
                    is_copy = other.start == span.start and (
                        its_number == number or its_task != task
                    )
                if is_copy:
                    yield other, span
                    break
            alike.append((number, task, span))
