"""Is one method better than another?"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from mindgrid.analysis.analysis import Analysis, Table, once, significance_level
from mindgrid.analysis.pairs import with_groups
from mindgrid.analysis.recommendation.group import group_verdict
from mindgrid.analysis.recommendation.testable import testable
from mindgrid.analysis.recommendation.verdict import NOT_SHOWN, SUPPORTED, verdicts
from mindgrid.evaluation.results import varying_views
from mindgrid.stats.contrasts import Contrast, Scores, contrasts
from mindgrid.stats.significance import averaged, holm, paired, wilcoxon
from mindgrid.study.method import shown_parameters
from mindgrid.viz.figure import PAGE, PALETTE, REFERENCE, Figure, legend_handles, new_canvas
from mindgrid.viz.labels import wrapped

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from mindgrid.evaluation.results import Results
    from mindgrid.splits.split import Split
    from mindgrid.study.study import Study


def compared_runs(results: Results) -> tuple[pd.DataFrame, list[str]]:
    """Return the runs, and the names of their axes, which end in `features` and `classifier`.

    `classifier` holds its group. Where some of a split's task comparisons can be tested, the
    others are left out: a method could win those by reading the drift.
    """
    runs = with_groups(results.runs)
    runs = runs.assign(classifier=runs["group"])
    if not runs["leaky"].all():
        sound = testable(results, runs)
        runs = runs[sound | ~sound.groupby([runs["split"], runs["n_classes"]]).transform("any")]
    axes = []
    for section in varying_views(runs):
        keys = _keys(results.study, section)
        runs = runs.assign(**{key: runs[section].map(labels) for key, labels in keys.items()})
        axes += list(keys) or [section]
    return runs, [*axes, "features", "classifier"]


def _keys(study: Study, section: str) -> dict[str, dict[str, str]]:
    """Where several keys of a section are crossed, return each one's label by the section's."""
    if section == "channels":
        return {}
    values = {view.labels[section]: getattr(view, section) for view in study.views}
    if section == "window":
        values = {k: replace(w, step=None) if w.step == w.length else w for k, w in values.items()}
    names = [field.name for field in fields(next(iter(values.values())))]
    keys = {
        f"{section}.{name}": {
            label: shown_parameters(value, *set(names) - {name}) or f"default {name}"
            for label, value in values.items()
        }
        for name in names
        if len({getattr(value, name) for value in values.values()}) > 1
    }
    crossed = math.prod(len(set(labels.values())) for labels in keys.values()) == len(values)
    return keys if crossed and len(keys) > 1 else {}


HOLDS = ("holds across subjects", "holds for these subjects")
VERDICTS = ("none: leaky split", *HOLDS, "none: too few folds")
FEWEST_FOR_D = 5
"""From fewer people, Cohen's d divides by a spread that is itself mostly chance."""


@dataclass(frozen=True, kw_only=True)
class Comparisons(Analysis):
    """Paired tests between the values of each axis, with hidden units in groups: the corrected
    resampled t-test, Wilcoxon's test across subjects, and the 2007 paper's t-test.
    """

    name = "comparisons"
    title = "Comparisons between methods"
    citations = (
        "Nadeau C, Bengio Y (2003). Inference for the generalization error. "
        "Machine Learning 52(3), 239–281.",
    )

    alpha: float = significance_level()

    def describe(self) -> str:
        return "corrected resampled t-tests between methods (Wilcoxon's too, given several people)"

    def run(self, results: Results) -> Iterator[Table]:
        frame, by_subject = compared(results, self.alpha)
        if frame.empty:
            return
        level = f"{100 * (1 - self.alpha):g}%"
        labels = ["split", "n_classes", "axis", "higher", "lower", "difference_points"]
        plain = ["paper_t", "paper_df", "paper_p"]
        yield Table(
            name="comparisons",
            title="Differences between methods",
            caption=(
                "Mean difference in balanced accuracy over matched cells. The corrected resampled "
                f"t-test and its {level} interval allow for overlapping folds, and speak for these "
                "subjects. Wilcoxon's test and Cohen's d take subjects as the unit, and speak for "
                "others too; that test needs at least 6 subjects to reach 0.05. Holm's correction "
                f"covers a split's comparisons, at alpha = {self.alpha:g}. A difference "
                "holds only where decoding itself is supported."
            ),
            frame=frame.drop(columns=["leaky", *plain]),
            decimals=2,
        )
        yield Table(
            name="paired_t_tests",
            title="The 2007 paper's paired t-tests",
            caption=(
                "The same differences, with each mean over folds (one for each subject, set of "
                "tasks and level of the other axis) taken as independent, and no correction. "
                "They share their data, so these p-values are too small."
            ),
            frame=frame[labels + plain].rename(columns=lambda name: name.removeprefix("paper_")),
            decimals=3,
            shown=any(split.name == "random_halves" for split in results.study.splits),
        )
        yield Table(
            name="comparisons_by_subject",
            title="Differences between methods, subject by subject",
            caption="The corrected resampled t-test on each subject's folds.",
            frame=by_subject,
            shown=False,
        )


