"""The table and figure that every paper has: each subject's score with each pipeline."""

from __future__ import annotations

import itertools
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mindgrid.analysis.analysis import Analysis, Finding, Table
from mindgrid.analysis.comparisons import (
    FEWEST_FOR_WILCOXON,
    alpha_of_comparisons,
    difference_sentence,
    paired_tests,
    testable_runs,
    with_verdicts,
)
from mindgrid.analysis.pairs import is_hidden_units_grid
from mindgrid.analysis.recommendation.nested import ranked_splits
from mindgrid.analysis.wording import signed, splits_text
from mindgrid.evaluation.results import varying_views
from mindgrid.naming import natural
from mindgrid.stats.contrasts import Contrast
from mindgrid.stats.contrasts import Scores as MatchedScores
from mindgrid.study.plain_names import pipeline_name, plain_name, subject_name, value_name
from mindgrid.study.view import VIEW
from mindgrid.viz.figure import COLUMN, PAGE, PALETTE, Figure, legend, mark_chance, new_canvas
from mindgrid.viz.strips import subject_points

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.evaluation.results import Results
    from mindgrid.study.study import Study

MEASURES = {"accuracy_percent": "Balanced accuracy (%)", "auc": "AUC", "kappa": "Cohen's kappa"}
DECIMALS = {"accuracy_percent": 1, "auc": 2, "kappa": 2}
MOST_SIDE_BY_SIDE = 8
"""More pipelines do not fit a table as columns, and have too many pairs to list a test for each."""
MOST_IN_FIGURE = 20


@dataclass(frozen=True, kw_only=True)
class Scores(Analysis):
    """Each subject's balanced accuracy, AUC and kappa with each pipeline, with their means, paired
    tests between the pipelines, and what `tuned` classifiers chose.
    """

    name = "scores"
    title = "Scores of each pipeline"

    def methods_sentences(self, study: Study, tables: Mapping[str, pd.DataFrame]) -> str:
        text = (
            "Balanced accuracy, the area under the ROC curve (AUC) and Cohen's kappa were "
            "computed on each test part, and averaged over folds."
        )
        if "scores_tests" in tables and tables["scores_tests"]["subjects_p"].notna().any():
            text += " Pipelines were compared on each of these by paired t-tests over subjects."
        return text

    def run(self, results: Results) -> Iterator[Table | Finding]:
        runs = runs_of_main_split(results)
        runs = runs.assign(accuracy_percent=100 * runs["balanced_accuracy"])
        keys = ["subject", "tasks", "n_classes", *varying_views(runs), "pipeline"]
        keys += ["features", "classifier", "split"]
        scores = runs.groupby(keys, sort=False)[list(MEASURES)].mean().reset_index()
        yield from score_tables(
            _in_order_of_config(scores, results.study), splits_text(scores["split"])
        )

        runs = runs[runs["n_classes"] == runs["n_classes"].min()]
        yield from _tests_between_pipelines(results, runs)
        yield from _tuned_parameters(results, runs)


def _in_order_of_config(scores: pd.DataFrame, study: Study) -> pd.DataFrame:
    """Sort each subject's rows so that the named pipelines come first, as the user listed them."""
    places = {pipeline.name: place for place, pipeline in enumerate(study.pipelines)}
    place = scores["pipeline"].map(places).fillna(len(places))
    return scores.iloc[np.lexsort((place, scores["subject"].factorize()[0]))].reset_index(drop=True)


def runs_of_main_split(results: Results) -> pd.DataFrame:
    """Return each subject's runs under the split that their recommendation is based on."""
    ranks = {split.label: rank for rank, split in enumerate(ranked_splits(results.study))}
    rank = results.runs["split"].map(ranks)
    return results.runs[rank == rank.groupby(results.runs["subject"]).transform("min")]


