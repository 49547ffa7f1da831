"""Adapt to a session without its labels, by subtracting the mean of its earlier scores."""

import numpy as np

from mindgrid.arrays import Fitted, Floats
from mindgrid.classifiers.classifier import Examples

UNKNOWN_MOMENT = -1
"""The value of `Examples.moment` for a window whose place in time is not known."""


def new_shares(time: Floats, previous_time: float, window_length: float) -> Floats:
    """Return the share of each window that does not overlap the window before it.

    Weighted by these, overlapping windows move the mean no faster than windows end to end.
    """
    steps = time - np.concatenate([[previous_time], time[:-1]])
    overlaps = (steps > 0) & (steps < window_length)
    return np.where(overlaps, steps / (window_length or 1), 1.0)


def minus_running_mean(
    memory: Fitted, fitted: Fitted, examples: Examples, scores: Floats
) -> Floats:
    """Return each window's scores minus the mean of all earlier scores of its session.

    That mean starts at 0, the person's own mean, which counts as `fitted["prior"]` windows. The
    session's training windows count too, if it has any. Scores are linear in the tangent vector, so
    this equals re-centring the vectors.
    """
    if examples.session is None and examples.moment is None and len(scores):
        # As in a stream, the rows are one new session in the order of time.
        is_placed = np.ones(len(scores), dtype=bool)
        return _for_session(-1, memory, fitted, examples, slice(None), scores, is_placed)

    session = np.full(len(scores), -1) if examples.session is None else examples.session
    moment = np.arange(len(scores)) if examples.moment is None else examples.moment
    centred = np.empty_like(scores)
    for number in np.unique(session).tolist():
        rows = np.flatnonzero(session == number)
        rows = rows[np.argsort(moment[rows], kind="stable")]
        is_placed = moment[rows] != UNKNOWN_MOMENT
        centred[rows] = _for_session(
            number, memory, fitted, examples, rows, scores[rows], is_placed
        )
    return centred


def _for_session(
    session: int,
    memory: Fitted,
    fitted: Fitted,
    examples: Examples,
    rows: np.ndarray | slice,
    scores: Floats,
    is_placed: np.ndarray,
) -> Floats:
    """Centre one session's scores, in the order of time. Only placed windows enter the mean."""
    # The state holds the last window's time, the total weight, and the weighted sum of the scores.
    key = f"session {session}"
    if key not in memory:
        memory[key] = np.r_[-np.inf, fitted["prior"], np.zeros(scores.shape[1])]
        memory[key][1:] += fitted["totals"][fitted["sessions"] == session].sum(axis=0)
    state, time = memory[key], examples.time[rows]

    weights = new_shares(time, state[0], examples.layout.seconds) * is_placed
    totals = np.empty((1 + len(scores), 1 + scores.shape[1]))
    totals[0], totals[1:, 0], totals[1:, 1:] = state[1:], weights, weights[:, None] * scores
    totals = totals.cumsum(axis=0)
    memory[key] = np.concatenate([time[-1:], totals[-1]])
    return scores - totals[:-1, 1:] / totals[:-1, :1]
