"""Copies of Curry's and EGI's recordings whose headers agree with what is left of their samples.

MNE's readers of these refuse a file that is cut short, or mix up its last samples.
"""

import re
import shutil
import struct
from pathlib import Path

from mindgrid.errors import MindgridError
from mindgrid.io.contents import MAX_LOADED_BYTES, check_size, truncated
from mindgrid.io.files import files_of, header_text

SIGNAL = "signal1.bin"


def mended_curry(path: Path, folder: Path) -> Path | None:
    """Return a copy in `folder` that declares the samples it has, or `None` if it is whole."""
    header = next((f for f in files_of(path) if f.suffix in (".dpa", ".dpo", ".dap")), None)
    text = header_text(header) if header else ""
    keys = dict(reversed(re.findall(r"(?m)^\s*(\w+) *= *(\S+)", text)))
    if not header or keys.get("DataFormat") == "2" or keys.get("DataByteOrder") == "ASCII":
        return None
    n, declared, n_epochs = (
        int(keys.get(f"Num{key}", 1)) for key in ("Channels", "Samples", "Trials")
    )
    if (held := path.stat().st_size // (4 * n)) >= declared * n_epochs:
        return None
    if n_epochs > 1 or keys.get("DataSampOrder", "SAMP") != "SAMP" or held < 2:
        raise truncated(path, "it lacks whole channels or epochs")
    check_size(path, MAX_LOADED_BYTES // 2)
    for file in set(files_of(path)) - {header}:
        (folder / file.name).symlink_to(file.absolute())
    (folder / header.name).write_text(re.sub(r"(NumSamples *= *)\d+", rf"\g<1>{held}", text))
    return folder / path.name


def mended_egi(path: Path, folder: Path) -> Path | None:
    """Return a copy of a `.raw` file that declares the samples it has, or `None` if it is whole."""
    with path.open("rb") as file:
        version, n, declared, n_lines = struct.unpack(">i18xh6xih", file.read(36))
    if version % 2:
        raise MindgridError(f"{path} holds segments, which MNE cannot read. Export it unsegmented.")
    frame = (n + n_lines) * {2: 2, 4: 4, 6: 8}[version]
    if (held := (path.stat().st_size - 36 - 4 * n_lines) // frame) >= declared:
        return None
    if held < 2:
        raise truncated(path, "it holds none of its samples")
    check_size(path, MAX_LOADED_BYTES // 4)
    with shutil.copyfile(path, copy := folder / path.name).open("r+b") as file:
        file.seek(30)
        file.write(struct.pack(">i", held))
    return copy


def mended_mff(bundle: Path, folder: Path) -> Path | None:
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

    def shortened(epoch: re.Match[str]) -> str:
        own = {key: int(value) for key, value in re.findall(r"<(\w+)>(\d+)<", epoch[0])}
        if own["firstBlock"] > len(blocks):
            return ""
        if own["lastBlock"] > len(blocks):
            seconds = sum(length for _, length in blocks[own["firstBlock"] - 1 :])
            per_second = 1e9 if _counts_nanoseconds(bundle) else 1e6
            own["endTime"] = own["beginTime"] + round(seconds * per_second)
            own["lastBlock"] = len(blocks)
        return f"<epoch>{''.join(f'<{key}>{value}</{key}>' for key, value in own.items())}</epoch>"

    (copy := folder / bundle.name).mkdir()
    for file in set(bundle.iterdir()) - {signal, listing}:
        (copy / file.name).symlink_to(file.absolute())
    (copy / listing.name).write_text(re.sub(r"(?s)<epoch>.*?</epoch>", shortened, text), "utf-8")
    with shutil.copyfile(signal, copy / SIGNAL).open("r+b") as samples:
        samples.truncate(blocks[-1][0])
    return copy


def _counts_nanoseconds(bundle: Path) -> bool:
    return re.search(r"<mffVersion>0<", header_text(bundle / "info.xml")) is not None


def _whole_blocks(signal: Path) -> list[tuple[int, float]]:
    """Return the last byte and the seconds of each block. One without a header repeats the last."""
    blocks, size, n_bytes, seconds = [], signal.stat().st_size, 0, 0.0
    with signal.open("rb") as file:
        while len(head := file.read(16)) == 16:
            start = file.tell() - 16
            has_header, length, own_bytes, n = struct.unpack("<4i", head)
            if has_header:
                file.seek(4 * n, 1)
                if not (rate := int.from_bytes(file.read(4), "little") >> 8):
                    break
                n_bytes, seconds = own_bytes, own_bytes // (4 * n) / rate
            if not start < (end := start + (length if has_header else 4) + n_bytes) <= size:
                break
            blocks.append((file.seek(end), seconds))
    return blocks
