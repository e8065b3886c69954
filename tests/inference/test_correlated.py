"""Priors under which neighbouring coefficients are alike."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import gamma, kv, logsumexp

import ppl_models as ppl
from ppl_models.model.decays import correlation_root

from examples import SPHERE_RG, holds, regression, sphere, sphere_intensity

PRIORS = ppl.Hyperpriors(ppl.Gamma(4, 4), ppl.Gamma(3, 3))
PLACES = np.array([1 / 3, 1, 2, 8 / 3]) / 3
SMOOTH = {"decays": "taper-1-0+matern-0.7", "priors": PRIORS}


def matern(places, length):
    """From its general form, by Bessel's function."""
    apart = np.abs(places[:, None] - places) * np.sqrt(3) / length + 1e-12
    return apart**1.5 * kv(1.5, apart) / (gamma(1.5) * np.sqrt(2))


SDS, CORRELATION = (1 - PLACES) / (1 - PLACES[0]), matern(PLACES, 0.7)
ROOT = SDS[:, None] * np.linalg.cholesky(CORRELATION)


@given(st.integers(2, 64), st.floats(0.02, 5), st.floats(0.3, 2))
def test_the_root_is_an_upper_triangle_of_materns_correlation(order, length, power):
    length, power = round(length, 2), round(power, 2)
    root = correlation_root(f"matern-{length}-{power}", order)
    places = np.clip(np.arange(order), 1 / 3, order - 4 / 3) / (order - 1)
    assert not np.tril(root, -1).any()
    assert root @ root.T == pytest.approx(matern(places**power, length), abs=1e-8)


@pytest.mark.parametrize("name", ["matern", "matern-0", "matern-1-0", "matern-1+flat", "+matern-1"])
def test_a_misspelt_correlation_is_refused(name):
    with pytest.raises(ppl.InputError, match="unknown decay profile"):
        ppl.fit_designs({"a": np.eye(3)}, np.ones(3), decays=name)


def test_the_evidence_is_that_of_the_mixed_columns():
    A, y = regression(9, 4, noise=1)
    result = ppl.fit_designs({"a": A}, y, **SMOOTH)
    assert result.log_evidence == pytest.approx(ppl.log_evidence(A @ ROOT, y, PRIORS), abs=1e-7)
    assert abs(result.log_evidence - ppl.log_evidence(A * SDS, y, PRIORS)) > 1e-3


def positive_problem():
    A, _ = regression(8, 4)
    return A, np.random.default_rng(1).normal(A @ [1.5, 0.2, 0, 0.1])


def test_under_positivity_it_matches_prior_draws_that_happen_to_be_positive():
    (A, y), rng = positive_problem(), np.random.default_rng(0)
    x = rng.standard_normal((400_000, 4)) @ ROOT.T / np.sqrt(rng.gamma(3, 1 / 3, (400_000, 1)))
    x = x[x.min(axis=1) >= 0]
    weights = stats.multivariate_t(shape=np.eye(len(y)), df=8).logpdf(y - x @ A.T)
    result = ppl.fit_designs({"a": A}, y, positive="coefficients", **SMOOTH)
    error = result.to_dict()["log_evidence_error"]
    assert abs(result.log_evidence - logsumexp(weights) + np.log(len(x))) < 4 * error + 0.03 < 0.3
    mean = np.exp(weights - logsumexp(weights)) @ x
    assert result.solution.mean == pytest.approx(A @ mean, abs=0.08)


@pytest.mark.slow
@pytest.mark.parametrize(
    "more",
    [{}, {"positive": "coefficients"}, {"constraints": ppl.Constraint(lambda f: f(2.0), 1)}],
    ids=["free", "positive", "constrained"],
)
def test_smc_and_nuts_agree_with_the_exact_route(more):
    A, y = positive_problem()
    result = ppl.fit_designs({"a": A}, y, **SMOOTH, **more)
    (check,) = result.check()
    assert check.covers_positivity and abs(check.smc.log_evidence - check.exact) < 0.15
    exact = result.to_arviz(result.best)["posterior"]["x"].values.reshape(-1, 4)
    for sampler in ("smc", "nuts"):
        x = result.to_arviz(result.best, sampler)["posterior"]["x"].values.reshape(-1, 4)
        assert np.all(np.abs(x.mean(axis=0) - exact.mean(axis=0)) < 0.2 * exact.std(axis=0))


@pytest.mark.slow
def test_pymcs_positive_prior_is_normalised_and_can_be_drawn_from():
    import pymc as pm
    from pymc.model.transform.conditioning import remove_value_transforms

    A, y = positive_problem()
    model = ppl.fit_designs({"a": A}, y, positive="coefficients", **SMOOTH).pymc_model()
    x, law = np.array([0.5, 0.7, 0.6, 0.2]), stats.multivariate_normal(cov=CORRELATION / 2)
    plain = remove_value_transforms(model)
    found = plain.compile_logp([plain["x"]])({"x": x, "psi": 2.0, "phi": 1.0})
    assert found == pytest.approx(law.logpdf(x) - np.log(law.cdf(np.zeros(4))), abs=0.02)
    drawn = pm.sample_prior_predictive(2000, model=model, random_seed=1)["prior"]
    scaled = (drawn["x"] * drawn["psi"] ** 0.5).values.reshape(-1, 4)
    plain = np.random.default_rng(0).multivariate_normal(np.zeros(4), CORRELATION, 100_000)
    assert scaled.min() >= 0
    assert scaled.mean(axis=0) == pytest.approx(plain[plain.min(axis=1) > 0].mean(axis=0), abs=0.07)


def test_the_order_sets_only_the_resolution_unless_a_lowest_is_given():
    options = {"kernel": "saxs", "cutoff": 60, "positive": False, "draws": 100}
    assert list(ppl.fit(*sphere(), max_order=58, **options).order_probabilities()) == [24, 37, 58]
    found = ppl.fit(*sphere(), min_order=4, max_order=6, **options).order_probabilities()
    assert list(found) == [4, 5, 6]


@pytest.mark.slow
def test_a_spheres_band_is_narrow_and_holds_its_pair_distances():
    r = np.linspace(3, 54, 35)
    truth = 3 * r**2 / 30**3 * (1 - 0.75 * r / 30 + (r / 30) ** 3 / 16) / (4 * np.pi)
    smooth, rough = (
        ppl.fit(*sphere(), kernel="saxs", outliers=False, background=False, **options)
        for options in ({}, {"decays": "taper-2-2", "min_order": 24, "max_order": 24})
    )
    band, wide = smooth.predict(r, 0.999), rough.predict(r, 0.999)
    assert np.all((band.lower < truth) & (truth < band.upper))
    assert np.mean(band.upper - band.lower) < np.mean(wide.upper - wide.lower) / 3
    assert holds(smooth.quantities["rg"], SPHERE_RG, 0.03)


def test_rounding_errors_are_not_fitted_by_more_functions_than_the_kernel_needs():
    q = np.linspace(0.01, 0.3, 300)
    sigma = 0.004 * sphere_intensity(q, 20) + 1e-4
    y = np.random.default_rng(0).normal(sphere_intensity(q, 20), sigma)
    options = {"families": "sine", "decays": "flat", "min_order": 40, "max_order": 40, "cutoff": 10}
    result = ppl.fit(q, y, sigma, kernel="saxs", positive=False, background=False, **options)
    assert result.noise_scale > 0.8
