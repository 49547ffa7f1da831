"""Methods and settings as JSON, for cache keys, job descriptions and model files."""

import dataclasses
import importlib
from typing import Any

from mindgrid.errors import MindgridError
from mindgrid.study import registry
from mindgrid.study.method import Method
from mindgrid.study.parameters import config_fields
from mindgrid.study.study import Study

TAG = "@"
_NEVER_EMPTY = ("pipelines", "features", "classifiers", "classes")
"""A config leaves these keys out where they have no value."""


def to_plain(value: Any) -> Any:
    """Return JSON for a value made of mindgrid's dataclasses, tuples, dicts and scalars."""
    if dataclasses.is_dataclass(value):
        fields = {f.name: to_plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
        return {TAG: _tag(type(value)), **fields}
    if isinstance(value, tuple | list):
        return [to_plain(item) for item in value]
    if isinstance(value, dict):
        return {TAG: "dict", "items": value} if TAG in value else value
    return value


def from_plain(data: Any) -> Any:
    """Rebuild what `to_plain` stored. Only mindgrid's dataclasses are built, without any check."""
    if isinstance(data, list):
        return tuple(from_plain(item) for item in data)
    if not isinstance(data, dict) or TAG not in data:
        return data
    if data[TAG] == "dict":
        return data["items"]
    fields = {name: from_plain(value) for name, value in data.items() if name != TAG}
    return _class(data[TAG])(**fields)


def as_config(value: Any) -> Any:
    """Return a value as it would be written in a config file, with every default filled in."""
    if dataclasses.is_dataclass(value):
        config = {"method": value.name} if isinstance(value, Method) else {}
        for field in config_fields(value):
            config[field.name] = as_config(_unlisted(getattr(value, field.name)))
        return _with_named_pipelines(value, config) if isinstance(value, Study) else config
    if isinstance(value, dict):
        return {key: as_config(item) for key, item in value.items()}
    return [as_config(item) for item in value] if isinstance(value, tuple | list) else value


def _with_named_pipelines(study: Study, config: dict[str, Any]) -> dict[str, Any]:
    """List pipelines by name, and keep their methods out of the lists that are crossed."""
    config["pipelines"] = {pipeline.name: as_config(pipeline) for pipeline in study.pipelines}
    for key, methods in [("features", study.features), ("classifiers", study.classifiers)]:
        crossed = [method for method in methods if method.label not in study.only_in_pipelines]
        config[key] = as_config(crossed)
    return {key: value for key, value in config.items() if value or key not in _NEVER_EMPTY}


def _unlisted(value: Any) -> Any:
    """Take a section such as `window` out of its list, if it is the only one there."""
    only = value[0] if isinstance(value, tuple) and len(value) == 1 else None
    return only if dataclasses.is_dataclass(only) and not isinstance(only, Method) else value


def _tag(cls: type) -> str:
    """Return the name under which a dataclass is stored. `_class` turns it back into the class."""
    # A registered method goes by its name in the config, which outlives a move of its module.
    package, name = cls.__module__.split(".")[1], getattr(cls, "name", None)
    if name in registry.TABLES.get(package, ()) and registry.load(package, str(name)) is cls:
        return f"{package}/{name}"
    return f"{cls.__module__}:{cls.__name__}"


def _class(tag: str) -> Any:
    package, _, name = tag.partition("/")
    if name in registry.TABLES.get(package, ()):
        return registry.load(package, name)
    module, _, name = tag.partition(":")
    if module.startswith("mindgrid.") and "._" not in module:
        cls = getattr(importlib.import_module(module), name, None)
        if dataclasses.is_dataclass(cls):
            return cls
    raise MindgridError(f"'{tag}' is unknown to this version of mindgrid.")
