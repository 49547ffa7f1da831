"""The design of an experiment: each trial's task, block, recording, session and time.

Splits, controls and warnings all read this one model. It follows from when the trials were
recorded and from their tasks, and never from the signal.

A *block* is a set of trials that were given their task together. Slow changes of the signal make
such trials alike, so a split keeps a block on one side, and a test counts it once.
"""

import itertools
import math
import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from mindgrid.preprocessing.trials import Trial, Trials

Sessions = Mapping[str, Sequence[str]]
"""For each task of a comparison, the session of each of the subject's trials."""

TrialId = tuple[str, int]
"""A trial's task, and its index among that task's trials."""

OrderSource = Literal["onsets", "start_times", "names", "rows", "listing", "unknown"]
"""What puts the trials in order: their onsets in one recording, the recordings' start times, the
numbers in the recordings' names, a sample sheet's rows, each task's own list, or nothing."""

Confound = Literal[
    "order_not_kept", "recording", "session", "time", "file_order", "same_order", "uneven"
]
"""How a design ties the task to time. See `Design.confound`."""

FEWEST_BLOCKS = 5
"""With fewer blocks in a task, only a nearly perfect score can be significant."""
LIKELY_BLOCKED_Z = 2.0
"""The z of the runs test above which an order may be blocked. About 2% of shuffles exceed it."""
SURELY_BLOCKED_Z = 3.0
"""The z above which an order is always taken to be blocked. About 0.1% of shuffles exceed it."""
RARE_STREAK = 0.02
"""A streak of one task is a block if a shuffle on average holds fewer as long than this."""
UNEVEN_P = 0.01
"""The level of each of the two tests for an uneven order. It is the share of properly shuffled
designs that each flags."""
N_SLOW_WAVES = 3
"""The number of slow cosines used to test for drift in the tasks' shares. Three can follow the
orders A-B and A-B-A-B."""
TRIALS_IN_A_PERIOD = 3
"""A period needs this many trials of each task. With fewer, its accuracy would be mostly noise."""


class Slot(NamedTuple):
    """Where and when a trial was recorded, whether or not its signal is usable."""

    recording: str
    session: str
    onset: float
    """Seconds from the start of the recording."""
    cut_from: float | None = None
    """The onset of the row, event or file from which `block_length` cut this trial."""
    started: float | None = None
    """When the recording began, in seconds on a clock that the subject's recordings share."""
    order_known: bool = True
    """False where the data set has sorted its trials by task, so that onsets mean nothing."""
    row: int | None = None
    """The recording's place among the subject's rows of a sample sheet."""

    @classmethod
    def of(cls, trial: Trial) -> "Slot":
        """Return the slot of a preprocessed trial."""
        return cls(
            trial.recording,
            trial.session,
            trial.onset,
            trial.cut_from,
            trial.started,
            trial.order_known,
            trial.row,
        )


Slots = Mapping[str, Sequence[Slot]]


