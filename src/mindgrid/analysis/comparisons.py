"""Paired tests of whether one method, or one setting, scores higher than another."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from mindgrid.analysis.analysis import Analysis, Finding, Table, once, significance_level
from mindgrid.analysis.pairs import is_hidden_units_grid, with_groups
from mindgrid.analysis.recommendation.group import group_verdict
from mindgrid.analysis.recommendation.testable import testable
from mindgrid.analysis.recommendation.verdict import NOT_SHOWN, SUPPORTED, verdicts
from mindgrid.analysis.wording import p_text, short_names
from mindgrid.evaluation.results import varying_views
from mindgrid.stats.contrasts import Contrast, Scores, contrasts
from mindgrid.stats.significance import averaged, holm, paired, wilcoxon
from mindgrid.study.method import shown_parameters
from mindgrid.study.plain_names import value_name
from mindgrid.viz.figure import PAGE, PALETTE, REFERENCE, Figure, legend, new_canvas

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from mindgrid.evaluation.results import Results
    from mindgrid.splits.split import Split
    from mindgrid.study.study import Study

ACROSS_SUBJECTS, THESE_SUBJECTS = "holds across subjects", "holds for these subjects"
HOLDS = (ACROSS_SUBJECTS, THESE_SUBJECTS)
NOT_SIGNIFICANT = "not significant"
LEAKY, TOO_FEW_FOLDS = "none: leaky split", "none: too few folds"
NO_DECODING = "none: decoding is not shown"
FEWEST_FOR_D = 5
"""With fewer subjects, Cohen's d divides by a standard deviation that is itself mostly noise."""
FEWEST_FOR_WILCOXON = 6
"""With fewer subjects, the two-sided signed-rank test cannot reach p < 0.05."""
MOST_DIFFERENCES_SAID = 4

TEST_COLUMNS = (
    *("difference_points", "low_points", "high_points"),
    *("corrected_p_holm", "wilcoxon_p_holm", "cohen_d"),
)
TEST_HEADINGS = {
    "corrected_p_holm": "p (t-test)",
    "wilcoxon_p_holm": "p (Wilcoxon)",
    "cohen_d": "d",
}


@dataclass(frozen=True, kw_only=True)
class Comparisons(Analysis):
    """Paired tests between the values of each axis, with hidden units in groups: the corrected
    resampled t-test, Wilcoxon's test across subjects, and the 2007 paper's t-test.
    """

    name = "comparisons"
    title = "Paired tests between methods"
    citations = (
        "Nadeau C, Bengio Y (2003). Inference for the generalization error. "
        "Machine Learning 52(3), 239–281.",
    )

    alpha: float = significance_level()

    def methods_sentences(self, study: Study, tables: Mapping[str, pd.DataFrame]) -> str:
        tests, used = tables["comparisons"], []
        if tests["corrected_p_holm"].notna().any():
            used.append("the corrected resampled t-test over folds [@Nadeau 2003]")
        if tests["wilcoxon_p_holm"].notna().any():
            used.append("Wilcoxon's signed-rank test over subjects")
        if not used:
            return ""
        correction = ", with Holm's correction" if len(tests) > 1 else ""
        text = f"Methods were compared in pairs by {' and by '.join(used)}{correction}."
        if _uses_random_halves(study):
            text += " We also give uncorrected paired t-tests over subjects and sets of tasks."
        return text

    def run(self, results: Results) -> Iterator[Table | Finding]:
        frame, by_subject = compared(results, self.alpha)
        if frame.empty:
            return
        labels = ["split", "n_classes", "axis", "higher", "lower"]
        as_in_paper = ["paper_t", "paper_df", "paper_p"]
        # Where only pipelines are compared, the table `scores_tests` prints the same tests.
        is_repeat = set(frame["axis"]) == {"pipeline"} and len(frame.groupby(labels[:2])) == 1
        yield Table(
            name="comparisons",
            title="Paired tests between methods",
            caption=f"Differences in balanced accuracy. {_caption(self.alpha)}",
            frame=frame.drop(columns=["leaky", *as_in_paper]),
            printed=("split", "n_classes", "higher", "lower", *TEST_COLUMNS, "verdict"),
            headings=TEST_HEADINGS,
            decimals=1,
            shown=not is_repeat,
        )
        t_tests = frame[[*labels, "difference_points", *as_in_paper]]
        t_tests = t_tests.rename(columns=lambda name: name.removeprefix("paper_"))
        yield Table(
            name="paired_t_tests",
            title="Paired t-tests, as in Palaniappan and Huan (2007)",
            caption=(
                "Differences in balanced accuracy. Each mean over folds counts as one independent "
                "observation, although they share their recordings, and there is no correction "
                "for multiple tests. These p-values are therefore too small."
            ),
            frame=t_tests,
            printed=("split", "n_classes", "higher", "lower", "difference_points", "t", "df", "p"),
            shown=_uses_random_halves(results.study),
        )
        yield Table(
            name="comparisons_by_subject",
            title="Differences between methods in each subject",
            caption="The corrected resampled t-test on each subject's folds.",
            frame=by_subject,
            shown=False,
        )
        if _uses_random_halves(results.study) and is_hidden_units_grid(results.runs):
            yield _t_test_finding(t_tests[frame["leaky"]], self.alpha)


