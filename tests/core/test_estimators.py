"""Every estimator against direct optimisation or integration of the PyMC model's own density."""

from functools import cache

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import gammaln, logsumexp

import ppl_models as ppl

from examples import PAPER_FAMILIES, PAPER_MOMENTA, TWO_MODES, paper_problem, parabola, regression
from references import dense_grid

A, Y = regression(12, 3)
M, K = A.shape
GAMMA = ppl.Hyperpriors(ppl.Gamma(2, 0.5), ppl.Gamma(3, 2))
PRIORS = {
    "gamma": GAMMA,
    "jeffreys": ppl.Hyperpriors(ppl.Jeffreys(), ppl.Jeffreys()),
    "uniform": ppl.Hyperpriors(ppl.Uniform(0.1, 100), ppl.Uniform(0.05, 20)),
}
TIGHT = {"method": "Nelder-Mead", "options": {"xatol": 1e-7, "fatol": 1e-11, "maxfev": 20_000}}


@cache
def joint(priors):
    """ln p(y, x, φ, ψ) of the PyMC model."""
    from pymc.model.transform.conditioning import remove_value_transforms

    model = remove_value_transforms(ppl.pymc_model(A, Y, priors))
    compiled = model.compile_logp(mode="FAST_COMPILE")
    return lambda x, phi, psi: float(compiled({"x": x, "phi": phi, "psi": psi}))


def conditional(phi, psi):
    covariance = np.linalg.inv(phi * A.T @ A + psi * np.eye(K))
    return phi * covariance @ A.T @ Y, covariance


def marginal(priors, log_phi, log_psi):
    """The density is Gaussian in x, so its peak and curvature give the integral over x."""
    phi, psi = np.exp([log_phi, log_psi])
    mean, covariance = conditional(phi, psi)
    return joint(priors)(mean, phi, psi) + np.linalg.slogdet(2 * np.pi * covariance)[1] / 2


def hessian(function, point, step=1e-3):
    moves = step * np.eye(len(point))
    signs = [(a, b) for a in (1, -1) for b in (1, -1)]
    rows = [
        [sum(a * b * function(point + a * u + b * v) for a, b in signs) for v in moves]
        for u in moves
    ]
    return np.array(rows) / (4 * step**2)


def test_given_the_hyperparameters_x_minimises_j1():
    found = ppl.estimate(A, Y, ppl.Hyperpriors(ppl.Fixed(9), ppl.Fixed(0.7)), method="fixed")

    def j1(x):
        return -joint(GAMMA)(x, 9.0, 0.7)

    assert found.x == pytest.approx(optimize.minimize(j1, np.zeros(K), **TIGHT).x, abs=1e-5)
    assert found.covariance == pytest.approx(np.linalg.inv(hessian(j1, found.x)), abs=1e-7)
    density = stats.multivariate_normal(cov=np.eye(M) / 9 + A @ A.T / 0.7)
    assert found.log_evidence == pytest.approx(density.logpdf(Y))


@pytest.mark.parametrize("name", PRIORS)
def test_marginal_map_maximises_the_marginal_density(name):
    priors = PRIORS[name]
    best = optimize.minimize(lambda p: -marginal(priors, *p), [1.0, 0.0], **TIGHT)
    found = ppl.estimate(A, Y, priors, method="marginal-map")
    assert found.log_evidence is None
    assert np.log([found.phi, found.psi]) == pytest.approx(best.x, abs=1e-4)
    assert not found.on_boundary


@pytest.mark.parametrize("height", [9.0, 14.0, 19.0, 40.0])
def test_marginal_map_finds_the_higher_of_two_modes(height):
    design, y, priors = TWO_MODES
    y = np.append(height, y[1:])
    a, b, _ = dense_grid(design, y, priors)

    def density(phi, psi):
        first = stats.norm.logpdf(y[0], scale=np.sqrt(1 / phi + 1 / psi))
        rest = 5 * stats.norm.logpdf(1, scale=phi**-0.5)
        return first + rest - 0.01 * phi + 7 * np.log(psi) - 8 * psi

    found = ppl.estimate(design, y, priors, method="marginal-map")
    assert density(found.phi, found.psi) >= density(np.exp(a), np.exp(b)).max() - 1e-9


