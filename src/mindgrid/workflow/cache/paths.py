"""Where a cached file lies: its coordinates in the grid, and then its key."""

import re
import unicodedata
from collections.abc import Mapping

PATTERNS = {
    "trials": "subject={subject}/{key}.parquet",
    "features": "subject={subject}/features={features}/view={view}.{key}.parquet",
    "train": (
        "subject={subject}/tasks={tasks}/features={features}/classifier={classifier}/"
        "hidden_units={hidden_units}/split={split}.fold={fold}.view={view}.{key}.parquet"
    ),
    "analyse_subject": "subject={subject}/{key}.parquet",
    "analyse": "analysis={analysis}/{key}.parquet",
    "collect": "{key}.zip",
    "tables": "analysis={analysis}/{key}.zip",
    "figures": "analysis={analysis}/{key}.zip",
    "report": "{key}.zip",
    "models": "{key}.zip",
}
"""Under `cache/<stage>/`. The rules spell out the same patterns."""

EVERY = "all"
"""Stands for an axis along which a job's runs differ."""
LONGEST = 40


def path_of(stage: str, coordinates: Mapping[str, str], key: str) -> str:
    """Return a file's path within its stage's folder."""
    return PATTERNS[stage].format(key=key, **{k: wildcard(v) for k, v in coordinates.items()})


def key_of(file: str) -> str:
    """Invert `path_of`, for the key."""
    return file.rpartition("/")[2].split(".")[-2]


def wildcard(label: str) -> str:
    """Shorten `burg(order=6)` to `burg-6`, in letters that are safe in any path or shell.

    Two labels may get the same text. The key keeps their files apart.
    """
    letters = unicodedata.normalize("NFKD", label).encode("ascii", "ignore").decode()
    values = re.sub(r"(?<=\d)\.(?=\d)", "p", re.sub(r"\w+=(?!true|false)", "", letters))
    return re.sub(r"[^a-z0-9_]+", "-", values.lower())[:LONGEST].strip("-") or "x"
