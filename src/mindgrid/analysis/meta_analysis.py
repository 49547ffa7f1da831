"""Pipelines compared over several data sets, for `mindgrid compare`.

Each paired difference is first estimated within a data set, over its people. The data sets are then
averaged with weights that grow as the square root of their number of people, as MOABB does. Weights
from the observed variances would let a small data set whose few people happen to agree decide all.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mindgrid.analysis.analysis import Finding, Table
from mindgrid.analysis.scores import MEASURES, subject_means
from mindgrid.analysis.wording import p_text, signed
from mindgrid.arrays import Floats
from mindgrid.stats.groups import several_groups, two_groups
from mindgrid.stats.significance import Estimate, holm
from mindgrid.viz.figure import (
    COLOURS,
    MARKERS,
    PAGE,
    REFERENCE,
    Figure,
    legend,
    new_canvas,
    panels,
)

if TYPE_CHECKING:
    import pandas as pd

ALPHA = 0.05
COMBINED = "All data sets"
MOST_PIPELINES_DRAWN = 8
MOST_PAIRS_SHOWN = 6


def compare(scores: pd.DataFrame) -> Iterator[Table | Finding]:
    """Yield the tables and findings for the rows of several studies' `scores.csv`.

    `scores` also has the columns `study` and `dataset`. Studies of the same people have the same
    `dataset`, so that nobody counts twice.
    """
    import pandas as pd

    by_study = []
    for (dataset, study), rows in scores.groupby(["dataset", "study"], sort=False):
        means = subject_means(rows[_kept(rows)])
        by_study.append(
            means.assign(dataset=dataset, study=study, n_classes=rows["n_classes"].min())
        )
    means = pd.concat(by_study, ignore_index=True)
    keys = ["dataset", "pipeline", "subject"]
    people = means.groupby(keys, sort=False)[[*MEASURES, "n_classes"]].mean().reset_index()

    yield Table(
        name="scores",
        title="Scores of each subject",
        caption="One row for each study, subject, set of tasks and pipeline.",
        frame=scores,
        shown=False,
    )
    yield Table(
        name="subject_means",
        title="Each subject's mean over sets of tasks",
        caption="The points of the figure of scores.",
        frame=people,
        shown=False,
    )
    yield _summary(people)

    table = _meta_analysis(means)
    if table.empty:
        yield Finding(
            "caution",
            "No data set has two pipelines that were both tried on two or more people, so there "
            "is nothing to test. Pipelines are matched by name.",
        )
        return
    yield Table(
        name="meta_analysis",
        title="Paired differences between pipelines",
        caption=(
            "Balanced accuracy of the first pipeline minus that of the second, in percentage "
            "points, with its 95% CI and a paired t-test over people. Data sets are weighted by "
            "the square root of their number of people. The combined p is corrected over all "
            "pairs by Holm's method."
        ),
        frame=table,
        printed=(
            *("first", "second", "dataset", "n_subjects"),
            *("difference_points", "low_points", "high_points", "p", "p_holm"),
        ),
        decimals=1,
    )
    for row in table[table["dataset"] == COMBINED].head(MOST_PAIRS_SHOWN).to_dict("records"):
        yield Finding("answer", _sentence(row))


def _kept(rows: pd.DataFrame) -> list[str]:
    """Return the columns that a study has, and the measures even if it lacks them."""
    return [name for name in rows if name in MEASURES or rows[name].notna().any()]


def _summary(people: pd.DataFrame) -> Table:
    by_pipeline = people.groupby(["dataset", "pipeline"], sort=False)
    frame = by_pipeline.size().rename("n_subjects").to_frame()
    for measure in MEASURES:
        frame[measure] = by_pipeline[measure].mean()
        frame[f"sd_{measure}"] = by_pipeline[measure].std()
    return Table(
        name="scores_summary",
        title="Scores by data set and pipeline",
        caption="Means over subjects. SD is the standard deviation of their balanced accuracy.",
        frame=frame.reset_index(),
        printed=(
            *("dataset", "pipeline", "n_subjects"),
            *("accuracy_percent", "sd_accuracy_percent", "auc", "kappa"),
        ),
        headings={"sd_accuracy_percent": "SD"},
    )


def _meta_analysis(means: pd.DataFrame) -> pd.DataFrame:
    """Return, for each pair of pipelines, a row for each data set and one for all of them."""
    import pandas as pd

    wide = means.pivot(
        index=["dataset", "study", "subject"], columns="pipeline", values="accuracy_percent"
    )
    # Pipelines are ranked by how far they are above the others on the same person.
    ranking = wide.sub(wide.mean(axis=1), axis=0).mean().sort_values(ascending=False, kind="stable")
    rows = []
    for first, second in itertools.combinations(ranking.index, 2):
        # Scores are paired within a study, where the folds and the preprocessing are the same.
        differences = (wide[first] - wide[second]).dropna().groupby(["dataset", "subject"]).mean()
        by_dataset = {}
        for dataset in means["dataset"].unique():
            values = differences.get(dataset, ())
            if len(values) > 1:
                by_dataset[dataset] = np.asarray(values)
        if by_dataset:
            rows += [{"first": first, "second": second} | row for row in _rows(by_dataset)]
    table = pd.DataFrame(rows)
    if rows:
        table["p_holm"] = holm(table["p"].where(table["dataset"] == COMBINED))
    return table


def _rows(differences: Mapping[str, Floats]) -> list[dict[str, Any]]:
    """Return the rows of one pair of pipelines, from each person's difference by data set."""
    groups = list(differences.values())
    sizes = np.array([len(values) for values in groups])
    means = np.array([values.mean() for values in groups])
    sds = np.array([values.std(ddof=1) for values in groups])
    variances = sds**2 / sizes
    weights = np.sqrt(sizes) / np.sqrt(sizes).sum()
    standardised = means / np.where(sds > 0, sds, np.nan)

    rows = []
    for place, dataset in enumerate(differences):
        estimate = Estimate(means[place], variances[place] or np.nan, sizes[place] - 1)
        described = {"dataset": dataset, "n_subjects": sizes[place], "weight": weights[place]}
        rows.append(described | _columns(estimate, standardised[place]))

    # Satterthwaite's degrees of freedom allow for variances that come from few people.
    weighted_variances = weights**2 * variances
    variance = weighted_variances.sum() or np.nan
    df = variance**2 / (np.sum(weighted_variances**2 / (sizes - 1)) or np.nan)
    combined = {"dataset": COMBINED, "n_subjects": sizes.sum(), "weight": 1.0}
    combined |= _columns(Estimate(weights @ means, variance, df), weights @ standardised)
    return [*rows, combined | {"n_datasets": len(groups), "p_heterogeneity": _p_differ(groups)}]


