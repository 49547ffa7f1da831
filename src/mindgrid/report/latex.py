"""Text and tables as LaTeX that fits a page of one or two columns without any editing."""

import itertools
import math
import re
import unicodedata
from collections.abc import Sequence

from mindgrid.report.table_layout import (
    COLUMN_GAP_EM,
    LONGEST_WORD,
    Column,
    PrintedTable,
    divide_columns,
    text_width,
    total_width,
)

# Tables are set in 8 pt, where an em is at most 8.5 pt. The narrowest pages of LaTeX's article
# class on A4 have columns of 221 pt, or one of 345 pt.
COLUMN_EM, PAGE_EM = 25.5, 40.0
MOST_LINES_IN_FLOAT = 44
"""A float cannot break across pages, so a table with more lines is a `longtable`."""
_FONT = rf"\fontsize{{8}}{{10}}\selectfont\setlength{{\tabcolsep}}{{{COLUMN_GAP_EM / 2}em}}"

_GREEK = {
    letter: "$\\" + unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda") + "$"
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
_ESCAPES = str.maketrans(
    {symbol: f"\\{symbol}" for symbol in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": "$<$", ">": "$>$", "|": "$|$", "\n": " ", "`": "", '"': "''"}
    # After \\, a row that began with one of these would be read as its argument.
    | {"[": "{[}", "]": "{]}", "*": "{*}"}
    | {"µ": r"$\mu$", "×": r"$\times$", "−": "$-$", "±": r"$\pm$", "²": "$^2$", "°": r"$^\circ$"}
    | {"≤": r"$\le$", "≥": r"$\ge$", "→": r"$\rightarrow$", "≈": r"$\approx$", "†": r"$\dagger$"}
    | {"–": "--", "—": "---", "Δ": r"$\Delta$", "Σ": r"$\Sigma$", "Φ": r"$\Phi$"}
    | _GREEK
)


def escape(text: str) -> str:
    """Return LaTeX that prints a text as it is, and runs no command in it."""
    return text.translate(_ESCAPES)


def as_latex(table: PrintedTable, name: str, notices: Sequence[str]) -> str:
    """Return a table for `\\input`, with the label `tab:<name>`.

    It is a float of one column if it fits in one, and else a float across the page.
    """
    parts = divide_columns(table.columns, COLUMN_EM)
    fits_column = len(parts) == 1 and not _wraps_much(parts[0])
    if not fits_column:
        parts = divide_columns(table.columns, PAGE_EM)
    caption = escape(" ".join([f"{table.title}.", table.caption, *notices]))
    caption = rf"\caption{{{caption}}}\label{{tab:{name}}}"

    if sum(map(_n_lines, parts)) > MOST_LINES_IN_FLOAT:
        return "\n".join([*_long_table(parts, caption), ""])
    environment, room = ("table", None) if fits_column else ("table*", PAGE_EM)
    lines = [r"% Needs \usepackage{booktabs}.", rf"\begin{{{environment}}}[tp]", caption]
    lines += [r"\medskip\centering" + _FONT]
    for part in parts:
        if part is not parts[0]:
            lines.append(r"\par\medskip")
        lines += [rf"\begin{{tabular}}{_alignment(part)}", *_head(part, room), *_body(part, room)]
        lines.append(r"\end{tabular}")
    return "\n".join([*lines, rf"\end{{{environment}}}", ""])


def _long_table(parts: Sequence[Sequence[Column]], caption: str) -> list[str]:
    lines = [
        r"% Needs \usepackage{booktabs,longtable}.",
        "% A longtable cannot be set in two columns, so there it gets pages of its own.",
        r"\csname if@twocolumn\endcsname\onecolumn\let\afterlongtable\twocolumn",
        r"\else\let\afterlongtable\relax\fi",
        r"\begingroup" + _FONT + r"\setlength{\LTcapwidth}{\linewidth}",
    ]
    for part in parts:
        if part is not parts[0]:
            lines.append(r"\addtocounter{table}{-1}")
        lines.append(rf"\begin{{longtable}}{_alignment(part)}")
        if part is parts[0]:
            lines += [rf"{caption} \\", *_head(part, PAGE_EM), r"\endfirsthead"]
        lines += [*_head(part, PAGE_EM), r"\endhead", *_body(part, PAGE_EM), r"\end{longtable}"]
    return [*lines, r"\endgroup\afterlongtable"]


def _lines_of_rows(columns: Sequence[Column]) -> list[int]:
    """Estimate how many lines each row takes."""
    by_column = [
        [math.ceil(text_width(cell) / column.width) for cell in column.cells] for column in columns
    ]
    return [max(row) for row in zip(*by_column, strict=True)]


def _n_lines(columns: Sequence[Column]) -> int:
    lines_of_head_and_rules = 4
    return sum(_lines_of_rows(columns)) + lines_of_head_and_rules


def _wraps_much(columns: Sequence[Column]) -> bool:
    lines = _lines_of_rows(columns)
    return sum(lines) > 1.5 * len(lines)


def _alignment(columns: Sequence[Column]) -> str:
    return "{@{}" + "".join("r" if column.is_numeric else "l" for column in columns) + "@{}}"


def _head(columns: Sequence[Column], room: float | None) -> list[str]:
    lines = [r"\toprule"]
    if any(column.group for column in columns):
        cells, rules, first_column = [], [], 1
        for group, grouped in itertools.groupby(columns, lambda column: column.group):
            members = list(grouped)
            text = _box(group, total_width(members), room, "b", r"\centering")
            is_last = first_column + len(members) > len(columns)
            cells.append(
                rf"\multicolumn{{{len(members)}}}{{c{'@{}' if is_last else ''}}}{{{text}}}"
            )
            if group:
                rules.append(rf"\cmidrule(l){{{first_column}-{first_column + len(members) - 1}}}")
            first_column += len(members)
        lines += [" & ".join(cells) + r" \\", "".join(rules)]
    headings = [
        _box(c.heading, c.width, room, "b", r"\raggedleft" if c.is_numeric else r"\raggedright")
        for c in columns
    ]
    return [*lines, " & ".join(headings) + r" \\", r"\midrule"]


def _body(columns: Sequence[Column], room: float | None) -> list[str]:
    lines: list[str] = []
    for row in zip(*(column.cells for column in columns), strict=True):
        if row[0] in ("Mean", "Average") and lines:
            lines.append(r"\midrule")
        cells = [
            _box(cell, c.width, room, "t", r"\raggedright")
            for cell, c in zip(row, columns, strict=True)
        ]
        lines.append(" & ".join(cells) + r" \\")
    return [*lines, r"\bottomrule"]


def _box(text: str, width: float, room: float | None, anchor: str, alignment: str) -> str:
    """Return a cell's text, in a box that wraps it if it is wider than its column.

    In a table that was laid out for `room` em, the box grows with the page, and so wraps less.
    """
    if text_width(text) <= width + 1e-6:
        return escape(text)
    words = []
    for word in re.split(r"(\s+)", text):
        is_too_wide = len(word) > LONGEST_WORD and text_width(word) > width
        words.append(r"\allowbreak{}".join(map(escape, word)) if is_too_wide else escape(word))
    size = rf"{width / room:.3f}\linewidth" if room else f"{width:.2f}em"
    return rf"\parbox[{anchor}]{{{size}}}{{{alignment}\strut {''.join(words)}\strut}}"
