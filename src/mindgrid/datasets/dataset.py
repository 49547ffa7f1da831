"""What a data set tells the planner, and what it hands to the job that loads trials."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from mindgrid.datasets.account import SheetRow
from mindgrid.io.recording import Recording

BEYOND_LIMIT = "trials_per_task leaves it out"


@dataclass(frozen=True, kw_only=True)
class TrialSet:
    """Where one subject's trials of one task are. Each such set is cached by itself.

    Its cache key is made of `subject`, `task`, `options` and the contents of `files`. So `options`
    is JSON, holds all else that decides the trials, and has no absolute path and no row number.
    """

    subject: str
    task: str
    files: tuple[str, ...] = ()
    """Every file that is read, side files included."""
    options: dict[str, Any] = field(default_factory=dict)
    origins: tuple[str, ...] = ()
    """For messages only, such as the rows of a sample sheet."""


@dataclass(frozen=True, kw_only=True)
class Span:
    """One trial, as samples `start` to `stop` of a recording."""

    recording: Recording
    start: int
    stop: int
    session: str = ""
    cue: float = 0.0
    """Seconds from `start` to the cue, which is time 0 in the trial."""
    cut_from: int | None = None
    """For a block: the first sample of the row, event or file that it was cut from."""
    origin: str = ""
    """Names the file, and the row that listed it, in a message."""
    label: str = ""
    """The label of the trial's event, as the file spells it."""
    event: int | None = None
    """The sample of the trial's event, if it has one."""
    metadata: tuple[tuple[str, str], ...] = ()
    """The further columns of the trial's event, as pairs of name and value."""
    shift: int = 0
    """In a file of epochs: what to add to a sample to get its place in the original recording."""
    started: float | None = None
    """When a sheet or a BIDS table says that the recording began, in seconds since 1970."""
    time_source: str = ""
    """Where `started` comes from: `sheet` or `BIDS`."""
    row: int | None = None
    """The recording's place among those that a sample sheet lists for the subject."""
    order_known: bool = True
    """False where a loader stacked the trials by task, so that onsets say nothing about time."""

    @property
    def start_time(self) -> tuple[float | None, str]:
        """When the recording began and what says so. A sheet or BIDS comes before the header."""
        header_time = self.recording.start_time
        if self.started is None and header_time is not None:
            return header_time.replace(tzinfo=UTC).timestamp(), "header"
        return self.started, self.time_source

    @property
    def onset(self) -> float:
        """Seconds from the start of the original recording to the trial's first sample."""
        return (self.start + self.shift) / self.recording.rate

    @property
    def event_onset(self) -> float:
        """Seconds from the start of the original recording to the event, or else to the trial."""
        is_block = self.cut_from is not None
        if self.event is None or is_block:
            return self.onset
        return (self.event + self.shift) / self.recording.rate


class Lost(NamedTuple):
    """An event, row, epoch or block of a task that is no trial."""

    recording: str
    label: str
    reason: str
    """A clause, such as "it lies outside the signal"."""


@dataclass(frozen=True)
class Found:
    """The trials that were found for a trial set, and the events that gave none."""

    spans: Sequence[Span]
    """In the order of time."""
    lost: Sequence[Lost] = ()
    opened: Sequence[Recording] = ()
    """The recordings that were searched for events, whether or not they gave a trial."""
    near: Mapping[str, int] = field(default_factory=dict)
    """The number of events with each label that may be a misspelling of the task's."""

    def keeping(self, kept: Sequence[Span]) -> "Found":
        """Return the same with only the trials that `trials_per_task` keeps."""
        chosen = set(kept)
        beyond = [
            Lost(span.recording.name, span.label, BEYOND_LIMIT)
            for span in self.spans
            if span not in chosen
        ]
        return replace(self, spans=kept, lost=[*self.lost, *beyond])


class Dataset(ABC):
    """A source of trials. `__init__(study)` opens no recording and imports nothing heavy."""

    name: ClassVar[str]
    """Its name in the registry."""
    simulated: bool = False
    citations: tuple[str, ...] = ()

    folder: str
    """Its folder under `results/`: letters, digits, `_` and `-`."""
    title: str
    """A noun phrase for the report, such as "the PhysioNet motor imagery recordings"."""
    stands_in_for: str = ""
    """For a simulation: the real data set that the same study runs on."""
    subjects: tuple[str, ...]
    """Every subject that a study may name."""
    tasks: tuple[str, ...]
    """The tasks of a study that names none."""
    other_tasks: tuple[str, ...] = ()
    """Tasks that are used only when named."""
    channels: tuple[str, ...] | None = None
    """Every channel that a study may name, where that is known before any download."""
    warnings: Sequence[str] = ()
    """What it assumed, for the console and the report."""

    @abstractmethod
    def trial_sets(self, subject: str, tasks: Sequence[str]) -> list[TrialSet]:
        """Return one set for each of `tasks`, the classes of one comparison, in that order.

        A set depends on nothing else in the study's grid. Where the subject lacks a task, its
        set has no spans.
        """

    @staticmethod
    @abstractmethod
    def find(trial_sets: Sequence[TrialSet]) -> list[Found]:
        """Return the trials of each set after `trials_per_task`, and what did not become one.

        The sets are one subject's. A file is opened once, and its spans share one `Recording`.
        Raises one `MindgridError` with every problem found.
        """

    @classmethod
    def spans(cls, trial_sets: Sequence[TrialSet]) -> list[list[Span]]:
        """Return only the trials that `find` finds."""
        return [list(found.spans) for found in cls.find(trial_sets)]

    def participants(self) -> dict[str, dict[str, str]]:
        """Return what the data set states about each person, such as their age or group.

        The result maps a subject to the text in each column, which is empty where a value is
        missing. It comes from a BIDS folder's `participants.tsv`, or from those further columns of
        a sample sheet that have one value for each person.
        """
        return {}

    def sheet_rows(self, subject: str) -> list[SheetRow]:
        """Return a subject's rows of a sample sheet, if it has columns such as a condition."""
        return []

    def problems(self) -> list[str]:
        """Return what is wrong but leaves the rest usable, to be reported with other problems."""
        return []

    def download(self, files: Sequence[Path]) -> None:
        """Fetch those `files` of its trial sets that are missing. Built-in data sets do."""
        raise NotImplementedError