def _columns(estimate: Estimate, standardised: float) -> dict[str, float]:
    low, high = estimate.interval(ALPHA)
    return {
        "difference_points": float(estimate.mean),
        "low_points": float(low),
        "high_points": float(high),
        "standardised_difference": float(standardised),
        "p": float(estimate.p_two_sided()),
    }


def _p_differ(groups: Sequence[Floats]) -> float:
    """Return the p-value of Welch's test that the difference is the same in all data sets."""
    if len(groups) == 1:
        return np.nan
    if len(groups) == 2:
        return two_groups(groups[0], groups[1], ALPHA).p
    return several_groups(groups).p


def _sentence(row: Mapping[str, Any]) -> str:
    higher, lower, sign = row["first"], row["second"], 1
    if row["difference_points"] < 0:
        higher, lower, sign = lower, higher, -1
    n_datasets = int(row["n_datasets"])
    where = f"{n_datasets} data sets" if n_datasets > 1 else "one data set"
    text = (
        f"Over {row['n_subjects']} people in {where}, {higher} scores "
        f"{sign * row['difference_points']:.1f} points more than {lower}"
    )
    if np.isnan(row["p"]):
        return f"{text}. The difference is the same for everyone, so it cannot be tested."
    low, high = sorted([sign * row["low_points"], sign * row["high_points"]])
    verdict = "significant" if row["p_holm"] < ALPHA else "not significant"
    corrected = " after Holm's correction" if row["p_holm"] > row["p"] else ""
    text += (
        f" (95% CI {signed(low)} to {signed(high)}). This is {verdict}{corrected} "
        f"({p_text(row['p_holm'])})."
    )
    if row["p_heterogeneity"] < ALPHA:
        text += f" Its size depends on the data set ({p_text(row['p_heterogeneity'])})."
    return text


