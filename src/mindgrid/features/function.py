"""The feature `function`, which calls a function that the user has written."""

import inspect
from dataclasses import dataclass

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.errors import MindgridError
from mindgrid.features.feature import Feature, Layout
from mindgrid.study.own_code import OwnCode


@dataclass(frozen=True, kw_only=True)
class Function(OwnCode, Feature):
    """Your own function from windows in µV, shape (n_windows, n_channels, n_times), to one row
    a window. It is also given `rate` and `channels`, if it has parameters of those names.
    """

    name = "function"

    def compute(self, windows: Floats, layout: Layout) -> Floats:
        values = self._call(windows, layout)
        # A batch holds the windows of one task, so anything computed across them would leak the
        # label. A window must therefore get the same values alone as in the batch.
        if len(windows) > 1:
            alone, in_batch = self._call(windows[-1:], layout)[0], values[-1]
            tolerance = 1e-5 * np.abs(in_batch[np.isfinite(in_batch)]).max(initial=0)
            if alone.shape != in_batch.shape or not np.allclose(
                alone, in_batch, rtol=1e-4, atol=tolerance, equal_nan=True
            ):
                raise MindgridError(
                    f"{self.path} gives a window other values alone than among others. It must "
                    "treat each window by itself, and draw no random numbers. Put scaling and "
                    "whatever else learns from data into an `estimator`."
                )
        return values

    def columns(self, layout: Layout) -> list[str]:
        # Only a call can tell how many values the function returns.
        noise = np.random.default_rng(0).normal(0, 10, (1, len(layout.channels), layout.n_times))
        return [f"value_{number}" for number in range(self._call(noise, layout).shape[1])]

    def problem(self, layout: Layout) -> str | None:
        return self.missing()

    def describe(self) -> str:
        return f"the values of the function {self.path}"

    def _call(self, windows: Floats, layout: Layout) -> Floats:
        function = self.target()
        with self.running():
            declared = inspect.signature(function).parameters
            available = {"rate": layout.rate, "channels": layout.channels}
            requested = {name: value for name, value in available.items() if name in declared}
            values = np.asarray(function(windows.copy(), **requested | self.parameters))
        if (
            values.dtype.kind not in "biuf"
            or values.shape[:1] != (len(windows),)
            or not values.size
        ):
            raise MindgridError(
                f"{self.path} returned {values.dtype} values of shape {values.shape} for windows "
                f"of shape {windows.shape}. It must return real numbers, one row for each window."
            )
        return values.reshape(len(windows), -1).astype(np.float64)
