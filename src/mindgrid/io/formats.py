"""Opens a recording in any format. Each format's reader is imported when a file needs it."""

import dataclasses
import importlib
from pathlib import Path

from mindgrid.arrays import Floats
from mindgrid.errors import MindgridError
from mindgrid.io.assembling import as_recording, reporting
from mindgrid.io.contents import WHOLE, Contents, Reader
from mindgrid.io.examining import examined
from mindgrid.io.files import format_of, main_file, unknown_format
from mindgrid.io.recording import Recording
from mindgrid.study.reading import Reading

READERS = {
    **dict.fromkeys(("EDF", "BDF"), "mindgrid.io.readers.edf"),
    "GDF": "mindgrid.io.readers.gdf",
    "BrainVision": "mindgrid.io.readers.brainvision",
    "EEGLAB": "mindgrid.io.readers.eeglab",
    "FIF": "mindgrid.io.readers.fif",
    "XDF": "mindgrid.io.readers.xdf",
    "Neuroscan": "mindgrid.io.readers.neuroscan",
    "BCI2000": "mindgrid.io.readers.bci2000",
    "Persyst": "mindgrid.io.readers.persyst",
    **dict.fromkeys(
        ("ANT", "Curry", "EGI", "eXimia", "NEDF", "Nicolet", "Nihon Kohden"),
        "mindgrid.io.readers.vendors",
    ),
    **dict.fromkeys(("MAT", "NumPy"), "mindgrid.io.matrices.variables"),
    "text": "mindgrid.io.tables.delimited",
}

_latest: dict[object, Reader] = {}
"""The samples of the last file that had to be loaded whole. No other file's are kept."""


def open_recording(
    path: Path,
    *,
    name: str | None = None,
    rate: float | None = None,
    reading: Reading | None = None,
) -> Recording:
    """Open a recording without holding its samples.

    `name` defaults to the file's. `rate` is for a file that states none, and takes the place of
    `reading.sampling_rate`. Raises `MindgridError` for a file that cannot be analysed.
    """
    reading = reading or Reading()
    if rate is not None:
        reading = dataclasses.replace(reading, sampling_rate=rate)
    return as_recording(path, read_contents(path, reading), name or path.name, reading)


def read_contents(path: Path, reading: Reading) -> Contents:
    """Return what the reader of a file's format finds in it, and what its values say."""
    path = main_file(path)
    if not path.is_file():
        raise MindgridError(f"{path} is not a file. Check the path.")
    if path.stat().st_size == 0:
        raise MindgridError(f"{path} is empty. Copy or export it again.")
    token, home = object(), path.absolute()
    with reporting(path):
        contents = examined(path, _read(path, reading, token), reading.label_column)
    if not contents.loaded:
        return contents

    def read(positions: list[int], span: slice = WHOLE, /) -> Floats:
        return (_latest.get(token) or _read(home, reading, token).read)(positions, span)

    return dataclasses.replace(contents, read=read)


def reader_module(path: Path) -> str | None:
    """Return the name of the one module that reads a file, or `None` if no reader takes it."""
    return READERS.get(format_of(main_file(path)) or "")


def _read(path: Path, reading: Reading, token: object) -> Contents:
    if (module := reader_module(path)) is None:
        raise unknown_format(path)
    _latest.clear()
    contents: Contents = importlib.import_module(module).read(path, reading)
    if contents.loaded:
        _latest[token] = contents.read
    return contents
