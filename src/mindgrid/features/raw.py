"""The feature `raw`, which passes a window's samples on unchanged, as one row."""

from dataclasses import dataclass
from itertools import product

from mindgrid.arrays import Floats
from mindgrid.features.feature import Feature, Layout


@dataclass(frozen=True, kw_only=True)
class Raw(Feature):
    """The window's samples, for classifiers that model the signal themselves."""

    name = "raw"
    kind = "signal"

    def compute(self, windows: Floats, layout: Layout) -> Floats:
        return windows.reshape(len(windows), len(layout.channels) * layout.n_times)

    def columns(self, layout: Layout) -> list[str]:
        return [f"{channel}_t{t}" for channel, t in product(layout.channels, range(layout.n_times))]

    def describe(self) -> str:
        return "the samples themselves"