@dataclass(frozen=True)
class Design:
    """The design of one subject's trials of the tasks that are compared."""

    sessions: Sessions
    blocks: Mapping[str, Sequence[int]]
    """The block of each trial. A task's blocks are numbered from 0 in the order of time."""
    window_length: float = 0.0
    """In seconds, to find the windows that overlap."""
    slots: Slots | None = None
    """Left out: every trial is a recording of its own, and the tasks took turns."""

    @classmethod
    def of(cls, slots: Slots, window_length: float = 0.0) -> "Design":
        """Find the blocks. Each of these is one block, and any other trial is one by itself:

        - the trials that `block_length` cut from one row, event or file;
        - a recording or a session that holds only one of the tasks;
        - a streak of one task that is longer than a shuffle would give;
        - every streak of one task, where the task changes less often than in a shuffle.
        """
        block_names = _blocks_within_recordings(slots)
        tasks_in_session: Counter[str] = Counter()
        for task_slots in slots.values():
            tasks_in_session.update({slot.session for slot in task_slots})
        start_times = _start_times(slots)
        sessions, blocks = {}, {}
        for task, task_slots in slots.items():
            sessions[task] = [slot.session for slot in task_slots]
            trials = list(range(len(task_slots)))
            if start_times:
                starts = [start_times[slot.recording] for slot in task_slots]
                trials.sort(key=starts.__getitem__)
            numbers: dict[Hashable, int] = {}
            blocks[task] = [0] * len(trials)
            for trial in trials:
                session = task_slots[trial].session
                has_one_task = session and tasks_in_session[session] == 1
                name = session if has_one_task else block_names[task, trial]
                blocks[task][trial] = numbers.setdefault(name, len(numbers))
        return cls(sessions, blocks, window_length, slots)

    @classmethod
    def of_trials(cls, tasks: Sequence[Trials]) -> "Design":
        """Return the design of the preprocessed trials of some tasks."""
        return cls.of({trials.task: list(map(Slot.of, trials.trials)) for trials in tasks})

    @property
    def n_blocks(self) -> dict[str, int]:
        """The number of blocks of each task."""
        return {task: len(set(blocks)) for task, blocks in self.blocks.items()}

    def slot(self, trial: TrialId) -> Slot:
        """Return where and when a trial was recorded."""
        return self._slots[trial[0]][trial[1]]

    @cached_property
    def order_source(self) -> OrderSource:
        """The kind of information from which `order` is found."""
        slots = self._slots
        every_slot = list(itertools.chain(*slots.values()))
        n_recordings = len({slot.recording for slot in every_slot})
        if not all(slot.order_known for slot in every_slot):
            return "unknown"
        if n_recordings == 1:
            return "onsets"
        if _start_times(slots):
            return "start_times"
        if _name_numbers(slots):
            return "names"
        if _row_numbers(slots):
            return "rows"
        tasks_are_mixed = _shared(slots, "recording") or len(_shared(slots, "session")) > 1
        # Files of one trial each are taken to have been recorded in turn.
        return "listing" if tasks_are_mixed or n_recordings == len(every_slot) else "unknown"

    @cached_property
    def order(self) -> list[TrialId]:
        """All trials in the order of time, as far as `order_source` tells it."""
        slots = self._slots
        known: Mapping[str, Any] = (
            _start_times(slots) or _name_numbers(slots) or _row_numbers(slots)
        )
        # Without any of those, a recording is placed by the mean position of its trials in their
        # tasks' lists.
        positions = defaultdict(list)
        for task_slots in slots.values():
            for trial, slot in enumerate(task_slots):
                positions[slot.recording].append((trial + 0.5) / len(task_slots))
        mean_positions = {name: sum(values) / len(values) for name, values in positions.items()}

        def time(trial: TrialId) -> tuple[Any, str, float]:
            slot = self.slot(trial)
            return (known or mean_positions)[slot.recording], slot.recording, slot.onset

        return sorted(((task, n) for task in slots for n in range(len(slots[task]))), key=time)

    @cached_property
    def ranks(self) -> dict[str, list[int]]:
        """Each trial's place in `order`, task by task."""
        ranks = {task: [0] * len(sessions) for task, sessions in self.sessions.items()}
        for rank, (task, trial) in enumerate(self.order):
            ranks[task][trial] = rank
        return ranks

    @cached_property
    def confound(self) -> Confound | None:
        """The worst way in which the design ties the task to time, if there is any.

        - `order_not_kept`: the data set has sorted its trials by task. The recording itself may
          well have been shuffled.
        - `recording`, `session`, `time`: some task is a single block, which is one recording, one
          session, or one period of a recording.
        - `file_order`: each block is a file, and nothing tells in which order they were recorded.
        - `same_order`: every run gives the tasks in one order, with some task in one streak.
        - `uneven`: the tasks' shares change over time, or between runs, more than in a shuffle.
        """
        if not all(self.slot(trial).order_known for trial in self.order):
            return "order_not_kept"
        for task, n_blocks in self.n_blocks.items():
            if n_blocks == 1:
                recordings = {slot.recording for slot in self._slots[task]}
                if recordings & _shared(self._slots, "recording"):
                    return "time"
                return "recording" if len(recordings) == 1 else "session"
        if self.order_source == "unknown":
            return "file_order"
        if self._has_one_order_in_every_run():
            return "same_order"
        if min(self._p_of_slow_change(), self._p_of_uneven_runs()) < UNEVEN_P:
            return "uneven"
        return None

    @cached_property
    def periods(self) -> dict[TrialId, int]:
        """Number the shortest periods of whole blocks that hold a few trials of every task.

        A period should have about the same drift in all its trials, so it never spans two runs.
        """
        periods: dict[TrialId, int] = {}
        first = 0
        for run in self._runs:
            period, counts = first, dict.fromkeys(self.blocks, 0)
            for (task, _), block in itertools.groupby(run, key=self._block_of):
                if min(counts.values()) >= TRIALS_IN_A_PERIOD:
                    period, counts = period + 1, dict.fromkeys(counts, 0)
                for trial in block:
                    periods[trial] = period
                    counts[task] += 1
            # An incomplete last period joins the one before it.
            if period > first and min(counts.values()) < TRIALS_IN_A_PERIOD:
                period -= 1
                for trial in run:
                    periods[trial] = min(periods[trial], period)
            first = period + 1
        return periods

    def rows(self) -> list[dict[str, Any]]:
        """Return the design as a table, with a row for each trial in the order of time."""
        start_times = _start_times(self._slots)
        first_start = min(start_times.values(), default=0.0)
        rows = []
        for rank, (task, trial) in enumerate(self.order):
            slot = self.slot((task, trial))
            seconds = math.nan
            if self.order_source in ("onsets", "start_times"):
                seconds = start_times.get(slot.recording, 0.0) - first_start + slot.onset
            rows.append(
                {
                    "task": task,
                    "trial": trial,
                    "block": self.blocks[task][trial],
                    "recording": slot.recording,
                    "session": slot.session,
                    "onset": slot.onset,
                    "time_seconds": seconds,
                    "order": rank,
                    "order_source": self.order_source,
                }
            )
        return rows

    @cached_property
    def _slots(self) -> Slots:
        if self.slots is not None:
            return self.slots
        return {
            task: [Slot(f"{task} {trial}", session, 0.0) for trial, session in enumerate(sessions)]
            for task, sessions in self.sessions.items()
        }

    @cached_property
    def _runs(self) -> list[list[TrialId]]:
        """The trials of each recording that holds every task, or else of each such session."""
        recordings, sessions = _shared(self._slots, "recording"), _shared(self._slots, "session")
        runs = defaultdict(list)
        for trial in self.order:
            slot = self.slot(trial)
            recording = slot.recording if slot.recording in recordings else None
            session = slot.session if slot.session in sessions else None
            runs[recording, session].append(trial)
        return list(runs.values())

    def _block_of(self, trial: TrialId) -> tuple[str, int]:
        return trial[0], self.blocks[trial[0]][trial[1]]

    def _has_one_order_in_every_run(self) -> bool:
        """Say whether all runs have one order of tasks, in which some task forms a single streak.

        Anything that changes in the course of a run, such as fatigue, then looks like the task.
        """
        first, *others = [
            [task for task, _ in _streaks([task for task, _ in run])] for run in self._runs
        ]
        has_one_order = bool(others) and all(other == first for other in others)
        return has_one_order and 1 in Counter(first).values()

    def _p_of_slow_change(self) -> float:
        """Test whether the tasks' shares change slowly over the whole experiment.

        In a shuffled order, the squared weights of the tasks on the slowest cosines have a sum
        that follows a chi-square distribution.
        """
        from scipy.special import chdtrc

        tasks = np.array([task for task, _ in self.order])
        phases = np.pi * (np.arange(len(tasks)) + 0.5) / len(tasks)
        waves = np.cos(np.outer(range(1, N_SLOW_WAVES + 1), phases))
        chi_square = 0.0
        for task in self.blocks:
            weights = waves[:, tasks == task].sum(axis=1)
            chi_square += 2 * np.sum(weights**2) / np.sum(tasks == task)
        return float(chdtrc(N_SLOW_WAVES * (len(self.blocks) - 1), chi_square))

    def _p_of_uneven_runs(self) -> float:
        """Test whether the tasks' shares of the blocks differ between runs (Pearson's test)."""
        from scipy.special import chdtrc

        if len(self._runs) < 2:
            return 1.0
        counts = np.zeros((len(self._runs), len(self.blocks)))
        for row, run in zip(counts, self._runs, strict=True):
            n_blocks = Counter(task for task, _ in set(map(self._block_of, run)))
            row[:] = [n_blocks[task] for task in self.blocks]
        expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
        degrees_of_freedom = (len(self._runs) - 1) * (len(self.blocks) - 1)
        return float(chdtrc(degrees_of_freedom, np.sum((counts - expected) ** 2 / expected)))


