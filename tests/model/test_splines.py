import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BSpline

from ppl_models.model.splines import spline_breaks, splines, sums_of_splines


@given(st.integers(1, 200), st.integers(0, 99))
def test_they_share_out_one_on_the_interval_also_at_the_knots(count, seed):
    u = np.append(np.random.default_rng(seed).uniform(size=30), spline_breaks(count))
    values = splines(u, count)
    assert values.shape == (len(u), count) and values.min() >= 0
    assert np.allclose(values.sum(axis=1), 1, rtol=0, atol=1e-12)
    assert np.count_nonzero(values, axis=1).max() <= 4


@given(st.integers(1, 60), st.integers(0, 99))
def test_their_sums_give_a_polynomial_of_their_degree_also_beyond_the_ends(count, seed):
    rng, inside = np.random.default_rng(seed), np.linspace(0, 1, 4 * count)
    polynomial = np.polynomial.Polynomial(rng.standard_normal(min(count, 4)))
    table = np.linalg.lstsq(splines(inside, count), polynomial(inside)[:, None])[0]
    u = rng.uniform(-0.05, 1.05, 30)
    assert np.allclose(sums_of_splines(table)(u)[:, 0], polynomial(u), rtol=0, atol=1e-9)


@given(st.integers(1, 200), st.integers(0, 99))
def test_they_are_scipys(count, seed):
    u, degree = np.random.default_rng(seed).uniform(-0.01, 1.01, (5, 6)), min(count - 1, 3)
    knots = np.pad(spline_breaks(count), degree, mode="edge")
    assert np.allclose(splines(u, count), BSpline(knots, np.eye(count), degree)(u), 0, 1e-11)
