"""BCI2000's `.dat`. MNE reads the stored numbers, and the header gives their gains and names."""

import dataclasses
import re
from pathlib import Path
from urllib.parse import unquote

import mne
import numpy as np

from mindgrid.arrays import Floats
from mindgrid.errors import MindgridError, suggest
from mindgrid.io.contents import (
    MAX_LOADED_BYTES,
    WHOLE,
    Contents,
    check_size,
    cut_short,
    runs,
)
from mindgrid.io.events import Column, markers
from mindgrid.io.units import microvolts_in
from mindgrid.study.reading import Reading
from mindgrid.text import decode

CUES = ("StimulusCode", "TargetCode")
"""The states that hold the cue, in a stimulus task and in a cursor task."""


def read(path: Path, reading: Reading) -> Contents:
    """Load a run. `recordings.label_column` may name any of its states."""
    check_size(path, MAX_LOADED_BYTES // 4)
    raw = mne.io.read_raw_bci2k(path, preload=True, verbose="error")
    with path.open("rb") as file:
        first = dict(re.findall(r"(\w+)= *(\S+)", decode(file.readline())))
        file.seek(0)
        header = decode(file.read(offset := int(first["HeaderLen"])))
    n, rate = int(first["SourceCh"]), float(raw.info["sfreq"])

    def listed(name: str, default: list[str]) -> list[str]:
        found = re.search(rf"(?m)^\S+ \w+ {name}= *(?:\d+|\{{[^}}]*\}}) (.*?)(?://|$)", header)
        values = found[1].split()[:n] if found and not found[0].count(f"{name}= 0 ") else []
        return [unquote(value) for value in values] if len(values) == n else default

    gains = np.array([[_gain(gain)] for gain in listed("SourceChGain", ["nan"] * n)])
    zeros = np.array([[_gain(zero)] for zero in listed("SourceChOffset", ["0"] * n)])

    def read(positions: list[int], span: slice = WHOLE, /) -> Floats:
        stored = raw.get_data(positions, *span.indices(raw.n_times)[:2], verbose="error")
        return (stored - np.nan_to_num(zeros[positions])) * np.nan_to_num(gains[positions], nan=1)

    width = n * np.dtype(first.get("DataFormat", "int16")).itemsize
    frame = width + int(first["StatevectorLen"])
    vectors = np.memmap(path, np.uint8, "r", offset, (raw.n_times, frame))[:, width:]
    states = {
        name: (int(length), 8 * int(byte) + int(bit))
        for name, length, byte, bit in re.findall(r"(?m)^(\w+) (\d+) \d+ (\d+) (\d+) *$", header)
    }
    if (wanted := reading.label_column) and wanted not in states:
        raise MindgridError(
            f"{path} has no state '{wanted}', which recordings.label_column names. "
            + suggest(wanted, states)
        )
    cues = (
        markers({name: _state(vectors, *states[name])})
        for name in ([wanted] if wanted else CUES)
        if name in states
    )
    contents = Contents(
        labels=listed("ChannelNames", raw.ch_names[:n]),
        units=["" if np.isnan(gain) else "uV" for gain in gains.ravel()],
        rate=rate,
        n_times=int(raw.n_times),
        read=read,
        events=next(filter(None, cues), []),
        labelled=True,
        loaded=True,
    )
    if "Running" in states:
        restarts = [at for on, at, _ in runs(_state(vectors, *states["Running"])) if on][1:]
        contents = dataclasses.replace(contents, gaps=restarts)
    if (path.stat().st_size - offset) % frame:
        warning = cut_short(raw.n_times / rate, "part of a sample, and whatever followed it")
        contents = dataclasses.replace(contents, warnings=[warning])
    return contents


def _gain(text: str) -> float:
    """Return a value in µV. It may carry a unit, as in `0.1muV`."""
    found = re.fullmatch(r"([-+]?[\d.]+(?:[eE][-+]?\d+)?)(\w*)", text)
    return float(found[1]) * (microvolts_in(found[2]) or 1.0) if found else np.nan


def _state(vectors: Column, length: int, first: int) -> Column:
    values = np.zeros(len(vectors), dtype=np.int64)
    for place, bit in enumerate(range(first, first + length)):
        values |= (vectors[:, bit // 8] >> bit % 8 & 1).astype(np.int64) << place
    return values
