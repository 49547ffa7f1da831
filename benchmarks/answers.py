"""What `explain` and `learning_curve` cost on real motor imagery, and whether they are right."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.accuracy import ADVISED, BASELINE, RIVALS, studies
from benchmarks.ratio import Measurement
from mindgrid.analysis.learning_curve import extrapolated
from mindgrid.study.config import load_study
from mindgrid.workflow.in_process import TRAINING, results_of, run_stages

STRONG = [1, 2, 4, 7, 15, 42]
HAND_AREAS = {"C1", "C2", "C3", "C4", "C5", "C6", "FC3", "FC4", *(f"CP{n}" for n in range(1, 7))}


def measure(data: Path) -> Iterator[Measurement]:
    """Examine the advised study, and the plain covariance of all channels."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        found = studies(data, folder)
        whole = found.pop("eegmmidb, 64 channels")
        found[f"eegmmidb, 64 channels, {BASELINE}"] = whole | RIVALS[BASELINE]
        for title, changes in found.items():
            strong = {"subjects": STRONG} if changes["dataset"] == "eegmmidb" else {}
            yield from _measure(title, changes | strong, folder)


def _measure(title: str, changes: dict[str, Any], folder: Path) -> Iterator[Measurement]:
    run_stages(
        load_study([ADVISED], changes | {"analyses": []}), folder, (*TRAINING, "analyse_subject")
    )
    start = time.process_time()
    results = results_of(run_stages(load_study([ADVISED], changes), folder, ["analyse_subject"]))
    seconds, n = time.process_time() - start, len(results.subjects)
    yield Measurement(what=f"Both analyses, a subject: {title}", value=seconds / n, unit="CPU s")

    importance = results.subject_tables("explain")["channel_importance"]
    if importance["channel"].nunique() > 2 * len(HAND_AREAS):
        group = importance.groupby("channel")["importance"].mean().nlargest(4).index
        own = importance.loc[importance.groupby("subject")["importance"].idxmax(), "channel"]
        yield Measurement(
            what=f"Of the group's 4 leading channels, those over the hand areas: {title}",
            value=len(HAND_AREAS.intersection(group)),
            at_least=3,
            method=f"{', '.join(group)}. Each subject's first: {', '.join(own)}",
        )

    curves = results.subject_tables("learning_curve")["learning_curve"].groupby("subject")
    expected, seen = np.array([_gains(curve) for _, curve in curves]).T
    yield Measurement(
        what=f"Error of the gain that twice the trials are expected to give: {title}",
        value=np.abs(expected - seen).mean(),
        unit="points",
        method=(
            f"Mean over {n} subjects, of the last doubling on each curve from the points before "
            f"it. Expected {expected.mean():.1f}, seen {seen.mean():.1f}"
        ),
    )


def _gains(curve: pd.DataFrame) -> tuple[float, float]:
    sizes, accuracies = curve[["trials_per_task", "accuracy_percent"]].to_numpy(float).T
    last = np.flatnonzero(np.abs(sizes[1:] / sizes[:-1] - 2) < 0.3)[-1] + 1
    expected = extrapolated(sizes[:last], accuracies[:last], 50)
    return float(expected), accuracies[last] - accuracies[last - 1]
