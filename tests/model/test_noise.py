"""Every form of the noise, and the scan for another, against the dense covariance."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import ppl_models as ppl
from ppl_models.core.r_factors import BLOCK_ROWS
from ppl_models.model.correlations import Serial
from ppl_models.model.noise import Noise
from ppl_models.model.noise_scan import NoiseScan
from ppl_models.model.scan import Fit

FORMS = st.sampled_from(["independent", "dense", "serial", "smooth"])


def noise_and_covariance(form, shared_count, rng, count=5):
    """With one bad point, and rows out of order. Five rows lie within a serial noise's memory."""
    sigma, places = rng.uniform(0.5, 2, count), rng.permutation(rng.uniform(0.1, 1, count).cumsum())
    gaps, noise = np.abs(places[:, None] - places), Noise.of(sigma)
    covariance = np.diag(sigma**2)
    if form == "dense":
        covariance += 1
        noise = Noise.stated(ppl.Data(places, sigma, covariance=covariance))
    elif form != "independent":
        covariance = np.outer(sigma, sigma) * (1 + gaps * (form == "smooth")) * np.exp(-gaps)
        noise = noise.with_correlation(Serial(places, form == "smooth"))
    bad, shared = 30.0 * (np.arange(count) == 2), 5 * rng.standard_normal((count, shared_count))
    whole = covariance + np.diag(bad) + shared @ shared.T
    return noise.with_independent(bad).with_shared(shared), whole


@given(FORMS, st.integers(0, 3), st.integers(0, 99))
def test_each_form_acts_as_its_covariance(form, count, seed):
    rng = np.random.default_rng(seed)
    (noise, whole), matrix = noise_and_covariance(form, count, rng), rng.standard_normal((5, 2))
    inverse, rows, root = np.linalg.inv(whole), np.array([4, 1, 2]), noise.whiten(np.eye(5))
    assert root.T @ root == pytest.approx(inverse, abs=1e-8)
    assert noise.log_determinant == pytest.approx(np.linalg.slogdet(whole)[1])
    assert noise.marginal_sd == pytest.approx(np.diagonal(whole) ** 0.5)
    assert noise.solve(matrix) == pytest.approx(inverse @ matrix, abs=1e-8)
    assert noise.precision(rows) == pytest.approx(inverse[np.ix_(rows, rows)], abs=1e-8)
    assert noise.conditional_sd == pytest.approx(np.diagonal(inverse) ** -0.5)
    part = whole[np.ix_(rows, rows)]
    assert noise.of_rows(rows).solve(part) == pytest.approx(np.eye(3), abs=1e-8)
    scale, simulated = np.outer(*[noise.marginal_sd] * 2), noise.simulate(20_000, rng)
    assert np.cov(simulated.T) / scale == pytest.approx(whole / scale, abs=5 * 0.01)
    if count:
        first = noise.shared[:, : max(count - 1, 1)]
        none = np.eye(first.shape[1])
        mean = noise.shared_errors(matrix.T, 0 * none[[0, 0]])
        root = noise.shared_errors(np.zeros((len(none), 5)), none)
        assert mean == pytest.approx(matrix.T @ inverse @ first, abs=1e-8)
        assert root.T @ root == pytest.approx(none - first.T @ inverse @ first, abs=1e-8)


def test_a_long_autoregression_is_exact_and_is_whitened_in_blocks():
    rng, count, rho = np.random.default_rng(0), 2 * BLOCK_ROWS + 7, 0.8
    series, rows = rng.standard_normal((count, 2)), rng.permutation(count)
    noise = Noise.of(np.ones(count), Serial(-np.log(rho) * rows, False))
    white = np.vstack([series[:1], (series[1:] - rho * series[:-1]) / np.sqrt(1 - rho**2)])
    blocks = list(noise.whitened_blocks(series[rows].__getitem__))
    assert max(map(len, blocks)) == BLOCK_ROWS
    assert np.vstack(blocks) == pytest.approx(white, abs=1e-9)
    assert noise.whiten(series[rows]) == pytest.approx(white[rows], abs=1e-9)


@given(FORMS, FORMS, st.integers(0, 2), st.integers(0, 99))
def test_a_scan_predicts_the_evidence_under_another_noise(old, new, count, seed):
    rng = np.random.default_rng(seed)
    A, y = 20 * rng.normal(size=(5, 2)), 3 * rng.normal(size=5)
    (noise, before), (other, after) = (noise_and_covariance(f, count, rng) for f in (old, new))
    inverse = np.linalg.inv(before)
    covariance = np.linalg.inv(A.T @ inverse @ A + np.eye(2))
    residuals, root = y - A @ covariance @ A.T @ inverse @ y, A @ np.linalg.cholesky(covariance)
    rate = 2 + y @ inverse @ residuals / 2
    fit = Fit(0, noise, noise, lambda at: (residuals[at], root[at]), 4.5, rate, 0, None, y)
    scan = NoiseScan([fit], ppl.Data(np.arange(5), y))
    # For λ = 1 and φ ~ Gamma(2, 2).
    heights = [stats.multivariate_t(shape=C + A @ A.T, df=4).logpdf(y) for C in (before, after)]
    gain, score = scan.gain_and_score(other)
    assert gain == pytest.approx(heights[1] - heights[0], abs=1e-5)
    steps = [scan.gains(other.scaled(np.exp(1e-5 * row)))[0] - gain for row in np.eye(5)]
    assert score == pytest.approx(np.divide(steps, 1e-5), abs=1e-3)
