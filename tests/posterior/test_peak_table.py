"""The table of peaks, on made-up draws whose peaks are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import ppl_models as ppl
from ppl_models.model.curves import Basis, Curves
from ppl_models.posterior.peak_cuts import find_layout
from ppl_models.posterior.peak_table import peak_row, peaks_of

# In ln T: two narrow peaks, a broad one in the place of both, and one that is far from all.
PLACES, WIDTHS = np.array([3.0, 5.0, 4.0, 8.5]), np.array([0.3, 0.3, 0.9, 0.2])
BELLS = ppl.Family("bells", lambda u, k: stats.norm.pdf(10 * u[:, None], PLACES[:k], WIDTHS[:k]))


def table(areas):
    axis, ends = ppl.Axis(1, np.exp(10), log=True), np.full(len(areas), np.exp(10))
    f = Curves.of(axis, Basis(BELLS, 4), ends, np.array(areas, float))
    return [peak_row(number, peak) for number, peak in enumerate(peaks_of(f, find_layout(f)), 1)]


@settings(max_examples=8)
@given(st.integers(40, 90))
def test_the_probability_of_a_split_is_the_share_of_the_draws_that_have_it(count):
    small, main = table([[1, 3, 0, 0]] * count + [[0, 0.01, 4, 0]] * (100 - count))[:2]
    assert sorted([small["probability"], main["probability"]]) == [count / 100, 1]
    assert small["area"] + main["area"] == pytest.approx(4, abs=0.02)
    assert main["area_lower"] == pytest.approx(3, abs=0.01) and small["area_lower"] == 0
    assert main["area_upper"] == pytest.approx(4, abs=0.02)
    ends = np.log([main["position_lower"], main["position_upper"]])
    assert ends == pytest.approx([4, 5], abs=0.01)


def test_peaks_that_every_draw_has_get_their_own_moments():
    rows = table([[1, 0, 0, 3]] * 20)
    found = [
        [np.log(row["position"]), row["width"], row["share"], row["probability"]] for row in rows
    ]
    assert found == pytest.approx(np.array([[3, 0.3, 0.25, 1], [8.5, 0.2, 0.75, 1]]), abs=1e-4)


def test_a_peak_that_only_wanders_is_one_peak():
    (row,) = table([[1, 0, 0, 0], [0, 1, 0, 0]] * 20)
    assert np.log([row["position_lower"], row["position_upper"]]) == pytest.approx([3, 5], abs=1e-4)
