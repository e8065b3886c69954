import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial import polynomial

import ppl_models as ppl

from examples import QUICK, nucleus, parabola, write_table

WEAK = ppl.Hyperpriors(coefficients=ppl.Gamma(1, 1e12))


def test_an_intercept_is_in_the_users_units():
    x = np.linspace(0, 1, 33)
    A, y = np.vander(x, 2, increasing=True), np.random.default_rng(0).normal(50 + x, 0.05)
    result = ppl.fit_designs({"line": A}, y, 0.05)
    found, plain = result.coefficients(), np.linalg.lstsq(A, y)[0]
    assert np.all(abs(found.mean - plain) < 0.1 * found.sd)
    expected = (0.05 * result.noise_scale) ** 2 * np.linalg.inv(A.T @ A)
    assert found.covariance == pytest.approx(expected, rel=0.1)  # Student's t is a little wider
    means = result.summary(result.best)["mean"]
    assert means["coefficients[1]"] == pytest.approx(plain[0], abs=0.002) and means["x[1]"] < 5
    assert "column 1" in str(result)


@settings(max_examples=10)
@given(st.sampled_from(["legendre", "chebyshev"]), st.floats(-5, 5), st.integers(1, 5))
def test_the_polynomial_is_the_fitted_curve(family, shift, order):
    x, y, sigma = parabola()
    options = {"families": family, "min_order": order, "max_order": order, "decays": "power-2"}
    options["noise"] = "independent"
    result = ppl.fit(x + shift, y, sigma, kernel="curve", outliers=False, **options)
    found, band = result.polynomial(), result.predict(x + shift)
    powers = polynomial.polyvander(x + shift, order - 1)
    sd = np.sqrt(np.einsum("ij,jk,ik->i", powers, found.covariance, powers))
    assert np.all(abs(powers @ found.mean - band.mean) < 0.05 * sd)
    assert band.upper - band.lower == pytest.approx(2 * 2.0 * sd, rel=0.12)


def test_under_positivity_they_come_from_the_draws():
    x, y, sigma = parabola()
    options = {"kernel": "curve", "min_order": 3, "max_order": 3, "decays": "flat"}
    free, bound = (
        ppl.fit(x, y + 9, sigma, positive=p, **options).polynomial() for p in (False, True)
    )
    assert np.all(abs(bound.mean - free.mean) < 0.15 * free.sd)
    assert bound.sd == pytest.approx(free.sd, rel=0.1)


def test_nists_line_through_the_origin():
    """NoInt1 of the Statistical Reference Datasets. The posterior is Student's t, and so wider."""
    x = np.arange(60.0, 71)
    found = ppl.fit_designs({"line": x[:, None]}, x + 70, priors=WEAK).coefficients()
    assert found.mean == pytest.approx([2.07438016528926], rel=1e-9)
    assert found.sd == pytest.approx([0.0165289256198347 * np.sqrt(10 / 8.1)], rel=1e-4)


def test_nists_polynomial_of_degree_ten(measured):
    path = measured / "nist" / "Filip.dat"
    rows = re.findall(r"^ +B\d+ +(\S+) +(\S+)", path.read_text(), re.MULTILINE)
    certified, sd = np.array(rows, float).T
    options = {"min_order": 11, "max_order": 11, "decays": "flat", "priors": WEAK}
    found = ppl.fit(ppl.read_data(path, columns=[2, 1]), kernel="curve", **options).polynomial()
    assert found.mean == pytest.approx(certified, rel=1e-8)
    assert found.sd == pytest.approx(sd * np.sqrt(71 / 69.1), rel=1e-4)


def test_the_command_line_gives_the_polynomial(run, tmp_path):
    path = write_table(tmp_path / "a.csv", *parabola())
    flags = ["fit", path, "--kernel", "curve", "--min-order", 3, "--max-order", 3, "--smc", 0]
    found = run(*flags, "--json").json["coefficients"]
    misses = np.subtract(found["mean"], [1, 2, -1.5]) / np.diagonal(found["covariance"]) ** 0.5
    assert np.abs(misses).max() < 4 and "x^2" in run(*flags).out


def test_another_family_is_no_polynomial():
    result = ppl.fit(*nucleus(), kernel="form-factor", **QUICK)
    assert result.to_dict()["coefficients"] is None
    with pytest.raises(ppl.InputError, match="not a polynomial"):
        result.polynomial()
