"""Show what a recording, a folder or a sample sheet holds, and draft a sample sheet."""

import argparse
import contextlib
import itertools
import json
import logging
import sys
import textwrap
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mindgrid.datasets.bids import bids_entries, bids_root, open_bids
from mindgrid.datasets.copies import copied_recordings, fingerprint_recording
from mindgrid.datasets.draft import (
    Usable,
    add_to_sheet,
    by_events,
    doubt_about_subjects,
    draft_config,
    draft_sheet,
    guessed,
)
from mindgrid.datasets.entries import Entry
from mindgrid.datasets.sheet import open_listed, read_rows
from mindgrid.errors import MindgridError, suggest
from mindgrid.io.files import format_of, is_bundle, recordings_in
from mindgrid.io.recording import Recording
from mindgrid.naming import listed, natural
from mindgrid.preprocessing.flaws import channel_condition
from mindgrid.preprocessing.referencing import marked_bad
from mindgrid.preprocessing.scratch import read_in_batches
from mindgrid.study.reading import MAX_RATE, Reading
from mindgrid.text import tidy

OPTIONS = {
    "sampling_rate": "--sampling-rate",
    "unit": "--unit",
    "signal": "--signal",
    "label_column": "--label-column",
    "trigger_channel": "--trigger-channel",
    "onset_column": "--onset-column",
}
"""The keys of `recordings` that the command line can give as they are."""
CHANNEL_TYPES = ("eeg", "eog", "ecg", "emg", "misc", "stim")
_LARGEST_SHEET_BYTES = 2_000_000
"""A larger text file is taken to be a recording, and not a sample sheet."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add = parser.add_argument
    add("path", type=Path, metavar="PATH", help="a recording, a folder or a sample sheet")
    add("--sheet", type=Path, metavar="FILE", help="draft or add to a sample sheet (.tsv, .csv)")
    add("--json", action="store_true", help="print a list with an object for each file")
    add("--sampling-rate", type=float, metavar="HZ", help="the rate of files that state none")
    add("--unit", choices=("V", "mV", "uV"), help="the unit of the EEG, whatever the files state")
    add("--signal", metavar="NAME", help="the MAT variable or XDF stream that holds the EEG")
    add("--label-column", metavar="NAME", help="the column, signal or field that holds the events")
    add("--trigger-channel", metavar="NAME", help="the channel whose codes are the events")
    add("--onset-column", metavar="NAME", help="the column of times in a sheet's events_file")
    add(
        "--channel-type",
        action="append",
        default=[],
        metavar="NAME=TYPE",
        help="state a channel's type, such as AUX1=eeg; may be repeated",
    )


def main(arguments: argparse.Namespace) -> None:
    """Describe each recording or say why it cannot be used, and suggest a config."""
    path, sheet, reading = arguments.path, arguments.sheet, _reading(arguments)
    if sheet and sheet.suffix.lower() not in (".tsv", ".csv"):
        raise MindgridError(f"--sheet: the name {sheet} must end in .tsv or .csv.")
    if sheet and sheet.exists() and not _sheet_entries(sheet):
        raise MindgridError(
            f"{sheet} exists and is no sample sheet, so it was left as it is. Choose another name."
        )
    entries = _entries(path)
    # A sample sheet or a BIDS folder lists its files, and so says whose they are.
    is_listed = any(entry.origin for entry in entries)

    json_objects: list[dict[str, Any]] = []
    # With --json, standard output holds only the JSON.
    with contextlib.redirect_stdout(sys.stderr if arguments.json else sys.stdout), _quietly():
        try:
            usable = _survey(entries, reading, json_objects, arguments)
            if sheet or (is_listed and not (arguments.json and path.is_dir())):
                _conclude(path, sheet, usable, reading, is_listed)
            elif len(entries) > 1 and not arguments.json:
                print("To draft a sample sheet and a config, add: --sheet samples.tsv")
            failure = None
        except MindgridError as error:
            failure = error
    if arguments.json:
        print(json.dumps(json_objects, indent=2))
    if failure:
        raise failure


def _reading(arguments: argparse.Namespace) -> Reading:
    rate = arguments.sampling_rate
    if rate is not None and not 0 < rate <= MAX_RATE:
        raise MindgridError(f"--sampling-rate: {rate:g} is no rate. Give it in Hz.")
    types = {}
    for pair in arguments.channel_type:
        name, _, kind = pair.rpartition("=")
        if not name or kind.lower() not in CHANNEL_TYPES:
            raise MindgridError(
                f"--channel-type: '{pair}' must be NAME=TYPE. {suggest(kind, CHANNEL_TYPES)}"
            )
        types[name] = kind.lower()
    return Reading(channel_types=types, **{key: getattr(arguments, key) for key in OPTIONS})


def _entries(path: Path) -> list[Entry]:
    if not path.exists():
        raise MindgridError(f"{path} does not exist. Check the path.")
    if path.is_file() or is_bundle(path):
        return _sheet_entries(path, strict=True) or [Entry(path=path, name=path.name, subject="")]
    entries = list(bids_entries(path)) or [
        Entry(path=file, name=file.relative_to(path).as_posix(), subject="")
        for file in recordings_in(path)
        if not _sheet_entries(file)
    ]
    if not entries:
        raise MindgridError(f"{path} holds no recording in a format that mindgrid reads.")
    return entries


def _sheet_entries(path: Path, strict: bool = False) -> list[Entry]:
    """Return the entries of a sample sheet, or an empty list if the file is not one.

    With `strict`, a file that looks like a sheet but is faulty raises its error.
    """
    with contextlib.suppress(OSError):
        if format_of(path) not in (None, "text") or path.stat().st_size > _LARGEST_SHEET_BYTES:
            return []
        with path.open("rb") as file:
            head = file.read(8192).replace(b"\0", b"").lower()
        has_sheet_header = any(word in head for word in (b"path", b"file")) and (
            b"subject" in head or b"participant" in head
        )
        if has_sheet_header or path.suffix.lower() == ".xlsx":
            try:
                return [row.entry for row in read_rows(path)]
            except MindgridError as error:
                if strict and ("has no header" not in str(error) or not format_of(path)):
                    raise
    return []


def _survey(
    entries: Sequence[Entry],
    reading: Reading,
    objects: list[dict[str, Any]],
    arguments: argparse.Namespace,
) -> list[Usable]:
    """Describe each file once, and return the entries that can be used.

    The description is printed, and is also appended to `objects` for --json.
    """
    files: dict[str, list[Entry]] = {}
    for entry in entries:
        files.setdefault(entry.name, []).append(entry)
    usable: dict[str, list[Usable]] = {}
    fingerprints = {}
    for name, file_entries in files.items():
        first, path = file_entries[0], file_entries[0].path
        rate = next((entry.rate for entry in file_entries if entry.rate), reading.sampling_rate)
        try:
            recording = _open(first, replace(reading, sampling_rate=rate))
            deviations, flat = channel_sizes(recording)
            if arguments.sheet and recording.channels:
                fingerprints[name] = fingerprint_recording(recording)
        except MindgridError as error:
            problem = _with_options(str(error))
            objects.append(_failure_as_json(path, problem))
            if len(entries) == 1 and not first.origin:
                raise MindgridError(problem) from error
            if problem.startswith(str(path)):
                problem = problem.replace(str(path), "The file", 1)
            lines = [line("unusable", problem)]
        else:
            objects.append(_as_json(path, recording, deviations, flat))
            lines = list(described(path, recording, deviations, flat))
            if len(flat) == len(recording.channels):
                advice = (
                    "Every EEG channel is flat."
                    if flat
                    else "It has no EEG, unless `channels` names some."
                )
                lines.append(line("unusable", advice))
            else:
                stated_rate = rate if rate == recording.rate else None
                usable[name] = [
                    Usable.of(replace(entry, rate=stated_rate), recording, flat)
                    for entry in file_entries
                ]
        if not arguments.json:
            print(name, *lines, sep="\n", end="\n\n")

    # Of two copies, the one that the sheet lists already stays.
    in_sheet = (
        {entry.path.resolve() for entry in _sheet_entries(arguments.sheet)}
        if arguments.sheet
        else set()
    )
    order = sorted(usable.keys() & fingerprints, key=list(files).index)
    order.sort(key=lambda name: files[name][0].path.resolve() not in in_sheet)
    for copy, original in copied_recordings({name: fingerprints[name] for name in order}).items():
        print(line("left out", f"{copy} holds the same signal as {original}."))
        del usable[copy]
    if len(files) > 1 and not arguments.json:
        print(f"{len(usable)} of {len(files)} files can be used.\n")
    has_opened = any(json_object["rate"] for json_object in objects)
    if not usable and (arguments.sheet or not (has_opened or entries[0].origin)):
        raise MindgridError(f"{arguments.path} holds no recording that can be used.")
    return list(itertools.chain.from_iterable(usable.values()))


def _open(entry: Entry, reading: Reading) -> Recording:
    is_bids = entry.origin == entry.name  # A sheet's entry has its row as its origin.
    return (open_bids if is_bids else open_listed)(entry.path, entry.sidecars, entry.name, reading)


def channel_sizes(recording: Recording) -> tuple[dict[str, float], list[str]]:
    """Return each EEG channel's standard deviation in µV, and the channels that are flat."""
    sizes, flat, is_good = {}, [], ~marked_bad(recording)
    with np.errstate(all="ignore"):
        for name, signal in read_in_batches(recording, recording.channels):
            values = signal[is_good & np.isfinite(signal)]
            varies = len(values) and np.ptp(values)
            sizes[name] = float(np.nan_to_num(values.std())) if varies else 0.0
            if not sizes[name] or channel_condition(signal, recording.rate).verdict in (
                "flat",
                "non-finite",
            ):
                flat.append(name)
    return sizes, flat


