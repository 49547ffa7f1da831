"""How much accuracy is inflated when a split trains and tests on windows of the same trial."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from mindgrid.analysis.analysis import Analysis, Finding, Table
from mindgrid.analysis.recommendation.nested import ranked_splits
from mindgrid.analysis.wording import splits_text
from mindgrid.evaluation.results import varying_views
from mindgrid.study.plain_names import plain_name
from mindgrid.viz.figure import PALETTE, Figure, legend, mark_chance, panels
from mindgrid.viz.labels import wrapped

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.evaluation.results import Results


@dataclass(frozen=True, kw_only=True)
class Leakage(Analysis):
    """Warns of splits that mix a trial's windows, and measures how much higher they score than
    the study's leak-free splits.
    """

    name = "leakage"
    title = "Leakage"

    def describe(self) -> str:
        return "the gap between leaky and leak-free splits"

    def run(self, results: Results) -> Iterator[Table | Finding]:
        runs = results.runs
        leaky = list(runs.loc[runs["leaky"], "split"].unique())
        if not leaky:
            return
        warning = (
            f"under {splits_text(leaky)}, windows of one trial are in both the training and the "
            "test data, so a classifier can score by recognising the trial."
        )
        pairs = _matched(runs)
        if pairs.empty:
            remedy = " For an unbiased figure, add by_trial to the config's splits."
            if not ranked_splits(results.study)[0].leaky:
                remedy = ""
            yield Finding("caution", f"Accuracy is optimistic: {warning}{remedy}")
            return

        subjects = pairs.groupby(["subject", "leaky_split", "split"], sort=False)
        gaps = subjects[["leaky_percent", "leak_free_percent", "gap_points"]].mean().reset_index()
        present = set(gaps["split"])
        split = next(s.label for s in ranked_splits(results.study) if s.label in present)
        gap = gaps.loc[gaps["split"] == split, "gap_points"].mean()
        n_train = runs.groupby("split")["n_train"].mean()
        leak_may_be_hidden = gap < 0 and n_train[leaky].mean() < n_train[split]
        yield Finding(
            "caution",
            f"A split leaks: {warning} It averages {abs(gap):.1f} points "
            f"{'higher' if gap >= 0 else 'lower'} than {splits_text([split])}, which the "
            "recommendation uses."
            + (
                " It also trains on fewer windows, which can hide the leak."
                if leak_may_be_hidden
                else ""
            ),
        )
        yield Table(
            name="leakage",
            title="Leaky against leak-free splits",
            caption=(
                "Mean balanced accuracy of the pipelines and tasks that were run under both "
                "splits. The splits also train on different amounts of data, which can hide part "
                "of the leak."
            ),
            frame=gaps,
            printed=("subject", "split", "leaky_percent", "leak_free_percent", "gap_points"),
            decimals=1,
        )
        yield Table(
            name="leakage_cells",
            title="Leaky against leak-free splits, pipeline by pipeline",
            caption="Each pipeline's mean balanced accuracy under both splits.",
            frame=pairs,
            shown=False,
        )


def _matched(all_runs: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each subject, set of tasks and pipeline that has both kinds of split."""
    leaky, leak_free = all_runs[all_runs["leaky"]], all_runs[~all_runs["leaky"]]
    labels = ["subject", "tasks", *varying_views(all_runs), "features", "classifier", "n_classes"]

    def means(runs: pd.DataFrame, name: str) -> pd.DataFrame:
        accuracy = runs.groupby([*labels, "split"], sort=False)["balanced_accuracy"].mean()
        return (100 * accuracy).rename(name).reset_index()

    pairs = means(leaky, "leaky_percent").rename(columns={"split": "leaky_split"})
    pairs = pairs.merge(means(leak_free, "leak_free_percent"), on=labels)
    return pairs.assign(gap_points=pairs["leaky_percent"] - pairs["leak_free_percent"])


def draw(tables: Mapping[str, pd.DataFrame]) -> Iterator[Figure]:
    """Yield leaky against leak-free accuracy, with a panel for each pair of splits."""
    if "leakage_cells" not in tables:
        return
    all_pairs, columns = tables["leakage_cells"], ["leak_free_percent", "leaky_percent"]
    groups = all_pairs.groupby(["leaky_split", "split", "n_classes"], sort=False)
    n_columns = 2 if groups.ngroups == 4 else 3
    canvas, all_axes = panels(
        groups.ngroups, columns=n_columns, height=3, sharex=False, sharey=False
    )
    lowest = min(all_pairs[columns].min(axis=None), 100 / all_pairs["n_classes"].max())
    limits = (lowest - 3, 101)
    for axes, ((leaky, split, n_classes), pairs) in zip(all_axes, groups, strict=True):
        axes.axline((50, 50), slope=1, color="0.2", linewidth=0.8, label="no gap")
        many = len(pairs) > 300
        style: dict[str, Any] = {"ms": 2, "alpha": 0.3} if many else {"ms": 3, "alpha": 0.6}
        style["color"] = PALETTE[0]
        axes.plot(*pairs[columns].T.values, "o", mew=0, rasterized=many, label="pipeline", **style)
        means = pairs.groupby("subject")[columns].mean()
        axes.plot(*means.T.values, "D", color=PALETTE[3], mec="w", ms=5, label="subject's mean")
        mark_chance(axes, n_classes)
        mark_chance(axes, n_classes, vertical=True)
        axes.set(
            xlabel=f"Leak-free accuracy (%)\n{wrapped(plain_name(split), 26)}",
            ylabel=f"Leaky accuracy (%)\n{wrapped(plain_name(leaky), 26)}",
            xlim=limits,
            ylim=limits,
            aspect="equal",
        )
    legend(canvas)
    yield Figure(
        name="leakage",
        title="Leaky against leak-free accuracy",
        caption=(
            "Balanced accuracy. Above the diagonal, the leaky split (which trains and tests on "
            "windows of the same trial) scores higher."
        ),
        canvas=canvas,
    )