def draw(tables: Mapping[str, pd.DataFrame]) -> Iterator[Figure]:
    """Yield the scores by data set, and a forest plot of the paired differences."""
    yield _scores_figure(tables["subject_means"])
    if "meta_analysis" in tables:
        yield _forest_plot(tables["meta_analysis"])


def _scores_figure(people: pd.DataFrame) -> Figure:
    ranking = people.groupby("pipeline", sort=False)["accuracy_percent"].mean()
    pipelines = [name for name in ranking.index if name in ranking.nlargest(MOST_PIPELINES_DRAWN)]
    datasets = list(people["dataset"].unique())
    canvas = new_canvas(0.8 * PAGE, 1 + len(datasets) * (0.25 + 0.17 * len(pipelines)))
    axes = canvas.subplots()
    spacing = 0.8 / len(pipelines)
    for number, pipeline in enumerate(pipelines):
        rows = people[people["pipeline"] == pipeline]
        y = rows["dataset"].map(datasets.index) + (number - (len(pipelines) - 1) / 2) * spacing
        style: dict[str, Any] = {"color": COLOURS[number], "ms": 4, "mew": 0, "alpha": 0.8}
        axes.plot(rows["accuracy_percent"], y, MARKERS[number], label=pipeline, **style)
        means = rows["accuracy_percent"].groupby(y).mean()
        ends = means.index - spacing / 2, means.index + spacing / 2
        axes.vlines(means, *ends, color="black", zorder=3)
    # Data sets may have different numbers of classes, so each has its own chance level.
    chance = 100 / people.groupby("dataset", sort=False)["n_classes"].min()
    places = np.arange(len(datasets))
    axes.vlines(chance, places - 0.5, places + 0.5, label="chance", zorder=1, **REFERENCE)
    axes.set_yticks(places, datasets)
    axes.set(ylim=(len(datasets) - 0.5, -0.5), xlabel=MEASURES["accuracy_percent"])
    legend(canvas)
    only_best = ""
    if len(ranking) > len(pipelines):
        only_best = f" These are the best {len(pipelines)} of {len(ranking)} pipelines."
    return Figure(
        name="scores",
        title="Balanced accuracy by data set and pipeline",
        caption=f"Each point is one subject, and each black bar a mean.{only_best}",
        canvas=canvas,
    )


def _forest_plot(table: pd.DataFrame) -> Figure:
    pairs = list(table.groupby(["first", "second"], sort=False))[:MOST_PAIRS_SHOWN]
    most_rows = max(len(rows) for _, rows in pairs)
    canvas, all_axes = panels(len(pairs), columns=2, height=0.8 + 0.25 * most_rows, sharey=False)
    for axes, ((first, second), rows) in zip(all_axes, pairs, strict=True):
        places = np.arange(len(rows))
        axes.axvline(0, zorder=1, **REFERENCE)
        axes.hlines(places, rows["low_points"], rows["high_points"], color="0.2", linewidth=1)
        differences, weights = rows["difference_points"].to_numpy(), rows["weight"].to_numpy()
        axes.scatter(
            differences[:-1],
            places[:-1],
            15 + 50 * weights[:-1],
            [COLOURS[0]],
            marker="s",
            zorder=3,
        )
        axes.plot(differences[-1], places[-1], "D", color=COLOURS[1], ms=7, zorder=3)
        labels = rows["dataset"] + " (n = " + rows["n_subjects"].astype(str) + ")"
        axes.set_yticks(places, labels)
        axes.set(ylim=(len(rows) - 0.5, -0.5), title=f"{first} minus {second}")
    canvas.supxlabel("Difference in balanced accuracy (percentage points)")
    return Figure(
        name="forest",
        title="Forest plot of the differences between pipelines",
        caption=(
            "Mean paired differences with their 95% CIs. A square's area grows with the weight of "
            "its data set, and the diamond is the weighted mean."
        ),
        canvas=canvas,
    )
