"""MATLAB's files, in which a struct becomes a mapping and an array of structs a list of them."""

import math
import struct
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from mindgrid.io.contents import MAX_LOADED_BYTES, check_size, damaged, truncated
from mindgrid.io.events import label_of

Struct = Mapping[str, Any]
INT32, MATRIX, COMPRESSED = 5, 14, 15
"""Types of element in MATLAB's formats 5 to 7."""


def load_mat(path: Path) -> Struct:
    """Return the variables of a file in any of MATLAB's formats."""
    check_size(path, MAX_LOADED_BYTES)
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Of MATLAB's objects, which hold no EEG.
        if file.read(10) == b"MATLAB 7.3":
            from pymatreader import read_mat

            return {name: _by_element(value) for name, value in sorted(read_mat(path).items())}
        from scipy.io import loadmat

        file.seek(126)
        if file.read(2) == b"IM":
            _check_counts(path, file, path.stat().st_size)
        file.seek(0)
        variables = loadmat(file, simplify_cells=True)
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _check_counts(path: Path, file: BinaryIO, end: int, is_array: bool = False) -> None:
    """Refuse an element that declares more than it has room for, which SciPy would allocate.

    Compressed elements are left out, since their checksum protects them.
    """
    start, position = file.tell(), 0
    is_sparse = False
    while file.tell() + 8 <= end:
        kind, n_bytes = struct.unpack("<II", file.read(8))
        stop, position = file.tell() + n_bytes, position + 1
        if kind >> 16:
            continue  # A small element, whose value is within these 8 bytes.
        if stop > end:
            raise truncated(path, "a variable declares more bytes than there are")
        if kind == MATRIX:
            _check_counts(path, file, stop, is_array=True)
        elif is_array and position == 1:  # An array's class comes first, and then its shape.
            is_sparse = file.read(1) == b"\5"
        elif is_array and position == 2 and kind == INT32 and not is_sparse:
            shape = np.frombuffer(file.read(n_bytes // 4 * 4), "<i4").tolist()
            if math.prod(shape) > max(end - start, 10_000):
                raise damaged(path, f"a variable has no room for its shape {tuple(shape)}")
        file.seek(stop + (0 if kind == COMPRESSED else -n_bytes % 8))


def _by_element(value: Any) -> Any:
    """Lay out an array of structs as SciPy does. pymatreader gives a list for each field."""
    if isinstance(value, list):
        return [_by_element(item) for item in value]
    if not isinstance(value, Mapping):
        return value
    fields = {name: _by_element(item) for name, item in sorted(value.items())}
    lengths = {len(item) if isinstance(item, list) else 0 for item in fields.values()}
    if len(lengths) == 1 and min(lengths) > 1 and len(fields) > 1:
        return [dict(zip(fields, row, strict=True)) for row in zip(*fields.values(), strict=True)]
    return fields


def structs(value: Any) -> list[Struct]:
    """Return the elements of an array of structs, which may have one or none."""
    if isinstance(value, Mapping):
        columns = list(value.values())
        if len(columns) == 1 and isinstance(columns[0], list):
            return [dict.fromkeys(value, item) for item in columns[0]]
        return [value]
    items = value if isinstance(value, list) else np.ravel(value)
    return [item for item in items if isinstance(item, Mapping)]


def scalar(value: Any) -> float:
    """Return a field's number, or NaN if it is empty or holds anything else."""
    array = np.ravel(value)
    return float(array[0]) if array.size == 1 and array.dtype.kind in "biuf" else np.nan


def text(value: Any) -> str:
    """Return a field's text or number as a label, which is empty if the field is."""
    array = np.ravel(value)
    return label_of(array[0]) if array.size == 1 and value is not None else ""
