import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ppl_models as ppl

from examples import QUICK, nucleus, regression

PRIORS = ppl.Hyperpriors(ppl.Gamma(2, 1), ppl.Gamma(2, 1))


@pytest.mark.parametrize(
    ("shape", "noise", "priors"),
    [
        ((15, 10), 0.1, PRIORS),
        ((5, 9), 0.1, PRIORS),
        ((9, 8), 1e-5, ppl.Hyperpriors(ppl.Gamma(0.1, 1e-12), ppl.Gamma(1, 1))),
        ((6, 2), 0.3, ppl.Hyperpriors(ppl.Uniform(0.1, 50), ppl.Gamma(1, 1))),
    ],
)
@pytest.mark.parametrize("correlation", [0, 0.6])
def test_exact_loo_matches_refits(shape, noise, priors, correlation):
    assert_loo_matches_refits(shape, noise, priors, correlation)


@given(st.integers(7, 10), st.integers(-7, -3), st.sampled_from([0, 0.6]), st.integers(0, 99))
def test_precise_data_with_few_spare_rows_lose_no_more_digits(rows, exponent, correlation, seed):
    priors = ppl.Hyperpriors(ppl.Gamma(0.1, 10.0 ** (2 * exponent - 2)), ppl.Gamma(1, 1))
    assert_loo_matches_refits((rows, 6), 10.0**exponent, priors, correlation, seed)


def assert_loo_matches_refits(shape, noise, priors, correlation, seed=0):
    A, y = regression(*shape, noise, seed)
    y[0] += 20 * noise
    sd = np.linspace(0.5, 2, len(y))
    covariance = np.outer(sd, sd) * (correlation + (1 - correlation) * np.eye(len(y)))

    def refit(rows):
        errors = (
            {"covariance": covariance[np.ix_(rows, rows)]} if correlation else {"sigma": sd[rows]}
        )
        return ppl.fit_designs({"a": A[rows]}, y[rows], priors=priors, draws=100, **errors)

    rows = np.arange(len(y))
    whole = refit(rows)
    expected = [whole.log_evidence - refit(np.delete(rows, i)).log_evidence for i in rows]
    # Rounding moves Q by ε‖y‖ over the smallest noise that the priors allow, about a tenth of
    # `noise`. The evidence goes as Q^(−m/2), and a downdate may multiply its error by 100.
    rounding = np.finfo(float).eps * np.linalg.norm(y) / (0.1 * noise) * len(y) / 2 * 100
    assert whole.exact_loo() == pytest.approx(expected, abs=1e-9 + rounding)


def test_exact_loo_matches_refits_under_a_charge():
    q, F, sigma = (column[::3] for column in nucleus())
    options = {
        "kernel": "form-factor",
        "charge": 1,
        "priors": PRIORS,
        "decays": "flat",
        **QUICK,
        "min_order": 5,
        "outliers": False,
        "noise": "independent",
    }
    whole = ppl.fit(q, F, sigma, **options)
    rests = [ppl.fit(*np.delete([q, F, sigma], i, axis=1), **options) for i in range(len(q))]
    assert whole.exact_loo() == pytest.approx(
        [whole.log_evidence - r.log_evidence for r in rests], abs=1e-6
    )
