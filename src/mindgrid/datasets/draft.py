"""A first sample sheet and config, guessed from the names and events of some files."""

import csv
import io
import json
import math
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median

import numpy as np

from mindgrid.datasets.draft_cues import GRAZ, MOST_LABELS, Cue, steps_between, task_labels
from mindgrid.datasets.draft_names import guess, in_time
from mindgrid.datasets.entries import Entry, folded
from mindgrid.datasets.selection import BLOCK_SECONDS
from mindgrid.io.recording import Recording
from mindgrid.naming import natural, spreadsheet_bytes, spreadsheet_text
from mindgrid.storage import write_bytes
from mindgrid.study.reading import Reading
from mindgrid.text import tidy

FOLDS, WINDOW, HIGH_HZ = 5, 1.0, 40
"""What the recommended study needs: trials of a task, seconds of a trial, and a band."""
LONGEST_TRIAL = 4.0


@dataclass(frozen=True)
class Usable:
    """What the draft needs of a recording, whose samples need not stay in memory."""

    entry: Entry
    rate: float
    seconds: float
    epoch: float
    cues: Sequence[Cue]
    warnings: Sequence[str]

    @classmethod
    def of(cls, entry: Entry, recording: Recording) -> "Usable":
        """Describe the stretch of a recording that an entry lists."""
        rate, length = recording.rate, recording.epoch or recording.n_times
        first = entry.onset or 0.0
        seconds = entry.duration or recording.n_times / rate - first
        cues = [
            Cue(
                tidy(e.label),
                at,
                (e.stop - e.start) / rate,
                (length - e.start % length) / rate,
                next((alias for alias in e.aliases if alias.startswith(f"{e.label}/")), ""),
            )
            for e in recording.events
            if not e.rejected and first <= (at := e.start / rate) < first + seconds
        ]
        return cls(entry, rate, seconds, recording.epoch / rate, cues, recording.warnings)


@dataclass(frozen=True)
class Draft:
    """A config for some recordings."""

    reading: Reading
    lines: list[str]


def guessed(usable: Sequence[Usable]) -> list[Usable]:
    """Give each file a subject, a session and, unless its events are its tasks, a task."""
    names = [Path(each.entry.name) for each in usable]
    rows = guess(names)
    if any(cued := _cued(usable, [row["task"] for row in rows])):
        rows = guess(names, cued=True)
    found = []
    for row, each, is_cued in sorted(
        zip(rows, usable, cued, strict=True), key=lambda t: in_time(t[0])
    ):
        task = "" if is_cued else row["task"]
        entry = replace(each.entry, subject=row["subject"], session=row["session"], task=task)
        found.append(replace(each, entry=entry))
    return found


def by_events(usable: Sequence[Usable]) -> list[Usable]:
    """Take the task from each file whose events are its tasks."""
    cues = [cue for each in usable for cue in each.cues]
    # Where each run holds one class, only the runs together show that a type has subtypes.
    if len({cue.label for cue in cues}) == 1 < len({cue.subtype for cue in cues}) <= MOST_LABELS:
        usable = [
            replace(each, cues=[cue._replace(label=cue.subtype or cue.label) for cue in each.cues])
            for each in usable
        ]
    cued = _cued(usable, [each.entry.task for each in usable])
    return [
        replace(each, entry=replace(each.entry, task="")) if is_cued else each
        for each, is_cued in zip(usable, cued, strict=True)
    ]


def _cued(usable: Sequence[Usable], tasks: Sequence[str]) -> list[bool]:
    """Return which files get their trials from events, given the tasks that their names suggest."""
    labels = task_labels([each.cues for each in usable])
    counts = [sum(cue.label in labels for cue in each.cues) for each in usable]
    is_repeated = len(labels) > 1 and 2 * sum(n > len(labels) for n in counts) >= len(counts)
    return [n > 0 and (is_repeated or len(set(tasks)) == 1) for n in counts]


