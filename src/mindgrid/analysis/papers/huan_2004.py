"""Tables 2 and 3 of Huan and Palaniappan (2004), and its transfer rates."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from mindgrid.analysis.analysis import Analysis, Table
from mindgrid.analysis.pairs import OPTIMISTIC, mean_accuracies, summary
from mindgrid.analysis.papers.palaniappan_2007 import PAPER_SUBJECTS, PAPER_TASKS
from mindgrid.analysis.transfer_rate import bits_per_decision
from mindgrid.evaluation.comparison import tasks_label
from mindgrid.project import PUBLISHED
from mindgrid.study.papers import HUAN_2004
from mindgrid.study.plain_names import plain_name, subject_name
from mindgrid.viz.figure import MARKERS, PALETTE, Figure, legend, mark_chance, panels
from mindgrid.viz.labels import wrapped

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure as Canvas

    from mindgrid.evaluation.results import Results

_GROUP_KEYS = ["subject", "split", "n_classes", "classifier"]
_PUBLISHED = (
    " Published: Huan and Palaniappan (2004), from one random half of 0.5 s windows and all ten "
    "pairs. Its subjects 1 to 4 are 1, 3, 5 and 6 here."
)

_PRINTED = {
    "average_percent": "Average (%)",
    "coefficient_of_variation": "CV",
    "maximum_percent": "Maximum (%)",
    "best_tasks": "Best tasks",
    "times_best": "Times best",
    "published_average_percent": "Published\nAverage (%)",
    "published_maximum_percent": "Published\nMaximum (%)",
}


def method_summary(accuracies: pd.DataFrame) -> pd.DataFrame:
    """Return Tables 2 and 3 from `mean_accuracies`, one row for each subject and method.

    `times_best` counts the comparisons in which no other feature set beat this one.
    """
    highest = accuracies.groupby([*_GROUP_KEYS, "tasks"])["accuracy_percent"].transform("max")
    # Equal counts of right answers can differ in the last digit once they are averaged.
    wins = accuracies.assign(times_best=accuracies["accuracy_percent"] > highest - 1e-9)
    counts = wins.groupby([*_GROUP_KEYS, "features"])["times_best"].sum()
    return summary(accuracies).join(counts, on=[*_GROUP_KEYS, "features"])


def best_pair_rates(methods: pd.DataFrame) -> pd.DataFrame:
    """Return each subject's best row of `method_summary`, with the transfer rate of its tasks.

    The rate is taken at the mean of the maxima of the feature sets whose best tasks these are.
    The paper does not say so, but this rule gives all eight of its rates from its tables.
    """
    agreeing = methods.groupby([*_GROUP_KEYS, "best_tasks"])["maximum_percent"]
    frame = methods.assign(n_agreeing=agreeing.transform("size"))
    frame["mean_percent"] = agreeing.transform("mean")
    frame["bits_per_decision"] = bits_per_decision(frame["mean_percent"] / 100, frame["n_classes"])
    best = frame.loc[frame.groupby(_GROUP_KEYS, sort=False)["maximum_percent"].idxmax()]
    kept = ["maximum_percent", "n_agreeing", "mean_percent", "bits_per_decision"]
    return best.rename(columns={"features": "best_features"})[
        [*_GROUP_KEYS, "best_tasks", "best_features", *kept]
    ]


def published(file: str) -> pd.DataFrame:
    """Return one of the paper's tables under our labels. Its value columns begin `published_`."""
    import pandas as pd

    paper = pd.read_csv(PUBLISHED / file)
    pairs = zip(*(paper.pop(task).map(PAPER_TASKS) for task in ("task_a", "task_b")), strict=True)
    paper["best_tasks"] = [tasks_label(sorted(pair)) for pair in pairs]
    keys = {
        "subject": paper.pop("paper_subject").map(PAPER_SUBJECTS),
        "n_classes": 2,
        "method": paper.pop("classifier"),
    }
    if "features" in paper:
        ending = paper.pop("prefixes").map({1: "(order=6)", 5: "(order=6, prefixes=5)"})
        keys["features"] = paper.pop("features") + ending
    return paper.add_prefix("published_").assign(**keys)


