"""Accuracy per subject, task pair and method: Tables I to IV of Palaniappan and Huan (2007)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mindgrid.analysis.analysis import Analysis, Table
from mindgrid.evaluation.results import varying_views
from mindgrid.naming import natural, slug
from mindgrid.study.plain_names import plain_name, subject_name
from mindgrid.study.view import VIEW
from mindgrid.viz.figure import PAGE, SEQUENTIAL, Figure, mark_chance, new_canvas, panels
from mindgrid.viz.labels import wrapped
from mindgrid.viz.strips import strips

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from mindgrid.evaluation.results import Results

LARGEST_SMALL_NETWORK = 10


def views_in(frame: pd.DataFrame) -> list[str]:
    """Return those of `channels`, `preprocess` and `window` that a table of cells has."""
    return [axis for axis in VIEW if axis in frame]


def joined(frame: pd.DataFrame, columns: list[str]) -> pd.Series:
    """Return a label for each row of a figure's table, made of some of its columns."""
    first, *others = ("channels " * (name == "channels") + frame[name] for name in columns)
    return first.str.cat(others, sep="; ") if others else first


def with_groups(runs: pd.DataFrame) -> pd.DataFrame:
    """Add the column `group`, such as `mlp 2-10`, `mlp 20-100` or `lda`.

    Networks of up to ten hidden units form one group, and larger ones another. The label gives
    the smallest and largest size that the study has in the group.
    """
    sized = runs[runs["hidden_units"].notna()]
    units = sized["hidden_units"].astype(int)
    pools = units.groupby([sized["classifier_family"], units > LARGEST_SMALL_NETWORK])
    low, high = pools.transform("min").astype(str), pools.transform("max").astype(str)
    labels = sized["classifier_family"] + " " + low.where(low == high, low + "-" + high)
    return runs.assign(group=labels.reindex(runs.index).fillna(runs["classifier"]))


_SETTING = ["subject", "split", "n_classes"]
_METHOD = ["features", "classifier"]
_MEAN = "Mean balanced accuracy over folds. A network's hidden sizes, if any, are pooled in groups."
OPTIMISTIC = "A maximum and a best are chosen on the test data, so they are optimistic."


