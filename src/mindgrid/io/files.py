"""Tell a file's format, find the files that make up a recording, and list those in a folder.

Nothing here reads samples, so it is quick enough for planning a study.
"""

import contextlib
import itertools
import logging
import os
import re
from collections import deque
from collections.abc import Iterable
from pathlib import Path

from mindgrid.errors import MindgridError
from mindgrid.naming import natural
from mindgrid.text import decode

FORMATS = {
    ".edf": "EDF",
    ".bdf": "BDF",
    ".gdf": "GDF",
    **dict.fromkeys((".vhdr", ".ahdr"), "BrainVision"),
    ".set": "EEGLAB",
    **dict.fromkeys((".fif", ".fif.gz"), "FIF"),
    ".xdf": "XDF",
    ".cnt": "Neuroscan",
    ".cdt": "Curry",
    ".mff": "EGI",
    ".lay": "Persyst",
    ".nedf": "NEDF",
    ".nxe": "eXimia",
    ".mat": "MAT",
    **dict.fromkeys((".npy", ".npz"), "NumPy"),
    **dict.fromkeys((".csv", ".tsv", ".txt", ".dat"), "text"),
}
"""The format of each file ending. `READERS` in `io/formats.py` gives each format its reader."""
BEGINNINGS = {
    (".cnt", "ANT"): rb"RIFF|RF64",
    (".eeg", "Nihon Kohden"): rb"(EEG|QI|DAE)-\d{3}",
    (".dat", "BCI2000"): rb"BCI2000V=|HeaderLen=",
    (".raw", "EGI"): rb"\0\0\0[\x02-\x07]",
    (".rec", "EDF"): rb"0 {7}",
}
"""How a file begins, for the formats that share an ending with others."""
HEADERS = {
    **dict.fromkeys((".eeg", ".vmrk"), ".vhdr"),
    ".fdt": ".set",
    **dict.fromkeys((".dpa", ".dpo", ".cef", ".ceo"), ".cdt"),
    **dict.fromkeys((".dap", ".rs3"), ".dat"),
    **dict.fromkeys((".21e", ".pnt"), ".EEG"),
}
"""For the ending of a side file: the ending of the main file, which the user should list."""
COMPANIONS = {
    "ANT": (".evt", ".seg"),
    "Curry": (".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo", ".dap", ".rs3", ".cef", ".ceo"),
    "Nicolet": (".head",),
    "Nihon Kohden": (".21E", ".PNT", ".LOG"),
}
"""The endings of the side files that are read with a main file of each format."""
MFF_HEAD = "info.xml"
"""The file that stands for an EGI recording, which is a folder."""


def format_of(path: Path) -> str | None:
    """Return a file's format, from its name and, where that leaves a choice, its content."""
    suffix = path.suffix.lower()
    if path.name == MFF_HEAD and path.parent.suffix.lower() == ".mff":
        return "EGI"
    if suffix in (".edf", ".bdf", ".gdf"):  # Converters confuse these three endings.
        if _head(path).startswith(b"GDF"):
            return "GDF"
        if suffix == ".gdf" and re.match(rb"0 {7}|\xffBIOSEMI", _head(path)):
            return "EDF"
    for (end, name), beginning in BEGINNINGS.items():
        if suffix == end and re.match(beginning, _head(path)):
            return name
    if suffix == ".dat" and path.with_suffix(".dap").is_file():
        return "Curry"
    if suffix == ".data" and path.with_suffix(".head").is_file():
        return "Nicolet"
    if suffix == ".dat" and _header_of(path):
        return None
    return next((name for end, name in FORMATS.items() if path.name.lower().endswith(end)), None)


def main_file(path: Path) -> Path:
    """Return the file that stands for a recording, which in EGI's format is a folder."""
    return path / MFF_HEAD if is_bundle(path) else path


def is_bundle(path: Path) -> bool:
    """Return whether a path is a folder that is one recording."""
    return path.suffix.lower() == ".mff" and path.is_dir()


def unknown_format(path: Path) -> MindgridError:
    """Return the error for a file that no reader takes."""
    if path.suffix.lower() == ".eeg" and _head(path).startswith(b"Version 3"):
        return MindgridError(
            f"{path} holds Neuroscan's epochs, which MNE cannot read. Name its .cnt."
        )
    header = _header_of(path) or HEADERS.get(path.suffix.lower())
    if header:
        return MindgridError(f"{path} is only part of a recording. Name its {header} file.")
    return MindgridError(
        f"{path} is in no format that mindgrid reads. Export it as one of: {', '.join(FORMATS)}."
    )


