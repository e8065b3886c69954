"""Each warning fires when it should; the first test is the control for them all."""

import re

import numpy as np
import pytest

import ppl_models as ppl
from ppl_models.model.symptoms import Cause, Symptom, one_for_each_cause

from examples import QUICK, nucleus, parabola, sphere

X, Y, SIGMA = parabola(m=80)
WIGGLY = {"y": Y + 0.12 * np.sin(12 * X), "max_order": 5}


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
        ("try --max-order", {"max_order": 3}),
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
    options = {"min_order": 16, "max_order": 16, "outliers": False, "draws": 400}
    result = ppl.fit(t, y, 0.01, kernel="laplace", **options)
    assert warned(result, "beyond the times measured") == unseen


def test_each_cause_keeps_only_its_first_warning():
    first, second = (Symptom.of(Cause.NOISE, text) for text in "ab")
    found = one_for_each_cause(["c", first, "d", second, "c", Symptom.of(Cause.SCALE, "e")])
    assert found == ["c", "a", "d", "e"]


def test_a_misfit_is_one_warning_with_the_remedy_that_fits_it():
    (warning,) = ppl.fit(X, Y, SIGMA, kernel="curve", max_order=2, outliers=False).warnings
    assert warning.startswith("No candidate fits") and "--max-order 4" in warning


@pytest.mark.parametrize("time", [2.4, 400])
def test_a_spectrum_that_piles_up_at_an_end_is_given_an_interval_that_holds_it(time):
    t = np.geomspace(0.2, 3000, 30)
    y = np.random.default_rng(0).normal(np.exp(-t / time), 0.03)
    kernel = ppl.Kernel(lambda t, r: np.exp(-t / r), (3, 330), log_axis=True, positive=True)
    options = {"kernel": kernel, "families": "lines", "max_order": 1, "draws": 200}
    options |= {"noise": "independent", "outliers": False}
    (warning,) = ppl.fit(t, y, 0.03, **options).warnings
    ends = re.search(r"piles up at the end.*--interval=([\d.e+]+):([\d.e+]+)\.", warning).groups()
    assert ppl.fit(t, y, 0.03, interval=[*map(float, ends)], **options).warnings == []
