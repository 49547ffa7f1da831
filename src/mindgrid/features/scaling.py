"""Standardise signals and features, so that constant ones do no harm."""

import numpy as np

from mindgrid.arrays import Floats

ROUNDING_ERROR = 1e-12
"""A spread below this share of the values themselves is only float64's rounding."""


def centre_and_scale(windows: Floats) -> tuple[Floats, Floats]:
    """Return each channel's mean and standard deviation over (n_windows, n_channels, n_times).

    Both have shape (n_channels, 1). A flat channel has the scale 1.
    """
    centre = windows.mean(axis=(0, 2), dtype=np.float64)[:, None]
    scale = windows.std(axis=(0, 2), dtype=np.float64)[:, None]
    return centre, np.where(scale > ROUNDING_ERROR * np.abs(centre), scale, 1.0)


def spread(deviations: Floats, values: Floats) -> Floats:
    """Return each column's root mean square deviation; infinite if it is only rounding error.

    Dividing by it standardises the features, and turns the constant ones into zeros.
    """
    rms = np.sqrt(np.mean(deviations**2, axis=0))
    return np.where(rms > ROUNDING_ERROR * np.abs(values).max(axis=0), rms, np.inf)


def standardisation(values: Floats) -> tuple[Floats, Floats]:
    """Return the centre and scale of each column. The scale of a constant one is infinite."""
    centre = values.mean(axis=0, dtype=float)
    return centre, spread(values - centre, values)
