"""How `mindgrid inspect` shows a recording and a data set."""

import textwrap
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from mindgrid.io.files import format_of
from mindgrid.io.recording import Recording
from mindgrid.naming import listed, natural
from mindgrid.text import tidy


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
