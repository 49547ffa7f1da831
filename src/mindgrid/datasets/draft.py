"""Draft a sample sheet and a config from the names and events of some files.

`mindgrid inspect` uses this module. `guess` reads a subject, session and task from each path.
`task_labels` picks the event labels that look like tasks. `draft_sheet` and `draft_config` write
the results down for the user to check.
"""

import csv
import io
import itertools
import json
import math
import os
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path, PurePath
from statistics import median
from typing import NamedTuple

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.datasets.bids import DISTINCT_ENTITIES, NO_VALUE, entities_of
from mindgrid.datasets.entries import Entry, folded
from mindgrid.datasets.selection import BLOCK_SECONDS
from mindgrid.datasets.sheet import header_of, read_rows
from mindgrid.io.recording import Recording
from mindgrid.naming import natural, spreadsheet_bytes, spreadsheet_text
from mindgrid.storage import write_bytes
from mindgrid.study.reading import Reading
from mindgrid.text import read_text, tidy

GRAZ = {"769": "left", "770": "right", "771": "feet", "772": "tongue"}
"""The cues of motor imagery in GDF and OpenViBE."""
_NO_TASK = re.compile(
    r"(?i)(?<![a-z])(fix\w*|cross|beep|rt|response(?!/)|button|key\w*|feedback|start|begin|end|stop"
    r"|pause|break|iti|time 0|impedance|sync\w*|blink|artifact|artefact)(?![a-z])"
    r"|^response/|^(true|false)$"
)
"""The labels of events that frame a trial, and are no tasks."""
MOST_LABELS, MOST_FILES = 10, 24
"""Every choice of labels is tried on every file, so these bound the time that it takes."""


class Cue(NamedTuple):
    """An event, in seconds."""

    label: str
    onset: float
    duration: float
    room: float
    """The seconds from its onset to the end of its epoch or file."""
    subtype: str = ""
    """A narrower label of the same event, such as `stimulus/left` for `stimulus`."""