def pipeline_labels(frame: pd.DataFrame, views: Sequence[str]) -> pd.Series:
    """Name each row's pipeline and its values on some axes of `VIEW`, or whichever of them vary."""
    labels = frame["pipeline"].map({name: pipeline_name(name) for name in set(frame["pipeline"])})
    parts = [labels] if labels.nunique() > 1 or not views else []
    for axis in views:
        parts.append(
            frame[axis].map({label: value_name(axis, label) for label in set(frame[axis])})
        )
    return parts[0].str.cat(parts[1:], sep="; ") if len(parts) > 1 else parts[0]


def subject_means(scores: pd.DataFrame) -> pd.DataFrame:
    """Return one row for each subject and pipeline, with the mean over the sets of tasks.

    Only the sets with the fewest tasks count, since all rows must have the same chance level.
    """
    scores = scores[scores["n_classes"] == scores["n_classes"].min()]
    scores = scores.assign(pipeline=pipeline_labels(scores, [v for v in VIEW if v in scores]))
    return scores.groupby(["subject", "pipeline"], sort=False)[list(MEASURES)].mean().reset_index()


def score_tables(scores: pd.DataFrame, split: str) -> Iterator[Table]:
    """Yield the tables `scores` and `scores_summary` from rows of `scores.csv`."""
    means = subject_means(scores)
    n_pipelines, n_subjects = means["pipeline"].nunique(), means["subject"].nunique()
    fewest = scores[scores["n_classes"] == scores["n_classes"].min()]
    over = "folds" if fewest["tasks"].nunique() == 1 else "folds and sets of tasks"
    chance = f"Chance is {100 / fewest['n_classes'].iloc[0]:.3g}% for accuracy."
    yield Table(
        name="scores",
        title="Scores of each subject with each pipeline",
        caption=f"Means over {over}, tested on {split}. {chance}",
        frame=scores,
        printed_frame=_subjects_by_pipelines(means) if n_pipelines <= MOST_SIDE_BY_SIDE else None,
        shown=n_pipelines <= MOST_SIDE_BY_SIDE,
    )

    by_pipeline = means.groupby("pipeline", sort=False)
    summary = by_pipeline.size().rename("n_subjects").to_frame()
    printed = summary[[]].copy()
    for measure, heading in MEASURES.items():
        mean, sd = by_pipeline[measure].mean(), by_pipeline[measure].std()
        summary[measure], summary[f"sd_{measure}"] = mean, sd
        printed[heading] = [
            _mean_and_sd(*pair, DECIMALS[measure]) for pair in zip(mean, sd, strict=True)
        ]
    spread = f"Mean ± SD over {n_subjects} subjects" if n_subjects > 1 else f"Means over {over}"
    yield Table(
        name="scores_summary",
        title="Mean scores of each pipeline",
        caption=f"{spread}, tested on {split}. {chance}",
        frame=summary.reset_index(),
        printed_frame=printed.reset_index(),
        shown=n_pipelines > MOST_SIDE_BY_SIDE or (n_pipelines > 1 and n_subjects > 1),
    )


def _number(value: float, decimals: int) -> str:
    return "" if np.isnan(value) else signed(value, decimals)


def _mean_and_sd(mean: float, sd: float, decimals: int) -> str:
    return " ± ".join(filter(None, [_number(mean, decimals), _number(sd, decimals)]))


def _subjects_by_pipelines(means: pd.DataFrame) -> pd.DataFrame:
    """Lay out the scores as papers do: subjects down, pipelines across, mean and SD below."""
    import pandas as pd

    subjects, pipelines = list(means["subject"].unique()), list(means["pipeline"].unique())
    columns = {"subject": [*subjects, "Mean", "SD"] if len(subjects) > 1 else subjects}
    for measure, heading in MEASURES.items():
        wide = means.pivot(index="subject", columns="pipeline", values=measure).loc[subjects]
        for pipeline in pipelines:
            values = list(wide[pipeline])
            if len(subjects) > 1:
                values += [wide[pipeline].mean(), wide[pipeline].std()]
            columns[f"{heading}\n{pipeline}" if len(pipelines) > 1 else heading] = [
                _number(value, DECIMALS[measure]) for value in values
            ]
    return pd.DataFrame(columns)


