"""The formats that MNE reads: ANT, Curry, EGI, eXimia, NEDF, Nicolet and Nihon Kohden."""

import contextlib
import dataclasses
import importlib.util
import io
import itertools
import logging
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

import mne
import numpy as np

from mindgrid.arrays import Floats
from mindgrid.errors import MindgridError
from mindgrid.io.channels import Kind, is_site
from mindgrid.io.contents import WHOLE, Contents, cut_short, truncated
from mindgrid.io.files import MFF_HEAD, format_of
from mindgrid.io.raw import from_epochs, from_raw, readable, shortened
from mindgrid.io.readers.mending import mended_curry, mended_egi, mended_mff
from mindgrid.study.reading import Reading

PACKAGES = {"ANT": "antio", "Curry": "curryreader", "EGI": "mffpy", "NEDF": "defusedxml"}
OPENERS = {
    "ANT": "read_raw_ant",
    "Curry": "read_raw_curry",
    "EGI": "read_raw_egi",
    "eXimia": "read_raw_eximia",
    "NEDF": "read_raw_nedf",
    "Nicolet": "read_raw_nicolet",
    "Nihon Kohden": "read_raw_nihon",
}
NEDF_BLOCK = 5
"""Samples in a block."""


def read(path: Path, reading: Reading) -> Contents:
    """Open a file through MNE."""
    kind = format_of(path) or ""
    if (package := PACKAGES.get(kind)) and not importlib.util.find_spec(package):
        raise MindgridError(
            f"{path} is in {kind}'s format. To read it, run `pip install {package}`."
        )
    if kind == "ANT":
        _check_ant(path)
    source = path.parent if path.name == MFF_HEAD else path
    mend = mended_mff if source != path else {"Curry": mended_curry, "EGI": mended_egi}.get(kind)
    with _quietly(), tempfile.TemporaryDirectory() as folder:
        copy = mend(source, Path(folder)) if mend else None
        options = {"ch_type": "eeg"} if kind == "Nicolet" else {}
        try:
            opener = getattr(mne.io, OPENERS[kind])
            data = opener(copy or source, preload=bool(copy), verbose="error", **options)
        except FileNotFoundError as error:
            raise MindgridError(
                f"{path} needs the other files of its recording beside it ({error}). Copy them too."
            ) from error
        is_raw = isinstance(data, mne.io.BaseRaw)
        contents = from_raw(data) if is_raw else from_epochs(data, reading.label_column)

    def read(positions: list[int], span: slice = WHOLE, /) -> Floats:
        start, stop, _ = span.indices(contents.n_times)
        # MNE misplaces samples if a read starts within NEDF's block, or crosses Nihon Kohden's.
        first = start - start % NEDF_BLOCK if kind == "NEDF" else start
        inside = {gap for gap in contents.gaps if first < gap < stop and kind == "Nihon Kohden"}
        spans = itertools.starmap(slice, itertools.pairwise([first, *sorted(inside), stop]))
        with _quietly():
            parts = [contents.read(positions, own) for own in spans]
        return (np.hstack(parts) if inside else parts[0])[:, start - first :]

    # A position shows nothing here: EGI gives one to its reference, which is all zeros.
    kinds = {i: own for i, own in contents.kinds.items() if own != "eeg"}
    opened = dataclasses.replace(contents, read=read, kinds=kinds)
    if copy:
        lost = "the rest of what its header declares, and the events there"
        warning = cut_short(opened.n_times / opened.rate, lost)
        opened = dataclasses.replace(opened, warnings=[warning])
    if kind == "Nihon Kohden":
        opened = _nihon_kohden(path, opened)
    if kind == "EGI":
        opened = _egi(opened, reading, is_folder=source != path)
    if kind == "eXimia":
        opened = _eximia(path, opened, data.info["chs"][-1]["cal"])
    if kind == "Nicolet":
        return shortened(path, opened, path.stat().st_size // (2 * len(opened.labels)))
    return readable(path, opened)


def _check_ant(path: Path) -> None:
    """Refuse a file that is cut short, on which ANT's library would crash the process."""
    with path.open("rb") as file:
        head = file.read(12)
    width = 8 if head.startswith(b"RF64") else 4
    declared = int.from_bytes(head[4 : 4 + width], "little")
    if not 4 < declared <= path.stat().st_size - 4 - width:
        raise truncated(path, "the list of its channels and blocks, at its end, is missing")


def _egi(contents: Contents, reading: Reading, is_folder: bool) -> Contents:
    """Tell the net from its reference, and keep one of the two copies that MNE makes of events."""
    labels = contents.labels
    references = [i for i, label in enumerate(labels) if re.match(r"(?i)vref|vertex", label)]
    kinds: dict[int, Kind] = {**contents.kinds, **dict.fromkeys(references, "other")}
    contents = dataclasses.replace(
        contents,
        kinds=kinds,
        reasons={**contents.reasons, **dict.fromkeys(references, "it is the reference")},
        electrodes=[i for i, label in enumerate(labels) if re.fullmatch(r"E\d+", label)],
    )
    if reading.label_column:
        return contents
    # In the older format, each sample of a pulse has become an annotation.
    marked = set() if is_folder else {(event.label, event.start) for event in contents.events}
    firsts = [event for event in contents.events if (event.label, event.start - 1) not in marked]
    return dataclasses.replace(contents, events=firsts, labelled=True)


def _eximia(path: Path, contents: Contents, step: float) -> Contents:
    """MNE takes the converter's step of 0.076 µV for as many volts."""
    wrong = [step > 1e-3 and i not in contents.triggers for i in range(len(contents.labels))]
    factors = np.where(wrong, 1e-6, 1.0)[:, None]

    def read(positions: list[int], span: slice = WHOLE, /) -> Floats:
        return factors[positions] * contents.read(positions, span)

    warning = cut_short(contents.n_times / contents.rate, "part of a sample, and whatever followed")
    is_cut = path.stat().st_size % (2 * len(factors)) > 0
    return dataclasses.replace(contents, read=read, warnings=[warning] * is_cut)


def _nihon_kohden(path: Path, contents: Contents) -> Contents:
    # Its types are MNE's guesses from single letters, such as the Z of CZ.
    kinds = {i: own for i, own in contents.kinds.items() if not is_site(contents.labels[i])}
    warnings = [
        f"Its {end} file is missing, and {lost} with it."
        for end, lost in ((".LOG", "its events"), (".21E", "the names that were given to channels"))
        if not path.with_suffix(end).is_file()
    ]
    return dataclasses.replace(contents, kinds=kinds, warnings=warnings)


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """Keep mffpy from printing, and curryreader from configuring the program's logging."""
    root, handler = logging.getLogger(), logging.NullHandler()
    root.addHandler(handler)
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            yield
    finally:
        root.removeHandler(handler)
