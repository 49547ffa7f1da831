"""Keirn and Aunon's band powers and asymmetry ratios, as Anderson et al. describe them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np

from mindgrid.arrays import Floats, in_batches
from mindgrid.autoregressive.burg import from_reflections, reflection_coefficients
from mindgrid.autoregressive.samples import centred
from mindgrid.features.feature import Feature, Layout, band_problem, check_bands, too_short
from mindgrid.study.papers import KEIRN_AUNON_1990
from mindgrid.study.parameters import parameter

Bands = Sequence[tuple[float, float]]
BANDS = ((0.0, 3.0), (4.0, 7.0), (8.0, 13.0), (14.0, 20.0))
"""Delta, theta, alpha and beta, in Hz."""

AR_STEP_HZ = 0.02
"""The step of the numerical integral, which must resolve the sharp peaks of an AR spectrum."""
BATCH_VALUES = 500_000
"""Bounds the size of temporary arrays."""
SMALLEST_POWER = 1e-30
"""Replaces a power of zero, which has no logarithm and gives no ratio."""

# The name of an electrode off the midline: its row, its number, and "H" for a half position.
_LATERAL = re.compile(
    r"(FP|AFP|AF|AFF|F|FFC|FFT|FC|FT|FCC|FTT|C|T|CCP|TTP|CP|TP|CPP|TPP|P|PPO|PO|POO|O|OI|I)"
    r"([1-9]|10)(H?)"
)


def periodogram_band_power(windows: Floats, rate: float, bands: Bands = BANDS) -> Floats:
    """Integrate the Hann periodogram of each signal over frequency bands.

    Parameters
    ----------
    windows : ndarray, shape (..., n_times)
        The signals, in µV. Each one's mean is removed first.
    rate : float
        The sampling rate in Hz.
    bands : sequence of (float, float), default=delta, theta, alpha and beta
        The lower and upper edge of each band, in Hz.

    Returns
    -------
    powers : ndarray, shape (..., n_bands)
        The power in each band, in µV².

    Notes
    -----
    With r the autocorrelation of the tapered signal, the integral from ω₁ to ω₂ is exactly
    Σ r_k·(sin kω₂ − sin kω₁)/(πk) over all lags. So a band's edges need not fall on FFT bins.

    References
    ----------
    .. [1] Keirn ZA, Aunon JI (1990). A new mode of communication between man and his
       surroundings. IEEE Transactions on Biomedical Engineering 37(12), 1209–1214.

    Examples
    --------
    A sine with an amplitude of 2 µV has a power of 2 µV², all of it in its own band.

    >>> import numpy as np
    >>> from mindgrid.functions import periodogram_band_power
    >>> sine = 2 * np.sin(2 * np.pi * 10 * np.arange(500) / 250)
    >>> periodogram_band_power(sine, 250, [(8, 13), (14, 20)]).round(2).tolist()
    [2.0, 0.0]
    """
    n_times = windows.shape[-1]
    taper = np.hanning(n_times + 1)[:-1]
    spectra = np.abs(np.fft.rfft(centred(windows) * taper, 2 * n_times)) ** 2
    autocorrelation = np.fft.irfft(spectra)[..., :n_times] / np.sum(taper**2)

    edges, lags = 2 * np.asarray(bands) / rate, np.arange(n_times)[:, None, None]
    weights = np.diff(edges * np.sinc(lags * edges))[..., 0]
    weights[1:] *= 2  # for the negative lags
    return np.maximum(autocorrelation @ weights, 0)


def ar_band_power(windows: Floats, rate: float, order: int, bands: Bands = BANDS) -> Floats:
    """Integrate the spectrum of each signal's Burg model over frequency bands.

    Parameters
    ----------
    windows : ndarray, shape (..., n_times)
        The signals, in µV. Each one's mean is removed first.
    rate : float
        The sampling rate in Hz.
    order : int
        The order of the autoregressive model.
    bands : sequence of (float, float), default=delta, theta, alpha and beta
        The lower and upper edge of each band, in Hz.

    Returns
    -------
    powers : ndarray, shape (..., n_bands)
        The power in each band, in µV².

    Notes
    -----
    The density is 2σ² / (rate·|1 − Σ a_k·exp(−2πi·k·f/rate)|²). The noise variance is
    σ² = var(x)·Π(1 − κ²), over the model's reflection coefficients κ.

    References
    ----------
    .. [1] Keirn ZA, Aunon JI (1990). A new mode of communication between man and his
       surroundings. IEEE Transactions on Biomedical Engineering 37(12), 1209–1214.

    Examples
    --------
    White noise has half of its variance in each half of the spectrum.

    >>> import numpy as np
    >>> from mindgrid.functions import ar_band_power
    >>> noise = np.random.default_rng(0).normal(size=(1, 5000))
    >>> ar_band_power(noise, 100, 2, [(0, 25), (25, 50)]).round(1).tolist()
    [[0.5, 0.5]]
    """
    reflections = reflection_coefficients(windows, order)
    noise_variance = centred(windows).var(axis=-1) * np.prod(1 - reflections**2, axis=-1)
    coefficients = from_reflections(reflections).reshape(-1, order)

    def integrated_gain(low: float, high: float) -> Floats:
        """Integrate each model's squared gain over one band, by the midpoint rule."""
        n_steps = int(np.ceil((high - low) / AR_STEP_HZ))
        step = (high - low) / n_steps
        frequencies = low + step * (np.arange(n_steps) + 0.5)
        angles = 2 * np.pi / rate * np.outer(np.arange(1, order + 1), frequencies)
        cos, sin = np.cos(angles), np.sin(angles)

        def summed_gain(models: Floats) -> Floats:
            return np.sum(1 / ((1 - models @ cos) ** 2 + (models @ sin) ** 2), axis=1)

        return step * in_batches(summed_gain, coefficients, BATCH_VALUES // n_steps)

    gains = np.stack(
        [integrated_gain(*band).reshape(noise_variance.shape) for band in bands], axis=-1
    )
    return 2 / rate * noise_variance[..., None] * gains


def hemisphere_pairs(channels: Sequence[str], *, mirrored: bool) -> list[tuple[int, int]]:
    """Return the indices of (right, left) channels: all pairs, or mirror images such as C4, C3.

    In the 10-20 system and its extensions, even numbers lie on the right. Channels on the midline
    and those with other names are in no pair.
    """
    right_sites: dict[int, tuple[str, int]] = {}
    left_sites: dict[int, tuple[str, int]] = {}
    for index, channel in enumerate(channels):
        match = _LATERAL.fullmatch(channel.upper())
        if match:
            row, number = match[1] + match[3], int(match[2])
            side = right_sites if number % 2 == 0 else left_sites
            # C3 and C4 are both the second electrode from the midline.
            side[index] = (row, (number + 1) // 2)

    pairs = []
    for right, left in product(right_sites, left_sites):
        if not mirrored or right_sites[right] == left_sites[left]:
            pairs.append((right, left))
    return pairs


def asymmetry_ratios(powers: Floats, pairs: Sequence[tuple[int, int]]) -> Floats:
    """Compute (R − L)/(R + L) from the band powers of right and left channels.

    Parameters
    ----------
    powers : ndarray, shape (n_windows, n_channels, n_bands)
        Band powers in any unit, not their logarithms.
    pairs : sequence of (int, int)
        The index of the right channel and of the left channel of each pair.

    Returns
    -------
    ratios : ndarray, shape (n_windows, n_pairs, n_bands)
        From −1 to 1. A ratio is positive where the right channel has more power.

    References
    ----------
    .. [1] Keirn ZA, Aunon JI (1990). A new mode of communication between man and his
       surroundings. IEEE Transactions on Biomedical Engineering 37(12), 1209–1214.

    Examples
    --------
    >>> import numpy as np
    >>> from mindgrid.functions import asymmetry_ratios
    >>> c3_and_c4 = np.array([[[1.0], [3.0]]])
    >>> asymmetry_ratios(c3_and_c4, [(1, 0)]).tolist()
    [[[0.5]]]
    """
    right, left = powers[:, [pair[0] for pair in pairs]], powers[:, [pair[1] for pair in pairs]]
    return (right - left) / np.maximum(right + left, SMALLEST_POWER)


@dataclass(frozen=True, kw_only=True)
class BandPower(Feature):
    """Each channel's power in some frequency bands, and the asymmetry of that power between the
    hemispheres.
    """

    name = "band_power"
    citations = (KEIRN_AUNON_1990,)

    spectrum: Literal["periodogram", "ar"] = parameter(
        "periodogram", "`periodogram` (Hann taper), or `ar` for the spectrum of Burg's model."
    )
    order: int = parameter(6, "The model's order, for `spectrum: ar`.", ge=1)
    bands: tuple[tuple[float, float], ...] = parameter(
        BANDS, "`[low, high]` of each band, in Hz.", min_length=1
    )
    asymmetry: Literal["mirrored", "all", "none"] = parameter(
        "mirrored",
        "Which ratios (R − L)/(R + L) to add: between `mirrored` electrodes such as C4 and C3, "
        "between `all` right and left ones, or `none`. They need 10-20 names.",
    )
    log: bool = parameter(True, "Give powers as log₁₀ of µV², which is more nearly Gaussian.")

    def __post_init__(self) -> None:
        check_bands(self.bands)

    def pairs(self, layout: Layout) -> list[tuple[int, int]]:
        """Return the (right, left) channels of each ratio."""
        if self.asymmetry == "none":
            return []
        return hemisphere_pairs(layout.channels, mirrored=self.asymmetry == "mirrored")

    def compute(self, windows: Floats, layout: Layout) -> Floats:
        if self.spectrum == "ar":
            powers = ar_band_power(windows, layout.rate, self.order, self.bands)
        else:
            powers = periodogram_band_power(windows, layout.rate, self.bands)
        ratios = asymmetry_ratios(powers, self.pairs(layout))
        if self.log:
            powers = np.log10(np.maximum(powers, SMALLEST_POWER))
        features = np.concatenate([powers, ratios], axis=1)
        return features.reshape(-1, features.shape[1] * len(self.bands))

    def columns(self, layout: Layout) -> list[str]:
        names = layout.channels
        ratios = [f"{names[right]}_vs_{names[left]}" for right, left in self.pairs(layout)]
        combinations = product([*names, *ratios], self.bands)
        return [f"{name}_{low:g}-{high:g}Hz" for name, (low, high) in combinations]

    def problem(self, layout: Layout) -> str | None:
        problem = band_problem(self.bands, layout)
        if problem:
            return problem
        if self.spectrum == "ar":
            return too_short(layout, self.order + 2, f"order {self.order}", "lower `order`")
        return too_short(layout, 3, "a periodogram", "use a higher sampling rate")

    def describe(self) -> str:
        bands = ", ".join(f"{low:g}–{high:g}" for low, high in self.bands)
        source = "periodogram" if self.spectrum != "ar" else f"Burg spectrum of order {self.order}"
        ratios = "" if self.asymmetry == "none" else " with asymmetry ratios"
        return f"{'log ' if self.log else ''}band powers ({bands} Hz) of the {source}{ratios}"
