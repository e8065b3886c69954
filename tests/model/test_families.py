import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import ppl_models as ppl
from ppl_models.model.families import FAMILIES, Sampled

from examples import PAPER_FAMILIES

FIXED = {name: family for name, family in FAMILIES.items() if not isinstance(family, Sampled)}


@given(st.sampled_from(sorted(FIXED)), st.integers(1, 20), st.floats(0, 6), st.floats(2, 12))
def test_every_familys_design_matches_scipys_quadrature(family, order, q, cutoff):
    coefficients = np.cos(np.arange(order))
    data, f = ppl.simulate([q, 1], coefficients, kernel="form-factor", family=family, cutoff=cutoff)
    r = np.linspace(0, cutoff, 40_001)
    integrand = 4 * np.pi * r**2 * np.sinc(q * r / np.pi) * f(r)[0]
    assert data.y[0] == pytest.approx(
        np.trapezoid(integrand, r), abs=1e-4 * np.abs(integrand).max()
    )


@pytest.mark.parametrize("name", PAPER_FAMILIES)
def test_the_papers_families(name):
    u = np.linspace(0, 1, 9)
    assert FAMILIES[name](u, 5) == pytest.approx(
        PAPER_FAMILIES[name](np.outer(u, np.arange(1, 6)) * np.pi)
    )


@pytest.mark.parametrize("family", FIXED.values(), ids=FIXED)
def test_families_are_what_they_declare(family):
    u = np.linspace(0, 1, 101)
    assert np.allclose(family(u, 9)[:, :6], family(u, 6)) == family.nested
    assert (family(u, 9).min() >= 0) == family.non_negative


def test_oscillator_functions_are_orthogonal():
    def product(i, j):
        return quad(
            lambda u: u**2 * FAMILIES["oscillator"](np.array([u]), 3)[0, [i, j]].prod(), 0, 2
        )[0]

    assert [product(0, 2), product(1, 2), product(2, 2)] == pytest.approx(
        [0, 0, product(0, 0)], abs=1e-10
    )
