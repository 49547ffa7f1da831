"""Gives analyses a study's fits, trials and features, by reading them from the cache."""

from collections.abc import Mapping
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from mindgrid import parquet
from mindgrid.analysis.section import read_sections
from mindgrid.datasets.dataset import Span
from mindgrid.evaluation.comparison import Comparison, tasks_label
from mindgrid.evaluation.results import Row, TrialEvent, block_numbers
from mindgrid.preprocessing.cutting import cut_windows
from mindgrid.preprocessing.trials import Trials
from mindgrid.preprocessing.windows import Windows
from mindgrid.study.study import Study
from mindgrid.study.view import VIEW, View
from mindgrid.workflow.cache.files import comparison_of, read_scores, read_trial_events, read_trials
from mindgrid.workflow.cache.recordings import spans_of

COLUMNS = (
    *("subject", "tasks", "features", "classifier", "hidden_units", "split", "fold"),
    *("n_train", "n_test", "accuracy", "balanced_accuracy", "n_classes", "leaky", "simulated"),
    *("feature_method", "classifier_method", "classifier_family", "split_method", "details"),
    *VIEW,
    *("auc", "kappa", "pipeline", "dataset"),
)
"""The columns of `runs.parquet`."""
_STORED = [
    *("key", "subject", "tasks", "features", "classifier", "split", "fold", "n_train", "n_test"),
    *("accuracy", "balanced_accuracy", "n_classes", "details", "auc", "kappa"),
]
"""The columns that are read from the files of the training jobs."""


