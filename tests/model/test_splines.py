import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BSpline

from ppl_models.model.splines import spline_breaks, splines, sums_of_splines


@given(st.integers(1, 200), st.integers(0, 99))
def test_they_are_scipys_also_at_the_knots_and_beyond_the_ends(count, seed):
    rng, degree, breaks = np.random.default_rng(seed), min(3, count - 1), spline_breaks(count)
    u, table = np.append(rng.uniform(-0.05, 1.05, 30), breaks), rng.standard_normal((count, 2))
    expected = BSpline(np.pad(breaks, degree, mode="edge"), np.eye(count), degree)(u)
    assert splines(u, count) == pytest.approx(expected, rel=1e-9, abs=1e-12)
    assert sums_of_splines(table)(u) == pytest.approx(expected @ table, rel=1e-9, abs=1e-10)
    assert splines(breaks, count).min() >= 0
