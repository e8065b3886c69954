"""Densities in NumPy, whose integrals are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logsumexp, softmax

import ppl_models as ppl
from ppl_models.core.integration import integrate
from ppl_models.core.sources import mixture, student


def normals(weights, centres, sds):
    centres, sds = np.array(centres, float)[:, None], np.array(sds, float)[:, None, None]

    def density(points):
        z = (points - centres) / sds
        each = np.log(weights)[:, None] - np.sum(
            z**2 / 2 + np.log(sds * np.sqrt(2 * np.pi)), axis=2
        )
        return logsumexp(each, axis=0), np.sum(softmax(each, axis=0)[..., None] * -z / sds, axis=0)

    return density


def run(target, dimension, guess=0.0, seed=0):
    start = student(np.full(dimension, guess), 0.3 * np.eye(dimension))
    prior = student(np.zeros(dimension), 4 * np.eye(dimension))
    return integrate(target, start, prior, np.random.default_rng(seed))


@settings(max_examples=10)
@given(st.integers(1, 4), st.integers(0, 1000))
def test_a_mixture_has_scipys_density_and_its_gradient(dimension, seed):
    rng = np.random.default_rng(seed)
    centres, points = rng.standard_normal((2, 2, dimension))
    roots = np.triu(rng.uniform(0.5, 1, (2, dimension, dimension)))
    source = mixture([*map(student, centres, roots)], [1, 3])
    hyperpriors = [
        stats.multivariate_t(c, r.T @ r, df=8) for c, r in zip(centres, roots, strict=True)
    ]
    heights, slopes = source.density(points)
    assert np.exp(heights) == pytest.approx(
        (hyperpriors[0].pdf(points) + 3 * hyperpriors[1].pdf(points)) / 4
    )
    step = 1e-6 * rng.standard_normal(dimension)
    change = (source.density(points + step)[0] - source.density(points - step)[0]) / 2
    assert change == pytest.approx(slopes @ step, rel=1e-4, abs=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_a_narrow_mode_is_found_from_a_start_in_the_other(seed):
    found = run(normals([3, 7], [[4] * 3, [-4] * 3], [0.05, 0.3]), 3, guess=-4, seed=seed)
    assert found.log_evidence == pytest.approx(np.log(10), abs=0.08) and found.standard_error < 0.03


def test_it_needs_no_gradient():
    density = normals([5], [[1, 2]], [0.2])
    found = run(lambda points: (density(points)[0], 0 * points), 2)
    assert found.log_evidence == pytest.approx(np.log(5), abs=0.08)


@pytest.mark.slow
def test_more_modes_than_can_be_told_apart_are_refused():
    corners = 3 * (2 * np.indices((2,) * 5).reshape(5, -1).T - 1)
    with pytest.raises(ppl.InputError, match=r"cannot be trusted.*modes"):
        run(normals([1] * 32, corners, [0.02] * 32), 5)


@pytest.mark.slow
def test_a_density_without_an_integral_is_refused():
    def flat_in_one(points):
        return -(points[:, 0] ** 2) / 2, points * [-1, 0]

    with pytest.raises(ppl.InputError, match="cannot be trusted"):
        run(flat_in_one, 2)


def test_a_density_that_is_nowhere_finite_is_refused():
    with pytest.raises(ppl.InputError, match="not finite"):
        run(lambda points: (np.full(len(points), np.nan), 0 * points), 2)
