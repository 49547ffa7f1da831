"""The numerics of autoregressive (AR) models, as pure functions on arrays.

- One model for each window: `burg`, `least_squares`, `yule_walker` and `lms`. `samples` and
  `multivariate` hold what they share.
- Coefficients that change within a trial: `kalman` estimates them, and `pole_tracks` follows their
  poles through time.
- `fuzzy_ar` is the nonlinear quasi-AR model.
- `order_criteria` compares AR orders. `arma` and `arma_likelihood` fit ARMA models and choose
  their orders.

A module whose name ends in `_kernel` holds the compiled loops of the module that it is named after.
"""
