"""A table of participants: one row for each person, with facts such as their age or group."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from mindgrid.datasets.entries import folded
from mindgrid.datasets.spreadsheets import Table, readings
from mindgrid.errors import MindgridError
from mindgrid.naming import listed
from mindgrid.text import tidy

Participants = dict[str, dict[str, str]]
"""For each subject, the text in each column. It is empty where a value is missing."""

SUBJECT_COLUMNS = ("subject", "participant_id", "subject_id", "participant")
MISSING = ("", "na", "n/a", "nan", "null", "#n/a")
"""How BIDS, R, pandas and Excel write a missing value. "none" is a real value, as of a drug."""


def read_participants(path: Path, subjects: Sequence[str]) -> Participants:
    """Return the row of each of `subjects`. One who has no row gets missing values."""
    for _, table in readings(path):
        for place, (_, header) in enumerate(table):
            names = [re.sub(r"\W+", "_", folded(title)) for title in header]
            subject_columns = [names.index(name) for name in SUBJECT_COLUMNS if name in names]
            if subject_columns and len(header) > 1:
                rows = _rows_by_name(path, header, subject_columns[0], table[place + 1 :])
                return _matched(path, rows, subjects)
    raise MindgridError(
        f"participants: {path} needs a header with a column `subject` or `participant_id`, and at "
        "least one other column."
    )


def _rows_by_name(path: Path, header: list[str], subject_column: int, table: Table) -> Participants:
    titles = [tidy(title) for title in header]
    for title in filter(None, titles):
        if titles.count(title) > 1:
            raise MindgridError(f"participants: {path} has two columns '{title}'. Keep one.")

    rows: Participants = {}
    for line, cells in table:
        if any(cells[len(titles) :]):
            raise MindgridError(
                f"participants: {path}, row {line} has more cells than the header. Put quotes "
                "around a value that contains the delimiter."
            )
        cells = [tidy(cell) for cell in cells] + [""] * (len(titles) - len(cells))
        name = cells[subject_column]
        facts = {}
        for column, title in enumerate(titles):
            if title and column != subject_column:
                facts[title] = "" if folded(cells[column]) in MISSING else cells[column]
        if name and rows.setdefault(name, facts) != facts:
            raise MindgridError(
                f"participants: {path}, row {line} lists '{name}' again, with other values. Keep "
                "one row for each person. Conditions within a person belong in the sample sheet."
            )
    return rows


def _matched(
    path: Path, rows: Mapping[str, dict[str, str]], subjects: Sequence[str]
) -> Participants:
    """Find each subject's row, by the same name or else by the same name written another way."""
    spellings: dict[str, list[str]] = {}
    for name in rows:
        # A row that is exactly one subject's cannot also be another's.
        if name not in subjects:
            spellings.setdefault(_plain_id(name), []).append(name)

    row_by_subject = {}
    for subject in subjects:
        names = [subject] if subject in rows else spellings.get(_plain_id(subject), [])
        if len(names) > 1:
            raise MindgridError(
                f"participants: in {path}, {listed(names)} could each be subject {subject}. "
                "Keep one."
            )
        if names:
            row_by_subject[subject] = rows[names[0]]
    if not row_by_subject:
        raise MindgridError(
            f"participants: {path} lists none of the study's subjects. It has "
            f"{listed(list(rows), 4) or 'no rows'}, and the study has {listed(list(subjects), 4)}."
        )
    no_facts = dict.fromkeys(next(iter(row_by_subject.values())), "")
    return {subject: row_by_subject.get(subject, no_facts) for subject in subjects}


def _plain_id(name: str) -> str:
    """Return a name without letter case or BIDS's prefix. `sub-01`, `S001` and `1.0` all give 1."""
    name = folded(name).removeprefix("sub-")
    numbered = re.fullmatch(r"s?0*(\d+)(?:\.0)?", name)
    return numbered[1] if numbered else name
