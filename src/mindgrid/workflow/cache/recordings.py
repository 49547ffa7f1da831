"""Opens the recordings that a job's description names."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from mindgrid.datasets.dataset import Span, TrialSet
from mindgrid.preprocessing.loading import excluding
from mindgrid.study import registry


def trial_sets_of(work: Mapping[str, Any]) -> list[TrialSet]:
    """Return the trial sets that the planner wrote under `sets`."""
    return [
        TrialSet(**each | {"files": tuple(each["files"]), "origins": tuple(each["origins"])})
        for each in work["sets"]
    ]


def spans_of(work: Mapping[str, Any]) -> list[list[Span]]:
    """Open the trial sets' files, and return each set's trials without the excluded channels."""
    with readers_silenced():
        spans = registry.load("datasets", work["dataset"]).spans(trial_sets_of(work))
    return excluding(spans, work["excluded"])


@contextmanager
def readers_silenced() -> Iterator[None]:
    """Keep the readers' warnings out of the log. The plan remembers and prints them itself."""
    logger = logging.getLogger("mindgrid.io")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
