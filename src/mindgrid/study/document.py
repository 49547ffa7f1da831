"""A config file as nested dicts and lists whose scalars are still text.

YAML 1.1 reads the subject `007` as 7 and the task `no` as false. So scalars stay as they were
typed, until the key that they belong to says what they are.
"""

import math
import re
from collections.abc import Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import yaml

from mindgrid.errors import MindgridError
from mindgrid.text import read_text

MAX_REPEATED = 100_000
"""The characters that aliases may add to a document."""


class Quoted(str):
    """A scalar in quotes, which is text under any key."""


def read_document(path: Path) -> dict[str, Any]:
    """Read a YAML or JSON file in any common encoding."""
    if not path.is_file():
        raise MindgridError(f"the config file {path} does not exist.")
    try:
        root = yaml.compose(_with_plain_spaces(read_text(path)), Loader=yaml.BaseLoader)
        if root is not None:
            _refuse_if_huge(root, path)
        document = {} if root is None else _convert(root, path)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        line = f", line {mark.line + 1}" if mark else ""
        cause = getattr(error, "problem", None) or error
        raise MindgridError(f"{path}{line}: this is not valid YAML ({cause}).") from error
    if not isinstance(document, dict):
        raise MindgridError(f"{path} must hold `key: value` lines, such as `dataset: simulated`.")
    return document


def merged(document: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Override a document key by key, inside sections too, as Snakemake's `--config` does."""
    return {key_of(key): value for key, value in _merged(document, overrides).items()}


def _merged(document: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Keys match in any letter case. They keep their spelling, as some are the user's names."""
    result = dict(document)
    spellings = {key_of(key): key for key in document}
    for given, value in overrides.items():
        key = spellings.get(key_of(given), given)
        old = result.get(key)
        if isinstance(old, Mapping) and isinstance(value, Mapping) and value:
            result[key] = _merged(old, value)
        else:
            result[key] = value
    return result


def without_arrays(value: Any) -> Any:
    """Turn the arrays, series and NumPy numbers of a config that was built in Python into lists."""
    if isinstance(value, Mapping):
        return {key: without_arrays(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [without_arrays(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def key_of(text: object) -> str:
    """Return a key or a method's name, whatever its letter case or stray spaces."""
    return str(text).strip().lower()


def is_null(value: Any) -> bool:
    """Say whether a value was left empty."""
    return value is None or (type(value) is str and value in ("", "~", "null"))


def typed(value: Any) -> Any:
    """Read unquoted scalars as numbers, booleans or null where they look like them."""
    if isinstance(value, Mapping):
        return {str(key): typed(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [typed(item) for item in value]
    if type(value) is not str:
        return str(value) if isinstance(value, Quoted) else value
    if is_null(value):
        return None
    if value.lower() in ("true", "false"):
        return value.lower() == "true"
    if re.fullmatch(r"[-+]?[0-9]+", value):
        return int(value)
    # "0,5" and "12,25" have a decimal comma. "1,000" could mean a thousand, so it stays text.
    decimal_comma = re.fullmatch(r"[-+]?(0,[0-9]+|[0-9]+,([0-9]{1,2}|[0-9]{4,}))", value)
    if decimal_comma or re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?", value):
        return float(value.replace(",", "."))
    return value


def as_text(value: Any) -> Any:
    """Return scalars as text, as they were typed but without surrounding spaces."""
    if isinstance(value, Mapping):
        return {as_text(key): as_text(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_text(item) for item in value]
    return str(value).strip()


def _with_plain_spaces(text: str) -> str:
    """Replace tabs and no-break spaces by plain spaces where they indent or separate values."""
    layout = re.compile(r"(?:^|(?<=[:,-]))[ \t\xa0]+|[ \t\xa0]+(?=#|\r?$)", re.MULTILINE)
    return layout.sub(lambda gap: gap[0].replace("\xa0", " ").replace("\t", "    "), text)


def _refuse_if_huge(root: yaml.Node, path: Path) -> None:
    """Refuse a file whose YAML aliases would expand to a huge document.

    Ten levels of aliases, each repeated ten times, give ten billion values. So the size is added
    up here without expanding anything.
    """
    sizes: dict[int, float] = {}
    repeated = 0.0

    def size(node: yaml.Node) -> float:
        nonlocal repeated
        if id(node) not in sizes:
            sizes[id(node)] = math.inf  # This stands if the node contains an alias of itself.
            if isinstance(node, yaml.ScalarNode):
                sizes[id(node)] = 1 + len(node.value)
            else:
                is_list = isinstance(node, yaml.SequenceNode)
                sizes[id(node)] = 1 + sum(map(size, node.value if is_list else chain(*node.value)))
            return sizes[id(node)]
        repeated += sizes[id(node)]  # The node was met before, so this is an alias of it.
        if repeated > MAX_REPEATED:
            raise MindgridError(
                f"{path}, line {node.start_mark.line + 1}: aliases (*name) repeat this too often "
                f"or inside itself, and add over {MAX_REPEATED:,} characters. Use fewer of them."
            )
        return sizes[id(node)]

    size(root)


def _convert(node: yaml.Node, path: Path) -> Any:
    if isinstance(node, yaml.ScalarNode):
        return Quoted(node.value) if node.style else node.value
    if isinstance(node, yaml.SequenceNode):
        return [_convert(item, path) for item in node.value]
    mapping: dict[str, Any] = {}
    for key, value in node.value:
        name = str(_convert(key, path))
        if name in mapping:
            raise MindgridError(
                f"{path}, line {key.start_mark.line + 1}: '{name}' is given twice. Keep one."
            )
        mapping[name] = _convert(value, path)
    inherited = mapping.pop("<<", {})  # YAML's merge key.
    for parent in inherited if isinstance(inherited, list) else [inherited]:
        mapping = {**parent, **mapping} if isinstance(parent, dict) else mapping
    return mapping
