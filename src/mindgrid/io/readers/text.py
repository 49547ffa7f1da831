"""Delimited text, including the exports of BrainFlow, Emotiv, Muse, OpenBCI and OpenViBE.

`layout_of` finds the delimiter, the decimal mark and the column names in the first lines. pandas
then parses the samples, and `columns.from_columns` decides what each column holds.
"""

import csv
import dataclasses
import itertools
import os
import re
import warnings
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median_high

import numpy as np
import pandas as pd

from mindgrid.errors import MindgridError
from mindgrid.io.channel_types import stated_types
from mindgrid.io.channels import is_site
from mindgrid.io.contents import Contents, check_size, truncated
from mindgrid.io.events import MARKER, STATE, Column
from mindgrid.io.readers.columns import from_columns
from mindgrid.io.readers.devices import exported_labels
from mindgrid.study.reading import Reading
from mindgrid.text import number, open_text, tidy

DELIMITERS = ("\t", ";", ",", "|", " ")
# A spreadsheet's errors, such as #DIV/0!, are no comments.
COMMENT = re.compile(r'[" ]*(?:%|#(?!N/A|[A-Z/0]+[!?]))')
MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "inf", "-inf", "-")
HEAD = 200
"""The number of lines from which the layout is found."""

_RATE = re.compile(
    r"(?i)\b(?:sampl(?:ing|e)[ _]?(?:rate|freq\w*)|sampling|srate|fs)\W*(?:hz\W*)?(?:eeg_)?"
    r"(\d+(?:[.,]\d+)?)\s*(k?)|^time:(\d+)(?=hz)"
)
_UNIT = re.compile(r"(?i)[(\[]?([uµμmn]?V|[uµμm]?s|sec|g|-)?[)\]]?")


@dataclass(frozen=True, kw_only=True)
class TextLayout:
    """What must be known before a parser can read the samples."""

    delimiter: str
    """A space stands for any run of white space."""
    decimal: str
    thousands: str
    """The mark that groups thousands. It is empty unless some number has both marks."""
    first_line: int
    """Lines above the first sample."""
    width: int
    """Cells in a usual row."""
    labels: list[str]
    """One for each column, empty where the file has none."""
    numeric: list[bool]
    rate: float | None


