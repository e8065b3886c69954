"""The samples of jumps, peaks and periods are held to plain sums over their prior."""

import math
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial.hermite_e import hermeval
from scipy.special import logsumexp

import ppl_models as ppl
from ppl_models.api.options import configure
from ppl_models.inference.feature_proposal import _log_mean_product
from ppl_models.inference.scanned_rows import scanned_rows
from ppl_models.model.families import FAMILIES
from ppl_models.model.features import JUMP
from ppl_models.model.hypothesis import Hypothesis
from ppl_models.model.problem import Problem
from ppl_models.model.smoothness import LENGTHS, ROUGHNESS, WARPS, Smoothness
from ppl_models.model.system import System

PRIORS = ppl.Hyperpriors(ppl.Gamma(4, 4), ppl.Gamma(3, 1))
X = np.linspace(0, 1, 24)


@given(st.integers(1, 5), st.integers(0, 99))
def test_the_permanent_is_the_sum_over_all_matchings(size, seed):
    matrix = np.exp(np.random.default_rng(seed).normal(0, 8, (size, size)))
    products = [matrix[range(size), order].prod() for order in permutations(range(size))]
    assert _log_mean_product(matrix[None])[0] == pytest.approx(math.log(np.mean(products)))


def test_bins_hold_a_jump_as_the_rows_do():
    x = np.random.default_rng(0).random(5000)
    problem = Problem(ppl.Data(x, (x > 0.4) - 0.5, 1 + x), *configure("curve", {"outliers": False}))
    values = {choice.name: choice.starts({})[0] for choice in problem.choices}
    rows = scanned_rows(System(problem, Hypothesis(values, dict.fromkeys(values))), x.max())
    place = problem.axis.fraction(np.array([0.4]), x.max())
    assert len(rows.nodes) < len(x)
    assert rows.measure(rows.values(JUMP, place, place)[0].T)[:, 0] == pytest.approx(
        rows.others[:, -1]
    )


def one_feature(rng):
    """Its columns, as docs/priors.md states them."""
    place, level, kind = *rng.random(2), rng.choice(7, p=np.array([4, 2, 4, 2, 1, 1, 2]) / 16)
    if kind < 2:
        return np.array([(place < X) - 0.5, 4 * np.abs(X - place)])[[kind]]
    if kind == 2:
        z = (X - place) / (0.1 * (0.7 / len(X) / 0.1) ** level)
        scales = np.array([1, 0.3, 0.3 / 2**0.5, 0.1 / 6**0.5, 0.1 / 24**0.5])
        return hermeval(z, np.diag(scales)) * np.exp(-(z**2) / 2)
    harmonics = np.arange((1, 2, 4, 1)[kind - 3])[:, None] + 1
    cycles = 2 * (len(X) / 4 / len(harmonics)) ** place
    waves = 2.0 ** (1 - harmonics) * np.exp(2j * np.pi * cycles * harmonics * X)
    waves *= np.exp(-(16**level) * X * (kind == 6))
    return np.vstack([waves.real, waves.imag])


def prior_design(rng, count):
    warps, smooth = WARPS if rng.random() < 0.5 else [0], None
    while not (smooth and smooth.resolutions([40])):
        smooth = Smoothness(rng.choice(ROUGHNESS), rng.choice(LENGTHS), rng.choice(warps))
    sizes = np.exp(rng.logistic(size=count))
    design = FAMILIES["smooth"](X, 40) @ smooth.root(40)
    design[:, 0] *= np.hypot(1, np.linalg.norm(sizes))
    return np.column_stack([design, *(size * one_feature(rng).T for size in sizes)])


@pytest.mark.slow
def test_the_evidence_of_one_and_of_two_features_is_the_mean_over_their_prior():
    rng = np.random.default_rng(0)
    y = rng.normal(3.0 * (X > 0.4))
    result = ppl.fit(X, y, 1, kernel="curve", families="features", priors=PRIORS, outliers=False)
    plain = {}
    for count in (0, 1, 2):
        each = np.array(
            [ppl.log_evidence(prior_design(rng, count), y, PRIORS) for _ in range(1500)]
        )
        ratios = np.exp(each - each.max())
        plain[count] = (
            logsumexp(each) - math.log(len(each)),
            ratios.std() / ratios.mean() / len(each) ** 0.5,
        )
    for count in (1, 2):
        (value, error), found = plain[count], result.candidate("features", count).log_evidence
        # The fit has about 30 effective samples of each.
        tolerance = 3 * math.hypot(error, 30**-0.5)
        assert found == pytest.approx(value, abs=tolerance)
        assert abs(found - plain[0][0]) > tolerance
