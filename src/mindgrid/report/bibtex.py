"""Turn the references that methods cite into BibTeX.

References are written once, as text in one style: "Varma S, Simon R (2006). Title. Journal 7(1),
91–99." One that does not follow it still gets an entry, which prints it as it is.
"""

import re
import unicodedata
from collections.abc import Sequence

from mindgrid.report.latex import escape

_REFERENCE = re.compile(
    r"(?P<authors>.+?) \((?P<year>\d{4})\)\. (?P<title>.+?[.?])(?: (?P<rest>.+))?"
)
_AUTHOR = re.compile(r"(?P<surname>.+) (?P<initials>[A-ZÀ-Þ](?:-?[A-ZÀ-Þ]){0,3})")
_ARTICLE = re.compile(
    r"(?P<journal>.+?) (?P<volume>\d+)(?:\((?P<number>[^)]+)\))?(?:, (?P<pages>[\w–-]+))?"
)
_ADDRESS = re.compile(r" ?https?://\S+$")


def citation_keys(references: Sequence[str]) -> list[str]:
    """Return a distinct key for each reference, such as `varma2006`."""
    keys: list[str] = []
    for reference in references:
        letters = unicodedata.normalize("NFKD", reference).encode("ascii", "ignore").decode()
        name, year = re.search(r"[A-Za-z]+", letters), re.search(r"\((\d{4})\)", letters)
        stem = (name[0].lower() if name else "reference") + (year[1] if year else "")
        key, number = stem, 1
        while key in keys:
            number += 1
            key = f"{stem}-{number}"
        keys.append(key)
    return keys


def as_bibtex(references: Sequence[str]) -> str:
    """Return the text of a `.bib` file, under the keys of `citation_keys`."""
    entries = []
    for key, reference in zip(citation_keys(references), references, strict=True):
        kind, fields = _entry(reference)
        if "author" not in fields:
            fields["key"] = key  # BibTeX sorts by it where there is no author.
        lines = [f"  {name} = {{{value}}}," for name, value in fields.items()]
        entries.append("\n".join([f"@{kind}{{{key},", *lines, "}", ""]))
    return "\n".join(entries)


def _entry(reference: str) -> tuple[str, dict[str, str]]:
    """Return the type and the fields of a reference's entry."""
    address = _ADDRESS.search(reference)
    text = _ADDRESS.sub("", reference)
    link = {"url": re.sub(r"[{}\\]", "", address[0].strip())} if address else {}
    parts = _REFERENCE.fullmatch(text)
    authors = _authors(parts["authors"]) if parts else None
    if not parts or not authors:
        return "misc", {"note": _value(text.removesuffix(".")), **link}

    # The inner braces keep the capitals of words such as EEG.
    title = "{" + _value(parts["title"].removesuffix(".")) + "}"
    fields = {"author": authors, "title": title, "year": parts["year"]}
    source = (parts["rest"] or "").removesuffix(".")
    article = _ARTICLE.fullmatch(source)
    if source.startswith("In "):
        return "inproceedings", fields | {"booktitle": _value(source[3:])} | link
    if article:
        where = {name: _value(value) for name, value in article.groupdict().items() if value}
        return "article", fields | where | link
    return "misc", fields | ({"howpublished": _value(source)} if source else {}) | link


def _authors(text: str) -> str | None:
    """Turn "Huan N-J, Simon R, et al." into "Huan, N.-J. and Simon, R. and others"."""
    names = []
    for name in text.split(", "):
        author = _AUTHOR.fullmatch(name)
        if name == "et al.":
            names.append("others")
        elif author:
            initials = re.sub(r"([^-])", r"\1. ", author["initials"]).replace(" -", "-").strip()
            names.append(f"{_value(author['surname'])}, {initials}")
        else:
            return None
    return " and ".join(names)


def _value(text: str) -> str:
    # BibTeX counts braces even where they are escaped, so an unmatched one would end the entry.
    return escape(text.replace("{", "(").replace("}", ")"))
