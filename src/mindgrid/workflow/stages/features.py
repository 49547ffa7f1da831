"""Cut one subject's trials into windows, and compute one method's features."""

from pathlib import Path

import numpy as np

from mindgrid.errors import MindgridError
from mindgrid.features.feature import Feature, Layout, compute_in_batches
from mindgrid.preprocessing.cutting import cut_windows
from mindgrid.preprocessing.trials import Trials
from mindgrid.preprocessing.windows import Windows
from mindgrid.splits.design import Slot
from mindgrid.study.plain import from_plain
from mindgrid.workflow.cache.files import FeatureSet, read_trials, write_features
from mindgrid.workflow.job import Job


def run(job: Job) -> None:
    """Write the features of each of the job's trial sets."""
    feature, window, preprocess = (
        from_plain(job.work[name]) for name in ("feature", "window", "preprocess")
    )
    sets = {}
    for item, (key, file) in zip(job.items, job.work["trials"], strict=True):
        trials = read_trials(file)[key]
        sets[item] = _compute(feature, trials, cut_windows(trials, window, preprocess))
    write_features(Path(job.output), sets, {"provenance": job.work})


def _compute(feature: Feature, trials: Trials, windows: Windows) -> FeatureSet:
    n_windows, _, n_times = windows.signals.shape
    if not n_windows:
        reasons, dead = windows.reasons, {"flat", "non-finite"} & set(windows.dropped)
        advice = (
            "If a channel is dead, set preprocess.bad_channels to `drop` or `interpolate`."
            if dead
            else "Loosen the rejection in `preprocess`, or leave out the channel, task or subject."
        )
        raise MindgridError(
            f"no window of '{trials.task}' is usable (dropped: {reasons or 'none was cut'}). "
            f"{advice} The target `quality` shows the signal."
        )
    layout = Layout(channels=windows.channels, rate=windows.rate, n_times=n_times)
    values = compute_in_batches(feature, windows.signals, layout)
    if len(bad := np.flatnonzero(~np.isfinite(values).all(axis=1))):
        first = windows.index[bad[0]]
        raise MindgridError(
            f"{len(bad)} windows of '{trials.task}' have features that are not finite, the first "
            f"at {first['onset']:g} s of {first['recording']}."
        )
    return FeatureSet(
        subject=trials.subject,
        task=trials.task,
        slots=[Slot(t.recording, t.session, t.onset, t.cut_from) for t in trials.trials],
        layout=layout,
        columns=tuple(feature.columns(layout)),
        index=windows.index,
        values=values,
    )
