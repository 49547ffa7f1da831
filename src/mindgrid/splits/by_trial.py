"""Cross-validation over whole trials."""

from dataclasses import dataclass

import numpy as np

from mindgrid.arrays import Ints
from mindgrid.errors import MindgridError
from mindgrid.preprocessing.windows import Index
from mindgrid.seeds import generator, seed_of
from mindgrid.splits.dealing import Deck, decks, in_block, too_few_trials
from mindgrid.splits.design import Design, Sessions
from mindgrid.splits.split import Split
from mindgrid.study.parameters import parameter


@dataclass(frozen=True, kw_only=True)
class ByTrial(Split):
    """Cross-validation that keeps every trial, and every block of trials, on one side, stratified
    by task and session. A task with fewer blocks than folds is cut into consecutive stretches.

    A unit's fold follows from the seed, subject, task and repeat alone, so it is the same in
    every comparison of tasks that has the same units.
    """

    name = "by_trial"

    folds: int = parameter(5, "Folds that each task's trials are dealt into.", ge=2, labelled=True)
    repeats: int = parameter(1, "How often the trials are dealt anew.", ge=1)
    contiguous: bool = parameter(
        False, "Make each fold of consecutive trials, which is stricter where the signal drifts."
    )

    def __post_init__(self) -> None:
        if self.contiguous and self.repeats > 1:
            raise MindgridError(
                "contiguous folds are the same in every repeat. Leave out `repeats`."
            )

    def describe(self) -> str:
        trials = "blocks of consecutive trials" if self.contiguous else "whole trials"
        repeated = f", repeated {self.repeats} times" if self.repeats > 1 else ""
        return f"stratified {self.folds}-fold cross-validation over {trials}{repeated}"

    def n_folds(self, sessions: Sessions) -> int:
        return self.folds * self.repeats

    def problem(self, sessions: Sessions) -> str | None:
        return too_few_trials(sessions, self.folds)

    def divide(
        self, index: Index, design: Design, subject: str, fold: int, seed: int
    ) -> tuple[Ints, Ints]:
        repeat, place = divmod(fold, self.folds)
        tested = np.zeros(len(index), dtype=bool)
        for deck in decks(index, design, self.folds):
            order = self._dealt(deck, seed, subject, repeat)
            if not deck.fills(self.folds, order):
                deck = deck.usable()
                order = self._dealt(deck, seed, subject, repeat)
            tested[deck.rows] = in_block(order[deck.card], len(deck), self.folds, place)
        return np.flatnonzero(~tested), np.flatnonzero(tested)

    def _dealt(self, deck: Deck, seed: int, subject: str, repeat: int) -> Ints:
        """Return each card's place in a random order that spreads every session evenly.

        Otherwise a fold that tests one task mostly on one day trains it mostly on another, and
        the drift between days pulls accuracy down, to below chance where there is no effect.
        """
        if self.contiguous or not deck.whole:
            return np.arange(len(deck))
        session = deck.sessions
        drawn = generator(seed, self.name, subject, deck.task, repeat).permutation(len(session))
        share, turn = np.zeros((2, len(session)))
        for name in set(session):
            own = session == name
            share[own] = (drawn[own].argsort().argsort() + 0.5) / own.sum()
            turn[own] = seed_of(seed, self.name, subject, "session", name, repeat)
        return np.lexsort((drawn, turn, share)).argsort()
