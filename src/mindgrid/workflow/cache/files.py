"""How trials, features and scores are laid out in the cache's Parquet files."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from mindgrid import parquet
from mindgrid.arrays import Floats
from mindgrid.evaluation.comparison import Comparison
from mindgrid.evaluation.results import TrialEvent
from mindgrid.features.feature import Layout
from mindgrid.preprocessing.scratch import Row, Scratch, StoredTrial
from mindgrid.preprocessing.trials import Trial, Trials
from mindgrid.preprocessing.windows import INDEX, Index
from mindgrid.splits.design import Design, Slot

Place = Sequence[str]
"""An item's key, and the file that holds it."""

_INDEX_NAMES = INDEX.names or ()
_TRIAL_SCHEMA = pa.schema(
    {"task": pa.string(), "signal": pa.large_binary(), "eog": pa.large_binary()}
)

MOST_COLUMNS = 256
"""With more features than this, all are stored in one column. Parquet takes 50 µs for each column,
and a covariance matrix has thousands of features."""


@dataclass(frozen=True, kw_only=True)
class FeatureSet:
    """The features of one trial set."""

    subject: str
    task: str
    slots: Sequence[Slot]
    """Where and when each trial was recorded, including the trials whose windows were dropped."""
    layout: Layout
    columns: tuple[str, ...]
    index: Index
    values: Floats


def comparison_of(places: Sequence[Place], n_tasks: int) -> Comparison:
    """Read some feature sets, and join them into the data on which classifiers are compared.

    The first `n_tasks` places hold the subject's own features, one for each task. Any further
    places hold those of other people, which are used only for training.
    """
    feature_sets = [read_features(file)[key] for key, file in places]
    sets_of_subject = feature_sets[:n_tasks]
    return Comparison(
        subject=feature_sets[0].subject,
        tasks=tuple(feature_set.task for feature_set in sets_of_subject),
        values=np.concatenate([feature_set.values for feature_set in feature_sets]),
        columns=feature_sets[0].columns,
        index=np.concatenate([feature_set.index for feature_set in feature_sets]),
        layout=feature_sets[0].layout,
        design=Design.of(
            {feature_set.task: feature_set.slots for feature_set in sets_of_subject},
            feature_sets[0].layout.seconds,
        ),
    )


def write_features(path: Path, sets: Mapping[str, FeatureSet], about: Mapping[str, Any]) -> None:
    """Write one row a window: where it came from, then its features by name."""
    first = next(iter(sets.values()))
    index = np.concatenate([feature_set.index for feature_set in sets.values()])
    values = np.concatenate([feature_set.values for feature_set in sets.values()], dtype=np.float64)
    columns = [
        parquet.texts(index[name]) if INDEX[name].hasobject else parquet.numbers(index[name])
        for name in _INDEX_NAMES
    ]
    names = first.columns
    if len(names) > MOST_COLUMNS:
        names, about = ("values",), {**about, "columns": names}
        columns.append(parquet.blobs(list(values)))
    else:
        columns += map(parquet.numbers, np.ascontiguousarray(values.T))
    items = {}
    for key, feature_set in sets.items():
        n_windows = len(feature_set.index)
        items[key] = [feature_set.subject, feature_set.task, feature_set.slots, n_windows]
    table = pa.Table.from_arrays(columns, names=[*_INDEX_NAMES, *names])
    parquet.write(path, table, {**about, "items": items, "layout": vars(first.layout)})


@lru_cache(maxsize=2)
def read_features(file: str) -> dict[str, FeatureSet]:
    """Return the feature sets in a file of `write_features`, by their keys."""
    table, about = parquet.read(Path(file))
    index = np.empty(len(table), INDEX)
    for name, column in zip(_INDEX_NAMES, table.columns, strict=False):
        index[name] = column.to_pylist() if INDEX[name].hasobject else parquet.to_numbers(column)
    names, values = named_values(table, about)
    layout = Layout(**_tupled(about["layout"]))
    sets, start = {}, 0
    for key, (subject, task, slots, n_windows) in about["items"].items():
        rows, start = slice(start, start + n_windows), start + n_windows
        sets[key] = FeatureSet(
            subject=subject,
            task=task,
            slots=[Slot(*slot) for slot in slots],
            layout=layout,
            columns=names,
            index=index[rows],
            values=values[rows],
        )
    return sets


