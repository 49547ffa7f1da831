"""The feature methods, which turn each window into a vector. The base class is in `feature`.

- Autoregressive coefficients, with base classes in `autoregression`: `burg`, `least_squares`,
  `aar_lms` and `yule_walker`. Their numerics are in `mindgrid.autoregressive`.
- Power and covariance: `band_power`, `lagged_covariance`, `filter_bank` and `eigenvalues`.
- The signal itself: `raw` and `binned_amplitudes`.
- Made of other features: `concatenated` and `karhunen_loeve`.
- `function` calls the user's own function.
- `scaling` has the standardisation that classifiers use.
"""
