"""The feature `aar_lms`."""

from dataclasses import dataclass

from mindgrid.arrays import Floats
from mindgrid.autoregressive.lms import UPDATE_CONSTANT, aar_lms
from mindgrid.features.autoregression import ScalarAr
from mindgrid.study.parameters import parameter


@dataclass(frozen=True, kw_only=True)
class AarLms(ScalarAr):
    """Each channel's adaptive autoregressive coefficients at the window's last sample, tracked by
    the least-mean-square rule.
    """

    name = "aar_lms"
    citations = ("Widrow B, Stearns SD (1985). Adaptive Signal Processing. Prentice-Hall.",)

    update_constant: float = parameter(
        UPDATE_CONSTANT, "The step size is this, divided by the signal's variance.", gt=0, le=1
    )

    def coefficients(self, windows: Floats) -> Floats:
        return aar_lms(windows, self.order, self.update_constant)

    def describe(self) -> str:
        return self.describe_with("as adapted by the least-mean-square rule")
