"""Kernels and families against analytic transform pairs."""

import numpy as np
import pytest
from scipy.special import exp1

import ppl_models as ppl

from examples import SPHERE_RG, holds, sphere, transform


def test_form_factor_of_a_uniform_sphere_up_to_fast_oscillation():
    q = np.geomspace(0.01, 500, 40)
    expected = 4 * np.pi * (np.sin(5 * q) - 5 * q * np.cos(5 * q)) / q**3
    assert transform("form-factor", np.ones_like, q, cutoff=5) == pytest.approx(expected, abs=1e-8)


def test_saxs_of_a_spheres_pair_distribution():
    q = np.linspace(0.01, 0.5, 30)
    found = transform("saxs", lambda u: u**2 * (1 - 1.5 * u + 0.5 * u**3), q, cutoff=60)
    amplitude = 3 * (np.sin(30 * q) - 30 * q * np.cos(30 * q)) / (30 * q) ** 3
    assert found == pytest.approx(4 * np.pi * 60 / 24 * amplitude**2, abs=1e-9)


def test_laplace_of_a_box_in_ln_t():
    t = np.geomspace(1e-3, 1e4, 30)
    found = transform("laplace", np.ones_like, t, interval=(0.01, 500))
    assert found == pytest.approx(exp1(t / 500) - exp1(t / 0.01), abs=1e-9)


def test_abel_of_a_disc_and_a_gaussian_up_to_the_singular_ends():
    x = np.array([-1, 0, 1e-9, 1.3, 3.999999, 4, 5])
    chord = 2 * np.sqrt(np.maximum(16 - x**2, 0))
    assert transform("abel", np.ones_like, x, cutoff=4) == pytest.approx(chord, abs=1e-9)
    found = transform("abel", lambda u: np.exp(-((8 * u) ** 2)), x, cutoff=8)
    assert found == pytest.approx(np.sqrt(np.pi) * np.exp(-(x**2)), abs=1e-9)


@pytest.mark.slow
def test_saxs_finds_a_sphere_on_a_background():
    q, intensity, sigma = sphere(reach=0.45)
    found = ppl.fit(q, intensity + 0.3, sigma, kernel="saxs", background=True).quantities
    assert holds(found["rg"], SPHERE_RG, 0.05) and holds(found["i0"], 1, 0.1)
    assert holds(found["background"], 0.3, 0.5) and holds(found["dmax"], 60, 0.8)


@pytest.mark.slow
def test_laplace_finds_a_log_normal_spectrum():
    t, s = np.geomspace(0.1, 300, 40), np.linspace(-6, 10, 801)
    spectrum = np.exp(-2 * (s - np.log(8)) ** 2) * np.sqrt(2 / np.pi)
    y = np.random.default_rng(0).normal(
        np.trapezoid(np.exp(-t[:, None] / np.exp(s)) * spectrum, s), 0.003
    )
    result = ppl.fit(t, y, kernel="laplace", unit="ms")
    assert holds(result.quantities["log_mean"], 8, 0.1) and holds(
        result.quantities["total"], 1, 0.03
    )
    assert result.quantities["log_mean"].unit == "ms" and result.solution.lower.min() >= 0
    assert result.noise_scale == pytest.approx(0.003, rel=0.3)


def test_abel_finds_a_gaussian():
    x = np.linspace(-3, 3, 31)
    y = np.random.default_rng(0).normal(np.sqrt(np.pi) * np.exp(-(x**2)), 0.01)
    found = ppl.fit(x, y, 0.01, kernel="abel", max_order=8).quantities
    assert holds(found["total"], np.pi, 0.1) and holds(found["central_value"], 1, 0.1)
    assert holds(found["rms_radius"], 1, 0.3)


def test_a_large_offset_does_not_hide_the_degree():
    x = np.linspace(1990, 2020, 30)
    y = np.random.default_rng(0).normal(1e6 + 0.01 * (x - 2000) ** 2, 0.1)
    assert ppl.fit(x, y, kernel="curve", decays="flat").best.order == 3
