"""Data that say little or nothing get an answer or an `InputError`, whatever the kernel."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ppl_models as ppl
from ppl_models.fields.registry import FIELDS

KERNELS = {name: name for name in FIELDS} | {
    "own": ppl.Kernel(lambda x, r: np.exp(-((x - r) ** 2)), (0, 3)),
    "own spectrum": ppl.Kernel(lambda x, r: 1 / (1 + x * r), (0.1, 10), log_axis=True),
}
# So few data rule out no model, so each further choice multiplies the time.
FEWER_MODELS = {"abel": {"centre": 0, "outskirts": False}}
FEWER_MODELS["dls"] = {"families": "lines", "max_order": 1, "outliers": False}
XS = {
    "even": lambda n: np.linspace(0.1, 2, n),
    "from zero": lambda n: np.linspace(0, 2, n),
    "zero": np.zeros,
    "identical": lambda n: np.full(n, 1.3),
    "two values": lambda n: 1.0 + np.arange(n) % 2,
    "three values": lambda n: 1.0 + np.arange(n) % 3,
    "crowded": lambda n: 1 + 1e-9 * np.arange(n),
}
YS = {
    "constant": lambda x, rng: np.ones(len(x)),
    "negative": lambda x, rng: -np.exp(-x),
    "noise": lambda x, rng: rng.standard_normal(len(x)),
    "one spike": lambda x, rng: 1.0 * (np.arange(len(x)) == rng.integers(len(x))),
    "huge": lambda x, rng: 1e30 * rng.normal(np.exp(-x), 0.01),
    "tiny": lambda x, rng: 1e-30 * rng.normal(np.exp(-x), 0.01),
}
CASES = st.tuples(
    st.sampled_from(list(XS)), st.sampled_from(list(YS)), st.integers(1, 9), st.booleans()
)


@pytest.mark.parametrize(
    "kernel", [pytest.param(name, marks=[pytest.mark.slow] * (name != "curve")) for name in KERNELS]
)
@settings(max_examples=8)
@given(CASES)
def test_each_gets_an_answer_or_a_refusal(kernel, case):
    spacing, values, count, has_errors = case
    y = YS[values](x := XS[spacing](count), np.random.default_rng(count))
    sigma = 0.1 * np.abs(y).max() if has_errors else None
    options = {"max_order": 2, "draws": 100} | FEWER_MODELS.get(kernel, {})
    try:
        result = ppl.fit(x, y, sigma, kernel=KERNELS[kernel], **options)
    except ppl.InputError:
        return
    assert str(result) and json.dumps(result.to_dict(), allow_nan=False)
    for found in result.quantities.values():
        assert found.lower <= found.median <= found.upper or found.caveat
    assert np.isfinite(result.solution.mean).all()


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(
    ("x", "words"), [(np.full(20, 1.3), "every .* is 1.3"), ([0.5, 1], "too few data: 2 points")]
)
def test_identical_or_too_few_points_are_refused_before_any_fit(kernel, x, words, monkeypatch):
    monkeypatch.delattr("ppl_models.api.fitting.solve")
    with pytest.raises(ppl.InputError, match=words):
        ppl.fit(x, np.linspace(1, 0.5, len(x)), kernel=KERNELS[kernel])


def test_the_refusal_names_a_count_that_is_enough():
    lags = np.geomspace(0.01, 3, 5)
    y, options = 0.8 * np.exp(-2 * lags) + [1e-3, 0, -1e-3, 1e-3, 0], {"families": "lines"}
    with pytest.raises(ppl.InputError, match="give at least 5 different points"):
        ppl.fit(lags[1:], y[1:], kernel="dls")
    result = ppl.fit(lags, y, kernel="dls", max_order=1, noise="independent", draws=100, **options)
    assert result.quantities["decay_time"].median == pytest.approx(1, rel=0.1)
