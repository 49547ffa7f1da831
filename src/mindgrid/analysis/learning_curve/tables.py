"""Accuracy against the number of trials."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mindgrid.analysis.analysis import Analysis, Finding, Table
from mindgrid.analysis.explain.examination import LEFT_OUT, attempted
from mindgrid.analysis.explain.intervals import mean_curve, over_subjects
from mindgrid.analysis.explain.recommended import recommended
from mindgrid.analysis.explain.summary import findings
from mindgrid.analysis.explain.tables import left_out_table
from mindgrid.analysis.learning_curve.curve import learning_curve
from mindgrid.analysis.recommendation.estimate import alpha_of

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.evaluation.results import Results
    from mindgrid.study.study import Study

GAIN = ["gain_points", "gain_low_points", "gain_high_points"]
CAPTION = (
    "The recommended pipeline, trained on so many trials of each task and always tested on the "
    "same ones. The gain is what twice the trials are expected to add: an extrapolation."
)


@dataclass(frozen=True, kw_only=True)
class LearningCurve(Analysis):
    """The accuracy of each subject's recommended pipeline against the number of training trials,
    on a fixed test part, and what twice as many trials would be likely to add.
    """

    name = "learning_curve"
    title = "Accuracy against the number of trials"

    def describe(self) -> str:
        return "learning curves on a fixed test part, extrapolated by a hyperbola"

    def n_parts(self, study: Study) -> int:
        return 1

    def run_subject(self, results: Results, subject: str, part: int) -> Iterator[Table]:
        (pipeline,) = recommended(results)
        return attempted(pipeline, {self.name: lambda: learning_curve(pipeline)})

    def run(self, results: Results) -> Iterator[Table | Finding]:
        tables = results.subject_tables(self.name)
        if (frame := tables.get(self.name)) is not None:
            if frame["subject"].nunique() > 1 and len(group := _group(frame, alpha_of(results))):
                tables[name := f"{self.name}_group"] = group
                title = "Learning curve, over all subjects"
                yield Table(name=name, title=title, caption=CAPTION, frame=group, decimals=1)
            title = "Each subject's learning curve"
            yield Table(name=self.name, title=title, caption=CAPTION, frame=frame, decimals=1)
            yield from findings(results, tables, {self.name: ("How many trials?", _phrase)})
        if LEFT_OUT in tables:
            yield left_out_table(self.name, tables[LEFT_OUT])


def _group(frame: pd.DataFrame, alpha: float) -> pd.DataFrame:
    curve = mean_curve(frame, "trials_per_task", alpha)
    curve[GAIN] = np.nan
    # The gains are from each subject's own last size, so they belong to a curve that all end on.
    last = frame.groupby("subject").tail(1)
    if len(curve) and last["trials_per_task"].max() <= 1.25 * curve["trials_per_task"].max():
        gain = over_subjects(last.assign(all=0), ["all"], "gain_points", alpha)
        curve.loc[curve.index[-1], GAIN] = gain.iloc[0, -3:].to_numpy(float)
    return curve


def _phrase(rows: pd.DataFrame) -> str:
    first, last = (
        f"{row['accuracy_percent']:.0f}% with {row['trials_per_task']:.0f}"
        for _, row in rows.iloc[[max(len(rows) - 3, 0), -1]].iterrows()
    )
    gain, low, high = rows[GAIN].iloc[-1]
    bounds = "" if np.isnan(low) else f" ({low:z.0f} to {high:z.0f})"
    more = "" if np.isnan(gain) else f"; twice as many may add {gain:z.0f}{bounds} points"
    # Resampling trials that are right at every size gives 0 to 0, which is no certainty.
    more = "; the curve is flat so far" if high < 0.5 else more
    return f"{first} a task, {last}{more}"
