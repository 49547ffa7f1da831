"""How much accuracy depends on each axis of the grid: tasks, channels, features and so on."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mindgrid.analysis.analysis import Analysis, Finding, Table
from mindgrid.analysis.comparisons import (
    alpha_of_comparisons,
    compared,
    compared_runs,
    difference_sentence,
)
from mindgrid.analysis.recommendation.nested import ranked_splits
from mindgrid.study.plain_names import value_name
from mindgrid.viz.figure import PAGE, PALETTE, Figure, legend, mark_chance, new_canvas
from mindgrid.viz.strips import subject_points

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.evaluation.results import Results

WORDS = {"preprocess": "preprocessing", "preprocess.bandpass": "pass band"}
PIPELINE_AXES = ("features", "classifier", "pipeline")
MOST_VALUES = 12
"""The most values that a panel shows, evenly spread from the best to the worst."""


def axis_name(axis: str) -> str:
    """Return an axis of the grid in words."""
    return WORDS.get(axis, axis.removeprefix("preprocess.").replace(".", " ").replace("_", " "))


@dataclass(frozen=True, kw_only=True)
class Axes(Analysis):
    """The spread of accuracy along each axis of the grid, with the other axes averaged."""

    name = "axes"
    title = "Effect of each choice"

    def run(self, results: Results) -> Iterator[Table | Finding]:
        import pandas as pd

        runs, axes = compared_runs(results)
        present = set(runs["split"])
        split = next(each.label for each in ranked_splits(results.study) if each.label in present)
        runs = runs[runs["split"] == split]
        n_classes = runs["n_classes"].min()
        runs = runs[runs["n_classes"] == n_classes]
        pairs = runs[axes[-2:]].drop_duplicates()
        if len(pairs) < pairs.nunique().prod():
            # Not every feature meets every classifier, so neither can be averaged over the other.
            runs = runs.assign(pipeline=runs["features"] + " + " + runs["classifier"])
            axes = [*axes[:-2], "pipeline"]
        axes = [axis for axis in ["tasks", *axes] if runs[axis].nunique() > 1]
        accuracy = 100 * runs.groupby(["subject", *axes], sort=False)["balanced_accuracy"].mean()
        parts = [_along(accuracy, axis) for axis in axes]
        parts = [part for part in parts if len(part)]
        if not parts:
            return

        by_subject = pd.concat(parts, ignore_index=True).assign(n_classes=n_classes)
        alpha = alpha_of_comparisons(results.study)
        tests = compared(results, alpha)[0]
        if len(tests):
            tests = tests[(tests["split"] == split) & (tests["n_classes"] == n_classes)]
        rows = [
            _summary(axis, means, tests) for axis, means in by_subject.groupby("axis", sort=False)
        ]
        frame = pd.DataFrame(rows).sort_values("spread_points", ascending=False)
        yield Table(
            name="axes",
            title="Effect of each choice on accuracy",
            caption=(
                "Mean balanced accuracy with the best and the worst value of each choice, averaged "
                "over the other choices. The verdict comes from the paired tests between those "
                "two values. Tasks are not tested."
            ),
            frame=frame.assign(split=split),
            printed=("axis", "best", "best_percent", "worst", "worst_percent", "verdict", "split"),
            headings={"axis": "Choice"},
            decimals=1,
            shown=len(frame) > 1,
        )
        yield Table(
            name="axes_by_subject",
            title="Each subject's accuracy with each value of each choice",
            caption="Averaged over the other choices.",
            frame=by_subject,
            shown=False,
        )
        tested = frame[frame["axis"] != "tasks"]
        # The analysis `scores` says which pipeline is best, if that is all that the study varies.
        if runs["leaky"].any() or (len(tested) == 1 and tested["axis"].isin(PIPELINE_AXES).all()):
            return
        for row in tested.to_dict("records"):
            yield _finding(row, tests, alpha)


def _along(accuracy: pd.Series, axis: str) -> pd.DataFrame:
    """Return each subject's mean at each value of an axis, over settings tried with every value."""
    order = accuracy.index.get_level_values(axis).unique()
    complete = accuracy.unstack(axis).reindex(columns=order).dropna()
    wide = complete.groupby("subject", sort=False).mean()
    frame = wide.melt(var_name="value", value_name="accuracy_percent", ignore_index=False)
    return frame.reset_index().assign(axis=axis)[["subject", "axis", "value", "accuracy_percent"]]