def draft_sheet(sheet: Path, entries: Sequence[Entry]) -> None:
    """Write a sample sheet with a row for each recording."""
    width = 4 + any(entry.rate for entry in entries)
    rows = [["path", "subject", "task", "session", "sampling_rate"]]
    for entry in entries:
        rate = f"{entry.rate:.10g}" if entry.rate else ""
        cells = [_relative(entry.path, sheet.parent), entry.subject, entry.task, entry.session]
        rows.append([*map(spreadsheet_text, cells), rate])
    text = io.StringIO()
    writer = csv.writer(text, delimiter="," if sheet.suffix.lower() == ".csv" else "\t")
    writer.writerows(row[:width] for row in rows)
    write_bytes(sheet, spreadsheet_bytes(text.getvalue().replace("\r\n", "\n")))


def draft_config(
    dataset: Path, usable: Sequence[Usable], reading: Reading, is_part: bool = False
) -> Draft:
    """Return a whole study that fits some recordings: one pipeline, and a split with no leak.

    With `is_part`, the data set has other subjects too, whom the study leaves out.
    """
    cued = [each for each in usable if not each.entry.task]
    labels = sorted(task_labels([each.cues for each in cued]), key=natural)
    names = GRAZ if set(labels) <= set(GRAZ) else {}
    events = {label: names.get(label, label) for label in labels}
    reading = replace(reading, events=events, interval=_interval(cued, labels))
    listed = {each.entry.task for each in usable} - {""}
    # Cues are compared within one recording, and so are not mixed with whole files.
    is_mixed = len(labels) > 1 and bool(listed - set(events.values()))
    trials = _trials(cued if is_mixed else usable, reading)
    reading = replace(reading, block_length=_block_length(trials, is_cued=bool(labels)))

    lines = [f"dataset: {_quoted(dataset.as_posix())}", *_reading_lines(reading)]
    if is_part:
        subjects = dict.fromkeys(each.entry.subject for each in usable)
        lines.append(f"subjects: [{', '.join(map(_quoted, subjects))}]")
    if is_mixed:
        lines.append(f"tasks: [{', '.join(map(_quoted, events.values()))}]")
    lines += _other_lines(usable, trials, reading.block_length)
    return Draft(reading, lines)


def _interval(cued: Sequence[Usable], labels: Sequence[str]) -> tuple[float, float] | None:
    """Return a stretch that follows every cue and ends before the next, if they need one."""
    cues = [cue for each in cued for cue in each.cues if cue.label in labels]
    if not cues:
        return None
    own = [steps_between(each.cues, labels) for each in cued]
    steps, durations = np.concatenate(own), np.array([cue.duration for cue in cues])
    is_graz = set(labels) <= set(GRAZ)
    is_whole = all(each.epoch for each in cued) or np.median(durations) >= WINDOW
    if is_whole and not is_graz and (durations <= steps + 0.01).all():
        return None
    # No interval can part two cues that come together. A run says which they are.
    stop = min(steps[steps > 0.1].min(), LONGEST_TRIAL)
    rooms = [cue.room for cue in cues]
    stop = min(stop, min(rooms) if min(rooms) >= stop / 2 else median(rooms))
    stop = max(math.floor(10 * stop + 1e-6) / 10, 0.1)
    return (0.5 if is_graz and stop >= 2 else 0.0, stop)


def _trials(usable: Sequence[Usable], reading: Reading) -> dict[tuple[str, str], list[float]]:
    """Return the seconds of each trial, by subject and task."""
    trials: dict[tuple[str, str], list[float]] = defaultdict(list)
    for each in usable:
        subject, task = folded(each.entry.subject), folded(each.entry.task)
        if task:
            length = each.epoch or each.seconds
            trials[subject, task] += [length] * round(each.seconds / length) if length > 0 else []
            continue
        for cue in each.cues:
            start, stop = reading.interval or (0, cue.duration)
            if cue.label in reading.events and stop <= cue.room + 1e-6:
                trials[subject, folded(reading.events[cue.label])].append(stop - start)
    return {key: own for key, own in trials.items() if own}


