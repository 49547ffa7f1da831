"""Choose each subject's best candidate, and find the folds that score the choice without bias.

A *candidate* is one set of tasks with one choice of channels, preprocessing, window, features and
classifier. The best of many owes part of its score to luck. So each fold makes its own choice, by
cross-validation within its training part, and only that choice is scored on its test part.

`Results.runs` and `Choice.runs` have a row for each fit (one candidate on one fold). They are not
EEG runs.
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
"""The recommendation uses the first of these that the study has. Testing on another session is most
like real use of a decoder. After that, splits that test more of the trials come first."""


@dataclass(frozen=True, kw_only=True)
class Choice:
    """One subject's candidates, and what was chosen among them."""

    subject: str
    split: Split
    runs: pd.DataFrame
    """The fits of every candidate under `split`, as rows of `Results.runs`."""
    best: dict[str, str]
    """The labels of the candidate to use."""
    n_candidates: int
    unbiased: pd.DataFrame
    """For each fold, the row of the candidate that was chosen without that fold's trials.

    It is empty under a leaky split, and where several candidates have no inner folds.
    """

    @cached_property
    def rivals(self) -> list[Row]:
        """One row of `runs` for each combination of tasks and view among the candidates."""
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
    all_choices = []
    for subject, rows in results.runs.groupby("subject", sort=False).indices.items():
        fits = results.runs.take(rows)
        fits = fits[~fits["classifier"].isin(without)]
        if len(fits):
            has_inner_fits = subject in inner_rows
            inner_fits = results.extra_runs.take(inner_rows[subject]) if has_inner_fits else None
            all_choices.append(_choose(results, fits, inner, inner_fits))
    return all_choices


def _inner_split(study: Study) -> Inner | None:
    for analysis in cast("tuple[Analysis, ...]", study.analyses):
        for split in analysis.extra_splits(study):
            if isinstance(split, Inner):
                return split
    return None


def _choose(
    results: Results, fits: pd.DataFrame, inner: Inner | None, inner_fits: pd.DataFrame | None
) -> Choice:
    """Choose among one subject's candidates."""
    splits, finished = ranked_splits(results.study), set(fits["split"].unique())
    split = next(split for split in splits if split.label in finished)
    fits = fits[fits["split"] == split.label]
    # Accuracies on different numbers of classes cannot be ranked together.
    fits = fits[fits["n_classes"] == fits["n_classes"].min()]
    if not split.leaky:
        # Tasks that differ in when they were recorded would win, and their win would mean nothing.
        allows_a_test = testable(results, fits)
        fits = fits[allows_a_test] if allows_a_test.any() else fits

    head_start = _head_start(results, fits)
    means = _favoured(fits, *head_start).groupby(CANDIDATE, sort=False)["balanced_accuracy"].mean()
    best, unbiased = _best(means), fits[:0]
    if len(means) == 1 and not split.leaky:
        unbiased = fits
    elif inner and inner_fits is not None and split is splits[0]:
        unbiased = _chosen_by_inner_folds(fits, _favoured(inner_fits, *head_start), inner)
        has_one_fold = fits["fold"].max() == 0
        if has_one_fold and len(unbiased):
            # Recommend that fold's choice, so that the accuracy is of the recommended candidate.
            best = tuple(unbiased[CANDIDATE].iloc[0])
    subject = fits["subject"].iloc[0]
    return Choice(
        subject=subject,
        split=split,
        runs=fits,
        best={"subject": subject, **dict(zip(CANDIDATE, best, strict=True)), "split": split.label},
        n_candidates=len(means),
        unbiased=unbiased,
    )


def unseen_predictions(results: Results, choice: Choice) -> pd.DataFrame:
    """Return the predictions of `choice.unbiased`, on trials not used to make the choice."""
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

    A trial is normally in the same fold for every set of tasks. But in `eegmmidb`, for example,
    which trials count as `rest` depends on the other task. One candidate may then be tested on a
    trial that another trained on, so that the trial has influenced the choice between them.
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


def _head_start(results: Results, fits: pd.DataFrame) -> tuple[str | None, float]:
    """Return the `favourite` classifier, and the bonus that its accuracy gets in the ranking.

    The bonus is the binomial standard error of guessing, for the subject's number of trials.
    """
    favourites = [getattr(analysis, "favourite", None) for analysis in results.study.analyses]
    favourite = next(filter(None, favourites), None)
    is_favourite = fits["classifier_method"] == favourite
    if is_favourite.all() or not is_favourite.any():
        return None, 0.0
    row = fits[is_favourite].iloc[0]
    chance, n_trials = 1 / row["n_classes"], designs(results)["n_trials"][tuple(row[DESIGN])]
    return favourite, float(np.sqrt(chance * (1 - chance) / n_trials))


def _favoured(fits: pd.DataFrame, favourite: str | None, head_start: float) -> pd.DataFrame:
    """Return the rows with the head start added to the favourite's accuracies, for ranking."""
    if not favourite:
        return fits
    added = head_start * (fits["classifier_method"] == favourite)
    return fits.assign(balanced_accuracy=fits["balanced_accuracy"] + added)


def _best(means: pd.Series) -> tuple[str, ...]:
    """Return the best candidate. A tie goes to the tasks and pipeline that do best overall."""
    is_best = means.round(12) == means.round(12).max()
    if is_best.sum() == 1:
        return tuple(means.index[is_best][0])
    mean_for_same_tasks = means.groupby("tasks").transform("mean")
    mean_for_same_pipeline = means.groupby(CANDIDATE[1:]).transform("mean")
    return tuple((mean_for_same_tasks + mean_for_same_pipeline)[is_best].round(12).idxmax())


def _chosen_by_inner_folds(
    fits: pd.DataFrame, inner_fits: pd.DataFrame, inner: Inner
) -> pd.DataFrame:
    """Return each fold's row of the candidate that did best in that fold's inner folds."""
    key = ["fold", *CANDIDATE]
    inner_fits = inner_fits[inner_fits["split"] == inner.label]
    inner_fits = inner_fits.assign(fold=inner_fits["fold"] // inner.folds)
    scores = inner_fits.groupby(key)["balanced_accuracy"]
    # An unfinished study may hold only some of a candidate's inner folds.
    inner_accuracy = scores.mean().where(scores.size() == inner.folds).round(12).rename("inner")
    scored = fits.join(inner_accuracy, on=key).dropna(subset="inner")
    return fits.loc[scored.groupby("fold")["inner"].idxmax()]
