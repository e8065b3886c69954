"""Poisson counts, against quadrature and NUTS on their true likelihood."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logsumexp, softmax

import ppl_models as ppl
from ppl_models.model.choices.counts import Counts, Means
from ppl_models.model.hypothesis import Measurement
from ppl_models.model.settings import Settings

from examples import SPHERE_RG, sphere_intensity

X = np.linspace(0, 1, 60)
PRIORS = ppl.Hyperpriors(coefficients=ppl.Gamma(2, 50))
LINE = {"kernel": "curve", "min_order": 2, "max_order": 2, "decays": "flat", "priors": PRIORS}


def counts(level, seed=0):
    return 1.0 * np.random.default_rng(seed).poisson(level * (0.2 + X))


@given(st.integers(0, 10_000), st.floats(1e-3, 1e4))
def test_the_parabola_touches_the_likelihood_and_has_its_height(count, mean):
    choice, means = Counts(ppl.Data([1, 2], [count, 1]), Settings(noise="counts")), [mean, 1]
    choice.apply(True, Means(np.array(means)), found := Measurement(None, None, {}))
    centre, sd = found.y[0], found.noise.sd[0]
    parabola = stats.norm.logpdf(centre, [mean, centre], sd)
    parabola += choice.log_factors(Means(np.array(means)))[0]
    assert parabola == pytest.approx(stats.poisson.logpmf(count, [mean, count]), abs=1e-6)
    assert (centre - mean) / sd**2 == pytest.approx(count / mean - 1)


@pytest.mark.parametrize("level", [0.3, 3, 1000])
def test_the_posterior_and_the_evidence_are_those_of_a_quadrature(level):
    y = counts(level)
    result = ppl.fit(X, y, noise="counts", **LINE)
    # The means at both ends, which are x₁ ∓ x₂.
    reach = 12 * np.sqrt(level / 60) * np.linspace(-1, 1, 201)
    low, high = np.meshgrid(
        *(each[each > 0] for each in (0.2 * level + reach, 1.2 * level + reach))
    )
    x = np.stack([high + low, high - low], axis=2) / 2
    heights = stats.poisson.logpmf(y, low[..., None] * (1 - X) + high[..., None] * X).sum(axis=2)
    heights += stats.multivariate_t(shape=25 * np.eye(2), df=4).logpdf(x)
    weights, values = softmax(heights).ravel(), x[..., 0].ravel()
    mean, found = weights @ values, result.quantities["mean_value"]
    sd = np.sqrt(weights @ (values - mean) ** 2)
    assert abs(found.mean - mean) < 0.15 * sd and found.sd == pytest.approx(sd, rel=0.1)
    evidence = result.log_evidence + result.linearisation["log_evidence_change"]
    # Means a little below zero, in empty bins, add to ours.
    expected = logsumexp(heights) + np.log((reach[1] - reach[0]) ** 2 / 2)
    assert -0.1 < evidence - expected < (0.7 if level < 1 else 0.2)


def test_errors_of_root_y_are_biased_and_warned_of_and_counts_are_not():
    y = counts(8)
    sigma = np.sqrt(np.maximum(y, 1))
    rooted, counted = (ppl.fit(X, y, sigma, noise=noise, **LINE) for noise in (None, "counts"))
    assert any("--noise counts" in warning for warning in rooted.warnings)
    assert rooted.quantities["mean_value"].mean < y.mean() - 0.4
    assert counted.quantities["mean_value"].mean == pytest.approx(y.mean(), abs=0.1)
    assert counted.warnings == [] and "not used" in counted.notes[0]


@pytest.mark.parametrize(("y", "noted"), [(counts(8), True), (100 * counts(8), False)])
def test_data_that_look_like_counts_get_a_note(y, noted):
    notes = ppl.fit(X, y, kernel="curve", max_order=3, draws=200).notes
    assert any("--noise counts" in note for note in notes) == noted


def test_too_much_scatter_is_warned_of():
    result = ppl.fit(X, 4 * counts(8), noise="counts", **LINE)
    assert any("more than Poisson counts" in warning for warning in result.warnings)


def test_first_bins_that_are_low_by_chance_do_not_become_a_feature():
    q = np.linspace(0.008, 0.3, 400)
    y = np.random.default_rng(1).poisson(4.3 * sphere_intensity(q) + 0.02)
    y[:3] = 0, 1, 3
    rg = ppl.fit(q, y, kernel="saxs", noise="counts", draws=500).quantities["rg"]
    assert rg.mean == pytest.approx(SPHERE_RG, rel=0.4)


@pytest.fixture(scope="module")
def blurred():
    """A delay that spreads a falling rate, with many empty bins."""
    kernel = ppl.Kernel(lambda x, r: np.exp(-(((x - r) / 0.15) ** 2)), (0, 1), positive=True)
    options = {"kernel": kernel, "families": "b-spline", "min_order": 4, "max_order": 4}
    signal = ppl.simulate(X, [20, 6, 1, 0.5], kernel=kernel, family="b-spline")[0].y
    y = np.random.default_rng(0).poisson(signal)
    return ppl.fit(X, y, noise="counts", decays="flat", **options), kernel


def test_the_outputs_say_how_it_was_fitted_and_predict_whole_numbers(blurred, tmp_path):
    result, kernel = blurred
    assert result.hypotheses == {"counts": 1} and result.noise["kind"] == "counts"
    assert "a Gaussian about the fitted mean" in " ".join(str(result).split())
    band, means = result.predict_data(X), result.fitted_values
    assert np.all(np.abs(band.upper - stats.poisson.ppf(0.975, means)) <= 2) and band.lower[-1] == 0
    assert result.predictive_checks().loc["posterior", "p_value"].between(0.005, 0.995).all()
    result.save(tmp_path / "r.nc")
    assert ppl.load(tmp_path / "r.nc", kernel=kernel).to_dict() == result.to_dict()


@pytest.mark.slow
@pytest.mark.usefixtures("quick_smc")
def test_nuts_on_the_poisson_model_and_smc_on_the_gaussian_one_agree_with_it(blurred):
    result = blurred[0]
    assert result.pymc_model()["y"].owner.op.name == "poisson"
    found, sampled = result.quantities["total"], result.summary(sampler="nuts").loc["total"]
    assert abs(found.mean - sampled["mean"]) < 0.2 * found.sd
    assert found.sd == pytest.approx(sampled["sd"], rel=0.12)
    assert result.check()[0].agrees


@pytest.mark.slow
def test_counts_through_a_non_linear_kernel():
    def forward(x, f):
        return 30 * np.exp(-f.integral() * x)

    def response(x, r, f):
        return -(x * forward(x, f))[:, None] + 0 * r

    kernel = ppl.NonLinearKernel(forward, response, (0, 1), start=lambda r: 1.0, nodes=64)
    y, grid = np.random.default_rng(0).poisson(30 * np.exp(-5 * X)), np.linspace(3, 8, 500)
    found = ppl.fit(X, y, noise="counts", **LINE | {"kernel": kernel, "families": "legendre"})
    weights = stats.poisson.logpmf(y, 30 * np.exp(-np.outer(grid, X))).sum(axis=1)
    weights = softmax(weights + stats.t(4, scale=5).logpdf(grid))
    total = found.quantities["total"]
    assert abs(total.mean - weights @ grid) < 0.15 * total.sd


@pytest.mark.parametrize(
    ("y", "options", "words"),
    [
        (counts(8) + 0.5, {}, "row 1, but counts are whole"),
        (counts(8) - 3, {}, "whole numbers from 0"),
        (counts(8), {"outliers": True}, "no outliers"),
        (counts(8), {"covariance": np.eye(60)}, "independent"),
        (counts(8), {"priors": ppl.Hyperpriors(ppl.Gamma(2, 2))}, "no noise prior"),
    ],
)
def test_what_cannot_be_counts_is_refused(y, options, words):
    with pytest.raises(ppl.InputError, match=words):
        ppl.fit(X, y, kernel="curve", noise="counts", **options)
