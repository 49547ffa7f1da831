"""Find the trials in the recordings that a sample sheet or a BIDS folder lists."""

import bisect
import dataclasses
import itertools
import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from mindgrid.datasets.dataset import Found, Lost, Span, TrialSet
from mindgrid.datasets.labels import matching, near_misses
from mindgrid.datasets.selection import blocks, evenly_spaced
from mindgrid.errors import MindgridError
from mindgrid.io.events import IN_GAP, OUTSIDE
from mindgrid.io.recording import Event, Recording
from mindgrid.study.reading import Reading
from mindgrid.text import tidy

__all__ = ["ROUNDING", "around_events", "find_trials", "matching"]

logger = logging.getLogger(__name__)

Opener = Callable[[Path, Sequence[Path], str, Reading], Recording]
"""Opens a file, given its sidecars and its name."""

ROUNDING = 0.01
"""Seconds by which times that were written with few decimals may overlap, or overrun a file."""
INSTANT = 0.1
"""An event of up to this many seconds is a trigger pulse, and not a trial."""

NO_DURATION = "its event has no duration"
NO_ROOM = "its interval runs beyond the signal"
UNLISTED = "it lies outside the parts of the file that the sheet lists"
REPEATED = "another event of the task is at the same instant"
MARKED_BAD = "the file marks its signal as bad"

Row = tuple[Span, Sequence[str]]
"""The part of a recording that an entry lists, and the labels to look for in it, if any."""


def find_trials(
    trial_sets: Sequence[TrialSet], opener: Opener, may_overlap: bool = False
) -> list[Found]:
    """Return the trials of each set: files in the order of their entries, then by time.

    Trials around different events may overlap if `recordings.interval` gives their length, or with
    `may_overlap`.
    """
    problems: list[str] = []
    opened: dict[str, Recording | None] = {}
    found = []
    for trial_set in trial_sets:
        options, files = trial_set.options, [Path(file) for file in trial_set.files]
        reading = Reading(**options["reading"])
        may_overlap |= reading.interval is not None
        rows: dict[Recording, list[Row]] = defaultdict(list)
        for entry, origin in zip(options["entries"], trial_set.origins, strict=True):
            name, path = entry["name"], files[entry["file"]]
            try:
                if name not in opened:
                    opened[name] = None  # A file that fails is reported once.
                    rate = entry["rate"] or reading.sampling_rate
                    file_reading = dataclasses.replace(reading, sampling_rate=rate)
                    opened[name] = opener(
                        path, [files[i] for i in entry["sidecars"]], name, file_reading
                    )
                recording = opened[name]
                if recording:
                    whole = _listed_part(recording, entry, origin)
                    whole = _with_time(whole, entry, options["time_source"])
                    rows[recording].append((whole, entry["labels"]))
            except MindgridError as error:
                problems += [_with_origin(origin, path, problem) for problem in error.problems]
        found.append(_trials_of_task(rows, options["rivals"], reading))
        problem = _why_no_trial(found[-1], reading)
        if problem:
            problems.append(f"{trial_set.origins[0]}: {problem}")
    problems += _overlaps(trial_sets, [task_trials.spans for task_trials in found], may_overlap)
    if problems:
        raise MindgridError(*problems)
    return [
        task_trials.keeping(evenly_spaced(task_trials.spans, trial_set.options["trials"]))
        for trial_set, task_trials in zip(trial_sets, found, strict=True)
    ]


def around_events(whole: Span, labels: Sequence[str], reading: Reading) -> list[Span]:
    """Return a trial for each event of some labels within a span, and log what was left out."""
    found = _trials_of_events([whole], labels, (), reading)
    problem = _why_no_trial(found, reading)
    if problem:
        raise MindgridError(problem)
    for (_, label, reason), n in Counter(found.lost).items():
        logger.warning("%s: left out %d of the events '%s': %s.", whole.origin, n, label, reason)
    return list(found.spans)


def _with_origin(origin: str, path: Path, problem: str) -> str:
    return f"{origin}: {problem.replace(str(path), 'the file', 1)}"


