"""The low-rank updates of a scan, against the evidence with the columns in the covariance."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ppl_models.model.noise import Noise
from ppl_models.model.scan import Fit, Scan

ROWS = np.arange(9)


@given(st.integers(0, 99), st.booleans())
def test_adding_and_taking_back_columns(seed, correlated):
    rng = np.random.default_rng(seed)
    A, columns, y = rng.normal(size=(9, 2)), rng.normal(size=(9, 3)), 3 * rng.normal(size=9)
    sd = rng.uniform(0.5, 2, 9)
    stated = np.diag(sd**2) + correlated
    noise = Noise.of_root(np.linalg.cholesky(stated)) if correlated else Noise.of(sd)

    def log_evidence(added):
        """For λ = 1 and φ ~ Gamma(2, 2)."""
        return stats.multivariate_t(shape=stated + added + A @ A.T, df=4).logpdf(y)

    def scan(noise):
        inverse = noise.solve(np.eye(9))
        covariance = np.linalg.inv(A.T @ inverse @ A + np.eye(2))
        residuals, root = y - A @ covariance @ A.T @ inverse @ y, A @ np.linalg.cholesky(covariance)
        rate = 2 + y @ inverse @ residuals / 2
        fit = Fit(0, noise, noise, lambda at: (residuals[at], root[at]), 6.5, rate, 0, None, y)
        return Scan([fit], ROWS)

    singles = [log_evidence(np.diag(7.0 * (i == ROWS))) - log_evidence(0) for i in ROWS]
    assert scan(noise).each(ROWS, np.full((1, 9), 7.0))[0, 0] == pytest.approx(singles)
    nested = np.array([log_evidence(4 * columns[:, :n] @ columns[:, :n].T) for n in range(4)])
    added = scan(noise).nested(ROWS, columns, np.array([4.0]))[0, 0]
    removed = scan(noise.with_shared(2 * columns)).nested(ROWS, columns[:, ::-1], np.array([-4.0]))
    assert added == pytest.approx(nested[1:] - nested[0])
    assert removed[0, 0] == pytest.approx(nested[-2::-1] - nested[-1])
