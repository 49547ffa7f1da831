"""Refuse arrays that would not fit in a job's memory."""

from mindgrid.errors import MindgridError
from mindgrid.io.recording import MAX_VALUES


def check_size(n_values: int, what: str, advice: str) -> None:
    """Refuse, before any of it is made, an array of more than `MAX_VALUES` samples."""
    problems = _excess(n_values, what, advice)
    if problems:
        raise MindgridError(*problems)


def too_long(name: str, n_channels: int, n_times: int) -> list[str]:
    """Return the problem, if there is one, with holding some channels of a whole recording."""
    what = f"{name}: {n_channels} × {n_times:,} samples"
    return _excess(n_channels * n_times, what, "Name fewer `channels`, or split the file.")


def _excess(n_values: int, what: str, advice: str) -> list[str]:
    problem = (
        f"{what} would take {8 * n_values / 1e9:.1f} GB of memory, and the limit is "
        f"{8 * MAX_VALUES / 1e9:.0f} GB. {advice}"
    )
    return [problem] if n_values > MAX_VALUES else []