def _uses_random_halves(study: Study) -> bool:
    return any(split.name == "random_halves" for split in study.splits)


def _t_test_finding(t_tests: pd.DataFrame, alpha: float) -> Finding:
    significant = t_tests[t_tests["p"] < alpha]
    sentences = [
        f"The paper's paired t-tests, whose p-values are too small, find {len(significant)} of "
        f"{len(t_tests)} differences significant."
    ]
    for row in significant.nlargest(MOST_DIFFERENCES_SAID, "difference_points").itertuples():
        names = {label: value_name(row.axis, label) for label in (row.higher, row.lower)}
        if row.axis in ("features", "classifier"):
            names = short_names(names)
        sentences.append(
            f"Accuracy is {row.difference_points:.1f} points higher with {names[row.higher]} than "
            f"with {names[row.lower]} ({p_text(row.p)})."
        )
    return Finding("answer", " ".join(sentences), about="paired_t_tests")


def alpha_of_comparisons(study: Study) -> float:
    """Return the significance level that the study sets for tests between methods."""
    listed = (analysis for analysis in study.analyses if isinstance(analysis, Comparisons))
    return next(listed, Comparisons()).alpha


def _caption(alpha: float) -> str:
    """Explain the columns of a table of paired tests."""
    return (
        f"The {100 * (1 - alpha):g}% CI and the t-test are corrected for overlapping folds, and "
        "apply to these subjects. Wilcoxon's test and Cohen's d are over subjects, and generalise "
        "to other people. Both p-values are Holm-corrected."
    )


def difference_sentence(test: Mapping[str, Any], rival: str, alpha: float) -> str:
    """Say whether the method of the sentence before beats its rival, from a row of tests."""
    verdict = test["verdict"]
    has_many = test["n_subjects"] >= FEWEST_FOR_WILCOXON or np.isnan(test["corrected_p_holm"])
    by_subjects = has_many and verdict != THESE_SUBJECTS
    # The interval is over the same observations as the test that the sentence cites.
    prefix = "subjects_" if by_subjects else ""
    low, high = test[f"{prefix}low_points"], test[f"{prefix}high_points"]
    size = f"{test['difference_points']:.1f} points"
    if not np.isnan(low):
        size += f" ({100 * (1 - alpha):g}% CI {low:z.1f} to {high:z.1f})".replace("-", "−")
    over_folds = f"by the corrected t-test ({p_text(test['corrected_p_holm'])})"
    over_subjects = f"by Wilcoxon's test ({p_text(test['wilcoxon_p_holm'])})"
    if verdict == ACROSS_SUBJECTS:
        return f"It beats {rival}, by {size}, which is significant across subjects {over_subjects}."
    if verdict == THESE_SUBJECTS:
        return (
            f"It beats {rival}, by {size}. That is significant in these recordings {over_folds}, "
            "but it is not demonstrated for other people."
        )
    if verdict == NOT_SIGNIFICANT:
        evidence = over_subjects if by_subjects else over_folds
        return f"Its lead over {rival}, is {size}, which is not significant {evidence}."
    reasons = {
        LEAKY: "the split leaks",
        TOO_FEW_FOLDS: "there are too few folds for a test",
        NO_DECODING: "decoding is not demonstrated",
    }
    reason = reasons.get(verdict, verdict.removeprefix("none: "))
    return (
        f"Its lead over {rival}, is {size}. That does not show it to be better, because {reason}."
    )


