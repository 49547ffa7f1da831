"""How trials, features and scores are laid out in the cache's Parquet files."""

import ctypes
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from mindgrid import parquet
from mindgrid.arrays import Floats
from mindgrid.evaluation.comparison import Comparison
from mindgrid.features.feature import Layout
from mindgrid.preprocessing.trials import Trial, Trials
from mindgrid.preprocessing.windows import INDEX, Index
from mindgrid.splits.design import Design, Slot

Place = Sequence[str]
"""An item's key, and the file that holds it."""

MOST_COLUMNS = 256
"""More features share one column: Parquet takes 50 µs for each, and a covariance has thousands."""


@dataclass(frozen=True, kw_only=True)
class FeatureSet:
    """The features of one trial set."""

    subject: str
    task: str
    slots: Sequence[Slot]
    """One for each trial, dropped or not."""
    layout: Layout
    columns: tuple[str, ...]
    index: Index
    values: Floats


def comparison_of(places: Sequence[Place], n_tasks: int) -> Comparison:
    """Join the feature sets of one subject's tasks, and any of other subjects after them."""
    sets = [read_features(file)[key] for key, file in places]
    return Comparison(
        subject=sets[0].subject,
        tasks=tuple(own.task for own in sets[:n_tasks]),
        values=np.concatenate([each.values for each in sets]),
        columns=sets[0].columns,
        index=np.concatenate([each.index for each in sets]),
        layout=sets[0].layout,
        design=Design.of({own.task: own.slots for own in sets[:n_tasks]}, sets[0].layout.seconds),
    )


def write_features(path: Path, sets: Mapping[str, FeatureSet], about: Mapping[str, Any]) -> None:
    """Write one row a window: where it came from, then its features by name."""
    first = next(iter(sets.values()))
    index = np.concatenate([each.index for each in sets.values()])
    values = np.concatenate([each.values for each in sets.values()], dtype=np.float64)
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
    items = {k: [s.subject, s.task, s.slots, len(s.index)] for k, s in sets.items()}
    table = pa.Table.from_arrays(columns, names=[*_INDEX_NAMES, *names])
    parquet.write(path, table, {**about, "items": items, "layout": vars(first.layout)})


@lru_cache(maxsize=2)
def read_features(file: str) -> dict[str, FeatureSet]:
    """Invert `write_features`."""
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
    """Return the test rows and the flattened scores of each run in a file, by its key."""
    table, _ = parquet.read(Path(file), ["key", "test", "scores"])
    rows = zip(parquet.to_vectors(table["test"]), parquet.to_vectors(table["scores"]), strict=True)
    return dict(zip(table["key"].to_pylist(), rows, strict=True))


def write_trials(path: Path, sets: Mapping[str, Trials], about: Mapping[str, Any]) -> None:
    """Write one row a trial, with its samples channel after channel."""
    trials = [trial for each in sets.values() for trial in each.trials]
    eog = [np.empty(0) if trial.eog is None else trial.eog for trial in trials]
    columns = {
        "task": parquet.texts([each.task for each in sets.values() for _ in each.trials]),
        "signal": parquet.blobs([trial.signal for trial in trials]),
        "eog": parquet.blobs(eog),
    }
    items = {
        key: [_without(each, "trials"), [_without(trial, "signal", "eog") for trial in each.trials]]
        for key, each in sets.items()
    }
    table = pa.Table.from_arrays(list(columns.values()), names=list(columns))
    parquet.write(path, table, {**about, "items": items})


@lru_cache(maxsize=1)
def read_trials(file: str) -> dict[str, Trials]:
    """Invert `write_trials`."""
    _return_freed_memory()
    table, about = parquet.read(Path(file))
    rows = zip(parquet.from_blobs(table["signal"]), parquet.from_blobs(table["eog"]), strict=True)
    sets = {}
    for key, (common, each) in about["items"].items():
        trials = []
        for own, (samples, eog) in zip(each, rows, strict=False):
            signal = samples.reshape(len(common["channels"]), -1)
            rows_of_eog = eog.reshape(-1, signal.shape[1]) if eog.size else None
            trials.append(Trial(signal=signal, eog=rows_of_eog, **_tupled(own)))
        sets[key] = Trials(trials=tuple(trials), **_tupled(common))
    return sets


_INDEX_NAMES = INDEX.names or ()


def _return_freed_memory() -> None:
    """glibc seldom reuses Arrow's freed buffers, so a job would grow with each subject read."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def _without(value: Any, *names: str) -> dict[str, Any]:
    return {f.name: getattr(value, f.name) for f in fields(value) if f.name not in names}


def _tupled(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _tupled(item) for key, item in value.items()}
    return tuple(map(_tupled, value)) if isinstance(value, list) else value
