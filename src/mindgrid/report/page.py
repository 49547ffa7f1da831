"""The report: one HTML file that needs nothing else."""

import base64
import io
import itertools
import re
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import jinja2
from PIL import Image

from mindgrid.analysis.analysis import Finding, Table
from mindgrid.analysis.section import Section
from mindgrid.naming import listed
from mindgrid.report.outline import Chapter, chapters_of, leading_findings, opening_of
from mindgrid.report.plain_words import plain_text
from mindgrid.report.table_layout import divide_columns, printed_table
from mindgrid.report.tables import is_printed

# These keep the page small and quick at any size of study. The files on disk are whole.
MOST_SUBJECTS = 8
MOST_SUBJECTS_IN_VIEW = 4
MOST_PIXELS = 1500
MOST_ROWS = 2000
PAGE_EM = 72.0
"""The room for a table in a window of 1280 px, in the units of `table_layout`."""
MOST_TASKS_NAMED = 3

SavedFigure = Mapping[str, Any]
"""What `save_figure` returned, with the name of its `section`."""


def render(
    sections: Sequence[Section], figures: Sequence[SavedFigure], figure_folder: Path, **context: Any
) -> str:
    """Return the page. `context` holds the template's other values."""
    findings = [finding for section in sections for finding in section.findings]
    with_tables = [section.name for section in sections if section.tables]
    opening = opening_of(findings, with_tables)
    leading = leading_findings(findings, opening)
    headline = next((plain_text(each.text) for each in findings if each.kind == "headline"), "")

    contents = _Contents(sections, figures, leading)
    opening_contents = {
        "title": opening.title,
        "answers": [finding.text for finding in leading],
        "figures": contents.take_figures(opening.figures),
        "tables": contents.take_tables(opening.tables),
    }
    outline = chapters_of({section.name: section.title for section in sections}, len(with_tables))
    chapters = [contents.take_chapter(chapter) for chapter in outline]
    return template("report.html", figure_folder).render(
        opening=opening_contents,
        # The headline's first sentence is the verdict, and is set in bold.
        headline=re.split(r"(?<=[a-z)%]\.) (?=[A-Z])", headline, maxsplit=1) if headline else [],
        cautions=[finding.text for finding in findings if finding.kind == "caution"],
        chapters=[chapter for chapter in chapters if chapter],
        **context,
    )