def _with_options(problem: str) -> str:
    """If an error suggests a config key, add the command-line option that does the same."""
    for key, option in OPTIONS.items():
        if f"as recordings.{key}" in problem:
            return f"{problem} Here, give {option}."
    return problem


def _conclude(
    path: Path, sheet: Path | None, usable: Sequence[Usable], reading: Reading, is_listed: bool
) -> None:
    """Write the sheet if one was asked for, then print the trials found and a config for them."""
    is_bids = is_listed and path.is_dir()
    if is_bids:
        usable = by_events(usable)
    elif not is_listed:
        usable = guessed(usable, path)
    if sheet:
        doubt = "" if is_listed else doubt_about_subjects(usable)
        note = (
            ""
            if is_listed
            else " Subjects, tasks and sessions are guessed from the file names: check them."
        )
        if sheet.exists():
            n_added = add_to_sheet(sheet, [each.entry for each in usable])
            print(
                f"Added {_counted(n_added, 'row')} to {sheet}, and kept the others as they are."
                + (note if n_added else "")
            )
            doubt = doubt if n_added else ""
            usable = _as_listed(sheet, usable, reading)
        else:
            draft_sheet(sheet, [each.entry for each in usable])
            print(f"Wrote {sheet}.{note}")
        if doubt:
            print(line("check", doubt))
    # A sheet does not bring along the tables of a BIDS folder.
    if sheet and not is_bids:
        path, reading = sheet, replace(reading, sampling_rate=None)
    root = bids_root(path) if is_bids else path
    draft = draft_config(root, usable, reading, is_part=root != path) if usable else None

    from mindgrid.workflow.planning.summary import Summary, summarise

    if root == path:
        summary = summarise(path, draft.reading if draft else reading)
    else:
        summary = Summary()
        print(f"This is part of a BIDS folder. To count its trials: mindgrid inspect {root}")
    if summary.trials:
        print(*summarised(summary.trials), sep="\n")
    shown_with_files = tuple(warning for each in usable for warning in each.warnings)
    warnings = [text for text in summary.warnings if not text.endswith(shown_with_files)]
    for title, texts in (("warning", warnings), ("problem", summary.problems)):
        for text in texts:
            print(line(title, text))
    if draft and draft.n_tasks < 2:
        print("\nA study needs two tasks. Add recordings, or fill in `task` in the sheet.")
    if draft:
        print("\nA whole config for it. Save it as study.yaml, then: mindgrid run study.yaml")
        print("For the config of `mindgrid init`, take only `dataset` and `recordings`.\n")
        print(*draft.lines, sep="\n", flush=True)
    if summary.problems and not (sheet or is_bids):
        problems = "problems" if len(summary.problems) > 1 else "problem"
        raise MindgridError(f"a run would refuse {path}, for the {problems} above.")


