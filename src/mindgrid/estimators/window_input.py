"""Estimators whose input is windows, shape (n_windows, n_channels, n_times), or Epochs."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags, check_array

from mindgrid.arrays import Floats
from mindgrid.errors import MindgridError
from mindgrid.estimators.epochs import Described, described_by, from_epochs, parts_of
from mindgrid.estimators.wrapping import MethodEstimator
from mindgrid.features.feature import Layout
from mindgrid.io.channels import canonical


class MissingRateError(MindgridError):
    """A method asked for the sampling rate, and none was given."""


class LayoutWithoutRate(Layout):
    """Most methods never ask for the rate, and the others must not be given a guess."""

    def __init__(self, channels: tuple[str, ...], n_times: int) -> None:
        vars(self).update(channels=channels, n_times=n_times)

    @property
    def rate(self) -> float:
        raise MissingRateError("this estimator needs `sampling_rate`. Give it in Hz.")


class WindowEstimator(MethodEstimator):
    """Checks windows, and tells the method their layout."""

    settings: ClassVar[dict[str, tuple[Any, str]]] = {
        "sampling_rate": (None, "In Hz. Only a method that depends on it asks for it."),
        "channel_names": (None, "In the order of the windows' channels. Left out: ch0, ch1, …"),
    }
    sampling_rate: float | None
    channel_names: Sequence[str] | None
    described_: Described | None
    """What the Epochs said of themselves, if it was fitted on Epochs."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags

    def _windows(self, given: ArrayLike, *, fitting: bool) -> Floats:
        given, described = from_epochs(given, None if fitting else self._expected(given))
        windows = check_array(given, dtype=np.float64, allow_nd=True, ensure_2d=False)
        if windows.ndim != 3 or not windows.size:
            raise MindgridError(
                f"{type(self).__name__} takes windows of shape (n_windows, n_channels, n_times), "
                f"not {windows.shape}."
            )
        if fitting:
            self.method_, self.window_shape_ = self._method(), windows.shape[1:]
            self.described_, self.spread_ = described, _spread(windows)
            self._check_rate()
            # Without a rate, a method that needs one says so when it is used.
            with suppress(MissingRateError):
                if problem := self.method_.problem(self._layout()):
                    raise MindgridError(f"{type(self).__name__}: {problem}")
        elif windows.shape[1:] != self.window_shape_:
            raise MindgridError(
                f"{type(self).__name__} was fitted on windows of (n_channels, n_times) = "
                f"{self.window_shape_}, and these are {windows.shape[1:]}."
            )
        elif (described is None) != (self.described_ is None):
            self._check_unit(windows)
        return windows

    def _expected(self, given: ArrayLike) -> Described | None:
        """Return what Epochs must match: those of the fit, or what was said of its array."""
        if self.described_ or not (parts := parts_of(given)):
            return self.described_
        own = described_by(parts[0])
        names = own.channels if self.channel_names is None else map(str, self.channel_names)
        return Described(tuple(map(canonical, names)), self.sampling_rate or own.rate)

    def _check_rate(self) -> None:
        rate = self.described_ and self.described_.rate
        if rate and self.sampling_rate and not np.isclose(rate, self.sampling_rate):
            raise MindgridError(
                f"`sampling_rate` is {self.sampling_rate:g}, and the Epochs are at {rate:g} Hz. "
                "Leave it out."
            )

    def _check_unit(self, windows: Floats) -> None:
        """Epochs are read in µV, and the array that they give is in volts."""
        spreads = sorted([_spread(windows), self.spread_])
        if spreads[1] > 1e4 * spreads[0] > 0:
            raise MindgridError(
                f"{type(self).__name__} was fitted on windows in another unit. Epochs are read in "
                "µV, as by `get_data(units='uV')`: give Epochs both times, or arrays in µV."
            )

    def _layout(self) -> Layout:
        n_channels, n_times = self.window_shape_
        channels = tuple(f"ch{place}" for place in range(n_channels))
        rate = self.sampling_rate
        if self.described_:
            channels, rate = self.described_.channels, self.described_.rate
        if self.channel_names is not None:
            channels = tuple(map(str, self.channel_names))
        if len(channels) != n_channels:
            raise MindgridError(
                f"`channel_names` has {len(channels)} names for {n_channels} channels."
            )
        if rate is None:
            return LayoutWithoutRate(channels, n_times)
        if not 0 < rate < np.inf:
            raise MindgridError(f"`sampling_rate` must be positive, not {rate}.")
        return Layout(channels=channels, rate=float(rate), n_times=n_times)


def _spread(windows: Floats) -> float:
    return float(np.median(windows[:32].std(axis=2)))
