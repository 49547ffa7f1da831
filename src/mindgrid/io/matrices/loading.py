"""The arrays of a MAT or NumPy file, under flat names."""

import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mindgrid.errors import MindgridError
from mindgrid.io.contents import MAX_LOADED_BYTES, check_size, truncated
from mindgrid.io.markers import Column
from mindgrid.io.matrices.matlab import scalar, text

Variables = Mapping[str, Column]


def leaf(name: str) -> str:
    """Return a variable's name without those of the structs around it."""
    return name.rpartition(".")[2]


def load_numpy(path: Path) -> tuple[dict[str, Column], list[str]]:
    """Return the arrays of an NPY or NPZ file, and a warning if it is cut short."""
    try:
        if path.suffix.lower() == ".npy":
            return {"": np.load(path, mmap_mode="r").squeeze()}, []
        check_size(path, MAX_LOADED_BYTES)
        with np.load(path) as archive:
            return {name: archive[name].squeeze() for name in archive}, []
    except ValueError as error:
        if "mmap length" in str(error):
            return _beginning(path)
        if re.search("(?i)pickle|object", str(error)):
            raise MindgridError(
                f"{path} is no plain array, and Python objects are not safe to load. "
                "Save an array of numbers."
            ) from error
        raise


def _beginning(path: Path) -> tuple[dict[str, Column], list[str]]:
    """Return what is left of an array that was stored sample by sample."""
    with path.open("rb") as file:
        major, _ = np.lib.format.read_magic(file)
        header = getattr(np.lib.format, f"read_array_header_{min(major, 2)}_0")
        shape, is_fortran, dtype = header(file)
        offset = file.tell()
    outer, *inner = shape[::-1] if is_fortran else shape
    held = (path.stat().st_size - offset) // (dtype.itemsize * math.prod(inner))
    if len(inner) > 1 or held <= max(inner, default=1):
        raise truncated(path, "it is shorter than its header says")
    warning = f"The file is cut short. Lost: the last {outer - held} of its {outer} samples."
    return {"": np.memmap(path, dtype, "r", offset, (held, *inner)).squeeze()}, [warning]


def flattened(name: str, value: Any) -> Iterator[tuple[str, Column]]:
    """Yield the arrays in MATLAB's structs and cells, named as in `data.eeg` and `data.2`."""
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from flattened(f"{name}.{key}".lstrip("."), item)
    elif isinstance(value, list) or np.asarray(value).dtype == object:
        items = list(np.ravel(value) if not isinstance(value, list) else value)
        if all(np.isscalar(item) for item in items):
            yield name, _column(items)
        elif all(_is_row(item) for item in items):
            # A list of events or channels has a struct for each.
            for key in items[0]:
                yield f"{name}.{key}", _column([item.get(key) for item in items])
        elif isinstance(value, list | np.ndarray):
            for place, item in enumerate(items, 1):
                yield from flattened(f"{name}.{place}", item)
    else:
        yield name, np.asarray(value)


def _is_row(item: Any) -> bool:
    return isinstance(item, Mapping) and all(
        not isinstance(field, list) and np.size(field) <= 1 for field in item.values()
    )


def _column(items: list[Any]) -> Column:
    if any(isinstance(item, str) for item in items):
        return np.array([text(item) for item in items], dtype=str)
    return np.array([scalar(item) for item in items])
