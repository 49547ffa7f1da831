"""How a text recording is laid out, as told from its first lines."""

import csv
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median_high

from mindgrid.errors import MindgridError
from mindgrid.io.channels import is_site
from mindgrid.io.tables.devices import exported_labels
from mindgrid.text import number, open_text, tidy

DELIMITERS = ("\t", ";", ",", "|", " ")
# A spreadsheet's errors, such as #DIV/0!, are no comments.
COMMENT = re.compile(r'[" ]*(?:%|#(?!N/A|[A-Z/0]+[!?]))')
MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "inf", "-inf", "-")
HEAD = 200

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
    """Empty unless some number has both marks."""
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
    first = next((n for n, row in rows.items() if _is_sample(row, numeric)), None)
    if first is None or not any(numeric):
        raise MindgridError(f"{path} holds no columns of numbers, and so is no recording.")

    above = [line for n, line in lines.items() if n < first]
    width = median_high(map(len, samples))
    filled_width = max(i + 1 for i, column in enumerate(columns) if any(column))
    # MuseLSL adds columns of markers to the rows, once there are any, and not to the header.
    n_spare = sum(1 for _ in itertools.takewhile(_is_sparse, reversed(columns[:filled_width])))
    labels = _labels(path, above, delimiter, filled_width, n_spare) or exported_labels(
        above, filled_width
    )
    n_columns = max(len(labels), len(columns))
    stated = [found for line in above if (found := _RATE.search(line))]
    numbers = " ".join(cell for row in samples for cell in row if number(cell) is not None)
    grouped = re.search(r"\d([.,])\d{3}(?!\1)[.,]\d", numbers)
    return TextLayout(
        delimiter=delimiter,
        decimal="," if "," in numbers and "." not in numbers and delimiter != "," else ".",
        thousands=grouped[1] if grouped else "",
        first_line=first,
        width=width,
        labels=labels + [""] * (n_columns - len(labels)),
        numeric=numeric + [False] * (n_columns - len(numeric)),
        rate=_hertz(stated[0]) if stated else None,
    )


def split(line: str, delimiter: str) -> list[str]:
    """Return the cells of a line."""
    line = " ".join(line.split()) if delimiter == " " else line
    return [tidy(c) for c in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]


def _score(line: str, delimiter: str) -> float:
    """Count the numbers that a delimiter yields, less the cells that it leaves joined or breaks."""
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
