"""What a format's reader finds in a file, and helpers that all readers share."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import DTypeLike, NDArray

from mindgrid.arrays import Floats
from mindgrid.errors import MindgridError
from mindgrid.io.channels import Kind
from mindgrid.io.recording import Event

MIN_RATE = 32.0
"""The lowest sampling rate in Hz. A slower signal holds little more than the alpha band."""
MAX_LOADED_BYTES = 2 * 10**9
"""The largest file of a format that can only be loaded whole."""
WHOLE = slice(None)
BLOCK_BYTES = 1 << 23
"""Long files are read in blocks of this size, so that only the chosen channels are in memory."""


class Reader(Protocol):
    """Returns a new array of shape (n_signals, n_times).

    `positions` are the indices of the wanted signals in the file, and `span` selects the samples.
    """

    def __call__(self, positions: list[int], span: slice = WHOLE, /) -> Floats: ...


@dataclass(frozen=True, kw_only=True, eq=False)
class Contents:
    """A file's signals by their position in it, before they are named and sorted into types.

    A reader must give the first four fields. `formats.as_recording` makes a `Recording` of them,
    and fields that the two share are described there. Times are counted in samples from 0.
    """

    labels: Sequence[str]
    """The signals' names, as the file spells them."""
    rate: float
    n_times: int
    read: Reader
    units: Sequence[str] = ()
    """The unit of each signal that `read` returns, as the file spells it. The default is µV."""
    applied_scale: float = 1.0
    """The factor by which `read` has converted the stored unit: 1e6 for MNE's volts."""
    kinds: Mapping[int, Kind] = field(default_factory=dict)
    """The types that the file, a sidecar or a device's layout states."""
    reasons: Mapping[int, str] = field(default_factory=dict)
    """For each of `kinds` that is not EEG, the reason, as in "the file types it as ECG"."""
    shapes: Mapping[int, str] = field(default_factory=dict)
    """For each signal whose waveform cannot be EEG, a clause from `triggers` that says why."""
    electrodes: Collection[int] = ()
    """The signals that a device's layout or the user puts on the head, whatever their values."""
    bad_channels: Collection[int] = ()
    triggers: Sequence[int] = ()
    """The signals that are stated to be trigger lines."""
    events: Sequence[Event] = ()
    lost: Sequence[Event] = ()
    gaps: Sequence[int] = ()
    bad: Sequence[tuple[int, int]] = ()
    bad_annotations: Sequence[Event] = ()
    """Annotations whose labels begin with `bad`. They mark bad signal, unless they are a task."""
    bad_by_channel: Sequence[tuple[str, int, int]] = ()
    start_time: datetime | None = None
    stamps: Floats | None = None
    stamp_unit: float = 1.0
    epoch_starts: Sequence[int] = ()
    epoch: int = 0
    warnings: Sequence[str] = ()
    labelled: bool = False
    """Whether the reader has already made events from marker signals and from
    `recordings.label_column`, so that `with_triggers` does not do it again."""
    has_units: bool = True
    """Whether the format has a place for units, so that a missing one is worth a warning."""
    loaded: bool = False
    """Whether `read` keeps the samples in memory."""


def equal_runs(values: NDArray[Any]) -> list[tuple[Any, int, int]]:
    """Return the value, start and stop of each run of equal values."""
    if not len(values):
        return []
    edges = [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1).tolist(), len(values)]
    return list(zip(values[edges[:-1]].tolist(), edges[:-1], edges[1:], strict=True))


def read_multiplexed(
    path: Path,
    dtype: DTypeLike,
    shape: tuple[int, int],
    positions: list[int],
    span: slice,
    offset: int = 0,
) -> Floats:
    """Read some signals from a file that holds an array of shape (n_times, n_signals)."""
    n_times, n_signals = shape
    start, stop, _ = span.indices(n_times)
    sample_bytes = n_signals * np.dtype(dtype).itemsize
    step = max(1, BLOCK_BYTES // sample_bytes)
    values = np.empty((len(positions), stop - start))
    for first in range(start, stop, step):
        last = min(first + step, stop)
        count = n_signals * (last - first)
        block = np.fromfile(path, dtype, count, offset=offset + first * sample_bytes)
        values[:, first - start : last - start] = block.reshape(-1, n_signals)[:, positions].T
    return values


def truncated(path: Path, evidence: str) -> MindgridError:
    """Return the error for a file that ends early."""
    return MindgridError(f"{path} is truncated: {evidence}. Copy or export it again.")


def damaged(path: Path, evidence: str) -> MindgridError:
    """Return the error for a file that contradicts itself."""
    return MindgridError(f"{path} is damaged: {evidence}. Copy or export it again.")


def cut_short(seconds: float, lost: str) -> str:
    """Return the warning for a file that ends early, and can be used up to there."""
    return f"The file is cut short after {seconds:g} s. Lost: {lost}."


def unknown_rate(path: Path) -> MindgridError:
    """Return the error for a file whose sampling rate is stated nowhere."""
    return MindgridError(
        f"{path} does not state its sampling rate. Give it in Hz, in the sample sheet's "
        "sampling_rate column or as recordings.sampling_rate in the config."
    )


def check_size(path: Path, limit: int) -> None:
    """Refuse a file of more than `limit` bytes."""
    size = path.stat().st_size
    if size > limit:
        raise MindgridError(
            f"{path} has {size / 1e9:.1f} GB, and the limit for this format is {limit / 1e9:g} GB. "
            "Split it, or save it as EDF, BDF, BrainVision, FIF or NPY, which are read by channel."
        )


def check_binary_transfer(path: Path, offset: int = 0, fewest: int = 8) -> None:
    """Refuse binary samples in which a transfer in text mode has turned every LF into CRLF.

    By chance, a CR comes before one LF byte in 256. So a file is refused if it has at least
    `fewest` LF bytes, and every one of them follows a CR.
    """
    n_line_ends, previous = 0, b""
    with path.open("rb") as file:
        file.seek(offset)
        for block in iter(lambda: file.read(1 << 16), b""):
            n_in_block = block.count(b"\n")
            if (previous + block).count(b"\r\n") < n_in_block:
                return
            n_line_ends, previous = n_line_ends + n_in_block, block[-1:]
    if n_line_ends >= fewest:
        raise MindgridError(
            f"{path} is damaged: each of its {n_line_ends} LF bytes has become CRLF, which shifts "
            "the samples. FTP in text mode and Git's autocrlf do that. Copy it again as binary."
        )
