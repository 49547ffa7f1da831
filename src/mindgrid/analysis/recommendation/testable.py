"""Which comparisons have a design that allows a test against chance."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, cast

import numpy as np

from mindgrid.analysis.analysis import once

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.evaluation.comparison import Comparison
    from mindgrid.evaluation.results import Results
    from mindgrid.splits.split import Split

DESIGN = ["subject", "tasks", "split"]
MOST_REPEATS = 10
"""Of a split that draws its test parts at random. Further ones would add few new trials."""


def stored_or_computed(
    results: Results, name: str, compute: Callable[[Results], pd.DataFrame]
) -> pd.DataFrame:
    """Return a table that the subjects' own jobs have stored, or else compute it.

    It is computed within those jobs, and in an incomplete study.
    """
    stored = _stored(results).get(name)
    if stored is not None and set(stored["subject"]) == set(results.subjects):
        return stored
    return compute(results)


@once
def _stored(results: Results) -> dict[str, pd.DataFrame]:
    return results.subject_tables("recommendation")


@once
def designs(results: Results) -> pd.DataFrame:
    """Return a row for each subject, set of tasks and split.

    It says whether the design is `testable`, and gives `n_trials` and the `fewest_blocks` that any
    of the tasks has.
    """
    return stored_or_computed(results, "designs", _designs).set_index(DESIGN)


def _designs(results: Results) -> pd.DataFrame:
    import pandas as pd

    splits = {split.label: cast("Split", split) for split in results.study.splits}
    rows = []
    for row in results.runs.drop_duplicates(DESIGN).to_dict("records"):
        comparison = results.comparison(row)
        design = {
            "testable": keeps_blocks_whole(comparison, splits[row["split"]], results.study.seed),
            "n_trials": sum(map(len, comparison.design.blocks.values())),
            "fewest_blocks": min(comparison.design.n_blocks.values()),
        }
        rows.append({name: row[name] for name in DESIGN} | design)
    return pd.DataFrame(rows)


def testable(results: Results, rows: pd.DataFrame) -> pd.Series:
    """Mark the rows whose `subject`, `tasks` and `split` allow a test."""
    import pandas as pd

    allows_a_test = designs(results)["testable"].to_dict()
    keys = zip(*(rows[name].tolist() for name in DESIGN), strict=True)
    return pd.Series([allows_a_test[key] for key in keys], rows.index, bool)


def n_folds(comparison: Comparison, split: Split) -> int:
    """Return how many of a split's folds an analysis fits again: those of its first repeat."""
    n_all = split.n_folds(comparison.design.sessions)
    if hasattr(split, "folds"):
        return min(n_all, split.folds)
    return min(n_all, MOST_REPEATS) if hasattr(split, "repeats") else n_all


def keeps_blocks_whole(comparison: Comparison, split: Split, seed: int) -> bool:
    """Say whether a test over blocks is sound: each task has several, and no fold cuts one."""
    if split.leaky or min(comparison.design.n_blocks.values()) < 2:
        return False
    block = comparison.block
    if split.pools_subjects or block.max() == comparison.trial.max():
        return True
    for fold in range(n_folds(comparison, split)):
        train, test = split.divide(
            comparison.index, comparison.design, comparison.subject, fold, seed
        )
        if np.isin(block[test], block[train]).any():
            return False
    return True
