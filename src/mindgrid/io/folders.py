"""The recordings in a folder."""

import logging
import os
import re
from collections import deque
from pathlib import Path

from mindgrid.io.files import files_of, format_of, is_bundle
from mindgrid.naming import natural

logger = logging.getLogger(__name__)

_SKIPPED = re.compile(
    r"^\.|^__MACOSX$|(^|_)(events|channels|electrodes|scans|sessions|participants)\.tsv$"
    r"|(?i:^(readme|licen[cs]e|sha\d+sums))"
)
"""Hidden files, and those that describe recordings."""


def recordings_in(root: Path) -> list[Path]:
    """Return the files below a folder that may be recordings, without their side files.

    Links are followed. A folder that has several paths is listed once, by its own if it can be.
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
