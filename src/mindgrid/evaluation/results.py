"""The interface through which an analysis reads a study's fits, predictions and signals."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, cast

from mindgrid.study.view import VIEW, View

if TYPE_CHECKING:
    import pandas as pd

    from mindgrid.arrays import Ints
    from mindgrid.classifiers.classifier import Classifier
    from mindgrid.datasets.account import Account
    from mindgrid.datasets.dataset import Span
    from mindgrid.evaluation.comparison import Comparison
    from mindgrid.features.feature import Feature
    from mindgrid.preprocessing.trials import Trials
    from mindgrid.preprocessing.windows import Windows
    from mindgrid.study.study import Study

Row = Mapping[str, Any]
"""A row of `runs`, or of any table that has its labels."""


class TrialEvent(NamedTuple):
    """Where a trial lies in its recording, in seconds, and the further columns of its event."""

    onset: float
    """The time of the trial's first sample."""
    event_onset: float
    metadata: dict[str, str]


class Results(Protocol):
    """What an analysis can ask of a study.

    Signals and features are read one subject at a time, so that memory does not grow with the
    study. A view is one combination of channels, preprocessing and window. The widest view is the
    one with the most channels.
    """

    study: Study
    simulated: bool
    accounts: Mapping[str, Account]
    """What became of each subject's events and channels. Only for analyses that need runs."""

    @property
    def subjects(self) -> tuple[str, ...]:
        """The subjects' names in natural order, with S2 before S10."""

    @property
    def runs(self) -> pd.DataFrame:
        """The rows of `runs.parquet`, one for each fit.

        `subject`, `tasks` ("left vs right"), `channels`, `preprocess`, `window`, `features`,
        `classifier`, `split` (labels), `fold`,
        `hidden_units` (nullable), `feature_method`, `classifier_method`, `split_method` (names),
        `classifier_family` (the label without hidden units), `leaky`, `n_classes`, `n_train`,
        `n_test`, `accuracy`, `balanced_accuracy`, `auc`, `kappa`, `details` (JSON), `simulated`,
        `pipeline` (see `Study.pipeline_name`) and `dataset`.
        """

    @property
    def extra_runs(self) -> pd.DataFrame:
        """The same columns, for the splits that analyses asked for."""

    def task_names(self, tasks: str) -> tuple[str, ...]:
        """Return the classes of a `tasks` label, in the order of their numbers."""

    def predictions(self, runs: pd.DataFrame) -> pd.DataFrame:
        """Return one row for each test window of some rows of `runs` or `extra_runs`.

        `run` (the row's index label in `runs`), `label` and `predicted` (class numbers),
        `score_0`, `score_1`, …, and the window's `task`, `trial`, `recording`, `session`,
        `onset` and `time` (see `windows.INDEX`), and its block as `unit`. Ask for one subject at a
        time.
        """

    def views(self, subject: str) -> list[View]:
        """Return the views that a subject has, the widest first."""

    def view(self, row: Row) -> View:
        """Return the view that a row's labels name."""

    def trials(self, subject: str, view: View | None = None) -> list[Trials]:
        """Return the subject's trial sets, in a view or the widest. A task has several where its
        trials depend on what it is compared with, as `rest` in `eegmmidb`."""

    def windows(self, subject: str, view: View | None = None) -> list[Windows]:
        """Return the windows of each of `trials(subject, view)`."""

    def trials_of(self, row: Row) -> list[Trials]:
        """Return the preprocessed trials of each of a row's tasks."""

    def trial_events(self, row: Row) -> dict[str, list[TrialEvent]]:
        """Return the event of each of `trials_of(row)` by task, without reading any signal."""

    def comparison(self, row: Row) -> Comparison:
        """Return the cached features of a row's subject, tasks, view and feature method."""

    def training(self, row: Row) -> Comparison:
        """Return all that a row's fits were given: `comparison`, and other subjects' features
        where its classifier or split learns from them."""

    def spans(self, subject: str, tasks: str) -> list[list[Span]]:
        """Open the recordings, and return where each task's trials lie. Only for `run_subject`."""

    def subject_tables(self, analysis: str) -> dict[str, pd.DataFrame]:
        """Return the tables of an analysis's `run_subject` by name, joined over subjects and parts.

        In an incomplete study there may be none.
        """


def pipeline_of(study: Study, row: Row) -> tuple[Feature, Classifier]:
    """Return the feature method and the classifier that a row's labels name."""
    return (
        next(cast("Feature", f) for f in study.features if f.label == row["features"]),
        next(cast("Classifier", c) for c in study.classifiers if c.label == row["classifier"]),
    )


def varying_views(runs: pd.DataFrame) -> list[str]:
    """Return those of the columns `channels`, `preprocess` and `window` that vary."""
    return [axis for axis in VIEW if runs[axis].nunique() > 1]


def block_numbers(comparison: Comparison, rows: Ints) -> list[int]:
    """Return the block, within its task, of some of the subject's own windows."""
    trials = comparison.index[["task", "trial"]][rows].tolist()
    return [comparison.design.blocks[task][trial] for task, trial in trials]
