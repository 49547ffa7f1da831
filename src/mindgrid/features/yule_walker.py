"""The feature `mar_yw`."""

from dataclasses import dataclass

from mindgrid.arrays import Floats
from mindgrid.autoregressive.yule_walker import Solver, mar_yule_walker
from mindgrid.features.autoregression import MultivariateAr
from mindgrid.study.papers import ANDERSON_1998
from mindgrid.study.parameters import parameter


@dataclass(frozen=True, kw_only=True)
class MarYuleWalker(MultivariateAr):
    """The coefficients of one autoregressive model for all channels, from the Yule-Walker
    equations.
    """

    name = "mar_yw"
    citations = (ANDERSON_1998,)

    solver: Solver = parameter(
        "direct", "`direct`, or `whittle` for Whittle's recursion. They agree up to rounding."
    )

    def coefficients(self, windows: Floats) -> Floats:
        return mar_yule_walker(windows, self.order, self.solver)

    def describe(self) -> str:
        return f"multivariate Yule-Walker coefficients of order {self.order}"
