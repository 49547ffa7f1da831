"""Multivariate ARMA models by conditional maximum likelihood, and Akaike's criterion.

AIC needs the true likelihood. A regression on estimated inputs, as in `arma.py`, fits better with
every added lag, because the extra lags make up for errors in the estimated inputs.
"""

import numpy as np

from mindgrid.arrays import Floats
from mindgrid.autoregressive.arma import Arma, delayed

MOST_STEPS, MOST_HALVINGS = 30, 10
SMALLEST_GAIN = 0.01
"""The search stops when a step improves AIC by less than this."""
LARGEST_ZERO = 0.98
"""The first guess is shrunk until the zeros of its moving-average part lie within this radius.
Beyond 1, the residuals would grow without bound."""


def likeliest(signal: Floats, guess: Arma, skip: int) -> Arma:
    """Minimise ln det Σ by Gauss-Newton steps from a guess, whose orders are kept.

    The first `skip` samples serve only as lags, and e is 0 before them.
    """
    n, p = len(signal), len(guess.ar)
    outputs, past = np.split(delayed(signal, skip)[: n * (p + 1)], [n])

    def evaluate(weights: Floats) -> tuple[float, Floats]:
        ar, ma = np.split(weights, [n * p], axis=1)
        if _largest_zero(ma) >= 1:
            return np.inf, outputs
        errors = _inverse_filter(ma, (outputs - ar @ past).T[..., None])[..., 0].T
        return errors.shape[1] * np.linalg.slogdet(errors @ errors.T)[1], errors

    shrink = LARGEST_ZERO / max(_largest_zero(np.hstack(list(guess.ma))), LARGEST_ZERO)
    weights = np.hstack([*guess.ar, *(b * shrink ** (k + 1) for k, b in enumerate(guess.ma))])
    cost, errors = evaluate(weights)
    for _ in range(MOST_STEPS):
        step, previous_cost = _step(weights[:, n * p :], past, errors), cost
        for halvings in range(MOST_HALVINGS):
            new_weights = weights + step / 2**halvings
            new_cost, new_errors = evaluate(new_weights)
            if new_cost < cost:
                weights, cost, errors = new_weights, new_cost, new_errors
                break
        if previous_cost - cost < SMALLEST_GAIN:
            break
    matrices = weights.reshape(n, -1, n).swapaxes(0, 1)
    return Arma(matrices[:p], matrices[p:], errors @ errors.T / errors.shape[1])


def aic(model: Arma, n_times: int) -> float:
    """Return N·ln det Σ + 2n²(p + q)."""
    _, log_determinant = np.linalg.slogdet(model.covariance)
    return float(n_times * log_determinant + 2 * (model.ar.size + model.ma.size))


def _step(ma: Floats, past: Floats, errors: Floats) -> Floats:
    """Regress e on −∂e/∂[A, B] = B(z)⁻¹·(I ⊗ regressors), weighted by Σ⁻¹."""
    n, q = len(ma), ma.shape[1] // len(ma)
    regressors = np.vstack([past, delayed(np.pad(errors, ((0, 0), (q, 0))), q)[n:]])
    slopes = _inverse_filter(ma, np.kron(np.eye(n), regressors.T[:, None]))
    whitening = np.linalg.inv(np.linalg.cholesky(errors @ errors.T))
    design = (whitening @ slopes).reshape(errors.size, -1)
    target = (whitening @ errors).T.ravel()
    return np.linalg.lstsq(design.T @ design, design.T @ target)[0].reshape(n, -1)


def _inverse_filter(ma: Floats, inputs: Floats) -> Floats:
    """Solve x[t] + Σ B_k·x[t−k] = u[t] for u (n_times, n_channels, m), as one banded system.

    `ma` is [B_1 … B_q], side by side.
    """
    from scipy.linalg.lapack import dtbtrs

    n_times, n, _ = inputs.shape
    band = np.zeros((n + ma.shape[1], n))
    for (i, column), value in np.ndenumerate(ma):
        lag, j = divmod(column, n)
        band[(lag + 1) * n + i - j, j] = value
    solution, _ = dtbtrs(np.tile(band, n_times), inputs.reshape(n_times * n, -1), "L", diag="U")
    return solution.reshape(inputs.shape)


def _largest_zero(ma: Floats) -> float:
    """Return the largest modulus among the zeros of the moving-average polynomial."""
    companion = np.eye(ma.shape[1], k=-len(ma))
    companion[: len(ma)] = -ma
    return float(np.abs(np.linalg.eigvals(companion)).max())
