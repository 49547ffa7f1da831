"""MATLAB's files, in which a struct becomes a mapping and an array of structs a list of them."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mindgrid.io.contents import MAX_LOADED_BYTES, check_size
from mindgrid.io.events import label_of

Struct = Mapping[str, Any]


def load_mat(path: Path) -> Struct:
    """Return the variables of a file in any of MATLAB's formats."""
    check_size(path, MAX_LOADED_BYTES)
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Of MATLAB's objects, which hold no EEG.
        if file.read(10) == b"MATLAB 7.3":
            from pymatreader import read_mat

            return {name: _by_element(value) for name, value in sorted(read_mat(path).items())}
        from scipy.io import loadmat

        variables = loadmat(file, simplify_cells=True)
    return {name: value for name, value in variables.items() if not name.startswith("__")}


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