def layout_of(path: Path) -> TextLayout:
    """Find a file's delimiter, decimal mark, column names and stated rate."""
    with open_text(path) as file:
        filled = (
            (n, line.rstrip("\n\x1a")) for n, line in enumerate(file) if re.search(r"\w", line)
        )
        lines = dict(itertools.islice(filled, HEAD))
    if any("\0" in line for line in lines.values()):
        raise MindgridError(f"{path} is not a text file. Export it as CSV or EDF.")
    body = [line for line in lines.values() if not COMMENT.match(line)]
    body = body[len(body) // 2 :][:40]
    delimiter = max(DELIMITERS, key=lambda mark: sum(_score(line, mark) for line in body[:5]))
    samples = [split(line, delimiter) for line in body]
    columns = list(itertools.zip_longest(*samples, fillvalue=""))
    numeric = [_holds_numbers(column) for column in columns]
    rows = {n: split(line, delimiter) for n, line in lines.items()}
    first_line = next((n for n, row in rows.items() if _is_sample(row, numeric)), None)
    if first_line is None or not any(numeric):
        raise MindgridError(f"{path} holds no columns of numbers, and so is no recording.")

    above = [line for n, line in lines.items() if n < first_line]
    width = median_high(map(len, samples))
    filled_width = max(i + 1 for i, column in enumerate(columns) if any(column))
    # MuseLSL adds columns of markers to the rows, once there are any, and not to the header.
    n_spare = sum(1 for _ in itertools.takewhile(_is_sparse, reversed(columns[:filled_width])))
    labels = _labels(path, above, delimiter, filled_width, n_spare) or exported_labels(
        above, filled_width
    )
    n_columns = max(len(labels), len(columns))
    rate_matches = list(filter(None, map(_RATE.search, above)))
    numbers = " ".join(cell for row in samples for cell in row if number(cell) is not None)
    grouped = re.search(r"\d([.,])\d{3}(?!\1)[.,]\d", numbers)
    return TextLayout(
        delimiter=delimiter,
        decimal="," if "," in numbers and "." not in numbers and delimiter != "," else ".",
        thousands=grouped[1] if grouped else "",
        first_line=first_line,
        width=width,
        labels=labels + [""] * (n_columns - len(labels)),
        numeric=numeric + [False] * (n_columns - len(numeric)),
        rate=_hertz(rate_matches[0]) if rate_matches else None,
    )


def split(line: str, delimiter: str) -> list[str]:
    """Return the cells of a line."""
    line = " ".join(line.split()) if delimiter == " " else line
    return [tidy(c) for c in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]


def _score(line: str, delimiter: str) -> float:
    """Score a delimiter: numbers count for it, and values that it fails to split against it."""
    try:
        cells = [cell for cell in split(line, delimiter) if cell]
    except csv.Error:  # One cell of a whole long row.
        return -1
    numbers = sum(number(cell) is not None for cell in cells)
    others = [c for c in cells if number(c) is None and re.search(r"[,;|\t]|\d -?\d+$", c)]
    return numbers - 2 * len(others)


def _holds_numbers(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell.casefold() not in MISSING]
    return 2 * sum(number(cell) is not None for cell in filled) > len(filled)


def _is_sparse(cells: Sequence[str]) -> bool:
    """Return whether a column is mostly 0 or empty, as one of markers is."""
    return sum(not cell or number(cell) == 0 for cell in cells) > 0.7 * len(cells)


def unnamed_markers(position: int) -> str:
    """Return the name of a column of markers that the header lacks."""
    return f"Markers in column {position + 1}"


def _is_sample(row: Sequence[str], numeric: Sequence[bool]) -> bool:
    """Return whether a row holds a sample, given which columns hold numbers further down."""
    cells = [cell for cell, is_number in zip(row, numeric, strict=False) if is_number and cell]
    numbers = [cell for cell in cells if number(cell) is not None]
    # Columns may be named 0, 1, 2 or 1, 2, 3.
    counting = (list(map(str, range(first, first + len(numbers)))) for first in (0, 1))
    if len(numbers) > 1 and numbers in counting:
        return False
    if any(number(cell) is None and cell.casefold() not in MISSING for cell in cells):
        return 2 * len(numbers) > len(cells) and not all(map(str.isdigit, numbers))
    return 2 * len(cells) > sum(numeric) or any(len(cell) > 4 for cell in numbers[1:])


def _labels(
    path: Path, above: Sequence[str], delimiter: str, width: int, n_spare: int
) -> list[str]:
    """Return the names in the line above the samples, with the units of a line between.

    The last `n_spare` columns need none.
    """
    units: list[str] = []
    for line in reversed(above):
        cells = split(line.lstrip("%# "), delimiter)
        if re.search(r"(?i)\blabels:", line):
            continue
        has_site = any(map(is_site, cells))
        filled = sum(map(bool, cells))
        if COMMENT.match(line) and not (has_site and len(cells) == width):
            continue
        if filled > 1 and not units and all(_UNIT.fullmatch(cell) for cell in cells):
            units = [cell.strip("()[]-") for cell in cells]
            continue
        is_one_short = len(cells) == width - 1 and width > 2 and not n_spare
        if has_site and is_one_short and line.startswith('"'):
            cells = ["", *cells]  # R names no column of row names.
        while has_site and not cells[-1] and len(cells) > width - n_spare:
            cells.pop()  # The delimiter that ends every line.
        if width - n_spare <= len(cells) < width and (has_site or filled == len(cells) > 2):
            cells += [unnamed_markers(i) for i in range(len(cells), width)]
        if len(cells) >= width and (has_site or 2 * filled >= width):
            pairs = itertools.zip_longest(cells, units[: len(cells)])
            return [f"{name} ({unit})" if unit else name for name, unit in pairs]
        if has_site:
            raise MindgridError(
                f"{path} names {len(cells)} columns, but its rows have {width}. Name every "
                "column, and use a semicolon between numbers that have a decimal comma."
            )
    return []


def _hertz(found: re.Match[str]) -> float | None:
    rate = number(found[1] or found[3])
    return rate and rate * (1000 if found[2] else 1)


MAX_BYTES = 10**9
MAX_COLUMNS = 100
"""A table with more columns than this, and than it has rows, has a row for each channel."""
SPARE = 3
"""How many columns of markers a row may have beyond those of the first lines."""
TAIL = 60
"""How many last lines are checked for a fixed number of decimals, which a cut one lacks."""


def read(path: Path, reading: Reading) -> Contents:
    """Load a table with a row for each sample, or else with a row for each channel."""
    check_size(path, MAX_BYTES)
    layout = layout_of(path)
    label_column = tidy(reading.label_column or "").casefold()
    is_text_column = [
        bool(
            STATE.search(label)
            or MARKER.search(label)
            or (label_column and label.casefold() == label_column)
        )
        or not (numeric or is_site(label))
        for label, numeric in zip(layout.labels, layout.numeric, strict=True)
    ]
    for i, stated_type in stated_types(layout.labels, reading).items():
        is_text_column[i] &= stated_type == "misc"  # A signal that the user types holds numbers.
    table = _table(path, layout, is_text_column)
    signals = [i for i, is_text in enumerate(is_text_column) if not is_text]
    losses = []
    if len(table) > 1 and _breaks_off(path, layout, table, signals):
        losses = [f"The file is cut short within line {table.index[-1]}. Lost: that line."]
        if len(signals) > max(len(table), MAX_COLUMNS):
            raise truncated(path, f"it ends within line {table.index[-1]}, which is a channel")
        table = table.iloc[:-1]
    if any(map(is_site, layout.labels)) and not layout.labels[-1] and is_text_column[-1]:
        labels = [*layout.labels[:-1], unnamed_markers(len(is_text_column) - 1)]
        layout = dataclasses.replace(layout, labels=labels)
    spare = table.iloc[:, len(is_text_column) :].dropna(how="all")
    if len(spare):
        is_ragged = layout.labels[-1] == unnamed_markers(len(is_text_column) - 1)
        _check_spare(path, table[len(is_text_column) - 1], spare, is_text_column[-1], is_ragged)
        labels = [*layout.labels, *map(unnamed_markers, spare.columns)]
        layout, is_text_column = (
            dataclasses.replace(layout, labels=labels),
            is_text_column + [True] * SPARE,
        )
    contents = _contents(path, reading, layout, table, is_text_column)
    return dataclasses.replace(contents, warnings=[*contents.warnings, *losses])


def _contents(
    path: Path,
    reading: Reading,
    layout: TextLayout,
    table: pd.DataFrame,
    is_text_column: list[bool],
) -> Contents:
    """Turn the table into columns of numbers or text, and let `from_columns` describe them."""
    signals = [i for i, is_text in enumerate(is_text_column) if not is_text]
    if len(signals) > max(len(table), MAX_COLUMNS):  # Each row is a channel.
        labels = list(table[0].fillna("")) if is_text_column[0] else [""] * len(table)
        rows = (pd.Series(row.array, [n] * len(row)) for n, row in table[signals].iterrows())
        columns = [_numbers(path, "its samples", row, layout.thousands) for row in rows]
        return from_columns(path, reading, labels=labels, columns=columns, rate=layout.rate)

    # Mind Monitor gives each marker a row of its own, which belongs to the sample after it.
    sites = [i for i in signals if is_site(layout.labels[i])]
    is_sample = table[sites or signals].notna().any(axis=1).to_numpy()
    sample_of_row = np.minimum(np.cumsum(is_sample) - is_sample, is_sample.sum() - 1)
    labels, columns = [], []
    for i, label in enumerate(layout.labels):
        filled = table[i].notna().to_numpy()
        if not filled.any() and not is_site(label):
            continue
        if is_text_column[i]:
            column = table[i][is_sample].fillna("").to_numpy(dtype=object, copy=True)
            if MARKER.search(label):
                column[sample_of_row[filled & ~is_sample]] = table[i][filled & ~is_sample]
        else:
            column = _numbers(
                path, label or f"column {i + 1}", table[i][is_sample], layout.thousands
            )
        labels.append(label)
        columns.append(column)

    return from_columns(path, reading, labels=labels, columns=columns, rate=layout.rate)


def _table(path: Path, layout: TextLayout, is_text_column: list[bool]) -> pd.DataFrame:
    """Return the rows that are neither blank nor comments, indexed by their line in the file."""
    n_columns = len(layout.labels)
    with open_text(path) as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)
        for _ in range(layout.first_line):
            file.readline()
        try:
            # Spare columns take markers, or a delimiter at the end of a row.
            table = pd.read_csv(
                file,
                sep=r"\s+" if layout.delimiter == " " else layout.delimiter,
                decimal=layout.decimal,
                names=range(n_columns + SPARE),
                dtype={
                    i: object
                    for i, is_text in enumerate(is_text_column + [True] * SPARE)
                    if is_text or layout.thousands
                },
                keep_default_na=False,
                na_values=["", "\x1a"],
                skip_blank_lines=False,
                skipinitialspace=True,
            )
        except pd.errors.ParserError as error:
            line = re.search(r"fields in line (\d+)", str(error))
            if line:
                raise _too_wide(path, layout.first_line + int(line[1])) from error
            raise
    table.index = pd.RangeIndex(len(table)) + layout.first_line + 1
    if not pd.api.types.is_numeric_dtype(table[0]):
        first = table[0].fillna("").astype(str).str.strip()
        table.loc[first == "", 0] = np.nan
        table = table[~first.astype(object).str.match(COMMENT)]
    return table.dropna(how="all")


