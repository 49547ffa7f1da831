"""Weights that were learned from other people, kept so that they are trained only once.

A subject's folds, controls and saved model are made by different jobs. The workflow therefore
names a folder of its cache, through which those jobs share the weights. Without a folder, as in a
direct call of a classifier, the weights are shared only within the process.
"""

import contextlib
import io
import zipfile
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from pathlib import Path

import numpy as np

from mindgrid.arrays import Fitted
from mindgrid.storage import write_bytes

MOST_IN_MEMORY = 4
"""Enough for the networks of one ensemble. Large networks have tens of megabytes each."""

_folder: ContextVar[Path | None] = ContextVar("folder", default=None)
_in_memory: dict[str, Fitted] = {}


@contextlib.contextmanager
def stored_in(folder: Path) -> Iterator[None]:
    """Within this block, `trained_once` reads and writes its files in `folder`."""
    token = _folder.set(folder)
    try:
        yield
    finally:
        _folder.reset(token)


def trained_once(key: str, train: Callable[[], Fitted]) -> Fitted:
    """Return the weights that are kept under `key`, or else call `train` and keep its result.

    `key` must be a checksum of everything that the result of `train` depends on.
    """
    folder = _folder.get()
    file = folder / f"{key}.npz" if folder else None
    stored = _read(file) if file else None
    weights = stored or _in_memory.pop(key, None) or train()

    _in_memory[key] = weights
    if len(_in_memory) > MOST_IN_MEMORY:
        oldest = next(iter(_in_memory))
        del _in_memory[oldest]
    if file and not stored:
        content = io.BytesIO()
        np.savez(content, allow_pickle=False, **weights)
        write_bytes(file, content.getvalue())
    return weights


def _read(file: Path) -> Fitted | None:
    """Return a file's arrays, or None if the file is missing or damaged."""
    try:
        with np.load(io.BytesIO(file.read_bytes()), allow_pickle=False) as archive:
            return dict(archive)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return None
