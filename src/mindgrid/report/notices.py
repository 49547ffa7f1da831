"""What every table, figure, page and console must say about a study's data."""

from collections.abc import Mapping
from typing import Any


def notices(about: Mapping[str, Any]) -> list[str]:
    """Return a line for simulated data and one for an incomplete study, where they apply."""
    lines = []
    if about["simulated"]:
        real_dataset = about["real_dataset"]
        advice = f" For real EEG, set dataset: {real_dataset}." if real_dataset else ""
        lines.append("SIMULATED data." + advice)
    if about["incomplete"]:
        finished, total = about["incomplete"]
        lines.append(f"INCOMPLETE: {finished:,} of {total:,} fits have finished.")
    return lines
