"""The config's reference page and JSON schema, both made from the parameters' declarations.

After changing a declaration, write them anew: `python -m mindgrid.study.reference`.
"""

import dataclasses
import inspect
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from mindgrid.project import ROOT
from mindgrid.study import registry
from mindgrid.study.method import Method
from mindgrid.study.parameters import config_fields
from mindgrid.study.pipelines import Pipeline
from mindgrid.study.plain import as_config
from mindgrid.study.study import Study
from mindgrid.study.validation import adapter, package_of, section_of, takes_list

_INTRODUCTION = """\
# Config reference

<!-- Written by `python -m mindgrid.study.reference`. Edit the declarations, not this page. -->

A study is one YAML file. `--configfile` replaces the default study, keys left out take the
defaults below, and `--config key=value` overrides either.

An entry of `features`, `classifiers`, `splits` or `analyses` is a method's name, or
`{method: name, parameter: value}`. A list given for a method's parameter, or for a value of
`preprocess` or `window`, is an axis of the grid. Where the values are "list of …", an axis is a
list of such lists: `bandpass: [[8, 30], [1, 40]]`. `null` in an axis leaves that step out. For
chosen combinations alone, make `preprocess` or `window` a list of sections.

`mindgrid run` reads a config in UTF-8, UTF-16 or Windows-1252. `snakemake --configfile` reads the
file itself first, and takes only UTF-8. An editor can complete and check keys with the schema in
`workflow/schemas/config.schema.json`.
"""
_KINDS = {name: name for name in ("features", "classifiers", "splits")} | {"analysis": "analyses"}
"""The registry's tables of methods → their keys in the config."""
_TYPES = {"string": "text", "boolean": "true or false", "object": "mapping", "array": "list"}
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


def files() -> dict[Path, str]:
    """Return the two files' contents, by their paths."""
    return {
        ROOT / "config" / "README.md": "\n".join([_INTRODUCTION, *_page()]),
        ROOT / "workflow" / "schemas" / "config.schema.json": json.dumps(schema(), indent=1) + "\n",
    }


def schema() -> dict[str, Any]:
    """Return a JSON schema, with which an editor completes and checks a config."""
    methods = {
        package: {
            "anyOf": [
                {"enum": list(registry.TABLES[package])},
                *(
                    _object(registry.load(package, name), has_axes=True)
                    for name in registry.TABLES[package]
                ),
            ]
        }
        for package in _KINDS
    }
    draft = "http://json-schema.org/draft-07/schema#"
    return {"$schema": draft, **_object(Study), "definitions": methods}


def _object(cls: Any, *, has_axes: bool = False) -> dict[str, Any]:
    """Return the schema of a dataclass. With `has_axes`, a key may also take a list of values."""
    keys = {
        field.name: {"description": field.metadata["description"], **_value(cls, field, has_axes)}
        for field in config_fields(cls)
    }
    shape: dict[str, Any] = {"type": "object", "additionalProperties": False}
    if issubclass(cls, Method):
        keys["method"] = {"const": cls.name, "description": _summary(cls)}
        shape["required"] = ["method"]
    return shape | {"properties": keys}


def _value(cls: type, field: dataclasses.Field[Any], has_axes: bool) -> dict[str, Any]:
    """Return the schema of one field's value, or of a list of such values where that is allowed."""
    single_value: dict[str, Any]
    package, section = package_of(cls, field), section_of(cls, field)
    if package:
        single_value = {"$ref": f"#/definitions/{package}"}
    elif section is Pipeline:
        return {"type": "object", "additionalProperties": _object(Pipeline)}
    elif section:
        single_value = _object(section, has_axes=takes_list(cls, field))
        if not takes_list(cls, field):
            return single_value
    elif field.metadata["text"]:
        # An editor takes the subject 1 for a number, and the task `no` for false.
        return {}
    else:
        single_value = adapter(cls, field).json_schema()
        if takes_list(cls, field):
            items = [
                each["items"]
                for each in single_value.get("anyOf", [single_value])
                if "items" in each
            ]
            axis = [{"type": "array", "items": single_value}] if has_axes else []
            return {"anyOf": [single_value, *items, *axis]}
        if not has_axes:
            return single_value
    return {"anyOf": [single_value, {"type": "array", "items": single_value}]}


def _page() -> Iterator[str]:
    """Yield the lines of the reference page that follow its introduction."""
    yield from ["## Study", "", *_table(Study)]
    for field in config_fields(Study):
        section = section_of(Study, field)
        if section:
            yield from [f"## `{field.name}`", "", _summary(section), "", *_table(section)]
    for package, key in _KINDS.items():
        yield from [f"## `{key}`", ""]
        if package == "analysis":
            standard = ", ".join(f"`{name}`" for name in registry.STANDARD_ANALYSES)
            yield from [f"Every study has {standard}. Each yields only what applies.", ""]
        for name in registry.TABLES[package]:
            method = registry.load(package, name)
            yield from [f"### `{name}`", "", _summary(method), "", *_table(method)]


def _table(cls: Any) -> Iterator[str]:
    fields = config_fields(cls)
    if fields:
        yield from ["| Key | Values | Default | Meaning |", "|---|---|---|---|"]
        for field in fields:
            values, meaning = _values(cls, field), field.metadata["description"]
            default = "" if section_of(cls, field) else _default(field)
            cells = [f"`{field.name}`", values, default, meaning]
            yield "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"
        yield ""


def _values(cls: type, field: dataclasses.Field[Any]) -> str:
    """Describe the values that a field accepts, for its row of the reference page."""
    package = package_of(cls, field)
    if package:
        link = f"[`{_KINDS[package]}`](#{_KINDS[package]})"
        return f"list of {link}" if takes_list(cls, field) else f"one of {link}"
    if section_of(cls, field):
        return f"[section](#{field.name})"
    return _in_words(adapter(cls, field).json_schema())


def _in_words(shape: dict[str, Any]) -> str:
    """Turn a JSON schema into a phrase such as "integer ≥ 1"."""
    bounds = ", ".join(f"{sign} {shape[k]:,.10g}" for k, sign in _BOUNDS.items() if k in shape)
    if "anyOf" in shape:
        words = " or ".join(_in_words(s) for s in shape["anyOf"] if s.get("type") != "null")
    elif "enum" in shape or "const" in shape:
        words = ", ".join(f"`{choice}`" for choice in shape.get("enum") or [shape["const"]])
    elif "prefixItems" in shape:
        words = f"list of [{', '.join(map(_in_words, shape['prefixItems']))}]"
    elif shape.get("items"):
        words = f"list of {_in_words(shape['items'])}"
    else:
        kind = shape.get("type", "anything")
        words = _TYPES.get(kind, kind)
    return f"{words} {bounds}".strip()


def _default(field: dataclasses.Field[Any]) -> str:
    value = field.default
    if value is field.default_factory is dataclasses.MISSING:
        return "required"
    if isinstance(value, Method):
        return f"`{value.label}`"
    if value in (dataclasses.MISSING, None, (), ""):
        return ""
    text = yaml.safe_dump([as_config(value)], default_flow_style=True, width=1000)
    return f"`{text.strip()[1:-1]}`"


def _summary(cls: Any) -> str:
    return " ".join(inspect.cleandoc(cls.__doc__).split("\n\n")[0].split())


if __name__ == "__main__":
    for path, content in files().items():
        path.parent.mkdir(exist_ok=True)
        path.write_text(content, encoding="utf-8")
