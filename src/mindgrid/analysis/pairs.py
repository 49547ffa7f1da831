"""Accuracy by subject, pair of tasks and method: Tables I to IV of Palaniappan and Huan (2007)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mindgrid.analysis.analysis import Analysis, Finding, Table
from mindgrid.analysis.wording import short_names, splits_text, subjects_text
from mindgrid.evaluation.results import varying_views
from mindgrid.naming import listed, natural, slug
from mindgrid.study.plain_names import plain_name, subject_name, value_name
from mindgrid.study.view import VIEW
from mindgrid.viz.figure import (
    COLOURS,
    MARKERS,
    PAGE,
    SEQUENTIAL,
    Figure,
    figure_width,
    legend,
    mark_chance,
    new_canvas,
    panels,
)
from mindgrid.viz.labels import wrapped
from mindgrid.viz.strips import strips

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from mindgrid.evaluation.results import Results

LARGEST_SMALL_NETWORK = 10
"""The paper pools networks of 2 to 10 hidden units, and those of 20 to 100."""
MOST_TASKS_SAID = 4
OPTIMISTIC = "Maxima and best choices are picked on the test data, so they are optimistic."

_SETTING = ["subject", "split", "n_classes"]
_METHOD = ["features", "classifier"]
_FOOT = {
    "average_percent": "Average",
    "coefficient_of_variation": "Coefficient of variation",
    "maximum_percent": "Maximum",
}


def views_in(frame: pd.DataFrame) -> list[str]:
    """Return those of the columns `channels`, `preprocess` and `window` that a table has."""
    return [axis for axis in VIEW if axis in frame]


def joined(frame: pd.DataFrame, columns: list[str]) -> pd.Series:
    """Return a label for each row of a figure's table, made of some of its columns."""
    parts = ["channels " + frame[name] if name == "channels" else frame[name] for name in columns]
    return parts[0].str.cat(parts[1:], sep="; ") if len(parts) > 1 else parts[0]


def _is_named(runs: pd.DataFrame) -> pd.Series:
    """Mark the runs of pipelines that the user named."""
    unnamed = runs["features"] + " + " + runs["classifier"]
    return runs.get("pipeline", unnamed) != unnamed


def is_hidden_units_grid(runs: pd.DataFrame) -> bool:
    """Say whether the number of hidden units is an axis of the study, as in the 2007 paper."""
    return bool(runs.loc[~_is_named(runs), "hidden_units"].nunique() > 1)


def with_groups(runs: pd.DataFrame) -> pd.DataFrame:
    """Add the column `group`, such as `mlp 2-10`, `mlp 20-100` or `lda`.

    Networks of up to ten hidden units form one group, and larger ones another. The label gives
    the smallest and largest size that the study has in the group. A named pipeline is not pooled.
    """
    networks = runs[runs["hidden_units"].notna() & ~_is_named(runs)]
    sizes = networks["hidden_units"].astype(int)
    pools = sizes.groupby([networks["classifier_family"], sizes > LARGEST_SMALL_NETWORK])
    low, high = pools.transform("min").astype(str), pools.transform("max").astype(str)
    labels = networks["classifier_family"] + " " + low.where(low == high, low + "-" + high)
    return runs.assign(group=labels.reindex(runs.index).fillna(runs["classifier"]))


