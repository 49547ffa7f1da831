"""Leave one recording session out."""

import re
from dataclasses import dataclass

import numpy as np

from mindgrid.arrays import Ints
from mindgrid.errors import suggest
from mindgrid.preprocessing.windows import Index
from mindgrid.splits.design import Design, Sessions
from mindgrid.splits.split import Split
from mindgrid.study.parameters import parameter


@dataclass(frozen=True, kw_only=True)
class BySession(Split):
    """Tests on each recording session in turn, after training on the others. A session that lacks
    one of the tasks only ever trains.
    """

    name = "by_session"

    test: tuple[str, ...] | None = parameter(
        None,
        "The sessions to test, each alone, after training on all that are not named here, as in "
        "the BCI competitions. `4` also finds `run 4` or `ses-04`. Left out: each in turn.",
        text=True,
        min_length=1,
    )

    def describe(self) -> str:
        if self.test:
            return f"testing on sessions {', '.join(self.test)} after training on the others"
        return "cross-validation that leaves out one recording session at a time"

    def n_folds(self, sessions: Sessions) -> int:
        return len(self._tested(sessions))

    def problem(self, sessions: Sessions) -> str | None:
        complete, tested = _complete(sessions), self._tested(sessions)
        if not self.test and len(complete) < 2:
            return (
                "needs 2 sessions that each hold every task, and there "
                f"{'is 1' if complete else 'are none'}. Name them in a sample sheet's "
                "`session` column, or use `by_trial` or `forward`."
            )
        for name in self.test or ():
            if not _named(name, complete):
                return (
                    f"no session '{name}' holds every task. {suggest(name, filter(None, complete))}"
                )
        for task, task_sessions in sessions.items():
            if self.test and set(task_sessions) <= set(tested):
                return f"`test` leaves no session of '{task}' to train on. Name fewer."
        return None

    def divide(
        self, index: Index, design: Design, subject: str, fold: int, seed: int
    ) -> tuple[Ints, Ints]:
        sessions, usable = self._tested(design.sessions), set(index["session"])
        # A session that lost all its windows is replaced by the next one.
        candidates = sessions[fold:] + sessions[:fold]
        test_session = next((session for session in candidates if session in usable), None)
        tested = index["session"] == test_session
        held_out = np.isin(index["session"], sessions) if self.test else tested
        return np.flatnonzero(~held_out), np.flatnonzero(tested)

    def _tested(self, sessions: Sessions) -> list[str]:
        complete = _complete(sessions)
        named = {session for name in self.test or () for session in _named(name, complete)}
        return [session for session in complete if session in named or not self.test]


def _complete(sessions: Sessions) -> list[str]:
    """Return the sessions that hold every task, in the order of time."""
    first, *others = (dict.fromkeys(sessions[task]) for task in sorted(sessions))
    return [session for session in first if all(session in other for other in others)]


def _named(name: str, sessions: list[str]) -> list[str]:
    """Return the session of that name, or else the only one with that number."""
    same = [session for session in sessions if session.casefold() == name.casefold()]
    if same:
        return same
    numbered = [s for s in sessions if re.fullmatch(rf"\D*0*{re.escape(name.lstrip('0'))}\D*", s)]
    return numbered if name.isdigit() and len(numbered) == 1 else []
