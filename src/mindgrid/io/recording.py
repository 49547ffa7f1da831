"""`Recording` and `Event`: what every file becomes once it is opened, whatever its format."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from mindgrid.arrays import Floats

MAX_VALUES = 500_000_000
"""The most samples in one array, 4 GB: over two hours of 64 channels at 1 kHz."""


@dataclass(frozen=True)
class Event:
    """A labelled moment or interval of a recording, in samples. `stop == start` for an instant."""

    label: str
    start: int
    stop: int
    aliases: tuple[str, ...] = ()
    """Other labels by which a config may name it, such as its raw trigger code."""
    rejected: str = ""
    """Why the file says that its trial is not to be used, if it does."""
    metadata: tuple[tuple[str, str], ...] = ()
    """The other columns of its row in a table of events, as pairs of a name and a value."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Recording:
    """What a file holds. Samples are read only by `read`, and only for the channels asked for."""

    name: str
    """Unique among the subject's recordings. It does not change when the folder moves."""
    rate: float
    n_times: int
    channels: tuple[str, ...]
    """The EEG channels, spelled as `channels.canonical` spells them."""
    eog: tuple[str, ...] = ()
    others: tuple[str, ...] = ()
    """Channels that are used only when named: ECG, AUX, accelerometers."""
    left_out: Mapping[str, str] = field(default_factory=dict)
    """For each signal outside `channels`, why it is left out. Some cannot be read at all."""
    spellings: Mapping[str, str] = field(default_factory=dict)
    """The file's spelling of each channel name that differs from ours only in letter case."""
    bad_channels: tuple[str, ...] = ()
    """The EEG channels that the file marks as bad. They are among `others`."""
    events: tuple[Event, ...] = ()
    lost: tuple[Event, ...] = ()
    """Events that have no place in the signal. Each one's `rejected` says why."""
    gaps: tuple[int, ...] = ()
    """The samples that follow a break in time, ascending. No filter or window crosses one."""
    read: Callable[[Sequence[str]], Floats]
    """Return the named channels in µV, shape (n_channels, n_times)."""
    bad: tuple[tuple[int, int], ...] = ()
    """Samples `start` to `stop` that the file itself marks as bad."""
    bad_by_channel: tuple[tuple[str, int, int], ...] = ()
    """A channel, and the samples `start` to `stop` that the file marks as bad on it alone."""
    start_time: datetime | None = None
    """When the recording began, without a time zone. Anonymised files may all state one time."""
    stamps: Floats | None = None
    """Each sample's time in seconds on the file's own clock, if the file has time stamps."""
    stamp_unit: float = 1.0
    """The seconds in one unit of the file's time column, such as 0.001 for milliseconds."""
    epoch_starts: tuple[int, ...] = ()
    """Each epoch's first sample in the recording that it was cut from, if the file states it."""
    epoch: int = 0
    """Samples in each epoch, where the file holds epochs and not one signal."""
    loaded: bool = False
    """Whether its samples can only be read all at once."""
    warnings: tuple[str, ...] = ()
    """Sentences on what was lost or assumed. They were logged when the file was opened."""
