"""The evidence of PyMC models, against quadrature that shares nothing with it."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import logsumexp

import ppl_models as ppl
from ppl_models.sampling.compat import import_quietly

from examples import QUICK, nucleus, sphere

PRIORS = ppl.Hyperpriors(ppl.Gamma(3, 3), ppl.Gamma(2, 8))
COLUMN, SIGMA = np.linspace(0.5, 2, 12), 0.2
Y = 2 * COLUMN + SIGMA * np.array([0.3, -1, 0.8, 0.1, 6, -0.4, 1.2, -0.7, 0.2, -1.5, 0.6, 0])


@pytest.fixture(scope="module")
def pm():
    import_quietly("arviz")
    import pymc

    return pymc


@pytest.fixture(scope="module")
def line():
    return ppl.fit_designs({"line": COLUMN[:, None]}, Y, SIGMA, priors=PRIORS)


def on_a_grid(log_likelihood):
    """Over the slope and ln φ. With ψ integrated out, the slope's prior is Student's t."""
    x, log_phi = np.linspace(1, 3.5, 501)[:, None], np.linspace(-5, 3, 161)
    prior = stats.t.logpdf(x, 4, scale=2) + stats.gamma.logpdf(np.exp(log_phi), 3, scale=1 / 3)
    joint = prior + log_phi + log_likelihood(x[..., None], SIGMA * np.exp(-log_phi / 2)[:, None])
    return logsumexp(joint) + np.log(0.005 * 0.05)


def assert_right(found, exact):
    assert abs(found.log_evidence - exact) < min(0.1, 5 * found.standard_error + 0.03)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["charge", "only the charge", "positive"])
def test_our_own_models(kind):
    if kind == "positive":
        options = {"cutoff": 62, "min_order": 12, "max_order": 12, "background": False}
        result = ppl.fit(*sphere(), kernel="saxs", outliers=False, **options)
    else:
        order = 5 if kind == "charge" else 1
        options = QUICK | {"min_order": order, "max_order": order, "decays": "flat"}
        result = ppl.fit(*nucleus(), kernel="form-factor", charge=1, outliers=False, **options)
    exact = result.compare(1)["variant_log_evidence"].iloc[0]
    assert_right(ppl.model_evidence(result.pymc_model(), seed=1), exact)


@pytest.mark.slow
def test_a_student_t_likelihood_from_the_gaussian_models_draws(pm, line):
    with line.pymc_model(likelihood=False) as model:
        scale = model["sigma"] / model["phi"] ** 0.5
        pm.StudentT("y", nu=4, mu=model["mu"], sigma=scale, observed=model["measured"])
    exact = on_a_grid(lambda x, sd: stats.t.logpdf(Y, 4, x * COLUMN, sd).sum(axis=-1))
    assert_right(ppl.model_evidence(model, line, seed=1), exact)
    gaussian = on_a_grid(lambda x, sd: stats.norm.logpdf(Y, x * COLUMN, sd).sum(axis=-1))
    assert gaussian == pytest.approx(line.log_evidence, abs=1e-3) and exact > gaussian + 2


@pytest.mark.slow
def test_an_unknown_normalisation_that_the_draws_lack(pm, line):
    with line.pymc_model(likelihood=False) as model:
        mean = pm.LogNormal("factor", -1, 0.5) * model["mu"]
        pm.Normal("y", mean, model["sigma"] / model["phi"] ** 0.5, observed=model["measured"])
    nodes, weights = np.polynomial.hermite_e.hermegauss(30)
    designs = np.exp(nodes / 2 - 1)[:, None, None] * COLUMN[:, None] / SIGMA
    each = [ppl.log_evidence(A, Y / SIGMA, PRIORS) - len(Y) * np.log(SIGMA) for A in designs]
    exact = logsumexp(each, b=weights / weights.sum())
    assert_right(ppl.model_evidence(model, line.to_arviz(line.best), seed=1), exact)
    assert abs(exact - line.log_evidence) > 0.5


def hierarchical(pm, y, sigma, spread):
    """In the centred form, which has a funnel. Returns the model and its ln evidence."""
    with pm.Model() as model:
        mean, tau = pm.Normal("mean", 0, 5), pm.HalfNormal("tau", spread)
        pm.Normal("y", pm.Normal("effect", mean, tau, shape=len(y)), sigma, observed=y)

    def joint(tau):
        law = stats.multivariate_normal(cov=np.diag(sigma**2 + tau**2) + 25)
        return stats.halfnorm.pdf(tau, scale=spread) * law.pdf(y)

    return model, np.log(integrate.quad(joint, 0, 8 * spread, epsabs=0)[0])


@pytest.mark.slow
def test_a_hierarchical_prior(pm):
    """The eight schools of Rubin (1981)."""
    y, sigma = np.array([[28.0, 8, -3, 7, -1, 1, 18, 12], [15, 10, 16, 11, 9, 11, 10, 18]])
    model, exact = hierarchical(pm, y, sigma, 10)
    assert_right(ppl.model_evidence(model, seed=1), exact)


@pytest.mark.slow
def test_a_deep_funnel_is_refused(pm):
    y = 2 + stats.norm.ppf(np.linspace(0.02, 0.98, 40))
    with pytest.raises(ppl.InputError, match=r"cannot be trusted.*non-centred"):
        ppl.model_evidence(hierarchical(pm, y, np.ones(40), 2)[0], seed=1)


@pytest.mark.slow
def test_two_modes_from_draws_of_only_one(pm):
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("x", 1, 2) ** 2, 0.05, observed=9.0)
    x = np.linspace(-4, 4, 40_001)
    joint = stats.norm.pdf(x, 1, 2) * stats.norm.pdf(9, x**2, 0.05)
    draws = {"x": np.random.default_rng(0).normal(-3, 0.008, 200)}
    found = ppl.model_evidence(model, draws, seed=1)
    assert_right(found, np.log(np.trapezoid(joint, x)))
    assert found == ppl.model_evidence(model, draws, seed=1)


@pytest.mark.parametrize(
    ("prior", "cause"),
    [
        (lambda pm: pm.Flat("a"), "improper"),
        (lambda pm: pm.Poisson("a", 3), "discrete"),
        (lambda pm: pm.VonMises("a", 0, 1), "angle"),
        (lambda pm: 1.0, "no free variable"),
    ],
)
def test_a_model_without_an_evidence_is_refused(pm, prior, cause):
    with pm.Model() as model:
        pm.Normal("y", prior(pm), observed=0.3)
    with pytest.raises(ppl.InputError, match=cause):
        ppl.model_evidence(model)


def test_other_arguments_are_refused(line):
    with pytest.raises(ppl.InputError, match=r"pm\.Model"):
        ppl.model_evidence(line)
    with pytest.raises(ppl.InputError, match="add a likelihood"):
        ppl.model_evidence(line.pymc_model(likelihood=False))
    with pytest.raises(ppl.InputError, match="draws must be"):
        ppl.model_evidence(line.pymc_model(), [1, 2])


@pytest.mark.slow
def test_an_ordered_prior_and_draws_that_do_not_suit_are_refused(pm):
    with pm.Model() as model:
        ordered = pm.distributions.transforms.ordered
        a = pm.Normal("a", np.arange(3.0) / 10, transform=ordered)
        pm.Normal("y", a, observed=np.ones(3))
    refusals = {
        "cuts off": None,
        "none of the model's": {"b": np.ones(50)},
        "shape": {"a": np.ones((50, 2))},
        "too few": {"a": np.ones((5, 3))},
        "outside": {"a": -np.arange(150.0).reshape(50, 3)},
    }
    for cause, draws in refusals.items():
        with pytest.raises(ppl.InputError, match=cause):
            ppl.model_evidence(model, draws)
