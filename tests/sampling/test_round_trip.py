"""Our draws in our PyMC model, and PyMC's draws in ArviZ, for every kind of model."""

import warnings
from functools import cache

import numpy as np
import pytest

import ppl_models as ppl
from ppl_models.sampling.compat import import_quietly
from ppl_models.sampling.densities import numpy_backend

from examples import nucleus, parabola, sphere

DRAWS = 200
FIXED = {"draws": DRAWS, "outliers": False}
NUCLEUS = {"kernel": "form-factor", "families": "oscillator", "cutoff": 8.0, **FIXED}
NUCLEUS |= {"min_order": 3, "max_order": 3}
LINE = {"kernel": "curve", "max_order": 3, **FIXED}
SAXS = {"kernel": "saxs", "cutoff": 62, "min_order": 7, "max_order": 7, **FIXED}
SLOPE = {"offset": lambda q: q, "scale": np.sqrt}


def with_covariance():
    q, F, sigma = nucleus()
    return ppl.fit(q, F, covariance=np.diag(sigma**2) + 1e-4 * np.outer(F, F), **NUCLEUS)


KINDS = {
    "plain": lambda: ppl.fit(*parabola()[:2], **LINE),
    "charge and background": lambda: ppl.fit(*nucleus(), charge=1, background=True, **NUCLEUS),
    "positive and correlated": lambda: ppl.fit(*sphere(), background=True, **SAXS),
    "background": lambda: ppl.fit(*nucleus(), background=True, **NUCLEUS),
    "only the charge": lambda: ppl.fit(
        *nucleus(), charge=1, **NUCLEUS | {"min_order": 1, "max_order": 1, "cutoff": 8.06}
    ),
    "a name of the model's": lambda: ppl.fit(*nucleus(), charge=1, nuisance=SLOPE, **NUCLEUS),
    "positive": lambda: ppl.fit(*sphere(), decays="flat", **SAXS),
    "correlated": lambda: ppl.fit(*sphere(), positive=False, **SAXS),
    "correlated, with a constraint": lambda: ppl.fit(
        *sphere(), positive=False, constraints=[ppl.Constraint(lambda f: f(61.0), 0)], **SAXS
    ),
    "covariance": with_covariance,
    "normalisation": lambda: ppl.fit(*nucleus(), charge=1, normalisation=0.01, **NUCLEUS),
    "uniform priors": lambda: ppl.fit(
        *parabola(), priors=ppl.Hyperpriors(ppl.Uniform(0.1, 10), ppl.Uniform(0.01, 5)), **LINE
    ),
    "fixed": lambda: ppl.fit(
        *parabola(), priors=ppl.Hyperpriors(ppl.Fixed(1), ppl.Fixed(0.5)), method="fixed", **LINE
    ),
}
CORRELATED_ERRORS = ("covariance", "normalisation")
EVERY = [pytest.param(kind, marks=[pytest.mark.slow] * (i > 1)) for i, kind in enumerate(KINDS)]
QUIETLY = {"progressbar": False}


@cache
def fitted(kind):
    return KINDS[kind]()


@pytest.fixture
def pm():
    import_quietly("arviz")
    import pymc

    with numpy_backend(), warnings.catch_warnings():
        warnings.filterwarnings("error", ".*(Potentials|frozen|resampled)")
        yield pymc


def flat(variable):
    return variable.values.reshape(-1, *variable.shape[2:])


@pytest.mark.parametrize("kind", EVERY)
def test_our_draws_fit_our_model(pm, kind):
    result = fitted(kind)
    data, model = result.to_arviz(result.best), result.pymc_model()
    assert {v.name for v in model.data_vars} <= set(data["constant_data"].data_vars)
    options = {"model": model, **QUIETLY}
    predicted = pm.sample_posterior_predictive(data, random_seed=1, **options)
    predicted = flat(predicted["posterior_predictive"]["y"])
    noise = data["constant_data"]["sigma"].values * result.noise_scale
    assert np.all(predicted.std(axis=0) < 3 * noise) and np.all(predicted.std(axis=0) > noise / 2)
    assert np.all(abs(predicted.mean(axis=0) - result.data.y) < 6 * noise)

    options |= {"extend_inferencedata": False}
    priors = pm.stats.compute_log_prior(data, **options)
    assert set(priors.data_vars) == set(data["log_prior"].data_vars)
    for name in priors.data_vars:
        assert data["log_prior"][name].values == pytest.approx(priors[name].values, abs=1e-5)
    pointwise = pm.compute_log_likelihood(data, **options)
    assert list(pointwise.data_vars) == ["y"]
    # With correlated errors, ours is each datum's given all others and PyMC's given the earlier.
    same = slice(-1, None) if kind in CORRELATED_ERRORS else slice(None)
    if kind != "normalisation":
        ours = flat(data["log_likelihood"]["y"])
        assert flat(pointwise["y"])[:, same] == pytest.approx(ours[:, same], abs=1e-6)


@pytest.mark.parametrize("kind", EVERY)
def test_the_model_moves_to_new_points(pm, kind):
    result = fitted(kind)
    data, model, x = result.to_arviz(result.best), result.pymc_model(), result.data.x[[3, 9]] * 1.01
    pm.set_data(**result.pymc_data(x, 0.01), model=model)
    options = {"model": model, "var_names": ["mu", "y"], "random_seed": 1, **QUIETLY}
    found = pm.sample_posterior_predictive(data, **options)["posterior_predictive"]
    mu, band = flat(found["mu"]), result.predict_data(x, 0)
    if kind == "normalisation":
        mu = mu * flat(data["posterior"]["normalisation"])[:, None]
    width = band.upper - band.lower + 1e-12
    assert np.all(abs(mu.mean(axis=0) - band.mean) < width / 3) and np.all(mu.std(axis=0) < width)
    errors = flat(found["y"] - found["mu"]) * flat(data["posterior"]["phi"])[:, None] ** 0.5
    assert errors.std() == pytest.approx(0.01, rel=0.2)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
@pytest.mark.parametrize("kind", ["plain", "charge and background", "positive and correlated"])
def test_pymc_samples_at_its_defaults_and_arviz_takes_the_result(kind):
    import pymc as pm

    az, result = import_quietly("arviz"), fitted(kind)
    with result.pymc_model() as model:
        sampled = pm.sample(chains=2, cores=1, random_seed=1, **QUIETLY)
        pm.compute_log_likelihood(sampled, **QUIETLY)
    names = [rv.name for rv in model.free_RVs]
    table = az.summary(sampled, var_names=names, round_to="none")
    exact = az.summary(result.to_arviz(result.best), var_names=names, round_to="none")
    assert table["r_hat"].max() < 1.03 and table["ess_bulk"].min() > 150
    assert float(sampled["sample_stats"]["n_steps"].mean()) < 64
    assert float(sampled["sample_stats"]["diverging"].mean()) < 0.02
    errors = np.hypot(table["mcse_mean"], exact["mcse_mean"])
    assert np.all(abs(table["mean"] - exact["mean"]) < 5 * errors)
    assert len(az.loo(sampled, pointwise=True).pareto_k) == len(result.data)


def test_control_without_a_free_variable_pymc_predicts_from_the_prior(pm):
    result = fitted("charge and background")
    data = result.to_arviz(result.best)
    del data["posterior"]["x_free"], data["posterior"]["x"], data["posterior"]["x_background"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = pm.sample_posterior_predictive(
            data, model=result.pymc_model(), random_seed=1, **QUIETLY
        )
    assert np.max(flat(found["posterior_predictive"]["y"]).std(axis=0) / result.data.sigma) > 10
