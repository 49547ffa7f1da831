from types import SimpleNamespace

import numpy as np
import pytest
from processes import layout_of, scalar_process, vector_process
from statsmodels.tsa.stattools import pacf_burg
from toy_results import found

from mindgrid.analysis.papers.order_selection import OrderSelection, successors
from mindgrid.autoregressive.order_criteria import multivariate_criteria, scalar_criteria
from mindgrid.autoregressive.yule_walker import mar_yule_walker
from mindgrid.preprocessing.windows import INDEX, Windows


def as_windows(signals, per_trial=10, step=1.0):
    """Return windows of one second each, whose starts are `step` apart."""
    rows = [
        ("1", "rest", n // per_trial, "", "", 0, step * (n % per_trial))
        for n in range(len(signals))
    ]
    return Windows(
        signals=signals,
        index=np.array(rows, dtype=INDEX),
        rate=signals.shape[-1],
        channels=layout_of(signals).channels,
        dropped={},
    )


def selection(signals, **settings):
    results = SimpleNamespace(subjects=("1",), windows=lambda subject: [as_windows(signals)])
    return found(OrderSelection(**settings), results)


@pytest.mark.parametrize("coefficients", [[0.7], [1.2, -0.6], [0.5, -0.3, 0.2, -0.5]])
def test_error_and_aic_find_the_order_of_a_known_process(coefficients):
    tables, (finding,) = selection(scalar_process(60, 3, 256, np.array(coefficients)))
    orders = tables["model_orders"].set_index("model")
    assert list(orders.index) == ["scalar", "multivariate"]
    picked = orders[["suggested_order", "order_by_error", "order_by_aic"]]
    assert (picked.to_numpy() == len(coefficients)).all()
    assert f"{len(coefficients)} for a joint model" in finding.text


def test_an_average_reference_still_gives_the_order():
    signals = scalar_process(60, 4, 256)
    tables, _ = selection(signals - signals.mean(axis=1, keepdims=True))
    assert list(tables["model_orders"]["order_by_aic"]) == [2, 2]


def test_white_noise_fills_every_order_with_eigenvalues_and_a_tone_only_the_first():
    noise = np.random.default_rng(0).normal(size=(20, 2, 2000))
    tone = 0.01 * noise + np.sin(0.5 * np.arange(2000))
    orders = [
        selection(x)[0]["model_orders"]["order_by_eigenvalues"].iloc[1] for x in (noise, tone)
    ]
    assert orders == [10, 1]


def test_the_multivariate_criteria_follow_the_papers_equations():
    first, second = (x - x.mean(axis=-1, keepdims=True) for x in vector_process(2, 100)[:, None])
    errors, aic = multivariate_criteria(first, second, 3)
    a = mar_yule_walker(first, 2)[0]

    def residuals(x):
        return x[:, 2:] - a[0] @ x[:, 1:-1] - a[1] @ x[:, :-2]

    expected = np.sum(residuals(second[0])[:, 1:] ** 2) / np.sum(second[0, :, 3:] ** 2)
    assert errors[0, 1] == pytest.approx(expected)
    # Yule-Walker is least squares on the window padded with zeros.
    padded = residuals(np.pad(first[0], ((0, 0), (2, 2))))
    log_det = np.log(np.linalg.det(padded @ padded.T / 100))
    assert aic[0, 1] == pytest.approx(100 * log_det + 2 * 3**2 * 2)


def test_the_scalar_aic_follows_the_reflections_of_statsmodels():
    signal = scalar_process(1, 1, 200)
    variances = signal.var() * np.cumprod(1 - pacf_burg(signal[0, 0], 4)[0][1:] ** 2)
    expected = 200 * np.log(variances) + 2 * np.arange(1, 5)
    np.testing.assert_allclose(scalar_criteria(signal, signal, 4)[1][0], expected)


def test_the_next_window_shares_no_sample_and_stays_in_the_trial():
    rows, following = successors(as_windows(np.empty((8, 1, 100)), per_trial=4, step=0.5))
    assert (rows.tolist(), following.tolist()) == ([0, 1, 4, 5], [2, 3, 6, 7])


def test_trials_of_one_window_predict_the_next_trial():
    rows, following = successors(as_windows(np.empty((3, 1, 100)), per_trial=1))
    assert (rows.tolist(), following.tolist()) == ([0, 1], [1, 2])


def test_the_finding_says_what_limited_the_search():
    _, (finding,) = selection(scalar_process(20, 2, 256), max_order=1)
    assert "raise max_order" in finding.text
    _, (finding,) = selection(scalar_process(20, 6, 14))
    assert "too short to try a higher multivariate order" in finding.text
    tables, (finding,) = selection(scalar_process(20, 6, 8))
    assert "too short for a joint model" in finding.text
    assert list(tables["model_orders"]["highest_tried"]) == [3]
    tables, (finding,) = selection(scalar_process(1, 2, 256))
    assert (tables, finding.kind) == ({}, "caution")
