"""What each subject should use, and how well it can be expected to work."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, cast

from mindgrid.analysis.analysis import Analysis, Finding, Table, significance_level
from mindgrid.analysis.recommendation.advice import advice
from mindgrid.analysis.recommendation.estimate import ESTIMATE, INTERNAL
from mindgrid.analysis.recommendation.group import group_table
from mindgrid.analysis.recommendation.nested import (
    CANDIDATE,
    choices,
    ranked_splits,
)
from mindgrid.analysis.recommendation.testable import scant_tasks
from mindgrid.analysis.recommendation.verdict import verdicts
from mindgrid.analysis.wording import subjects_text
from mindgrid.classifiers.pairing import pipelines
from mindgrid.errors import MindgridError, suggest
from mindgrid.splits.by_trial import ByTrial
from mindgrid.splits.inner import Inner, PooledInner
from mindgrid.splits.split import Split
from mindgrid.stats.significance import holm
from mindgrid.study.parameters import parameter
from mindgrid.study.registry import TABLES

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.classifiers.classifier import Classifier
    from mindgrid.evaluation.results import Results
    from mindgrid.study.study import Study


@dataclass(frozen=True, kw_only=True)
class Recommendation(Analysis):
    """The best tasks, features and classifier for each subject. Under a leak-free split it comes
    with a nested estimate of its accuracy, which picking the best of many cells does not inflate,
    and a verdict for each subject and for the group.
    """

    name = "recommendation"
    title = "Recommendation"
    citations = (
        "Varma S, Simon R (2006). Bias in error estimation when using cross-validation for model "
        "selection. BMC Bioinformatics 7, 91.",
    )

    inner_folds: int = parameter(
        3,
        "Extra trainings for each run of one leak-free split, from which the nested estimate "
        "chooses. 0 trains none, and gives no nested estimate.",
        ge=0,
    )
    favourite: str | None = parameter(
        None,
        "A classifier's method. Another is chosen only if it leads by more than the standard error "
        "of chance on the subject's trials, which with few trials loses less than taking the best.",
    )
    alpha: float = significance_level()

    def __post_init__(self) -> None:
        if self.favourite and self.favourite not in (known := TABLES["classifiers"]):
            raise MindgridError(
                f"`favourite` names no classifier: '{self.favourite}'. "
                + suggest(self.favourite, known)
            )
        if self.inner_folds == 1:
            raise MindgridError("`inner_folds` cannot be 1. Give 2 or more, or 0 for none.")

    def describe(self) -> str:
        return "each subject's best choice, with a nested estimate that is tested over units"

    def extra_splits(self, study: Study) -> tuple[Split, ...]:
        outer = ranked_splits(study)[0]
        if outer.leaky or not self.inner_folds or _has_one_candidate(study):
            return ()
        if isinstance(outer, ByTrial):
            outer = replace(outer, repeats=1)  # further repeats would cost much and add no trial
        inner = PooledInner if outer.pools_subjects else Inner
        return (inner(outer=outer, folds=self.inner_folds),)

    def run(self, results: Results) -> Iterator[Table | Finding]:
        frame = verdicts(results)
        scored = frame["accuracy_percent"].notna()
        yield Table(
            name="group",
            title="The group",
            caption=(
                "The first row is the mean of the subjects' nested estimates, with Student's "
                f"{100 * (1 - self.alpha):g}% interval and one-sided test over people. Each other "
                "row is one cell for everybody, with Holm's correction over those rows."
            ),
            frame=group_table(results),
            decimals=1,
        )
        yield self._table(results, frame)
        if scored.any() and frame["n_candidates"].max() > 1:
            yield _fold_choices(results)

        yield from advice(results)
        yield from scant_tasks(results)
        classifiers = cast("Sequence[Classifier]", results.study.classifiers)
        for kind, trait, consequence in _TRAITS:
            chosen = frame["classifier"].isin([c.label for c in classifiers if getattr(c, trait)])
            if chosen.any() and (trait != "n_others" or len(frame) > 1):
                who = subjects_text(list(frame["subject"][chosen]))
                yield Finding(kind, f"The classifier chosen for {who} {consequence}")
        # A leaky split has its own caution, from the analysis of leakage.
        if len(unchecked := frame[~scored & ~frame["leaky"]]):
            yield self._caution(unchecked)

    def _table(self, results: Results, frame: pd.DataFrame) -> Table:
        caption = (
            "Each subject's best cell. Its own balanced accuracy (best cell) is optimistic "
            "wherever it is the best of several, or its split mixes the windows of a trial."
        )
        frame = frame.drop(columns=INTERNAL)
        if frame["accuracy_percent"].notna().any():
            place = frame.columns.get_loc("p") + 1
            frame.insert(place, "p_holm", holm(frame["p"]))
            frame.insert(place + 1, "above_chance", frame["p_holm"] < self.alpha)
            frame = frame.astype({"n_trials": "Int64", "n_units": "Int64"})
            caption += (
                " Expect the nested estimate (accuracy) instead: each fold's choice was made "
                "without that fold's trials, and scored on them. Low and high bound its "
                f"{100 * (1 - self.alpha):g}% confidence interval. The test counts units. The "
                "verdict uses the subject's own p; above chance is after Holm's correction over "
                "subjects."
            )
        else:
            frame = frame.drop(columns=ESTIMATE)
        if results.runs["n_classes"].nunique() > 1:
            caption += " Only the comparisons with the fewest classes compete."
        if frame["confounded"].any():
            caption += " Confounded tasks can be told apart by when they were recorded."
        title = "What works best for each subject"
        return Table(name="recommendation", title=title, caption=caption, frame=frame, decimals=1)

    def _caution(self, frame: pd.DataFrame) -> Finding:
        remedy = (
            "Too few trials or finished runs are there to check it."
            if self.inner_folds or frame["n_candidates"].max() == 1
            else "For an honest figure, set the recommendation's inner_folds to 3."
        )
        who = subjects_text(list(frame["subject"]))
        return Finding("caution", f"The best score of {who} may be luck. {remedy}")


_TRAITS: list[tuple[Literal["answer", "caution"], str, str]] = [
    (
        "caution",
        "looks_ahead",
        "reads the whole trial before it labels a window, so its accuracy would not hold in live "
        "use.",
    ),
    ("answer", "adapts", "adapts to each session, from earlier windows and without their labels."),
    ("answer", "n_others", "also learns from the study's other people."),
]


def _fold_choices(results: Results) -> Table:
    import pandas as pd

    runs = pd.concat(choice.unbiased for choice in choices(results))
    return Table(
        name="nested_choices",
        title="What each fold of the nested estimate chose",
        caption=(
            "The choice within each fold's training part, and its balanced accuracy on the test "
            "part. Where folds disagree, the data do not single out one cell."
        ),
        frame=runs[["subject", "fold", *CANDIDATE]].assign(
            accuracy_percent=100 * runs["balanced_accuracy"]
        ),
        decimals=1,
    )


def _has_one_candidate(study: Study) -> bool:
    return len(pipelines(study)) * len(study.views) == 1 and len(study.tasks or ()) == min(
        study.classes
    )
