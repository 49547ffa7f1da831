"""Adapt to a session without its labels, by subtracting the mean of its earlier scores."""

import numpy as np

from mindgrid.arrays import Fitted, Floats
from mindgrid.classifiers.classifier import Examples

UNKNOWN_MOMENT = -1
"""The value of `Examples.moment` for a window whose place in time is not known."""
NEW_SESSION = -1
"""The session number of examples that have none. They are treated as one new session."""


def non_overlapping_shares(time: Floats, previous_time: float, window_length: float) -> Floats:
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

    The scores are centred on the person's training data, so the running mean starts at 0. This
    starting value has the weight of `fitted["prior"]` windows. If the session has training windows,
    they count toward its mean too. Scores are linear in the tangent vector, so subtracting their
    mean equals re-centring the vectors.
    """
    if examples.session is None and examples.moment is None and len(scores):
        # As in a stream, the rows are one new session in the order of time.
        has_known_order = np.ones(len(scores), dtype=bool)
        return _for_session(
            NEW_SESSION, memory, fitted, examples, slice(None), scores, has_known_order
        )

    session = np.full(len(scores), NEW_SESSION) if examples.session is None else examples.session
    moment = np.arange(len(scores)) if examples.moment is None else examples.moment
    centred = np.empty_like(scores)
    for number in np.unique(session).tolist():
        rows = np.flatnonzero(session == number)
        rows = rows[np.argsort(moment[rows], kind="stable")]
        has_known_order = moment[rows] != UNKNOWN_MOMENT
        centred[rows] = _for_session(
            number, memory, fitted, examples, rows, scores[rows], has_known_order
        )
    return centred


def _for_session(
    session: int,
    memory: Fitted,
    fitted: Fitted,
    examples: Examples,
    rows: np.ndarray | slice,
    scores: Floats,
    has_known_order: np.ndarray,
) -> Floats:
    """Centre one session's scores, sorted by time. Windows of unknown order get no weight."""
    # The state holds the last window's time, the total weight, and the weighted sum of the scores.
    key = f"session {session}"
    if key not in memory:
        memory[key] = np.r_[-np.inf, fitted["prior"], np.zeros(scores.shape[1])]
        memory[key][1:] += fitted["totals"][fitted["sessions"] == session].sum(axis=0)
    state, time = memory[key], examples.time[rows]

    weights = non_overlapping_shares(time, state[0], examples.layout.seconds) * has_known_order
    # Column 0 holds the weights and the other columns the weighted scores. Row 0 carries over
    # the earlier windows, so after the cumulative sum, row i covers all windows before window i.
    totals = np.empty((1 + len(scores), 1 + scores.shape[1]))
    totals[0] = state[1:]
    totals[1:, 0] = weights
    totals[1:, 1:] = weights[:, None] * scores
    totals = totals.cumsum(axis=0)
    memory[key] = np.concatenate([time[-1:], totals[-1]])
    earlier_weight, earlier_sum = totals[:-1, :1], totals[:-1, 1:]
    return scores - earlier_sum / earlier_weight
