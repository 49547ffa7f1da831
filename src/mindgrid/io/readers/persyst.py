"""Persyst: a layout, and a file of samples.

MNE's reader needs a patient's birth date and the date of the test, which an anonymised layout
lacks, and takes no notice of pauses.
"""

import dataclasses
import re
from pathlib import Path

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.errors import MindgridError
from mindgrid.io.contents import (
    WHOLE,
    Contents,
    check_binary_transfer,
    cut_short,
    damaged,
    read_multiplexed,
)
from mindgrid.io.events import annotated
from mindgrid.io.files import header_text, persyst_data, sections_of
from mindgrid.study.reading import Reading

DAY_SECONDS = 86_400
DTYPES: dict[str, np.dtype] = {"0": np.dtype("<i2"), "7": np.dtype("<i4")}


def read(path: Path, reading: Reading) -> Contents:
    """Open a recording by its layout."""
    sections = sections_of(header_text(path))

    def pairs(section: str) -> list[tuple[str, str]]:
        return re.findall(r"(?m)^(.+?) *= *(.*?) *$", sections.get(section, ""))

    info = {key.lower(): value for key, value in pairs("fileinfo")}
    if info.get("datatype") not in DTYPES or not {"samplingrate", "waveformcount"} <= set(info):
        raise MindgridError(f"{path} is no Persyst layout of 16 or 32 bits. Export it again.")
    if info.get("filetype", "Interleaved").lower() != "interleaved":
        raise MindgridError(
            f"{path} has the FileType {info['filetype']}, and only Interleaved samples can be "
            "read. Export it from Persyst as Interleaved or as EDF."
        )
    data = persyst_data(path).absolute()
    if not data.is_file():
        raise MindgridError(f"{path} needs {data.name} beside it. Copy that file too.")
    n_channels, rate, dtype = (
        int(info["waveformcount"]),
        float(info["samplingrate"]),
        DTYPES[info["datatype"]],
    )
    offset, gain = int(info.get("headerlength", 0)), float(info.get("calibration", 1))
    n_times, leftover_bytes = divmod(data.stat().st_size - offset, n_channels * dtype.itemsize)
    names = {int(place) - 1: name for name, place in pairs("channelmap")}
    if n_channels < 1 or n_times < 2 or max(names, default=0) >= n_channels:
        raise damaged(path, f"its {n_channels} channels do not fit its channel map or {data.name}")
    check_binary_transfer(data, offset)

    def read(positions: list[int], span: slice = WHOLE, /) -> Floats:
        return gain * read_multiplexed(data, dtype, (n_times, n_channels), positions, span, offset)

    # Each row holds a sample's number and its time in seconds.
    clock = np.reshape(np.array(pairs("sampletimes"), dtype=float), (-1, 2))
    # The clock is a computer's, and is often written in whole seconds.
    # It counts the seconds of the day, and so starts again at midnight.
    pauses = np.diff(clock[:, 1] - clock[:, 0] / rate)
    paused = (np.abs(pauses) > 1) & (np.abs(pauses + DAY_SECONDS) > 1)
    contents = Contents(
        labels=[names.get(i, f"CH{i + 1}") for i in range(n_channels)],
        units=["uV" * ("calibration" in info)] * n_channels,
        rate=rate,
        n_times=n_times,
        read=read,
        gaps=clock[1:, 0][paused].astype(int).tolist(),
    )
    if leftover_bytes:
        warning = cut_short(n_times / rate, "part of a sample, and whatever followed it")
        contents = dataclasses.replace(contents, warnings=[warning])
    comments = re.findall(
        r"(?m)^([-\d.]+),([-\d.]+),[^,]*,[^,]*,(.*?) *$", sections.get("comments", "")
    )
    onsets, durations = ([float(comment[place]) for comment in comments] for place in (0, 1))
    return annotated(contents, [comment[2] for comment in comments], onsets, durations)
