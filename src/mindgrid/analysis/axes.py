"""How much each axis of the grid matters."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mindgrid.analysis.analysis import Analysis, Finding, Table
from mindgrid.analysis.comparisons import HOLDS, Comparisons, compared, compared_runs
from mindgrid.analysis.recommendation.nested import ranked_splits
from mindgrid.naming import listed
from mindgrid.study.plain_names import plain_name
from mindgrid.viz.figure import PAGE, PALETTE, Figure, legend_handles, mark_chance, new_canvas
from mindgrid.viz.labels import wrapped

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.evaluation.results import Results

WORDS = {"channels": "the channels", "preprocess": "the preprocessing", "features": "the features"}


def axis_name(axis: str) -> str:
    """Return an axis as it stands in a sentence."""
    return WORDS.get(axis, axis if "." in axis else f"the {axis}")


def value_name(axis: str, label: str) -> str:
    """Return a value of an axis in plain words."""
    if axis in ("tasks", "channels"):
        return label
    return " with ".join(map(plain_name, label.split(" + ") if axis == "pipeline" else [label]))


@dataclass(frozen=True, kw_only=True)
class Axes(Analysis):
    """The spread of accuracy along each axis of the grid, with the other axes averaged."""

    name = "axes"
    title = "Which choices matter?"

    def run(self, results: Results) -> Iterator[Table | Finding]:
        import pandas as pd

        runs, axes = compared_runs(results)
        split = next(s.label for s in ranked_splits(results.study) if s.label in set(runs["split"]))
        runs = runs[runs["split"] == split]
        runs = runs[runs["n_classes"] == runs["n_classes"].min()]
        pipelines = runs[["features", "classifier"]].drop_duplicates()
        if len(pipelines) < pipelines.nunique().prod():
            runs = runs.assign(pipeline=runs["features"] + " + " + runs["classifier"])
            axes = [*axes[:-2], "pipeline"]
        axes = [axis for axis in ["tasks", *axes] if runs[axis].nunique() > 1]
        cells = 100 * runs.groupby(["subject", *axes], sort=False)["balanced_accuracy"].mean()
        parts = [part for axis in axes if len(part := _along(cells, axis))]
        if not parts:
            return

        by_subject = pd.concat(parts, ignore_index=True).assign(n_classes=runs["n_classes"].iloc[0])
        values = by_subject.groupby(["axis", "value"], sort=False)["accuracy_percent"].mean()
        along = values.groupby("axis", sort=False)
        frame = pd.DataFrame(
            {
                "spread_points": along.max() - along.min(),
                "best": along.idxmax().str[1],
                "best_percent": along.max(),
                "worst": along.idxmin().str[1],
                "worst_percent": along.min(),
            }
        ).sort_values("spread_points", ascending=False)
        frame["verdict"] = _verdicts(results, frame, split, runs["n_classes"].iloc[0])
        yield Table(
            name="axes",
            title="How much each axis matters",
            caption=(
                "Mean balanced accuracy at the best and the worst value of each axis, over the "
                "cells that every value has. The verdict is that of the paired tests between the "
                "two, which are corrected for all comparisons. Tasks are not tested."
            ),
            frame=frame.reset_index().assign(split=split),
            decimals=1,
        )
        yield Table(
            name="axes_by_subject",
            title="Each subject's accuracy at each value of each axis",
            caption="With the other axes averaged.",
            frame=by_subject,
            shown=False,
        )
        judged = frame[~frame["verdict"].str.startswith("none")]
        if not runs["leaky"].any() and len(tested := judged.drop(index="tasks", errors="ignore")):
            yield Finding("answer", _sentence(tested))


def _along(cells: pd.Series, axis: str) -> pd.DataFrame:
    """Return each subject's mean at each value, over the cells that have all the values."""
    order = cells.index.get_level_values(axis).unique()
    wide = cells.unstack(axis).reindex(columns=order).dropna().groupby("subject", sort=False).mean()
    frame = wide.melt(var_name="value", value_name="accuracy_percent", ignore_index=False)
    return frame.reset_index().assign(axis=axis)[["subject", "axis", "value", "accuracy_percent"]]