def test_an_optimum_on_the_boundary_is_reported():
    priors = ppl.Hyperpriors(ppl.Uniform(0.1, 2), ppl.Uniform(0.05, 20))
    found = ppl.estimate(A, Y, priors, method="marginal-map")
    assert found.on_boundary and found.phi == pytest.approx(2)
    assert "boundary" in found.warnings[0]


@pytest.mark.parametrize("method", ["joint-map-1", "joint-map-2"])
@pytest.mark.parametrize("name", PRIORS)
def test_joint_map_maximises_the_joint_density(name, method):
    def cost(point):
        return -joint(PRIORS[name])(conditional(*np.exp(point))[0], *np.exp(point))

    best = optimize.minimize(cost, [1.0, 0.0], **TIGHT)
    found = ppl.estimate(A, Y, PRIORS[name], method=method)
    assert found.converged and found.log_evidence is None
    assert found.score == pytest.approx(-best.fun, abs=1e-7)
    assert found.score == pytest.approx(joint(PRIORS[name])(found.x, found.phi, found.psi))


def test_the_papers_grid_picks_its_best_decade():
    def at(ratio):
        def cost(log_phi):
            phi = np.exp(log_phi)
            return -joint(GAMMA)(conditional(1, ratio)[0], phi, ratio * phi)

        return -optimize.minimize_scalar(cost, bounds=(-15, 5), options={"xatol": 1e-7}).fun

    heights = {ratio: at(ratio) for ratio in np.logspace(-8, 4, 13)}
    found = ppl.estimate(A, Y, GAMMA, method="joint-map-2-grid")
    assert found.psi / found.phi == pytest.approx(max(heights, key=heights.get))
    assert found.score == pytest.approx(max(heights.values()))


def test_the_papers_forms_of_j2_agree():
    found = ppl.estimate(A, Y, GAMMA, method="marginal-map")
    phi, psi, ratio = found.phi, found.psi, found.psi / found.phi
    P = np.eye(M) / phi + A @ A.T / psi
    in_data_space = np.linalg.slogdet(P)[1] + Y @ np.linalg.solve(P, Y)
    determinant = np.linalg.slogdet(A.T @ A / ratio + np.eye(K))[1] - M * np.log(phi)
    by_residual = determinant + phi * Y @ (Y - A @ found.x)
    by_penalty = determinant + phi * (np.sum((Y - A @ found.x) ** 2) + ratio * found.x @ found.x)
    ours = -2 * found.score - M * np.log(2 * np.pi)
    assert [in_data_space, by_residual, by_penalty] == pytest.approx([ours] * 3)


def test_the_papers_forms_of_j3_to_j5_agree():
    found = ppl.estimate(A, Y, GAMMA, method="joint-map-2")
    phi, psi, x, ratio = found.phi, found.psi, found.x, found.psi / found.phi
    (a1, b1), (a2, b2) = (2, 0.5), (3, 2)
    shared = -(M / 2 + a1 - 1) * np.log(phi) - (K / 2 + a2 - 1) * np.log(psi) + b1 * phi + b2 * psi
    j3 = shared + phi * np.sum((Y - A @ x) ** 2) / 2 + psi * x @ x / 2
    j4 = shared + phi * Y @ (Y - A @ x) / 2
    count, rate = (M + K) / 2 + a1 + a2 - 2, b1 + b2 * ratio + Y @ (Y - A @ x) / 2
    j5 = count * (1 + np.log(rate / count)) - (K / 2 + a2 - 1) * np.log(ratio)
    constant = a1 * np.log(b1) + a2 * np.log(b2) - gammaln(a1) - gammaln(a2)
    ours = constant - (M + K) / 2 * np.log(2 * np.pi) - found.score
    assert [j3, j4, j5] == pytest.approx([ours] * 3)


def test_laplace_is_a_gaussian_at_the_mode():
    def cost(point):
        return -marginal(GAMMA, *point) - point.sum()

    best = optimize.minimize(cost, [1.0, 0.0], **TIGHT)
    expected = -best.fun - np.linalg.slogdet(hessian(cost, best.x) / (2 * np.pi))[1] / 2
    assert ppl.estimate(A, Y, GAMMA, method="laplace").log_evidence == pytest.approx(expected)


