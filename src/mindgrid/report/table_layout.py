"""A table as people read it: its few printed columns, with headings and cells as text.

The report, Markdown and LaTeX all start from `printed_table`. CSV files do not: they keep every
column and digit.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from mindgrid.analysis.analysis import Table
from mindgrid.report.plain_words import plain_cells, plain_pipeline, plain_text
from mindgrid.study.view import VIEW

_UNITS = {"percent": "(%)", "seconds": "(s)", "points": "(points)", "db": "(dB)", "hz": "(Hz)"}
_UNITS |= {"uv": "(µV)", "ms": "(ms)"}
_WORDS = {word: word.upper() for word in ("aic", "ar", "auc", "ci", "ma", "sd", "snr")}
_WORDS |= {name: name.title() for name in ("holm", "wilcoxon")}
_SYMBOLS = ("p", "t", "n", "df", "d", "q")
"""Statistical symbols, which keep their small letter at the start of a heading."""
_HEADINGS = {
    "p_holm": "p (Holm)",
    "cohen_d": "Cohen's d",
    "n_units": "Blocks",
    "preprocess": "Preprocessing",
}
_NUMBER_AS_TEXT = r"[*†]*[-−]?[0-9]+\.[0-9]+(?: ± [0-9.]+)?"

# Widths in em, those of Computer Modern at 8 pt. It is wider than the fonts of most journals.
_LETTER_WIDTHS = dict.fromkeys("ijl.,:;'![]|", 0.28) | dict.fromkeys(" -fI", 0.35)
_LETTER_WIDTHS |= dict.fromkeys("rst()", 0.4) | dict.fromkeys("acez", 0.47)
_LETTER_WIDTHS |= dict.fromkeys("0123456789–*/†", 0.5) | dict.fromkeys("mw%&#@+=<>±−×≤≥", 0.83)
_LETTER_WIDTHS |= dict.fromkeys("MW—…→", 1.05)
COLUMN_GAP_EM = 1.0
LONGEST_WORD = 16
"""A word with more letters, such as a file name, may be broken anywhere."""
WIDEST_TEXT_EM = 20.0
"""Longer text wraps even where there is room for it."""
MOST_KEY_COLUMNS = 2


@dataclass(frozen=True)
class Column:
    """One printed column."""

    heading: str
    cells: Sequence[str]
    is_numeric: bool
    group: str = ""
    """A heading above this column and those of its neighbours that have the same one."""
    width: float = 0.0
    """In em. `divide_columns` sets it."""

    @property
    def full_heading(self) -> str:
        """Both headings, for a format that has only one row of them."""
        return f"{self.group}: {self.heading}" if self.group else self.heading


@dataclass(frozen=True)
class PrintedTable:
    """What a reader sees of a table."""

    title: str
    caption: str
    columns: Sequence[Column]


def printed_table(table: Table, most_rows: int | None = None) -> PrintedTable:
    """Choose and format a table's columns. A label that all rows share moves to the caption."""
    frame = plain_cells(_printed_columns(table))
    shared = _shared_labels(frame)
    caption = plain_text(table.caption)
    for name, value in shared.items():
        caption += f" {_heading(name, table.headings)}: {str(value).removesuffix('.')}."
    frame = frame.drop(columns=list(shared))[:most_rows]

    columns = []
    names = list(frame.columns)
    while names:
        name = names.pop(0)
        cells = _formatted(frame[name], table.decimals)
        title = _heading(name, table.headings)
        if names and _are_limits(name, names[0]):
            highs = _formatted(frame[names.pop(0)], table.decimals)
            cells = [low and f"[{low}, {high}]" for low, high in zip(cells, highs, strict=True)]
            title = table.headings.get(name, "Confidence interval")
        if any(cells) or not len(frame):
            group, _, title = title.rpartition("\n")
            columns.append(Column(title, cells, _is_numeric(frame[name]), group))
    return PrintedTable(plain_text(table.title), caption, columns)


def _printed_columns(table: Table) -> pd.DataFrame:
    frame = table.frame if table.printed_frame is None else table.printed_frame
    names = [name for name in table.printed if name in frame] or list(frame.columns)
    if not {"features", "classifier", "pipeline"} <= set(frame.columns):
        return frame[names]

    # If the user named the pipelines, the name replaces the columns `features` and `classifier`.
    # Otherwise it would only repeat them, and is dropped.
    labels = frame["features"].astype(str) + " + " + frame["classifier"].astype(str)
    is_named = ((frame["pipeline"] != labels) & (frame["pipeline"].fillna("") != "")).any()
    if is_named:
        names = ["pipeline" if name in ("features", "classifier") else name for name in names]
    elif "features" in names and "classifier" in names:
        names = [name for name in names if name != "pipeline"]
    return frame[list(dict.fromkeys(names))]


def _shared_labels(frame: pd.DataFrame) -> dict[str, object]:
    """Return the columns of labels that have the same value in every row, with that value."""
    shared = {}
    for name, column in frame.items():
        is_label = name == "n_classes" or (column.dtype.kind == "O" and not _is_numeric(column))
        if not is_label or name in ("subject", "verdict"):
            continue
        # A row that sums up the others has no channels, preprocessing or window of its own.
        values = (column[column != ""] if name in VIEW else column).unique()
        is_setting = name in (*VIEW, "split", "n_classes")
        if len(values) == 1 and (len(frame) > 1 or is_setting) and pd.notna(values[0]):
            shared[str(name)] = values[0]
    shared = {name: value for name, value in shared.items() if value != ""}
    return shared if len(shared) < frame.shape[1] - 1 else {}


