"""The analysis `controls`: can a confound, such as eye activity, tell the tasks apart?"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mindgrid.analysis.analysis import Analysis, Finding, Table
from mindgrid.analysis.controls.checks import SUSPECT_P, SubjectControls
from mindgrid.analysis.recommendation.estimate import alpha_of, estimates
from mindgrid.analysis.recommendation.group import group_controls
from mindgrid.analysis.recommendation.nested import ranked_splits
from mindgrid.analysis.recommendation.rules import LEAST_SHARE_KEPT
from mindgrid.analysis.recommendation.sentences import SOURCES
from mindgrid.analysis.wording import subjects_text
from mindgrid.naming import listed
from mindgrid.study.parameters import parameter
from mindgrid.viz.figure import COLUMN, PALETTE, Figure, legend, mark_chance, new_canvas

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.evaluation.results import Results
    from mindgrid.study.study import Study

TITLES = {
    "drift": "Drift",
    "high_frequency": "Above 28 Hz",
    "movement": "Below 7 Hz",
    "eyes": "Eyes",
    "before_cue": "Before the cue",
    "time_since_cue": "Time since the cue",
    "occipital": "Occipital",
}
_FOR_THE_VERDICT = ["caveat_only", "unchecked"]
_RESULT = ("accuracy_percent", "p", "without_percent", "without_p")
_HEADINGS = {
    "accuracy_percent": "Control (%)",
    "without_percent": "Decoder without it (%)",
    "without_p": "p without it",
    "fires": "Significant",
    "n_fired": "Significant in",
    "foreseeable": "Confounded by design",
}
_WITHOUT = (
    "The recommended decoder is then scored again without the confounds that are significant or "
    "tied to the tasks by the design, all removed at once. If a control is not significant but "
    f"has p < {SUSPECT_P:g}, the decoder may get a further score, without those confounds and "
    f"without every confound that has p < {SUSPECT_P:g}."
)


@dataclass(frozen=True, kw_only=True)
class Controls(Analysis):
    """Asks whether drift, muscle, movement, the eyes, the time before or since the cue, or the
    sight of the cue tell each subject's recommended tasks apart, and whether the recommendation
    holds without them. It needs a leak-free split.
    """

    name = "controls"
    title = "Is it the brain?"

    visual_tasks: bool | None = parameter(
        None,
        "Whether the tasks may properly differ over the visual cortex. If not, a decoder that "
        "reads mostly occipital activity is doubtful. Left out: they may, unless they are named "
        "as movements, such as `left` or `feet`.",
    )

    def describe(self) -> str:
        return "controls for drift, artefacts and responses to the cue"

    def n_parts(self, study: Study) -> int:
        return int(not ranked_splits(study)[0].leaky)

    def run_subject(self, results: Results, subject: str, part: int) -> Iterator[Table]:
        import pandas as pd

        for estimate in estimates(results).to_dict("records"):
            controls = SubjectControls(results, estimate, alpha_of(results), self.visual_tasks)
            yield Table(name="controls", title="", caption="", frame=pd.DataFrame(controls.rows()))

    def run(self, results: Results) -> Iterator[Table | Finding]:
        frame = results.subject_tables(self.name).get("controls")
        if frame is None:
            return
        has_several, has_run = frame["subject"].nunique() > 1, frame["left_out"] == ""
        group = group_controls(results)
        if has_several and len(group):
            yield Table(
                name="controls_group",
                title="The controls, over all subjects",
                caption=(
                    "Each control classifies the tasks from one possible confound alone. Its mean "
                    f"accuracy is tested against chance across subjects. {_WITHOUT}"
                ),
                frame=group[group["n_subjects"] > 0].drop(columns=_FOR_THE_VERDICT),
                printed=("control", "n_subjects", *_RESULT, "n_fired"),
                headings=_HEADINGS,
                decimals=1,
            )
        yield Table(
            name="controls",
            title="Each subject's controls",
            caption=(
                "Each control classifies the recommended tasks from one possible confound alone, "
                f"such as eye activity, measured before preprocessing. {_WITHOUT}"
            ),
            frame=frame[has_run].drop(columns=[*_FOR_THE_VERDICT, "left_out"]),
            printed=("subject", "control", *_RESULT),
            headings=_HEADINGS,
            decimals=1,
        )
        if not has_run.all():
            left_out = frame.loc[~has_run, ["subject", "control", "left_out"]]
            yield Table(
                name="controls_left_out",
                title="Controls that did not run",
                caption="The verdict does not rule out these possible confounds.",
                frame=left_out.rename(columns={"left_out": "reason"}),
            )
        significant = frame[frame["fires"] & ~frame["caveat_only"]]
        if has_several and len(significant):
            clauses = []
            for name, rows in significant.groupby("control", sort=False):
                who, mean = subjects_text(list(rows["subject"])), rows["accuracy_percent"].mean()
                clauses.append(f"by {SOURCES[str(name)]} in {who} ({mean:.0f}% correct)")
            yield Finding("caution", f"The tasks can also be told apart {'; '.join(clauses)}.")

    def methods_sentences(self, study: Study, tables: Mapping[str, pd.DataFrame]) -> str | None:
        if "controls" not in tables or tables["controls"].empty:
            return ""
        sources = [SOURCES[name] for name in tables["controls"]["control"].unique()]
        return (
            f"Controls tried to tell the same tasks apart by {listed(sources, len(SOURCES))}. "
            "Decoding counted as supported if accuracy was above chance and, with every "
            f"significant confound removed, remained so and kept {LEAST_SHARE_KEPT:.0%} of its "
            "margin above chance. It counted as doubtful if such a confound or the order of the "
            "tasks could explain it."
        )


def draw(tables: Mapping[str, pd.DataFrame]) -> Iterator[Figure]:
    """Yield a row for each control, with a point for each subject."""
    frame = tables.get("controls")
    if frame is None or frame["accuracy_percent"].isna().all():
        return
    frame = frame[frame["accuracy_percent"].notna()]
    names = [name for name in TITLES if name in set(frame["control"])]
    subject, subjects = frame["subject"].factorize()
    offsets = np.linspace(-0.3, 0.3, len(subjects) + 2)[1:-1]
    frame = frame.assign(y=frame["control"].map(names.index) + offsets[subject])
    significant = frame[frame["fires"]]

    canvas = new_canvas(1.4 * COLUMN, 1.0 + len(names) * min(0.25 + 0.02 * len(subjects), 0.5))
    axes = canvas.subplots()
    for row in range(1, len(names), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="0.95", lw=0, zorder=0)
    marks = [
        ("not significant", frame[~frame["fires"]], "accuracy_percent", "o", "0.45", "w"),
        ("significant", significant, "accuracy_percent", "o", PALETTE[3], PALETTE[3]),
        ("decoder, confound removed", significant, "without_percent", "D", PALETTE[0], PALETTE[0]),
    ]
    for label, rows, column, marker, edge, fill in marks:
        if rows[column].notna().any():
            style: dict[str, Any] = {"mec": edge, "mfc": fill, "mew": 0.8, "ms": 3.5}
            axes.plot(rows[column], rows["y"], marker, label=label, clip_on=False, **style)
    pairs = significant.dropna(subset="without_percent")
    axes.hlines(pairs["y"], pairs["accuracy_percent"], pairs["without_percent"], "0.7", lw=0.5)
    mark_chance(axes, frame["tasks"].iloc[0].count(" vs ") + 1, vertical=True)
    axes.set_yticks(range(len(names)), [TITLES[name] for name in names])
    axes.set(
        xlabel="Balanced accuracy (%)",
        xlim=(max(axes.get_xlim()[0], 0), 100),
        ylim=(len(names) - 0.5, -0.5),
    )
    legend(canvas)
    yield Figure(
        name="controls",
        title="Accuracy from possible confounds alone",
        caption=(
            "Each circle is one subject's accuracy when the tasks are classified from that "
            "possible confound alone. Where this is significant, a diamond shows the accuracy of "
            "the subject's decoder after removing it, usually along with the other significant "
            "confounds."
        ),
        canvas=canvas,
    )