def test_exact_and_sampled_evidence_integrate_the_models_density():
    axes = np.arange(-2.5, 4.5, 0.25), np.arange(-6, 3.5, 0.35)
    heights = [marginal(GAMMA, a, b) + a + b for a in axes[0] for b in axes[1]]
    expected = logsumexp(heights) + np.log(0.25 * 0.35)
    assert ppl.log_evidence(A, Y, GAMMA) == pytest.approx(expected, abs=1e-6)
    runs = [ppl.estimate(A, Y, GAMMA, method="prior-sampling", seed=seed) for seed in range(40)]
    evidences = np.array([(run.log_evidence - expected) / run.standard_error for run in runs])
    assert abs(evidences.mean()) < 0.6 and 0.6 < evidences.std() < 1.5
    assert [bool(run.warnings) for run in runs] == [run.effective_samples < 20 for run in runs]
    assert not all(run.warnings for run in runs)


def test_prior_sampling_warns_when_the_prior_misses_the_posterior():
    found = ppl.estimate(*paper_problem("bessel", 6, 1e-4), GAMMA, method="prior-sampling")
    assert np.isfinite(found.log_evidence) and found.effective_samples < 20
    assert "effective sample size" in found.warnings[0]


@pytest.mark.parametrize("method", ["exact", "laplace", "prior-sampling"])
def test_an_improper_prior_has_no_evidence(method):
    with pytest.raises(ppl.InputError, match="improper"):
        ppl.estimate(A, Y, PRIORS["jeffreys"], method=method)


@pytest.mark.parametrize("name", ["gamma", "uniform"])
def test_exact_moments_match_the_dense_grid(name):
    a, b, values = dense_grid(A, Y, PRIORS[name], panels=5)
    weights = np.exp(values - logsumexp(values)).ravel()
    pairs = np.exp(np.broadcast_arrays(a, b)).reshape(2, -1).T
    means, covariances = map(np.array, zip(*(conditional(*pair) for pair in pairs), strict=True))
    found = ppl.estimate(A, Y, PRIORS[name])
    assert [found.phi, found.psi] == pytest.approx(weights @ pairs, rel=1e-3)
    assert found.x == pytest.approx(weights @ means, rel=1e-4)
    covariance = np.tensordot(weights, covariances, 1) + np.cov(means.T, aweights=weights, ddof=0)
    assert found.covariance == pytest.approx(covariance, rel=1e-2, abs=1e-6)


@pytest.mark.parametrize(
    ("method", "priors"),
    [
        *((m, None) for m in ("marginal-map", "joint-map-1", "joint-map-2", "joint-map-2-grid")),
        *((m, None) for m in ("laplace", "prior-sampling")),
        ("fixed", ppl.Hyperpriors(ppl.Fixed(1), ppl.Fixed(0.5))),
        ("marginal-map", PRIORS["jeffreys"]),
        ("exact", PRIORS["uniform"]),
    ],
)
def test_every_method_runs_through_fit(method, priors, tmp_path):
    result = ppl.fit(
        *parabola(),
        kernel="curve",
        decays="flat",
        max_order=6,
        method=method,
        priors=priors,
        draws=400,
    )
    # The joint methods often take too high an order (docs/paper-experiments.md).
    assert result.best.order >= 3 if "joint" in method else result.best.order == 3
    value = result.functional(lambda f: f(1.0))
    assert abs(value.mean - 1.5) < 4 * value.sd < 0.2
    assert any(method in warning for warning in result.warnings) == (method != "exact")
    assert (result.to_dict()["log_evidence"] is None) == ("map" in method)
    result.sensitivity(), result.predictive_checks()
    result.save(tmp_path / "result.nc")
    assert ppl.load(tmp_path / "result.nc").to_dict() == result.to_dict()


@pytest.mark.parametrize("family", PAPER_FAMILIES)
def test_precise_data_give_back_their_family_and_order(family):
    options = {"kernel": "form-factor", "cutoff": 8}
    clean, _ = ppl.simulate(PAPER_MOMENTA, np.ones(6), family=family, **options)
    sigma = 1e-6 * np.sqrt(np.mean(clean.y**2))
    data, truth = ppl.simulate(PAPER_MOMENTA, np.ones(6), family=family, sigma=sigma, **options)
    result = ppl.fit(data.x, data.y, families="paper", max_order=12, **options)
    # Once in about a hundred draws, the noise favours a seventh function.
    assert result.best.family == family and result.best.order in (6, 7)
    assert result.order_probabilities()[6] > 0.01
    assert result.solution.mean == pytest.approx(truth(result.solution.at)[0], abs=0.05)
