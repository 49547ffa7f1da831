"""A view: one combination of a set of `channels`, a `preprocess` and a `window` from the config."""

from dataclasses import dataclass
from functools import cached_property

from mindgrid.study.method import shown_parameters
from mindgrid.study.preprocess import Preprocess
from mindgrid.study.window import Window

VIEW = ("channels", "preprocess", "window")
"""The columns that label a view in `runs.parquet`."""
ALL = "all"
MOST_CHANNELS_NAMED = 12


@dataclass(frozen=True, kw_only=True)
class View:
    """How a recording becomes windows: a set of channels, their preprocessing, and the cut."""

    channel_set: str = ALL
    channels: tuple[str, ...] = ()
    """Empty for all of a subject's EEG channels."""
    preprocess: Preprocess = Preprocess()
    window: Window = Window()

    @cached_property
    def labels(self) -> dict[str, str]:
        """The view's value in each column of `VIEW`. It is the same in every study."""
        hidden = ["step"] if self.window.step in (None, self.window.length) else []
        return {
            "channels": self.channel_set,
            "preprocess": shown_parameters(self.preprocess) or "none",
            "window": shown_parameters(self.window, *hidden),
        }


def channel_sets(
    channels: tuple[str, ...] | dict[str, tuple[str, ...]] | None,
) -> dict[str, tuple[str, ...]]:
    """Return the config's `channels` as named sets, in which an empty one stands for all."""
    if isinstance(channels, dict) and channels:
        return {name: _unless_all(names) for name, names in channels.items()}
    names = _unless_all(tuple(channels or ()))
    label = " ".join(names) if len(names) <= MOST_CHANNELS_NAMED else f"{len(names)} channels"
    return {label or ALL: names}


def _unless_all(names: tuple[str, ...]) -> tuple[str, ...]:
    return () if [name.casefold() for name in names] == [ALL] else tuple(names)
