"""Save a table as CSV, Markdown and LaTeX, escaping any text that would act as code there."""

import re
from collections.abc import Sequence
from pathlib import Path

from mindgrid.analysis.analysis import Table
from mindgrid.naming import spreadsheet_bytes, spreadsheet_text
from mindgrid.report.latex import as_latex
from mindgrid.report.table_layout import PrintedTable, printed_table


def table_files(table: Table) -> list[str]:
    """Return the names of the files that `save_table` writes."""
    suffixes = ("csv", "md", "tex") if is_printed(table) else ("csv",)
    return [f"{table.name}.{suffix}" for suffix in suffixes]


def is_printed(table: Table) -> bool:
    """Say whether a table goes into the report, and is saved as Markdown and LaTeX too."""
    return table.shown and not table.frame.empty


def save_table(table: Table, folder: Path, notices: Sequence[str]) -> None:
    """Write `<name>.csv` and, for a table that people read, `.md` and `.tex`."""
    (folder / f"{table.name}.csv").write_bytes(spreadsheet_bytes(as_csv(table, notices)))
    if is_printed(table):
        printed = printed_table(table)
        (folder / f"{table.name}.md").write_bytes(as_markdown(printed, notices).encode())
        (folder / f"{table.name}.tex").write_bytes(as_latex(printed, table.name, notices).encode())


def as_csv(table: Table, notices: Sequence[str]) -> str:
    """Return every column and digit. Notices go in a last column, to keep the file a table."""
    frame = table.frame.copy()
    for name, column in frame.items():
        if column.dtype.kind == "O":
            texts = [value for value in column.unique() if isinstance(value, str)]
            formulas = [text for text in texts if spreadsheet_text(text) != text]
            if formulas:
                quoted = {text: spreadsheet_text(text) for text in formulas}
                frame[name] = column.astype(object).replace(quoted)
    if notices:
        frame["notice"] = " ".join(notices)
    frame.columns = [spreadsheet_text(str(name)) for name in frame.columns]
    return str(frame.to_csv(index=False, lineterminator="\n"))


def as_markdown(table: PrintedTable, notices: Sequence[str]) -> str:
    """Return the title, the caption and a pipe table."""
    lines = [f"# {escape_markdown(table.title)}", ""]
    for notice in notices:
        lines += [f"**{escape_markdown(notice)}**", ""]
    lines += [escape_markdown(table.caption), ""]
    rows = [
        [escape_markdown(column.full_heading) for column in table.columns],
        ["---:" if column.is_numeric else ":---" for column in table.columns],
    ]
    for cells in zip(*(column.cells for column in table.columns), strict=True):
        rows.append([escape_markdown(cell) for cell in cells])
    return "\n".join([*lines, *(f"| {' | '.join(row)} |" for row in rows), ""])


def escape_markdown(text: str) -> str:
    """Return Markdown that shows a text as it is."""
    if re.fullmatch(r"<[0-9.]+|\[[−0-9.]+, [−0-9.]+\]", text):
        return text  # A p-value or an interval is no markup, and is easier to read unescaped.
    # An underscore inside a word is no emphasis, so labels such as ar_ls stay legible.
    return re.sub(r"([\\`*\[\]<>|&$~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", text).replace("\n", " ")
