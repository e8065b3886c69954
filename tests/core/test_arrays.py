import numpy as np
import scipy.special
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from ppl_models.core.arrays import expit, log_sums, logsumexp, softmax
from ppl_models.core.grids import beyond_allowance

LOGS = arrays(float, (3, 5), elements=st.floats(-2000, 2000) | st.just(-np.inf))


@given(LOGS, st.sampled_from([None, 0, 1]))
def test_the_functions_of_logarithms_are_scipys(values, axis):
    assert np.allclose(logsumexp(values, axis), scipy.special.logsumexp(values, axis))
    assert np.allclose(expit(values), scipy.special.expit(values), atol=1e-300)
    finite = np.maximum(values, -3000)
    assert np.allclose(softmax(finite, axis), scipy.special.softmax(finite, axis))


@given(LOGS)
def test_sums_by_label_are_those_of_each_label(values):
    found = log_sums(np.tile(np.arange(5), 3), values.ravel(), 6)
    assert np.allclose(found, [*scipy.special.logsumexp(values, axis=0), -np.inf])


@given(arrays(float, 20, elements=st.floats(0, 0.1)), st.floats(0.001, 1))
def test_what_is_left_out_is_the_least_and_within_the_allowance(shares, allowed):
    marked = beyond_allowance(shares, allowed)
    assert shares[~marked].sum() <= allowed
    assert shares[~marked].max(initial=0) <= shares[marked].min(initial=np.inf)
    assert marked.any() == (shares.sum() > allowed)
