"""The search against sums over every model of small spaces, with every kind of choice."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import gammaln, logsumexp

import ppl_models as ppl
from ppl_models.api.options import configure
from ppl_models.api.result import record_of
from ppl_models.core.arrays import join
from ppl_models.inference.average import average
from ppl_models.inference.evaluation import Evaluator
from ppl_models.model.choices.cutoff import Cutoff
from ppl_models.model.choices.outliers import Outliers
from ppl_models.model.choices.parameters import Point
from ppl_models.model.hypothesis import Hypothesis
from ppl_models.model.problem import Problem
from ppl_models.model.settings import Settings
from ppl_models.model.space import ModelSpace
from ppl_models.model.system import System
from ppl_models.model.table import ModelTable

from examples import nucleus

DRAWS = 40_000  # so that two means differ by 0.007 SD by chance


def sets_of_outliers(count):
    """Each with its prior odds, as docs/measurement-models.md states them."""
    longest, rows = min(count // 5, 32), np.arange(count)
    odds = np.append(1, 0.2 / np.arange(1, longest + 1) / np.sum(1 / np.arange(1, longest + 1)))
    for low, high in product(range(longest + 1), repeat=2):
        runs = [tuple(side[:n].tolist()) for side, n in ((rows, low), (rows[::-1], high)) if n]
        free = range(max(low, longest > 0), count - max(high, longest > 0))
        for number in range(count // 4 - low - high + 1):
            singles = list(combinations(free, number))
            for chosen in singles:
                groups = [*runs, *((row,) for row in chosen)]
                yield groups, odds[low] * odds[high] * 0.2**number / len(singles)


@pytest.mark.parametrize("count", [3, 4, 9, 12, 16])
def test_the_prior_of_the_outliers_is_the_stated_one_and_sums_to_one(count):
    choice = Outliers(ppl.Data(np.arange(count), np.ones(count), 1.0), Settings())
    groups, odds = zip(*sets_of_outliers(count), strict=True)
    priors = np.exp([choice.log_prior(frozenset(each), {}) for each in groups])
    assert priors == pytest.approx(np.divide(odds, sum(odds)))


@given(
    st.sampled_from(["form-factor", "abel", "saxs", "laplace"]),
    st.sampled_from(["uniform", "triangular", "quadratic"]),
    st.integers(4, 40),
    st.sampled_from([None, "free", 0.1]),
)
def test_the_prior_of_every_other_choice_sums_to_one(kernel, order_prior, highest, normalisation):
    options = {"order_prior": order_prior, "background": "auto", "normalisation": normalisation}
    field, settings = configure(kernel, options)
    data = ppl.Data(*nucleus(), sets=(("a", 15), ("b", 15)))
    problem = Problem(data, field, settings)
    space = ModelSpace(problem, settings, highest, Cutoff.between(3, 8), problem.choices)
    assert logsumexp(list(space.functions.values())) == pytest.approx(0, abs=1e-12)
    assert sum(space.cutoff.prior({}).values()) == pytest.approx(1)
    *others, parameters = space.measurement
    for choice in (choice for choice in others if choice not in (problem.outliers, problem.signs)):
        for noise in ({}, {"correlated": True}):
            assert sum(choice.prior(noise).values()) == pytest.approx(1)
    values, waiting = set(), set(parameters.starts({}))
    while waiting:
        values |= waiting
        waiting = {new for old in waiting for new in parameters.neighbours(old, {})} - values
    assert sum(np.exp(parameters.log_prior(value, {})) for value in values) == pytest.approx(1)


def dense_fits(A, y, covariances):
    """ln p(y) and the first two moments of x₁, for Gamma(2, 2) priors and many covariances."""
    lower, ratio = np.linalg.cholesky(covariances), np.exp(np.linspace(-14, 8, 89))
    A, y = np.linalg.solve(lower, A[None]), np.linalg.solve(lower, y[None, :, None])
    precision = (A.mT @ A)[:, None] + ratio[:, None, None] * np.eye(A.shape[2])
    inverse, projected, shape = np.linalg.inv(precision), (A.mT @ y)[:, None], len(lower[0]) / 2 + 4
    rate = 2 + 2 * ratio + ((y.mT @ y)[:, None] - projected.mT @ inverse @ projected)[..., 0, 0] / 2
    terms = (2 + A.shape[2] / 2) * np.log(ratio) - np.linalg.slogdet(precision)[1] / 2
    terms += gammaln(shape) - shape * np.log(rate) + np.log(16 * 0.25)
    terms -= np.linalg.slogdet(2 * np.pi * covariances)[1][:, None] / 2
    mean = (inverse @ projected)[..., 0, 0]
    return terms, mean, mean**2 + inverse[..., 0, 0] * rate / (shape - 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flaw", "slack"),
    [({}, 0.05), ({4: 0.45}, 0.05), ({0: 0.9, 1: 0.5}, 0.05), ({3: 30, 9: -0.5}, 0.1)],
    ids=str,
)
def test_outliers_against_dense_covariances(flaw, slack):
    """The size of each of several groups is integrated with the others held, which costs slack."""
    x = np.linspace(-1, 1, 10)
    y = np.random.default_rng(0).normal(1 + x, 0.1)
    y[list(flaw)] += list(flaw.values())
    A, parts, total = np.polynomial.legendre.legvander(x, 2), [], 0
    # The outermost error exceeds t with probability √(4/t); these are midpoints in ln t.
    edges = 4 * np.exp(0.4 * np.arange(18))
    errors, chances = np.sqrt(edges[1:] * edges[:-1]), -np.diff(np.sqrt(4 / edges))
    for groups, odds in sets_of_outliers(10):
        total += odds
        sizes = np.array(list(product(range(len(errors)), repeat=len(groups))), int)
        covariances = np.tile(0.01 * np.eye(10), (len(sizes), 1, 1))
        for rows, size in zip(groups, sizes.T, strict=True):
            steps = np.arange(len(rows), 0, -1)
            walk = 0.01 * np.minimum.outer(steps, steps) / len(rows)
            covariances[:, *np.ix_(rows, rows)] += errors[size, None, None] ** 2 * walk
        log_prior = np.log(odds / 3 * chances[sizes].prod(axis=1))[:, None]
        for order in (1, 2, 3) if len(groups) < 2 else (2, 3):  # a constant is far from the data
            terms, *moments = dense_fits(A[:, :order], y, covariances)
            parts.append(np.reshape([terms + log_prior, *moments], (3, -1)))
    terms, means, squares = np.hstack(parts)
    weights = np.exp(terms - logsumexp(terms))
    mean, sd = weights @ means, np.sqrt(weights @ squares - (weights @ means) ** 2)

    priors = ppl.Hyperpriors(ppl.Gamma(2, 2), ppl.Gamma(2, 2))
    options = {"kernel": "curve", "decays": "flat", "max_order": 3, "priors": priors}
    options["noise"] = "independent"
    result = ppl.fit(x, y, 0.1, draws=DRAWS, **options)
    assert result.log_evidence == pytest.approx(logsumexp(terms) - np.log(total), abs=slack)
    assert result.quantities["mean_value"].mean == pytest.approx(mean, abs=0.05 * sd)
    assert result.quantities["mean_value"].sd == pytest.approx(sd, rel=0.05)
    blind = ppl.fit(x, y, 0.1, outliers=False, **options)
    assert abs(blind.log_evidence - result.log_evidence) > 0.1


def enumerated(result, cutoffs, points=((None, 1.0),)):
    """Every model at every node of a fine grid. The linearisation of the scales is the fit's."""
    table = record_of(result).evidences.table
    problem, cutoff = table.problem, Cutoff.between(*table.settings.cutoff)
    space = ModelSpace(problem, table.settings, table.settings.max_order, cutoff, problem.choices)
    functions = ModelTable.of(space, list(space.functions))
    scaling = next((system.scaling for system in table.systems if system.scaling), None)
    switches = (choice.prior({}).items() for choice in (problem.background, problem.scale))
    systems, parts = [], []
    for (background, first), (scale, second), (point, third) in product(*switches, points):
        values = dict.fromkeys(choice.name for choice in problem.choices)
        values |= {"signs": (), "outliers": (), "background": background, "normalisation": scale}
        estimates = {"normalisation": scaling, "parameters": point}
        log_prior = functions.log_prior + np.log(first * second * third)
        parts.append(replace(functions, system=functions.system + len(parts), log_prior=log_prior))
        systems.append(System(problem, Hypothesis(values | {"parameters": point}, estimates)))
    whole = replace(join(parts), systems=tuple(systems))
    nodes = np.geomspace(*table.settings.cutoff, cutoffs)
    return average(Evaluator(whole).grid(np.arange(len(whole)), nodes))


