"""Our accuracies beside those of Palaniappan and Huan (2007)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from mindgrid.analysis.analysis import Analysis, Table
from mindgrid.analysis.pairs import mean_accuracies
from mindgrid.evaluation.comparison import tasks_label
from mindgrid.project import PUBLISHED
from mindgrid.study.papers import PALANIAPPAN_2007
from mindgrid.viz.figure import COLOURS, COLUMN, MARKERS, Figure, legend, mark_chance, new_canvas

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.evaluation.results import Results

PAPER_SUBJECTS = {1: "1", 2: "3", 3: "5", 4: "6"}
"""The 2004 and 2007 papers' numbers → the data set's."""
PAPER_TASKS = {
    "baseline": "baseline",
    "count": "counting",
    "letter": "letter-composing",
    "maths": "multiplication",
    "rotation": "rotation",
}


def published() -> pd.DataFrame:
    """Return Tables I to IV under the labels that the default study has."""
    import pandas as pd

    paper = pd.read_csv(PUBLISHED / "palaniappan-huan-2007.csv")
    pairs = zip(paper["task_a"].map(PAPER_TASKS), paper["task_b"].map(PAPER_TASKS), strict=True)
    return pd.DataFrame(
        {
            "subject": paper["paper_subject"].map(PAPER_SUBJECTS),
            "paper_subject": paper["paper_subject"],
            "tasks": [tasks_label(sorted(pair)) for pair in pairs],
            "features": paper["features"] + "(order=6)",
            "classifier": "mlp " + paper["hidden_units"],
            "published_percent": paper["accuracy_percent"],
        }
    )


@dataclass(frozen=True, kw_only=True)
class Palaniappan2007(Analysis):
    """On `keirn_aunon`, the accuracies of Palaniappan and Huan (2007) beside ours."""

    name = "palaniappan_2007"
    title = "Beside Palaniappan and Huan (2007)"
    citations = (PALANIAPPAN_2007,)

    def describe(self) -> str:
        return "the published accuracies beside ours"

    def run(self, results: Results) -> Iterator[Table]:
        if results.study.dataset != "keirn_aunon":
            return
        ours = mean_accuracies(results.runs).drop(columns="n_classes")
        frame = ours.merge(published(), on=["subject", "tasks", "features", "classifier"])
        if len(frame):
            frame.insert(1, "paper_subject", frame.pop("paper_subject"))
            difference = frame["accuracy_percent"] - frame["published_percent"]
            yield Table(
                name="palaniappan_2007",
                title="Our accuracy and the published one",
                caption=(
                    "Published: Tables I to IV of Palaniappan and Huan (2007), from random halves "
                    "of 0.5 s windows. Do not expect them to match: the same authors' 2004 paper "
                    "names other best pairs for the same recordings."
                ),
                frame=frame.assign(difference_points=difference),
                printed=(
                    *("subject", "tasks", "features", "classifier", "split"),
                    *("accuracy_percent", "published_percent"),
                ),
                headings={"accuracy_percent": "Ours (%)"},
            )


def draw(tables: Mapping[str, pd.DataFrame]) -> Iterator[Figure]:
    """Yield a point for each published accuracy."""
    accuracies = tables["palaniappan_2007"]
    canvas = new_canvas(1.7 * COLUMN, COLUMN)
    axes = canvas.subplots()
    groups = accuracies.groupby(["features", "split"], sort=False)
    for place, ((features, split), rows) in enumerate(groups):
        axes.plot(
            rows["published_percent"],
            rows["accuracy_percent"],
            MARKERS[place % len(MARKERS)],
            color=COLOURS[place % len(COLOURS)],
            ms=3.5,
            mew=0,
            label=f"{features}; {split}" if accuracies["split"].nunique() > 1 else features,
        )
    axes.axline((75, 75), slope=1, color="black", linewidth=0.8, label="equal")
    mark_chance(axes, 2)
    axes.set(xlabel="Published accuracy (%)", ylabel="Our accuracy (%)")
    legend(canvas)
    yield Figure(
        name="palaniappan_2007",
        title="Our accuracy against the published one",
        caption="Each point is one entry of Tables I to IV of Palaniappan and Huan (2007).",
        canvas=canvas,
    )
