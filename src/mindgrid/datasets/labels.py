"""Match the labels in a config to a file's events, and find likely misspellings."""

import difflib
import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

from mindgrid.io.events import labels_in
from mindgrid.io.recording import Event
from mindgrid.text import tidy

MIN_SIMILARITY = 0.8
"""The least share of letters that a misspelt label has in common with the right one."""


def matching(events: Sequence[Event], label: str) -> list[Event]:
    """Return the events with a label or a subtype of it.

    `left` finds `Left`, `left/fast` and `cue;left`, and `S1` finds BrainVision's `Stimulus/S  1`.
    Where several spellings occur, the exact one stands alone. Aliases count only where no label
    does, since they are what a file's events used to be called, or are called in another column.
    """
    labels, wanted = {event.label for event in events}, _loose(label)
    matched_labels = {candidate for candidate in labels if _loose(candidate) == wanted}
    if len({tidy(candidate) for candidate in matched_labels}) > 1:
        matched_labels = {
            candidate for candidate in matched_labels if tidy(candidate) == tidy(label)
        } or matched_labels
    for candidate in labels - matched_labels:
        parts = labels_in(candidate)
        is_among_several = len(parts) > 1 and wanted in map(_loose, parts)
        if is_among_several or any(is_subtype(part, label) for part in parts):
            matched_labels.add(candidate)
    if matched_labels:
        return [event for event in events if event.label in matched_labels]
    matched_by_alias = [event for event in events if wanted in map(_loose, event.aliases)]
    # Each of the codes in one cell has the whole cell as its alias, and one stands for it.
    return (
        list({e.start: e for e in matched_by_alias}.values())
        if labels_in(label)[1:]
        else matched_by_alias
    )


def is_subtype(label: str, parent: str) -> bool:
    """Say whether a label is a kind of another, as MNE writes it: `left/fast` of `left`."""
    return any(spell(label).startswith(f"{spell(parent)}/") for spell in (_loose, _compact))


def near_misses(events: Sequence[Event], labels: Sequence[str]) -> Counter[str]:
    """Count the events that none of some labels finds, though one was perhaps meant to."""
    found = {event.label for label in labels for event in matching(events, label)}
    counts = Counter(tidy(event.label) for event in events if event.label not in found)
    return Counter(
        {
            candidate: n
            for candidate, n in counts.items()
            if any(_near(candidate, label) for label in labels)
        }
    )


def _near(candidate: str, label: str) -> bool:
    """`lefft`, `left_hand` and `cue/left` are near `left`, and `S1` is near `1`. `S2` is not."""
    words, wanted = _words(candidate), _words(label)
    if wanted and set(wanted) <= set(words):
        return True
    if [word for word in words if word.isdigit()] != [word for word in wanted if word.isdigit()]:
        return False
    one, other = "".join(words), "".join(wanted)
    if one.isdigit() or sorted(one) == sorted(other):
        return bool(one)
    return len(other) > 2 and difflib.SequenceMatcher(None, one, other).ratio() >= MIN_SIMILARITY


def _words(label: str) -> list[str]:
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", tidy(label)).casefold()
    return [word.lstrip("0") or "0" for word in re.findall(r"\d+|[^\W\d_]+", apart)]


@lru_cache(maxsize=4096)
def _compact(label: str) -> str:
    return "".join(tidy(label).casefold().split())


@lru_cache(maxsize=4096)
def _loose(label: str) -> str:
    """Return a label for comparing: without case, spaces, BrainVision's marker type or `.0`."""
    return re.sub(r"^(stimulus|response|comment)/|(?<=\d)\.0$", "", _compact(label))
