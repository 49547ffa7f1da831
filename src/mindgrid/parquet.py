"""Parquet files that carry a format version, their provenance and a checksum."""

import json
import os
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from mindgrid.errors import MindgridError
from mindgrid.storage import atomically

FORMAT_VERSION = 1

_MARK = b"mindgrid-crc32:"
_BLANK = b"0" * 8
_CHECKSUM_BYTES = 1 << 18
"""A file is checked in pieces that fit a CPU's cache."""
GROUP_BYTES = 8_000_000
"""Encoding or decoding a row group takes several times its size in memory."""


class DamagedFileError(MindgridError):
    """A file that mindgrid wrote is no longer as it was written."""

    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(
            f"{path} is damaged ({cause}). Delete it and run the same command again: "
            "only the results in that file are computed again."
        )


def numbers(values: NDArray[Any]) -> pa.Array:
    """Return a column of integers or floats."""
    return pa.array(values)


def texts(values: Iterable[str]) -> pa.Array:
    """Return a column of strings."""
    return pa.array(values, pa.string())


def vectors(values: Sequence[NDArray[Any]], dtype: type) -> pa.Array:
    """Return a column whose cells are flattened arrays of any length."""
    flat: list[NDArray[Any]] = [np.asarray(value, dtype).ravel() for value in values]
    return pa.array(flat, pa.large_list(pa.from_numpy_dtype(dtype)))


def blobs(values: Sequence[NDArray[Any]]) -> pa.Array:
    """Return a column of flattened float64 arrays as bytes, which read faster than lists do."""
    return pa.array([np.asarray(value, "<f8").tobytes() for value in values], pa.large_binary())


def from_blobs(column: pa.ChunkedArray) -> list[NDArray[np.float64]]:
    """Return the flattened arrays that `blobs` stored."""
    cells = (np.frombuffer(cell.as_buffer(), "<f8") for cell in column)
    return [np.require(cell, requirements="A") for cell in cells]


def to_numbers(column: pa.ChunkedArray) -> NDArray[Any]:
    """Return the array that `numbers` stored."""
    return np.array(column)


def to_vectors(column: pa.ChunkedArray) -> list[NDArray[Any]]:
    """Return the flattened arrays that `vectors` stored."""
    return list(column.to_numpy())


def write(path: Path, table: pa.Table, metadata: Mapping[str, Any]) -> None:
    """Write a table atomically, with `metadata` as JSON under the key `mindgrid`."""
    write_parts(path, table.schema, [table], metadata)


def write_parts(
    path: Path, schema: pa.Schema, parts: Iterable[pa.Table], metadata: Mapping[str, Any]
) -> None:
    """Write a table that is given in parts, so that it need never be in memory whole."""
    about = json.dumps({"format_version": FORMAT_VERSION, **metadata})
    schema = schema.with_metadata({"mindgrid": about})
    string_columns = [field.name for field in schema if pa.types.is_string(field.type)]
    # Blobs hold floating-point samples, which do not compress.
    has_blobs = any(pa.types.is_large_binary(field.type) for field in schema)
    with atomically(path) as draft, draft.open("w+b") as file:
        with pq.ParquetWriter(
            file,
            schema,
            use_dictionary=string_columns,
            write_statistics=False,
            compression="none" if has_blobs else "snappy",
        ) as writer:
            for part in parts:
                rows_per_group = len(part) * GROUP_BYTES // max(part.nbytes, GROUP_BYTES)
                writer.write_table(part, row_group_size=max(1, rows_per_group))
            writer.add_key_value_metadata({"checksum": _MARK + _BLANK})
        position, checksum = _checksum(file)
        file.seek(position)
        file.write(checksum)


def read(path: Path, columns: Sequence[str] | None = None) -> tuple[pa.Table, dict[str, Any]]:
    """Return a table and its metadata, after checking every byte of the file."""
    parts, metadata = read_parts(path, columns)
    return pa.concat_tables(parts), metadata


def read_parts(
    path: Path, columns: Sequence[str] | None = None
) -> tuple[Iterator[pa.Table], dict[str, Any]]:
    """Return what `read` does, with the table in parts that are read as they are asked for."""
    try:
        with path.open("rb") as stream:
            position, checksum = _checksum(stream)
            stream.seek(position)
            if stream.read(len(_BLANK)) != checksum:
                raise DamagedFileError(path, "its checksum is wrong")
        file = pq.ParquetFile(pa.OSFile(os.fspath(path)), pre_buffer=False)
    except OSError as error:
        raise MindgridError(f"cannot read {path}: {error.strerror or error}.") from error
    metadata = json.loads(file.schema_arrow.metadata[b"mindgrid"])
    if metadata["format_version"] > FORMAT_VERSION:
        raise MindgridError(f"{path} was written by a newer mindgrid. Upgrade to read it.")
    groups = range(file.num_row_groups)
    return (file.read_row_group(n, columns, use_threads=False) for n in groups), metadata


def _checksum(file: BinaryIO) -> tuple[int, bytes]:
    """Return where a file's checksum stands, and the CRC-32 of the file with zeros in that place.

    Parquet's own page checksums leave out the footer, which holds the names and the metadata.
    """
    # A Parquet file ends with its footer, the footer's length in four bytes, and "PAR1".
    size = file.seek(0, os.SEEK_END)
    file.seek(max(0, size - 8))
    footer_start = max(0, size - 8 - int.from_bytes(file.read(4), "little"))

    file.seek(0)
    checksum = 0
    for start in range(0, footer_start, _CHECKSUM_BYTES):
        checksum = zlib.crc32(file.read(min(_CHECKSUM_BYTES, footer_start - start)), checksum)
    footer = file.read()
    offset_in_footer = footer.rfind(_MARK) + len(_MARK)
    blanked = footer[:offset_in_footer] + _BLANK + footer[offset_in_footer + len(_BLANK) :]
    return footer_start + offset_in_footer, b"%08x" % zlib.crc32(blanked, checksum)
