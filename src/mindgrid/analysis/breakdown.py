"""Where a classifier is right and wrong: by task, by session and by time in the trial."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from mindgrid.analysis.analysis import Analysis, Table
from mindgrid.analysis.pairs import joined, views_in
from mindgrid.evaluation.results import varying_views
from mindgrid.naming import natural
from mindgrid.viz.figure import (
    COLOURS,
    MARKERS,
    PAGE,
    Figure,
    fitting_columns,
    legend,
    mark_chance,
    new_canvas,
    panels,
)
from mindgrid.viz.labels import shortened, wrapped
from mindgrid.viz.matrices import confusion_matrix

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

    from mindgrid.evaluation.results import Results

TESTS = "A window counts each time that it was tested."


@dataclass(frozen=True, kw_only=True)
class Breakdown(Analysis):
    """Accuracy for each task, confusion matrices, and accuracy in each session and against time
    in the trial.
    """

    name = "breakdown"
    title = "Accuracy by task, session and time"

    def describe(self) -> str:
        return "confusion matrices, and accuracy by task, session and time in the trial"

    def run(self, results: Results) -> Iterator[Table]:
        import pandas as pd

        parts = [
            (confusion(tests), _accuracy_by(tests, "session"), _accuracy_by(tests, "time_seconds"))
            for tests in tested_windows(results, results.runs)
        ]
        confusions, by_session, by_time = (
            pd.concat(frames, ignore_index=True) for frames in zip(*parts, strict=True)
        )
        correct = confusions[confusions["task"] == confusions["predicted"]]
        by_task = correct.groupby([*_configuration(correct), "task"], sort=False)[
            "windows_percent"
        ].agg(accuracy_percent="mean", lowest_percent="min", highest_percent="max")
        yield Table(
            name="accuracy_by_task",
            title="Accuracy for each task",
            caption=(
                "The share of a task's test windows that were classified correctly: the mean over "
                "subjects, and the lowest and highest subject."
            ),
            frame=by_task.reset_index(),
            decimals=1,
        )
        yield Table(
            name="confusion",
            title="Each subject's confusion matrices",
            caption=f"The share of a task's windows that were classified as each task. {TESTS}",
            frame=confusions,
            shown=False,
        )
        yield Table(
            name="accuracy_by_session",
            title="Accuracy for each subject, task and session",
            caption=f"Accuracy on the test windows that were recorded in that session. {TESTS}",
            frame=by_session,
            shown=False,
        )
        yield Table(
            name="accuracy_by_time",
            title="Accuracy for each subject, task and time in the trial",
            caption=f"Time runs from the trial's cue to the middle of the window. {TESTS}",
            frame=by_time,
            shown=False,
        )


def tested_windows(results: Results, runs: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Yield the test windows of one subject and comparison at a time, with their fit's labels.

    `predicted` is a category, with the comparison's tasks as its values.
    """
    import pandas as pd

    labels = ["subject", *_configuration(runs[varying_views(runs)])]
    for (_, tasks), of_tasks in runs.groupby(["subject", "tasks"], sort=False):
        tests = results.predictions(of_tasks).join(of_tasks[labels], on="run")
        length = of_tasks.apply(lambda row: results.view(row).window.length, axis=1)
        yield tests.assign(
            right=tests["label"] == tests["predicted"],
            predicted=pd.Categorical.from_codes(tests["predicted"], results.task_names(tasks)),
            time_seconds=(tests["time"] + tests["run"].map(length) / 2).round(4),
        )


def confusion(tests: pd.DataFrame) -> pd.DataFrame:
    """Count how often each `task` was `predicted` as each, including counts of 0."""
    row = ["subject", *_configuration(tests), "task"]
    counts = tests.groupby([*row, "predicted"], observed=True).size().unstack(fill_value=0)
    counts = counts.reindex(columns=list(tests["predicted"].cat.categories), fill_value=0)
    frame = counts.rename_axis(columns="predicted").stack().rename("n_windows").reset_index()
    totals = frame.groupby(row)["n_windows"].transform("sum")
    return frame.assign(windows_percent=100 * frame["n_windows"] / totals)


def _configuration(frame: pd.DataFrame) -> list[str]:
    return ["tasks", *views_in(frame), "features", "classifier", "split"]


def _accuracy_by(tests: pd.DataFrame, column: str) -> pd.DataFrame:
    right = tests.groupby(["subject", *_configuration(tests), "task", column])["right"]
    return (
        right.size().to_frame("n_windows").assign(accuracy_percent=100 * right.mean()).reset_index()
    )


MOST_COMPARISONS, MOST_PIPELINES, MOST_SESSIONS = 4, 8, 16


