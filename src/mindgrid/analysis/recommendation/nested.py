"""Choose each subject's best candidate, and find the folds that score the choice without bias.

A *candidate* is one set of tasks with one choice of channels, preprocessing, window, features and
classifier. The best of many owes part of its score to luck. So each fold makes its own choice, by
cross-validation within its training part, and only that choice is scored on its test part.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import NDArray

from mindgrid.analysis.analysis import Analysis, once
from mindgrid.analysis.recommendation.testable import DESIGN, designs, testable
from mindgrid.splits.inner import Inner
from mindgrid.splits.overlap import overlapping
from mindgrid.splits.split import Split
from mindgrid.study.view import VIEW

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.evaluation.results import Results, Row
    from mindgrid.preprocessing.windows import Index
    from mindgrid.study.study import Study

CANDIDATE = ["tasks", *VIEW, "features", "classifier"]

PREFERRED_SPLITS = ("by_session", "by_trial", "forward", "holdout", "across_subjects")
"""Another day is the nearest to real use. After it, those that test more trials come first."""


@dataclass(frozen=True, kw_only=True)
class Choice:
    """One subject's candidates, and what was chosen among them."""

    subject: str
    split: Split
    runs: pd.DataFrame
    """The folds of every candidate under `split`, as rows of `Results.runs`."""
    best: dict[str, str]
    """The labels of the candidate to use."""
    n_candidates: int
    unbiased: pd.DataFrame
    """For each fold, the row of the candidate that was chosen without that fold's trials.

    It is empty under a leaky split, and where several candidates have no inner folds.
    """

    @cached_property
    def rivals(self) -> list[Row]:
        """A row of `runs` for each set of windows among the candidates."""
        return self.runs.drop_duplicates(["tasks", *VIEW]).to_dict("records")

    @cached_property
    def best_runs(self) -> pd.DataFrame:
        """The folds of the candidate to use."""
        labels = [self.best[axis] for axis in CANDIDATE]
        return self.runs[(self.runs[CANDIDATE] == labels).all(axis=1)]


def ranked_splits(study: Study) -> list[Split]:
    """Return the study's splits, with the best one to base advice on first."""
    rank = {name: place for place, name in enumerate(PREFERRED_SPLITS)}
    splits = cast("tuple[Split, ...]", study.splits)
    return sorted(splits, key=lambda split: (split.leaky, rank.get(split.name, len(rank))))


def choices(results: Results, without: Collection[str] = ()) -> list[Choice]:
    """Return the choice of each subject who has results. `without` names classifiers to ignore."""
    return _choices(results, frozenset(without))


@once
def _choices(results: Results, without: frozenset[str]) -> list[Choice]:
    inner = _inner_split(results.study)
    inner_rows = results.extra_runs.groupby("subject").indices if inner else {}
    found = []
    for subject, rows in results.runs.groupby("subject", sort=False).indices.items():
        runs = results.runs.take(rows)
        runs = runs[~runs["classifier"].isin(without)]
        if len(runs):
            has_inner_runs = subject in inner_rows
            inner_runs = results.extra_runs.take(inner_rows[subject]) if has_inner_runs else None
            found.append(_choose(results, runs, inner, inner_runs))
    return found


def _inner_split(study: Study) -> Inner | None:
    for analysis in cast("tuple[Analysis, ...]", study.analyses):
        for split in analysis.extra_splits(study):
            if isinstance(split, Inner):
                return split
    return None


def _choose(
    results: Results, runs: pd.DataFrame, inner: Inner | None, inner_runs: pd.DataFrame | None
) -> Choice:
    """Choose among one subject's candidates."""
    splits, finished = ranked_splits(results.study), set(runs["split"].unique())
    split = next(split for split in splits if split.label in finished)
    runs = runs[runs["split"] == split.label]
    # Accuracies on different numbers of classes cannot be ranked together.
    runs = runs[runs["n_classes"] == runs["n_classes"].min()]
    if not split.leaky:
        # Tasks that differ in when they were recorded would win, and their win would mean nothing.
        allows_a_test = testable(results, runs)
        runs = runs[allows_a_test] if allows_a_test.any() else runs

    head_start = _head_start(results, runs)
    means = _favoured(runs, *head_start).groupby(CANDIDATE, sort=False)["balanced_accuracy"].mean()
    best, unbiased = _best(means), runs[:0]
    if len(means) == 1 and not split.leaky:
        unbiased = runs
    elif inner and inner_runs is not None and split is splits[0]:
        unbiased = _chosen_inside(runs, _favoured(inner_runs, *head_start), inner)
        if runs["fold"].max() == 0 and len(unbiased):
            # With a single test part, recommend the very choice that it scores.
            best = tuple(unbiased[CANDIDATE].iloc[0])
    subject = runs["subject"].iloc[0]
    return Choice(
        subject=subject,
        split=split,
        runs=runs,
        best={"subject": subject, **dict(zip(CANDIDATE, best, strict=True)), "split": split.label},
        n_candidates=len(means),
        unbiased=unbiased,
    )