def _listed_part(recording: Recording, entry: Mapping[str, Any], origin: str) -> Span:
    """Return the part of a recording that an entry's onset and duration select."""
    rate, length = recording.rate, recording.n_times / recording.rate
    if entry["rate"] and abs(entry["rate"] / rate - 1) > 0.01:
        raise MindgridError(
            f"sampling_rate is {entry['rate']:g}, but the file is at {rate:g} Hz. "
            "Correct it or leave it empty. To change the rate, set preprocess.resample."
        )
    onset = entry["onset"] or 0.0
    end = onset + entry["duration"] if entry["duration"] else length
    if onset >= length or end > length + ROUNDING:
        raise MindgridError(
            f"the row {'starts' if onset >= length else 'ends'} at "
            f"{onset if onset >= length else end:g} s, but the file lasts {length:g} s. "
            + " ".join(["Give onset and duration in seconds.", *recording.warnings])
        )
    start = round(onset * rate)
    stop = min(start + round((end - onset) * rate), recording.n_times)
    return Span(
        recording=recording, start=start, stop=stop, session=entry["session"], origin=origin
    )


def _with_time(span: Span, entry: Mapping[str, Any], time_source: str) -> Span:
    """Add when the recording began. What the user states comes before the file's header."""
    span = dataclasses.replace(span, row=entry["row"])
    if entry["started"] is not None:
        return dataclasses.replace(span, started=entry["started"], time_source=time_source)
    return span


def _trials_of_task(
    rows: Mapping[Recording, Sequence[Row]], rivals: Sequence[str], reading: Reading
) -> Found:
    """Return one task's trials. `rivals` are subtypes of its labels that belong to other tasks."""
    spans, lost, searched = [], list[Lost](), []
    near: Counter[str] = Counter()
    for recording, its_rows in rows.items():
        trials, with_events, labels = [], [], list[str]()
        for span, row_labels in its_rows:
            if row_labels:
                with_events.append(span)
                labels = labels or list(row_labels)
            else:
                trials += _epochs(span)
        if with_events:
            found = _trials_of_events(with_events, labels, rivals, reading)
            trials += found.spans
            lost += found.lost
            near.update(near_misses(recording.events, labels))
            searched.append(recording)
        if reading.block_length:
            whole_trials, trials = trials, []
            for span in whole_trials:
                trials += blocks(span, reading.block_length)
        for span in sorted(trials, key=lambda span: span.start):
            if _is_marked_bad(span):
                lost.append(Lost(recording.name, span.label, MARKED_BAD))
            else:
                spans.append(span)
    return Found(spans, lost, searched, near)


def _epochs(whole: Span) -> list[Span]:
    """Split a span at the edges of its file's epochs. A continuous file's span stays whole."""
    epoch = whole.recording.epoch
    if not epoch:
        return [whole]
    return [
        dataclasses.replace(
            whole,
            start=max(edge, whole.start),
            stop=min(edge + epoch, whole.stop),
            shift=_shift(whole.recording, edge),
        )
        for edge in range(whole.start - whole.start % epoch, whole.stop, epoch)
    ]


def _shift(recording: Recording, sample: int) -> int:
    """Return what to add to a sample of a file of epochs to get its place in the original file."""
    if not (recording.epoch and recording.epoch_starts):
        return 0
    epoch = sample // recording.epoch
    return recording.epoch_starts[epoch] - epoch * recording.epoch


def _is_marked_bad(span: Span) -> bool:
    """Return whether all of a trial is marked bad. A smaller mark drops only some windows."""
    bad_until = span.start
    for start, stop in span.recording.bad:
        if start > bad_until:
            break
        bad_until = max(bad_until, stop)
    return bad_until >= span.stop


def _trials_of_events(
    listed_parts: Sequence[Span], labels: Sequence[str], rivals: Sequence[str], reading: Reading
) -> Found:
    """Make a trial of each event with some labels, in the listed parts of one recording."""
    recording = listed_parts[0].recording

    def of_task(events: Sequence[Event]) -> list[Event]:
        found = set()
        for label in labels:
            found.update(matching(events, label))
        for rival in rivals:
            found.difference_update(matching(events, rival))
        return [event for event in events if event in found]

    spans = []
    lost = [
        Lost(recording.name, tidy(e.label), e.rejected or OUTSIDE) for e in of_task(recording.lost)
    ]
    # Of several events at one instant, only the first counts: a rejected one, or else the longest.
    events = sorted(of_task(recording.events), key=lambda e: (e.start, not e.rejected, -e.stop))
    for i, event in enumerate(events):
        is_repeat = i and events[i - 1].start == event.start
        outcome = REPEATED if is_repeat else _trial(listed_parts, event, reading)
        if isinstance(outcome, Span):
            spans.append(outcome)
        else:
            lost.append(Lost(recording.name, tidy(event.label), outcome))
    return Found(spans, lost)


