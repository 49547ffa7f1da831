"""The mean amplitude of each channel in consecutive bins of time."""

from dataclasses import dataclass
from itertools import product

from mindgrid.arrays import Floats
from mindgrid.features.feature import Feature, Layout
from mindgrid.study.parameters import parameter


def samples_per_bin(seconds: float, rate: float) -> int:
    """Return the whole number of samples, at least 1, that is nearest to a duration."""
    return max(1, round(seconds * rate))


def bin_means(windows: Floats, width: int) -> Floats:
    """Map (..., n_times) to (..., n_times // width). Samples after the last full bin are unused."""
    n_bins = windows.shape[-1] // width
    bins = windows[..., : n_bins * width].reshape(*windows.shape[:-1], n_bins, width)
    return bins.mean(axis=-1)


def bin_problem(seconds: float, layout: Layout) -> str | None:
    """Return a message if one bin is longer than the window."""
    if samples_per_bin(seconds, layout.rate) <= layout.n_times:
        return None
    return (
        f"a bin of {seconds:g} s is longer than the window of {layout.seconds:.3g} s. "
        "Give `width` in seconds, or raise window.length."
    )


@dataclass(frozen=True, kw_only=True)
class BinnedAmplitudes(Feature):
    """The mean amplitude of each channel in consecutive bins of time. With `shrinkage_lda`, it is
    the classic pipeline for evoked responses.
    """

    name = "binned_amplitudes"

    width: float = parameter(0.03, "The length of a bin in seconds, rounded to samples.", gt=0)

    def compute(self, windows: Floats, layout: Layout) -> Floats:
        means = bin_means(windows, samples_per_bin(self.width, layout.rate))
        return means.reshape(len(windows), means.shape[1] * means.shape[2])

    def columns(self, layout: Layout) -> list[str]:
        n_bins = layout.n_times // samples_per_bin(self.width, layout.rate)
        return [f"{channel}_bin{i + 1}" for channel, i in product(layout.channels, range(n_bins))]

    def problem(self, layout: Layout) -> str | None:
        return bin_problem(self.width, layout)

    def describe(self) -> str:
        return f"the mean amplitude of each channel in bins of about {1000 * self.width:g} ms"
