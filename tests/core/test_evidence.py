import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.signal import find_peaks
from scipy.special import logsumexp

import ppl_models as ppl

from examples import TWO_MODES, paper_problem, regression
from references import dense_grid, dense_log_evidence


def gammas(a1=2.0, b1=1.0, a2=2.0, b2=1.0):
    return ppl.Hyperpriors(ppl.Gamma(a1, b1), ppl.Gamma(a2, b2))


def rank_deficient():
    A, y = regression(k=2)
    return np.column_stack([A, A[:, 0], 2 * A[:, 1], np.zeros(len(y))]), y


def ill_conditioned(noise):
    left, _, right = np.linalg.svd(regression(k=7)[0], full_matrices=False)
    A = left * np.logspace(0, -12, 7) @ right
    return A, np.random.default_rng(1).normal(A @ np.ones(7), noise)


CASES = {
    "ordinary": (*regression(), gammas()),
    "paper": (*paper_problem("bessel", 6, 0.01), gammas()),
    "precise": (*paper_problem("gaussian", 14, 1e-6), gammas(0.5, 1e-14, 0.5, 0.5)),
    "k > m": (*regression(4, 11), gammas()),
    "rank-deficient": (*rank_deficient(), gammas()),
    "condition 1e12": (*ill_conditioned(0.01), gammas()),
    "condition 1e12, precise": (*ill_conditioned(1e-6), gammas(1, 1e-12)),
    "noise-free": (*regression(noise=0), gammas()),
    "noise-free, vague": (*regression(noise=0), gammas(0.01, 1e-12)),
    "m = 1": (*regression(1, 3), gammas()),
    "m = 1, vague": (*regression(1, 1), gammas(0.01, 0.01, 0.01, 0.01)),
    "zero design": (np.zeros((5, 2)), regression(5)[1], gammas()),
    "zero data": (regression()[0], np.zeros(12), gammas()),
    "two modes": TWO_MODES,
    **{
        f"shapes {a} and {b}": (*regression(), gammas(a, a, b, b))
        for a in (0.01, 1000)
        for b in (0.01, 1000)
    },
    "uniform": (*regression(), ppl.Hyperpriors(ppl.Uniform(0.1, 9), ppl.Uniform(0.01, 50))),
    "uniform and Gamma": (*regression(), ppl.Hyperpriors(ppl.Gamma(2, 1), ppl.Uniform(2, 3))),
}


@pytest.mark.parametrize("name", CASES)
def test_evidence_matches_dense_integration(name):
    A, y, priors = CASES[name]
    expected = pytest.approx(dense_log_evidence(A, y, priors), rel=1e-8, abs=1e-8)
    assert ppl.log_evidence(A, y, priors) == expected
    assert ppl.nested_log_evidence(A, y, priors)[-1] == expected


def test_the_two_mode_case_has_two_modes_that_both_count():
    # Each panel of the grid has 16 nodes.
    profile = logsumexp(dense_grid(*TWO_MODES)[2].reshape(40, -1), axis=1)
    assert len(find_peaks(profile, height=profile.max() - 8)[0]) == 2


def test_control_another_prior_misses_the_reference():
    A, y, priors = CASES["ordinary"]
    assert abs(ppl.log_evidence(A, y, gammas(b2=1.001)) - dense_log_evidence(A, y, priors)) > 1e-5


powers = st.floats(-2, 3).map(lambda exponent: 10**exponent)
problems = st.builds(
    regression,
    st.integers(1, 60),
    st.integers(1, 25),
    st.sampled_from([1e-4, 0.1, 5]),
    st.integers(0, 99),
)
priors = st.builds(gammas, powers, powers, powers, powers)


@given(problems, st.none() | priors, st.integers(-8, 8))
# A long plateau towards large λ: barely more data than columns, a huge A, a vague noise prior.
@example(regression(17, 16), gammas(0.03, 2, 0.02, 20), 8)
@example(regression(9, 16), gammas(0.03, 2, 0.02, 20), 8)
def test_nested_evidence_is_that_of_each_leading_set(problem, priors, exponent):
    A, y = problem[0] * 10.0**exponent, problem[1]
    each = [ppl.log_evidence(A[:, : k + 1], y, priors) for k in range(A.shape[1])]
    assert ppl.nested_log_evidence(A, y, priors) == pytest.approx(each, rel=1e-8, abs=1e-8)


@given(problems, priors)
def test_rotating_the_data_or_the_coefficients_changes_nothing(problem, priors):
    A, y = problem
    left, right = (np.linalg.qr(regression(n, n)[0])[0] for n in A.shape)
    expected = pytest.approx(ppl.log_evidence(A, y, priors), rel=1e-8, abs=1e-8)
    assert ppl.log_evidence(left @ A @ right, left @ y, priors) == expected


@given(problems, st.integers(-12, 12), st.integers(-12, 12))
def test_default_priors_leave_only_the_jacobian_of_a_change_of_units(problem, of_a, of_y):
    A, y = problem
    moved = ppl.log_evidence(A * 10.0**of_a, y * 10.0**of_y) + len(y) * of_y * np.log(10)
    assert moved == pytest.approx(ppl.log_evidence(A, y), abs=1e-6)


def test_many_rows_go_through_in_blocks():
    A, y = regression(5000, 4)
    rotation = np.linalg.qr(np.column_stack([A, y]), mode="r")
    rotated = np.pad(rotation, ((0, 4995), (0, 0)))
    expected = ppl.log_evidence(rotated[:, :4], rotated[:, 4], gammas())
    assert ppl.nested_log_evidence(A, y, gammas())[-1] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ppl.log_evidence([[1.0], [np.nan]], [1, 2]), "A is nan in row 2"),
        (lambda: ppl.log_evidence([[1.0], [2]], [1, np.inf]), "y is inf in row 2"),
        (lambda: ppl.nested_log_evidence([[1.0], [2]], [1]), "A has 2, y has 1"),
        (lambda: ppl.log_evidence([1.0, 2], [1, 2]), "must be a matrix"),
        (lambda: ppl.log_evidence([[1.0]], [0]), "every y is zero"),
        (lambda: ppl.log_evidence([[1.0]], [1], (2, 1)), "Hyperpriors"),
        (lambda: ppl.log_evidence([[1.0]], [1], ppl.Hyperpriors(ppl.Jeffreys())), "improper"),
        (lambda: ppl.Gamma(0, 1), "shape"),
        (lambda: ppl.Gamma(1, np.nan), "rate"),
        (lambda: ppl.Uniform(2, 1), "upper bound"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ppl.InputError, match=message):
        call()
