"""The feature `burg`."""

from dataclasses import dataclass

from mindgrid.arrays import Floats
from mindgrid.autoregressive.burg import burg
from mindgrid.features.autoregression import ScalarAr


@dataclass(frozen=True, kw_only=True)
class Burg(ScalarAr):
    """Each channel's autoregressive coefficients, by Burg's method."""

    name = "burg"
    citations = (
        "Burg JP (1968). A new analysis technique for time series data. NATO Advanced Study "
        "Institute on Signal Processing with Emphasis on Underwater Acoustics.",
    )

    def coefficients(self, windows: Floats) -> Floats:
        return burg(windows, self.order)

    def describe(self) -> str:
        return self.describe_with("by Burg's method")