def order_is_confounded(tasks: Sequence[str]) -> bool:
    """Say whether one recording with these tasks in turn would have blocks, or a confound."""
    slots = defaultdict(list)
    for place, task in enumerate(tasks):
        slots[task].append(Slot("", "", place))
    design = Design.of(slots)
    return sum(design.n_blocks.values()) < len(tasks) or design.confound is not None


def _shared(slots: Slots, field: Literal["recording", "session"]) -> set[str]:
    """Return the recordings, or the sessions, that hold every task."""
    names = [{getattr(slot, field) for slot in task_slots} for task_slots in slots.values()]
    return set.intersection(*names)


def _start_times(slots: Slots) -> dict[str, float]:
    """Return when each recording began, or {} if a start time is missing or implausible.

    Anonymised files share one date, and exported files often carry the time of their export.
    Both show as recordings that overlap.
    """
    starts: dict[str, float] = {}
    last_onsets: dict[str, float] = defaultdict(float)
    for slot in itertools.chain(*slots.values()):
        if slot.started is None:
            return {}
        starts[slot.recording] = slot.started
        last_onsets[slot.recording] = max(last_onsets[slot.recording], slot.onset)
    for earlier, later in itertools.pairwise(sorted(starts, key=starts.__getitem__)):
        if starts[earlier] + last_onsets[earlier] >= starts[later]:
            return {}
    return starts


