"""What became of every event and channel."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from mindgrid.analysis.analysis import Analysis, Finding, Table
from mindgrid.naming import listed, natural

if TYPE_CHECKING:
    from mindgrid.datasets.account import Account
    from mindgrid.evaluation.results import Results

NO_WINDOW = "it has no usable window"
NOT_COMPARED = "its task is in no comparison"
Line = tuple[str, str, str, str, int]
"""Task, recording, label, why they are left out (empty if they are used), and how many."""


@dataclass(frozen=True, kw_only=True)
class Ledger(Analysis):
    """Every event of a task, as a trial or with the reason why it is none; labels that nearly
    match; the channels used and left out; and what the files' readers lost or assumed.
    """

    name = "ledger"
    title = "What became of every event and channel"

    def run(self, results: Results) -> Iterator[Table | Finding]:
        import pandas as pd

        accounts = results.accounts
        if not accounts:
            return

        def table(
            name: str,
            title: str,
            caption: str,
            columns: str,
            rows: list[tuple[object, ...]],
            shown: bool = True,
        ) -> Iterator[Table]:
            if rows:
                frame = pd.DataFrame(rows, columns=["subject", *columns.split()])
                yield Table(
                    name=f"ledger_{name}", title=title, caption=caption, frame=frame, shown=shown
                )

        lines = {subject: _lines(results, subject, own) for subject, own in accounts.items()}
        yield from table(
            "trials",
            "Trials found and used",
            "Found: the events that match a task, or its rows, epochs or blocks. Each is used, in "
            "at least one window of one comparison, or is counted under one reason. Signal "
            "quality says why windows were dropped.",
            "task labels found used left_out reasons",
            [(subject, *row) for subject, own in lines.items() for row in _by_task(own)],
        )
        yield from table(
            "trials_by_recording",
            "Trials found and used, by recording",
            "The same, for each recording. An empty reason stands for those that are used.",
            "task recording label reason count",
            [(subject, *line) for subject, own in lines.items() for line in own],
            shown=False,
        )
        yield from table(
            "near_labels",
            "Labels that nearly match",
            "These events belong to no task of the study. To use them, name them in "
            "recordings.events.",
            "task label events",
            [(subject, *line) for subject, own in accounts.items() for line in own["near"]],
        )
        yield from table(
            "channels",
            "Channels used and left out",
            "A channel counts as used if any of the study's sets has it. One that is left out may "
            "still serve in a reference, or to find blinks.",
            "status count channels reason",
            [(subject, *row) for subject, own in accounts.items() for row in _by_fate(own)],
        )
        yield from table(
            "files",
            "What was lost or assumed in reading",
            "None of this stops a study.",
            "recording warning",
            [(subject, *line) for subject, own in accounts.items() for line in own["warnings"]],
        )


def _lines(results: Results, subject: str, account: Account) -> list[Line]:
    """Return a subject's events, with the trials that gave no window moved to their own line."""
    usable = _usable(results, subject)
    compared = {task for task, _ in usable}
    lines: list[Line] = []
    labels: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for task, recording, label, reason, n in account["events"]:
        if reason:
            lines.append((task, recording, label, reason, n))
        else:
            labels[task, recording][label] += n
    for place, counts in labels.items():
        n, label = counts.total(), ", ".join(sorted(filter(None, counts), key=natural))
        used = min(n, usable.get(place, 0))
        reason = NO_WINDOW if place[0] in compared else NOT_COMPARED
        lines += [(*place, label, "", used), (*place, label, reason, n - used)]
    return sorted((line for line in lines if line[-1]), key=lambda line: natural(line[0]))


def _usable(results: Results, subject: str) -> dict[tuple[str, str], int]:
    """Count the trials that have a window by task and recording, in the view that has most."""
    runs = results.runs[results.runs["subject"] == subject]
    # Windows are cut before features are computed, so every method has the same ones.
    rows = runs.drop_duplicates(["channels", "preprocess", "window", "tasks"])
    usable: Counter[tuple[str, str]] = Counter()
    for _, row in rows.iterrows():
        trials = set(results.comparison(row).index[["task", "recording", "trial"]].tolist())
        usable |= Counter((task, recording) for task, recording, _ in trials)
    return usable


def _by_task(lines: list[Line]) -> Iterator[tuple[str, str, int, int, int, str]]:
    for task in dict.fromkeys(line[0] for line in lines):
        own = [line for line in lines if line[0] == task]
        counts: Counter[str] = Counter()
        for *_, reason, n in own:
            counts[reason] += n
        labels = {label for line in own for label in line[2].split(", ") if label}
        found, used = counts.total(), counts.pop("", 0)
        reasons = "; ".join(f"{reason} ({n}×)" for reason, n in counts.most_common())
        yield task, listed(sorted(labels, key=natural), 6), found, used, found - used, reasons


def _by_fate(account: Account) -> Iterator[tuple[str, int, str, str]]:
    fates: Mapping[tuple[str, str], list[str]] = defaultdict(list)
    for name, status, reason in account["channels"]:
        fates[status, reason].append(name)
    for (status, reason), names in sorted(fates.items(), key=lambda f: f[0][0] == "left out"):
        yield status, len(names), ", ".join(names), reason
