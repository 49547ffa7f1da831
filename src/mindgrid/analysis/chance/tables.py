"""Is a cell better than guessing?"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from mindgrid.analysis.analysis import Analysis, Finding, Table, significance_level
from mindgrid.analysis.recommendation.nested import choices
from mindgrid.analysis.recommendation.testable import testable
from mindgrid.analysis.wording import splits_text
from mindgrid.evaluation.results import varying_views
from mindgrid.stats.significance import holm
from mindgrid.stats.trial_accuracy import against_chance, trial_accuracy

if TYPE_CHECKING:
    from mindgrid.evaluation.results import Results

CELL = ["subject", "tasks", "features", "classifier", "split"]


@dataclass(frozen=True, kw_only=True)
class Chance(Analysis):
    """A confidence interval and a test against chance for every cell of a leak-free split, with
    independent trials or blocks as the units, and Holm's correction.
    """

    name = "chance"
    title = "Tests against chance"
    citations = (
        "Holm S (1979). A simple sequentially rejective multiple test procedure. "
        "Scandinavian Journal of Statistics 6(2), 65–70.",
    )

    alpha: float = significance_level()

    def describe(self) -> str:
        return "tests against chance over units, with Holm's correction"

    def run(self, results: Results) -> Iterator[Table | Finding]:
        import pandas as pd

        runs = results.runs[~results.runs["leaky"]]
        if runs.empty:
            return
        labels = [*CELL[:2], *varying_views(runs), *CELL[2:]]
        runs = runs.assign(cell=runs.groupby(labels, sort=False).ngroup())
        estimates = pd.concat(
            trial_accuracy(results.predictions(some), some)
            for _, some in runs.groupby(["subject", "features"], sort=False)
        )
        cells = runs.groupby("cell")[labels].first()
        cells = cells.join(against_chance(estimates, self.alpha), how="inner")
        cells.loc[~testable(results, cells), ["low_percent", "high_percent", "p"]] = float("nan")
        cells["p_holm"] = cells.groupby("split")["p"].transform(holm)
        cells["above_chance"] = cells["p_holm"] < self.alpha

        counts = cells.groupby(["subject", "split"], sort=False).agg(
            n_cells=("p", "size"), n_above_chance=("above_chance", "sum"), p_holm=("p_holm", "min")
        )
        method = (
            "The test is one-sided and counts units, not windows. Tasks with too few units to keep "
            "whole get none. Holm's correction covers all "
            f"of a split's cells, over all subjects, at alpha = {self.alpha:g}."
        )
        yield Table(
            name="chance_by_subject",
            title="Cells above chance",
            caption=f"How many of each subject's cells beat guessing, and the least p. {method}",
            frame=counts.reset_index(),
            decimals=1,
        )
        yield Table(
            name="chance",
            title="Each cell against chance",
            caption=(
                f"Balanced accuracy with its {100 * (1 - self.alpha):g}% confidence interval, "
                f"which holds for a cell chosen in advance, not for the best of many. {method}"
            ),
            frame=cells,
            decimals=1,
        )
        found = cells.dropna(subset="p").groupby("split", sort=False)["above_chance"].any()
        if not found.all():
            # The recommendation's test pays less for a large grid, and speaks for its own split.
            judged = {choice.split.label for choice in choices(results) if len(choice.unbiased)}
            if barren := [split for split in found.index[~found] if split not in judged]:
                yield Finding(
                    "caution",
                    f"Under {splits_text(barren)}, nothing is significantly above chance, once "
                    "corrected for the number of tests.",
                )
