"""The config's `recordings` section, which says how to find the trials in a user's own files."""

from dataclasses import dataclass
from typing import Literal

from mindgrid.errors import MindgridError
from mindgrid.study.parameters import parameter
from mindgrid.study.window import MAX_SECONDS

MAX_RATE = 1e7
"""In Hz. A higher sampling rate is a typing error or a damaged header."""


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How trials are found in the files of a sample sheet or a BIDS folder."""

    events: dict[str, str] = parameter(
        {},
        "The task of each event label, as in `{769: left, 770: right}`. Labels may share a task. "
        "Left out: the names in `tasks` are the labels.",
        text=True,
    )
    interval: tuple[float, float] | None = parameter(
        None,
        "A trial's `[start, stop]`, in seconds from its event. It may start before the event, and "
        "overlap the next trial. Left out: the event's own duration.",
    )
    block_length: float | None = parameter(
        None,
        "Cuts each file, row or event into blocks of this many seconds, which stand for trials. "
        "Left out: each is one trial.",
        gt=0,
        le=MAX_SECONDS,
    )
    sampling_rate: float | None = parameter(
        None, "Rate in Hz of files that state none.", gt=0, le=MAX_RATE
    )
    unit: Literal["V", "mV", "uV"] | None = parameter(
        None,
        "Unit of the EEG, whatever the files state. Left out: their own. Where they state none, "
        "that is µV, or V where the values are too small for µV.",
    )
    channel_names: tuple[str, ...] | None = parameter(
        None,
        "Names, in the file's order, for its EEG channels or for all its signals. "
        "A file that they do not fit is refused.",
        text=True,
        min_length=1,
    )
    channel_types: dict[str, Literal["eeg", "eog", "ecg", "emg", "misc", "stim"]] = parameter(
        {},
        "The types of some channels, whatever the files state, as in `{AUX1: eeg, Fp1: eog}`.",
        text=True,
    )
    trigger_channel: str | None = parameter(
        None,
        "The channel whose codes are the events. Left out: those that the file types or names so.",
        text=True,
    )
    label_column: str | None = parameter(
        None,
        "What holds the events: a column, a signal, a variable, or a field of the markers or of "
        "`events.tsv`. Left out: those with a name such as `label`, `class` or `marker`.",
        text=True,
    )
    onset_column: str | None = parameter(
        None,
        "The column of a sheet's `events_file` tables that holds the times. Left out: the one "
        "with a name such as `onset` or `time`.",
        text=True,
    )
    signal: str | None = parameter(
        None,
        "The variable of a MAT file, or the stream of an XDF file, that holds the EEG. "
        "Left out: the only one that can.",
        text=True,
    )
    entities: dict[str, str] = parameter(
        {},
        "Selects the files of a BIDS folder by the parts of their names, as in "
        "`{task: imagery, desc: clean}`. Separate several values by commas. "
        "`any` pools all values.",
        text=True,
    )

    def __post_init__(self) -> None:
        if self.interval is not None and not self.interval[0] < self.interval[1]:
            raise MindgridError(
                f"recordings.interval is {list(self.interval)}, which does not start before it "
                "stops. Give [start, stop] in seconds from the event, such as [0.5, 4]."
            )
        if self.interval is not None and max(map(abs, self.interval)) > MAX_SECONDS:
            raise MindgridError(
                f"recordings.interval is {list(self.interval)}, which reaches over a day from the "
                "event. Give [start, stop] in seconds, such as [0.5, 4]."
            )

    def describe(self) -> str:
        """Return what the methods paragraph says of how trials were found, if anything."""
        sentences = []
        if self.interval:
            start, stop = self.interval
            sentences.append(f"A trial ran from {start:g} to {stop:g} s after its event.")
        if self.block_length:
            sentences.append(f"Consecutive blocks of {self.block_length:g} s stood for trials.")
        return " ".join(sentences)
