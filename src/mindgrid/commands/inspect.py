"""Show what a recording, a folder or a sample sheet holds, and draft a sample sheet."""

import argparse
import contextlib
import hashlib
import json
import logging
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mindgrid.commands.listing import as_json, described, line, summarised
from mindgrid.datasets.bids import bids_entries, bids_root, open_bids
from mindgrid.datasets.draft import Usable, by_events, draft_config, draft_sheet, guessed
from mindgrid.datasets.entries import Entry
from mindgrid.datasets.sheet_rows import read_rows
from mindgrid.errors import MindgridError
from mindgrid.io.files import format_of, is_bundle
from mindgrid.io.folders import recordings_in
from mindgrid.io.formats import open_recording
from mindgrid.io.recording import Recording
from mindgrid.study.reading import Reading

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