@once
def compared(results: Results, alpha: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the tests of every contrast, and those of each subject alone."""
    import pandas as pd

    rows, subject_frames = [], []
    splits = cast("tuple[Split, ...]", results.study.splits)
    pooled = [split.label for split in splits if split.pools_subjects]
    design = ["split", "leaky", "n_classes"]
    all_runs, axes = compared_runs(results)
    for values, runs in all_runs.groupby(design, sort=False):
        scores = Scores(runs, axes, subjects_are_folds=values[0] in pooled)
        for contrast in contrasts(scores.points, axes):
            if found := _compare(scores, contrast, alpha):
                methods, tests, subject_tests = found
                about = dict(zip(design, values, strict=True)) | methods
                rows.append(about | tests)
                subject_frames.append(pd.DataFrame(about | subject_tests))
    if not rows:
        return pd.DataFrame(), pd.DataFrame()

    frame, by_subject = pd.DataFrame(rows), pd.concat(subject_frames, ignore_index=True)
    for column in ("corrected_p_holm", "wilcoxon_p_holm"):
        frame[column] = frame.groupby("split")[column].transform(holm)
    by_subject["corrected_p_holm"] = by_subject.groupby("split")["corrected_p"].transform(holm)
    frame["verdict"] = np.select(
        [
            frame["leaky"],
            frame["wilcoxon_p_holm"] < alpha,
            frame["corrected_p_holm"] < alpha,
            frame[["corrected_p_holm", "wilcoxon_p_holm"]].isna().all(axis=1),
        ],
        VERDICTS,
        "not significant",
    )
    if (holds := frame["verdict"].isin(HOLDS)).any() and (doubt := _doubt(results)):
        frame.loc[holds, "verdict"] = doubt
    return frame, by_subject


def _doubt(results: Results) -> str:
    """Return what a significant difference is called where decoding itself is not supported."""
    if not any(analysis.name == "recommendation" for analysis in results.study.analyses):
        return ""
    group, each = group_verdict(results)["verdict"], verdicts(results)["verdict"]
    if group == SUPPORTED or (group == NOT_SHOWN and (each == SUPPORTED).mean() > 0.5):
        return ""
    return "none: decoding is not shown" if group == NOT_SHOWN else "none: decoding is doubtful"


def _compare(scores: Scores, contrast: Contrast, alpha: float) -> tuple[dict[str, Any], ...] | None:
    """Return a contrast's labels, its tests, and its subjects' tests, if any runs match."""
    differences = scores.differences(contrast.matched)  # (n_comparisons, n_matched, n_folds)
    if np.isnan(differences).all():
        return None
    by_fold = scores.subject_means(paired(differences.swapaxes(1, 2)).mean)
    has_runs = ~np.isnan(by_fold).all(axis=1)
    by_fold, higher, lower = by_fold[has_runs], contrast.first, contrast.second
    if paired(by_fold).mean.mean() < 0:
        differences, by_fold, higher, lower = -differences, -by_fold, lower, higher

    each = paired(by_fold, scores.test_to_train[has_runs])
    overall, across = averaged(each), paired(each.mean)
    if scores.subjects_are_folds:
        overall = paired(each.mean, scores.test_to_train[has_runs].mean())
    paper = paired(paired(differences).mean.ravel())
    low, high = overall.interval(alpha)
    several = len(by_fold) > 1
    tests = {
        "difference_points": overall.mean,
        "low_points": low,
        "high_points": high,
        "corrected_t": overall.t(),
        "corrected_p_holm": overall.p_two_sided(),
        "cohen_d": across.t() / np.sqrt(len(by_fold)) if len(by_fold) >= FEWEST_FOR_D else np.nan,
        "wilcoxon_p_holm": wilcoxon(each.mean) if several else np.nan,
        "paper_t": paper.t(),
        "paper_p": paper.p_two_sided(),
    }
    counts = {"n_subjects": len(by_fold), "paper_df": int(paper.df)}
    return (
        {"axis": contrast.axis, "higher": higher, "lower": lower},
        {name: float(value) for name, value in tests.items()} | counts,
        {
            "subject": scores.subjects[has_runs],
            "difference_points": each.mean,
            "corrected_t": each.t(),
            "corrected_p": each.p_two_sided(),
        },
    )


MOST_ROWS = 24
CONTRAST = ["axis", "higher", "lower"]


def draw(tables: Mapping[str, pd.DataFrame]) -> Iterator[Figure]:
    """Yield a forest plot, with a panel for each split and number of classes."""
    if "comparisons" not in tables:
        return
    design = ["split", "n_classes"]
    groups = tables["comparisons"].groupby(design, sort=False)
    by_subject = tables["comparisons_by_subject"].groupby(design)
    most = max(MOST_ROWS // groups.ngroups, 4)
    shown = {key: rows.nlargest(most, "difference_points").sort_index() for key, rows in groups}
    labels = {key: list(map(_label, rows["higher"], rows["lower"])) for key, rows in shown.items()}
    heights = [
        len(names) * (0.1 + 0.13 * max(name.count("\n") + 1 for name in names))
        for names in labels.values()
    ]
    canvas = new_canvas(PAGE, sum(heights) + 0.4 * len(heights) + 0.7)
    all_axes = canvas.subplots(len(shown), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for axes, (key, rows) in zip(all_axes, shown.items(), strict=True):
        subjects = by_subject.get_group(key)
        _forest(axes, rows, subjects)
        axes.set_yticks(range(len(rows)), labels[key])
        leaky = ", leaky" if subjects["leaky"].any() else ""
        axes.set_title(wrapped(f"{key[0]}, {key[1]} classes{leaky}", 56))
    all_axes[-1].set_xlabel("Difference in balanced accuracy (points)")
    canvas.legend(handles=legend_handles(all_axes), loc="outside upper right", ncols=2)
    cut = f" A panel shows its {most} largest differences." if groups.size().max() > most else ""
    yield Figure(
        name="comparisons",
        title="Differences between methods",
        caption=(
            "Mean difference with the interval of the corrected resampled t-test, which is not "
            f"widened for the number of comparisons.{cut}"
        ),
        canvas=canvas,
    )


def _forest(axes: Axes, rows: pd.DataFrame, subjects: pd.DataFrame) -> None:
    place = np.arange(len(rows))
    dots = subjects.merge(rows[CONTRAST].assign(place=place), on=CONTRAST)
    axes.axvline(0, **REFERENCE)
    x, y = dots["difference_points"], dots["place"]
    axes.plot(x, y, "|", color=PALETTE[1], ms=8, mew=0.9, alpha=0.8, label="subject")
    axes.hlines(place, rows["low_points"], rows["high_points"], PALETTE[0], linewidth=1.4, zorder=3)
    axes.plot(rows["difference_points"], place, "o", color=PALETTE[0], ms=4.5, label="mean")
    axes.set_ylim(len(rows) - 0.5, -0.5)


def _label(higher: str, lower: str) -> str:
    if len(line := f"{higher} − {lower}") <= 56:
        return line
    return "\n".join(wrapped(part, 56) for part in (higher, f"− {lower}"))
