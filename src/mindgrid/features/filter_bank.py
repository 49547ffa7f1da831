"""Covariance matrices in several frequency bands and spans of the window."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations_with_replacement, product

import numpy as np

from mindgrid.arrays import Fitted, Floats
from mindgrid.autoregressive.samples import centred
from mindgrid.errors import MindgridError
from mindgrid.features.feature import Feature, Layout, Part, band_problem, check_bands, too_short
from mindgrid.features.lagged_covariance import upper_triangle
from mindgrid.study.parameters import parameter

BANDS = tuple(
    (float(low), float(high))
    for low, high in ((7, 10), (8, 12), (10, 14), (12, 17), (15, 21), (19, 25), (23, 29), (27, 33))
)
"""The mu and beta rhythms, in Hz. The bands overlap, so that no peak falls between two."""

BUTTERWORTH_ORDER = 4
NEGLIGIBLE_GAIN = 1e-5
"""Frequencies above the last one with this share of the peak gain are skipped, to save time."""
MAX_COLUMNS = 131_328
"""This many features take 1 MB for each window."""
FEWEST_SAMPLES = 4


def band_gain(hz: Floats, low: float, high: float) -> Floats:
    """Return the gain of an analogue Butterworth band-pass, which is √½ at both edges."""
    width = hz * (high - low)
    detuning = np.divide(hz**2 - low * high, width, out=np.full(len(hz), np.inf), where=hz > 0)
    return 1 / np.sqrt(1 + detuning ** (2 * BUTTERWORTH_ORDER))


@lru_cache(maxsize=64)
def _gains(n_times: int, rate: float, low: float, high: float) -> Floats:
    """Return a band's gain at each frequency of the cosine transform, until it is negligible."""
    gains = band_gain(np.arange(n_times) * rate / (2 * n_times), low, high)
    return gains[: np.flatnonzero(gains >= NEGLIGIBLE_GAIN * gains.max())[-1] + 1]


@dataclass(frozen=True, kw_only=True)
class FilterBank(Feature):
    """The covariance matrix of the channels in each of some bands and spans of the window, for
    the classifiers `transfer`, `tangent_space` and `fbcsp`. Each window is filtered by itself.
    """

    name = "filter_bank"
    kind = "covariances"

    bands: tuple[tuple[float, float], ...] = parameter(
        BANDS, "`[low, high]` of each band, in Hz.", min_length=1
    )
    spans: tuple[tuple[float, float], ...] = parameter(
        ((0.0, 1.0),),
        "`[start, end]` of each span, in shares of the window: `[[0, 0.5], [0.5, 1]]` is halves.",
        min_length=1,
    )

    def __post_init__(self) -> None:
        check_bands(self.bands)
        if not all(0 <= start < end <= 1 for start, end in self.spans):
            raise MindgridError(
                "each of `spans` must be [start, end] in shares of the window, not in seconds, "
                "with 0 ≤ start < end ≤ 1, as in [[0, 0.5], [0.5, 1]]."
            )
        if len(set(map(tuple, self.spans))) < len(self.spans):
            raise MindgridError("`spans` lists a span twice. Remove one.")

    def compute(self, windows: Floats, layout: Layout) -> Floats:
        from scipy.fft import dct, idct

        n_channels, n_times = windows.shape[1:]
        # The cosine transform mirrors the window, so there is no step at its ends to cause ringing.
        spectra = dct(centred(windows), norm="ortho", overwrite_x=True)
        triangles = []
        for low, high in self.bands:
            gains = _gains(n_times, layout.rate, low, high)
            band_spectra = spectra[..., : len(gains)] * gains
            for start, end in self.spans:
                first, last = round(start * n_times), round(end * n_times)
                if last - first == n_times:
                    # By Parseval's theorem, a whole window has the covariance of its spectrum.
                    span = band_spectra
                else:
                    span = idct(band_spectra, n=n_times, norm="ortho")[..., first:last]
                matrices = (span @ span.mT).reshape(len(span), -1)
                triangles.append(matrices.take(upper_triangle(n_channels), axis=1) / (last - first))
        return np.hstack(triangles)

    def columns(self, layout: Layout) -> list[str]:
        names = []
        for (low, high), span in product(self.bands, range(1, len(self.spans) + 1)):
            for row, column in combinations_with_replacement(layout.channels, 2):
                names.append(f"{row}_with_{column}_{low:g}-{high:g}Hz_span{span}")
        return names

    def parts(self, fitted: Fitted, values: Floats) -> tuple[Part, ...]:
        return (Part(n_matrices=len(self.bands) * len(self.spans)),)

    def problem(self, layout: Layout) -> str | None:
        problem = band_problem(self.bands, layout)
        if problem:
            return problem
        n_channels, n_matrices = len(layout.channels), len(self.bands) * len(self.spans)
        n_columns = n_matrices * n_channels * (n_channels + 1) // 2
        if n_columns > MAX_COLUMNS:
            return (
                f"{n_matrices} matrices of {n_channels} channels make {n_columns:,} features, and "
                f"the limit is {MAX_COLUMNS:,}. Name fewer `bands`, `spans` or `channels`."
            )
        shortest = min(end - start for start, end in self.spans)
        # A window must hold one cycle of the lowest band's upper edge.
        samples_per_cycle = layout.rate / min(high for _, high in self.bands)
        needed = int(np.ceil(max(FEWEST_SAMPLES / shortest, samples_per_cycle)))
        return too_short(layout, needed, "this filter bank", "use longer `spans` or higher `bands`")

    def describe(self) -> str:
        bands = ", ".join(f"{low:g}–{high:g}" for low, high in self.bands)
        spans = f", each in {len(self.spans)} spans of the window" if len(self.spans) > 1 else ""
        return f"the covariance matrices of the channels at {bands} Hz{spans}"