def _summary(axis: str, by_subject: pd.DataFrame, tests: pd.DataFrame) -> dict[str, Any]:
    means = by_subject.groupby("value", sort=False)["accuracy_percent"].mean()
    ranked = means.sort_values(ascending=False, kind="stable")
    best, runner_up, worst = ranked.index[0], ranked.index[1], ranked.index[-1]
    test = _test_between(axis, best, worst, tests)
    return {
        "axis": axis,
        "spread_points": ranked[best] - ranked[worst],
        "best": best,
        "best_percent": ranked[best],
        "worst": worst,
        "worst_percent": ranked[worst],
        "verdict": test["verdict"] if test else "not tested",
        "runner_up": runner_up,
        "runner_up_percent": ranked[runner_up],
    }


def _test_between(axis: str, one: str, other: str, tests: pd.DataFrame) -> dict[str, Any] | None:
    """Find the row of `comparisons` that sets two values of an axis against each other."""
    wanted = [{one, other}]
    if axis == "pipeline":
        # Unnamed pipelines that share a feature or classifier were compared by the other part.
        wanted.append(set(one.split(" + ")) ^ set(other.split(" + ")))
    rows = tests.to_dict("records")
    return next((row for row in rows if {row["higher"], row["lower"]} in wanted), None)


def _finding(row: Mapping[str, Any], tests: pd.DataFrame, alpha: float) -> Finding:
    axis = row["axis"]
    rival = f"the runner-up, {value_name(axis, row['runner_up'])}"
    text = (
        f"The best choice of {axis_name(axis)} is {value_name(axis, row['best'])}, with "
        f"{row['best_percent']:.1f}% on average over the other choices. "
    )
    test = _test_between(axis, row["best"], row["runner_up"], tests)
    if test and (test["higher"] in row["best"] or not test["difference_points"]):
        text += difference_sentence(test, rival, alpha)
    else:
        lead = row["best_percent"] - row["runner_up_percent"]
        text += f"Its lead over {rival}, is {lead:.1f} points and was not tested."
    return Finding("answer", text, about="axes")


def draw(tables: Mapping[str, pd.DataFrame]) -> Iterator[Figure]:
    """Yield a panel for each axis, on one scale, with the axis of the largest effect on top."""
    summary, by_subject = tables["axes"], tables["axes_by_subject"]
    if len(summary) == 1 and summary["axis"].iloc[0] in PIPELINE_AXES:
        return  # The figure `scores` shows the same.
    panels = {}
    for axis in summary["axis"]:
        rows = by_subject[by_subject["axis"] == axis]
        wide = rows.pivot_table("accuracy_percent", "value", "subject", sort=False)
        ranked = wide.mean(axis=1).sort_values(ascending=False).index
        kept = np.unique(np.linspace(0, len(ranked) - 1, MOST_VALUES).round().astype(int))
        panels[axis] = wide.loc[ranked[kept]]

    heights = [len(wide) for wide in panels.values()]
    canvas = new_canvas(PAGE, 0.8 + 0.26 * sum(heights) + 0.32 * len(heights))
    all_axes = canvas.subplots(len(panels), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for axes, (axis, wide) in zip(all_axes, panels.items(), strict=True):
        subject_points(axes, wide, PALETTE[0])
        axes.set_title(axis_name(axis).capitalize(), loc="left")
        mark_chance(axes, by_subject["n_classes"].iloc[0], vertical=True)
    all_axes[-1].set_xlabel("Balanced accuracy (%)")
    legend(canvas)
    yield Figure(
        name="axes",
        title="Effect of each choice on accuracy",
        caption=(
            "Each point is one subject's accuracy, averaged over the other choices. Lines join "
            "the points of one subject."
        ),
        canvas=canvas,
    )