def _as_listed(sheet: Path, usable: Sequence[Usable], reading: Reading) -> list[Usable]:
    """Describe the rows of a sheet as the user has edited them."""
    flat = {each.entry.path.resolve(): each.flat for each in usable}
    rows = []
    for entry in _sheet_entries(sheet):
        with contextlib.suppress(MindgridError):  # The summary of the sheet will say why.
            recording = _open(
                entry, replace(reading, sampling_rate=entry.rate or reading.sampling_rate)
            )
            rows.append(Usable.of(entry, recording, flat.get(entry.path.resolve(), ())))
    return rows


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """Show a file's warnings with the file, and not a second time."""
    logger = logging.getLogger("mindgrid.io.formats")
    logger.disabled = True
    try:
        yield
    finally:
        logger.disabled = False


def _failure_as_json(path: Path, problem: str) -> dict[str, Any]:
    return {
        "path": str(path),
        "rate": None,
        "seconds": None,
        "gaps": None,
        "eeg": [],
        "sd_uv": {},
        "flat": [],
        "left_out": {},
        "events": {},
        "warnings": [problem],
        "error": problem,
    }


def _as_json(
    path: Path, recording: Recording, sizes: Mapping[str, float], flat: Sequence[str]
) -> dict[str, Any]:
    counts = Counter(tidy(event.label) for event in recording.events)
    return {
        "path": str(path),
        "rate": float(recording.rate),
        "seconds": recording.n_times / recording.rate,
        "gaps": len(_gaps(recording)),
        "eeg": list(recording.channels),
        "sd_uv": dict(sizes),
        "flat": list(flat),
        "left_out": _left_out(recording),
        "events": {label: counts[label] for label in sorted(counts, key=natural)},
        "warnings": [*recording.warnings, *_marks(recording)],
        "error": None,
    }


