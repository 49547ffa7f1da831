"""Show what a recording, a folder or a sample sheet holds, and draft a sample sheet."""

import argparse
import contextlib
import hashlib
import json
import logging
import sys
import textwrap
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mindgrid.datasets.bids import bids_entries, bids_root, open_bids
from mindgrid.datasets.draft import Usable, by_events, draft_config, draft_sheet, guessed
from mindgrid.datasets.entries import Entry
from mindgrid.datasets.sheet import read_rows
from mindgrid.errors import MindgridError
from mindgrid.io.files import format_of, is_bundle, recordings_in
from mindgrid.io.formats import open_recording
from mindgrid.io.recording import Recording
from mindgrid.naming import listed, natural
from mindgrid.study.reading import Reading
from mindgrid.text import tidy

OPTIONS = {
    "sampling_rate": "--sampling-rate",
    "signal": "--signal",
    "label_column": "--label-column",
}
"""The keys of `recordings` that the command line can give."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add = parser.add_argument
    add("path", type=Path, metavar="PATH", help="a recording, a folder or a sample sheet")
    add("--sheet", type=Path, metavar="FILE", help="draft a sample sheet, as .tsv or .csv")
    add("--json", action="store_true", help="print a list with an object for each file")
    add("--sampling-rate", type=float, metavar="HZ", help="of files that state none")
    add("--signal", metavar="NAME", help="the MAT variable or XDF stream that holds the EEG")
    add("--label-column", metavar="NAME", help="the column, signal or field that holds the events")


def main(arguments: argparse.Namespace) -> None:
    """Describe each recording or say why it cannot be used, and suggest a config."""
    path, sheet, rate = arguments.path, arguments.sheet, arguments.sampling_rate
    if sheet and sheet.exists():
        raise MindgridError(f"{sheet} exists, and was left as it is. Choose another name.")
    if sheet and sheet.suffix.lower() not in (".tsv", ".csv"):
        raise MindgridError(f"--sheet: the name {sheet} must end in .tsv or .csv.")
    if rate is not None and not 0 < rate < 1e9:
        raise MindgridError(f"--sampling-rate: {rate:g} is no rate. Give it in Hz.")
    reading = Reading(**{key: getattr(arguments, key) for key in OPTIONS})
    entries = _entries(path)
    is_listed = any(entry.origin for entry in entries)

    objects: list[dict[str, Any]] = []
    # Beside JSON, the rest is for a person to read.
    with contextlib.redirect_stdout(sys.stderr if arguments.json else sys.stdout), _quietly():
        try:
            usable = _survey(entries, reading, objects, arguments)
            if sheet or (is_listed and not (arguments.json and path.is_dir())):
                _conclude(path, sheet, usable, reading, is_listed)
            elif len(entries) > 1 and not arguments.json:
                print("To draft a sample sheet and a config, add: --sheet samples.tsv")
            failure = None
        except MindgridError as error:
            failure = error
    if arguments.json:
        print(json.dumps(objects, indent=2))
    if failure:
        raise failure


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
    """Return the entries of a file that is a sample sheet. With `strict`, say what spoils one."""
    with contextlib.suppress(OSError):
        if format_of(path) not in (None, "text") or path.stat().st_size > 2_000_000:
            return []
        with path.open("rb") as file:
            head = file.read(8192).replace(b"\0", b"").lower()
        is_like = any(word in head for word in (b"path", b"file")) and (
            b"subject" in head or b"participant" in head
        )
        if is_like or path.suffix.lower() == ".xlsx":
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
    """Show each file once and add it to `objects`. Return the entries that can be used."""
    files: dict[str, list[Entry]] = {}
    for entry in entries:
        files.setdefault(entry.name, []).append(entry)
    usable, n_usable = [], 0
    originals: dict[bytes, str] = {}
    for name, own in files.items():
        path = own[0].path
        rate = next((entry.rate for entry in own if entry.rate), reading.sampling_rate)
        try:
            recording = _open(own[0], replace(reading, sampling_rate=rate))
        except MindgridError as error:
            objects.append(as_json(path, problem := _with_options(str(error))))
            if len(entries) == 1 and not own[0].origin:
                raise MindgridError(problem) from error
            problem = problem.replace(str(path), "The file", problem.startswith(str(path)))
            lines = [line("unusable", problem)]
        else:
            objects.append(as_json(path, recording))
            lines = list(described(path, recording))
            if not recording.channels:
                lines.append(line("unusable", "It has no EEG, unless `channels` names some."))
            elif arguments.sheet and (
                (first := originals.setdefault(_fingerprint(recording), name)) != name
            ):
                lines.append(line("left out", f"It has the same samples as {first}."))
            else:
                given = rate if rate == recording.rate else None
                usable += [Usable.of(replace(entry, rate=given), recording) for entry in own]
                n_usable += 1
        if not arguments.json:
            print(name, *lines, sep="\n", end="\n\n")
    if len(files) > 1 and not arguments.json:
        print(f"{n_usable} of {len(files)} files can be used.\n")
    has_opened = any(each["rate"] for each in objects)
    if not usable and (arguments.sheet or not (has_opened or entries[0].origin)):
        raise MindgridError(f"{arguments.path} holds no recording that can be used.")
    return usable


def _open(entry: Entry, reading: Reading) -> Recording:
    if entry.sidecars:
        return open_bids(entry.path, entry.sidecars, entry.name, reading)
    return open_recording(entry.path, reading=reading)


def _fingerprint(recording: Recording) -> bytes:
    return hashlib.sha256(recording.read(recording.channels[:2]).tobytes()).digest()


def _with_options(problem: str) -> str:
    for key, option in OPTIONS.items():
        if f"as recordings.{key}" in problem:
            return f"{problem} Here, give {option}."
    return problem


def _conclude(
    path: Path, sheet: Path | None, usable: Sequence[Usable], reading: Reading, is_listed: bool
) -> None:
    """Write any sheet, and show the trials that a run would find and the config for them."""
    is_bids = is_listed and path.is_dir()
    usable = by_events(usable) if is_bids else usable if is_listed else guessed(usable)
    if sheet:
        draft_sheet(sheet, [each.entry for each in usable])
        note = " Subjects, tasks and sessions are guessed from the file names: check them."
        print(f"Wrote {sheet}.{note * (not is_listed)}")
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
    shown = tuple(warning for each in usable for warning in each.warnings)
    warnings = [text for text in summary.warnings if not text.endswith(shown)]
    for title, texts in (("warning", warnings), ("problem", summary.problems)):
        for text in texts:
            print(line(title, text))
    if draft:
        print("\nA whole config for it. Save it as study.yaml, then: mindgrid run study.yaml")
        print("For the config of `mindgrid init`, take only `dataset` and `recordings`.\n")
        print(*draft.lines, sep="\n", flush=True)
    if (n := len(summary.problems)) and not (sheet or is_bids):
        raise MindgridError(f"a run would refuse {path}, for the problem{'s' * (n > 1)} above.")


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """Show a file's warnings with the file, and not a second time."""
    logger = logging.getLogger("mindgrid.io.formats")
    logger.disabled = True
    try:
        yield
    finally:
        logger.disabled = False