@dataclass(frozen=True, kw_only=True)
class Huan2004(Analysis):
    """The tables and figures of Huan and Palaniappan (2004): for each classifier, how the feature
    sets compare over a subject's task pairs, and the best pair's transfer rate.
    """

    name = "huan_2004"
    title = "Feature sets compared, as in Huan and Palaniappan (2004)"
    citations = (HUAN_2004,)

    def describe(self) -> str:
        return "how often each feature set was the best"

    def run(self, results: Results) -> Iterator[Table]:
        accuracies = mean_accuracies(results.runs)
        methods = method_summary(accuracies)
        tables, rates = _with_method(methods), _with_method(best_pair_rates(methods))
        note = ""
        if results.study.dataset == "keirn_aunon":
            tables = tables.merge(published("huan-palaniappan-2004.csv"), how="left")
            tables = tables.astype({"published_times_best": "Int64"})
            rates = rates.merge(published("huan-palaniappan-2004-transfer-rates.csv"), how="left")
            note = _PUBLISHED
        for method, table in tables.groupby("method", sort=False):
            yield Table(
                name=f"huan_2004_{method}",
                title=f"Each feature set over a subject's sets of tasks: {plain_name(method)}",
                caption=(
                    "Balanced accuracy, averaged over hidden sizes and folds first. CV is the "
                    "coefficient of variation. Times best "
                    "counts the sets of tasks on which no other feature set beat it. "
                    f"{OPTIMISTIC}{note}"
                ),
                frame=table.drop(columns="method"),
                printed=(*("subject", "split", "classifier", "features"), *_PRINTED),
                headings=_PRINTED,
            )
        yield Table(
            name="huan_2004_transfer_rates",
            title="Transfer rate of each subject's best tasks",
            caption=(
                "The information-transfer rate (Wolpaw's formula), from the mean accuracy of "
                f"those feature sets whose best tasks these are. {OPTIMISTIC}{note}"
            ),
            frame=rates.drop(columns="method"),
            printed=(
                *("subject", "split", "classifier", "best_tasks", "best_features"),
                *("mean_percent", "bits_per_decision", "published_bits_per_decision"),
            ),
            headings={"mean_percent": "Accuracy (%)"},
        )
        yield Table(
            name="huan_2004_cells",
            title="Accuracy of each comparison and feature set",
            caption="Mean balanced accuracy over hidden sizes and folds.",
            frame=_with_method(accuracies),
            shown=False,
        )


def _with_method(frame: pd.DataFrame) -> pd.DataFrame:
    """Add the column `method`: the classifier's name without its parameters."""
    return frame.assign(method=frame["classifier"].str.extract(r"^(\w+)", expand=False))


SUBJECTS_PER_PAGE = 12
COLUMNS = 4


def draw(tables: Mapping[str, pd.DataFrame]) -> Iterator[Figure]:
    """Yield a figure of the feature sets for each classifier, with a panel for each subject."""
    for method, accuracies in tables["huan_2004_cells"].groupby("method", sort=False):
        number = 0
        groups = accuracies.groupby(["classifier", "split", "n_classes"], sort=False)
        for (classifier, split, n_classes), group in groups:
            subjects = list(group["subject"].unique())
            for start in range(0, len(subjects), SUBJECTS_PER_PAGE):
                page, number = subjects[start : start + SUBJECTS_PER_PAGE], number + 1
                yield Figure(
                    name=f"huan_2004_{method}" + (f"_{number}" if number > 1 else ""),
                    title=f"Each feature set with {classifier}",
                    caption=(
                        f"Balanced accuracy tested on {split}, averaged over folds and any hidden "
                        "sizes. The dashed line is chance."
                    ),
                    canvas=_page(group[group["subject"].isin(page)], n_classes),
                    subject=page[0] if start else None,
                )


def _page(accuracies: pd.DataFrame, n_classes: int) -> Canvas:
    from matplotlib.lines import Line2D

    rows = {tasks: row for row, tasks in enumerate(accuracies["tasks"].unique())}
    styles = _styles(accuracies["features"].drop_duplicates())
    n_subjects = accuracies["subject"].nunique()
    canvas, axes = panels(n_subjects, columns=COLUMNS, height=0.6 + 0.26 * len(rows))
    for (subject, of_subject), panel in zip(
        accuracies.groupby("subject", sort=False), axes, strict=True
    ):
        for place, (features, style) in enumerate(styles.items()):
            dots = of_subject[of_subject["features"] == features]
            offset = 0.6 * ((place + 0.5) / len(styles) - 0.5)
            panel.plot(dots["accuracy_percent"], dots["tasks"].map(rows) + offset, **style)
        for row in range(0, len(rows), 2):
            panel.axhspan(row - 0.5, row + 0.5, color="0.95", linewidth=0, zorder=0)
        mark_chance(panel, n_classes, vertical=True)
        panel.set_title(wrapped(subject_name(subject), 20))
    axes[0].set_yticks(range(len(rows)), [wrapped(tasks, 24) for tasks in rows])
    axes[0].set_ylim(len(rows) - 0.5, -0.5)
    canvas.supxlabel("Balanced accuracy (%)")
    legend(canvas, [Line2D([], [], label=label, **style) for label, style in styles.items()])
    return canvas


def _styles(labels: pd.Series) -> dict[str, dict]:
    """Give each method a colour, and each of its variants a marker."""
    import pandas as pd

    colours, _ = pd.factorize(labels.str.partition(",")[0])
    variants = labels.groupby(colours).cumcount()
    return {
        label: {
            "color": PALETTE[colour % len(PALETTE)],
            "marker": MARKERS[variant % len(MARKERS)],
            "markersize": 4.5,
            "markeredgewidth": 0,
            "linestyle": "",
        }
        for label, colour, variant in zip(labels, colours, variants, strict=True)
    }
