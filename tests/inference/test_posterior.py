from functools import partial

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad, simpson
from scipy.special import logsumexp

import ppl_models as ppl
from ppl_models.fields.electrons import demo
from ppl_models.tuning import UNRESOLVED_SHARE

from examples import (
    NUCLEUS_RADIUS,
    nucleus,
    nucleus_density,
    parabola,
    regression,
)
from references import dense_log_evidence

PRIORS = ppl.Hyperpriors(ppl.Gamma(2, 1), ppl.Gamma(2, 1))


def probabilities(result):
    return {str(c): c.probability for c in result.candidates}


@pytest.fixture(scope="module")
def default():
    return ppl.fit(*nucleus(), kernel="form-factor", charge=1)


def test_a_density_outside_every_family_is_recovered(default):
    band, radius = default.solution, default.quantities["rms_radius"]
    truth = nucleus_density(band.at)
    assert np.linalg.norm(band.mean - truth) < 0.01 * np.linalg.norm(truth)
    assert abs(radius.mean - NUCLEUS_RADIUS) < 4 * radius.sd and radius.upper - radius.lower < 0.25
    assert sum(probabilities(default).values()) == pytest.approx(1)
    assert default.warnings == []


@pytest.mark.parametrize(
    ("of_q", "of_f", "step"), [(1, 1e12, 1), (1, 1e-12, 1), (1e15, 1, 1), (1, 1, 7)]
)
@pytest.mark.slow
def test_units_and_the_order_of_the_rows_change_no_probability(default, of_q, of_f, step):
    q, F, sigma = (column[step * np.arange(30) % 30] for column in nucleus())
    fit = partial(ppl.fit, q * of_q, F * of_f, sigma * of_f, kernel="form-factor", charge=of_f)
    fixed = ppl.fit(*nucleus(), kernel="form-factor", charge=1, cutoff=8, draws=100)
    assert probabilities(fit(cutoff=8 / of_q, draws=100)) == pytest.approx(
        probabilities(fixed), abs=1e-6
    )
    # Rounding breaks ties between cells of the cut-off grid either way, which moves the
    # probabilities by a part of what that grid leaves unresolved.
    other, radius = fit(), default.quantities["rms_radius"]
    assert probabilities(other) == pytest.approx(probabilities(default), abs=UNRESOLVED_SHARE / 10)
    assert other.quantities["rms_radius"].mean * of_q == pytest.approx(
        radius.mean, abs=radius.sd / 10
    )


@pytest.mark.parametrize("factor", [1e12, 1e-12])
def test_units_change_no_probability_when_the_errors_are_unknown(factor):
    data = demo.demo_data()
    one, other = (
        ppl.fit(data.x, data.y * f, kernel="form-factor", charge=6 * f, cutoff=8, draws=100)
        for f in (1, factor)
    )
    assert probabilities(other) == pytest.approx(probabilities(one), abs=1e-6)


def test_the_charge_holds_in_every_draw(default):
    charge = default.functional(lambda f: f.integral(lambda r: 4 * np.pi * r**2))
    assert charge.draws == pytest.approx(1, abs=1e-9)
    assert default.predict_data(0.0, sigma=0).mean == pytest.approx(1, abs=1e-9)


def test_the_evidence_of_a_constrained_candidate_is_that_of_data_with_one_exact_row():
    q, F, sigma = (column[::4] for column in nucleus())

    def element(q, j):
        return quad(lambda r: 4 * np.pi * r**2 * np.sinc(q * r / np.pi) * np.sinc(j * r / 6), 0, 6)[
            0
        ]

    A = np.array([[element(point, j) for j in range(1, 5)] for point in (*q, 0)])
    scale = np.append(sigma, 1)
    priors = ppl.Hyperpriors(ppl.Gamma(2, 2), ppl.Gamma(2, 1e-4))
    expected = dense_log_evidence(
        A / scale[:, None],
        np.append(F, 1) / scale,
        priors,
        exact_rows=1,
        box=[(-9, 4), (0, 14)],
        panels=8,
    )
    options = {
        "families": "bessel",
        "cutoff": 6,
        "priors": priors,
        "max_order": 4,
        "outliers": False,
        "noise": "independent",
    }
    result = ppl.fit(q, F, sigma, kernel="form-factor", charge=1, **options)
    assert result.candidate("bessel", 4).log_evidence == pytest.approx(
        expected - np.log(sigma).sum()
    )


@pytest.mark.slow
def test_the_average_over_cutoffs_is_an_integral_over_their_logarithm():
    options = {
        "kernel": "form-factor",
        "families": "bessel",
        "min_order": 6,
        "max_order": 6,
        "outskirts": False,
        "draws": 100,
    }
    grid = np.geomspace(3, 9, 61)
    heights = np.array([ppl.fit(*nucleus(), cutoff=end, **options).log_evidence for end in grid])
    expected = np.log(simpson(np.exp(heights), x=np.log(grid)) / np.log(3))
    assert ppl.fit(*nucleus(), cutoff=(3, 9), **options).log_evidence == pytest.approx(
        expected, abs=0.05
    )