def _tests_between_pipelines(results: Results, runs: pd.DataFrame) -> Iterator[Table | Finding]:
    """Yield the paired tests for each measure, and a sentence on the best pipeline."""
    import pandas as pd

    has_rivals = runs["pipeline"].nunique() > 1
    runs = testable_runs(results, runs)
    runs = runs.assign(pipeline=pipeline_labels(runs, varying_views(runs)))
    by_subject = runs.groupby(["pipeline", "subject"], sort=False)["accuracy_percent"].mean()
    # A pipeline that some subjects lack would be ranked on other people than its rivals.
    complete = by_subject.unstack("pipeline").dropna()
    if complete.shape[1] < 2 or complete.empty:
        return
    ranking = complete.mean().sort_values(ascending=False, kind="stable")
    all_pairs = list(itertools.combinations(ranking.index, 2))
    pairs = all_pairs if len(ranking) <= MOST_SIDE_BY_SIDE else all_pairs[: len(ranking) - 1]

    alpha = alpha_of_comparisons(results.study)
    pooled = [split.label for split in ranked_splits(results.study) if split.pools_subjects]
    frames = []
    for measure in MEASURES:
        # `MatchedScores` reads shares from 0 to 1, and returns them times 100.
        matched = MatchedScores(
            runs.assign(balanced_accuracy=runs[measure] / 100),
            ["pipeline"],
            subjects_are_folds=bool(runs["split"].isin(pooled).all()),
        )
        rows = []
        for first, second in pairs:
            tests = paired_tests(
                matched, Contrast("pipeline", first, second, [((first,), (second,))]), alpha
            )
            if tests:
                rows.append({"measure": measure, "leaky": runs["leaky"].any()} | tests.overall)
        if rows:
            # The best pipeline was picked from all, so all pairs count in Holm's correction.
            frames.append(with_verdicts(results, pd.DataFrame(rows), alpha, len(all_pairs)))
    frame = pd.concat(frames, ignore_index=True)

    accuracy = frame[frame["measure"] == "accuracy_percent"]
    yield _table_of_tests(frame, alpha, lists_all_pairs=pairs == all_pairs)
    if not has_rivals:
        return  # Only settings were compared, and the analysis `axes` says which is best.
    if runs["leaky"].any() and is_hidden_units_grid(runs):
        return  # The analysis `pairs` sums up such a grid, and no test could name a winner.
    best, runner_up = ranking.index[:2]
    kind = "combinations of pipeline and settings" if varying_views(runs) else "pipelines"
    if len(complete) > 1:
        whose = f"(SD {complete[best].std():.1f}) over {len(complete)} subjects"
    else:
        whose = f"for {subject_name(complete.index[0], capital=False)}"
    yield Finding(
        "answer",
        f"The best of {len(ranking)} {kind} is {best}, with a balanced accuracy of "
        f"{ranking.iloc[0]:.1f}% {whose}. "
        + difference_sentence(accuracy.iloc[0].to_dict(), f"the runner-up, {runner_up}", alpha),
        about="scores",
    )


def _table_of_tests(tests: pd.DataFrame, alpha: float, *, lists_all_pairs: bool) -> Table:
    level = f"{100 * (1 - alpha):g}%"
    if tests["n_subjects"].max() >= FEWEST_FOR_WILCOXON:
        columns = ["subjects_low", "subjects_high", "subjects_p_holm", "wilcoxon_p_holm"]
        caption = (
            f"The {level} CI, the paired t-test and Wilcoxon's test use one difference per subject."
        )
    else:
        columns = ["low", "high", "corrected_p_holm", "subjects_p_holm"]
        caption = (
            f"The {level} CI and the corrected resampled t-test use one difference per fold, and "
            "apply only to these subjects. The paired t-test uses one per subject."
        )
    caption += " Differences in accuracy are in percentage points. The p-values are Holm-corrected."
    if not lists_all_pairs:
        caption += " Only the pairs with the best pipeline are listed."

    frame = tests.drop(columns=["leaky", "axis", "paper_t", "paper_df", "paper_p"])
    # AUC and kappa are not in points.
    frame = frame.rename(columns=lambda name: name.removesuffix("_points"))
    measures = {"accuracy_percent": "Accuracy", "auc": "AUC", "kappa": "Kappa"}
    return Table(
        name="scores_tests",
        title="Paired tests between pipelines",
        caption=caption,
        frame=frame,
        printed_frame=frame.assign(measure=frame["measure"].map(measures)),
        printed=("measure", "higher", "lower", "difference", *columns),
        headings={
            "difference": "Diff.",
            "low": f"{level} CI",
            "subjects_low": f"{level} CI",
            "corrected_p_holm": "p\nCorrected t",
            "subjects_p_holm": "p\nPaired t",
            "wilcoxon_p_holm": "p\nWilcoxon",
        },
        shown=not tests["leaky"].any(),
    )