def task_labels(files: Sequence[Sequence[Cue]]) -> list[str]:
    """Return the labels that best fit a design: as frequent as each other, and evenly paced.

    A fixation or a response lies closer to its own cue than to the next, and so spoils the pace.
    """
    counts = Counter(cue.label for cues in files for cue in cues)
    graz = [label for label in GRAZ if label in counts]
    if len(graz) > 1:
        return graz
    # A label also finds its subtypes, and so would share their trials.
    parents = {label.rpartition("/")[0] for label in counts}
    labels = [label for label, _ in counts.most_common() if label not in parents]
    for keep in (lambda label: not _NO_TASK.search(label), lambda label: counts[label] > 1):
        kept = list(filter(keep, labels))
        labels = kept if len(kept) > 1 else labels
    labels = labels[:MOST_LABELS]
    sampled_files = [cues for cues in files if cues]
    sampled_files = sampled_files[:: max(1, len(sampled_files) // MOST_FILES)]
    if len(labels) < 3 or all(map(_are_contiguous, sampled_files)):
        return labels

    def merit(chosen: tuple[str, ...]) -> tuple[float, ...]:
        """Rank a choice of labels. An earlier criterion outweighs all later ones."""
        by_file = [
            np.sort([cue.onset for cue in cues if cue.label in chosen]) for cues in sampled_files
        ]
        steps = np.concatenate([np.diff(onsets) for onsets in by_file])
        short, long = np.quantile(steps, [0.1, 0.8]) if len(steps) else (1, 1)
        sizes = [counts[label] for label in chosen]
        return (
            short > 0.25,  # Cues do not come together.
            max(sizes) <= 5 * min(sizes),  # No class is rare.
            round(5 * short / (long or 1)),  # The pace is even.
            len(chosen),
            sum(not label.isdigit() for label in chosen),
            -sum(onsets[0] for onsets in by_file if len(onsets)),  # A cue precedes its response.
        )

    choices: list[tuple[str, ...]] = []
    for n_labels in range(2, len(labels) + 1):
        choices += itertools.combinations(labels, n_labels)
    return list(max(choices, key=merit))


def steps_between(cues: Sequence[Cue], labels: Collection[str]) -> Floats:
    """Return the seconds from each cue of some labels to the next, and after the last, infinity."""
    return np.diff([cue.onset for cue in cues if cue.label in labels], append=np.inf)


def _are_contiguous(cues: Sequence[Cue]) -> bool:
    """Return whether each event lasts until the next, as those of a label column do."""
    return all(abs(a.onset + a.duration - b.onset) < 0.02 for a, b in itertools.pairwise(cues))


FOLDS, WINDOW, HIGH_HZ = 5, 1.0, 40
"""The drafted study's number of folds, window length in seconds, and upper band edge in Hz."""
LONGEST_TRIAL = 4.0
CAP_SECONDS = 600
"""Moving a cap to the next person takes longer than this."""


@dataclass(frozen=True)
class Usable:
    """A summary of a usable recording, so that its samples need not stay in memory."""

    entry: Entry
    rate: float
    seconds: float
    epoch: float
    """The seconds in each epoch, or 0 if the file holds one continuous signal."""
    cues: Sequence[Cue]
    warnings: Sequence[str]
    flat: Sequence[str]
    start_time: datetime | None

    @classmethod
    def of(cls, entry: Entry, recording: Recording, flat: Sequence[str] = ()) -> "Usable":
        """Describe the part of a recording that an entry lists."""
        rate, length = recording.rate, recording.epoch or recording.n_times
        first = entry.onset or 0.0
        seconds = entry.duration or recording.n_times / rate - first
        cues = []
        for event in recording.events:
            onset, duration = event.start / rate, (event.stop - event.start) / rate
            if not event.rejected and first <= onset < first + seconds:
                room = (length - event.start % length) / rate
                subtypes = [alias for alias in event.aliases if alias.startswith(f"{event.label}/")]
                cues.append(Cue(tidy(event.label), onset, duration, room, "".join(subtypes[:1])))
        return cls(
            entry,
            rate,
            seconds,
            recording.epoch / rate,
            cues,
            recording.warnings,
            flat,
            recording.start_time,
        )


@dataclass(frozen=True)
class Draft:
    """A config for some recordings."""

    reading: Reading
    lines: list[str]
    n_tasks: int


def guessed(usable: Sequence[Usable], folder: Path) -> list[Usable]:
    """Give each file a subject, a session and, unless its events are its tasks, a task."""
    names = [Path(recording.entry.name) for recording in usable]
    rows = guess(names)
    cued = _cued(usable, [row["task"] for row in rows])
    if any(cued):
        rows = guess(names, cued=True)
    if not any(_by_key_words(name)[0]["subject"] for name in names):
        in_folder = _by_key_words(Path(folder.resolve().name, "-"))[0]["subject"]
        is_file_a_person = len({row["subject"] for row in rows}) == len(rows)
        if in_folder or (is_file_a_person and _are_back_to_back(usable)):
            for row in rows:
                row["subject"] = in_folder or "1"
    described = []
    for row, recording, is_cued in sorted(
        zip(rows, usable, cued, strict=True), key=lambda t: in_time(t[0])
    ):
        task = "" if is_cued else row["task"]
        entry = replace(recording.entry, subject=row["subject"], session=row["session"], task=task)
        described.append(replace(recording, entry=entry))
    return described


def _are_back_to_back(usable: Sequence[Usable]) -> bool:
    """Return whether each recording began too soon after the last for a change of person."""
    timed = sorted(
        (recording.start_time, recording.seconds) for recording in usable if recording.start_time
    )
    pauses = []
    for (start, seconds), (next_start, _) in itertools.pairwise(timed):
        pauses.append((next_start - start).total_seconds() - seconds)
    return len(timed) == len(usable) and all(-1 <= pause < CAP_SECONDS for pause in pauses)


def doubt_about_subjects(usable: Sequence[Usable]) -> str:
    """Return a question for the user if the files' names do not say who was recorded."""
    n_files, n_subjects = len(usable), len({recording.entry.subject for recording in usable})
    if n_files < 2 or all(_PERSON.search(recording.entry.name) for recording in usable):
        return ""
    if n_subjects == n_files:
        return (
            f"Each of the {n_files} files was taken for a different person, which their names do "
            "not prove. If they are runs of one person, give them the same `subject`."
        )
    if not all(_SUBJECT.search(recording.entry.name) for recording in usable):
        people = "one person" if n_subjects == 1 else f"{n_subjects} people"
        return f"The names do not say who was recorded. Check that `subject` is right: {people}."
    return ""


def by_events(usable: Sequence[Usable]) -> list[Usable]:
    """Leave the task empty for each file whose events give its tasks."""
    cues = [cue for recording in usable for cue in recording.cues]
    # Where each run holds one class, only the runs together show that a type has subtypes.
    if len({cue.label for cue in cues}) == 1 < len({cue.subtype for cue in cues}) <= MOST_LABELS:
        usable = [
            replace(
                recording,
                cues=[cue._replace(label=cue.subtype or cue.label) for cue in recording.cues],
            )
            for recording in usable
        ]
    cued = _cued(usable, [recording.entry.task for recording in usable])
    return [
        replace(recording, entry=replace(recording.entry, task="")) if is_cued else recording
        for recording, is_cued in zip(usable, cued, strict=True)
    ]


def _cued(usable: Sequence[Usable], tasks: Sequence[str]) -> list[bool]:
    """Return which files get their trials from events, given the tasks that their names suggest."""
    labels = task_labels([recording.cues for recording in usable])
    counts = [sum(cue.label in labels for cue in recording.cues) for recording in usable]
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


def add_to_sheet(sheet: Path, entries: Sequence[Entry]) -> int:
    """Append a row for each recording that a sheet lacks, and return how many.

    The existing text stays as it is. A row that the user has put a `#` before counts as listed.
    Where the user has corrected a guessed name in the old rows, the new rows get the correction.
    """
    listed = {row.entry.path.resolve(): row.entry for row in read_rows(sheet)}
    corrections: dict[tuple[str, str], set[str]] = defaultdict(set)
    text, new = read_text(sheet), []
    for entry in entries:
        old = listed.get(entry.path.resolve())
        for column in ("subject", "task", "session") if old else ():
            corrections[column, getattr(entry, column)].add(getattr(old, column))
        path = re.escape(_relative(entry.path, sheet.parent))
        if not old and not re.search(rf"(?m)^\W*#.*(?<![\w./-]){path}(?![\w./-])", text):
            new.append(entry)

    delimiter, header = header_of(sheet)
    content = sheet.read_bytes()
    line_end = "\r\n" if b"\r" in content else "\n"
    rows = io.StringIO("" if text.endswith("\n") else line_end, newline="")
    rows.seek(0, io.SEEK_END)
    for entry in new:
        cells = {"path": _relative(entry.path, sheet.parent)}
        for column in ("subject", "task", "session"):
            corrected = corrections[column, getattr(entry, column)]
            cells[column] = min(corrected) if len(corrected) == 1 else getattr(entry, column)
        cells["sampling_rate"] = f"{entry.rate:.10g}" if entry.rate else ""
        row = [spreadsheet_text(cells.get(column, "")) for column in header]
        csv.writer(rows, delimiter=delimiter, lineterminator=line_end).writerow(row)
    if new and rows.getvalue().isascii() and b"\0" not in content:
        write_bytes(sheet, content + rows.getvalue().encode())
    elif new:  # The sheet's encoding may not have the new letters.
        write_bytes(sheet, spreadsheet_bytes(text + rows.getvalue().replace("\r\n", "\n")))
    return len(new)


def draft_config(
    dataset: Path, usable: Sequence[Usable], reading: Reading, is_part: bool = False
) -> Draft:
    """Return a whole study that fits some recordings: one pipeline, and a split with no leak.

    With `is_part`, the data set has other subjects too, whom the study leaves out.
    """
    if dataset.is_dir():
        usable, entities = _one_version(usable)
        reading = replace(reading, entities=entities)
    cued = [recording for recording in usable if not recording.entry.task]
    labels = sorted(task_labels([recording.cues for recording in cued]), key=natural)
    names = GRAZ if set(labels) <= set(GRAZ) else {}
    events = {label: names.get(label, label) for label in labels}
    reading = replace(reading, events=events, interval=_interval(cued, labels))
    file_tasks = {recording.entry.task for recording in usable} - {""}
    # Cues are compared within one recording, and so are not mixed with whole files.
    is_mixed = len(labels) > 1 and bool(file_tasks - set(events.values()))
    trials = _trials(cued if is_mixed else usable, reading)
    reading = replace(reading, block_length=_block_length(trials, is_cued=bool(labels)))

    lines = [f"dataset: {_quoted(dataset.as_posix())}", *_reading_lines(reading)]
    if is_part:
        subjects = dict.fromkeys(recording.entry.subject for recording in usable)
        lines.append(f"subjects: [{', '.join(map(_quoted, subjects))}]")
    if is_mixed:
        lines.append(f"tasks: [{', '.join(map(_quoted, events.values()))}]")
    lines += _other_lines(usable, trials, reading.block_length)
    return Draft(reading, lines, len(file_tasks | set(events.values())))


def _one_version(usable: Sequence[Usable]) -> tuple[Sequence[Usable], dict[str, str]]:
    """Keep one version of the recordings, and return them with the BIDS entities chosen.

    Where a subject's files of one task differ in one of `DISTINCT_ENTITIES`, only the files with
    the most common value are kept.
    """
    entities: dict[str, str] = {}
    labels = task_labels([recording.cues for recording in usable if not recording.entry.task])
    for entity in DISTINCT_ENTITIES:
        value_of = {
            recording.entry.name: entities_of(recording.entry.path).get(entity, NO_VALUE)
            for recording in usable
        }
        by_class = defaultdict(set)
        for recording in usable:
            tasks = (
                {recording.entry.task}
                if recording.entry.task
                else {cue.label for cue in recording.cues} & {*labels}
            )
            for task in tasks:
                by_class[recording.entry.subject, task].add(value_of[recording.entry.name])
        rivals = set().union(*(values for values in by_class.values() if len(values) > 1))
        if rivals:
            counts = Counter(value for value in value_of.values() if value in rivals)
            entities[entity] = counts.most_common(1)[0][0]
            usable = [
                recording
                for recording in usable
                if value_of[recording.entry.name] == entities[entity]
            ]
    return usable, entities


def _interval(cued: Sequence[Usable], labels: Sequence[str]) -> tuple[float, float] | None:
    """Return a trial's start and stop in seconds from its cue, ending by the next cue.

    Return `None` if there are no cues, or if the events' own durations can serve as the trials.
    """
    cues = [cue for recording in cued for cue in recording.cues if cue.label in labels]
    if not cues:
        return None
    steps_by_file = [steps_between(recording.cues, labels) for recording in cued]
    steps, durations = np.concatenate(steps_by_file), np.array([cue.duration for cue in cues])
    is_graz = set(labels) <= set(GRAZ)
    is_whole = all(recording.epoch for recording in cued) or np.median(durations) >= WINDOW
    if is_whole and not is_graz and (durations <= steps + 0.01).all():
        return None
    # No interval can separate two simultaneous cues, so steps of up to 0.1 s are ignored.
    stop = min(steps[steps > 0.1].min(), LONGEST_TRIAL)
    seconds_available = [cue.room for cue in cues]
    stop = min(
        stop,
        min(seconds_available) if min(seconds_available) >= stop / 2 else median(seconds_available),
    )
    stop = max(math.floor(10 * stop + 1e-6) / 10, 0.1)
    return (0.5 if is_graz and stop >= 2 else 0.0, stop)


def _trials(usable: Sequence[Usable], reading: Reading) -> dict[tuple[str, str], list[float]]:
    """Return the seconds of each trial, by subject and task."""
    trials: dict[tuple[str, str], list[float]] = defaultdict(list)
    for recording in usable:
        subject, task = folded(recording.entry.subject), folded(recording.entry.task)
        if task:
            length = recording.epoch or recording.seconds
            trials[subject, task] += (
                [length] * round(recording.seconds / length) if length > 0 else []
            )
            continue
        for cue in recording.cues:
            start, stop = reading.interval or (0, cue.duration)
            if cue.label in reading.events and stop <= cue.room + 1e-6:
                trials[subject, folded(reading.events[cue.label])].append(stop - start)
    return {key: lengths for key, lengths in trials.items() if lengths}


def _block_length(trials: Mapping[tuple[str, str], list[float]], is_cued: bool) -> float | None:
    """Return the seconds of the blocks to cut long trials into, or `None` to leave them whole.

    It is the longest of `BLOCK_SECONDS`, 5 and 2 that gives each subject `FOLDS` blocks of each
    task, or 2 if none does.
    """
    median_seconds = median(
        [length for task_lengths in trials.values() for length in task_lengths] or [0]
    )
    n_fewest = _fewest_trials(trials, None)
    if median_seconds < (2 * BLOCK_SECONDS if n_fewest > 1 or is_cued else 4) or (
        is_cued and n_fewest >= FOLDS
    ):
        return None
    lengths = (BLOCK_SECONDS, 5.0, 2.0)
    return next(
        (length for length in lengths if _fewest_trials(trials, length) >= FOLDS), lengths[-1]
    )


def _fewest_trials(trials: Mapping[tuple[str, str], list[float]], block: float | None) -> int:
    """Return the fewest trials of any subject and task, after cutting into `block` seconds."""
    counts = Counter[tuple[str, str]]()
    for key, lengths in trials.items():
        counts[key] = sum(max(1, int(length / block + 0.5)) if block else 1 for length in lengths)
    return min(counts.values(), default=0)


def _reading_lines(reading: Reading) -> list[str]:
    keys = []
    for key in ("unit", "signal", "label_column", "trigger_channel", "onset_column"):
        if getattr(reading, key):
            keys.append(f"{key}: {_quoted(getattr(reading, key))}")
    if reading.channel_types:
        keys.append(f"channel_types: {_mapping(reading.channel_types)}")
    if reading.entities:
        keys.append(f"entities: {_mapping(reading.entities)}  # the files differ in this: check it")
    if reading.sampling_rate:
        keys.append(f"sampling_rate: {reading.sampling_rate:.10g}")
    if reading.events:
        keys.append(f"events: {_mapping(reading.events)}  # label: task. A guess: check it")
    if reading.interval:
        keys.append("interval: [{:g}, {:g}]  # seconds from each event".format(*reading.interval))
    if reading.block_length:
        keys.append(f"block_length: {reading.block_length:g}  # seconds that stand for one trial")
    return ["recordings:", *(f"  {key}" for key in keys)] if keys else []


def _mapping(pairs: Mapping[str, str]) -> str:
    return (
        "{" + ", ".join(f"{_quoted(key)}: {_quoted(value)}" for key, value in pairs.items()) + "}"
    )


def _other_lines(
    usable: Sequence[Usable], trials: Mapping[tuple[str, str], list[float]], block: float | None
) -> Iterator[str]:
    """Yield the config's lines for preprocessing, window, pipeline and split."""
    rates = {recording.rate for recording in usable}
    band = f"bandpass: [1, {min(HIGH_HZ, math.floor(0.45 * min(rates)))}]"
    if any(recording.flat for recording in usable):
        band += ", bad_channels: drop"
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
        folds = min(max(_fewest_trials(trials, block) or FOLDS, 2), FOLDS)
        yield f"splits: [{{method: by_trial, folds: {folds}}}]  # no trial both trains and tests"


def _repeats_in_sessions(usable: Sequence[Usable]) -> bool:
    """Return whether each subject has two sessions with a recording of each of their tasks."""
    tasks: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for recording in usable:
        tasks[folded(recording.entry.subject)][folded(recording.entry.session)].add(
            folded(recording.entry.task)
        )
    return all(recording.entry.task and recording.entry.session for recording in usable) and all(
        list(by_session.values()).count(set().union(*by_session.values())) > 1
        for by_session in tasks.values()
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


Row = dict[str, str]

_SUBJECT = re.compile(
    r"(?i)(?<![a-z0-9])(?:sub-([a-z0-9]+)|((?:subject|participant|patient|subj|sub|vp|s|p)[-_ ]?\d+"
    r"|(?:subject|participant)[-_ ]?[a-z](?![a-z])))"
)
_PERSON = re.compile(r"(?i)(?<![a-z])(sub|participant|patient|vp|p\d)")
"""Unlike `S1`, which may be a session, these words can only name a person."""
_SESSION = re.compile(
    r"(?i)(?<![a-z])(?:ses-([a-z0-9]+)|((?:session|sess|ses|day|visit|week|tag)[-_ ]?\d+"
    r"|(?:session|day|visit)[-_ ]?[a-z](?![a-z])))"
)
_SESSION_AFTER_PERSON = re.compile(
    r"(?i)(?<![a-z0-9])(?:v?p|sub[a-z]*|participant)[-_ ]?\d+[-_ /]?(s\d+)"
)
"""In `P03_S2`, the S is for session."""
_DATE = re.compile(
    r"(?<!\d)((?:19|20)\d\d([-_.]?)(?:0[1-9]|1[0-2])\2(?:0[1-9]|[12]\d|3[01]))"
    r"(?:[-_ T]{0,2}\d\d[-_.:h]?\d\d[-_.:m]?\d\d)?(?!\d)"
)
OCCASIONS = (
    *("pre", "before", "calibration", "train", "training", "T", "morning", "afternoon", "evening"),
    *("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"),
    *("post", "after", "feedback", "test", "eval", "evaluation", "E", "retest", "followup"),
)
"""Words that name a session, in the order of time."""
_OCCASION = re.compile(rf"(?i)(?<![a-z])({'|'.join(w for w in OCCASIONS if w[1:])})(?![a-z])")
_GRAZ = re.compile(r"(?<![^/])([A-Z]\d\d)(\d\d)?([TE])$")
"""The BCI Competitions' names: `A01T`, `B0104E`."""
_TASK = re.compile(r"(?<![a-z])task-([^_/]+)")
_TASK_WORD = re.compile(
    r"(?i)rest\w*|relax\w*|baseline|neutral|maths?|arithmetic|count\w*|concentr\w*|focus\w*"
    r"|left|right|feet|eyes|open|closed|rotation|letter|multipl\w*|read\w*|music|medit\w*"
)
_COUNTED = re.compile(r"(?i)(?<![a-z])(?:run|trial|block|r|t)[-_ ]?\d+")
MOST_SESSIONS = 6
"""If a name has more different numbers than this, they count trials and not sessions."""


def guess(names: Sequence[PurePath], cued: bool = False) -> list[Row]:
    """Return a subject, task and session for each file, by its path within one folder.

    A subject or a session goes by a word such as `subject` or `day`, or by a date. Of the other
    words, those that differ between files are taken as the task, unless the files are `cued`: then
    their events give the tasks. What is not found is empty.
    """
    rows, texts = map(list, zip(*map(_by_key_words, names), strict=True))
    for pattern in (_DATE, _OCCASION):
        matches = [pattern.search(text) for text in texts]
        is_varied = len({match[1].casefold() for match in matches if match}) > 1
        remainders = [pattern.sub("/", text) for text in texts]
        # Where nothing else differs, `before` and `after` are what is compared.
        if is_varied and (cued or pattern is _DATE or any(_distinctive_words(remainders))):
            for row, match in zip(rows, matches, strict=True):
                row["session"] = row["session"] or (match[1] if match else "")
        if (is_varied and any(row["session"] for row in rows)) or pattern is _DATE:
            texts = remainders
    if not any(row["subject"] for row in rows):
        texts = _take_subjects(rows, texts, cued)
    if not any(row["session"] for row in rows):
        texts = _take_folders(rows, texts, cued)
    for row, words in zip(rows, _distinctive_words(texts), strict=True):
        row["subject"] = row["subject"] or "1"
        row["task"] = row["task"] or "-".join(words)
    _take_numbers(rows, texts, cued)
    return rows


def in_time(row: Row) -> tuple[object, ...]:
    """Return a key that puts each subject's sessions in the order that their names suggest."""
    known = [word.casefold() for word in OCCASIONS]
    session = row["session"].casefold()
    return (
        natural(row["subject"]),
        known.index(session) if session in known else 0,
        natural(session),
    )


def _by_key_words(name: PurePath) -> tuple[Row, str]:
    """Return what key words say of a file, and the rest of its path."""
    text = re.sub(r"(?<=[^/])(\.[A-Za-z]\w{1,3})+$", "", name.as_posix())
    graz = _GRAZ.search(text)
    if graz:
        return {"subject": graz[1], "session": graz[2] or graz[3], "task": ""}, ""
    row, second = {}, _SESSION_AFTER_PERSON.search(text)
    for column, pattern in [("subject", _SUBJECT), ("session", _SESSION), ("task", _TASK)]:
        found = pattern.search(text)
        row[column] = found[found.lastindex or 0] if found else ""
        text = pattern.sub("_", text)
    if second and not row["session"]:
        row["session"] = second[1]
    return row, _COUNTED.sub("_", text)


def _distinctive_words(texts: Sequence[str]) -> list[list[str]]:
    """Return the words of each text that not all of the texts have."""
    words = [re.findall(r"[^\W\d_]+", text) for text in texts]
    common = set.intersection(*({word.casefold() for word in text_words} for text_words in words))
    return [
        list(dict.fromkeys(w for w in text_words if w.casefold() not in common))
        for text_words in words
    ]


def _take_subjects(rows: list[Row], texts: list[str], cued: bool) -> list[str]:
    """Fill in each subject from the first part of the names that differs and is no task."""
    parts = [re.findall(r"[^-_ ./]+", text) for text in texts]
    for place in range(min(map(len, parts))):
        candidates = [name_parts[place] for name_parts in parts]
        if len(set(candidates)) == 1 or any(map(_TASK_WORD.fullmatch, candidates)):
            continue
        remainders = [
            text.replace(part, "", 1) for text, part in zip(texts, candidates, strict=True)
        ]
        if cued:
            is_subject = any(_distinctive_words(candidates)) or (
                place == 0 and candidates[0].isdigit()
            )
        else:
            is_subject = any(_distinctive_words(remainders)) and len(set(candidates)) < len(
                candidates
            )
            # In `rest_1` and `maths_1`, the number is a repeat.
            is_subject &= place == 0 or not candidates[0].isdigit()
        if is_subject:
            for row, part in zip(rows, candidates, strict=True):
                row["subject"] = part
            return remainders
    return texts


def _take_folders(rows: list[Row], texts: list[str], cued: bool) -> list[str]:
    """Fill in the sessions from a subject's folders, if each holds the same tasks."""
    folders, _, files = zip(*(text.rpartition("/") for text in texts), strict=True)
    names = [re.sub(r"^[\W_]+|[\W_]+$", "", folder).rpartition("/")[2] for folder in folders]
    if not (cued or any(_distinctive_words(files))) or any(map(_TASK_WORD.fullmatch, names)):
        return texts
    if not _vary_within_groups([(row["subject"],) for row in rows], names):
        return texts
    for row, name in zip(rows, names, strict=True):
        row["session"] = name
    return list(files)


def _take_numbers(rows: list[Row], texts: Sequence[str], cued: bool) -> None:
    """Take a bare number as the task if nothing else gives one, and else as the session."""
    numbers = ["".join(re.findall(r"\d+", text)[-1:]) for text in texts]
    if not _vary_within_groups([(row["subject"], row["task"]) for row in rows], numbers):
        return
    column = "session" if cued or len({row["task"] for row in rows}) > 1 else "task"
    if column == "task" or not any(row["session"] for row in rows):
        for row, number in zip(rows, numbers, strict=True):
            row[column] = number


def _vary_within_groups(groups: Sequence[tuple[str, ...]], values: Sequence[str]) -> bool:
    """Return whether most groups have a few different values."""
    values_by_group = defaultdict(set)
    for group, value in zip(groups, values, strict=True):
        values_by_group[group].add(value)
    sizes = [len(distinct) for distinct in values_by_group.values()]
    return all(values) and max(sizes) <= MOST_SESSIONS and 2 * sizes.count(1) < len(sizes)
