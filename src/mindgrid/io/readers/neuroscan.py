"""Neuroscan's `.cnt`, whose header does not say whether a sample has 16 or 32 bits."""

import dataclasses
import shutil
import struct
import tempfile
from pathlib import Path
from typing import Any

import mne
import numpy as np

from mindgrid.errors import MindgridError
from mindgrid.io.contents import MAX_LOADED_BYTES, Contents, check_size, cut_short
from mindgrid.io.raw import from_raw
from mindgrid.study.reading import Reading

HEADER, CHANNEL = 900, 75
"""Bytes of the general header, and of each channel's."""
N_CHANNELS, N_SAMPLES, TABLE, BLOCK = 370, 864, 886, 894
"""The byte offsets of four fields in the header. The table of events follows the samples."""


def read(path: Path, reading: Reading) -> Contents:
    """Open a continuous recording."""
    with path.open("rb") as file:
        header = file.read(HEADER)
    n_channels = int.from_bytes(header[N_CHANNELS:][:2], "little")
    samples_start, size = HEADER + CHANNEL * n_channels, path.stat().st_size
    if not n_channels or size <= samples_start:
        raise MindgridError(f"{path} is neither Neuroscan's nor ANT's .cnt. Export it again.")
    n_declared, table_start, block_bytes = (
        struct.unpack_from("<i", header, at)[0] for at in (N_SAMPLES, TABLE, BLOCK)
    )
    samples_end = table_start if samples_start < table_start <= size < 2e9 else size
    if n_declared > 0 and table_start - samples_start in (
        2 * n_channels * n_declared,
        4 * n_channels * n_declared,
    ):
        sample_bytes = (table_start - samples_start) // (n_channels * n_declared)
    else:
        sample_bytes = _width(path, samples_start, samples_end, n_channels, block_bytes)
    if size >= 2e9 or _has_table(path, table_start, samples_start):
        contents = from_raw(_open(path, sample_bytes, recount=size < 2e9))
    else:
        contents = _without_table(
            path,
            samples_end
            - (samples_end - samples_start) % (n_channels * max(sample_bytes, block_bytes)),
            sample_bytes,
        )
    # Every channel has a place on the screen, which MNE takes for one on the head.
    return dataclasses.replace(contents, kinds={}, applied_scale=1.0)


def _open(path: Path, width: int, recount: bool = True, preload: bool = False) -> Any:
    return mne.io.read_raw_cnt(
        path,
        data_format="int16" if width == 2 else "int32",
        recompute_n_samples=recount,
        preload=preload,
        verbose="error",
    )


def _width(path: Path, samples_start: int, end: int, n_channels: int, block_bytes: int) -> int:
    """Return 2 or 4 bytes a sample. In a 32-bit sample, the upper 16 bits barely change."""
    halves = np.fromfile(
        path, "<i2", min((end - samples_start) // 4, 500 * n_channels) * 2, offset=samples_start
    )
    if block_bytes > 4:  # Each channel has that many bytes in a row.
        steps = np.diff(halves.reshape(-1, 2).astype(float), axis=0)
    else:
        frames = halves[: len(halves) - len(halves) % (2 * n_channels)].reshape(-1, n_channels, 2)
        steps = np.diff(frames.astype(float), axis=0).reshape(-1, 2)
    lower, upper = np.median(np.abs(steps), axis=0)
    return 4 if upper < 0.1 * lower else 2


def _has_table(path: Path, table_start: int, samples_start: int) -> bool:
    """Return whether the file holds its whole table of events."""
    with path.open("rb") as file:
        file.seek(max(table_start, 0))
        tag = file.read(9)
    length = int.from_bytes(tag[1:5], "little")
    return (
        table_start > samples_start
        and len(tag) == 9
        and table_start + 9 + length <= path.stat().st_size
    )


def _without_table(path: Path, end: int, width: int) -> Contents:
    """Load a file that breaks off, from a copy that ends in an empty table, as MNE needs."""
    check_size(path, MAX_LOADED_BYTES // 4)
    with tempfile.TemporaryDirectory() as folder:
        with shutil.copyfile(path, Path(folder) / "whole.cnt").open("r+b") as file:
            file.seek(TABLE)
            file.write(struct.pack("<i", end))
            file.seek(end)
            file.write(struct.pack("<Bii", 2, 0, 0))
        contents = from_raw(_open(Path(file.name), width, preload=True))
    lost = "all its events, which are stored at the end, and any later signal"
    return dataclasses.replace(
        contents, warnings=[cut_short(contents.n_times / contents.rate, lost)]
    )
