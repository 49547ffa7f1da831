"""The config's `window` section."""

from dataclasses import dataclass

from mindgrid.study.parameters import parameter

MAX_SECONDS = 86_400
"""A day. A longer time in a config is a mistake, and may overflow as a number of samples."""


@dataclass(frozen=True, kw_only=True)
class Window:
    """How trials are cut into windows. Times are rounded to whole samples."""

    length: float = parameter(
        0.5, "Length of a window, in seconds.", gt=0, le=MAX_SECONDS, labelled=True
    )
    step: float | None = parameter(
        None,
        "Seconds from one window's start to the next. Left out: `length`.",
        gt=0,
        le=MAX_SECONDS,
    )

    def in_samples(self, rate: float) -> tuple[int, int]:
        """Return the length and the step at a sampling rate."""
        return round(self.length * rate), max(1, round((self.step or self.length) * rate))
