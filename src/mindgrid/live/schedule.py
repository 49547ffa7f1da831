"""Draw the order and the timing of a session's trials."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from mindgrid.errors import MindgridError
from mindgrid.splits.design import order_is_confounded

MOST_DRAWS = 1000
"""Most shuffles are accepted, so this limit is reached only if no order can be."""
MOST_TASKS_IN_SUBSETS = 6
"""A study of a few mental tasks compares their pairs, triples and so on. One of more tasks, such
as the flickers of a speller, compares them all at once, and no shuffle would pass every subset."""


def draw_schedule(
    tasks: Sequence[str], n_trials: int, pause: tuple[float, float], seed: int
) -> list[tuple[str, float]]:
    """Return the task of each trial, and the pause before it in seconds.

    Each task gets `n_trials` trials, in a plain shuffle. Shuffling within small blocks would let
    the person foresee a block's last cue. The few shuffles that the verdict would take for a
    blocked or uneven design are drawn again. Pauses are uniform, and independent of the tasks.
    """
    random = np.random.default_rng(seed)
    trials = np.repeat(np.arange(len(tasks)), n_trials)
    for _ in range(MOST_DRAWS):
        order = [tasks[number] for number in random.permutation(trials)]
        if not _is_confounded(order, tasks):
            pauses = random.uniform(*pause, size=len(order)).round(3)
            return list(zip(order, pauses.tolist(), strict=True))
    raise MindgridError(
        f"with --trials {n_trials}, no order lets a study tell the tasks from the time at which "
        "they were recorded. Ask for more trials."
    )


def _is_confounded(order: Sequence[str], tasks: Sequence[str]) -> bool:
    """Say whether any comparison of these tasks would be flagged in a recording of this order."""
    smallest = 2 if len(tasks) <= MOST_TASKS_IN_SUBSETS else len(tasks)
    for size in range(smallest, len(tasks) + 1):
        for compared in combinations(tasks, size):
            if order_is_confounded([task for task in order if task in compared]):
                return True
    return False
