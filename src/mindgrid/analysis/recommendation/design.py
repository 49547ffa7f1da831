"""What is kept of each subject's design: a row for each trial, and the trials' fingerprints."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from mindgrid.analysis.analysis import Finding
from mindgrid.datasets.copies import Fingerprint, fingerprint_trials
from mindgrid.datasets.dataset import Span
from mindgrid.naming import listed
from mindgrid.study.plain_names import subject_name

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.evaluation.results import Results

FEW_SECONDS = 20.0
"""A task with fewer usable seconds than this in total gets a caution."""
FEW_SECONDS_IN_A_SESSION = 10.0
SMALL_SHARE_OF_USUAL = 0.25
"""A task's part of one session gets a caution if it is both short and far shorter than usual."""


def design_table(results: Results) -> pd.DataFrame:
    """Return a row for each trial of each subject and set of tasks, in the order of time."""
    import pandas as pd

    rows = []
    for run in results.runs.drop_duplicates(["subject", "tasks"]).to_dict("records"):
        comparison, window = results.comparison(run), results.view(run).window
        n_windows = Counter(comparison.index[["task", "trial"]].tolist())
        step = min(window.step or window.length, window.length)
        for row in comparison.design.rows():
            n_usable = n_windows[row["task"], row["trial"]]
            row["usable_seconds"] = window.length + (n_usable - 1) * step if n_usable else 0.0
            row["confound"] = comparison.design.confound or ""
            rows.append({"subject": run["subject"], "tasks": run["tasks"], **row})
    return pd.DataFrame(rows)


def short_tasks(design: pd.DataFrame) -> Iterator[Finding]:
    """Warn of tasks with only a few seconds of usable signal, in total or in one session."""
    named = []
    usable = design[design["usable_seconds"] > 0]
    totals = usable.groupby(["subject", "tasks", "task", "session"], sort=False)["usable_seconds"]
    for subject, of_subject in totals.sum().groupby("subject", sort=False):
        seconds = of_subject.groupby(["task", "session"], sort=False).last()
        n_sessions = Counter(task for task, _ in seconds.index)
        least_in_a_session = min(FEW_SECONDS_IN_A_SESSION, SMALL_SHARE_OF_USUAL * seconds.median())
        for (task, session), total in seconds.items():
            if total < (FEW_SECONDS if n_sessions[task] == 1 else least_in_a_session):
                where = f" in session {session}" if session else ""
                who = subject_name(subject, capital=False)
                named.append(f"{who}'s '{task}'{where} ({total:.3g} s)")
    if named:
        yield Finding(
            "caution",
            f"There are only a few seconds of usable signal for {listed(named, 4)}. Anything "
            "unusual in those seconds can be mistaken for the task.",
        )


def fingerprint_table(results: Results, subject: str) -> pd.DataFrame:
    """Return the fingerprints of a subject's trials as a table, which a job can store."""
    import pandas as pd

    task_spans: list[tuple[str, list[Span]]] = []
    for tasks in results.runs.loc[results.runs["subject"] == subject, "tasks"].unique():
        task_spans += zip(results.task_names(tasks), results.spans(subject, tasks), strict=True)
    rows = []
    for trial in fingerprint_trials(subject, task_spans):
        rows.append(
            vars(trial) | {"samples": trial.samples.tobytes(), "shape": trial.samples.shape}
        )
    return pd.DataFrame(rows)


def fingerprints_of(table: pd.DataFrame) -> list[Fingerprint]:
    """Invert `fingerprint_table`."""
    fingerprints = []
    for row in table.to_dict("records"):
        row["samples"] = np.frombuffer(row["samples"], np.int8).reshape(row.pop("shape"))
        fingerprints.append(Fingerprint(**row))
    return fingerprints