def testable_runs(results: Results, runs: pd.DataFrame) -> pd.DataFrame:
    """Leave out the sets of tasks whose design allows no test, if the split has others that do.

    Such tasks differ in when they were recorded, so a method could win by reading the drift.
    """
    if runs["leaky"].all():
        return runs
    is_testable = testable(results, runs)
    has_testable = is_testable.groupby([runs["split"], runs["n_classes"]]).transform("any")
    return runs[is_testable | ~has_testable]


def compared_runs(results: Results) -> tuple[pd.DataFrame, list[str]]:
    """Return the runs to compare, and their axes, of which the last two are the pipeline's parts.

    The column `classifier` holds its group of hidden sizes. In a study with named pipelines the
    last two axes are `pipeline` and a constant, so that pipelines are only compared as wholes.
    """
    runs = testable_runs(results, with_groups(results.runs))
    runs = runs.assign(classifier=runs["group"])
    axes = []
    for section in varying_views(runs):
        keys = _crossed_keys(results.study, section)
        for key, labels in keys.items():
            runs = runs.assign(**{key: runs[section].map(labels)})
        axes += list(keys) or [section]
    if results.study.pipelines:
        return runs.assign(constant=""), [*axes, "pipeline", "constant"]
    return runs, [*axes, "features", "classifier"]


def _crossed_keys(study: Study, section: str) -> dict[str, dict[str, str]]:
    """Split `preprocess` or `window` into one axis for each key, where several keys are crossed.

    Returns, for an axis such as `preprocess.bandpass`, its label by the label of the section.
    """
    if section == "channels":
        return {}
    settings = {view.labels[section]: getattr(view, section) for view in study.views}
    if section == "window":
        # A step that only follows the window's length is no axis of its own.
        for label, window in settings.items():
            settings[label] = replace(window, step=None) if window.step == window.length else window
    names = [field.name for field in fields(next(iter(settings.values())))]
    keys = {}
    for name in names:
        if len({getattr(setting, name) for setting in settings.values()}) == 1:
            continue
        others = [other for other in names if other != name]
        keys[f"{section}.{name}"] = {
            label: shown_parameters(setting, *others) or f"default {name}"
            for label, setting in settings.items()
        }
    n_combinations = math.prod(len(set(labels.values())) for labels in keys.values())
    return keys if len(keys) > 1 and n_combinations == len(settings) else {}