def files_of(path: Path) -> list[Path]:
    """Return every file that is read for a recording, its `main_file` first."""
    path, parts = main_file(path), []
    kind = format_of(path)
    match kind:
        case "BrainVision":
            with contextlib.suppress(OSError):  # Reading the recording will say why.
                parts = list(brainvision_parts(path))
        case "Persyst":
            with contextlib.suppress(OSError):
                parts = [persyst_data(path)]
        case "EEGLAB":
            if path.with_suffix(".fdt").is_file():
                return [path, path.with_suffix(".fdt")]
            # A renamed .set still names its old .fdt, which then has no .set beside it.
            loose = sorted(path.parent.glob("*.fdt"))
            parts = [file for file in loose if not file.with_suffix(".set").exists()]
            if _header_of(path.with_suffix(".dat")) == ".set":
                parts.append(path.with_suffix(".dat"))
        case "FIF":
            # MNE splits a file of over 2 GB into `name-1.fif` and so on.
            numbered = (path.with_name(f"{path.stem}-{n}.fif") for n in itertools.count(1))
            parts = list(itertools.takewhile(Path.is_file, numbered))
        case "EGI" if path.name == MFF_HEAD:
            inside = sorted(path.parent.glob("[!.]*"))
            parts = [file for file in inside if file.suffix in (".xml", ".bin") and file != path]
        case _:
            parts = [path.with_suffix(end) for end in COMPANIONS.get(kind or "", ())]
    return [path, *(file for file in parts if file.is_file())]


def check_sources(path: Path, sources: Iterable[Path]) -> None:
    """Refuse a recording whose samples are in a file that `files_of` does not list.

    Cache keys cover only the listed files, so a change to any other would go unnoticed.
    """
    known = {file.resolve() for file in files_of(path)}
    for source in sources:
        if Path(source).resolve() not in known:
            raise MindgridError(
                f"{path} takes its samples from {Path(source).name}, which is named after "
                "another recording. Save it again under its own name."
            )


def header_text(path: Path) -> str:
    """Return the text of a header. A comment in an unknown code page is no error."""
    return decode(path.read_bytes())


def sections_of(header: str) -> dict[str, str]:
    """Return the text under each `[Section]` of a header, by its name in lower case."""
    found = re.findall(r"(?ms)^\[([^]\n]+)\][ \t]*$(.*?)(?=^\[|\Z)", header)
    return {name.lower(): text for name, text in reversed(found)}


def persyst_data(path: Path) -> Path:
    """Return the data file that a Persyst layout names."""
    entry = re.search(r"(?im)^File=(.+)", header_text(path))
    return path.parent / (re.split(r"[/\\]", entry[1].strip())[-1] if entry else f"{path.stem}.dat")


def brainvision_parts(path: Path) -> tuple[Path, Path]:
    """Return the data file and the marker file of a BrainVision header.

    Renaming the three files leaves the old names in the header. So files with the header's own
    name come before those that it names.
    """
    header = header_text(path)

    def part(key: str, suffix: str) -> Path:
        entry = re.search(rf"(?im)^{key}\s*=(.+)", header)
        name = re.split(r"[/\\]", entry[1].strip().replace("$b", path.stem))[-1] if entry else ""
        named = path.parent / (name or path.stem + suffix)
        ends = (named.suffix, named.suffix.lower(), named.suffix.upper())
        return next(filter(Path.is_file, map(path.with_suffix, ends)), named)

    return part("DataFile", ".eeg"), part("MarkerFile", path.suffix[:2].lower() + "mrk")


def _head(path: Path) -> bytes:
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(16)
    return b""


def _header_of(path: Path) -> str | None:
    """Return the ending of the header beside a `.dat` file that holds only its samples."""
    ends = [".vhdr", ".lay"] if path.suffix.lower() == ".dat" else []
    if ends and not re.fullmatch(rb"[\s -~]*", _head(path)):  # Text is an export of the .set.
        ends.append(".set")
    return next((end for end in ends if path.with_suffix(end).is_file()), None)


logger = logging.getLogger(__name__)

_SKIPPED = re.compile(
    r"^\.|^__MACOSX$|(^|_)(events|channels|electrodes|scans|sessions|participants)\.tsv$"
    r"|(?i:^(readme|licen[cs]e|sha\d+sums))"
)
"""Hidden files, and those that describe recordings."""


def recordings_in(root: Path) -> list[Path]:
    """Return the files below a folder that may be recordings, without their side files.

    Links are followed. A folder with several paths is listed once, preferably by its real path.
    """
    files, seen = [], {root.resolve(), *root.resolve().parents}
    waiting = deque(_listing(root))
    while waiting:
        path = waiting.popleft()
        if not os.path.isdir(path) or is_bundle(path):  # noqa: PTH112
            if format_of(path):
                files.append(path)
            elif path.is_symlink() and not os.path.exists(path):  # noqa: PTH110
                logger.warning("%s links to %s, which is not there.", path, path.readlink())
        elif path.resolve() not in seen:
            seen.add(path.resolve())
            for inner in _listing(path):
                (waiting.append if inner.is_symlink() else waiting.appendleft)(inner)
    parts = {part for file in files for part in files_of(file)[1:]}
    return sorted(set(files) - parts, key=lambda file: natural(file.as_posix()))


def _listing(folder: Path) -> list[Path]:
    try:
        inside = [path for path in folder.iterdir() if not _SKIPPED.search(path.name)]
        return sorted(inside, key=lambda path: (path.is_symlink(), natural(path.name)))
    except OSError as error:
        logger.warning("%s is left out: %s.", folder, error.strerror)
        return []