def _trial(listed_parts: Sequence[Span], event: Event, reading: Reading) -> Span | str:
    """Return an event's trial, or why it has none."""
    recording, rate = listed_parts[0].recording, listed_parts[0].recording.rate
    if event.rejected or not 0 <= event.start < recording.n_times:
        return event.rejected or OUTSIDE
    part = next((part for part in listed_parts if part.start <= event.start < part.stop), None)
    if part is None:
        return UNLISTED
    part = dataclasses.replace(
        part,
        label=tidy(event.label),
        event=event.start,
        metadata=event.metadata,
        shift=_shift(recording, event.start),
    )
    if reading.interval is None:
        if event.stop - event.start <= INSTANT * rate:
            return NO_DURATION
        return dataclasses.replace(part, start=event.start, stop=min(event.stop, part.stop))

    first, last = reading.interval
    start, length = event.start + round(first * rate), round((last - first) * rate)
    earliest, latest = part.start, part.stop
    epoch = recording.epoch
    if epoch:
        earliest = event.start - event.start % epoch
        latest = earliest + epoch
    if not earliest <= start <= latest - length:
        return NO_ROOM
    kept_start, kept_stop = _before_gaps(recording, event.start, start, start + length)
    if kept_stop <= kept_start:
        return IN_GAP
    cue = -first - (max(kept_start - start, 0) / rate)
    return dataclasses.replace(part, start=kept_start, stop=kept_stop, cue=cue)


def _before_gaps(recording: Recording, event: int, start: int, stop: int) -> tuple[int, int]:
    """Shorten an interval that crosses a gap, so that it holds no signal from a later time.

    Time stamps show how much of it follows the gap. Without them, it ends at the gap.
    """
    first, last = min(start, event), max(stop, event + 1)
    gaps = recording.gaps
    crossed = gaps[bisect.bisect_right(gaps, first) : bisect.bisect_left(gaps, last)]
    if not crossed:
        return start, stop
    if recording.stamps is not None:
        times = (recording.stamps[first:last] - recording.stamps[event]) * recording.rate
        if (
            times[[gap - first for gap in crossed]] > times[[gap - first - 1 for gap in crossed]]
        ).all():
            edges = times.searchsorted([start - event - 0.5, stop - event - 0.5])
            return first + int(edges[0]), min(first + int(edges[1]), stop)
    earlier = [gap for gap in crossed if gap <= event]
    return max([start, *earlier]), min([stop, *crossed[len(earlier) :]])


def _why_no_trial(found: Found, reading: Reading) -> str | None:
    """Say what to change where the config's interval, or its lack of one, leaves no trial."""
    label_by_reason = {} if found.spans else {lost.reason: lost.label for lost in found.lost}
    if NO_DURATION in label_by_reason:
        return (
            "the events mark instants, so the length of a trial is unknown. Give it in "
            "seconds from the event, as in `recordings: {interval: [0.5, 4]}`."
        )
    if NO_ROOM in label_by_reason and reading.interval:
        first, last = reading.interval
        return (
            f"recordings.interval [{first:g}, {last:g}] runs beyond the signal at every event "
            f"'{label_by_reason[NO_ROOM]}'. Give a shorter one, in seconds."
        )
    return None


def _overlaps(
    trial_sets: Sequence[TrialSet], found: Sequence[Sequence[Span]], may_overlap: bool
) -> Iterator[str]:
    """Yield a problem for each file in which the same signal is given to two trials by mistake.

    Trials around different events may overlap, as those of a P300 experiment do, because the
    splits keep shared samples out of training. Two tasks at one event, or an event within a row
    that has a task of its own, are contradictions.
    """
    # A task may have a set for each comparison, and those may share trials.
    by_file: dict[str, dict[tuple[Span, str], None]] = defaultdict(dict)
    for trial_set, spans in zip(trial_sets, found, strict=True):
        for span in spans:
            by_file[span.recording.name][span, trial_set.task] = None
    for trials_of_file in by_file.values():
        trials = sorted(trials_of_file, key=lambda trial: trial[0].start)
        rate = trials[0][0].recording.rate
        for (one, task), (other, other_task) in itertools.pairwise(trials):
            if one.stop - other.start <= max(1, ROUNDING * rate):
                continue
            advice = "Give each trial one event or one row, and one task."
            if one.event is not None and other.event is not None and one.event != other.event:
                if may_overlap:
                    continue
                advice = "If they are meant to overlap, give their length in recordings.interval."
            where = " and ".join(dict.fromkeys([one.origin, other.origin]))
            yield (
                f"{where}: the signal from {other.start / rate:g} s to "
                f"{min(one.stop, other.stop) / rate:g} s is in two trials, of '{task}' and "
                f"'{other_task}'. {advice}"
            )
            break
