"""Turn a stream of scores into commands: smooth the scores, and wait for one task to lead."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mindgrid.arrays import Floats, Ints
from mindgrid.study.parameters import parameter

NOTHING = -1
"""Stands in for a task's number where a window gives no command."""
RELEASE_SHARE = 0.5
"""A command can be repeated once its lead has fallen to this share of the threshold. Without this
hysteresis, a lead that hovers around the threshold would give a burst of commands."""
LARGEST_SCORE = 1e12
"""Scores are clipped to this size, because one infinite score would stay in the mean for ever."""
DEFAULT_STEP = 0.25
"""Seconds between the windows of a live decoder."""
DEFAULT_TIME_CONSTANT = 0.5
"""Seconds over which a live decoder smooths its scores."""


@dataclass(frozen=True, kw_only=True)
class Rule:
    """The rule by which smoothed scores become commands. Its fields are keys of a model's file."""

    threshold: float = parameter(..., "The lead over every other task that a command needs.", ge=0)
    step: float = parameter(..., "Seconds between the windows that it was chosen for.", gt=0)
    gather: float = parameter(..., "The time constant of the smoothing, in seconds.", gt=0)
    silent: tuple[int, ...] = parameter((), "The numbers of the tasks that stand for rest.")
    false_per_minute: float = parameter(..., "The rate of false commands that it aims at.", gt=0)
    minutes: float = parameter(..., "The length of the signal that it was chosen on.", ge=0)
    at_rest: bool = parameter(
        ..., "Whether that signal was rest. If not, wrong commands during trials were counted."
    )

    def describe(self) -> str:
        """Return sentences that say how the threshold was chosen."""
        start = f"The threshold was chosen to give {self.false_per_minute:g}"
        length = f"{self.minutes:.1f} minutes"
        if self.at_rest:
            text = f"{start} false commands a minute, on {length} of rest."
        else:
            text = (
                f"{start} wrong commands a minute, on {length} of trials. The recordings held too "
                "little rest to tell how many false commands rest gives."
            )
        if self.minutes * self.false_per_minute < 1:
            text += " That is too little signal to measure such a rate."
        return text


class Smoother:
    """An exponential moving average of scores: m ← m + (1 − exp(−step / time_constant))·(s − m).

    The average starts from zero, and restarts from zero after a gap in the windows.
    """

    def __init__(self, step: float, time_constant: float) -> None:
        self._step = step
        self._weight = -np.expm1(-step / time_constant)
        self._mean: Floats | float = 0.0
        self._last_onset = -np.inf

    def push(self, onsets: Floats, scores: Floats) -> Floats:
        """Return the average after each of the next windows, shape (n_windows, n_tasks)."""
        means = np.empty(scores.shape)
        for row, window_scores in enumerate(scores.clip(-LARGEST_SCORE, LARGEST_SCORE)):
            is_consecutive = onsets[row] - self._last_onset < 1.5 * self._step
            previous = self._mean if is_consecutive else 0.0
            self._mean = means[row] = previous + self._weight * (window_scores - previous)
            self._last_onset = onsets[row]
        return means


def leads_of(scores: Floats) -> Floats:
    """Return each task's score minus the best score of the other tasks, (n_windows, n_tasks)."""
    ranked = np.sort(scores, axis=1)
    best, second = ranked[:, -1:], ranked[:, -2:-1]
    return scores - np.where(scores == best, second, best)


def commands(
    leads: Floats,
    threshold: float,
    rest_tasks: tuple[int, ...],
    active: NDArray[np.bool_] | None = None,
) -> Ints:
    """Return the number of the task that each window commands, or `NOTHING`.

    A task is commanded when its lead rises above the threshold. It then stays active, and is not
    commanded again, until its lead falls to `RELEASE_SHARE` of the threshold. To process a stream
    piece by piece, pass the same array `active` each time. It is updated in place.
    """
    if active is None:
        active = np.zeros(leads.shape[1], dtype=bool)
    # Row 0 is the state before the first window.
    is_above = np.vstack([active, leads > threshold])
    is_released = np.vstack([~active, leads <= RELEASE_SHARE * threshold])
    # Between the two levels, a task keeps the state of the last row that was outside them.
    row_numbers = np.arange(len(is_above))[:, None]
    deciding_row = np.maximum.accumulate((is_above | is_released) * row_numbers, axis=0)
    is_active = np.take_along_axis(is_above, deciding_row, axis=0)
    active[:] = is_active[-1]

    turns_on = is_active[1:] & ~is_active[:-1]
    turns_on[:, list(rest_tasks)] = False
    return np.where(turns_on.any(axis=1), turns_on.argmax(axis=1), NOTHING)
