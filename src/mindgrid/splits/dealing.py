"""What the splits that keep units whole have in common."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mindgrid.arrays import Ints
from mindgrid.preprocessing.windows import Index
from mindgrid.splits.design import Design, Sessions


@dataclass(frozen=True, kw_only=True)
class Deck:
    """What a split deals out of one task: its units, or its trials where the units are too few.

    It holds those that lost their windows too, so that folds are the same whatever the window,
    the channels and the rejection.
    """

    task: str
    rows: Ints
    """The task's windows."""
    card: Ints
    """The unit or trial of each of `rows`, numbered in the order of time."""
    sessions: NDArray[Any]
    """Of each card."""
    whole: bool
    """Whether each card is a unit. If not, neighbours in time must stay together."""

    def __len__(self) -> int:
        return len(self.sessions)

    def usable(self) -> "Deck":
        """Return the cards that have windows, numbered anew."""
        kept, card = np.unique(self.card, return_inverse=True)
        return replace(self, card=card, sessions=self.sessions[kept])

    def fills(self, n_blocks: int, place: Ints | None = None) -> bool:
        """Say whether each of some blocks has a window, with the cards at their `place`s."""
        at = self.card if place is None else place[self.card]
        return all(in_block(at, len(self), n_blocks, k).any() for k in range(n_blocks))


def decks(index: Index, design: Design, needed: int) -> Iterator[Deck]:
    """Yield each task that has windows. It is dealt by unit if it has `needed` of them."""
    for task, sessions in design.sessions.items():
        if len(rows := np.flatnonzero(index["task"] == task)):
            trial, units = index["trial"][rows], np.array(design.units[task])
            usable = np.unique(trial)
            whole = len(np.unique(units[usable])) >= min(needed, len(usable))
            cards = units if whole else np.arange(len(units))
            of_cards = np.array(sessions, object)[np.unique(cards, return_index=True)[1]]
            yield Deck(task=task, rows=rows, card=cards[trial], sessions=of_cards, whole=whole)


def block(n: int, n_blocks: int, place: int) -> range:
    """Return one of `n_blocks` consecutive, nearly equal stretches of `range(n)`.

    None is empty: where n < n_blocks, neighbouring blocks hold the same item.
    """
    start = place * n // n_blocks
    return range(start, max((place + 1) * n // n_blocks, start + 1))


def in_block(items: Ints, n: int, n_blocks: int, place: int) -> NDArray[np.bool_]:
    """Say which items lie in a `block`."""
    own = block(n, n_blocks, place)
    return (own.start <= items) & (items < own.stop)


def too_few_trials(sessions: Sessions, needed: int, spare: int = 0) -> str | None:
    """Say which task has fewer than `needed` trials. `spare` of them are never tested."""
    task = min(sessions, key=lambda task: len(sessions[task]))
    n = len(sessions[task])
    if n >= needed:
        return None
    remedy = f"Set `folds: {n - spare}`" if n >= 2 else "Record more trials"
    return (
        f"needs {needed} trials a task, and '{task}' has {n}. "
        f"{remedy}, or cut long recordings into blocks with `recordings.block_length`."
    )
