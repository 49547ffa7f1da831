"""A table as CSV, Markdown and LaTeX. In each, users' text stays text."""

import re
from collections.abc import Sequence
from pathlib import Path

from mindgrid.analysis.analysis import Table
from mindgrid.naming import spreadsheet_bytes, spreadsheet_text
from mindgrid.report.cells import cells, heading, is_numeric
from mindgrid.report.plain_words import plain_text

_LATEX = str.maketrans(
    {symbol: f"\\{symbol}" for symbol in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "\n": " "}
    # After \\, a row that began with one of these would be read as its argument.
    | {"[": "{[}", "]": "{]}", "*": "{*}"}
    | {"µ": r"$\mu$", "×": r"$\times$", "−": "$-$", "±": r"$\pm$", "²": "$^2$", "α": r"$\alpha$"}
    | {"≤": r"$\le$", "≥": r"$\ge$", "→": r"$\rightarrow$", "σ": r"$\sigma$", "ρ": r"$\rho$"}
)


def table_files(table: Table) -> list[str]:
    """Return the names of the files that `save_table` writes."""
    suffixes = ("csv", "md", "tex") if table.shown else ("csv",)
    return [f"{table.name}.{suffix}" for suffix in suffixes]


def save_table(table: Table, folder: Path, notices: Sequence[str]) -> None:
    """Write `<name>.csv` and, for a table that people read, `.md` and `.tex`."""
    texts = {"csv": as_csv(table, notices)}
    if table.shown:
        rows = cells(table)
        texts |= {"md": as_markdown(table, rows, notices), "tex": as_latex(table, rows, notices)}
    for suffix, text in texts.items():
        content = spreadsheet_bytes(text) if suffix == "csv" else text.encode()
        (folder / f"{table.name}.{suffix}").write_bytes(content)


def as_csv(table: Table, notices: Sequence[str]) -> str:
    """Return every digit. Notices go in a last column, so the file stays a plain table."""
    frame = table.frame.copy()
    for name, column in frame.items():
        if column.dtype.kind == "O":
            safe = {v: spreadsheet_text(v) for v in column.unique() if isinstance(v, str)}
            frame[name] = column.astype(object).replace({v: s for v, s in safe.items() if v != s})
    if notices:
        frame["notice"] = " ".join(notices)
    frame.columns = [spreadsheet_text(str(name)) for name in frame.columns]
    return str(frame.to_csv(index=False, lineterminator="\n"))


def as_markdown(table: Table, rows: Sequence[Sequence[str]], notices: Sequence[str]) -> str:
    """Return the title, the caption and a pipe table."""
    lines = [f"# {_markdown(plain_text(table.title))}", ""]
    for paragraph in [
        *(f"**{_markdown(notice)}**" for notice in notices),
        _markdown(plain_text(table.caption)),
    ]:
        lines += [paragraph, ""]
    rules = ["---:" if is_numeric(column) else ":---" for _, column in table.frame.items()]
    head = [_markdown(heading(name)) for name in table.frame.columns]
    body = ([_markdown(cell) for cell in row] for row in rows)
    return "\n".join([*lines, *(f"| {' | '.join(row)} |" for row in [head, rules, *body]), ""])


def as_latex(table: Table, rows: Sequence[Sequence[str]], notices: Sequence[str]) -> str:
    """Return a `longtable`, for `\\input`."""
    alignment = "".join("r" if is_numeric(column) else "l" for _, column in table.frame.items())
    caption = plain_text(" ".join([f"{table.title}.", table.caption, *notices])).translate(_LATEX)
    head, *body = (
        " & ".join(cell.translate(_LATEX) for cell in row) + r" \\"
        for row in [[heading(name) for name in table.frame.columns], *rows]
    )
    return "\n".join(
        [
            r"% Needs \usepackage{booktabs,longtable}.",
            rf"\begin{{longtable}}{{{alignment}}}",
            rf"\caption{{{caption}}} \\",
            *(r"\toprule", head, r"\midrule", r"\endfirsthead"),
            *(r"\toprule", head, r"\midrule", r"\endhead"),
            *body,
            r"\bottomrule",
            r"\end{longtable}",
            "",
        ]
    )


def _markdown(text: str) -> str:
    # An underscore inside a word is no emphasis, so labels such as ar_ls stay legible.
    return re.sub(r"([\\`*\[\]<>|&$~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", text).replace("\n", " ")
