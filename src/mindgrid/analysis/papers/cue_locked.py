"""A subject's trials of each task, lined up at their cues, for `arma_order` and `poles`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.autoregressive.kalman import LONGEST_TRIAL, stacked
from mindgrid.errors import MindgridError, suggest
from mindgrid.io.channels import canonical
from mindgrid.preprocessing.cutting import usable_starts

if TYPE_CHECKING:
    from mindgrid.evaluation.results import Results

MOTOR_CHANNELS = ("C3", "C4")
CHANNELS_HELP = "Left out: C3 and C4, or the study's first two channels if it lacks either."


@dataclass(frozen=True, kw_only=True)
class CueLocked:
    """The trials that have a usable window. Samples of rejected windows are NaN."""

    signals: dict[str, Floats]
    """By task, in µV, shape (n_trials, n_channels, n_times), as long as the task's median trial."""
    channels: tuple[str, ...]
    rate: float
    cue: int
    """The sample of the cue."""


def cue_locked(
    results: Results, subject: str, named: Sequence[str] | None, analysis: str
) -> CueLocked:
    """Gather the `named` channels of a subject's trials. Errors name the `analysis`."""
    view, trial_sets = results.views(subject)[0], results.trials(subject)
    rate, available = trial_sets[0].rate, trial_sets[0].channels
    channels = _chosen(named, available, analysis)
    rows = [available.index(channel) for channel in channels]
    length, step = view.window.in_samples(rate)

    # A trial of rest can be in several sets, and is kept once.
    trials_by_task: dict[str, dict[tuple[str, float], tuple[int, Floats]]] = {}
    for trials in trial_sets:
        kept, _ = usable_starts(trials, view.window, view.preprocess)
        for trial, starts in zip(trials.trials, kept, strict=True):
            if len(starts):
                signal = trial.signal[rows].astype(np.float64)
                signal[~np.isfinite(signal)] = np.nan
                for start in np.setdiff1d(np.arange(0, signal.shape[1] - length + 1, step), starts):
                    signal[:, start : start + length] = np.nan
                of_task = trials_by_task.setdefault(trials.task, {})
                of_task[trial.recording, trial.onset] = (round(trial.cue * rate), signal)

    cues = []
    for of_task in trials_by_task.values():
        cues += [cue for cue, _ in of_task.values()]
    cue = int(np.median(cues or [0]))
    signals = {
        task: _lined_up(list(trials_by_task[task].values()), cue) for task in sorted(trials_by_task)
    }
    return CueLocked(signals=signals, channels=channels, rate=rate, cue=cue)


def _chosen(named: Sequence[str] | None, known: Sequence[str], analysis: str) -> tuple[str, ...]:
    if named is None:
        return MOTOR_CHANNELS if {*MOTOR_CHANNELS} <= {*known} else tuple(known[:2])
    for name in named:
        if canonical(name) not in known:
            raise MindgridError(
                f"analyses.{analysis}: '{name}' is not among the study's `channels`. "
                + suggest(name, known)
            )
    return tuple(dict.fromkeys(map(canonical, named)))


def _lined_up(trials: Sequence[tuple[int, Floats]], cue: int) -> Floats:
    """Cut or pad the start of each (cue, signal), so that all have their cue at one sample."""
    shifted = []
    for trial_cue, signal in trials:
        padding = ((0, 0), (max(cue - trial_cue, 0), 0))
        shifted.append(
            np.pad(signal[:, max(trial_cue - cue, 0) :], padding, constant_values=np.nan)
        )
    n_times = min(int(np.median([signal.shape[1] for signal in shifted])), LONGEST_TRIAL)
    return stacked([signal[:, :n_times] for signal in shifted])