def assert_agree(result, whole, names):
    assert result.log_evidence == pytest.approx(whole.evidences.log_total, abs=0.05)
    for name in names:
        # Winsorised, since a few wild draws would decide an SD.
        each = result.quantities[name].draws, whole.quantities[name]
        limits = np.nanquantile(each[1], [0.002, 0.998])
        ours, expected = (
            [f(draws.clip(*limits)) for f in (np.nanmean, np.nanstd)] for draws in each
        )
        assert ours == pytest.approx(expected, abs=0.05 * expected[1])


@pytest.mark.slow
def test_families_orders_decays_tails_cutoffs_backgrounds_and_scales():
    q, F, sigma = nucleus()
    sets = [ppl.Data(q[::2], F[::2], sigma[::2]), ppl.Data(q[1::2], 1.012 * F[1::2], sigma[1::2])]
    options = {"families": ["bessel", "oscillator"], "max_order": 5, "cutoff": (4, 10)}
    options |= {"background": "auto", "outliers": False, "draws": DRAWS}
    options["noise"] = "independent"
    result = ppl.fit(sets, kernel="form-factor", charge=1, **options)
    assert 0.01 < result.hypotheses["normalisation"] < 0.99
    assert_agree(result, enumerated(result, 1200), ["rms_radius"])


@pytest.mark.slow
def test_a_centre_and_broad_parts():
    x = np.linspace(-3, 3, 24)
    y = np.random.default_rng(0).normal(np.sqrt(np.pi) * np.exp(-((x - 0.018) ** 2)), 0.02)
    options = {"families": "oscillator", "decays": "power-2", "max_order": 2, "cutoff": (3.5, 5)}
    options["noise"] = "independent"
    result = ppl.fit(x, y, 0.02, kernel="abel", outliers=False, draws=DRAWS, **options)
    (centre,) = record_of(result).evidences.table.problem.parameters.each
    share = centre.probability * 0.004 / np.ptp(centre.quantile(np.arange(2)))
    cells = (Point((c,), (c - 0.002,), (c + 0.002,)) for c in np.arange(-0.02, 0.08, 0.004))
    points = [(None, 1 - centre.probability), *((cell, share) for cell in cells)]
    assert 0.05 < result.hypotheses["centre"] < 0.999
    assert_agree(result, enumerated(result, 40, points), ["total", "rms_radius"])
