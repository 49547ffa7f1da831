"""Put the config's labels into words, wherever people read them. CSV files keep the labels."""

import re
from collections.abc import Callable

import pandas as pd

from mindgrid.study.plain_names import pipeline_name, plain_name, value_name

_OF_AN_AXIS = ("higher", "lower", "level", "value", "best", "runner_up", "worst")
"""Columns whose labels are values of the row's `axis`."""
_CODES = ("verdict", "control")
"""Columns of codes such as `not_shown`."""

_IN_BRACKETS = r"\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)"
"""Round brackets and what they hold, nested up to three deep."""
_WITH_PARAMETERS = re.compile(rf"(?<![\w`])[a-z][a-z0-9_]*(?=\([a-z_]+=){_IN_BRACKETS}")
_PART = rf"[a-z][a-z0-9_]*(?:{_IN_BRACKETS})?(?: [0-9-]+)?|[a-z_]+=(?:\[[^=]*\]|[^,]+)"
_LIST_OF_LABELS = re.compile(rf"(?:(?:{_PART}), )+(?:{_PART})")


def plain_pipeline(text: str) -> str:
    """Turn `burg(order=6), lda` into "Burg AR, order 6; LDA". Other text stays as it is."""
    if not _LIST_OF_LABELS.fullmatch(text):
        return text
    return "; ".join(map(plain_name, re.findall(rf"({_PART})(?:, |$)", text)))


def plain_text(text: str) -> str:
    """Put labels such as `burg(order=6)` into words within a sentence.

    A label without parameters is left alone, because it could be an ordinary word.
    """
    return _WITH_PARAMETERS.sub(lambda label: plain_name(label[0]), text)


_METHODS = ("features", "best_features", "classifier", "classifier_family", "split", "leaky_split")
_WORDS_OF_COLUMN: dict[str, Callable[[str], str]] = {
    **dict.fromkeys((*_METHODS, "preprocess", "window"), plain_name),
    "pipeline": pipeline_name,
    "best_method": plain_pipeline,
}


def plain_frame(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a table with its columns of labels in words."""
    plain = {}
    for name in frame.columns.intersection(list(_WORDS_OF_COLUMN)):
        labels = [label for label in frame[name].unique() if isinstance(label, str)]
        words = {label: _WORDS_OF_COLUMN[name](label) if label else "" for label in labels}
        # Two labels that read alike would be drawn as one, so such a column keeps its labels.
        if words and len(set(words.values())) == len(words):
            plain[name] = frame[name].map(words)
    if "axis" in frame:
        for name in frame.columns.intersection(list(_OF_AN_AXIS)):
            pairs = zip(frame["axis"], frame[name], strict=True)
            plain[name] = [value_name(a, v) if isinstance(v, str) else v for a, v in pairs]
    return frame.assign(**plain)


def plain_cells(frame: pd.DataFrame) -> pd.DataFrame:
    """Return `plain_frame`, with codes such as `not_shown` in words too."""
    codes = [name for name in _CODES if name in frame and frame[name].dtype.kind == "O"]
    # In a report, "not shown" would be read as "not plotted".
    words = {
        name: frame[name].str.replace("_", " ").str.replace("not shown", "not demonstrated")
        for name in codes
    }
    return plain_frame(frame).assign(**words)
