"""The path of a cached file: its place in the grid, for people to read, and then its key."""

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
"""The paths under `cache/<stage>/`. The rules spell out the same patterns. A stage comes after
those that it reads from."""

EVERY = "all"
"""A wildcard has this value if the job covers several, as `fold=all` covers several folds."""
LONGEST = 40
"""A wildcard is cut to this many characters, since a file name may have only 255 bytes."""


def path_of(stage: str, coordinates: Mapping[str, str], key: str) -> str:
    """Return a file's path within its stage's folder."""
    return PATTERNS[stage].format(key=key, **{k: wildcard(v) for k, v in coordinates.items()})


def key_of(file: str) -> str:
    """Return the key in a cached file's name."""
    return file.rpartition("/")[2].split(".")[-2]


def wildcard(label: str) -> str:
    """Shorten `burg(order=6)` to `burg-6`, in letters that are safe in any path or shell.

    Two labels may get the same text. The key keeps their files apart.
    """
    letters = unicodedata.normalize("NFKD", label).encode("ascii", "ignore").decode()
    values = re.sub(r"\w+=(?!true|false)", "", letters)  # Only a switch needs its name.
    values = re.sub(r"(?<=\d)\.(?=\d)", "p", values)  # 0.5 becomes 0p5.
    return re.sub(r"[^a-z0-9_]+", "-", values.lower())[:LONGEST].strip("-") or "x"
