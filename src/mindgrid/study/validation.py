"""Checking a config's values, and building the dataclasses that declare them.

All problems are collected and reported together, so that a user can mend them in one go.
"""

import dataclasses
import itertools
import math
import typing
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Annotated, Any

import pydantic

from mindgrid.errors import MindgridError, suggest
from mindgrid.naming import listed, natural
from mindgrid.study import registry
from mindgrid.study.document import as_text, is_null, key_of, typed
from mindgrid.study.method import Method
from mindgrid.study.parameters import config_fields
from mindgrid.study.pipelines import Pipeline, name_variants
from mindgrid.study.study import Study

MAX_VARIANTS = 10_000
"""The most combinations that the lists of one entry may make."""

_PACKAGES = {"analyses": "analysis", "classifier": "classifiers"}
"""The keys whose methods are in a table of the registry with another name."""

_PLAIN_WORDS = {
    "Input should": "It should",
    "Tuple should": "It should",
    "valid tuple": "list like [a, b]",
    " after validation": "",
    "Field required": "It is too short",
}


def build(cls: Any, given: Any, where: str, *, has_axes: bool = False) -> list[Any]:
    """Return the instances of the dataclass `cls` that the mapping `given` describes.

    There is one instance, unless `has_axes` lets a key take a list of values. Then there is one for
    each combination. `where` is the mapping's place in the config, for error messages.
    """
    if not isinstance(given, Mapping):
        raise MindgridError(f"{where}: expected `key: value` pairs, not '{given}'.")
    fields = {field.name: field for field in config_fields(cls)}
    values = {key_of(key): value for key, value in given.items()}
    prefix = f"{where}." if where else ""
    problems = [
        f"unknown key '{prefix}{key}'. {_hint(key, fields)}" for key in values if key not in fields
    ]
    axes = {}
    for name, field in fields.items():
        if name in values:
            try:
                axes[name] = _choices(cls, field, values[name], prefix + name, has_axes)
            except MindgridError as error:
                problems += error.problems
        elif field.default is field.default_factory is dataclasses.MISSING:
            problems.append(f"{where}: '{name}' is required. {field.metadata['description']}")
    n_variants = math.prod(map(len, axes.values()))
    if n_variants > MAX_VARIANTS:
        problems.append(
            f"{where}: its lists make {n_variants:,} variants; the limit is {MAX_VARIANTS:,}."
        )
    if problems:
        raise MindgridError(*problems)

    instances = []
    try:
        for combination in itertools.product(*axes.values()):
            instances.append(cls(**dict(zip(axes, combination, strict=True))))
    except MindgridError as error:  # The values contradict each other.
        located = [
            text if text.startswith(where) else f"{where}: {text}" for text in error.problems
        ]
        raise MindgridError(*located) from error
    return instances


def methods(package: str, entries: Any, where: str) -> list[Method]:
    """Return the methods that some entries describe, each once, in the order of their labels."""
    by_label: dict[str, Method] = {}
    problems: list[str] = []
    for entry in entries if isinstance(entries, list | tuple) else [entries]:
        given = entry if isinstance(entry, Mapping) else {"method": entry}
        given = {key_of(key): value for key, value in given.items()}
        name, table = key_of(given.pop("method", "")), registry.TABLES[package]
        if name not in table:
            what = f"unknown method '{name}'" if name else "an entry has no `method`"
            right_keys = [key for key, other in _method_lists() if name in registry.TABLES[other]]
            hint = f"It belongs under `{right_keys[0]}`." if right_keys else suggest(name, table)
            problems.append(f"{where}: {what}. {hint}")
            continue
        try:
            variants = build(registry.load(package, name), given, f"{where}.{name}", has_axes=True)
        except MindgridError as error:
            problems += error.problems
        else:
            by_label |= {method.label: method for method in variants}
    if problems:
        raise MindgridError(*problems)
    return [by_label[label] for label in sorted(by_label, key=natural)]


