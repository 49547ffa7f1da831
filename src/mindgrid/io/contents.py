"""What the reader of a format finds in a file, before its channels are named and sorted."""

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
"""In Hz. Any slower, and not even the alpha band is in the signal."""
MAX_LOADED_BYTES = 2 * 10**9
"""The largest file of a format that can only be loaded whole."""
WHOLE = slice(None)
CHUNK = 1 << 21


class Reader(Protocol):
    """Returns a new array of the signals at some positions, shape (n_signals, n_times)."""

    def __call__(self, positions: list[int], span: slice = WHOLE, /) -> Floats: ...


@dataclass(frozen=True, kw_only=True, eq=False)
class Contents:
    """A file's signals, by their position in it."""

    labels: Sequence[str]
    """As the file spells them."""
    rate: float
    n_times: int
    read: Reader
    units: Sequence[str] = ()
    """Of what `read` returns, as the file spells them. Left out: µV."""
    kinds: Mapping[int, Kind] = field(default_factory=dict)
    """What the file, a sidecar or a device's layout states of a signal."""
    reasons: Mapping[int, str] = field(default_factory=dict)
    """What states it, for those of `kinds` that are not EEG."""
    shapes: Mapping[int, str] = field(default_factory=dict)
    """Why a signal's values cannot be EEG, whatever is stated."""
    electrodes: Collection[int] = ()
    """The signals that a device's layout puts on the head, whatever their values."""
    bad_channels: Collection[int] = ()
    triggers: Sequence[int] = ()
    """The signals that the file types as trigger lines."""
    events: Sequence[Event] = ()
    lost: Sequence[Event] = ()
    gaps: Sequence[int] = ()
    bad: Sequence[tuple[int, int]] = ()
    bad_by_channel: Sequence[tuple[str, int, int]] = ()
    """A signal's label, and the start and stop of samples that are bad on that signal alone."""
    start_time: datetime | None = None
    stamps: Floats | None = None
    stamp_unit: float = 1.0
    epoch_starts: Sequence[int] = ()
    epoch: int = 0
    warnings: Sequence[str] = ()
    labelled: bool = False
    """Whether the reader has dealt with marker signals and `recordings.label_column` itself."""
    has_units: bool = True
    """Whether the format has a place for units, so that a missing one is worth a warning."""
    loaded: bool = False
    """Whether `read` keeps the samples in memory."""


def runs(values: NDArray[Any]) -> list[tuple[Any, int, int]]:
    """Return the value, start and stop of each run of equal values."""
    if not len(values):
        return []
    edges = [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1).tolist(), len(values)]
    return list(zip(values[edges[:-1]].tolist(), edges[:-1], edges[1:], strict=True))


def multiplexed(
    path: Path,
    dtype: DTypeLike,
    shape: tuple[int, int],
    positions: list[int],
    span: slice,
    offset: int = 0,
) -> Floats:
    """Read some signals of a file that holds an array (n_times, n_signals), a part at a time."""
    (start, stop, _), n = span.indices(shape[0]), shape[1]
    values, step = np.empty((len(positions), stop - start)), CHUNK // n
    for at in range(start, stop, step):
        first = offset + np.dtype(dtype).itemsize * n * at
        chunk = np.fromfile(path, dtype, n * min(step, stop - at), offset=first)
        values[:, at - start :][:, :step] = chunk.reshape(-1, n)[:, positions].T
    return values


def truncated(path: Path, evidence: str) -> MindgridError:
    """Return the error for a file that ends early."""
    return MindgridError(f"{path} is truncated: {evidence}. Copy or export it again.")


def cut_short(seconds: float, lost: str) -> str:
    """Return the warning for a file that ends early, and can be used up to there."""
    return f"The file is cut short after {seconds:g} s. Lost: {lost}."


def unknown_rate(path: Path) -> MindgridError:
    """Return the error for a file whose rate nothing gives."""
    return MindgridError(
        f"{path} does not state its sampling rate. Give it in Hz, in the sample sheet's "
        "sampling_rate column or as recordings.sampling_rate in the config."
    )


def check_size(path: Path, limit: int) -> None:
    """Refuse a file of more than `limit` bytes."""
    if (size := path.stat().st_size) > limit:
        raise MindgridError(
            f"{path} has {size / 1e9:.1f} GB, and the limit for this format is {limit / 1e9:g} GB. "
            "Split it, or save it as EDF, BDF, BrainVision, FIF or NPY, which are read by channel."
        )
