"""The drop log: what became of a subject's events and channels, in values that JSON can hold."""

from typing import NotRequired, TypedDict

SheetRow = tuple[str, float, dict[str, str]]
"""A row of a sample sheet: its recording, its onset, and the user's columns that vary within a
person."""


class Account(TypedDict):
    """One subject's drop log. The planner writes it, and the analysis `ledger` shows it."""

    events: list[tuple[str, str, str, str, int]]
    """Task, recording, label, why they are no trials (empty if they are), and how many."""
    near: list[tuple[str, str, int]]
    """Task, an unused label that may be a misspelling of it, and that label's number of events."""
    channels: list[tuple[str, str, str]]
    """Channel, `used`, `interpolated` or `left out`, and why."""
    warnings: list[tuple[str, str]]
    """Recording, and what its reader lost or assumed."""
    participant: NotRequired[dict[str, str]]
    """What the user states about the person, if an analysis asks. Missing values are empty."""
    sheet_rows: NotRequired[list[SheetRow]]