def _gaps(recording: Recording) -> list[int]:
    """Return the gaps, other than the edges between epochs."""
    return [gap for gap in recording.gaps if not recording.epoch or gap % recording.epoch]


def described(
    path: Path, recording: Recording, sizes: Mapping[str, float], flat: Sequence[str]
) -> Iterator[str]:
    """Yield the lines that describe a recording."""
    seconds, gaps = recording.n_times / recording.rate, _gaps(recording)
    facts = [f"{format_of(path)}, {recording.rate:g} Hz, {seconds:.1f} s"]
    if recording.epoch:
        facts.append(f"{recording.n_times // recording.epoch} epochs")
    if gaps:
        times = listed([f"{gap / recording.rate:.1f}" for gap in gaps], 6)
        facts.append(f"{_counted(len(gaps), 'gap')} (at {times} s)")
    yield line("signal", ", ".join(facts))
    yield line(f"EEG ({len(recording.channels)})", ", ".join(recording.channels) or "none")
    if sizes:
        pairs = [
            f"{name}={size:.3g}" if size < 1000 else f"{name}={size:.0f}"
            for name, size in sizes.items()
        ]
        yield line("SD in µV", ", ".join(pairs))
    if flat:
        yield line("flat", ", ".join(flat))
    if recording.eog:
        yield line("EOG", ", ".join(recording.eog))
    by_reason = defaultdict(list)
    for (name, reason), channel in zip(
        _left_out(recording).items(), recording.left_out, strict=True
    ):
        if channel not in recording.eog:
            by_reason[reason].append(name)
    for place, (reason, names) in enumerate(by_reason.items()):
        yield line("" if place else "not used", f"{', '.join(names)} ({reason})")
    lengths = defaultdict(list)
    for event in recording.events:
        lengths[tidy(event.label)].append(event.stop - event.start)
    events = []
    for label in sorted(lengths, key=natural):
        median_seconds = sorted(lengths[label])[len(lengths[label]) // 2] / recording.rate
        duration = f" {median_seconds:.3g} s" if median_seconds > 0.1 else ""
        events.append(f"{label} ({len(lengths[label])}×{duration})")
    yield line("events", listed(events, 30) or "none")
    for warning in (*recording.warnings, *_marks(recording)):
        yield line("warning", warning)


def summarised(trials: Mapping[tuple[str, str, str], int]) -> Iterator[str]:
    """Yield a table of the trials of each task, given them by subject, task and session."""
    tasks = sorted({task for _, task, _ in trials}, key=natural)
    rows = list(dict.fromkeys((subject, session) for subject, _, session in trials))
    rows.sort(key=lambda row: natural(row[0]))
    counts = [
        _counted(len({subject for subject, _ in rows}), "subject"),
        _counted(len(tasks), "task"),
        _counted(len({session for _, session in rows}), "session"),
        _counted(sum(trials.values()), "trial"),
    ]
    yield f"With the config below, a run finds {listed(counts)}:"
    table = [["subject", "session", *tasks]]
    for subject, session in rows:
        n_trials = [str(trials.get((subject, task, session), 0)) for task in tasks]
        table.append([subject, session or "-", *n_trials])
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for cells in table:
        yield _printable("  ".join(["", *map(str.ljust, cells, widths)]).rstrip())


def line(title: str, text: str) -> str:
    """Return text that is wrapped beside a title."""
    first = f"  {title:<11}"
    return textwrap.fill(
        _printable(text), 100, initial_indent=first, subsequent_indent=" " * len(first),
        break_long_words=False, break_on_hyphens=False,
    )  # fmt: skip


def _left_out(recording: Recording) -> dict[str, str]:
    """Return why each unused channel is left out, by its name as the file spells it."""
    return {recording.spellings.get(name, name): why for name, why in recording.left_out.items()}


def _marks(recording: Recording) -> Iterator[str]:
    """Say what the file itself marks as not to be used."""
    n_rejected = Counter(event.rejected for event in recording.events if event.rejected)
    for reason, n in n_rejected.items():
        yield f"{_counted(n, 'event')} will give no trial: {reason}."
    # Bad intervals may overlap, so each adds only the samples after the end of the earlier ones.
    n_bad_samples, end = 0, 0
    for start, stop in recording.bad:
        n_bad_samples, end = n_bad_samples + max(stop, end) - max(start, end), max(stop, end)
    if n_bad_samples:
        yield f"The file marks {n_bad_samples / recording.rate:.3g} s as bad or missing."
    channels = list(dict.fromkeys(name for name, _, _ in recording.bad_by_channel))
    if channels:
        yield f"The file marks some intervals as bad on {listed(channels)} alone."


def _counted(n: int, noun: str) -> str:
    return f"{n} {noun}" if n == 1 else f"{n} {noun}s"


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)
