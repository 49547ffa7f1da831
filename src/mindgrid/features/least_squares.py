"""The features `ar_ls` and `mar_ls`."""

from dataclasses import dataclass

from mindgrid.arrays import Floats
from mindgrid.autoregressive.least_squares import ARFIT, ar_least_squares, mar_least_squares
from mindgrid.autoregressive.multivariate import samples_needed
from mindgrid.features.autoregression import MultivariateAr, ScalarAr


@dataclass(frozen=True, kw_only=True)
class ArLeastSquares(ScalarAr):
    """Each channel's autoregressive coefficients, by least squares with an intercept."""

    name = "ar_ls"
    citations = (ARFIT,)

    def coefficients(self, windows: Floats) -> Floats:
        return ar_least_squares(windows, self.order)

    def samples_needed(self) -> int:
        return samples_needed(1, self.order)

    def describe(self) -> str:
        return self.describe_with("by least squares")


@dataclass(frozen=True, kw_only=True)
class MarLeastSquares(MultivariateAr):
    """The coefficients of one autoregressive model for all channels, by least squares."""

    name = "mar_ls"
    citations = (ARFIT,)

    def coefficients(self, windows: Floats) -> Floats:
        return mar_least_squares(windows, self.order)

    def describe(self) -> str:
        return f"multivariate autoregressive coefficients of order {self.order} by least squares"
