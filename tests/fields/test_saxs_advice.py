"""Each warning about a scattering curve is raised for its cause, and its remedy is followed."""

import re

import numpy as np
import pytest

import ppl_models as ppl
from ppl_models.fields.guinier import guinier

from examples import SPHERE_RG, holds, sphere, sphere_intensity


def fit(q, intensity, noise=0.01, **options):
    sigma = noise * (np.abs(intensity) + 0.01)
    y = np.random.default_rng(0).normal(intensity, sigma)
    return ppl.fit(q, y, sigma, kernel="saxs", unit="1/Å", **options)


def warning(result, part):
    return next((text for text in result.warnings if part in text), "")


def test_guiniers_fit_is_a_weighted_line_within_its_reach():
    q, y, sigma = sphere()
    found = guinier(ppl.Data(q, y, sigma))
    used = q <= found.last_q
    slope = np.polyfit(q[used] ** 2, np.log(y[used]), 1, w=(y / sigma)[used])[0]
    assert found.rg == pytest.approx(np.sqrt(-3 * slope)) and 1.1 < found.last_q * found.rg <= 1.3
    assert guinier(ppl.Data(q[14:], y[14:], sigma[14:])) is None


@pytest.mark.slow
@pytest.mark.parametrize(("share", "size"), [(0.5, 80), (0.15, 60)])
def test_an_upturn_gets_one_warning(share, size):
    q = np.linspace(0.005, 0.3, 300)
    intensity = sphere_intensity(q) + share * np.exp(-((size * q) ** 2) / 3)
    assert fit(q, intensity, outliers=False).quantities["rg"].lower > 1.2 * SPHERE_RG
    text = " ".join(fit(q, intensity).warnings)
    assert text.count("upturn") == 1 and not re.search("downturn|repulsion|--x-range|π/q_min", text)


def test_guiniers_rg_stands_beside_ours():
    result = ppl.fit(*sphere(), kernel="saxs", positive=False, cutoff=65, max_order=8, draws=200)
    (classic,) = result.to_dict()["classic"]
    # Guinier's law is 2 % high for a sphere.
    assert abs(classic["value"] - 1.02 * SPHERE_RG) < 4 * classic["sd"] < 0.2 * SPHERE_RG
    assert "Guinier's law up to q" in str(result)


@pytest.mark.slow
def test_repulsion_is_named_and_goes_with_dilution():
    q = np.linspace(0.005, 0.3, 200)

    def at(fraction):
        """The structure factor of hard spheres, to first order in their volume fraction."""
        overlap = 3 * (np.sin(60 * q) - 60 * q * np.cos(60 * q)) / (60 * q) ** 3
        return fit(q, sphere_intensity(q) * (1 - 8 * fraction * overlap))

    assert warning(at(0.04), "repulsion")
    dilute = at(0.0002)
    assert holds(dilute.quantities["rg"], SPHERE_RG, 0.02) and not warning(dilute, "repulsion")


@pytest.mark.slow
def test_a_size_beyond_the_first_q_is_named_with_the_q_that_suffices():
    def from_q(first):
        q = np.linspace(first, 0.3, 100)
        return fit(q, sphere_intensity(q))

    enough = re.search(r"down to q = (\S+) ", warning(from_q(0.07), "π/q_min"))
    assert not warning(from_q(float(enough[1])), "π/q_min")


@pytest.mark.slow
def test_a_cutoff_that_is_too_short_disagrees_with_guinier():
    q = np.linspace(0.005, 0.3, 200)
    assert warning(
        fit(q, sphere_intensity(q), cutoff=36, outliers=False, background=False), "Guinier"
    )
    assert not warning(fit(q, sphere_intensity(q)), "Guinier")


@pytest.mark.slow
def test_a_negative_square_of_rg_is_given_without_advice_to_go_back():
    q = np.linspace(0.01, 0.35, 80)
    amplitude = [3 * (np.sin(r * q) - r * q * np.cos(r * q)) / (r * q) ** 3 for r in (20, 30)]
    result = fit(q, (3 * amplitude[0] - 2 * amplitude[1]) ** 2, positive=False)
    square, sd = map(float, re.search(r"negative, (\S+) ± (\S+)", warning(result, "Rg²")).groups())
    assert abs(square - 0.6 * (3 * 400 - 2 * 900)) < 4 * sd < 200
    assert not warning(result, "--positive yes")


@pytest.mark.slow
def test_a_precise_quantity_far_from_its_prior_may_be_quoted():
    q = np.linspace(0.003, 0.5, 250)
    intensity = sphere_intensity(q, 250)
    sigma = 0.01 * intensity + 1e-7
    result = ppl.fit(q, np.random.default_rng(0).normal(intensity, sigma), sigma, kernel="saxs")
    assert holds(result.quantities["i0"], 1, 0.02) and not warning(result, "set by the prior")
