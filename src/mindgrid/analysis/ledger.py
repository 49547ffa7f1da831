"""The drop log: which events, trials and channels were used, and why the others were not."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from mindgrid.analysis.analysis import Analysis, Finding, Table
from mindgrid.datasets.dataset import BEYOND_LIMIT
from mindgrid.naming import listed, natural

if TYPE_CHECKING:
    from mindgrid.datasets.account import Account
    from mindgrid.evaluation.results import Results

NO_WINDOW = "it has no usable window"
NOT_COMPARED = "its task is in no comparison"
CHOSEN_BY_CONFIG = ("", BEYOND_LIMIT, NOT_COMPARED)
"""Reasons that the user knows already, and that are no cause to show a table."""


class Count(NamedTuple):
    """How many events of one label in one recording were used, or left out for one reason."""

    task: str
    recording: str
    label: str
    reason: str
    """Empty for the events that are used."""
    n: int


@dataclass(frozen=True, kw_only=True)
class Ledger(Analysis):
    """Every event of a task, as a trial or with the reason why it is none; labels that nearly
    match; the channels used and left out; and what the files' readers lost or assumed.
    """

    name = "ledger"
    title = "What became of every event and channel"

    def run(self, results: Results) -> Iterator[Table | Finding]:
        trials, by_recording, near, channels, files = [], [], [], [], []
        has_losses = False
        for subject, account in results.accounts.items():
            counts = _counts(results, subject, account)
            has_losses |= any(count.reason not in CHOSEN_BY_CONFIG for count in counts)
            trials += [(subject, *row) for row in _by_task(counts)]
            by_recording += [(subject, *count) for count in counts]
            near += [(subject, *row) for row in account["near"]]
            channels += [(subject, *row) for row in _by_status(account)]
            files += [(subject, *row) for row in account["warnings"]]
        yield from _table(
            "trials",
            "Trials found and used",
            "A trial is found for each event of a task, or for each of its rows, epochs or blocks. "
            "It is used if it has a usable window. The section on signal quality says why windows "
            "were dropped.",
            "task labels found used left_out reasons",
            trials,
            shown=has_losses,
        )
        yield from _table(
            "trials_by_recording",
            "Trials found and used, by recording",
            "The reason is empty for the trials that are used.",
            "task recording label reason count",
            by_recording,
            shown=False,
        )
        yield from _table(
            "near_labels",
            "Labels that nearly match",
            "These events belong to no task of the study. To use them, name them in "
            "recordings.events.",
            "task label events",
            near,
        )
        yield from _table(
            "channels",
            "Channels used and left out",
            "A channel counts as used if any of the study's channel sets has it. One that is left "
            "out may still serve in a reference, or to find blinks.",
            "status count channels reason",
            channels,
            # A reason that begins with a key of the config says that the user chose so.
            shown=any(reason and not reason.startswith("`") for *_, reason in channels),
        )
        yield from _table(
            "files",
            "What was lost or assumed in reading the files",
            "None of this stops a study.",
            "recording warning",
            files,
        )


def _table(
    name: str,
    title: str,
    caption: str,
    columns: str,
    rows: Sequence[tuple[object, ...]],
    shown: bool = True,
) -> Iterator[Table]:
    """Yield a table unless it is empty. In print, subjects with the same row share it."""
    import pandas as pd

    if not rows:
        return
    subjects_of = defaultdict(list)
    for subject, *values in rows:
        subjects_of[tuple(values)].append(str(subject))
    joined = [(listed(subjects, 12), *values) for values, subjects in subjects_of.items()]
    header = ["subject", *columns.split()]
    yield Table(
        name=f"ledger_{name}",
        title=title,
        caption=caption,
        frame=pd.DataFrame(rows, columns=header),
        printed_frame=pd.DataFrame(joined, columns=header),
        shown=shown,
    )


def _counts(results: Results, subject: str, account: Account) -> list[Count]:
    """Count a subject's events. The planner's counts lack the trials that gave no window."""
    usable = _usable_trials(results, subject)
    compared = {task for task, _ in usable}
    counts = []
    planned: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for task, recording, label, reason, n in account["events"]:
        if reason:
            counts.append(Count(task, recording, label, reason, n))
        else:
            planned[task, recording][label] += n
    for (task, recording), by_label in planned.items():
        labels = ", ".join(sorted(filter(None, by_label), key=natural))
        n_used = min(by_label.total(), usable.get((task, recording), 0))
        reason = NO_WINDOW if task in compared else NOT_COMPARED
        counts.append(Count(task, recording, labels, "", n_used))
        counts.append(Count(task, recording, labels, reason, by_label.total() - n_used))
    return sorted((count for count in counts if count.n), key=lambda count: natural(count.task))


def _usable_trials(results: Results, subject: str) -> dict[tuple[str, str], int]:
    """Count the trials with a window by task and recording, under the settings that keep most."""
    fits = results.runs[results.runs["subject"] == subject]
    usable: Counter[tuple[str, str]] = Counter()
    # Windows are cut before features are computed, so every method has the same ones.
    for _, row in fits.drop_duplicates(["channels", "preprocess", "window", "tasks"]).iterrows():
        trials = set(results.comparison(row).index[["task", "recording", "trial"]].tolist())
        usable |= Counter((task, recording) for task, recording, _ in trials)
    return usable


def _by_task(counts: Sequence[Count]) -> Iterator[tuple[str, str, int, int, int, str]]:
    by_reason: dict[str, Counter[str]] = defaultdict(Counter)
    labels: dict[str, set[str]] = defaultdict(set)
    for count in counts:
        by_reason[count.task][count.reason] += count.n
        labels[count.task].update(filter(None, count.label.split(", ")))
    for task, reasons in by_reason.items():
        n_found, n_used = reasons.total(), reasons.pop("", 0)
        text = "; ".join(f"{reason} ({n}×)" for reason, n in reasons.most_common())
        yield (
            task,
            listed(sorted(labels[task], key=natural), 6),
            n_found,
            n_used,
            n_found - n_used,
            text,
        )


def _by_status(account: Account) -> Iterator[tuple[str, int, str, str]]:
    """Yield the channels that share a status and a reason, with those that are left out last."""
    channels = defaultdict(list)
    for name, status, reason in account["channels"]:
        channels[status, reason].append(name)
    for status, reason in sorted(channels, key=lambda key: key[0] == "left out"):
        names = channels[status, reason]
        yield status, len(names), ", ".join(names), reason
