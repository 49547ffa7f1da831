"""The base classes of the autoregressive features: one model for each channel, or one for all.

All of them use one sign convention: x[t] = Σ a_k·x[t−k] + e[t].
"""

from abc import abstractmethod
from dataclasses import dataclass
from itertools import product

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.autoregressive.multivariate import samples_needed
from mindgrid.autoregressive.samples import ORDER
from mindgrid.features.feature import Feature, Layout, too_short
from mindgrid.study.parameters import parameter


@dataclass(frozen=True, kw_only=True)
class ScalarAr(Feature):
    """The coefficients of one model for each channel.

    A prefix is a part of the window that starts at its first sample. With several prefixes, as in
    Huan and Palaniappan (2004), each has its own models.
    """

    order: int = parameter(6, ORDER, labelled=True, ge=1)
    prefixes: int = parameter(
        1,
        "Joins the coefficients of this many growing parts of the window. "
        "5 takes its first fifth, its first two fifths, and so on to the whole.",
        ge=1,
    )

    @abstractmethod
    def coefficients(self, windows: Floats) -> Floats:
        """Map (n_windows, n_channels, n_times) to (n_windows, n_channels, order)."""

    def samples_needed(self) -> int:
        """Return the length of the shortest signal that determines a model."""
        return self.order + 2

    def prefix_lengths(self, n_times: int) -> list[int]:
        """Return the number of samples in each prefix."""
        return [n_times * (number + 1) // self.prefixes for number in range(self.prefixes)]

    def compute(self, windows: Floats, layout: Layout) -> Floats:
        parts = []
        for length in self.prefix_lengths(layout.n_times):
            coefficients = self.coefficients(windows[..., :length])
            parts.append(coefficients.reshape(-1, coefficients.shape[1] * self.order))
        return np.hstack(parts)

    def columns(self, layout: Layout) -> list[str]:
        names = []
        for length in self.prefix_lengths(layout.n_times):
            suffix = f"_first{length}" if self.prefixes > 1 else ""
            for channel, lag in product(layout.channels, range(1, self.order + 1)):
                names.append(f"{channel}_a{lag}{suffix}")
        return names

    def problem(self, layout: Layout) -> str | None:
        model, remedy = f"order {self.order}", "lower `order`"
        if self.prefixes > 1:
            model += f" on each of {self.prefixes} prefixes"
            remedy += " or `prefixes`"
        return too_short(layout, self.samples_needed() * self.prefixes, model, remedy)

    def describe_with(self, estimator: str) -> str:
        """Describe the feature for the methods paragraph, given how its models are estimated."""
        parts = f", on {self.prefixes} growing prefixes of the window" if self.prefixes > 1 else ""
        return (
            f"each channel's autoregressive coefficients of order {self.order} {estimator}{parts}"
        )


@dataclass(frozen=True, kw_only=True)
class MultivariateAr(Feature):
    """The coefficient matrices of one model for all channels."""

    order: int = parameter(6, ORDER, labelled=True, ge=1)

    @abstractmethod
    def coefficients(self, windows: Floats) -> Floats:
        """Map (n_windows, n_channels, n_times) to (n_windows, order, n_channels, n_channels)."""

    def compute(self, windows: Floats, layout: Layout) -> Floats:
        return self.coefficients(windows).reshape(-1, self.order * len(layout.channels) ** 2)

    def columns(self, layout: Layout) -> list[str]:
        terms = product(range(1, self.order + 1), layout.channels, layout.channels)
        return [f"{target}_from_{source}_a{lag}" for lag, target, source in terms]

    def problem(self, layout: Layout) -> str | None:
        n_channels = len(layout.channels)
        return too_short(
            layout,
            samples_needed(n_channels, self.order),
            f"a joint model of {n_channels} channels at order {self.order}",
            "lower `order`, or name fewer `channels`",
        )