def _too_wide(path: Path, line: int) -> MindgridError:
    return MindgridError(f"{path}, line {line} has more cells than the lines above. Correct it.")


def _check_spare(
    path: Path, last: pd.Series, spare: pd.DataFrame, is_text: bool, is_ragged: bool
) -> None:
    """Refuse cells beyond the last column that a stray delimiter may have pushed there."""
    last_values = [number(str(cell)) for cell in last.dropna()[:200]]
    has_only_integers = all(value is None or value.is_integer() for value in last_values)
    for (line, _), cell in spare.stack().dropna().items():
        value = number(cell)
        if value is not None and not value.is_integer():
            raise _too_wide(path, line)
    # A delimiter splits words, and leaves a column of codes whole.
    has_words = is_text and not all(str(cell).isdigit() for cell in last.dropna().unique())
    is_wide = spare.iloc[:, 1:].notna().any(axis=None)
    if not is_ragged and (has_words or ((has_only_integers or is_wide) and len(spare) < 3)):
        raise _too_wide(path, spare.index[0])


def _breaks_off(path: Path, layout: TextLayout, table: pd.DataFrame, signals: list[int]) -> bool:
    """Return whether the file ends within its last line, before or within the last number."""
    with path.open("rb") as file:
        file.seek(-min(path.stat().st_size, 4), os.SEEK_END)
        if file.read().rstrip(b"\0\x1a")[-1:] in b"\r\n":
            return False
    with open_text(path) as file:
        *above, last = (split(line, layout.delimiter) for line in deque(file, TAIL))
    if table.iloc[-1][signals[-1:]].isna().any():
        return len(last) <= layout.width
    decimals = [len(re.sub(r"^[^.,]*", "", row[-1])) if row else 0 for row in (*above, last)]
    is_number = signals[-1:] == [len(last) - 1]
    return is_number and len(set(decimals[:-1])) == 1 and decimals[-1] < decimals[0]


def _numbers(path: Path, name: str, cells: pd.Series, thousands: str) -> Column:
    """Return a column as numbers, in any locale's spelling, or name the line that has none."""
    if pd.api.types.is_numeric_dtype(cells):
        return np.asarray(cells, dtype=np.float64)
    values = np.full(len(cells), np.nan)
    grouped = re.compile(rf"\W*[1-9]\d{{0,2}}{re.escape(thousands)}\d{{3}}(?!\d)")
    for place, (line, cell) in enumerate(cells.items()):
        text = str(cell)
        text = text.replace(thousands, "") if thousands and grouped.match(text) else text
        value = number(text)
        if value is not None:
            values[place] = value
        elif tidy(text).casefold() not in MISSING:
            raise MindgridError(
                f"{path}, line {line}: '{cell}' in {name} is not a number. "
                "Correct it, or delete the line."
            )
    return values
