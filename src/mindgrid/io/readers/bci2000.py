"""BCI2000's `.dat`: a text header, and then each sample's values and state vector.

MNE's reader ignores the channels' gains and names, and takes a rate of `1.2kHz` for 1.2 Hz.
"""

import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.errors import MindgridError, suggest
from mindgrid.io.contents import (
    WHOLE,
    Contents,
    check_binary_transfer,
    cut_short,
    damaged,
    equal_runs,
    truncated,
)
from mindgrid.io.events import Column, marker_events
from mindgrid.io.recording import Event
from mindgrid.io.units import microvolts_in
from mindgrid.study.reading import Reading
from mindgrid.text import decode

CUES = ("StimulusCode", "TargetCode")
"""The states that hold the cue, in a stimulus task and in a cursor task."""
DTYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_QUANTITY = re.compile(r"([-+]?[\d.]+(?:[eE][-+]?\d+)?)(\w*)")


def read(path: Path, reading: Reading) -> Contents:
    """Open a run. `recordings.label_column` may name any of its states."""
    size = path.stat().st_size
    with path.open("rb") as file:
        keys = dict(re.findall(r"(\w+)= *(\S+)", decode(file.readline(1000))))
        offset, n_channels = int(keys["HeaderLen"]), int(keys["SourceCh"])
        if not 0 < offset < size or not 0 < 4 * n_channels < size - offset:
            raise truncated(path, "it has no room for the header and channels that it declares")
        file.seek(0)
        header = decode(file.read(offset))
    check_binary_transfer(path, offset)
    sample = np.dtype(
        [
            ("signal", DTYPES[keys.get("DataFormat", "int16")], (n_channels,)),
            ("states", np.uint8, (int(keys["StatevectorLen"]),)),
        ]
    )
    n_times, leftover = divmod(size - offset, sample.itemsize)
    stated_rate = re.search(r"\bSamplingRate= *([\d.]+(?:[eE][-+]?\d+)?) ?(k?)", header)
    if not stated_rate:
        raise damaged(path, "its header has no SamplingRate")
    rate = float(stated_rate[1]) * (1000 if stated_rate[2] else 1)
    gains = np.array([[_microvolts(x)] for x in _listed(header, "SourceChGain", n_channels)])
    zero_levels = np.array(
        [[_microvolts(x)] for x in _listed(header, "SourceChOffset", n_channels)]
    )
    absolute = path.absolute()

    def read_signals(positions: list[int], span: slice = WHOLE, /) -> Floats:
        stored = np.memmap(absolute, sample, "r", offset, n_times)["signal"][span, positions].T
        centred = np.ascontiguousarray(stored) - np.nan_to_num(zero_levels[positions])
        return np.asarray(centred * np.nan_to_num(gains[positions], nan=1))

    vectors = np.memmap(path, sample, "r", offset, n_times)["states"]
    states = {}
    for name, length, byte, bit in re.findall(r"(?m)^(\w+) (\d+) \d+ (\d+) (\d+) *$", header):
        states[name] = range(8 * int(byte) + int(bit), 8 * int(byte) + int(bit) + int(length))
    wanted = reading.label_column
    if wanted and wanted not in states:
        raise MindgridError(
            f"{path} has no state '{wanted}', which recordings.label_column names. "
            + suggest(wanted, states)
        )
    events: list[Event] = []
    run_starts = []
    for name in [wanted] if wanted else CUES:
        if name in states and not events:
            events = marker_events({name: _state(vectors, states[name])})
    if "Running" in states:
        run_starts = [
            start for is_on, start, _ in equal_runs(_state(vectors, states["Running"])) if is_on
        ]
    names = _listed(header, "ChannelNames", n_channels)
    lost = "part of a sample, and whatever followed it"
    return Contents(
        labels=[name or f"EEG{i + 1}" for i, name in enumerate(names)],
        units=["" if np.isnan(gain) else "uV" for gain in gains.ravel()],
        rate=rate,
        n_times=n_times,
        read=read_signals,
        events=events,
        gaps=run_starts[1:],
        labelled=True,
        warnings=[cut_short(n_times / rate, lost)] if leftover else [],
    )


def _listed(header: str, name: str, n_channels: int) -> list[str]:
    """Return a list parameter's value for each channel, which is empty where the list has none."""
    match = re.search(rf"(?m)^\S+ \w+ {name}= *(?:(\d+)|\{{([^}}]*)\}}) (.*?)(?://|$)", header)
    # The parameter's default and range follow its values, and `%` is an empty value.
    values = match[3].split()[: int(match[1] or len(match[2].split()))] if match else []
    values = ["" if value == "%" else unquote(value) for value in values[:n_channels]]
    return values + [""] * (n_channels - len(values))


def _microvolts(text: str) -> float:
    """Return a value that may carry a unit, as `0.1muV` does, or NaN if it is no number."""
    found = _QUANTITY.fullmatch(text)
    return float(found[1]) * (microvolts_in(found[2]) or 1.0) if found else np.nan


def _state(vectors: Column, bits: range) -> Column:
    """Return a state's value at each sample, from its bits in the state vectors."""
    values = np.zeros(len(vectors), dtype=np.int64)
    for power, bit in enumerate(bits):
        values |= (vectors[:, bit // 8] >> bit % 8 & 1).astype(np.int64) << power
    return values
