"""What was predicted for each test trial, in a table that joins to the user's own logs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mindgrid.analysis.analysis import Analysis, Finding, Table
from mindgrid.analysis.recommendation.nested import Choice, choices, unseen_predictions
from mindgrid.evaluation.results import varying_views
from mindgrid.study.view import VIEW

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.datasets.account import SheetRow
    from mindgrid.evaluation.results import Results, TrialEvent
    from mindgrid.study.study import Study

COLUMNS = (
    *("subject", "pipeline", "recording", "event_onset", "task", "predicted", "correct"),
    *("recommended", "tasks", *VIEW, "session", "trial", "onset", "split", "leaky", "fold"),
    *("n_windows", "n_windows_correct"),
)
"""The scores follow these, and then the user's own columns."""

ONSET_TOLERANCE = 0.02
"""Seconds. A trial starts on a whole sample, and so not exactly at the onset in a sample sheet."""


@dataclass(frozen=True, kw_only=True)
class Predictions(Analysis):
    """Writes `predictions.csv`, with a row for each test trial of the recommended pipeline and of
    each named pipeline.
    """

    name = "predictions"
    title = "Predictions"

    def methods_sentences(self, study: Study, tables: Mapping[str, pd.DataFrame]) -> str:
        return ""

    def run(self, results: Results) -> Iterator[Table | Finding]:
        import pandas as pd

        view_axes = varying_views(results.runs)
        frames = [_subject_rows(results, choice, view_axes) for choice in choices(results)]
        frame = pd.concat(frames, ignore_index=True)
        scores = sorted(name for name in frame if name.startswith("score_"))
        users_columns = [name for name in frame if name not in (*COLUMNS, *scores)]
        yield Table(
            name="predictions",
            title="The prediction for each test trial",
            caption=(
                "A trial's prediction is the task with the highest mean score over its test "
                "windows. Join on subject, recording and event_onset."
            ),
            frame=frame[[*COLUMNS, *scores, *users_columns]],
            shown=False,
        )


def recommended_windows(results: Results, choice: Choice) -> pd.DataFrame:
    """Return the test windows behind a subject's accuracy in the recommendation."""
    if len(choice.unbiased):
        return unseen_predictions(results, choice)
    return results.predictions(choice.best_runs)


def with_trial_details(results: Results, windows: pd.DataFrame) -> pd.DataFrame:
    """Add to one subject's rows of `Results.predictions` what is known of each one's trial.

    The new columns are `event_onset`, `trial_onset`, and `details`: a dict of the user's own
    columns, from the trial's event and from its row of the sample sheet.
    """
    runs = results.runs.loc[windows["run"].unique()]
    account = results.accounts.get(runs["subject"].iloc[0])
    sheet_rows = account.get("sheet_rows", []) if account else []
    trials_by_run: dict[int, dict[str, list[TrialEvent]]] = {}
    for _, same_trials in runs.groupby(["tasks", *VIEW], sort=False):
        events = results.trial_events(same_trials.iloc[0])
        trials_by_run |= dict.fromkeys(same_trials.index, events)

    event_onsets, onsets, details = [], [], []
    columns = windows[["run", "task", "trial", "recording"]]
    for run, task, trial, recording in columns.itertuples(index=False):
        event = trials_by_run[run][task][trial]
        event_onsets.append(event.event_onset)
        onsets.append(event.onset)
        details.append(_row_details(sheet_rows, recording, event.event_onset) | event.metadata)
    return windows.assign(event_onset=event_onsets, trial_onset=onsets, details=details)


def _row_details(rows: Sequence[SheetRow], recording: str, onset: float) -> dict[str, str]:
    """Return the user's columns of the last row of the sheet that starts before a trial."""
    latest_start, details = -np.inf, {}
    for row_recording, start, columns in rows:
        if row_recording == recording and latest_start < start <= onset + ONSET_TOLERANCE:
            latest_start, details = start, columns
    return details


def _subject_rows(results: Results, choice: Choice, view_axes: Sequence[str]) -> pd.DataFrame:
    import pandas as pd

    trials = [_by_trial(results, recommended_windows(results, choice)).assign(recommended=True)]
    runs = results.runs[results.runs["subject"] == choice.subject]
    names = [pipeline.name for pipeline in results.study.pipelines]
    named_runs = runs[runs["pipeline"].isin(names) & (runs["split"] == choice.split.label)]
    # Comparisons of different tasks have different columns of scores.
    for _, same_tasks in named_runs.groupby("tasks", sort=False):
        trials.append(_by_trial(results, results.predictions(same_tasks)).assign(recommended=False))

    labels = ["subject", "pipeline", "tasks", *VIEW, "split", "leaky", "fold"]
    frame = pd.concat(trials, ignore_index=True).join(runs[labels], on="run")
    # A repeated split tests a trial several times. The first test is kept, so that a join is 1:1.
    frame = frame.sort_values(["recommended", "fold"], ascending=[False, True], kind="stable")
    frame = frame.drop_duplicates(["pipeline", "tasks", *VIEW, "task", "trial"])
    frame = with_trial_details(results, frame)
    if view_axes:
        frame["pipeline"] += " (" + frame[list(view_axes)].agg("; ".join, axis=1) + ")"

    details = pd.DataFrame(list(frame["details"]), index=frame.index)
    details.columns = [_unused_name(name) for name in details.columns]
    frame["onset"] = frame["trial_onset"]
    frame = frame.drop(columns=["run", "details", "trial_onset"]).join(details)
    return frame.sort_values(["pipeline", "tasks", "recording", "event_onset"], kind="stable")


def _by_trial(results: Results, windows: pd.DataFrame) -> pd.DataFrame:
    """Average the scores of each trial's test windows, and name the task with the highest."""
    import pandas as pd

    windows = windows.assign(correct=windows["predicted"] == windows["label"])
    frames = []
    for tasks, group in windows.groupby(windows["run"].map(results.runs["tasks"]), sort=False):
        task_names = results.task_names(tasks)
        score_names = {f"score_{label}": f"score_{task}" for label, task in enumerate(task_names)}
        by_trial = group.groupby(["run", "task", "trial"], sort=False)
        scores = by_trial[list(score_names)].mean().rename(columns=score_names)
        trials = by_trial[["recording", "session"]].first()
        trials["n_windows"] = by_trial.size()
        trials["n_windows_correct"] = by_trial["correct"].sum()
        trials["predicted"] = np.array(task_names, object)[scores.to_numpy().argmax(axis=1)]
        frames.append(trials.join(scores).reset_index())
    frame = pd.concat(frames, ignore_index=True)
    return frame.assign(correct=frame["predicted"] == frame["task"])


def _unused_name(name: str) -> str:
    """Return the name for a user's column, with a prefix if the table has that name already."""
    taken = (*COLUMNS, "features", "classifier", "notice")
    return f"metadata_{name}" if name in taken or name.startswith("score_") else name
