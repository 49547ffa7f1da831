"""Records which files a user's code loads, whether by `import`, `runpy`, `exec` or its path.

`own_code` runs the user's code under `tracing`, so that these files can enter the cache keys.
"""

import contextlib
import functools
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mindgrid.project import PACKAGE
from mindgrid.storage import sha256

_SITES = ("site-packages", "dist-packages")

checksums: dict[Path, str] = {}
"""The checksum of each of the user's files, at the time when it was loaded."""
_added: set[str] = set()
"""The entries that users' code has added to `sys.path`."""
_traces: list[set[Path]] = []
"""The files loaded so far in each open `tracing` block, with the innermost block last."""


@contextlib.contextmanager
def tracing(loaded: set[Path]) -> Iterator[None]:
    """Add to `loaded` the code that is run or read from outside Python's library and mindgrid."""
    _add_audit_hook()
    before = set(sys.path)
    _traces.append(loaded)
    try:
        yield
    finally:
        _traces.pop()
        _added.update(set(sys.path) - before)


def note(file: Path, loaded: set[Path]) -> None:
    """Add one file to a trace."""
    if not _is_shipped(file) and file.is_file():
        loaded.add(file)
        if not library_of(file) and file not in checksums:
            checksums[file] = ""  # Otherwise opening it for its checksum would note it again.
            checksums[file] = sha256(file)


def usual_path() -> list[str]:
    """Return `sys.path` without the entries that the user's code has added."""
    return [entry for entry in sys.path if entry not in _added]


def library_of(file: Path) -> str | None:
    """Return the import name of the installed library that a file belongs to."""
    for site in _sites_above(file.parent, file.name):
        if site in _absolute(tuple(usual_path()), Path.cwd()):
            return _import_name(file.relative_to(site).parts[0])
    return None


def is_own(file: Path) -> bool:
    """Say whether a file is Python source that is neither installed nor mindgrid's."""
    installed = _sites_above(file.parent, file.name)
    return file.suffix == ".py" and not installed and not _is_shipped(file)


@functools.cache
def _sites_above(folder: Path, entry: str) -> tuple[Path, ...]:
    """Return the installation folders, such as site-packages, that contain `folder / entry`.

    The nearest comes first. A cluster's environment modules put libraries in folders of any name on
    PYTHONPATH. Such a library is recognised by the metadata that its installer left beside it, or
    by being a link into site-packages.
    """
    is_site = folder.name in _SITES or _import_name(entry) in _installed_in(folder)
    if not is_site and (folder / entry).is_symlink():
        is_site = (folder / entry).resolve().parent.name in _SITES
    further_up = _sites_above(folder.parent, folder.name) if folder.name else ()
    return (folder, *further_up) if is_site else further_up


@functools.cache
def _installed_in(folder: Path) -> set[str]:
    """Return the import names that an installer has recorded in a folder."""
    # The egg-info of a project under development has no version, and so no hyphen, in its name.
    patterns = ("*.dist-info/RECORD", "*.dist-info/top_level.txt", "*-*.egg-info/top_level.txt")
    names = set()
    for pattern in () if folder.name in _SITES else patterns:
        with contextlib.suppress(OSError):
            for listing in folder.glob(pattern):
                for line in listing.read_text(errors="replace").splitlines():
                    names.add(_import_name(line.partition("/")[0]))
    return names - {""}


def _import_name(entry: str) -> str:
    return entry.partition(".")[0]


@functools.lru_cache(maxsize=8)
def _absolute(folders: tuple[str, ...], current: Path) -> set[Path]:
    return {current / folder for folder in folders}


def _is_shipped(file: Path) -> bool:
    """Say whether a file belongs to Python's standard library or to mindgrid."""
    standard = file.is_relative_to(_standard_library()) and set(_SITES).isdisjoint(file.parts)
    return standard or file.is_relative_to(PACKAGE)


@functools.cache
def _standard_library() -> str:
    return sysconfig.get_path("stdlib")


@functools.cache
def _add_audit_hook() -> None:
    # Unlike `sys.modules`, this also shows `runpy`, `exec` and modules loaded by their path.
    sys.addaudithook(_on_audit_event)


def _on_audit_event(event: str, arguments: tuple[Any, ...]) -> None:
    if not _traces:
        return
    if event == "exec":
        name = getattr(arguments[0], "co_filename", None)
    elif event == "import":
        name = arguments[1]  # Given for compiled extensions.
    elif event == "open" and str(arguments[0]).endswith(".py") and "r" in str(arguments[1]):
        name = arguments[0]
    else:
        return
    if name:
        with contextlib.suppress(OSError):
            note(Path(name).absolute(), _traces[-1])