def named_pipelines(entries: Any, where: str) -> tuple[Pipeline, ...]:
    """Return the pipelines of a mapping from names to pairs, in the user's order."""
    if not isinstance(entries, Mapping):
        raise MindgridError(
            f"{where}: give each pipeline a name, as in "
            "`pipelines: {Burg + LDA: {features: burg, classifier: lda}}`."
        )
    pipelines: list[Pipeline] = []
    problems: list[str] = []
    for key, entry in entries.items():
        name = " ".join(str(key).split())
        if not name:
            problems.append(f"{where}: a pipeline's name is empty.")
            continue
        try:
            pipelines += name_variants(name, build(Pipeline, entry, f"{where}.{name}"))
        except MindgridError as error:
            problems += error.problems

    names_by_labels: dict[tuple[str, str], str] = {}
    for pipeline in pipelines:
        if pipeline.name in names_by_labels.values():
            problems.append(f"{where}: two pipelines are named '{pipeline.name}'. Rename one.")
        elif pipeline.labels in names_by_labels:
            problems.append(
                f"{where}: '{names_by_labels[pipeline.labels]}' and '{pipeline.name}' have the "
                "same features and classifier. Keep one."
            )
        names_by_labels[pipeline.labels] = pipeline.name
    if problems:
        raise MindgridError(*problems)
    return tuple(pipelines)


def package_of(cls: type, field: dataclasses.Field[Any]) -> str | None:
    """Return the registry's table from which a field takes its methods, if it takes any."""
    for part in _parts(hints(cls)[field.name]):
        if part is Method:
            return _PACKAGES.get(field.name, field.name)
        if isinstance(part, type) and issubclass(part, Method):
            return part.__module__.split(".")[1]
    return None


def section_of(cls: type, field: dataclasses.Field[Any]) -> Any:
    """Return the dataclass that declares a field's own keys, if it has any."""
    sections = filter(dataclasses.is_dataclass, _parts(hints(cls)[field.name]))
    return None if package_of(cls, field) else next(sections, None)


def takes_list(cls: type, field: dataclasses.Field[Any]) -> bool:
    """Say whether a field's value is a list, as `bandpass` is. Its axis is a list of lists."""
    return any(typing.get_origin(part) is tuple for part in _parts(hints(cls)[field.name]))


@cache
def hints(cls: type) -> dict[str, Any]:
    """Return the types of a dataclass's fields."""
    return typing.get_type_hints(cls)


@cache
def adapter(cls: type, field: dataclasses.Field[Any]) -> pydantic.TypeAdapter[Any]:
    """Return the validator of a field that holds plain values."""
    bounds = {
        k: v for k, v in field.metadata.items() if k in ("ge", "gt", "le", "lt", "min_length")
    }
    bounded: Any = Annotated[hints(cls)[field.name], pydantic.Field(**bounds)]
    return pydantic.TypeAdapter(bounded, config=pydantic.ConfigDict(allow_inf_nan=False))


def _choices(
    cls: type, field: dataclasses.Field[Any], value: Any, where: str, has_axes: bool
) -> list[Any]:
    """Return the checked values of one field: several if it is a grid axis, and otherwise one."""
    if is_null(value) and field.default is None:
        return [None]
    package, section = package_of(cls, field), section_of(cls, field)
    if package:
        chosen_methods = methods(package, [] if is_null(value) else value, where)
        if not chosen_methods and package != "analysis":
            raise MindgridError(f"{where}: name at least one method, or leave the key out.")
        return [tuple(chosen_methods)] if takes_list(cls, field) else chosen_methods
    is_list = isinstance(value, list | tuple)
    if section is Pipeline:
        return [named_pipelines({} if is_null(value) else value, where)]
    if section:
        if not takes_list(cls, field):
            return build(section, {} if is_null(value) else value, where)
        entries = (value or [None]) if is_list else [value]
        variants = []
        for entry in entries:
            variants += build(section, {} if is_null(entry) else entry, where, has_axes=True)
        return [tuple(variants)]

    if not is_list:
        return [_validate(cls, field, value, where)]
    if takes_list(cls, field):
        if not (has_axes and _is_axis(cls, field, value)):
            return [_validate(cls, field, value, where)]
    elif not has_axes:
        raise MindgridError(
            f"{where}: give one value. The axes are the values of `preprocess` and `window`, "
            "named sets of `channels`, and the parameters of features, classifiers and splits."
        )
    if not value:
        raise MindgridError(f"{where}: the list is empty. Give a value, or leave the key out.")
    return [_validate(cls, field, item, where) for item in value]