def draw(tables: Mapping[str, pd.DataFrame]) -> Iterator[Figure]:
    """Yield means over subjects. A large grid is cut to its best comparisons and pipelines."""

    summary = tables["accuracy_by_task"]
    # A user's name for a pipeline replaces its parts. Otherwise only the parts that vary are said.
    is_named = (summary["pipeline"] != summary["features"] + " + " + summary["classifier"]).any()
    methods = ["pipeline"] if is_named else ["features", "classifier"]
    varying = [c for c in [*methods, "split", *views_in(summary)] if summary[c].nunique() > 1]

    def labelled(frame: pd.DataFrame) -> pd.DataFrame:
        return frame.assign(pipeline=joined(frame, varying or methods[-1:]))

    summary = labelled(summary)
    ranks = summary.groupby("tasks").agg(n=("task", "nunique"), mean=("accuracy_percent", "mean"))
    comparisons = list(ranks.nlargest(MOST_COMPARISONS, ["n", "mean"]).index)
    means = summary.groupby("pipeline", sort=False)["accuracy_percent"].mean()
    pipelines = list(means.index[means.rank(method="first", ascending=False) <= MOST_PIPELINES])
    note = "Means over subjects."
    if len(comparisons) < len(ranks) or len(pipelines) < len(means):
        note += " Only the best comparisons and pipelines are drawn; the tables hold all."

    def shown(name: str) -> pd.DataFrame:
        frame = labelled(tables[name])
        return frame[frame["tasks"].isin(comparisons) & frame["pipeline"].isin(pipelines)]

    confusion = shown("confusion")
    comparisons = [tasks for tasks in comparisons if (confusion["tasks"] == tasks).any()]
    for tasks in comparisons:
        yield Figure(
            name=f"confusion_{tasks.replace(' ', '_')}",
            title=f"Confusion matrices: {tasks}",
            caption=f"Each row shows how one task's test windows were classified (%). {note}",
            canvas=_matrices(confusion[confusion["tasks"] == tasks], pipelines),
        )

    by_time = shown("accuracy_by_time").rename(columns={"time_seconds": "x"})
    if by_time["x"].nunique() > 1:
        canvas = _curves(by_time, comparisons, pipelines)
        yield Figure(
            name="accuracy_by_time",
            title="Accuracy against time in the trial",
            caption=(
                f"{note} The same trained classifier is used at all times. If it looks ahead in "
                "the trial, as a smoother does, its curve is not what it would reach online."
            ),
            canvas=canvas,
        )

    by_session = shown("accuracy_by_session")
    sessions = sorted(by_session["session"].unique(), key=natural)
    if 1 < len(sessions) <= MOST_SESSIONS:
        by_session = by_session.assign(x=by_session["session"].map(sessions.index))
        yield Figure(
            name="accuracy_by_session",
            title="Accuracy in each session",
            caption=f"{note} A panel with a bold title averages the tasks of a session.",
            canvas=_curves(by_session, comparisons, pipelines, sessions),
        )


def _matrices(confusion: pd.DataFrame, pipelines: list[str]) -> Canvas:
    groups = dict(list(confusion.groupby("pipeline")))
    present = [pipeline for pipeline in pipelines if pipeline in groups]
    columns = 4 if len(present) % 3 else 3
    canvas, all_axes = panels(len(present), columns=columns, height=2.1, min_inches=1.6)
    for axes, pipeline in zip(all_axes, present, strict=True):
        confusion_matrix(axes, groups[pipeline])
        axes.set_title(wrapped(pipeline, 108 // columns), size="small")
    canvas.supxlabel("Predicted task")
    canvas.supylabel("Actual task")
    return canvas


def _curves(
    frame: pd.DataFrame,
    comparisons: list[str],
    pipelines: list[str],
    ticks: list[str] | None = None,
) -> Canvas:
    """Draw accuracy against `x` for each set of tasks: first their mean, then each task."""
    means = frame.groupby(["tasks", "task", "pipeline", "x"])["accuracy_percent"].mean()
    n_panels = 1 + frame.groupby("tasks")["task"].nunique().max()
    n_columns = fitting_columns(n_panels)
    rows_each = math.ceil(n_panels / n_columns)
    n_rows = rows_each * len(comparisons)
    canvas = new_canvas(PAGE, 1.45 * n_rows + (1.0 if ticks else 0.7))
    grid = canvas.subplots(n_rows, n_columns, sharex=True, sharey=True, squeeze=False)
    for block, tasks in zip(grid.reshape(len(comparisons), -1), comparisons, strict=True):
        by_task = means[tasks].unstack("task")
        curves = [(tasks, by_task.mean(axis=1)), *by_task.items()]
        for axes, (title, curve) in zip(block, curves, strict=False):
            _lines(axes, curve.dropna(), pipelines, connected=ticks is None)
            mark_chance(axes, by_task.shape[1])
            axes.set_title(title, weight="bold" if axes is block[0] else None)
            axes.tick_params(labelbottom=True)
            if ticks:
                axes.set_xticks(range(len(ticks)), [shortened(tick, 12) for tick in ticks])
        for axes in block[len(curves) :]:
            axes.remove()
    grid[0, 0].set_ylim(0, 102)
    canvas.supylabel("Accuracy (%)")
    canvas.supxlabel("Session" if ticks else "Time from the cue to the middle of the window (s)")
    legend(canvas)
    return canvas


def _lines(axes: Axes, curve: pd.Series, pipelines: list[str], *, connected: bool) -> None:
    for pipeline, points in curve.groupby("pipeline"):
        place = pipelines.index(pipeline)
        dodge = 0 if connected else 0.6 * ((place + 0.5) / len(pipelines) - 0.5)
        axes.plot(
            points.index.get_level_values("x") + dodge,
            points,
            color=COLOURS[place],
            marker=MARKERS[place],
            markersize=2 if connected else 3.5,
            markeredgewidth=0,
            linewidth=0.9 if connected else 0,
            label=wrapped(pipeline, 60),
        )
