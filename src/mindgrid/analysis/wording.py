"""Phrases that the findings of several analyses share."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from mindgrid.naming import listed
from mindgrid.study.plain_names import pipeline_name, plain_name, subject_name
from mindgrid.study.study import Study


def pipeline_text(study: Study, row: Mapping[str, Any]) -> str:
    """Name a row's `features` and `classifier` in a sentence, by the user's name if it has one."""
    return pipeline_name(study.pipeline_name(row["features"], row["classifier"]))


def splits_text(labels: Iterable[str]) -> str:
    """Name some splits in a sentence. Of their parameters, only what is held out is said."""
    names = (plain_name(label).replace(", by ", " by ").partition(",")[0] for label in labels)
    return listed(list(dict.fromkeys(names)), 3)


def subjects_text(names: Sequence[str], most: int = 4) -> str:
    """Name a few subjects, or count many."""
    if len(names) > most:
        return f"{len(names)} subjects"
    if all(subject_name(name) != name for name in names):
        return f"subject{'s' if len(names) > 1 else ''} {listed(list(names))}"
    return listed([subject_name(name, capital=False) for name in names])


def p_text(p: float) -> str:
    """Write a p-value for a sentence, as "p = 0.012" or "p < 0.001"."""
    return "p < 0.001" if p < 0.001 else f"p = {p:#.2g}"


def signed(value: float, decimals: int = 1) -> str:
    """Write a number that may be negative, with a true minus sign."""
    return f"{value:z.{decimals}f}".replace("-", "−")


def short_names(labels: Iterable[str]) -> dict[str, str]:
    """Name some alternatives in words, leaving out whatever they all share, such as "order 6"."""
    phrases = {label: plain_name(label).split(", ") for label in labels}
    shared = set.intersection(*map(set, phrases.values())) if len(phrases) > 1 else set()
    return {
        label: ", ".join([phrase for phrase in words if phrase not in shared] or words)
        for label, words in phrases.items()
    }
