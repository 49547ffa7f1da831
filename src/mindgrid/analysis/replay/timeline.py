"""What was asked of a person at each moment of their recordings, and how to hold some out."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mindgrid.arrays import Floats, Ints
from mindgrid.datasets.dataset import Span
from mindgrid.io.recording import Recording

REST, OTHER = -1, -2
"""In place of a task's number: nothing was asked, or something that the model does not know."""


class Cue(NamedTuple):
    """A trial, in seconds from its recording's start."""

    time: float
    end: float
    task: int


@dataclass(frozen=True)
class Stretch:
    """Seconds `start` to `stop` of a recording."""

    recording: str
    start: float
    stop: float

    def holds(self, onsets: Floats, length: float) -> np.ndarray:
        """Say which windows lie wholly inside."""
        return (onsets >= self.start - 1e-6) & (onsets + length <= self.stop + 1e-6)


class Timeline:
    """`spans` are each task's trials, and `others` those of the study's other active tasks."""

    def __init__(
        self, spans: Sequence[Sequence[Span]], others: Sequence[Span], silent: Collection[int]
    ) -> None:
        self.recordings = {span.recording.name: span.recording for own in spans for span in own}
        self._silent = silent
        self._trials: dict[str, list[Cue]] = defaultdict(list)
        self.cues: dict[str, list[Cue]] = {}
        for name, recording in self.recordings.items():
            own = [(s, k) for k, each in enumerate(spans) for s in each if s.recording.name == name]
            self._trials[name] = sorted(_cue(span, task) for span, task in own)
            own += [(span, OTHER) for span in others if span.recording.name == name]
            # The blocks that were cut from one long trial have one cue.
            whole: dict[tuple[int, int], Cue] = {}
            for span, task in sorted(own, key=lambda each: each[0].start):
                key = (span.start if span.cut_from is None else span.cut_from, task)
                cue = _cue(span, task)
                whole[key] = whole.get(key, cue)._replace(end=cue.end)
            cues = sorted(whole.values())
            self.cues[name] = sorted([*cues, *_unused(recording, cues, silent)])

    def whole(self) -> list[Stretch]:
        """Return every recording from start to end."""
        return [Stretch(name, 0, r.n_times / r.rate) for name, r in self.recordings.items()]

    def asked(self, recording: str, times: Floats, grace: float) -> tuple[Ints, Ints]:
        """Return the task that a command at each time should name, and its cue's place or −1.

        A cue can be answered until `grace` seconds after its trial, or until the next active one.
        """
        task, place = np.full(len(times), REST), np.full(len(times), -1)
        cues = self.cues[recording]
        for number in sorted(range(len(cues)), key=lambda n: cues[n].task not in self._silent):
            cue, silent = cues[number], cues[number].task in self._silent
            ends = np.array([cue.time, cue.end + (0 if silent else grace)])
            during = slice(*np.searchsorted(times, ends + 1e-6))
            task[during], place[during] = REST if silent else cue.task, number
        return task, place

    def divide(
        self, stretches: Sequence[Stretch], n_parts: int, lead: float
    ) -> list[list[Stretch]]:
        """Return parts to hold out in turn, each of which leaves every task to train on.

        They are whole stretches where that can be. Otherwise each stretch is cut between trials,
        up to `lead` seconds before one. There are none if a task has a single trial.
        """
        kinds: dict[frozenset[int], list[Stretch]] = defaultdict(list)
        for stretch in stretches:
            kinds[self._tasks([stretch])].append(stretch)
        dealt = [
            [s for own in kinds.values() for s in _share(own, k, n_parts)] for k in range(n_parts)
        ]
        cut = [
            list(own) for own in zip(*(self._cut(s, n_parts, lead) for s in stretches), strict=True)
        ]
        for parts in (dealt, cut):
            parts = [kept for part in parts if (kept := [s for s in part if s.stop > s.start])]
            left = ([s for other in parts if other is not part for s in other] for part in parts)
            if all(self._tasks(each) == self._tasks(stretches) for each in left):
                return parts
        return []

    def _inside(self, stretch: Stretch) -> list[Cue]:
        trials = self._trials[stretch.recording]
        return [cue for cue in trials if stretch.start < cue.end - 1e-6 <= stretch.stop]

    def _tasks(self, stretches: Sequence[Stretch]) -> frozenset[int]:
        return frozenset(cue.task for stretch in stretches for cue in self._inside(stretch))

    def _cut(self, stretch: Stretch, n_parts: int, lead: float) -> list[Stretch]:
        trials = self._inside(stretch)
        between = [stretch.start, *(max(a.end, b.time - lead) for a, b in pairwise(trials))]
        edges = [between[len(trials) * k // n_parts] for k in range(n_parts)] + [stretch.stop]
        return [Stretch(stretch.recording, *ends) for ends in pairwise(edges)]


def _share(items: list[Stretch], part: int, n_parts: int) -> list[Stretch]:
    """Return one of some runs of neighbours. With few items, it is the last that are empty."""
    n = min(n_parts, len(items))
    return items[len(items) * part // n : len(items) * (part + 1) // n]


def _cue(span: Span, task: int) -> Cue:
    rate = span.recording.rate
    later_block = span.cut_from not in (None, span.start)
    return Cue(span.start / rate + (0 if later_block else span.cue), span.stop / rate, task)


def _unused(recording: Recording, cues: Sequence[Cue], silent: Collection[int]) -> list[Cue]:
    """Return the cues like the trials' own that the study left out. They are no rest."""
    active = [cue for cue in cues if cue.task not in silent]
    if not active:
        return []
    used = {round(cue.time * recording.rate) for cue in cues}
    starts = {round(cue.time * recording.rate) for cue in active}
    labels = {event.label for event in recording.events if event.start in starts}
    seconds = float(np.median([cue.end - cue.time for cue in active]))
    times = {e.start for e in recording.events if e.label in labels and e.start not in used}
    return [
        Cue(time, time + seconds, OTHER)
        for time in (start / recording.rate for start in times)
        if not any(cue.time <= time < cue.end for cue in cues)
    ]
