"""What a person was asked to do at each moment of their recordings, and how to hold parts out."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mindgrid.arrays import Floats, Ints
from mindgrid.datasets.dataset import Span
from mindgrid.io.recording import Recording

REST = -1
"""Stands in for a task's number where the person was asked for nothing."""
OTHER_TASK = -2
"""Stands in for a task's number where they were asked for a task that the model does not know."""
TOLERANCE = 1e-6
"""Seconds by which two times may differ through rounding."""


class Cue(NamedTuple):
    """A trial's cue and end, in seconds from the start of its recording, and its task's number."""

    time: float
    end: float
    task: int


@dataclass(frozen=True)
class Segment:
    """Seconds `start` to `stop` of a recording."""

    recording: str
    start: float
    stop: float

    def holds(self, onsets: Floats, length: float) -> np.ndarray:
        """Say which windows of this length lie wholly inside."""
        return (onsets >= self.start - TOLERANCE) & (onsets + length <= self.stop + TOLERANCE)


Fold = tuple[list[Segment], list[Segment]]
"""The segments to train on, and those to test on."""


class Timeline:
    """The cues in one subject's recordings.

    `spans` holds the trials of each of the model's tasks, and `other_spans` those of the study's
    other active tasks. `rest_tasks` are the numbers of the model's tasks that stand for rest.
    """

    def __init__(
        self,
        spans: Sequence[Sequence[Span]],
        other_spans: Sequence[Span],
        rest_tasks: Collection[int],
    ) -> None:
        self.rest_tasks = tuple(rest_tasks)
        self.recordings: dict[str, Recording] = {}
        trials: dict[str, list[tuple[Span, int]]] = defaultdict(list)
        for task, task_spans in enumerate(spans):
            for span in task_spans:
                self.recordings[span.recording.name] = span.recording
                trials[span.recording.name].append((span, task))

        self._trials: dict[str, list[Cue]] = {}
        self.cues: dict[str, list[Cue]] = {}
        """Of each recording, in the order of time. They include the cues of other tasks."""
        for name, recording in self.recordings.items():
            self._trials[name] = sorted(_cue(span, task) for span, task in trials[name])
            others = [(span, OTHER_TASK) for span in other_spans if span.recording.name == name]
            cues = _joined_blocks([*trials[name], *others])
            self.cues[name] = sorted([*cues, *_unused_cues(recording, cues, rest_tasks)])

    def whole(self) -> list[Segment]:
        """Return every recording from its start to its end."""
        return [
            Segment(name, 0, each.n_times / each.rate) for name, each in self.recordings.items()
        ]

    def asked(self, recording: str, times: Floats, grace: float) -> tuple[Ints, Ints]:
        """Return the task that a command at each time should name, and its cue's number or −1.

        A cue can be answered until `grace` seconds after its trial, or until the next active cue.
        """
        tasks, cue_numbers = np.full(len(times), REST), np.full(len(times), -1)
        cues = self.cues[recording]
        # Rest goes first, so that an active trial's grace overwrites the rest that follows it.
        for number in sorted(range(len(cues)), key=lambda n: cues[n].task not in self.rest_tasks):
            cue = cues[number]
            is_rest = cue.task in self.rest_tasks
            limits = np.array([cue.time, cue.end if is_rest else cue.end + grace])
            during = slice(*np.searchsorted(times, limits + TOLERANCE))
            tasks[during], cue_numbers[during] = REST if is_rest else cue.task, number
        return tasks, cue_numbers

    def folds(self, segments: Sequence[Segment], n_folds: int, margin: float) -> list[Fold]:
        """Divide segments into folds, each of which trains on every task.

        Whole segments are held out if that is possible. Otherwise each is cut between its trials,
        up to `margin` seconds before a cue. If a task has a single trial, there are no folds.
        """
        by_tasks: dict[frozenset[int], list[Segment]] = defaultdict(list)
        for segment in segments:
            by_tasks[self._tasks_in([segment])].append(segment)
        whole_parts: list[list[Segment]] = [[] for _ in range(n_folds)]
        cut_parts: list[list[Segment]] = [[] for _ in range(n_folds)]
        for number in range(n_folds):
            for alike in by_tasks.values():
                whole_parts[number] += _share(alike, number, n_folds)
        for segment in segments:
            for part, piece in zip(cut_parts, self._cut(segment, n_folds, margin), strict=True):
                if piece.stop > piece.start:
                    part.append(piece)

        for parts in (whole_parts, cut_parts):
            folds = _each_held_out([part for part in parts if part])
            if all(self._tasks_in(train) == self._tasks_in(segments) for train, _ in folds):
                return folds
        return []

    def _trials_in(self, segment: Segment) -> list[Cue]:
        trials = self._trials[segment.recording]
        return [cue for cue in trials if segment.start < cue.end - TOLERANCE <= segment.stop]

    def _tasks_in(self, segments: Sequence[Segment]) -> frozenset[int]:
        tasks: set[int] = set()
        for segment in segments:
            tasks.update(cue.task for cue in self._trials_in(segment))
        return frozenset(tasks)

    def _cut(self, segment: Segment, n_pieces: int, margin: float) -> list[Segment]:
        """Cut a segment into pieces with about equal numbers of trials. Some may be empty."""
        trials = self._trials_in(segment)
        places = [segment.start]
        for earlier, later in pairwise(trials):
            places.append(max(earlier.end, later.time - margin))
        edges = [places[len(trials) * number // n_pieces] for number in range(n_pieces)]
        return [Segment(segment.recording, *ends) for ends in pairwise([*edges, segment.stop])]


def _each_held_out(parts: Sequence[list[Segment]]) -> list[Fold]:
    folds = []
    for test in parts:
        train = []
        for part in parts:
            if part is not test:
                train += part
        folds.append((train, test))
    return folds


def _share(segments: list[Segment], number: int, n_shares: int) -> list[Segment]:
    """Return one of some groups of consecutive segments. With few segments, the last are empty."""
    n_shares = min(n_shares, len(segments))
    return segments[len(segments) * number // n_shares : len(segments) * (number + 1) // n_shares]


def _cue(span: Span, task: int) -> Cue:
    rate = span.recording.rate
    is_later_block = span.cut_from not in (None, span.start)
    return Cue(span.start / rate + (0 if is_later_block else span.cue), span.stop / rate, task)


def _joined_blocks(trials: Sequence[tuple[Span, int]]) -> list[Cue]:
    """Return the trials' cues. The blocks that were cut from one long trial share one."""
    cues: dict[tuple[int, int], Cue] = {}
    for span, task in sorted(trials, key=lambda trial: trial[0].start):
        first_sample = span.start if span.cut_from is None else span.cut_from
        cue = _cue(span, task)
        cues[first_sample, task] = cues.get((first_sample, task), cue)._replace(end=cue.end)
    return sorted(cues.values())


def _unused_cues(
    recording: Recording, cues: Sequence[Cue], rest_tasks: Collection[int]
) -> list[Cue]:
    """Return the cues that the study left out, and that have the label of one that it uses.

    The person was active after them, so that time must not count as rest.
    """
    active = [cue for cue in cues if cue.task not in rest_tasks]
    if not active:
        return []
    used_samples = {round(cue.time * recording.rate) for cue in cues}
    active_samples = {round(cue.time * recording.rate) for cue in active}
    labels = {event.label for event in recording.events if event.start in active_samples}
    samples = {event.start for event in recording.events if event.label in labels} - used_samples
    trial_seconds = float(np.median([cue.end - cue.time for cue in active]))
    unused = []
    for sample in samples:
        time = sample / recording.rate
        if not any(cue.time <= time < cue.end for cue in cues):
            unused.append(Cue(time, time + trial_seconds, OTHER_TASK))
    return unused