def _is_axis(cls: type, field: dataclasses.Field[Any], value: Sequence[Any]) -> bool:
    """Say whether a list holds several values of a field that itself takes a list."""
    keywords = field.metadata["alone"]
    if keywords:
        return any(
            is_null(item) or isinstance(item, list | tuple) or key_of(item) in keywords
            for item in value
        )
    return _depth(value) > _hinted_depth(hints(cls)[field.name])


def _depth(value: Any) -> int:
    """Return how deeply lists are nested in a value: 0 for a scalar, 1 for a flat list."""
    return 1 + max(map(_depth, value), default=0) if isinstance(value, list | tuple) else 0


def _hinted_depth(hint: Any) -> int:
    """Return how deeply lists are nested in one value of a type."""
    inner = max(map(_hinted_depth, typing.get_args(hint)), default=0)
    return inner + (typing.get_origin(hint) is tuple)


def _validate(cls: type, field: dataclasses.Field[Any], value: Any, where: str) -> Any:
    """Return a value as the field's type.

    What the user typed can be read in several ways: as a number, as text, or as a list of one.
    The first reading that the field accepts is taken.
    """
    text = as_text(value)
    readings = [text] if field.metadata["text"] else [typed(value), text, _lowered(text)]
    if isinstance(value, Mapping):
        readings.append({k: v if isinstance(v, list) else [v] for k, v in readings[-1].items()})
    elif is_null(value):
        readings = [{}, None]
    elif takes_list(cls, field) and not isinstance(value, list | tuple):
        readings = [*readings, *([reading] for reading in readings)]
    errors = []
    for reading in readings:
        try:
            return adapter(cls, field).validate_python(reading)
        except pydantic.ValidationError as error:
            errors.append(error.errors()[0]["msg"])
    cause = errors[0]
    for pydantics_words, plain_words in _PLAIN_WORDS.items():
        cause = cause.replace(pydantics_words, plain_words)
    shown = f"[{', '.join(map(str, text))}]" if isinstance(text, list) else f"'{text}'"
    raise MindgridError(
        f"{where}: {shown} is not valid. {cause}. ({field.metadata['description']})"
    )


def _lowered(value: Any) -> Any:
    if isinstance(value, dict):
        return {key_of(key): _lowered(item) for key, item in value.items()}
    return [_lowered(item) for item in value] if isinstance(value, list) else key_of(value)


def _parts(hint: Any) -> list[Any]:
    """Return a type hint and all types within it, other than the contents of a dict."""
    parts = [hint]
    if typing.get_origin(hint) is not dict:
        for argument in typing.get_args(hint):
            parts += _parts(argument)
    return parts


def _hint(key: str, fields: Mapping[str, Any]) -> str:
    """Return advice on an unknown key: a likely spelling, or where the key does belong."""
    if key.isdigit():
        return "Inside braces a comma separates keys: write decimals with a point."
    if key.partition(".")[0] in fields:
        return "Write a section's keys inside it, as in `{}: {{{}: …}}`.".format(*key.split(".", 1))
    suggestion = suggest(key, fields) if fields else "It takes no parameters."
    if key == "classifiers" and "classifier" in fields:
        return suggestion
    places = list(_places_of(key))
    if not places:
        return suggestion
    belongs = f"belongs {', or '.join(places)}."
    return (
        f"{suggestion} As it is spelt, it {belongs}"
        if suggestion.endswith("?")
        else f"It {belongs}"
    )


def _places_of(key: str) -> Iterator[str]:
    """Yield the places in a config where a key would be valid."""
    for field in config_fields(Study):
        section = section_of(Study, field)
        if field.name == key:
            yield "at the top level, not indented"
        elif section and section is not Pipeline and key in _field_names(section):
            yield f"under `{field.name}`, as in `{field.name}: {{{key}: …}}`"
    for name, package in _method_lists():
        table = registry.TABLES[package]
        owners = [method for method in table if key in _field_names(registry.load(package, method))]
        if owners:
            yield f"in an entry of `{name}` ({listed(owners, most=4)})"


def _field_names(cls: Any) -> list[str]:
    return [field.name for field in config_fields(cls)]


def _method_lists() -> list[tuple[str, str]]:
    """Return each key of a study that lists methods, with their table in the registry."""
    packages = ((field.name, package_of(Study, field)) for field in config_fields(Study))
    return [(key, package) for key, package in packages if package]
