"""The methods as plain functions on arrays. docs/reference/python.md has their shapes."""

from mindgrid.autoregressive.burg import burg
from mindgrid.autoregressive.least_squares import ar_least_squares, mar_least_squares
from mindgrid.autoregressive.lms import aar_lms
from mindgrid.autoregressive.yule_walker import mar_yule_walker
from mindgrid.classifiers.lda import linear_discriminant
from mindgrid.classifiers.qda import fit_gaussians, quadratic_discriminant
from mindgrid.classifiers.sigmoid_net import train_by_pattern
from mindgrid.features.band_power import ar_band_power, asymmetry_ratios, periodogram_band_power
from mindgrid.features.eigenvalues import eigenvalues
from mindgrid.features.karhunen_loeve import karhunen_loeve
from mindgrid.features.lagged_covariance import lagged_covariance

__all__ = [
    "aar_lms",
    "ar_band_power",
    "ar_least_squares",
    "asymmetry_ratios",
    "burg",
    "eigenvalues",
    "fit_gaussians",
    "karhunen_loeve",
    "lagged_covariance",
    "linear_discriminant",
    "mar_least_squares",
    "mar_yule_walker",
    "periodogram_band_power",
    "quadratic_discriminant",
    "train_by_pattern",
]