def as_json(path: Path, found: Recording | str) -> dict[str, Any]:
    """Return the object for a recording, or for the reason why a file cannot be used."""
    if isinstance(found, str):
        empty: dict[str, Any] = {
            "rate": None,
            "seconds": None,
            "eeg": [],
            "left_out": {},
            "events": {},
        }
        return {"path": str(path), **empty, "warnings": [found], "error": found}
    counts = Counter(tidy(event.label) for event in found.events)
    return {
        "path": str(path),
        "rate": float(found.rate),
        "seconds": found.n_times / found.rate,
        "eeg": list(found.channels),
        "left_out": _left_out(found),
        "events": {label: counts[label] for label in sorted(counts, key=natural)},
        "warnings": [*found.warnings, *_marks(found)],
        "error": None,
    }


def described(path: Path, recording: Recording) -> Iterator[str]:
    """Yield the lines for a recording."""
    seconds = recording.n_times / recording.rate
    facts = [f"{format_of(path)}, {recording.rate:g} Hz, {seconds:.1f} s"]
    if recording.epoch:
        facts.append(f"{recording.n_times // recording.epoch} epochs")
    elif recording.gaps:
        facts.append(_counted(len(recording.gaps), "gap"))
    yield line("signal", ", ".join(facts))
    yield line(f"EEG ({len(recording.channels)})", ", ".join(recording.channels) or "none")
    if recording.eog:
        yield line("EOG", ", ".join(recording.eog))
    by_reason = defaultdict(list)
    for (name, reason), own in zip(_left_out(recording).items(), recording.left_out, strict=True):
        if own not in recording.eog:
            by_reason[reason].append(name)
    for place, (reason, names) in enumerate(by_reason.items()):
        yield line("" if place else "not used", f"{', '.join(names)} ({reason})")
    lengths = defaultdict(list)
    for event in recording.events:
        lengths[tidy(event.label)].append(event.stop - event.start)
    events = []
    for label in sorted(lengths, key=natural):
        length = sorted(lengths[label])[len(lengths[label]) // 2] / recording.rate
        events.append(f"{label} ({len(lengths[label])}×{f' {length:.3g} s' * (length > 0.1)})")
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
    table += [[s, day or "-", *(str(trials.get((s, t, day), 0)) for t in tasks)] for s, day in rows]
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
    """Return the reasons by name, in the letter case in which a user finds it in the file."""
    return {recording.spellings.get(name, name): why for name, why in recording.left_out.items()}


def _marks(recording: Recording) -> Iterator[str]:
    """Say what the file itself marks as not to be used."""
    for reason, n in Counter(e.rejected for e in recording.events if e.rejected).items():
        yield f"{_counted(n, 'event')} will give no trial: {reason}."
    covered, end = 0, 0
    for start, stop in recording.bad:
        covered, end = covered + max(stop, end) - max(start, end), max(stop, end)
    if covered:
        yield f"The file marks {covered / recording.rate:.3g} s as bad or missing."


def _counted(n: int, noun: str) -> str:
    return f"{n} {noun}{'s' * (n != 1)}"


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)
