"""Writing files atomically, so that an interrupted run never leaves half a file."""

import glob
import hashlib
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mindgrid.errors import MindgridError


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn an `OSError`, such as a full disk, into a message that `path` cannot be written."""
    try:
        yield
    except OSError as error:
        raise MindgridError(
            f"cannot write {path}: {error.strerror or error}. "
            "Check the free space and permissions, then run the same command again."
        ) from error


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """Yield a temporary path for a file or a new folder, which becomes `path` if all goes well."""
    with _draft_of(path) as draft:
        yield draft
        draft.replace(path)


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """Yield a path of the same name in a temporary folder beside `path`."""
    with _draft_of(path) as folder:
        folder.mkdir()
        yield folder / path.name


@contextmanager
def _draft_of(path: Path) -> Iterator[Path]:
    # Process ids repeat across the nodes of a cluster.
    draft = path.with_name(f".{path.name}.{os.urandom(6).hex()}.part")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
        finally:
            _discard(draft)


def remove_drafts(path: Path) -> None:
    """Remove the drafts of `path` that killed processes left. No process may be writing it now."""
    for draft in path.parent.glob(f".{glob.escape(path.name)}.*.part"):
        _discard(draft)


def write_bytes(path: Path, content: bytes | memoryview) -> None:
    """Write a file atomically."""
    with atomically(path) as draft:
        draft.write_bytes(content)


def remove(file: Path) -> None:
    """Delete a file, if it is there."""
    with writing(file):
        file.unlink(missing_ok=True)


def sha256(file: str | Path) -> str:
    """Hash a file of any size."""
    with Path(file).open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _discard(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    elif path.exists():
        path.unlink()
