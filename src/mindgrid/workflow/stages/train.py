"""Fit and test a batch of folds."""

import itertools
import json
import time
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from mindgrid import parquet
from mindgrid.errors import MindgridError
from mindgrid.evaluation import run as evaluation
from mindgrid.evaluation.comparison import Comparison, tasks_label
from mindgrid.study.plain import from_plain
from mindgrid.workflow.cache.files import comparison_of
from mindgrid.workflow.job import Job


def run(job: Job) -> None:
    """Write one row for each fit, with its scores on each test window."""
    started = time.process_time()
    rows: list[dict[str, Any]] = []
    # Neighbouring configurations that have the same features share them, and their folds.
    by_features = itertools.groupby(
        job.work["configurations"], key=lambda entry: (entry["features"], len(entry["tasks"]))
    )
    for (feature_files, n_tasks), configurations in by_features:
        comparison = comparison_of(feature_files, n_tasks)
        for configuration in configurations:
            rows += _fits(comparison, configuration, job.work["seed"])

    columns = {name: _column([row[name] for row in rows]) for name in rows[0]}
    metadata = {"provenance": job.work, "cpu_seconds": time.process_time() - started}
    parquet.write(Path(job.output), pa.table(columns), metadata)


def _fits(comparison: Comparison, configuration: dict[str, Any], seed: int) -> list[dict[str, Any]]:
    """Fit and test this job's folds of one configuration, and return a row for each."""
    feature, classifier, split = from_plain(configuration["methods"])
    labels = {
        "subject": comparison.subject,
        "tasks": tasks_label(comparison.tasks),
        "features": feature.label,
        "classifier": classifier.label,
        "split": split.label,
    }
    rows = []
    for fold in configuration["folds"]:
        try:
            outcome = evaluation.run(comparison, feature, classifier, split, fold, seed)
        except Exception as error:  # A user's own estimator may raise anything.
            location = ", ".join(filter(None, [*labels.values(), configuration["view"]]))
            error_type = "" if isinstance(error, MindgridError) else f"{type(error).__name__}: "
            message = f"subject {location}, fold {fold}: {error_type}{error}"
            raise MindgridError(message, located=True) from error
        rows.append(
            {
                "key": f"{configuration['key']}/{fold}",
                **labels,
                "fold": fold,
                **vars(outcome),
                "n_classes": len(comparison.tasks),
                "n_test": len(outcome.test),
                "details": json.dumps(outcome.details, default=lambda value: value.tolist()),
            }
        )
    return rows


def _column(values: list[Any]) -> pa.Array:
    if isinstance(values[0], str):
        return parquet.texts(values)
    if isinstance(values[0], np.ndarray):
        return parquet.vectors(values, np.int32 if values[0].dtype.kind == "i" else np.float64)
    return parquet.numbers(np.array(values))
