import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BSpline

from ppl_models.model.splines import spline_breaks, splines, sums_of_splines


@given(st.integers(1, 200), st.integers(0, 99))
def test_they_are_scipys_also_at_the_knots_and_beyond_the_ends(count, seed):
    rng, degree, breaks = np.random.default_rng(seed), min(3, count - 1), spline_breaks(count)
    u, table = np.append(rng.uniform(-0.05, 1.05, 30), breaks), rng.standard_normal((count, 2))
    expected = BSpline(np.pad(breaks, degree, mode="edge"), np.eye(count), degree)(u)
    assert np.allclose(splines(u, count), expected, rtol=1e-9, atol=1e-12)
    assert np.allclose(sums_of_splines(table)(u), expected @ table, rtol=1e-9, atol=1e-10)
    assert splines(breaks, count).min() >= 0