def named_values(table: pa.Table, about: Mapping[str, Any]) -> tuple[tuple[str, ...], Floats]:
    """Return the features' names and values, from either layout of `write_features`."""
    if "columns" in about:
        return tuple(about["columns"]), np.stack(parquet.from_blobs(table.columns[-1]))
    names = tuple(table.column_names[len(_INDEX_NAMES) :])
    return names, np.stack(list(map(parquet.to_numbers, table.columns[-len(names) :])), axis=1)


def read_scores(file: str | Path) -> dict[str, tuple[Any, Any]]:
    """Return the test rows and the flattened scores of each fit in a file, by its key."""
    table, _ = parquet.read(Path(file), ["key", "test", "scores"])
    rows = zip(parquet.to_vectors(table["test"]), parquet.to_vectors(table["scores"]), strict=True)
    return dict(zip(table["key"].to_pylist(), rows, strict=True))


def write_trials(path: Path, sets: Mapping[str, Trials], about: Mapping[str, Any]) -> None:
    """Write one row a trial, with its samples channel after channel."""
    items = {}
    for key, trials in sets.items():
        trial_fields = [_without(trial, "signal", "eog") for trial in trials.trials]
        items[key] = [_without(trials, "trials"), trial_fields]
    parquet.write_parts(path, _TRIAL_SCHEMA, _trial_tables(sets), {**about, "items": items})


def _trial_tables(sets: Mapping[str, Trials]) -> Iterator[pa.Table]:
    """Yield the trials a few megabytes at a time."""
    for trials in sets.values():
        signals, eog, n_bytes = [], [], 0
        for trial in trials.trials:
            signals.append(trial.signal)
            eog.append(np.empty(0) if trial.eog is None else trial.eog)
            n_bytes += signals[-1].nbytes
            if n_bytes > parquet.GROUP_BYTES / 4 or trial is trials.trials[-1]:
                tasks = parquet.texts([trials.task] * len(signals))
                columns = [tasks, parquet.blobs(signals), parquet.blobs(eog)]
                yield pa.Table.from_arrays(columns, schema=_TRIAL_SCHEMA)
                signals, eog, n_bytes = [], [], 0


@lru_cache(maxsize=1)
def read_trials(file: str) -> dict[str, Trials]:
    """Return the trial sets in a file by their keys. Large signals stay on disk until used."""
    tables, about = parquet.read_parts(Path(file))
    scratch = Scratch(Path(file).stat().st_size // np.dtype(np.float64).itemsize)
    rows = _trial_rows(tables)
    sets = {}
    for key, (set_fields, trial_fields) in about["items"].items():
        trials = []
        for description, (samples, eog) in zip(trial_fields, rows, strict=False):
            signal = samples.reshape(len(set_fields["channels"]), -1)
            eog_channels = eog.reshape(-1, signal.shape[1]) if eog.size else None
            trial = Trial(signal=signal, eog=eog_channels, **_tupled(description))
            if scratch.on_disk:
                row = scratch.keep(samples)
                trial = StoredTrial.of(trial, partial(_reshaped, row, signal.shape))
            trials.append(trial)
        sets[key] = Trials(trials=tuple(trials), **_tupled(set_fields))
    return sets


@lru_cache(maxsize=1)
def read_trial_events(file: str) -> dict[str, list[TrialEvent]]:
    """Return the events of each set in a file of trials, without reading its signals."""
    _, about = parquet.read(Path(file), [])
    sets: dict[str, list[TrialEvent]] = {}
    for key, (_, trials) in about["items"].items():
        sets[key] = []
        for trial in trials:
            onset, event_onset = trial["onset"], trial["event_onset"]
            if event_onset is None:
                event_onset = onset
            sets[key].append(TrialEvent(onset, event_onset, dict(trial["metadata"])))
    return sets


def _trial_rows(tables: Iterator[pa.Table]) -> Iterator[tuple[Floats, Floats]]:
    for table in tables:
        signals, eog = parquet.from_blobs(table["signal"]), parquet.from_blobs(table["eog"])
        yield from zip(signals, eog, strict=True)


def _reshaped(row: Row, shape: tuple[int, ...]) -> Floats:
    return row[:].reshape(shape)


def _without(value: Any, *names: str) -> dict[str, Any]:
    """Return the fields of a dataclass, apart from some."""
    return {f.name: getattr(value, f.name) for f in fields(value) if f.name not in names}


def _tupled(value: Any) -> Any:
    """Turn the lists of a JSON value back into the tuples that were stored."""
    if isinstance(value, dict):
        return {key: _tupled(item) for key, item in value.items()}
    return tuple(map(_tupled, value)) if isinstance(value, list) else value
