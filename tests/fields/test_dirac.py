"""The cross sections, held to phasr, to their limits for a weak field, and to differences."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ppl_models as ppl
from ppl_models.fields.electrons.dirac import Beam
from ppl_models.fields.electrons.kinematics import Collision
from ppl_models.model.grid import Grid

HBAR_C, ALPHA, IMMOVABLE = 197.3269804, 1 / 137.035999, 1e12
GRID = Grid(ppl.Axis(0, 14), 14, 96)
DEGREES = np.arange(15.0, 160, 8)


def gaussian(radius):
    return GRID.widths * np.exp(-1.5 * (GRID.r / radius) ** 2)


def sections(weights, energy, charge, mass=IMMOVABLE, degrees=DEGREES, acceptance=0.0):
    return Beam(GRID, energy, charge, mass).cross_sections(degrees, acceptance, weights[None])[0]


def born(radius, energy, charge, mass):
    """In the laboratory, from the invariant Q²."""
    cosine = np.cos(np.radians(DEGREES))
    scattered = 1 / (1 / energy + (1 - cosine) / (mass * 931.494102))
    square = 2 * energy * scattered * (1 - cosine)
    mott = (2 * charge * ALPHA * HBAR_C * scattered / square) ** 2 * (1 + cosine) / 2
    return mott * scattered / energy, np.exp(-square * (radius / HBAR_C) ** 2 / 3)


@settings(max_examples=8)
@given(st.floats(1.5, 3), st.floats(60, 400), st.sampled_from([12, 40, IMMOVABLE]))
def test_a_weak_field_gives_borns_formula(radius, energy, mass):
    mott, squared = born(radius, energy, 1e-4, mass)
    seen = squared > 1e-4
    found = sections(gaussian(radius), energy, 1e-4, mass)
    assert found[seen] == pytest.approx((mott * squared)[seen], rel=1e-3)
    strong = sections(gaussian(radius), energy, 40, mass) / 4e5**2
    assert strong[seen] != pytest.approx((mott * squared)[seen], rel=1e-2)


@pytest.mark.parametrize("charge", [1e-3, 1, 3])
def test_a_small_charge_gives_motts_formula_with_its_first_correction(charge):
    mott, squared = born(0.7, 10, charge, IMMOVABLE)
    sine = np.sin(np.radians(DEGREES / 2))
    mckinley_feshbach = 1 + np.pi * charge * ALPHA * sine / (1 + sine)
    # What is left is of the second order in Zα, or of the first times the size.
    assert sections(gaussian(0.7), 10, charge) == pytest.approx(
        mott * squared * mckinley_feshbach, rel=1e-4 + 10 * (charge * ALPHA) ** 2
    )


@settings(max_examples=6)
@given(st.floats(2.5, 4), st.floats(80, 300), st.integers(1, 82), st.sampled_from([0.0, 1.5]))
def test_the_response_agrees_with_finite_differences(radius, energy, charge, acceptance):
    weights, beam = gaussian(radius), Beam(GRID, energy, charge, 2.5 * charge + 10)
    change = weights * np.cos(1.3 * GRID.r)
    change = 1e-5 * (change - weights * (change @ GRID.r**2) / (weights @ GRID.r**2))
    values, table = beam.linearised(DEGREES, acceptance, weights)
    low, high = beam.cross_sections(DEGREES, acceptance, weights + np.outer([-1, 1], change))
    seen = values > 1e-7 * values[0]
    scale = np.abs(table @ change) + 1e-6 * values
    assert np.all((np.abs(table @ change - (high - low) / 2) < 3e-3 * scale)[seen])
    assert np.any((np.abs(table @ change) > 0.1 * scale)[seen])


def test_the_acceptance_is_an_average_over_angles():
    fine = np.linspace(48, 52, 401)
    mean = np.trapezoid(sections(gaussian(3), 200, 20, 40, fine), fine) / 4
    assert sections(gaussian(3), 200, 20, 40, np.array([50.0]), 2.0) == pytest.approx(
        mean, rel=1e-5
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("charge", "mass", "energy"), [(6, 12, 500), (20, 40, 100), (40, 90, 300), (82, 208, 500)]
)
def test_against_phasr(charge, mass, energy):
    import phasr

    half, end = 1.1 * mass ** (1 / 3), 1.1 * mass ** (1 / 3) + 5
    grid = Grid(ppl.Axis(0, end), end, 96)
    q = np.arange(1, 16) * np.pi / end
    waves = np.sinc(np.outer(grid.r, q) / np.pi)
    series = q**2 * ((grid.widths * grid.r**2 / (1 + np.exp((grid.r - half) / 0.55))) @ waves)
    series *= charge / (4 * np.pi * (grid.widths * grid.r**2) @ waves @ series)
    target = phasr.nucleus("target", Z=charge, A=mass, ai=series, R=end)
    # Its own recoil is of first order, so it is given the centre-of-mass frame.
    seen = Collision.of(DEGREES, energy, mass)
    theirs = phasr.crosssection_lepton_nucleus_scattering(
        seen.wave_number * HBAR_C, seen.angle, target, recoil=False
    )
    theirs *= HBAR_C**2 * seen.solid_angle
    weights = grid.widths * (waves @ series)
    ours = Beam(grid, energy, charge, mass).cross_sections(DEGREES, 0.0, weights[None])[0]
    bright = theirs > 1e-7 * theirs[0]
    assert ours[bright] == pytest.approx(theirs[bright], rel=3e-3)
