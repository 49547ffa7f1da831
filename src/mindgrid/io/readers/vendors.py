"""The formats that MNE reads: ANT, Curry, EGI, eXimia, NEDF, Nicolet and Nihon Kohden.

MNE refuses a Curry or EGI file that is cut short, or mixes up its last samples. It is therefore
given a temporary copy, whose header agrees with the samples that are left.
"""

import contextlib
import dataclasses
import importlib.util
import io
import itertools
import logging
import re
import shutil
import struct
import tempfile
from collections.abc import Iterator
from pathlib import Path

import mne
import numpy as np

from mindgrid.arrays import Floats
from mindgrid.errors import MindgridError
from mindgrid.io.channels import Kind, is_site
from mindgrid.io.contents import MAX_LOADED_BYTES, WHOLE, Contents, check_size, cut_short, truncated
from mindgrid.io.files import MFF_HEAD, files_of, format_of, header_text
from mindgrid.io.raw import from_epochs, from_raw, readable, shortened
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
    format_name = format_of(path) or ""
    package = PACKAGES.get(format_name)
    if package and not importlib.util.find_spec(package):
        raise MindgridError(
            f"{path} is in {format_name}'s format. To read it, run `pip install {package}`."
        )
    source = path.parent if path.name == MFF_HEAD else path
    repair = (
        _repaired_mff
        if source != path
        else {"Curry": _repaired_curry, "EGI": _repaired_egi}.get(format_name)
    )
    with _quietly(), tempfile.TemporaryDirectory() as folder:
        copy = repair(source, Path(folder)) if repair else None
        options = {"ch_type": "eeg"} if format_name == "Nicolet" else {}
        try:
            opener = getattr(mne.io, OPENERS[format_name])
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
        first = start - start % NEDF_BLOCK if format_name == "NEDF" else start
        inner_gaps = {
            gap for gap in contents.gaps if first < gap < stop and format_name == "Nihon Kohden"
        }
        spans = itertools.starmap(slice, itertools.pairwise([first, *sorted(inner_gaps), stop]))
        with _quietly():
            parts = [contents.read(positions, part) for part in spans]
        return (np.hstack(parts) if inner_gaps else parts[0])[:, start - first :]

    # Coordinates do not show that a channel is EEG: EGI gives them to its all-zero reference.
    kinds = {i: stated for i, stated in contents.kinds.items() if stated != "eeg"}
    opened = dataclasses.replace(contents, read=read, kinds=kinds, applied_scale=1.0)
    if copy:
        lost = "the rest of what its header declares, and the events there"
        warning = cut_short(opened.n_times / opened.rate, lost)
        opened = dataclasses.replace(opened, warnings=[warning])
    if format_name == "Nihon Kohden":
        opened = _nihon_kohden(path, opened)
    if format_name == "EGI":
        opened = _egi(opened, reading, is_folder=source != path)
    if format_name == "eXimia":
        opened = _eximia(path, opened, data.info["chs"][-1]["cal"])
    if format_name == "Nicolet":
        return shortened(path, opened, path.stat().st_size // (2 * len(opened.labels)))
    return readable(path, opened)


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
    """Correct the scale, since MNE takes the converter's step of 0.076 µV for 0.076 V."""
    wrong = [step > 1e-3 and i not in contents.triggers for i in range(len(contents.labels))]
    factors = np.where(wrong, 1e-6, 1.0)[:, None]

    def read(positions: list[int], span: slice = WHOLE, /) -> Floats:
        return factors[positions] * contents.read(positions, span)

    warning = cut_short(contents.n_times / contents.rate, "part of a sample, and whatever followed")
    is_cut = path.stat().st_size % (2 * len(factors)) > 0
    return dataclasses.replace(contents, read=read, warnings=[warning] if is_cut else [])


def _nihon_kohden(path: Path, contents: Contents) -> Contents:
    # Its types are MNE's guesses from single letters, such as the Z of CZ.
    kinds = {i: kind for i, kind in contents.kinds.items() if not is_site(contents.labels[i])}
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


SIGNAL = "signal1.bin"


def _repaired_curry(path: Path, folder: Path) -> Path | None:
    """Return a copy in `folder` that declares the samples it has, or `None` if it is whole."""
    header = next((f for f in files_of(path) if f.suffix in (".dpa", ".dpo", ".dap")), None)
    text = header_text(header) if header else ""
    keys = dict(reversed(re.findall(r"(?m)^\s*(\w+) *= *(\S+)", text)))
    if not header or keys.get("DataFormat") == "2" or keys.get("DataByteOrder") == "ASCII":
        return None
    n_channels, declared, n_epochs = (
        int(keys.get(f"Num{key}", 1)) for key in ("Channels", "Samples", "Trials")
    )
    n_times_in_file = path.stat().st_size // (4 * n_channels)
    if n_times_in_file >= declared * n_epochs:
        return None
    if n_epochs > 1 or keys.get("DataSampOrder", "SAMP") != "SAMP" or n_times_in_file < 2:
        raise truncated(path, "it lacks whole channels or epochs")
    check_size(path, MAX_LOADED_BYTES // 2)
    for file in set(files_of(path)) - {header}:
        (folder / file.name).symlink_to(file.absolute())
    (folder / header.name).write_text(
        re.sub(r"(NumSamples *= *)\d+", rf"\g<1>{n_times_in_file}", text)
    )
    return folder / path.name


def _repaired_egi(path: Path, folder: Path) -> Path | None:
    """Return a copy of a `.raw` file that declares the samples it has, or `None` if it is whole."""
    with path.open("rb") as file:
        version, n_channels, declared, n_lines = struct.unpack(">i18xh6xih", file.read(36))
    if version % 2:
        raise MindgridError(f"{path} holds segments, which MNE cannot read. Export it unsegmented.")
    sample_bytes = (n_channels + n_lines) * {2: 2, 4: 4, 6: 8}[version]
    n_times_in_file = (path.stat().st_size - 36 - 4 * n_lines) // sample_bytes
    if n_times_in_file >= declared:
        return None
    if n_times_in_file < 2:
        raise truncated(path, "it holds none of its samples")
    check_size(path, MAX_LOADED_BYTES // 4)
    copy = shutil.copyfile(path, folder / path.name)
    with copy.open("r+b") as file:
        file.seek(30)
        file.write(struct.pack(">i", n_times_in_file))
    return copy


def _repaired_mff(bundle: Path, folder: Path) -> Path | None:
    """Return a copy in `folder` that ends with its last whole block, or `None` if it is whole."""
    signal, listing = bundle / SIGNAL, bundle / "epochs.xml"
    if not (signal.is_file() and listing.is_file()):
        return None
    blocks, text = _whole_blocks(signal), listing.read_text("utf-8")
    if max(map(int, re.findall(r"<lastBlock>(\d+)", text)), default=0) <= len(blocks):
        return None
    if not blocks:
        raise truncated(signal, "it ends within its first block")
    check_size(signal, MAX_LOADED_BYTES // 2)

    def shortened_epoch(epoch: re.Match[str]) -> str:
        fields = {key: int(value) for key, value in re.findall(r"<(\w+)>(\d+)<", epoch[0])}
        if fields["firstBlock"] > len(blocks):
            return ""
        if fields["lastBlock"] > len(blocks):
            seconds = sum(length for _, length in blocks[fields["firstBlock"] - 1 :])
            per_second = 1e9 if _counts_nanoseconds(bundle) else 1e6
            fields["endTime"] = fields["beginTime"] + round(seconds * per_second)
            fields["lastBlock"] = len(blocks)
        return (
            f"<epoch>{''.join(f'<{key}>{value}</{key}>' for key, value in fields.items())}</epoch>"
        )

    copy = folder / bundle.name
    copy.mkdir()
    for file in set(bundle.iterdir()) - {signal, listing}:
        (copy / file.name).symlink_to(file.absolute())
    (copy / listing.name).write_text(
        re.sub(r"(?s)<epoch>.*?</epoch>", shortened_epoch, text), "utf-8"
    )
    with shutil.copyfile(signal, copy / SIGNAL).open("r+b") as samples:
        samples.truncate(blocks[-1][0])
    return copy


def _counts_nanoseconds(bundle: Path) -> bool:
    return re.search(r"<mffVersion>0<", header_text(bundle / "info.xml")) is not None


def _whole_blocks(signal: Path) -> list[tuple[int, float]]:
    """Return the last byte and the seconds of each block. One without a header repeats the last."""
    blocks, size, n_bytes, seconds = [], signal.stat().st_size, 0, 0.0
    with signal.open("rb") as file:
        while file.tell() + 16 <= size:
            head = file.read(16)
            start = file.tell() - 16
            has_header, length, block_bytes, n = struct.unpack("<4i", head)
            if has_header:
                file.seek(4 * n, 1)
                rate = int.from_bytes(file.read(4), "little") >> 8
                if not rate:
                    break
                n_bytes, seconds = block_bytes, block_bytes // (4 * n) / rate
            end = start + (length if has_header else 4) + n_bytes
            if not start < end <= size:
                break
            blocks.append((file.seek(end), seconds))
    return blocks
