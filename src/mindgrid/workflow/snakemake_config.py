"""Reads a study from Snakemake's `config`.

Snakemake parses config files as YAML 1.1, which turns the subject `007` into 7 and the task `no`
into False. The files are therefore read once more as text. Wherever a value of `config` is still
the one that a file gave it, the text of the file takes its place.
"""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from mindgrid.project import DEFAULT_CONFIG, ROOT
from mindgrid.study.config import load_study
from mindgrid.study.document import Quoted, read_document
from mindgrid.study.study import Study

CONFIG_FILES = "MINDGRID_CONFIG_FILES"
"""The environment variable in which `mindgrid run` names the config files, one on each line.
Snakemake's own --configfile reads only UTF-8."""

SECTION = "mindgrid"
"""Where `config` also has keys for the user's own rules, the study is under this key."""

_SNAKEMAKES_KEYS = ("pathvars", "__use_yte__", "__definitions__", "__variables__")


def study_of(
    config: Mapping[str, Any], files: Sequence[Path], command_line: Mapping[str, Any]
) -> tuple[Study, list[Path]]:
    """Return the study that a Snakefile's `config` describes, and the files that it came from.

    `files` are all the config files that Snakemake read, with later ones overriding earlier ones.
    `command_line` has the values of --config.
    """
    values = config.get(SECTION, config)
    if isinstance(values, Mapping):
        values = {key: value for key, value in values.items() if key not in _SNAKEMAKES_KEYS}
    else:
        values = config  # The study's validation reports the key.
    is_from_command_line = all(command_line.get(key, ...) == config[key] for key in config)
    if not files and is_from_command_line:
        named = [Path(file) for file in os.environ.get(CONFIG_FILES, "").splitlines()]
        default = DEFAULT_CONFIG if DEFAULT_CONFIG.is_file() else ROOT / DEFAULT_CONFIG
        return load_study(named or [default], values), named or [default]

    # A module may have been given any section of any file.
    sources, sections = [], []
    for file in files:
        document = read_document(file)
        matching = [each for each in _sections_of(document) if _has_a_value_of(each, values)]
        if matching or values.keys() == config.keys() >= document.keys():
            sources.append(file)
            # A section that matches as a whole comes last, and so is tried first.
            sections += sorted(matching, key=lambda section: _parsed(section) == values)
    return load_study(sources, _as_typed(values, sections), complete=True), sources


def _sections_of(document: Mapping[str, Any]) -> Iterator[Mapping[str, Any]]:
    """Yield a document and the mappings within it, at any depth."""
    for value in document.values():
        if isinstance(value, Mapping):
            yield from _sections_of(value)
    yield document


def _has_a_value_of(section: Mapping[str, Any], values: Mapping[str, Any]) -> bool:
    """Say whether an unparsed section of a file gives any of the values, at any depth."""
    for key, text in section.items():
        value = values.get(_parsed(key), ...)
        if _parsed(text) == value:
            return True
        if (
            isinstance(text, Mapping)
            and isinstance(value, Mapping)
            and _has_a_value_of(text, value)
        ):
            return True
    return False


def _as_typed(value: Any, candidates: Sequence[Any]) -> Any:
    """Return a parsed value as the user typed it, such as `007` for 7.

    `candidates` are the unparsed texts from the config files, and the last one that parses to
    `value` is taken. If none does, a mapping is restored key by key, and any other value is kept.
    """
    for text in reversed(candidates):
        if _parsed(text) == value:
            return text
    if not isinstance(value, Mapping):
        return value
    mappings = [text for text in candidates if isinstance(text, Mapping)]
    restored = {}
    for key, item in value.items():
        spelling, item_candidates = key, []
        for mapping in mappings:
            for text_key, text in mapping.items():
                if key in (text_key, _parsed(text_key)):
                    spelling = text_key
                    item_candidates.append(text)
        restored[spelling] = _as_typed(item, item_candidates)
    return restored


def _parsed(text: Any) -> Any:
    """Return what Snakemake makes of a part of a document whose scalars are text."""
    if isinstance(text, Mapping):
        return {_parsed(key): _parsed(item) for key, item in text.items()}
    if isinstance(text, list):
        return [_parsed(item) for item in text]
    if isinstance(text, Quoted):
        return str(text)
    try:
        value = yaml.safe_load(text)
    except (yaml.YAMLError, ValueError):
        return text
    # A key in quotes, such as "a: b" or "[x]", is text whatever it looks like.
    return text if isinstance(value, dict | list) else value