def _name_numbers(slots: Slots) -> dict[str, tuple[int, ...]]:
    """Return the numbers in the recordings' names, where they alone can give the tasks' order.

    The numbers must be distinct: `run_1` and `run_2` give an order, `left_1` and `right_1` do not.
    """
    numbers = {}
    for name in {slot.recording for slot in itertools.chain(*slots.values())}:
        numbers[name] = tuple(map(int, re.findall(r"\d+", name)))
    are_distinct = len(set(numbers.values()) - {()}) == len(numbers)
    return numbers if are_distinct and not _shared(slots, "recording") else {}


def _row_numbers(slots: Slots) -> dict[str, int]:
    """Return each recording's row in the sample sheet, unless the sheet is sorted by task."""
    rows, tasks = {}, {}
    for task, task_slots in slots.items():
        for slot in task_slots:
            if slot.row is None:
                return {}
            rows[slot.recording], tasks[slot.recording] = slot.row, task
    in_rows = [tasks[name] for name in sorted(rows, key=rows.__getitem__)]
    is_mixed = len(_streaks(in_rows)) > len(slots)
    return rows if is_mixed and not _shared(slots, "recording") else {}


def _streaks(tasks: Sequence[str]) -> list[tuple[str, int]]:
    """Return the task and the length of each streak of one task."""
    return [(task, len(list(streak))) for task, streak in itertools.groupby(tasks)]


def _blocks_within_recordings(slots: Slots) -> dict[TrialId, TrialId]:
    """Name each trial's block by the block's first trial."""
    # A cue is a row, event or file. It has one trial, or all that `block_length` cut from it.
    cues: dict[str, dict[tuple[float, str], list[TrialId]]] = defaultdict(dict)
    unordered = set()
    for task, task_slots in slots.items():
        for trial, slot in enumerate(task_slots):
            onset = slot.onset if slot.cut_from is None else slot.cut_from
            cues[slot.recording].setdefault((onset, task), []).append((task, trial))
            if not slot.order_known:
                unordered.add(slot.recording)
    sequences = {name: [task for _, task in sorted(its_cues)] for name, its_cues in cues.items()}
    is_blocked = _is_block_design([sequences[name] for name in cues if name not in unordered])

    names: dict[TrialId, TrialId] = {}
    for recording, tasks in sequences.items():
        counts = Counter(tasks)
        remaining_cues = iter(sorted(cues[recording]))
        for task, length in _streaks(tasks):
            streak = [cues[recording][cue] for cue in itertools.islice(remaining_cues, length)]
            share = counts[task] / len(tasks)
            expected_in_a_shuffle = len(tasks) * (1 - share) * share**length
            is_long = length > 2 and expected_in_a_shuffle < RARE_STREAK
            is_one_block = share == 1 or (recording not in unordered and (is_blocked or is_long))
            for trials in streak:
                names |= dict.fromkeys(trials, streak[0][0] if is_one_block else trials[0])
    return names


def _is_block_design(sequences: Sequence[Sequence[str]]) -> bool:
    """Apply Wald and Wolfowitz's runs test, for any number of tasks and summed over recordings."""
    missing_streaks = variance = 0.0
    lengths = defaultdict(list)
    for tasks in sequences:
        n, counts, streaks = len(tasks), Counter(tasks).values(), _streaks(tasks)
        for task, length in streaks:
            lengths[task].append(length)
        if len(counts) > 1:
            squares = sum(count**2 for count in counts)
            cubes = sum(count**3 for count in counts)
            missing_streaks += n + 1 - squares / n - len(streaks)
            variance += (squares * (squares + n * (n + 1)) - 2 * n * cubes - n**3) / (n**3 - n**2)
    z = missing_streaks / math.sqrt(variance) if variance > 0 else 0.0
    if z <= LIKELY_BLOCKED_Z:
        return False
    # Mistaking an unlucky shuffle for a block design usually costs only a little power. If it
    # would leave too few blocks for any test, more evidence is needed: a larger z, or streaks whose
    # lengths are all multiples of one number.
    leaves_a_test = min(map(len, lengths.values())) >= FEWEST_BLOCKS
    is_regular = all(math.gcd(*task_lengths) > 1 for task_lengths in lengths.values())
    return leaves_a_test or is_regular or z > SURELY_BLOCKED_Z