def template(name: str, figure_folder: Path) -> jinja2.Template:
    """Return a page's template. It can show figures and tables with the macros of parts.html."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["plain"] = plain_text
    environment.globals["image"] = lambda figure: _embedded_image(figure_folder / figure["file"])
    return environment.get_template(name)


def title_of(facts: Mapping[str, Any], sections: Sequence[Section]) -> str:
    """Say what a study is about: "Telling left from right in the EEG of 6 people"."""
    tasks, n_people = facts["task_names"], len(facts["subject_names"])
    signals = "simulated EEG" if facts["simulated"] else "EEG"
    data = f"the {signals} of {n_people} {'person' if n_people == 1 else 'people'}"
    if not facts["n_runs"]:
        topic = listed([section.title for section in sections if section.tables]) or "The data"
        return f"{topic}, in {data}" if n_people else topic
    if len(tasks) == 2:
        return f"Telling {tasks[0]} from {tasks[1]} in {data}"
    named = listed(tasks) if len(tasks) <= MOST_TASKS_NAMED else f"{len(tasks)} tasks"
    return f"Telling {named} apart in {data}"


def page_table(table: Table) -> dict[str, Any]:
    """Return what the macro `show_table` needs. Too many columns continue in further `parts`."""
    printed = printed_table(table, MOST_ROWS)
    full_frame = table.frame if table.printed_frame is None else table.printed_frame
    parts = []
    for columns in divide_columns(printed.columns, PAGE_EM):
        rows = list(zip(*(column.cells for column in columns), strict=True))
        grouped = itertools.groupby(column.group for column in columns)
        groups = [(group, len(list(members))) for group, members in grouped]
        has_groups = any(column.group for column in columns)
        parts.append({"groups": groups if has_groups else [], "columns": columns, "rows": rows})
    return {
        "name": table.name,
        "subject": table.subject,
        "title": printed.title,
        "caption": printed.caption,
        "parts": parts,
        "n_shown": min(len(full_frame), MOST_ROWS),
        "n_rows": len(full_frame),
    }


class _Contents:
    """The figures, tables and answers that have no place on the page yet. Each is taken once."""

    def __init__(
        self,
        sections: Sequence[Section],
        figures: Sequence[SavedFigure],
        leading: Sequence[Finding],
    ) -> None:
        self._sections = {section.name: section for section in sections}
        self._all_figures = figures
        self._figures = {Path(each["file"]).stem: each for each in figures if each["shown"]}
        self._tables = {t.name: t for section in sections for t in section.tables if is_printed(t)}
        self._leading_findings = leading

    def take_figures(self, patterns: Sequence[str]) -> list[SavedFigure]:
        subjects = {name: figure["subject"] for name, figure in self._figures.items()}
        return [self._figures.pop(name) for name in _in_view(subjects, patterns)]

    def take_tables(self, patterns: Sequence[str]) -> list[dict[str, Any]]:
        subjects = {name: table.subject for name, table in self._tables.items()}
        return [page_table(self._tables.pop(name)) for name in _in_view(subjects, patterns)]

    def take_chapter(self, chapter: Chapter) -> dict[str, Any] | None:
        sections = [self._sections[name] for name in chapter.analyses if name in self._sections]
        answers = []
        for section in sections:
            answers += [
                finding
                for finding in section.findings
                if finding.kind == "answer" and finding not in self._leading_findings
            ]

        questions = []
        for question in chapter.questions:
            replies = [answer for answer in answers if answer.about in question.figures]
            answers = [answer for answer in answers if answer not in replies]
            texts = [reply.text.removeprefix(question.text) for reply in replies]
            figures = self.take_figures(question.figures)
            if texts or figures:
                questions.append(vars(question) | {"answers": texts, "figures": figures})

        in_view = chapter.figures
        if in_view is None:
            names = [n for n, each in self._figures.items() if each["section"] in chapter.analyses]
            in_view = tuple(names[:1])
        figures = self.take_figures(in_view)
        collapsed = [rest for rest in map(self._take_rest, sections) if rest]
        if not (answers or questions or figures or collapsed):
            return None
        return {
            "name": chapter.name,
            "title": chapter.title,
            "answers": [answer.text for answer in answers],
            "questions": questions,
            "figures": figures,
            "folds": collapsed,
        }

    def _take_rest(self, section: Section) -> dict[str, Any] | None:
        """Return an analysis's remaining figures and tables, for a collapsed section."""
        figures = [each for each in self._figures.values() if each["section"] == section.name]
        tables = [table for table in section.tables if table.name in self._tables]
        if not (figures or tables):
            return None
        subjects = [figure["subject"] for figure in figures] + [table.subject for table in tables]
        subjects = list(dict.fromkeys(filter(None, subjects)))
        kept = {None, *subjects[:MOST_SUBJECTS]}
        hidden = [f for f in self._all_figures if f["section"] == section.name and not f["shown"]]
        return {
            "name": section.name,
            "title": section.title,
            "figures": [figure for figure in figures if figure["subject"] in kept],
            "tables": [page_table(table) for table in tables if table.subject in kept],
            "has_more": len(subjects) > MOST_SUBJECTS or bool(hidden),
        }


def _in_view(subjects: Mapping[str, str | None], patterns: Sequence[str]) -> list[str]:
    """Return the names of the figures or tables that match some patterns.

    `subjects` gives each name's subject, or None for the whole group. Only the first few subjects
    are kept.
    """
    names: list[str] = []
    for pattern in patterns:
        names += [name for name in subjects if fnmatchcase(name, pattern) and name not in names]
    first_subjects = list(dict.fromkeys(filter(None, (subjects[name] for name in names))))
    return [n for n in names if subjects[n] in (None, *first_subjects[:MOST_SUBJECTS_IN_VIEW])]


def _embedded_image(path: Path) -> dict[str, Any]:
    """Return a figure as a data URL, with its size in pixels."""
    content = path.read_bytes()
    with Image.open(path) as image:
        if image.width > MOST_PIXELS:
            image.thumbnail((MOST_PIXELS, image.height))
            smaller = io.BytesIO()
            image.save(smaller, "PNG", compress_level=3)
            content = smaller.getvalue()
        source = "data:image/png;base64," + base64.b64encode(content).decode()
        return {"source": source, "width": image.width, "height": image.height}