def mean_accuracies(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the accuracy of each subject, split, set of tasks, feature and group of classifiers.

    Those of `channels`, `preprocess` and `window` that vary are columns too.
    """
    keys = [*_SETTING, "tasks", *varying_views(runs), "features", "group"]
    means = with_groups(runs).groupby(keys, sort=False)["balanced_accuracy"].mean()
    frame = (100 * means).rename("accuracy_percent").reset_index()
    return frame.rename(columns={"group": "classifier"})


def summary(accuracies: pd.DataFrame) -> pd.DataFrame:
    """Return the rows at the foot of the paper's tables, for each subject and method."""
    keys = [*_SETTING, *views_in(accuracies), *_METHOD]
    of_method = accuracies.groupby(keys, sort=False)["accuracy_percent"]
    frame = of_method.agg(average_percent="mean", coefficient_of_variation="std")
    frame["coefficient_of_variation"] /= frame["average_percent"]
    frame["maximum_percent"] = of_method.max()
    frame["best_tasks"] = accuracies.loc[of_method.idxmax(), "tasks"].to_numpy()
    return frame.reset_index()


def best_methods(accuracies: pd.DataFrame) -> pd.DataFrame:
    """Return the last column of the paper's tables: the best method of each subject and pair."""
    of_tasks = accuracies.groupby([*_SETTING, "tasks"], sort=False)["accuracy_percent"]
    return accuracies.loc[of_tasks.idxmax()]


@dataclass(frozen=True, kw_only=True)
class Pairs(Analysis):
    """Accuracy of each subject, task pair, feature method and group of classifiers, with the
    average, coefficient of variation, maximum, best pair and best method."""

    name = "pairs"
    title = "Accuracy by tasks and method"

    def run(self, results: Results) -> Iterator[Table | Finding]:
        runs = results.runs
        accuracies = mean_accuracies(runs)
        is_grid = is_hidden_units_grid(runs)
        caption = (
            f"Balanced accuracy (%), averaged over folds{' and hidden sizes' if is_grid else ''}."
        )
        # With one set of tasks, these tables only repeat the table `scores`.
        has_several_tasks = accuracies["tasks"].nunique() > 1
        has_several_methods = _method_labels(accuracies).nunique() > 1
        has_several_settings = runs["split"].nunique() > 1 or runs["n_classes"].nunique() > 1
        # The headings leave out what all classifiers share, so the title says it.
        families = runs["classifier_family"].unique()
        family = f" ({plain_name(families[0])})" if is_grid and len(families) == 1 else ""

        for (subject, split, n_classes), rows in accuracies.groupby(_SETTING, sort=False):
            name = f"subject_{slug(subject)}"
            if has_several_settings:
                name += f"_{slug(split)}_{n_classes}_classes"
            yield Table(
                name=name,
                title=f"{subject_name(subject)}: accuracy by tasks and method{family}",
                caption=(
                    f"{caption} Tested on {splits_text([split])}. * Best method of its row. "
                    f"† Best tasks of its column. {OPTIMISTIC}"
                ),
                frame=_as_in_paper(rows),
                printed_frame=_as_printed(results, rows),
                subject=subject,
                shown=rows["tasks"].nunique() > 1 and has_several_methods,
            )
        yield Table(
            name="accuracy",
            title="Accuracy of each method",
            caption=caption,
            frame=accuracies,
            decimals=1,
            shown=has_several_settings or (has_several_tasks and not has_several_methods),
        )
        yield Table(
            name="accuracy_summary",
            title="Each method over a subject's sets of tasks",
            caption=f"The coefficient of variation is the SD divided by the average. {OPTIMISTIC}",
            frame=summary(accuracies),
            shown=has_several_tasks and not has_several_methods,
        )
        yield Table(
            name="best_methods",
            title="Best method for each subject and set of tasks",
            caption=OPTIMISTIC,
            frame=best_methods(accuracies),
            shown=False,
        )
        yield from _data_of_figures(results, accuracies)
        if is_grid:
            yield from _grid_findings(runs, accuracies)


def _method_labels(frame: pd.DataFrame) -> pd.Series:
    """Return each row's method as it heads a column of the CSV files `subject_…`."""
    views = ["channels=" + frame[v] if v == "channels" else frame[v] for v in views_in(frame)]
    return frame["features"].str.cat([frame["classifier"], *views], sep=", ")


def _tasks_by_methods(rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return one subject's accuracies with tasks down and methods across, and the foot rows."""
    methods = _method_labels(rows)
    wide = rows.assign(method=methods).pivot(index="tasks", columns="method")["accuracy_percent"]
    foot = summary(rows)
    foot.index = _method_labels(foot)
    return wide.loc[rows["tasks"].unique(), methods.unique()].astype(float), foot


def _as_in_paper(rows: pd.DataFrame) -> pd.DataFrame:
    """Return one subject's table whole, with the best method beside it and the best tasks below."""
    import pandas as pd

    wide, foot = _tasks_by_methods(rows)
    numbers = pd.concat([wide, foot[list(_FOOT)].rename(columns=_FOOT).T])
    text = numbers.map("{:.2f}".format).where(numbers.notna(), "")
    best = numbers.fillna(-1).idxmax(axis=1)
    text["best_method"] = best.mask(best.index == _FOOT["coefficient_of_variation"], "")
    best_tasks = foot[["best_tasks"]].rename(columns={"best_tasks": "Best tasks"}).T
    return pd.concat([text, best_tasks]).fillna("").rename_axis("tasks").reset_index()


def _as_printed(results: Results, rows: pd.DataFrame) -> pd.DataFrame:
    """Return one subject's table for a page. Marks take the place of the long names of the best."""
    import pandas as pd

    wide, foot = _tasks_by_methods(rows)
    classifiers = short_names(foot["classifier"])
    best_of_row = wide.idxmax(axis=1)
    columns = {"tasks": [*wide.index, *_FOOT.values()]}
    for method, row in foot.iterrows():
        cells = []
        for tasks, accuracy in wide[method].items():
            marks = "*" if best_of_row[tasks] == method else ""
            marks += "†" if row["best_tasks"] == tasks else ""
            cells.append("" if np.isnan(accuracy) else f"{marks}{accuracy:.2f}")
        cells += ["" if np.isnan(row[name]) else f"{row[name]:.2f}" for name in _FOOT]

        name = results.study.pipeline_name(row["features"], row["classifier"])
        if name == f"{row['features']} + {row['classifier']}":
            name = f"{plain_name(row['features'])}\n{classifiers[row['classifier']]}"
        views = [value_name(axis, row[axis]) for axis in views_in(rows)]
        columns["; ".join([name, *views])] = cells
    return pd.DataFrame(columns)


def _data_of_figures(results: Results, accuracies: pd.DataFrame) -> Iterator[Table]:
    pairs, views = accuracies[accuracies["n_classes"] == 2], views_in(accuracies)
    if pairs["tasks"].nunique() > 1:
        of_pair = pairs.groupby(["split", *views, "subject", "tasks"], sort=False)
        frame = of_pair["accuracy_percent"].mean().reset_index()
        frame[["task_a", "task_b"]] = [results.task_names(tasks) for tasks in frame["tasks"]]
        yield Table(
            name="pair_heat_map",
            title="Accuracy of each pair of tasks",
            caption="Averaged over all pipelines and folds.",
            frame=frame,
            shown=False,
        )
    if results.runs["hidden_units"].nunique() > 1:
        keys = [*_SETTING, *views, "features", "classifier_family", "hidden_units"]
        means = 100 * results.runs.groupby(keys, sort=False)["balanced_accuracy"].mean()
        yield Table(
            name="hidden_units",
            title="Accuracy against the number of hidden units",
            caption="Averaged over sets of tasks and folds.",
            frame=means.rename("accuracy_percent").reset_index(),
            shown=False,
        )


def _grid_findings(runs: pd.DataFrame, accuracies: pd.DataFrame) -> Iterator[Finding]:
    """Answer the paper's three questions: which hidden size, which features and which tasks."""
    runs = runs[runs["hidden_units"].notna()]
    # Under a leak-free split, if there is one, since that is the figure to believe.
    split = runs.sort_values("leaky", kind="stable")["split"].iloc[0]
    n_classes = runs["n_classes"].min()
    runs = runs[(runs["split"] == split) & (runs["n_classes"] == n_classes)]
    accuracies = accuracies[(accuracies["split"] == split) & (accuracies["n_classes"] == n_classes)]

    by_size = 100 * runs.groupby("hidden_units")["balanced_accuracy"].mean()
    yield Finding(
        "answer",
        f"Mean accuracy ranges from {by_size.min():.1f}% with {by_size.idxmin()} hidden units to "
        f"{by_size.max():.1f}% with {by_size.idxmax()}, tested on {splits_text([split])}. "
        f"Chance is {100 / n_classes:.3g}%.",
        about="hidden_units",
    )
    by_features = 100 * runs.groupby("features")["balanced_accuracy"].mean()
    if len(by_features) > 1:
        names = short_names(by_features.index)
        ranked = by_features.sort_values(ascending=False).items()
        phrases = [f"{accuracy:.1f}% with {names[label]}" for label, accuracy in ranked]
        yield Finding("answer", f"Mean accuracy is {listed(phrases)}.", about="hidden_units")
    if accuracies["tasks"].nunique() > 1:
        of_subject = accuracies.groupby("subject", sort=False)["accuracy_percent"]
        phrases = []
        for tasks, rows in accuracies.loc[of_subject.idxmax()].groupby("tasks", sort=False):
            low, high = rows["accuracy_percent"].agg(["min", "max"])
            reached = f"{low:.1f}%" if len(rows) == 1 else f"{low:.1f} to {high:.1f}%"
            phrases.append(f"{tasks} for {subjects_text(list(rows['subject']))} ({reached})")
        named = listed(phrases, MOST_TASKS_SAID)
        text = f"With each subject's best method, the best tasks are {named}."
        yield Finding("answer", text, about="hidden_units")


SUBJECTS_PER_PAGE, MOST_PAGES = 12, 6
MOST_SUBJECT_PANELS = 8
MOST_ROWS = 30
ACCURACY = "Balanced accuracy (%)"


def draw(tables: Mapping[str, pd.DataFrame]) -> Iterator[Figure]:
    """Yield those figures for which the study has the axes."""
    if "pair_heat_map" in tables:
        yield from _heat_maps(tables["pair_heat_map"])
    if "hidden_units" in tables:
        yield _hidden_units(tables["hidden_units"])
    accuracies = tables["accuracy"]
    methods = joined(accuracies, ["pipeline", *views_in(accuracies)])
    # With one set of tasks under one split, the figure `scores` shows the same.
    if len(accuracies.groupby(["tasks", "split"])) > 1 and methods.nunique() > 1:
        yield _methods(accuracies.assign(method=methods))


def _heat_maps(means: pd.DataFrame) -> Iterator[Figure]:
    tasks = sorted({*means["task_a"], *means["task_b"]}, key=natural)
    limits = min(50, means["accuracy_percent"].min()), max(60, means["accuracy_percent"].max())
    # A cell needs about a quarter of an inch for its number, and the tasks' names need the rest.
    columns = max(1, min(4, int(PAGE / (0.25 * len(tasks) + 0.35))))
    number = 0
    for setting, frame in means.groupby(joined(means, ["split", *views_in(means)]), sort=False):
        subjects = list(frame["subject"].unique())
        for start in range(0, len(subjects), SUBJECTS_PER_PAGE):
            page, number = subjects[start : start + SUBJECTS_PER_PAGE], number + 1
            height = min(0.3 * len(tasks) + 0.3, figure_width())
            canvas, axes = panels(len(page), columns=columns, height=height)
            canvas.set_figheight(canvas.get_figheight() + 0.6)
            for subject, panel in zip(page, axes, strict=True):
                _heat_map(panel, frame[frame["subject"] == subject], tasks, limits)
                panel.set_title(subject_name(subject))
            yield Figure(
                name="pair_heat_map" + (f"_{number}" if number > 1 else ""),
                title="Accuracy of each pair of tasks",
                caption=(
                    f"Balanced accuracy (%), averaged over all pipelines and folds ({setting}). "
                    "Lighter is higher, and chance is 50%."
                ),
                canvas=canvas,
                shown=not start and number <= MOST_PAGES,
            )


def _heat_map(
    axes: Axes, pairs: pd.DataFrame, tasks: list[str], limits: tuple[float, float]
) -> None:
    grid = pairs.pivot(index="task_b", columns="task_a", values="accuracy_percent")
    values = grid.reindex(index=tasks[1:], columns=tasks[:-1]).to_numpy(float)
    low, high = limits
    axes.pcolormesh(values, cmap=SEQUENTIAL, vmin=low, vmax=high, ec="white", lw=0.5)
    for row, column in np.argwhere(~np.isnan(values)):
        value = values[row, column]
        colour = "black" if value > low + 0.6 * (high - low) else "white"
        text = axes.text(column + 0.5, row + 0.5, f"{value:.0f}", ha="center", va="center")
        text.set(color=colour, size="small", in_layout=False)
    middles, labels = np.arange(len(values)) + 0.5, [wrapped(task, 20) for task in tasks]
    axes.set_xticks(middles, labels[:-1], rotation=45, ha="right", rotation_mode="anchor")
    axes.set_yticks(middles, labels[1:])
    axes.set_ylim(len(values), 0)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def _hidden_units(means: pd.DataFrame) -> Figure:
    means = means.assign(classes=means["n_classes"].astype(str) + " classes")
    settings = joined(means, ["classifier_family", "classes", "split", *views_in(means)])
    by_subject = settings.nunique() == 1 and means["subject"].nunique() <= MOST_SUBJECT_PANELS
    groups = means.groupby(
        means["subject"].map(subject_name) if by_subject else settings, sort=False
    )
    canvas, axes = panels(groups.ngroups, columns=4 if by_subject else 2, height=2.1)
    features = list(means["features"].unique())
    for (title, frame), panel in zip(groups, axes, strict=True):
        for label, rows in frame.groupby("features", sort=False):
            curve = rows.groupby("hidden_units")["accuracy_percent"].mean()
            place = features.index(label)
            style: dict[str, Any] = {
                "color": COLOURS[place % len(COLOURS)],
                "marker": MARKERS[place % len(MARKERS)],
            }
            panel.plot(curve.index.astype(float), curve, ms=3.5, mew=0, label=label, **style)
        mark_chance(panel, frame["n_classes"].iloc[0])
        panel.set(title=title, xlabel="Hidden units")
    canvas.supylabel(ACCURACY)

    sizes = sorted(means["hidden_units"].unique())
    ticks = sizes if len(sizes) <= 4 else [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000]
    ticks = [tick for tick in ticks if sizes[0] <= tick <= sizes[-1]] or [sizes[0], sizes[-1]]
    axes[0].set_xscale("log")
    axes[0].set_xticks(ticks, map(str, ticks))
    axes[0].minorticks_off()
    legend(canvas)
    averaged_over = "sets of tasks and folds" if by_subject else "subjects, sets of tasks and folds"
    return Figure(
        name="hidden_units",
        title="Accuracy against the number of hidden units",
        caption=f"Averaged over {averaged_over}.",
        canvas=canvas,
    )


def _methods(accuracies: pd.DataFrame) -> Figure:
    means = accuracies.groupby("method")["accuracy_percent"].mean()
    accuracies = accuracies[accuracies["method"].isin(means.nlargest(MOST_ROWS).index)]
    settings = accuracies.groupby(["split", "n_classes"], sort=False)
    canvas = new_canvas(PAGE, settings.ngroups * (0.3 * min(len(means), MOST_ROWS) + 0.4) + 0.4)
    axes = canvas.subplots(settings.ngroups, sharex=True, squeeze=False)[:, 0]
    for ((split, n_classes), frame), panel in zip(settings, axes, strict=True):
        strips(panel, frame["method"], frame["accuracy_percent"], frame["features"])
        mark_chance(panel, n_classes, vertical=True)
        panel.set_title(f"{n_classes} classes, {split}")
    axes[-1].set_xlabel(ACCURACY)
    cut = f" These are the best {MOST_ROWS} of {len(means)}." if len(means) > MOST_ROWS else ""
    return Figure(
        name="features",
        title="Features and classifiers compared",
        caption=(
            "Each point is one subject and set of tasks. Bars are means, and the dashed line is "
            f"chance.{cut}"
        ),
        canvas=canvas,
    )
