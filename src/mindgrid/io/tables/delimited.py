"""Delimited text, including the exports of BrainFlow, Emotiv, Muse, OpenBCI and OpenViBE."""

import dataclasses
import os
import re
import warnings
from collections import deque
from pathlib import Path

import numpy as np
import pandas as pd

from mindgrid.errors import MindgridError
from mindgrid.io.channels import is_site
from mindgrid.io.contents import Contents, check_size, truncated
from mindgrid.io.markers import MARKER, STATE, Column
from mindgrid.io.tables.columns import from_columns
from mindgrid.io.tables.text_layout import (
    COMMENT,
    MISSING,
    TextLayout,
    layout_of,
    split,
    unnamed_markers,
)
from mindgrid.study.reading import Reading
from mindgrid.text import number, open_text, tidy

MAX_BYTES = 10**9
SPARE = 3
"""Columns of markers that rows may have beyond those of the first lines."""
TAIL = 60
"""Lines that show whether a file writes every number with as many decimals."""


def read(path: Path, reading: Reading) -> Contents:
    """Load a table with a row for each sample, or else with a row for each channel."""
    check_size(path, MAX_BYTES)
    layout = layout_of(path)
    named = tidy(reading.label_column or "").casefold()
    textual = [
        bool(STATE.search(label) or MARKER.search(label) or (named and label.casefold() == named))
        or not (numeric or is_site(label))
        for label, numeric in zip(layout.labels, layout.numeric, strict=True)
    ]
    table = _table(path, layout, textual)
    signals = [i for i, is_text in enumerate(textual) if not is_text]
    losses = []
    if len(table) > 1 and _breaks_off(path, layout, table, signals):
        losses = [f"The file is cut short within line {table.index[-1]}. Lost: that line."]
        if len(signals) > max(len(table), 100):
            raise truncated(path, f"it ends within line {table.index[-1]}, which is a channel")
        table = table.iloc[:-1]
    if any(map(is_site, layout.labels)) and not layout.labels[-1] and textual[-1]:
        labels = [*layout.labels[:-1], unnamed_markers(len(textual) - 1)]
        layout = dataclasses.replace(layout, labels=labels)
    if len(spare := table.iloc[:, len(textual) :].dropna(how="all")):
        is_ragged = layout.labels[-1] == unnamed_markers(len(textual) - 1)
        _check_spare(path, table[len(textual) - 1], spare, textual[-1], is_ragged)
        labels = [*layout.labels, *map(unnamed_markers, spare.columns)]
        layout, textual = dataclasses.replace(layout, labels=labels), textual + [True] * SPARE
    contents = _contents(path, reading, layout, table, textual)
    return dataclasses.replace(contents, warnings=[*contents.warnings, *losses])


def _contents(
    path: Path, reading: Reading, layout: TextLayout, table: pd.DataFrame, textual: list[bool]
) -> Contents:
    signals = [i for i, is_text in enumerate(textual) if not is_text]
    if len(signals) > max(len(table), 100):
        labels = list(table[0].fillna("")) if textual[0] else [""] * len(table)
        rows = (pd.Series(row.array, [n] * len(row)) for n, row in table[signals].iterrows())
        columns = [_numbers(path, "its samples", row, layout.thousands) for row in rows]
        return from_columns(path, reading, labels=labels, columns=columns, rate=layout.rate)

    # Mind Monitor gives each marker a row of its own, which belongs to the sample after it.
    sites = [i for i in signals if is_site(layout.labels[i])]
    is_sample = table[sites or signals].notna().any(axis=1).to_numpy()
    places = np.minimum(np.cumsum(is_sample) - is_sample, is_sample.sum() - 1)
    labels, columns = [], []
    for i, label in enumerate(layout.labels):
        filled = table[i].notna().to_numpy()
        if not filled.any() and not is_site(label):
            continue
        if textual[i]:
            column = table[i][is_sample].fillna("").to_numpy(dtype=object, copy=True)
            if MARKER.search(label):
                column[places[filled & ~is_sample]] = table[i][filled & ~is_sample]
        else:
            column = _numbers(
                path, label or f"column {i + 1}", table[i][is_sample], layout.thousands
            )
        labels.append(label)
        columns.append(column)

    return from_columns(path, reading, labels=labels, columns=columns, rate=layout.rate)


def _table(path: Path, layout: TextLayout, textual: list[bool]) -> pd.DataFrame:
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
                    for i, is_text in enumerate(textual + [True] * SPARE)
                    if is_text or layout.thousands
                },
                keep_default_na=False,
                na_values=["", "\x1a"],
                skip_blank_lines=False,
                skipinitialspace=True,
            )
        except pd.errors.ParserError as error:
            if line := re.search(r"fields in line (\d+)", str(error)):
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
    usual = [number(str(cell)) for cell in last.dropna()[:200]]
    alike = all(value is None or value.is_integer() for value in usual)
    for (line, _), cell in spare.stack().dropna().items():
        if (value := number(cell)) is not None and not value.is_integer():
            raise _too_wide(path, line)
    # A delimiter splits words, and leaves a column of codes whole.
    has_words = is_text and not all(str(cell).isdigit() for cell in last.dropna().unique())
    is_wide = spare.iloc[:, 1:].notna().any(axis=None)
    if not is_ragged and (has_words or ((alike or is_wide) and len(spare) < 3)):
        raise _too_wide(path, spare.index[0])


def _breaks_off(path: Path, layout: TextLayout, table: pd.DataFrame, signals: list[int]) -> bool:
    """Return whether the last line lacks its end, and its last number or some of that."""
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
    if pd.api.types.is_numeric_dtype(cells):
        return np.asarray(cells, dtype=np.float64)
    values = np.full(len(cells), np.nan)
    grouped = re.compile(rf"\W*[1-9]\d{{0,2}}{re.escape(thousands)}\d{{3}}(?!\d)")
    for place, (line, cell) in enumerate(cells.items()):
        text = str(cell)
        text = text.replace(thousands, "") if thousands and grouped.match(text) else text
        if (value := number(text)) is not None:
            values[place] = value
        elif tidy(text).casefold() not in MISSING:
            raise MindgridError(
                f"{path}, line {line}: '{cell}' in {name} is not a number. "
                "Correct it, or delete the line."
            )
    return values