def _are_limits(first: str, second: str) -> bool:
    """Say whether two columns are the ends of a confidence interval. A band's edges are not."""
    is_low = re.fullmatch(r"low(_\w+)?|\w+_low(_\w+)?", first) and not first.endswith("_hz")
    return bool(is_low) and second == re.sub(r"(^|_)low($|_)", r"\1high\2", first)


def _heading(column: str, headings: Mapping[str, str]) -> str:
    return headings.get(column) or heading(column)


def heading(column: str) -> str:
    """Turn `accuracy_percent` into "Accuracy (%)", and a label of the config into words."""
    if column in _HEADINGS:
        return _HEADINGS[column]
    if not re.fullmatch(r"[a-z0-9_]+", column):
        return plain_text(plain_pipeline(column))
    *words, last = column.removeprefix("n_").split("_")
    words.append(_UNITS.get(last, last) if words else last)
    text = " ".join(_WORDS.get(word, word) for word in words)
    return text if words[0] in _SYMBOLS else text[:1].upper() + text[1:]


def _is_numeric(column: pd.Series) -> bool:
    if column.dtype.kind in "iuf":
        return True
    filled = column.dropna().astype(str)
    filled = filled[filled != ""]
    # A column of text counts as numeric if most of its cells are like "71.3 ± 2.1".
    return column.name != "subject" and bool(filled.str.fullmatch(_NUMBER_AS_TEXT).mean() > 0.7)


def _formatted(column: pd.Series, decimals: int) -> list[str]:
    words = str(column.name).split("_")
    # These lie between -1 and 1, and one decimal would hide their differences.
    if words[-1] in ("auc", "kappa", "rho"):
        decimals = max(decimals, 2)
    cells = []
    for value, is_missing in zip(column, column.isna(), strict=True):
        if is_missing:
            cells.append("")
        elif isinstance(value, bool):
            cells.append("yes" if value else "no")
        elif column.dtype.kind != "f":
            cells.append(str(value))
        elif "p" in words:
            cells.append(f"{value:.3f}" if value >= 0.001 else "<0.001")
        else:
            cells.append(f"{value:z.{decimals}f}".replace("-", "−"))
    return cells


def text_width(text: str) -> float:
    """Estimate the width of a line of text in em, erring on the wide side."""
    return sum(_LETTER_WIDTHS.get(letter, 0.79 if letter.isupper() else 0.56) for letter in text)


def total_width(columns: Sequence[Column]) -> float:
    """Return the width in em of some columns side by side."""
    return sum(column.width for column in columns) + COLUMN_GAP_EM * (len(columns) - 1)


def divide_columns(columns: Sequence[Column], room: float) -> list[list[Column]]:
    """Give each column a width, so that a table is at most `room` em wide.

    Text wraps first. If the columns still do not fit, they continue in further parts, each of
    which repeats the columns that name the row.
    """
    narrow = [replace(column, width=_least_width(column, columns)) for column in columns]
    key_columns = narrow[:1] + [
        column for column in narrow[1:MOST_KEY_COLUMNS] if not column.is_numeric
    ]
    parts = [list(key_columns)]
    others = narrow[len(key_columns) :]
    for place, column in enumerate(others):
        # The columns under one heading stay together, if any part has room for them all.
        starts_group = column.group and (place == 0 or others[place - 1].group != column.group)
        together = (
            [other for other in others if other.group == column.group] if starts_group else [column]
        )
        if total_width([*key_columns, *together]) > room:
            together = [column]
        if total_width([*parts[-1], *together]) > room and len(parts[-1]) > len(key_columns):
            parts.append(list(key_columns))
        parts[-1].append(column)
    return [_widened(part, room) for part in parts]


def _widest_word(text: str) -> float:
    words = re.split(r"\s|(?<=[a-z]-)", text)
    return max(text_width(word[:LONGEST_WORD]) for word in words)


def _least_width(column: Column, all_columns: Sequence[Column]) -> float:
    """Return the width that holds each word, and that keeps a sentence to about four lines."""
    distinct = set(column.cells) | {""}
    widest = max(map(text_width, distinct))
    cell_width = widest if column.is_numeric else max(map(_widest_word, distinct))
    cell_width = max(cell_width, min(widest / 4, WIDEST_TEXT_EM / 2))
    n_in_group = sum(other.group == column.group for other in all_columns)
    group_width = (_widest_word(column.group) + COLUMN_GAP_EM) / n_in_group - COLUMN_GAP_EM
    return max(
        cell_width, group_width, _widest_word(column.heading), text_width(column.heading) / 4
    )


def _widened(columns: list[Column], room: float) -> list[Column]:
    """Share the spare room: first among the cells that wrap, and then among the headings."""
    for of_headings in (False, True):
        shortfalls = []
        for column in columns:
            texts = {column.heading} if of_headings else {"", *column.cells}
            most = WIDEST_TEXT_EM / 2 if of_headings else WIDEST_TEXT_EM
            shortfalls.append(max(min(max(map(text_width, texts)), most) - column.width, 0))
        spare = max(room - total_width(columns), 0)
        # The columns that lack least are served first, since a cell stops wrapping only once it
        # has its full width.
        extra = [0.0] * len(columns)
        for rank, place in enumerate(sorted(range(len(columns)), key=shortfalls.__getitem__)):
            extra[place] = min(shortfalls[place], spare / (len(columns) - rank))
            spare -= extra[place]
        columns = [
            replace(c, width=c.width + added) for c, added in zip(columns, extra, strict=True)
        ]
    return columns
