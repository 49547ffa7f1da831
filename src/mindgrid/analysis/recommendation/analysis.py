"""What each subject should use, and how well it can be expected to work."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from mindgrid.analysis.analysis import Analysis, Finding, Table
from mindgrid.analysis.recommendation import design, sentences
from mindgrid.analysis.recommendation.estimate import (
    AGREEMENT,
    ESTIMATE,
    INTERNAL,
    estimates,
    one_sided_level,
)
from mindgrid.analysis.recommendation.group import group_table, group_verdict
from mindgrid.analysis.recommendation.nested import CANDIDATE, choices, ranked_splits
from mindgrid.analysis.recommendation.testable import designs, stored_or_computed
from mindgrid.analysis.recommendation.verdict import verdicts
from mindgrid.analysis.wording import subjects_text
from mindgrid.classifiers.pairing import pipelines
from mindgrid.datasets.copies import refuse_copies
from mindgrid.errors import MindgridError, suggest
from mindgrid.evaluation.results import varying_views
from mindgrid.splits.by_trial import ByTrial
from mindgrid.splits.inner import Inner, PooledInner
from mindgrid.splits.split import Split
from mindgrid.stats.significance import holm
from mindgrid.study.parameters import parameter
from mindgrid.study.registry import TABLES
from mindgrid.viz.figure import COLUMN, PALETTE, Figure, legend, mark_chance, new_canvas
from mindgrid.viz.labels import shortened

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.classifiers.classifier import Classifier
    from mindgrid.evaluation.results import Results
    from mindgrid.study.study import Study

MOST_LABELS = 40
LONGEST_LABEL = 24
_TESTED = ("accuracy_percent", "low_percent", "high_percent", "p")


@dataclass(frozen=True, kw_only=True)
class Recommendation(Analysis):
    """The best tasks, features and classifier for each subject. Under a leak-free split it comes
    with a nested estimate of its accuracy, which picking the best of many does not inflate, and a
    verdict for each subject and for the group.
    """

    name = "recommendation"
    title = "Recommendation"
    citations = (
        "Varma S, Simon R (2006). Bias in error estimation when using cross-validation for model "
        "selection. BMC Bioinformatics 7, 91.",
    )

    inner_folds: int = parameter(
        3,
        "The folds within each training part by which the nested estimate chooses among several "
        "candidates. With 0, the best candidate is tested with Bonferroni's correction instead.",
        ge=0,
    )
    favourite: str | None = parameter(
        None,
        "A classifier's method. Another is chosen only if it scores higher by more than one "
        "standard error (that of guessing, for the subject's number of trials). With few trials, "
        "this is safer than taking the highest score.",
    )
    alpha: float = one_sided_level()

    def __post_init__(self) -> None:
        if self.favourite and self.favourite not in TABLES["classifiers"]:
            raise MindgridError(
                f"`favourite` names no classifier: '{self.favourite}'. "
                + suggest(self.favourite, TABLES["classifiers"])
            )
        if self.inner_folds == 1:
            raise MindgridError("`inner_folds` cannot be 1. Give 2 or more, or 0 for none.")

    def describe(self) -> str:
        return "each subject's best choice, with a nested estimate that is tested against chance"

    def extra_splits(self, study: Study) -> tuple[Split, ...]:
        outer = ranked_splits(study)[0]
        if outer.leaky or not self.inner_folds or _has_one_candidate(study):
            return ()
        if isinstance(outer, ByTrial):
            outer = replace(outer, repeats=1)  # Further repeats would cost much and add no trial.
        inner = PooledInner if outer.pools_subjects else Inner
        return (inner(outer=outer, folds=self.inner_folds),)

    def n_parts(self, study: Study) -> int:
        return 1

    def run_subject(self, results: Results, subject: str, part: int) -> Iterator[Table]:
        frames = {
            "designs": designs(results).reset_index(),
            "estimates": estimates(results),
            "design": design.design_table(results),
        }
        if not results.simulated:
            frames["fingerprints"] = design.fingerprint_table(results, subject)
        for name, frame in frames.items():
            yield Table(name=name, title="", caption="", frame=frame)

    def run(self, results: Results) -> Iterator[Table | Finding]:
        # Only now are all subjects' trials in one place, to find a person under two names.
        fingerprints = results.subject_tables(self.name).get("fingerprints")
        if fingerprints is not None:
            refuse_copies(design.fingerprints_of(fingerprints))

        subjects, axes = verdicts(results), varying_views(results.runs)
        trials = stored_or_computed(results, "design", design.design_table)
        yield self._group_table(results, subjects, axes)
        yield self._subjects_table(results, subjects, axes)
        if subjects["accuracy_percent"].notna().any() and subjects["n_candidates"].max() > 1:
            yield _fold_choices(results, axes)
        yield Table(
            name="design",
            title="The design",
            caption="Each trial's task, block, recording, session and time, in the order of time.",
            frame=trials,
            shown=False,
        )
        yield sentences.headline(subjects, group_verdict(results), self.alpha)
        yield from sentences.advice(results.study, subjects, axes, self.alpha)
        yield from design.short_tasks(trials)
        yield from _classifier_notes(results.study, subjects)
        yield from self._optimism_caution(subjects)

    def methods_sentences(self, study: Study, tables: Mapping[str, pd.DataFrame]) -> str | None:
        subjects = tables.get("recommendation")
        if subjects is None or "p" not in subjects or subjects["p"].isna().all():
            return ""
        text = []
        if "nested_choices" in tables:
            text.append(
                f"Each fold chose among the candidates by {self.inner_folds}-fold cross-validation "
                "within its training part, and only that choice was scored [@Varma 2006]."
            )
        elif subjects["n_candidates"].max() > 1:
            text.append("The best candidate was tested with Bonferroni's correction.")
        counted = "trials"
        if (subjects["n_units"] < subjects["n_trials"]).any():
            counted = "blocks of trials that were given their task together"
        text.append(
            "Each subject's balanced accuracy was compared with chance by a one-sided t-test over "
            f"{counted}, at the {100 * self.alpha:g}% level, and is given with the corresponding "
            f"{sentences.interval_percent(self.alpha)} confidence interval."
        )
        if len(subjects) > 1:
            text.append("The group was tested by a one-sided t-test over subjects.")
        return " ".join(text)

    def _group_table(self, results: Results, subjects: pd.DataFrame, axes: list[str]) -> Table:
        frame = group_table(results)
        caption = (
            "Mean balanced accuracy across subjects, with its "
            f"{sentences.interval_percent(self.alpha)} CI and a one-sided t-test against chance."
        )
        printed = ["n_subjects", *_TESTED, "verdict"]
        if len(frame) > 1:
            caption += (
                " The first row uses each subject's own recommended pipeline. Each later row uses "
                "one pipeline for all subjects, and its verdict uses the Holm-corrected p-value."
            )
            printed = ["tasks", *axes, "pipeline", *_TESTED[:3], "p_holm", "verdict"]
        return Table(
            name="group",
            title="The group",
            caption=caption,
            frame=frame,
            printed=tuple(printed),
            headings=self._headings(),
            decimals=1,
            shown=len(subjects) > 1 and bool(frame["accuracy_percent"].notna().any()),
        )

    def _subjects_table(self, results: Results, subjects: pd.DataFrame, axes: list[str]) -> Table:
        frame = subjects.drop(columns=[*INTERNAL, "cause"])
        chosen = [axis for axis in ["tasks", *axes] if results.runs[axis].nunique() > 1]
        if len(pipelines(results.study)) > 1:
            chosen.append("pipeline")
        if subjects["tested_percent"].isna().all():
            frame = frame.drop(columns=[*ESTIMATE, *AGREEMENT, "above_chance"])
            scores = ["best_cell_percent"]
            caption = "Each subject's best balanced accuracy. It is optimistic, and not tested."
        else:
            above_chance, place = frame.pop("above_chance"), frame.columns.get_loc("p") + 1
            frame.insert(place, "p_holm", holm(frame["p"]))
            frame.insert(place + 1, "above_chance", above_chance)
            frame = frame.astype({"n_trials": "Int64", "n_units": "Int64"})
            scores = [*_TESTED[:3], "p_permutation" if "p_permutation" in frame else "p"]
            caption = "Balanced accuracy on test trials that were not used to choose the pipeline"
            if frame["accuracy_percent"].isna().all():
                frame = frame.drop(columns=["accuracy_percent", *AGREEMENT])
                scores[0] = "best_cell_percent"
                caption = "The best balanced accuracy, which is optimistic"
            caption += (
                f", with its {sentences.interval_percent(self.alpha)} CI and a one-sided test "
                "against chance. The CI lies above chance when the test is significant."
            )
        if results.runs["n_classes"].nunique() > 1:
            caption += " Only the comparisons with the fewest classes compete."
        if frame["confounded"].any():
            caption += " Tasks that are confounded with the time of recording get no test."
        return Table(
            name="recommendation",
            title="What works best for each subject",
            caption=caption,
            frame=frame,
            printed=("subject", *chosen, *scores, "verdict"),
            headings=self._headings(),
            decimals=1,
        )

    def _headings(self) -> dict[str, str]:
        return {
            "best_cell_percent": "Best score (%)",
            "low_percent": f"{sentences.interval_percent(self.alpha)} CI",
            "n_units": "Blocks",
        }

    def _optimism_caution(self, subjects: pd.DataFrame) -> Iterator[Finding]:
        # A leaky split has its own caution, from the analysis of leakage.
        optimistic = subjects[subjects["accuracy_percent"].isna() & ~subjects["leaky"]]
        if optimistic.empty:
            return
        if self.inner_folds or optimistic["n_candidates"].max() == 1:
            remedy = "There are too few trials or finished folds for an unbiased estimate."
        else:
            remedy = "For an unbiased estimate, set the recommendation's inner_folds to 3."
        who = subjects_text(list(optimistic["subject"]))
        yield Finding("caution", f"The best score of {who} is partly luck. {remedy}")


def _has_one_candidate(study: Study) -> bool:
    has_one_comparison = len(study.tasks or ()) == min(study.classes)
    return has_one_comparison and len(pipelines(study)) * len(study.views) == 1


def _fold_choices(results: Results, axes: list[str]) -> Table:
    import pandas as pd

    folds = pd.concat(choice.unbiased for choice in choices(results))
    frame = folds[["subject", "fold", *CANDIDATE]]
    return Table(
        name="nested_choices",
        title="What each fold of the nested estimate chose",
        caption=(
            "The pipeline that each fold chose from its training trials, and its balanced "
            "accuracy on that fold's test trials. If the folds choose differently, no pipeline is "
            "clearly the best."
        ),
        frame=frame.assign(accuracy_percent=100 * folds["balanced_accuracy"]),
        printed=("subject", "fold", "tasks", *axes, "pipeline", "accuracy_percent"),
        decimals=1,
    )


def _classifier_notes(study: Study, subjects: pd.DataFrame) -> Iterator[Finding]:
    """Say what a user must know about the classifiers that were chosen."""
    classifiers = cast("Sequence[Classifier]", study.classifiers)

    def chosen_for(trait: str) -> str:
        labels = [classifier.label for classifier in classifiers if getattr(classifier, trait)]
        names = list(subjects["subject"][subjects["classifier"].isin(labels)])
        return f"The classifier chosen for {subjects_text(names)}" if names else ""

    if chosen_for("looks_ahead"):
        yield Finding(
            "caution",
            f"{chosen_for('looks_ahead')} reads the whole trial before it labels a window, so its "
            "accuracy would not hold in live use.",
        )
    if chosen_for("adapts"):
        yield Finding(
            "answer",
            f"{chosen_for('adapts')} adapts to each session, from earlier windows and without "
            "their labels.",
        )
    if chosen_for("n_others") and len(subjects) > 1:
        yield Finding(
            "answer",
            f"{chosen_for('n_others')} also learns from the study's other people, so its accuracy "
            "and verdict depend on who else is in the study.",
        )


def draw(tables: Mapping[str, pd.DataFrame]) -> Iterator[Figure]:
    """Yield each subject's nested estimate. Optimistic scores alone get no figure."""
    frame, group = tables["recommendation"], tables["group"].iloc[0]
    if "accuracy_percent" not in frame or frame["accuracy_percent"].isna().all():
        return
    is_labelled = len(frame) <= MOST_LABELS
    if not is_labelled:
        frame = frame.sort_values("accuracy_percent", ascending=False)
    frame = frame.assign(y=np.arange(len(frame)))
    canvas = new_canvas(1.4 * COLUMN, 1.3 + 0.18 * min(len(frame), MOST_LABELS * 0.75))
    axes = canvas.subplots()
    size = 4.5 if is_labelled else 2.5
    edge_and_fill = {
        "supported": (PALETTE[0], PALETTE[0]),
        "doubtful": (PALETTE[3], PALETTE[1]),
        "not_shown": ("0.5", "w"),
    }

    for verdict, (edge, fill) in edge_and_fill.items():
        rows = frame[frame["verdict"] == verdict]
        if len(rows):
            axes.hlines(rows["y"], rows["low_percent"], rows["high_percent"], edge, lw=size / 4)
            style: dict[str, Any] = {"mec": edge, "mfc": fill, "mew": 0.9, "ms": size}
            style |= {"label": sentences.WORDS[verdict], "zorder": 4, "clip_on": False}
            axes.plot(rows["accuracy_percent"], rows["y"], "o", **style)
    names = [shortened(name, LONGEST_LABEL) for name in frame["subject"]] if is_labelled else []
    ticks, last = list(frame["y"][: len(names)]), len(frame) - 1.0
    if group["n_subjects"] > 1:
        last += max(1.5, len(frame) / 15)
        edge, fill = edge_and_fill[group["verdict"]]
        axes.hlines(last, group["low_percent"], group["high_percent"], edge, lw=2.2)
        axes.plot(group["accuracy_percent"], last, "D", mec=edge, mfc=fill, mew=1, ms=6, zorder=4)
        ticks, names = [*ticks, last], [*names, "Group"]
    caption = "Accuracy on held-out trials, with its CI (90% by default) if the design allows one."
    if frame["n_candidates"].max() > 1:
        style = {"color": "0.25", "mew": 0.7, "ms": size, "zorder": 5, "clip_on": False}
        axes.plot(frame["best_cell_percent"], frame["y"], "x", label="best score", **style)
        caption += (
            " A cross marks the highest score of all pipelines tried, which is optimistic because "
            "it was picked after seeing the test results."
        )
    mark_chance(axes, frame["n_classes"].min(), vertical=True)

    axes.set_yticks(ticks, names)
    axes.set(
        xlabel="Balanced accuracy (%)",
        ylabel="Subject" if is_labelled else "Subjects, by accuracy",
        xlim=(max(axes.get_xlim()[0], 0), 100),
        ylim=(last + max(0.7, len(frame) / 25), -0.6),
    )
    legend(canvas)
    yield Figure(
        name="recommendation",
        title="What to expect for each subject",
        caption=caption,
        canvas=canvas,
    )
