"""Test every pipeline of every subject against chance."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mindgrid.analysis.analysis import Analysis, Finding, Table
from mindgrid.analysis.recommendation.estimate import one_sided_level, two_sided
from mindgrid.analysis.recommendation.nested import choices
from mindgrid.analysis.recommendation.sentences import interval_percent
from mindgrid.analysis.recommendation.testable import testable
from mindgrid.analysis.wording import splits_text
from mindgrid.evaluation.results import varying_views
from mindgrid.stats.significance import holm
from mindgrid.stats.trial_accuracy import against_chance, trial_accuracy
from mindgrid.viz.figure import COLUMN, PALETTE, Figure, legend, mark_chance, new_canvas
from mindgrid.viz.labels import shortened

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.evaluation.results import Results

MOST_LABELS = 40


@dataclass(frozen=True, kw_only=True)
class Chance(Analysis):
    """A confidence interval and a test against chance for every subject, set of tasks and pipeline
    under a leak-free split. It counts independent trials or blocks, and applies Holm's correction.
    """

    name = "chance"
    title = "Tests against chance"
    citations = (
        "Holm S (1979). A simple sequentially rejective multiple test procedure. "
        "Scandinavian Journal of Statistics 6(2), 65–70.",
    )

    alpha: float = one_sided_level()

    def describe(self) -> str:
        return "tests of each pipeline against chance, with Holm's correction"

    def run(self, results: Results) -> Iterator[Table | Finding]:
        runs = results.runs[~results.runs["leaky"]]
        if runs.empty:
            return
        tests = self._tests(results, runs)
        counts = tests.groupby(["subject", "split"], sort=False).agg(
            n_cells=("p", "size"), n_above_chance=("above_chance", "sum"), p_holm=("p_holm", "min")
        )
        method = (
            "The t-test against chance is one-sided. Its sample size is the number of trials (or "
            "of blocks, in a block design), not of windows. Holm's correction covers all tests of "
            f"all subjects under one split (alpha = {self.alpha:g})."
        )
        # With one test for each subject, the recommendation's table says it all.
        has_several = len(tests) > tests["subject"].nunique()
        yield Table(
            name="chance_by_subject",
            title="Pipelines above chance",
            caption=f"How many of each subject's pipelines and task sets beat chance. {method}",
            frame=counts.reset_index(),
            headings={
                "n_cells": "Tested",
                "n_above_chance": "Above chance",
                "p_holm": "Smallest p",
            },
            decimals=1,
            shown=has_several,
        )
        labels = ["subject", "tasks", *varying_views(runs), "pipeline", "split"]
        yield Table(
            name="chance",
            title="Each pipeline against chance",
            caption=(
                f"Balanced accuracy with its {interval_percent(self.alpha)} CI, which is valid "
                f"for a pipeline chosen in advance, but not for the best of many. {method}"
            ),
            frame=tests,
            printed=(*labels, "accuracy_percent", "low_percent", "high_percent", "p_holm"),
            decimals=1,
            shown=has_several,
        )
        yield from _splits_without_a_result(results, tests)

    def _tests(self, results: Results, runs: pd.DataFrame) -> pd.DataFrame:
        import pandas as pd

        labels = ["subject", "tasks", *varying_views(runs), "features", "classifier", "split"]
        runs = runs.assign(cell=runs.groupby(labels, sort=False).ngroup())
        # Predictions are read a part at a time, so that memory does not grow with the study.
        parts = runs.groupby(["subject", "features"], sort=False)
        estimates = pd.concat(trial_accuracy(results.predictions(part), part) for _, part in parts)
        tests = runs.groupby("cell")[labels].first()
        tests = tests.join(against_chance(estimates, two_sided(self.alpha)), how="inner")
        tests.loc[~testable(results, tests), ["low_percent", "high_percent", "p"]] = np.nan
        tests["p_holm"] = tests.groupby("split")["p"].transform(holm)
        tests["above_chance"] = tests["p_holm"] < self.alpha
        return tests


def _splits_without_a_result(results: Results, tests: pd.DataFrame) -> Iterator[Finding]:
    has_result = tests.dropna(subset="p").groupby("split", sort=False)["above_chance"].any()
    if has_result.all():
        return
    # Skip the recommendation's split: its nested test needs no correction, so has more power.
    judged = {choice.split.label for choice in choices(results)}
    splits = [split for split in has_result.index[~has_result] if split not in judged]
    if splits:
        yield Finding(
            "caution",
            f"Under {splits_text(splits)}, nothing is significantly above chance, once corrected "
            "for the number of tests.",
        )


def draw(tables: Mapping[str, pd.DataFrame]) -> Iterator[Figure]:
    """Yield a row for each subject, with a point for each of their tests."""
    tests = tables.get("chance")
    if tests is None or len(tests) == tests["subject"].nunique():
        return
    row, subjects = tests["subject"].factorize()
    by_subject = tests.groupby("subject", sort=False)
    offset = (by_subject.cumcount() + 0.5) / by_subject["p"].transform("size") - 0.5
    tests = tests.assign(y=row + 0.6 * offset)

    canvas = new_canvas(1.4 * COLUMN, 1.3 + 0.2 * min(len(subjects), 0.75 * MOST_LABELS))
    axes = canvas.subplots()
    kinds = [
        ("above chance", tests["above_chance"], PALETTE[0]),
        ("not significant", ~tests["above_chance"] & tests["p"].notna(), PALETTE[7]),
        ("cannot be tested", tests["p"].isna(), PALETTE[1]),
    ]
    for label, is_kind, colour in kinds:
        if is_kind.any():
            x, y = tests["accuracy_percent"][is_kind], tests["y"][is_kind]
            size = 3.5 if len(tests) < 200 else 2
            axes.plot(x, y, "o", color=colour, ms=size, mew=0, label=label, clip_on=False)
    for n_classes in tests["n_classes"].unique():
        mark_chance(axes, n_classes, vertical=True)
    named = subjects if len(subjects) <= MOST_LABELS else []
    axes.set_yticks(range(len(named)), [shortened(name, 24) for name in named])
    axes.set(xlabel="Balanced accuracy (%)", ylabel="Subject", ylim=(len(subjects) - 0.4, -0.6))
    legend(canvas)
    yield Figure(
        name="chance",
        title="Each pipeline against chance",
        caption=(
            "Each point is one pipeline on one set of tasks. The p-values are Holm-corrected for "
            "all pipelines and subjects, so a subject can have a supported verdict and yet no "
            "significant point here."
        ),
        canvas=canvas,
    )