def cell_means(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the accuracy of each subject, split, tasks, features and group of classifiers.

    Those of `channels`, `preprocess` and `window` that vary are columns too.
    """
    by = [*_SETTING, "tasks", *varying_views(runs), "features", "group"]
    cells = with_groups(runs).groupby(by, sort=False)
    means = (100 * cells["balanced_accuracy"].mean()).rename("accuracy_percent")
    return means.reset_index().rename(columns={"group": "classifier"})


def summary(cells: pd.DataFrame) -> pd.DataFrame:
    """Return the rows at the foot of the paper's tables, for each subject and method."""
    accuracy = cells.groupby([*_SETTING, *views_in(cells), *_METHOD], sort=False)[
        "accuracy_percent"
    ]
    frame = accuracy.agg(average_percent="mean", coefficient_of_variation="std")
    frame["coefficient_of_variation"] /= frame["average_percent"]
    frame["maximum_percent"] = accuracy.max()
    frame["best_tasks"] = cells.loc[accuracy.idxmax(), "tasks"].to_numpy()
    return frame.reset_index()


def best_methods(cells: pd.DataFrame) -> pd.DataFrame:
    """Return the last column of the paper's tables: the best cell of each subject and pair."""
    return cells.loc[cells.groupby([*_SETTING, "tasks"], sort=False)["accuracy_percent"].idxmax()]


@dataclass(frozen=True, kw_only=True)
class Pairs(Analysis):
    """Accuracy of each subject, task pair, feature method and group of classifiers, with the
    average, coefficient of variation, maximum, best pair and best method."""

    name = "pairs"
    title = "Accuracy by tasks and method"

    def run(self, results: Results) -> Iterator[Table]:
        runs = results.runs
        cells = cell_means(runs)
        foot = summary(cells)
        blocks = cells.groupby(_SETTING, sort=False)
        for (subject, split, n_classes), block in blocks:
            name = f"subject_{slug(subject)}"
            if runs["split"].nunique() > 1 or runs["n_classes"].nunique() > 1:
                name += f"_{slug(split)}_{n_classes}_classes"
            yield Table(
                name=name,
                title=f"{subject_name(subject)}, {n_classes} classes, {plain_name(split)}",
                caption=f"In percent. {_MEAN} {OPTIMISTIC}",
                frame=_as_printed(block),
                subject=subject,
            )
        yield Table(name="accuracy", title="Accuracy of each method", caption=_MEAN, frame=cells)
        yield Table(
            name="accuracy_summary",
            title="Each method over a subject's task comparisons",
            caption=f"The coefficient of variation is the sample SD over the average. {OPTIMISTIC}",
            frame=foot,
        )
        yield Table(
            name="best_methods",
            title="Best method for each subject and tasks",
            caption=OPTIMISTIC,
            frame=best_methods(cells),
        )
        yield from _for_figures(results, cells)


def _as_printed(block: pd.DataFrame) -> pd.DataFrame:
    """Lay out one subject's cells as the paper does: pairs down, methods across."""
    import pandas as pd

    methods = _methods(block)
    wide = block.assign(method=methods).pivot(index="tasks", columns="method")["accuracy_percent"]
    wide = wide.loc[block["tasks"].unique(), methods.unique()].astype(float)
    foot = summary(block)
    foot.index = _methods(foot)
    names = {
        "average_percent": "Average",
        "coefficient_of_variation": "Coefficient of variation",
        "maximum_percent": "Maximum",
    }
    numbers = pd.concat([wide, foot[list(names)].rename(columns=names).T])
    text = numbers.map("{:.2f}".format).where(numbers.notna(), "")
    best = numbers.fillna(-1).idxmax(axis=1)
    text["best_method"] = best.mask(best.index == "Coefficient of variation", "")
    last = foot[["best_tasks"]].rename(columns={"best_tasks": "Best tasks"}).T
    return pd.concat([text, last]).fillna("").rename_axis("tasks").reset_index()


def _methods(cells: pd.DataFrame) -> pd.Series:
    views = ["channels=" * (axis == "channels") + cells[axis] for axis in views_in(cells)]
    return cells["features"].str.cat([cells["classifier"], *views], sep=", ")


def _for_figures(results: Results, cells: pd.DataFrame) -> Iterator[Table]:
    pairs, views = cells[cells["n_classes"] == 2], views_in(cells)
    if pairs["tasks"].nunique() > 1:
        means = pairs.groupby(["split", *views, "subject", "tasks"], sort=False)
        frame = means["accuracy_percent"].mean().reset_index()
        frame[["task_a", "task_b"]] = [results.task_names(tasks) for tasks in frame["tasks"]]
        yield Table(
            name="pair_heat_map",
            title="Accuracy of each pair",
            caption="Mean over all features, classifiers and folds.",
            frame=frame,
            shown=False,
        )
    runs = results.runs
    if runs["hidden_units"].nunique() > 1:
        by = [*_SETTING, *views, "features", "classifier_family", "hidden_units"]
        means = 100 * runs.groupby(by, sort=False)["balanced_accuracy"].mean()
        yield Table(
            name="hidden_units",
            title="Accuracy against hidden units",
            caption="Mean over task comparisons and folds.",
            frame=means.rename("accuracy_percent").reset_index(),
            shown=False,
        )


SUBJECTS_PER_PAGE, MOST_PAGES = 12, 6
MOST_ROWS = 30
ACCURACY = "Balanced accuracy (%)"


def draw(tables: Mapping[str, pd.DataFrame]) -> Iterator[Figure]:
    """Yield those figures for which the study has the axes."""
    if "pair_heat_map" in tables:
        yield from _heat_maps(tables["pair_heat_map"])
    if "hidden_units" in tables:
        yield _hidden_units(tables["hidden_units"])
    yield _features(tables["accuracy"])


def _heat_maps(means: pd.DataFrame) -> Iterator[Figure]:
    tasks = sorted({*means["task_a"], *means["task_b"]}, key=natural)
    limits = min(50, means["accuracy_percent"].min()), max(60, means["accuracy_percent"].max())
    number = 0
    settings = means.groupby(joined(means, ["split", *views_in(means)]), sort=False)
    for setting, frame in settings:
        subjects = list(frame["subject"].unique())
        for start in range(0, len(subjects), SUBJECTS_PER_PAGE):
            page, number = subjects[start : start + SUBJECTS_PER_PAGE], number + 1
            columns = 4 if len(tasks) <= 5 else 2 if len(tasks) <= 10 else 1
            height = (PAGE - 1.8) / max(min(columns, len(page)), 2 if columns > 1 else 1) + 0.3
            canvas, axes = panels(len(page), columns=columns, height=height)
            canvas.set_figheight(canvas.get_figheight() + 0.3)
            for subject, panel in zip(page, axes, strict=True):
                _heat_map(panel, frame[frame["subject"] == subject], tasks, limits)
                panel.set_title(wrapped(subject_name(subject), 22))
            bar = canvas.colorbar(axes[0].collections[0], ax=axes, label=ACCURACY, aspect=30)
            bar.ax.axhline(50, color="white", linestyle="--", linewidth=1.2)
            yield Figure(
                name="pair_heat_map" + (f"_{number}" if number > 1 else ""),
                title="Accuracy of each pair of tasks",
                caption=f"Mean over all pipelines and folds ({setting}). Chance is 50%.",
                canvas=canvas,
                shown=not start and number <= MOST_PAGES,
            )


def _heat_map(
    axes: Axes, pairs: pd.DataFrame, tasks: list[str], limits: tuple[float, float]
) -> None:
    import seaborn as sns

    grid = pairs.pivot(index="task_b", columns="task_a", values="accuracy_percent")
    values = grid.reindex(index=tasks[1:], columns=tasks[:-1]).to_numpy(float)
    # seaborn's heatmap redraws the whole figure for each panel, to test its labels for overlap.
    axes.pcolormesh(values, cmap=SEQUENTIAL, vmin=limits[0], vmax=limits[1], ec="white", lw=0.5)
    for row, column in np.argwhere(~np.isnan(values)):
        value = values[row, column]
        colour = "black" if value > limits[0] + 0.6 * (limits[1] - limits[0]) else "white"
        at = column + 0.5, row + 0.5
        axes.text(
            *at, f"{value:.0f}", ha="center", va="center", c=colour, size=7.5, in_layout=False
        )
    middles, labels = np.arange(len(values)) + 0.5, [wrapped(task, 20) for task in tasks]
    axes.set_xticks(middles, labels[:-1], rotation=40, ha="right", rotation_mode="anchor")
    axes.set_yticks(middles, labels[1:])
    axes.set_ylim(len(values), 0)
    axes.tick_params(length=0)
    sns.despine(ax=axes, left=True, bottom=True)


def _hidden_units(means: pd.DataFrame) -> Figure:
    import seaborn as sns

    n_subjects = means["subject"].nunique()
    means = means.assign(classes=means["n_classes"].astype(str) + " classes")
    titles = joined(means, ["classifier_family", "classes", "split", *views_in(means)])
    settings = means.groupby(titles, sort=False)
    each = len(settings) == 1 and n_subjects <= 8
    groups = list(means.groupby("subject", sort=False) if each else settings)
    canvas, axes = panels(len(groups), columns=4 if each else 2, height=2.3)
    features = list(means["features"].unique())
    for (key, frame), panel in zip(groups, axes, strict=True):
        sns.lineplot(
            frame.astype({"hidden_units": float}),
            x="hidden_units",
            y="accuracy_percent",
            hue="features",
            style="features",
            hue_order=features,
            style_order=features,
            markers=True,
            dashes=False,
            errorbar=None,
            legend=panel is axes[0],
            ax=panel,
        )
        mark_chance(panel, frame["n_classes"].iloc[0])
        title = subject_name(key) if each else key
        panel.set(title=wrapped(title, 22 if each else 50), xlabel="Hidden units", ylabel=ACCURACY)
    sizes = sorted(means["hidden_units"].unique())
    ticks = sizes if len(sizes) <= 4 else [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000]
    ticks = [tick for tick in ticks if sizes[0] <= tick <= sizes[-1]] or [sizes[0], sizes[-1]]
    axes[0].set_xscale("log")
    axes[0].set_xticks(ticks, map(str, ticks))
    axes[0].minorticks_off()
    handles, labels = axes[0].get_legend_handles_labels()
    axes[0].legend().remove()
    canvas.legend(
        handles, map(wrapped, labels), loc="outside lower center", ncols=4 if axes[1:] else 2
    )
    canvas.set_figheight(canvas.get_figheight() + 0.2 * (len(labels) // 4))
    return Figure(
        name="hidden_units",
        title="Accuracy against hidden units",
        caption="Mean over task comparisons and folds" + ("." if each else ", then over subjects."),
        canvas=canvas,
    )


def _features(cells: pd.DataFrame) -> Figure:
    cells = cells.assign(method=joined(cells, ["features", "classifier", *views_in(cells)]))
    means = cells.groupby("method")["accuracy_percent"].mean()
    cells = cells[cells["method"].isin(means.nlargest(MOST_ROWS).index)]
    settings, n_rows = (
        list(cells.groupby(["split", "n_classes"], sort=False)),
        min(len(means), MOST_ROWS),
    )
    lines = max(wrapped(method, 48).count("\n") + 1 for method in cells["method"].unique())
    canvas = new_canvas(PAGE, len(settings) * (0.14 * max(lines, 2) * n_rows + 0.6) + 0.3)
    axes = canvas.subplots(len(settings), sharex=True, squeeze=False)[:, 0]
    for ((split, n_classes), frame), panel in zip(settings, axes, strict=True):
        strips(panel, frame["method"], frame["accuracy_percent"], frame["features"])
        mark_chance(panel, n_classes, vertical=True)
        panel.set_title(f"{split}, {n_classes} classes")
    axes[-1].set_xlabel(ACCURACY)
    return Figure(
        name="features",
        title="Features and classifiers compared",
        caption="A dot is one subject and task comparison. Bars are means; dashes mark chance."
        + f" These are the best {MOST_ROWS} of {len(means)}." * (len(means) > MOST_ROWS),
        canvas=canvas,
    )
