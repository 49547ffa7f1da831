"""The labels in a stream of markers, whose samples may have several channels or hold fields."""

import ast
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from mindgrid.io.markers import label_of, labels_in
from mindgrid.text import number

Fields = dict[str, str]

_PAIR = re.compile(r"([A-Za-z_]\w*) ?[=:] ?([^\s;,|&=]+)")
_LABELS = re.compile(r"(?i)cue|label|class|condition|task|mark|stim|target")
_NUMBERING = re.compile(r"(?i)trial|block|run|index|time|count|number|duration|onset")


def fields_of(values: Sequence[Any], names: Sequence[str]) -> Fields:
    """Return a marker's values by the names of its channels, or by the keys of its JSON."""
    return {
        key: label
        for name, value in zip(names, values, strict=True)
        for key, label in _flattened(name, _parsed(value), top=True)
        if label
    }


def _parsed(value: Any) -> Any:
    """Return the fields of text that is JSON, a printed dict, XML or `key=value` pairs."""
    if not isinstance(value, str):
        return value
    if re.match(r"\s*[{\[]", value):
        for parse in (json.loads, ast.literal_eval):
            with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
                return parse(value.strip())
    elif re.match(r"\s*<\w", value):
        return dict(re.findall(r"<(\w+)>([^<>]+)</\1>", value)) or value
    elif len(pairs := _PAIR.findall(value)) > 1 and not _PAIR.sub("", value).strip(" ;,|&"):
        return dict(pairs)
    return value


def _flattened(name: str, value: Any, top: bool = False) -> Iterator[tuple[str, str]]:
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _flattened(str(key) if top else f"{name}.{key}", item)
    elif isinstance(value, list):
        for place, item in enumerate(value, 1):
            yield from _flattened(f"{name}.{place}", item)
    elif value is not None:
        yield name, label_of(value)


def labels_of(markers: Sequence[Fields], wanted: str | None) -> list[list[tuple[str, str]]]:
    """Return each marker's labels, each with the `field=value` that also finds it.

    Without a `wanted` field, every field gives labels except those that number the markers. One
    that repeats another's values, as a response does a cue's, gives only `field=value`.
    """
    columns: dict[str, list[str]] = {}
    for marker in markers:
        for name, value in marker.items():
            columns.setdefault(name, []).append(value)
    if wanted:
        names = [name for name in columns if is_field(name, wanted)]
    else:
        names = [name for name, values in columns.items() if not _numbers(name, values)]
        names = sorted(names or list(columns)[:1], key=lambda name: not _LABELS.search(name))
    if len(names) > 1 and all(set(columns[name]) <= {"0", "1"} for name in names):
        return [[(n, f"{n}=1") for n in names if marker.get(n) == "1"] for marker in markers]

    plain: list[str] = []
    for name in names:
        if not any(set(columns[name]) & set(columns[other]) for other in plain):
            plain.append(name)
    return [
        [
            (label if name in plain else f"{name}={label}", f"{name}={label}")
            for name in names
            for label in labels_in(marker.get(name, ""))
        ]
        for marker in markers
    ]


def is_field(name: str, wanted: str) -> bool:
    """Return whether `recordings.label_column` names a field."""
    return wanted.strip().casefold() in (name.casefold(), name.rpartition(".")[2].casefold())


def _numbers(name: str, values: Sequence[str]) -> bool:
    """Return whether a field counts or times the markers, and so is no label."""
    distinct = len(set(values))
    if all(number(value) is not None for value in values):
        if distinct == len(values) > 3 and (
            _NUMBERING.search(name) or name.lower().endswith("_id")
        ):
            return True  # Even under a name such as `MarkerTime`.
        many = distinct > max(12, len(values) // 4)
        if many or (_NUMBERING.search(name) and not re.search(r"(?i)type|code", name)):
            return not _LABELS.search(name)
    return distinct == len(values) > 3 and not _LABELS.search(name)
