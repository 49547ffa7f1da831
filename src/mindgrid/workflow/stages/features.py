"""Cut one subject's trials into windows, and compute one method's features."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from mindgrid.errors import MindgridError
from mindgrid.features.feature import Feature, Layout, compute_in_batches
from mindgrid.preprocessing.cutting import cut_windows
from mindgrid.preprocessing.limits import check_size
from mindgrid.preprocessing.trials import Trials
from mindgrid.preprocessing.windows import Windows
from mindgrid.splits.design import Slot
from mindgrid.study.plain import from_plain
from mindgrid.study.preprocess import Preprocess
from mindgrid.study.window import Window
from mindgrid.workflow.cache.files import FeatureSet, read_trials, write_features
from mindgrid.workflow.job import Job

BATCH_VALUES = 2_000_000
"""Trials are cut into windows about 16 MB at a time, so that a long recording fits in memory."""


def run(job: Job) -> None:
    """Write the features of each of the job's trial sets."""
    feature, window, preprocess = (
        from_plain(job.work[name]) for name in ("feature", "window", "preprocess")
    )
    sets = {}
    for item, (key, file) in zip(job.items, job.work["trials"], strict=True):
        sets[item] = _compute(feature, read_trials(file)[key], window, preprocess)
    write_features(Path(job.output), sets, {"provenance": job.work})


def _compute(
    feature: Feature, trials: Trials, window: Window, preprocess: Preprocess
) -> FeatureSet:
    n_times, _ = window.in_samples(trials.rate)
    layout = Layout(channels=trials.channels, rate=trials.rate, n_times=n_times)
    value_batches, index_batches = [], []
    dropped: Counter[str] = Counter()
    for windows in _window_batches(trials, window, preprocess):
        dropped.update(windows.dropped)
        if len(windows.index):
            value_batches.append(compute_in_batches(feature, windows.signals, layout))
            index_batches.append(windows.index)
            check_size(
                sum(batch.size for batch in value_batches),
                f"the features of subject {trials.subject}'s '{trials.task}'",
                "Raise window.step, name fewer `channels`, or set preprocess.resample.",
            )
    if not value_batches:
        raise _no_windows(trials.task, dropped)

    values, index = np.concatenate(value_batches), np.concatenate(index_batches)
    not_finite = np.flatnonzero(~np.isfinite(values).all(axis=1))
    if len(not_finite):
        first = index[not_finite[0]]
        raise MindgridError(
            f"{len(not_finite)} windows of '{trials.task}' have features that are not finite, the "
            f"first at {first['onset']:g} s of {first['recording']}."
        )
    return FeatureSet(
        subject=trials.subject,
        task=trials.task,
        slots=[Slot.of(trial) for trial in trials.trials],
        layout=layout,
        columns=tuple(feature.columns(layout)),
        index=index,
        values=values,
    )


def _window_batches(trials: Trials, window: Window, preprocess: Preprocess) -> Iterator[Windows]:
    """Yield the windows of a few consecutive trials at a time."""
    first_trial, n_values = 0, 0
    for n_trials_so_far, trial in enumerate(trials.trials, start=1):
        n_values += trial.signal.size
        if n_values >= BATCH_VALUES or n_trials_so_far == len(trials.trials):
            batch = replace(trials, trials=trials.trials[first_trial:n_trials_so_far])
            windows = cut_windows(batch, window, preprocess)
            windows.index["trial"] += first_trial  # Count from the start of the whole set.
            yield windows
            first_trial, n_values = n_trials_so_far, 0


def _no_windows(task: str, dropped: Counter[str]) -> MindgridError:
    reasons = ", ".join(f"{count} {reason}" for reason, count in dropped.items())
    if dropped.keys() & {"flat", "non-finite"}:
        advice = "If a channel is dead, set preprocess.bad_channels to `drop` or `interpolate`."
    else:
        advice = "Loosen the rejection in `preprocess`, or leave out the channel, task or subject."
    return MindgridError(
        f"no window of '{task}' is usable (dropped: {reasons or 'none was cut'}). "
        f"{advice} The target `quality` shows the signal."
    )
