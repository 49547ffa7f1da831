"""`Trial` and `Trials`: what `loading` returns, and what `cutting` cuts into windows."""

from dataclasses import dataclass

from mindgrid.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class Trial:
    """One trial after preprocessing."""

    recording: str
    session: str
    onset: float
    """Seconds from the start of the original recording to the trial's first sample.

    Trials of one recording may overlap.
    """
    started: float | None = None
    """When the recording began, in seconds since 1970. Anonymised headers may all give one time."""
    time_source: str = ""
    """Where `started` comes from: `sheet`, `BIDS` or `header`."""
    row: int | None = None
    """The recording's place among those that a sample sheet lists for the subject."""
    order_known: bool = True
    """False where a loader stacked the trials by task, so that onsets say nothing about time."""
    event_onset: float | None = None
    """Seconds from the start of the original recording to the trial's event."""
    metadata: tuple[tuple[str, str], ...] = ()
    """The further columns of the trial's event, as pairs of name and value."""
    cue: float = 0.0
    """Seconds from the trial's first sample to its cue."""
    cut_from: float | None = None
    """If `block_length` cut this trial from a longer stretch (a row of the sheet, an event or a
    file): seconds from the start of the recording to the start of that stretch."""
    signal: Floats
    """In µV, shape (n_channels, n_times)."""
    eog: Floats | None = None
    """Shape (n_eog, n_times), where the recording has such channels."""
    gaps: tuple[int, ...] = ()
    """The samples of the trial that follow a break in time."""
    flaws: tuple[tuple[int, int, str], ...] = ()
    """Samples `start` to `stop` that were unusable before filtering could hide it, and why."""
    dropped: str = ""
    """Why the whole trial is unusable; empty if it is usable."""


@dataclass(frozen=True, kw_only=True)
class Trials:
    """One subject's trials of one task, in the order of time."""

    subject: str
    task: str
    rate: float
    channels: tuple[str, ...]
    trials: tuple[Trial, ...]
    channel_flaws: tuple[tuple[str, str, str], ...] = ()
    """Recording, channel and flaw (such as `clipped`), as found before preprocessing."""
    recorded_rates: tuple[float, ...] = ()
    """The distinct sampling rates of the recordings in Hz, before resampling."""
    montages: tuple[tuple[str, ...], ...] = ()
    """Each distinct list of EEG channel names (not positions) that the recordings have.

    Re-referencing can use these channels, even those that are not in `channels`.
    """
    eog: tuple[str, ...] = ()
    """The EOG channels that the recordings have. `remove_eyes` draws on them."""
