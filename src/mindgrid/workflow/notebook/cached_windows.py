"""The features and the predictions of a finished study's windows, read from the cache.

It follows the paths that the study's folder recorded, and computes no key. It can therefore read
the results of earlier releases, and results whose recordings or user code are no longer at hand.
"""

from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mindgrid import parquet
from mindgrid.errors import MindgridError
from mindgrid.evaluation.comparison import tasks_label
from mindgrid.preprocessing.windows import INDEX
from mindgrid.workflow.cache.files import named_values, read_scores

_INDEX = list(INDEX.names or ())


class CachedWindows:
    """Reads the windows of some fits, which are given as rows of `runs.parquet`.

    `work` is the `Job.work` of the job that wrote that table. It says which files hold each fit.
    """

    def __init__(self, cache: Path, work: Mapping[str, Any]) -> None:
        self._cache, self._work, self._subjects = cache, work, work["subjects"]
        # The first release has one view, and does not number it.
        self._runs = []
        for key, file, is_extra, *view in work["runs"]:
            if not is_extra:
                self._runs.append((key, file, view[0] if view else 0))
        self._scores = lru_cache(maxsize=8)(lambda file: read_scores(self._path(file)))
        self._windows = lru_cache(maxsize=8)(self._read_windows)

    def features(self, runs: pd.DataFrame) -> pd.DataFrame:
        """Return the windows that some fits trained or tested on, each once."""
        places: dict[tuple[str, str], None] = {}
        for run in runs.itertuples():
            places.update(dict.fromkeys(self._sets(run)[1]))
        return pd.concat([self._windows(*place, None) for place in places], ignore_index=True)

    def predictions(self, runs: pd.DataFrame) -> pd.DataFrame:
        """Return the test windows of some fits, with `run`, `predicted` and the scores."""
        frames = []
        for run in runs.itertuples():
            key, file, _ = self._runs[run.Index]
            tasks, places = self._sets(run)
            windows = pd.concat([self._windows(*place, tuple(_INDEX)) for place in places])
            test, scores = self._scores(file)[key]
            scores = scores.reshape(len(test), -1)
            columns = {"run": run.Index, "predicted": np.array(tasks)[scores.argmax(axis=1)]}
            for number, task in enumerate(tasks):
                columns[f"score_{task}"] = scores[:, number]
            frames.append(windows.take(test).assign(**columns))
        return pd.concat(frames, ignore_index=True)

    def located_work(self) -> dict[str, Any]:
        """Return `work` with the paths of its runs, trials and features as seen from here."""

        def located(value: Any) -> Any:
            if isinstance(value, dict):
                return {key: located(item) for key, item in value.items()}
            if isinstance(value, list):
                return [located(item) for item in value]
            is_file = isinstance(value, str) and "/cache/" in value and value.endswith(".parquet")
            return str(self._path(value)) if is_file else value

        return {**self._work, **{key: located(self._work[key]) for key in ("runs", "subjects")}}

    def _sets(self, run: Any) -> tuple[list[str], list[tuple[str, str]]]:
        """Return a fit's tasks, and the key and the file of each one's features."""
        subject = self._subjects[run.subject]
        tasks, sets = next(c for c in subject["comparisons"] if tasks_label(c[0]) == run.tasks)
        if "views" in subject:
            subject = subject["views"][self._runs[run.Index][2]]
            sets = [subject["sets"].index(number) for number in sets]
        return tasks, [tuple(subject["features"][run.features][number]) for number in sets]

    def _read_windows(self, key: str, file: str, columns: tuple[str, ...] | None) -> pd.DataFrame:
        table, about = parquet.read(self._path(file), None if columns is None else list(columns))
        n_windows_by_set = [item[-1] for item in about["items"].values()]
        position = list(about["items"]).index(key)
        table = table.slice(sum(n_windows_by_set[:position]), n_windows_by_set[position])
        if columns or "columns" not in about:
            return table.to_pandas()
        names, values = named_values(table, about)
        return table.select(_INDEX).to_pandas().join(pd.DataFrame(values, columns=list(names)))

    def _path(self, file: str) -> Path:
        # The path was recorded as seen from wherever the study ran.
        path = self._cache / file.rpartition("/cache/")[2]
        if not path.is_file():
            raise MindgridError(
                f"{path} is missing, and only the cache holds single windows. Copy {self._cache} "
                "along with the study's folder, or run the study again."
            )
        return path