@pytest.mark.slow
def test_a_much_finer_cutoff_grid_moves_nothing(monkeypatch):
    options = {
        "kernel": "form-factor",
        "families": ["bessel", "oscillator"],
        "cutoff": (5, 12),
        "charge": 1,
    }
    coarse = ppl.fit(*nucleus(), draws=20_000, **options).quantities["rms_radius"]
    monkeypatch.setattr("ppl_models.model.choices.cutoff.STEPS_PER_OCTAVE", 64)
    fine = ppl.fit(*nucleus(), draws=20_000, **options).quantities["rms_radius"]
    assert abs(coarse.mean - fine.mean) < 0.1 * fine.sd
    # A few wild draws make the plain SD too noisy to compare.
    spreads = [np.clip(each.draws, fine.lower, fine.upper).std() for each in (coarse, fine)]
    assert spreads[0] == pytest.approx(spreads[1], rel=0.1)


@pytest.mark.parametrize(
    ("name", "weights"),
    [("uniform", [1, 1, 1, 1]), ("triangular", [4, 3, 2, 1]), ("quadratic", [1, 4, 9, 16])],
)
def test_probabilities_follow_bayes_rule(name, weights):
    (A, y), B = regression(k=4, noise=3), regression(k=4, seed=1)[0]
    result = ppl.fit_designs(
        {"a": A, "b": B}, y, nested=True, priors=PRIORS, order_prior=name, family_prior={"b": 3}
    )
    evidences = np.array([ppl.nested_log_evidence(design, y, PRIORS) for design in (A, B)])
    joint = evidences + np.log(np.outer([0.25, 0.75], weights) / sum(weights))
    posterior = np.exp(joint - logsumexp(joint))
    assert result.log_evidence == pytest.approx(logsumexp(joint))
    assert result.family_probabilities == pytest.approx(
        dict(zip("ab", posterior.sum(axis=1), strict=True))
    )
    assert list(result.order_probabilities("b").values()) == pytest.approx(
        posterior[1] / posterior[1].sum()
    )
    family = posterior.sum(axis=1).argmax()
    assert (result.best.family, result.best.order) == ("ab"[family], posterior[family].argmax() + 1)
    means = [[d[:, :k] @ ppl.estimate(d[:, :k], y, PRIORS).x for k in range(1, 5)] for d in (A, B)]
    assert result.solution.mean == pytest.approx(np.tensordot(posterior, means, 2), abs=0.05)


def test_a_family_gains_nothing_by_having_more_variants():
    def basis(u, order):
        return np.vander(u, order, increasing=True)

    families = [ppl.Family("one", basis), ppl.Family("two", basis, decays=("flat", "power-0"))]
    result = ppl.fit(
        *parabola(),
        kernel="curve",
        families=families,
        max_order=5,
        outliers=False,
        noise="independent",
    )
    assert result.family_probabilities == pytest.approx({"one": 0.5, "two": 0.5})


def test_a_decay_profile_scales_the_columns():
    A, y = regression()
    result = ppl.fit_designs({"a": A}, y, decays="power-2", priors=PRIORS)
    assert result.log_evidence == pytest.approx(ppl.log_evidence(A / [1, 4, 9], y, PRIORS))


def test_a_covariance_enters_with_its_jacobian():
    A, y = regression()
    covariance = 0.09 * np.eye(12) + 0.01 * np.outer(y, y)
    priors = ppl.Hyperpriors(ppl.Fixed(2), ppl.Fixed(0.5))
    result = ppl.fit_designs({"a": A}, y, covariance=covariance, priors=priors, method="fixed")
    density = stats.multivariate_normal(cov=covariance / 2 + A @ A.T / 0.5)
    assert result.log_evidence == pytest.approx(density.logpdf(y))


@pytest.mark.parametrize("shape", [(12, 3), (3, 6)])
def test_exact_draws_have_the_exact_moments(shape):
    A, y = regression(*shape)
    priors = ppl.Hyperpriors(ppl.Gamma(4, 1), ppl.Gamma(4, 3))
    result = ppl.fit_designs({"a": A}, y, priors=priors, draws=20_000)
    table, exact = result.summary(result.best), ppl.estimate(A, y, priors)
    assert np.all(abs(table["mean"] - [exact.phi, exact.psi, *exact.x]) < 4 * table["mcse_mean"])
    assert table["sd"].to_numpy()[2:] == pytest.approx(np.diag(exact.covariance) ** 0.5, rel=0.03)


def test_any_linear_constraint_holds_exactly():
    constraints = [
        ppl.Constraint(lambda f: f(0.0), 1.0),
        ppl.Constraint(lambda f: f.integral(lambda r: r > 1) - f(2.0), 1.5),
    ]
    result = ppl.fit(*parabola(), kernel="curve", constraints=constraints, max_order=6)
    for constraint in constraints:
        assert result.functional(constraint.functional).draws == pytest.approx(constraint.value)
    assert result.best.order == 3 and result.candidate("legendre", 1).probability == 0
