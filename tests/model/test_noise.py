"""Errors that data share, against the dense covariance."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ppl_models as ppl
from ppl_models.model.noise import Noise


@given(st.integers(0, 3), st.booleans(), st.integers(0, 99))
def test_terms_of_rank_one_act_as_their_covariance(count, correlated, seed):
    rng = np.random.default_rng(seed)
    sigma, shared = rng.uniform(0.5, 2, 8), 5 * rng.standard_normal((8, count))
    stated, matrix = np.diag(sigma**2) + correlated, rng.standard_normal((8, 2))
    errors = {"covariance": stated} if correlated else {"sigma": sigma}
    noise = Noise.stated(ppl.Data(np.arange(8), np.ones(8), **errors)).with_shared(shared)
    whole = stated + shared @ shared.T
    lower, inverse, rows = np.linalg.cholesky(whole), np.linalg.inv(whole), np.array([5, 1, 2])
    assert noise.whiten(matrix) == pytest.approx(np.linalg.solve(lower, matrix), abs=1e-9)
    assert noise.sequential_sd == pytest.approx(np.diagonal(lower))
    assert noise.solve(matrix) == pytest.approx(inverse @ matrix, abs=1e-9)
    assert noise.precision(rows) == pytest.approx(inverse[np.ix_(rows, rows)], abs=1e-9)
    assert noise.conditional_sd == pytest.approx(np.diagonal(inverse) ** -0.5)
    if count:
        first = shared[:, : max(count - 1, 1)]
        none = np.eye(first.shape[1])
        mean = noise.shared_errors(matrix.T, 0 * none[[0, 0]])
        root = noise.shared_errors(np.zeros((len(none), 8)), none)
        assert mean == pytest.approx(matrix.T @ inverse @ first, abs=1e-9)
        assert root.T @ root == pytest.approx(none - first.T @ inverse @ first, abs=1e-9)