def _block_length(trials: Mapping[tuple[str, str], list[float]], is_cued: bool) -> float | None:
    """Return the longest usual block of which every task has enough, if trials need cutting."""
    usual = median([length for own in trials.values() for length in own] or [0])
    n = _fewest(trials, None)
    if usual < (2 * BLOCK_SECONDS if n > 1 or is_cued else 4) or (is_cued and n >= FOLDS):
        return None
    lengths = (BLOCK_SECONDS, 5.0, 2.0)
    return next((length for length in lengths if _fewest(trials, length) >= FOLDS), lengths[-1])


def _fewest(trials: Mapping[tuple[str, str], list[float]], block: float | None) -> int:
    counts = Counter[tuple[str, str]]()
    for key, own in trials.items():
        counts[key] = sum(max(1, int(length / block + 0.5)) if block else 1 for length in own)
    return min(counts.values(), default=0)


def _reading_lines(reading: Reading) -> list[str]:
    keys = [
        f"{key}: {_quoted(value)}"
        for key in ("signal", "label_column")
        if (value := getattr(reading, key))
    ]
    if reading.sampling_rate:
        keys.append(f"sampling_rate: {reading.sampling_rate:.10g}")
    if reading.events:
        pairs = (f"{_quoted(label)}: {_quoted(task)}" for label, task in reading.events.items())
        keys.append(f"events: {{{', '.join(pairs)}}}  # label: task. A guess: check it")
    if reading.interval:
        keys.append("interval: [{:g}, {:g}]  # seconds from each event".format(*reading.interval))
    if reading.block_length:
        keys.append(f"block_length: {reading.block_length:g}  # seconds that stand for one trial")
    return ["recordings:"] * bool(keys) + [f"  {key}" for key in keys]


def _other_lines(
    usable: Sequence[Usable], trials: Mapping[tuple[str, str], list[float]], block: float | None
) -> Iterator[str]:
    rates = {each.rate for each in usable}
    band = f"bandpass: [1, {min(HIGH_HZ, math.floor(0.45 * min(rates)))}]"
    if len(rates) > 1:
        yield f"preprocess: {{{band}, resample: {min(rates):.10g}}}  # the rates differ"
    else:
        yield f"preprocess: {{{band}}}"
    shortest = min([WINDOW, *map(median, trials.values())])
    yield f"window: {{length: {math.floor(100 * shortest) / 100:g}}}"
    yield "features: [lagged_covariance]"
    yield "classifiers: [tangent_space]"
    if block and _repeats_in_sessions(usable):
        yield "splits: [by_session]  # no recording both trains and tests"
    else:
        folds = min(max(_fewest(trials, block) or FOLDS, 2), FOLDS)
        yield f"splits: [{{method: by_trial, folds: {folds}}}]  # no trial both trains and tests"


def _repeats_in_sessions(usable: Sequence[Usable]) -> bool:
    """Return whether each subject has two sessions with a recording of each of their tasks."""
    tasks: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for each in usable:
        tasks[folded(each.entry.subject)][folded(each.entry.session)].add(folded(each.entry.task))
    return all(each.entry.task and each.entry.session for each in usable) and all(
        list(own.values()).count(set().union(*own.values())) > 1 for own in tasks.values()
    )


def _quoted(text: str) -> str:
    """Return text as YAML that any parser reads as that text, or as the same whole number."""
    is_plain = re.fullmatch(r"[^\W\d][\w./-]*|[1-9]\d*|0", text)
    is_keyword = re.fullmatch(r"(?i)y(es)?|no?|on|off|true|false|null", text)
    return text if is_plain and not is_keyword else json.dumps(text, ensure_ascii=False)


def _relative(file: Path, folder: Path) -> str:
    if file.absolute().is_relative_to(folder.absolute()):
        return file.absolute().relative_to(folder.absolute()).as_posix()
    return Path(os.path.relpath(file, folder.resolve())).as_posix()