def unseen_predictions(results: Results, choice: Choice) -> pd.DataFrame:
    """Return the predictions of `choice.unbiased`, on trials that had no part in the choice."""
    import pandas as pd

    predictions = results.predictions(choice.unbiased)
    folds = predictions["run"].map(choice.unbiased["fold"]).to_numpy()
    windows = predictions[["recording", "onset"]].assign(subject=choice.subject)
    seen = seen_by_rivals(results, choice, windows.to_records(index=False), folds)
    if not seen.any():
        return predictions
    trial = [predictions[key] for key in ("run", "label", "trial")]
    return predictions[~pd.Series(seen, predictions.index).groupby(trial).transform("any")]


def seen_by_rivals(
    results: Results, choice: Choice, windows: Index, folds: NDArray[np.int64]
) -> NDArray[np.bool_]:
    """Mark the test windows that another candidate trained on in the same fold.

    A trial has the same fold in all comparisons, unless its task's trials depend on the
    comparison, as `rest` in `eegmmidb`. It may then be tested in one and trained on in another.
    """
    seen = np.zeros(len(windows), dtype=bool)
    if len(choice.rivals) == 1 or choice.split.pools_subjects:
        return seen
    for row in choice.rivals:
        rival = results.comparison(row)
        index, length = rival.index, rival.layout.seconds
        for fold in np.unique(folds[folds < choice.split.n_folds(rival.design.sessions)]).tolist():
            train, test = choice.split.divide(
                index, rival.design, choice.subject, fold, results.study.seed
            )
            trained_on = index[train][~overlapping(index[train], index[test], length)]
            seen[folds == fold] |= overlapping(windows[folds == fold], trained_on, length)
    return seen


def _head_start(results: Results, runs: pd.DataFrame) -> tuple[str | None, float]:
    """Return the study's `favourite`, and the standard error of chance on a subject's trials."""
    favourites = [getattr(analysis, "favourite", None) for analysis in results.study.analyses]
    favourite = next(filter(None, favourites), None)
    is_favourite = runs["classifier_method"] == favourite
    if is_favourite.all() or not is_favourite.any():
        return None, 0.0
    row = runs[is_favourite].iloc[0]
    chance, n_trials = 1 / row["n_classes"], designs(results)["n_trials"][tuple(row[DESIGN])]
    return favourite, float(np.sqrt(chance * (1 - chance) / n_trials))


def _favoured(runs: pd.DataFrame, favourite: str | None, head_start: float) -> pd.DataFrame:
    """Return the rows with the head start added to the favourite's accuracies, for ranking."""
    if not favourite:
        return runs
    added = head_start * (runs["classifier_method"] == favourite)
    return runs.assign(balanced_accuracy=runs["balanced_accuracy"] + added)


def _best(means: pd.Series) -> tuple[str, ...]:
    """Return the best candidate. A tie goes to the tasks and pipeline that do best overall."""
    is_best = means.round(12) == means.round(12).max()
    if is_best.sum() == 1:
        return tuple(means.index[is_best][0])
    of_tasks = means.groupby("tasks").transform("mean")
    of_pipeline = means.groupby(CANDIDATE[1:]).transform("mean")
    return tuple((of_tasks + of_pipeline)[is_best].round(12).idxmax())


def _chosen_inside(runs: pd.DataFrame, inner_runs: pd.DataFrame, inner: Inner) -> pd.DataFrame:
    """Return each fold's row of the candidate that did best in that fold's inner folds."""
    key = ["fold", *CANDIDATE]
    inner_runs = inner_runs[inner_runs["split"] == inner.label]
    inner_runs = inner_runs.assign(fold=inner_runs["fold"] // inner.folds)
    scores = inner_runs.groupby(key)["balanced_accuracy"]
    # An unfinished study may hold only some of a candidate's inner folds.
    inside = scores.mean().where(scores.size() == inner.folds).round(12).rename("inside")
    scored = runs.join(inside, on=key).dropna(subset="inside")
    return runs.loc[scored.groupby("fold")["inside"].idxmax()]
