"""Our three-mode confusion matrices beside those of Fabri, Camilleri and Cassar."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from mindgrid.analysis.analysis import Analysis, Finding, Table
from mindgrid.analysis.breakdown import confusion, tested_windows
from mindgrid.classifiers.kalman_ar import KalmanAr
from mindgrid.evaluation.comparison import tasks_label
from mindgrid.project import PUBLISHED
from mindgrid.study.papers import FABRI

if TYPE_CHECKING:
    from mindgrid.evaluation.results import Results

MODES = {"left": "left", "background": "rest", "right": "right"}
"""The chapter's modes → our tasks, in the order of a comparison."""


@dataclass(frozen=True, kw_only=True)
class ThreeMode(Analysis):
    """The confusion matrices of `kalman_ar`'s smoother on `left`, `rest` and `right`, beside
    Tables 1 and 2 of Fabri, Camilleri and Cassar.
    """

    name = "three_mode"
    title = "Beside Fabri, Camilleri and Cassar"
    citations = (FABRI,)

    def describe(self) -> str:
        return "the published three-mode confusion matrices beside ours"

    def run(self, results: Results) -> Iterator[Table | Finding]:
        import pandas as pd

        initialisations = {
            each.label: each.start
            for each in results.study.classifiers
            if isinstance(each, KalmanAr) and each.estimate == "smoother"
        }
        runs = results.runs
        runs = runs[runs["classifier"].isin(initialisations)]
        runs = runs[runs["tasks"] == tasks_label(list(MODES.values()))]
        if runs.empty:
            return

        ours = pd.concat(map(confusion, tested_windows(results, runs)))
        ours = ours.groupby(["classifier", "split", "task", "predicted"])["windows_percent"].mean()
        ours = ours.reset_index().assign(
            start=lambda frame: frame["classifier"].map(initialisations)
        )
        paper = pd.read_csv(PUBLISHED / "fabri-confusion.csv").replace(MODES)
        paper = paper.rename(columns={"actual": "task", "percent": "published_percent"})
        frame = ours.merge(paper, on=["start", "task", "predicted"])
        yield Table(
            name="three_mode",
            title="Three-mode confusion matrices, ours and published",
            caption=(
                "The percentage of each task's windows that were classified as each task, as a "
                "mean over subjects. Published: the chapter's Tables 1 and 2, from one subject of "
                "other recordings, whose background is the time before the cue in each trial. Do "
                "not expect a match."
            ),
            frame=frame.drop(columns="start"),
            headings={"windows_percent": "Ours (%)"},
            decimals=1,
        )

        correct = frame[frame["task"] == frame["predicted"]]
        means = correct.groupby("start")[["windows_percent", "published_percent"]].mean()
        if len(means) == 2:
            (arbitrary, published_arbitrary), (em, published_em) = means.to_numpy()
            yield Finding(
                "answer",
                f"On three modes, the Kalman smoother averages {em:.0f}% when started by EM and "
                f"{arbitrary:.0f}% when started arbitrarily (chance 33%). The chapter has "
                f"{published_em:.0f}% and {published_arbitrary:.0f}% on its own recordings.",
                about="three_mode",
            )
