"""What else than the brain can tell the tasks apart."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from mindgrid.analysis.analysis import Analysis, Finding, Table
from mindgrid.analysis.controls.examination import Examination
from mindgrid.analysis.recommendation.estimate import alpha_of, estimates
from mindgrid.analysis.recommendation.group import group_controls
from mindgrid.analysis.recommendation.nested import choices, ranked_splits
from mindgrid.analysis.recommendation.verdict import SOURCES
from mindgrid.analysis.wording import subjects_text

if TYPE_CHECKING:
    from mindgrid.evaluation.results import Results
    from mindgrid.study.study import Study

WITHOUT = (
    "Without: the recommendation's accuracy once neither that source nor any that fired says "
    "anything about the task, and its p-value. It is worked out only where the control raises "
    "a suspicion, or where the task is foreseeable from when a trial was recorded."
)


@dataclass(frozen=True, kw_only=True)
class Controls(Analysis):
    """Asks whether drift, the signal above the brain's band, the eyes or the time before the cue
    tell each subject's recommended tasks apart, and whether the recommendation survives without
    them. It needs a leak-free split.
    """

    name = "controls"
    title = "Is it the brain?"

    def describe(self) -> str:
        return "controls for drift, high frequencies, eye activity and the time before the cue"

    def n_parts(self, study: Study) -> int:
        return int(not ranked_splits(study)[0].leaky)

    def run_subject(self, results: Results, subject: str, part: int) -> Iterator[Table]:
        import pandas as pd

        for choice, row in zip(
            choices(results), estimates(results).to_dict("records"), strict=True
        ):
            refit = not row["confounded"] and row["accuracy_percent"] > 100 / row["n_classes"]
            frame = pd.DataFrame(Examination(results, choice, alpha_of(results)).rows(refit=refit))
            yield Table(
                name="controls", title="", caption="", frame=frame.assign(tasks=row["tasks"])
            )

    def run(self, results: Results) -> Iterator[Table | Finding]:
        if (frame := results.subject_tables(self.name).get("controls")) is None:
            return
        frame.insert(1, "tasks", frame.pop("tasks"))
        frame.insert(frame.columns.get_loc("p") + 1, "fires", frame["p"] < alpha_of(results))
        group = group_controls(results)
        if frame["subject"].nunique() > 1 and len(group):
            yield Table(
                name="controls_group",
                title="The controls, over all subjects",
                caption=f"Each control's mean accuracy, tested over people. {WITHOUT}",
                frame=group,
                decimals=1,
            )
        ran = frame["left_out"] == ""
        yield Table(
            name="controls",
            title="Each subject's controls",
            caption=(
                "How well the recommended tasks are told apart by something other than the brain's "
                f"response, read from the recording itself. Above chance, it fires. {WITHOUT}"
            ),
            frame=frame[ran].drop(columns="left_out"),
            decimals=1,
        )
        if not ran.all():
            yield Table(
                name="controls_left_out",
                title="Controls that the data cannot give",
                caption="The verdict says nothing about these sources.",
                frame=frame.loc[~ran, ["subject", "control", "left_out"]].rename(
                    columns={"left_out": "reason"}
                ),
            )
        fired = frame[frame["fires"]].groupby("control", sort=False)
        if frame["subject"].nunique() > 1 and fired.ngroups:
            told = [
                f"by {SOURCES[name]} in {subjects_text(list(own['subject']))} "
                f"({own['accuracy_percent'].mean():.0f}% correct)"
                for name, own in fired
            ]
            yield Finding("caution", f"The tasks can be told apart {'; '.join(told)}.")