@once
def compared(results: Results, alpha: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the tests of every pair of values on each axis: overall, and in each subject."""
    import pandas as pd

    rows, subject_frames = [], []
    splits = cast("tuple[Split, ...]", results.study.splits)
    pooled = [split.label for split in splits if split.pools_subjects]
    design = ["split", "leaky", "n_classes"]
    all_runs, axes = compared_runs(results)
    for values, runs in all_runs.groupby(design, sort=False):
        labels = dict(zip(design, values, strict=True))
        scores = Scores(runs, axes, subjects_are_folds=labels["split"] in pooled)
        for contrast in contrasts(scores.points, axes):
            tests = paired_tests(scores, contrast, alpha)
            if tests:
                rows.append(labels | tests.overall)
                subject_frames.append(pd.DataFrame(labels | tests.by_subject))
    if not rows:
        return pd.DataFrame(), pd.DataFrame()

    by_split = pd.DataFrame(rows).groupby("split", sort=False)
    frame = pd.concat(with_verdicts(results, tests, alpha) for _, tests in by_split).sort_index()
    by_subject = pd.concat(subject_frames, ignore_index=True)
    by_subject["corrected_p_holm"] = by_subject.groupby("split")["corrected_p"].transform(holm)
    return frame, by_subject


def with_verdicts(
    results: Results, tests: pd.DataFrame, alpha: float, n_tests: int = 0
) -> pd.DataFrame:
    """Apply Holm's correction to one family of `paired_tests`, and add a verdict to each.

    `n_tests` is the size of the family, if it has more tests than those that are listed.
    """
    tests = tests.copy()
    unlisted = np.ones(max(n_tests - len(tests), 0))
    p_values = ["corrected_p_holm", "wilcoxon_p_holm"]
    for column in [*p_values, "subjects_p_holm"]:
        tests[column] = holm(np.concatenate([tests[column], unlisted]))[: len(tests)]
    conditions = {
        LEAKY: tests["leaky"],
        ACROSS_SUBJECTS: tests["wilcoxon_p_holm"] < alpha,
        THESE_SUBJECTS: tests["corrected_p_holm"] < alpha,
        TOO_FEW_FOLDS: tests[p_values].isna().all(axis=1),
    }
    tests["verdict"] = np.select(list(conditions.values()), list(conditions), NOT_SIGNIFICANT)
    holds = tests["verdict"].isin(HOLDS)
    if holds.any() and _doubt(results):
        tests.loc[holds, "verdict"] = _doubt(results)
    return tests


@once
def _doubt(results: Results) -> str:
    """Return the verdict on a significant difference if decoding itself is not supported."""
    if not any(analysis.name == "recommendation" for analysis in results.study.analyses):
        return ""
    of_group, of_subjects = group_verdict(results)["verdict"], verdicts(results)["verdict"]
    if of_group == SUPPORTED or (of_group == NOT_SHOWN and (of_subjects == SUPPORTED).mean() > 0.5):
        return ""
    return NO_DECODING if of_group == NOT_SHOWN else "none: decoding is doubtful"


@dataclass(frozen=True)
class PairedTests:
    """The tests between two values of an axis. Their p-values are not yet corrected."""

    overall: dict[str, Any]
    """One row of a table."""
    by_subject: dict[str, Any]
    """The columns of a table with a row for each subject."""


def paired_tests(scores: Scores, contrast: Contrast, alpha: float) -> PairedTests | None:
    """Test one contrast, with the higher value first. Return None if no runs match."""
    differences = scores.differences(contrast.matched)  # (n_comparisons, n_matched, n_folds)
    if np.isnan(differences).all():
        return None
    by_fold = scores.subject_means(paired(differences.swapaxes(1, 2)).mean)  # (n_subjects, n_folds)
    has_runs = ~np.isnan(by_fold).all(axis=1)
    by_fold, higher, lower = by_fold[has_runs], contrast.first, contrast.second
    if paired(by_fold).mean.mean() < -1e-12:
        differences, by_fold, higher, lower = -differences, -by_fold, lower, higher

    n_subjects = len(by_fold)
    within_subjects = paired(by_fold, scores.test_to_train[has_runs])
    across_subjects = paired(within_subjects.mean)
    if scores.subjects_are_folds:
        corrected = paired(within_subjects.mean, scores.test_to_train[has_runs].mean())
    else:
        corrected = averaged(within_subjects)
    as_in_paper = paired(paired(differences).mean.ravel())
    low, high = corrected.interval(alpha)
    if across_subjects.variance < 1e-20 and abs(across_subjects.mean) > 1e-10:
        # A few subjects can have the same difference by chance, which is no proof of certainty.
        across_subjects = replace(across_subjects, variance=np.nan)
    subjects_low, subjects_high = across_subjects.interval(alpha)
    wilcoxon_p = wilcoxon(within_subjects.mean) if n_subjects > 1 else np.nan
    cohen_d = across_subjects.t() / np.sqrt(n_subjects) if n_subjects >= FEWEST_FOR_D else np.nan

    labels = {"axis": contrast.axis, "higher": higher, "lower": lower}
    numbers = {
        "difference_points": corrected.mean,
        "low_points": low,
        "high_points": high,
        "corrected_t": corrected.t(),
        "corrected_p_holm": corrected.p_two_sided(),
        "cohen_d": cohen_d,
        "wilcoxon_p_holm": wilcoxon_p,
        "wilcoxon_p": wilcoxon_p,
        "subjects_low_points": subjects_low,
        "subjects_high_points": subjects_high,
        "subjects_t": across_subjects.t(),
        "subjects_p": across_subjects.p_two_sided(),
        "subjects_p_holm": across_subjects.p_two_sided(),
        "paper_t": as_in_paper.t(),
        "paper_p": as_in_paper.p_two_sided(),
    }
    counts = {"n_subjects": n_subjects, "paper_df": int(as_in_paper.df)}
    return PairedTests(
        overall=labels | {name: float(value) for name, value in numbers.items()} | counts,
        by_subject=labels
        | {
            "subject": scores.subjects[has_runs],
            "difference_points": within_subjects.mean,
            "corrected_t": within_subjects.t(),
            "corrected_p": within_subjects.p_two_sided(),
        },
    )


MOST_ROWS = 24
CONTRAST = ["axis", "higher", "lower"]


def draw(tables: Mapping[str, pd.DataFrame]) -> Iterator[Figure]:
    """Yield a forest plot, with a panel for each split and number of classes."""
    design = ["split", "n_classes"]
    groups = tables["comparisons"].groupby(design, sort=False)
    by_subject = tables["comparisons_by_subject"].groupby(design)
    most = max(MOST_ROWS // groups.ngroups, 4)
    shown = {key: rows.nlargest(most, "difference_points").sort_index() for key, rows in groups}
    heights = [0.36 * len(rows) for rows in shown.values()]
    canvas = new_canvas(PAGE, sum(heights) + 0.3 * len(heights) + 0.7)
    all_axes = canvas.subplots(len(shown), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for axes, ((split, n_classes), rows) in zip(all_axes, shown.items(), strict=True):
        subjects = by_subject.get_group((split, n_classes))
        _forest(axes, rows, subjects)
        if len(shown) > 1:
            leaky = " (leaky)" if subjects["leaky"].any() else ""
            axes.set_title(f"{n_classes} classes, {split}{leaky}")
    all_axes[-1].set_xlabel("Difference in balanced accuracy (points)")
    legend(canvas)
    cut = f" A panel shows its {most} largest differences." if groups.size().max() > most else ""
    yield Figure(
        name="comparisons",
        title="Paired differences between methods",
        caption=(
            "Lines are CIs (95% by default) from the resampled t-test, corrected for overlapping "
            f"folds. They are not adjusted for the number of comparisons.{cut}"
        ),
        canvas=canvas,
    )


def _forest(axes: Axes, rows: pd.DataFrame, subjects: pd.DataFrame) -> None:
    place = np.arange(len(rows))
    marks = subjects.merge(rows[CONTRAST].assign(place=place), on=CONTRAST)
    axes.axvline(0, **REFERENCE)
    x, y = marks["difference_points"], marks["place"]
    axes.plot(x, y, "|", color=PALETTE[1], ms=8, mew=0.9, alpha=0.8, label="subject")
    axes.hlines(place, rows["low_points"], rows["high_points"], PALETTE[0], linewidth=1.4, zorder=3)
    axes.plot(rows["difference_points"], place, "o", color=PALETTE[0], ms=4.5, label="mean")
    axes.set_yticks(place, rows["higher"] + "\nminus " + rows["lower"])
    axes.set_ylim(len(rows) - 0.5, -0.5)
