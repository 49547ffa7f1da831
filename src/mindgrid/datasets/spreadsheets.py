"""The cells of a TSV, CSV or Excel table, as the text that its author saw."""

import csv
import datetime
import io
import re
import statistics
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mindgrid.errors import MindgridError
from mindgrid.io.formats import reporting
from mindgrid.text import read_text

Table = list[tuple[int, list[str]]]
"""Each row that is not blank, with its number as an editor or a spreadsheet shows it."""

MAX_BYTES = 20_000_000


def readings(path: Path) -> Iterator[tuple[str, Table]]:
    """Yield each way to read a file as a table, with its delimiter, for the caller to choose from.

    A text file is split by each usual delimiter in turn. A workbook gives each of its worksheets,
    with an empty delimiter.
    """
    with reporting(path):
        size = path.stat().st_size
    if size > MAX_BYTES:
        raise MindgridError(f"{path} has over {MAX_BYTES // 10**6} MB: too much for a table.")
    if path.suffix.lower() in (".xls", ".ods", ".numbers"):
        raise MindgridError(f"{path} is in a format that is not read. Save it as .xlsx or .csv.")
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        yield from (("", table) for table in _worksheets(path))
        return
    text = read_text(path)
    for delimiter in ("\t", ",", ";", "|", " "):
        yield delimiter, _filled(_split(path, text, delimiter))


def _split(path: Path, text: str, delimiter: str) -> Table:
    """Return the rows of a text. A quote that is never closed does not swallow those after it."""
    lines = io.StringIO(text).readlines()
    counts = [line.count(delimiter) for line in lines]
    usual = statistics.mode([count for count in counts if count] or [-1])
    rows, position = [], 0
    while position < len(lines):
        # A value with a line break in it leaves the next line short of delimiters.
        is_stray = lines[position].count('"') % 2 and set(counts[position : position + 2]) <= {
            usual
        }
        following = (lines[i] for i in range(position, len(lines)))
        quoting: Any = csv.QUOTE_NONE if is_stray else csv.QUOTE_MINIMAL
        reader = csv.reader(following, delimiter=delimiter, skipinitialspace=True, quoting=quoting)
        try:
            row = next(reader)
        except csv.Error as error:
            raise MindgridError(
                f"{path}, row {position + 1}: {error}. Check its quotes."
            ) from error
        position += reader.line_num
        rows.append((position, row))
    return rows


def _filled(rows: Table) -> Table:
    stripped = ((number, [cell.strip() for cell in row]) for number, row in rows)
    return [(number, row) for number, row in stripped if any(row)]


def _worksheets(path: Path) -> Iterator[Table]:
    import openpyxl

    with reporting(path), warnings.catch_warnings(action="ignore"):
        values, formulas = (openpyxl.load_workbook(path, data_only=d) for d in (True, False))
    for sheet in sorted(values.worksheets, key=lambda sheet: sheet.sheet_state != "visible"):
        # A formula that no spreadsheet has worked out has no value, and stays text.
        never_run = not any(
            sheet[cell.coordinate].value is not None
            for row in formulas[sheet.title].iter_rows()
            for cell in row
            if cell.data_type == "f"
        )
        source = formulas[sheet.title] if never_run else sheet
        rows = [[_text(cell) for cell in row] for row in source.iter_rows()]
        for merged in sheet.merged_cells.ranges:
            for row in rows[merged.min_row : merged.max_row]:
                row[merged.min_col - 1] = rows[merged.min_row - 1][merged.min_col - 1]
        yield _filled(list(enumerate(rows, 1)))


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float) and value == int(value):
        padded = re.fullmatch("0+", cell.number_format)
        return str(int(value)).zfill(len(padded[0]) if padded else 0)
    return "" if value is None else str(value)