class CachedResults:
    """Implements `Results`, which documents the methods.

    `work` is what the plan wrote into the job's description. Under `subjects` it lists each
    subject's trial sets, and for each view the key and the file of their trials and features.
    """

    def __init__(self, study: Study, work: Mapping[str, Any]) -> None:
        self.study = study
        self.simulated: bool = work["simulated"]
        self._catalogue = work["subjects"]
        self.accounts = work.get("accounts", {})
        self._fit_locations = work.get("runs", [])
        self._subject_tables = work.get("subject_tables", [])
        self._views = {tuple(view.labels.values()): view for view in study.views}
        self._spans = lru_cache(maxsize=1)(lambda subject: spans_of(self._catalogue[subject]))
        self._comparison = lru_cache(maxsize=2)(self._read_comparison)
        self._sections = lru_cache(maxsize=None)(lambda file: read_sections(Path(file)))
        self._scores = lru_cache(maxsize=64)(read_scores)

    @cached_property
    def subjects(self) -> tuple[str, ...]:
        return tuple(self.runs["subject"].unique() if self._fit_locations else self._catalogue)

    @cached_property
    def runs(self) -> pd.DataFrame:
        return self._all_fits.loc[~self._all_fits["extra"], list(COLUMNS)]

    @cached_property
    def extra_runs(self) -> pd.DataFrame:
        return self._all_fits.loc[self._all_fits["extra"], list(COLUMNS)]

    def task_names(self, tasks: str) -> tuple[str, ...]:
        return self._task_names[tasks]

    def views(self, subject: str) -> list[View]:
        return [self.study.views[entry["view"]] for entry in self._catalogue[subject]["views"]]

    def view(self, row: Row) -> View:
        return self._views[tuple(row[axis] for axis in VIEW)]

    def trials(self, subject: str, view: View | None = None) -> list[Trials]:
        return [read_trials(file)[key] for key, file in self._view_entry(subject, view)["trials"]]

    def windows(self, subject: str, view: View | None = None) -> list[Windows]:
        view = view or self.views(subject)[0]
        return [cut_windows(t, view.window, view.preprocess) for t in self.trials(subject, view)]

    def trials_of(self, row: Row) -> list[Trials]:
        return [read_trials(file)[key] for key, file in self._trial_places(row)]

    def trial_events(self, row: Row) -> dict[str, list[TrialEvent]]:
        events = [read_trial_events(file)[key] for key, file in self._trial_places(row)]
        return dict(zip(self.task_names(row["tasks"]), events, strict=True))

    def spans(self, subject: str, tasks: str) -> list[list[Span]]:
        return [self._spans(subject)[number] for number in self._sets(subject, tasks)]

    def comparison(self, row: Row) -> Comparison:
        subject, tasks, features = row["subject"], row["tasks"], row["features"]
        return self._comparison(subject, tasks, self.view(row), features)

    def feature_places(self, row: Row) -> list[list[str]]:
        """Return the key and the file of the features of each of a row's tasks."""
        return self._feature_places(row["subject"], row["tasks"], self.view(row), row["features"])

    def files_of(self, subject: str) -> set[str]:
        """Return the paths of a subject's recordings, as the study spelled them."""
        files: set[str] = set()
        for trial_set in self._catalogue[subject]["sets"]:
            files.update(trial_set["files"])
        return files

    def training(self, row: Row) -> Comparison:
        row_labels = [row[axis] for axis in ("tasks", "features", "classifier", "split")]
        # `pooled` lists the fits that also read the features of other people.
        for labels, places in self._view_entry(row["subject"], self.view(row))["pooled"]:
            if labels == row_labels:
                return comparison_of(places, len(self.task_names(row["tasks"])))
        return self.comparison(row)

    def subject_tables(self, analysis: str) -> dict[str, pd.DataFrame]:
        frames_by_name: dict[str, list[pd.DataFrame]] = {}
        for name, key, file in self._subject_tables:
            if name == analysis:
                section = next(stored for stored in self._sections(file) if stored.name == key)
                for table in section.tables:
                    frames_by_name.setdefault(table.name, []).append(table.frame)
        return {
            name: pd.concat(frames, ignore_index=True) for name, frames in frames_by_name.items()
        }

    def predictions(self, runs: pd.DataFrame) -> pd.DataFrame:
        rows = self._all_fits.loc[runs.index]
        # File by file, so that each is read once.
        tests_and_scores = {
            fit: self._scores(file)[key]
            for file, fit, key in sorted(zip(rows["file"], rows.index, rows["key"], strict=True))
        }
        frames = []
        for _, group in rows.groupby(["subject", "tasks", "view"], sort=False):
            # Windows are cut before features are computed, so every method has the same ones.
            comparison = self.comparison(group.iloc[0])
            test = np.concatenate([tests_and_scores[fit][0] for fit in group.index])
            scores = np.concatenate([tests_and_scores[fit][1] for fit in group.index]).reshape(
                len(test), -1
            )
            windows = pd.DataFrame(comparison.index).drop(columns="subject")
            frames.append(
                windows.take(test).assign(
                    run=np.repeat(group.index, group["n_test"]),
                    unit=block_numbers(comparison, test),
                    label=comparison.labels[test],
                    predicted=scores.argmax(axis=1),
                    **{f"score_{number}": column for number, column in enumerate(scores.T)},
                )
            )
        return pd.concat(frames, ignore_index=True)

    def _trial_places(self, row: Row) -> list[tuple[str, str]]:
        """Return the key and the file of the trials of each of a row's tasks."""
        entry = self._view_entry(row["subject"], self.view(row))
        numbers = self._sets(row["subject"], row["tasks"])
        return [entry["trials"][entry["sets"].index(number)] for number in numbers]

    def _view_entry(self, subject: str, view: View | None) -> dict[str, Any]:
        """Return where a subject's trials and features are in a view, by default the widest."""
        return self._catalogue[subject]["views"][self.views(subject).index(view) if view else 0]

    def _sets(self, subject: str, tasks: str) -> list[int]:
        """Return the positions, among a subject's trial sets, of those that a comparison uses."""
        comparisons = self._catalogue[subject]["comparisons"]
        return next(sets for names, sets in comparisons if tasks_label(names) == tasks)

    def _feature_places(self, subject: str, tasks: str, view: View, features: str) -> list[Any]:
        entry, numbers = self._view_entry(subject, view), self._sets(subject, tasks)
        return [entry["features"][features][entry["sets"].index(number)] for number in numbers]

    def _read_comparison(self, subject: str, tasks: str, view: View, features: str) -> Comparison:
        places = self._feature_places(subject, tasks, view, features)
        return comparison_of(places, len(places))

    @cached_property
    def _task_names(self) -> dict[str, tuple[str, ...]]:
        names_by_label = {}
        for entry in self._catalogue.values():
            for names, _ in entry["comparisons"]:
                names_by_label[tasks_label(names)] = tuple(names)
        return names_by_label

    @cached_property
    def _all_fits(self) -> pd.DataFrame:
        """Every fit, with the study's own first and those that only an analysis asked for last."""
        locations = pd.DataFrame(self._fit_locations, columns=["key", "file", "extra", "view"])
        locations = locations.sort_values("extra", kind="stable")
        tables = [parquet.read(Path(file), _STORED)[0] for file in locations["file"].unique()]
        stored = pa.concat_tables(tables).to_pandas().drop_duplicates("key")
        frame = locations.merge(stored, on="key", how="left", validate="many_to_one")

        classifiers = {classifier.label: classifier for classifier in self.study.classifiers}
        hidden_units = {label: getattr(c, "hidden_units", None) for label, c in classifiers.items()}
        families = {label: c.label_without("hidden_units") for label, c in classifiers.items()}
        leaky = [split.label for split in self.study.splits if getattr(split, "leaky", False)]
        view_columns = {}
        for axis in VIEW:
            labels = np.array([view.labels[axis] for view in self.study.views], object)
            view_columns[axis] = labels[frame["view"]]
        pairs = list(zip(frame["features"], frame["classifier"], strict=True))
        pipeline_names = {pair: self.study.pipeline_name(*pair) for pair in set(pairs)}
        return frame.assign(
            pipeline=[pipeline_names[pair] for pair in pairs],
            dataset=self.study.dataset,
            **view_columns,
            hidden_units=frame["classifier"].map(hidden_units).astype("Int64"),
            leaky=frame["split"].isin(leaky),
            simulated=self.simulated,
            feature_method=_method(frame["features"]),
            classifier_method=_method(frame["classifier"]),
            classifier_family=frame["classifier"].map(families),
            split_method=_method(frame["split"]),
        )


def _method(labels: pd.Series) -> pd.Series:
    """Turn labels such as `burg(order=6)` into the names of their methods."""
    return labels.map({label: label.partition("(")[0] for label in labels.unique()})
