"""Each warning fires when it should; the first test is the control for them all."""

import numpy as np
import pytest

import ppl_models as ppl

from examples import QUICK, nucleus, parabola, sphere

X, Y, SIGMA = parabola(m=80)
WIGGLY = {"y": Y + 0.25 * np.sin(12 * X), "max_order": 5}


def warned(result, words):
    return any(words in warning for warning in result.warnings)


@pytest.mark.slow
def test_good_data_seldom_draw_a_warning():
    results = [
        ppl.fit(*parabola(seed, 80), kernel="curve", max_order=10, draws=400) for seed in range(30)
    ]
    assert sum(bool(result.warnings) for result in results) <= 2


@pytest.mark.parametrize("y", [np.ones(80), 1 + X**2])
def test_exact_data_draw_no_warning(y):
    assert ppl.fit(X, y, kernel="curve", max_order=8).warnings == []


@pytest.mark.parametrize(
    ("words", "change"),
    [
        ("errors look too small", {"sigma": SIGMA / 2}),
        ("errors look too large", {"sigma": SIGMA * 4}),
        ("No candidate fits", {"max_order": 2}),
        ("No candidate fits", {"max_order": 2, "sigma": None}),
        ("errors are correlated", WIGGLY),
        ("residuals are correlated", WIGGLY | {"noise": "independent"}),
        ("raise --max-order", {"max_order": 3}),
        ("lower --min-order", {"min_order": 3, "decays": "flat"}),
    ],
)
def test_a_poor_fit_is_called_poor(words, change):
    assert warned(ppl.fit(**{"x": X, "y": Y, "sigma": SIGMA, "kernel": "curve", **change}), words)


@pytest.mark.parametrize(
    ("cutoff", "expected"), [((2, 3.5), True), ((14, 20), True), ((3.5, 14), False)]
)
def test_probability_at_the_edge_of_the_cutoffs(cutoff, expected):
    result = ppl.fit(
        *nucleus(), kernel="form-factor", families="bessel", max_order=8, cutoff=cutoff
    )
    assert warned(result, "edge of the cut-offs") == expected


def test_a_quantity_that_the_data_cannot_see_is_not_passed_off_as_measured():
    q, F, sigma = nucleus()
    options = {"kernel": "form-factor", "charge": 1, **QUICK}
    assert warned(
        ppl.fit(q[:3] / 100, np.ones(3), 0.05, **options), "rms_radius is set by the prior"
    )
    assert not warned(ppl.fit(q, F, sigma, **options), "set by the prior")


def test_units_are_never_assumed_in_silence():
    q, intensity, sigma = sphere()
    options = {"kernel": "saxs", "positive": False, "cutoff": 6.5, "draws": 100}
    assumed = ppl.fit(10 * q, intensity, sigma, **options)
    assert "1/Å is assumed" in assumed.notes[0] and warned(assumed, "--unit")
    stated = ppl.fit(10 * q, intensity, sigma, unit="nm^-1", **options)
    assert (
        stated.quantities["rg"].unit == "nm" and not stated.notes and not warned(stated, "--unit")
    )


@pytest.mark.parametrize(("time", "unseen"), [(0.8, True), (10, False), (150, True)])
def test_a_spectrum_beyond_the_times_measured(time, unseen):
    t = np.geomspace(1, 100, 30)
    y = np.random.default_rng(0).normal(np.exp(-t / time), 0.01)
    result = ppl.fit(t, y, 0.01, kernel="laplace", min_order=16, max_order=16, draws=400)
    assert warned(result, "beyond the times measured") == unseen