def _verdicts(results: Results, frame: pd.DataFrame, split: str, n_classes: int) -> list[str]:
    alpha = next((a.alpha for a in results.study.analyses if isinstance(a, Comparisons)), 0.05)
    tests, _ = compared(results, alpha)
    found = {
        frozenset([row["higher"], row["lower"]]): row["verdict"]
        for row in tests.to_dict("records")
        if (row["split"], row["n_classes"]) == (split, n_classes)
    }
    verdicts = []
    for axis, best, worst in frame[["best", "worst"]].itertuples():
        ends = [best.split(" + "), worst.split(" + ")] if axis == "pipeline" else [[best], [worst]]
        # Pipelines that share a feature or a classifier were compared by the part that differs.
        differing = frozenset(set(ends[0]) ^ set(ends[1]))
        verdicts.append(found.get(frozenset([best, worst])) or found.get(differing, "not tested"))
    return verdicts


def _sentence(frame: pd.DataFrame) -> str:
    holds = frame["verdict"].isin(HOLDS)
    matter = [
        f"{axis_name(row.Index)} ({row.spread_points:.1f} points; "
        f"best: {value_name(row.Index, row.best)})"
        for row in frame[holds].itertuples()
    ]
    rest = [
        f"{axis_name(axis)} ({n:.1f} points)" for axis, n in frame["spread_points"][~holds].items()
    ]
    sentences = [
        f"What matters: {listed(matter)}." if matter else "",
        f"The data do not show an effect of {listed(rest).replace(' and ', ' or ')}."
        if rest
        else "",
    ]
    return " ".join(filter(None, sentences))


MOST_VALUES = 12


def draw(tables: Mapping[str, pd.DataFrame]) -> Iterator[Figure]:
    """Yield a panel for each axis, on one scale, with the one that matters most on top."""
    summary, by_subject = tables["axes"], tables["axes_by_subject"]
    wides = [
        own.pivot(index="value", columns="subject", values="accuracy_percent")
        for axis in summary["axis"]
        for own in [by_subject[by_subject["axis"] == axis]]
    ]
    heights = [min(len(wide), MOST_VALUES) for wide in wides]
    canvas = new_canvas(PAGE, 0.8 + 0.26 * sum(heights) + 0.32 * len(heights))
    all_axes = canvas.subplots(len(wides), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for axes, row, wide in zip(all_axes, summary.itertuples(), wides, strict=True):
        means = wide.mean(axis=1).sort_values(ascending=False)
        means = means.iloc[
            np.unique(np.linspace(0, len(means) - 1, MOST_VALUES).round().astype(int))
        ]
        place = np.arange(len(means))
        # People differ far more than choices do, and would hide them.
        shifted = (wide - wide.mean() + wide.mean().mean()).loc[means.index]
        if wide.shape[1] > 1:
            x, y = shifted.to_numpy().ravel(), np.repeat(place, wide.shape[1])
            axes.plot(x, y, "|", color=PALETTE[1], ms=7, mew=0.9, alpha=0.8, label="subject")
        axes.axvspan(means.min(), means.max(), color=PALETTE[0], alpha=0.12, lw=0, label="spread")
        axes.plot(means, place, "o", color=PALETTE[0], ms=4.5, label="mean")
        axes.set_yticks(place, [wrapped(value_name(row.axis, value), 60) for value in means.index])
        axes.set_ylim(len(means) - 0.5, -0.5)
        name = axis_name(row.axis).removeprefix("the ")
        verdict = row.verdict.replace("none:", "with no verdict:")
        title = f"{name}: {row.spread_points:.1f} points, {verdict}"
        axes.set_title(title[0].upper() + title[1:], loc="left")
        mark_chance(axes, by_subject["n_classes"].iloc[0], vertical=True)
    all_axes[-1].set_xlabel("Balanced accuracy (%), with the other axes averaged")
    canvas.legend(handles=legend_handles(all_axes), loc="outside upper right", ncols=4)
    yield Figure(
        name="axes",
        title="How much each choice matters",
        caption=(
            "A wide band is a choice that matters. Each subject's marks are moved by their own "
            "distance from the group's mean, so that they show how the choice acts within a person."
        ),
        canvas=canvas,
    )