def _tuned_parameters(results: Results, runs: pd.DataFrame) -> Iterator[Table]:
    """Yield how many folds chose each candidate of the `tuned` classifiers."""
    import pandas as pd

    from mindgrid.classifiers.tuned import Tuned
    from mindgrid.study.pipelines import differing_parameters

    names = {}
    for classifier in results.study.classifiers:
        if isinstance(classifier, Tuned):
            for candidate in classifier.of:
                differences = ", ".join(differing_parameters(candidate, classifier.of))
                names[classifier.label, candidate.label] = plain_name(
                    differences or candidate.label
                )
    runs = runs[runs["classifier"].isin({tuned for tuned, _ in names})]
    if runs.empty:
        return

    runs = runs.assign(chosen=[json.loads(details)["chosen"] for details in runs["details"]])
    views = varying_views(runs)
    keys = ["subject", "tasks", *views, "pipeline", "features", "classifier", "chosen"]
    counts = runs.groupby(keys, sort=False).size().rename("n_folds").reset_index()

    printed = pd.DataFrame(index=pd.Index(counts["subject"].unique(), name="subject"))
    for pipeline, rows in counts.groupby(pipeline_labels(counts, views), sort=False):
        for (tuned, label), name in sorted(names.items(), key=lambda item: natural(item[1])):
            if tuned == rows["classifier"].iloc[0]:
                folds = rows["n_folds"].where(rows["chosen"] == label, 0)
                by_subject = folds.groupby(rows["subject"]).sum()
                printed[f"{pipeline}\n{name}"] = by_subject.astype("Int64")
    yield Table(
        name="tuned_parameters",
        title="Parameters that tuning chose",
        caption=(
            "The number of folds that chose each value, by cross-validation within their "
            "training part."
        ),
        frame=counts,
        printed_frame=printed.reset_index(),
    )


def draw(tables: Mapping[str, pd.DataFrame]) -> Iterator[Figure]:
    """Yield one figure with a row for each pipeline, if there are several."""
    scores = tables["scores"]
    wide = subject_means(scores).pivot_table("accuracy_percent", "pipeline", "subject", sort=False)
    if len(wide) < 2:
        return
    note = ""
    if len(wide) > MOST_IN_FIGURE:
        note = f" These are the best {MOST_IN_FIGURE} of {len(wide)} pipelines."
        wide = wide.loc[wide.mean(axis=1).nlargest(MOST_IN_FIGURE).index]

    is_few = len(wide) <= MOST_SIDE_BY_SIDE
    width = 1.6 * COLUMN if is_few else PAGE
    canvas = new_canvas(width, 0.8 + (0.42 if is_few else 0.2) * len(wide))
    axes = canvas.subplots()
    subject_points(axes, wide, PALETTE[0], join=is_few)
    mark_chance(axes, scores["n_classes"].min(), vertical=True)
    axes.set_xlabel(MEASURES["accuracy_percent"])
    legend(canvas)
    lines = " Lines join the scores of one subject." if is_few and wide.shape[1] > 1 else ""
    yield Figure(
        name="scores",
        title="Balanced accuracy of each pipeline",
        caption=f"Each point is one subject, tested on {scores['split'].iloc[0]}.{lines}{note}",
        canvas=canvas,
    )
