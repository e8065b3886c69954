"""Smeared designs against closed forms and SciPy's quadrature."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import erfc

import ppl_models as ppl
from ppl_models.fields.registry import resolve_field
from ppl_models.model.smearing import smeared

from examples import SPHERE_RG, holds, parabola, sphere, sphere_intensity


@given(st.floats(0.1, 200), st.floats(0.001, 0.2))
def test_a_gaussian_damps_a_wave_by_its_fourier_transform(frequency, width):
    x = np.linspace(-1, 1, 7)
    found = smeared(lambda x: 2 + np.cos(frequency * x)[:, None], x, np.full(7, width))[:, 0]
    damping = np.exp(-((frequency * width) ** 2) / 2)
    assert found == pytest.approx(2 + damping * np.cos(frequency * x), abs=3e-5)


def test_each_row_has_its_own_slit_or_width_or_none():
    q, widths = np.array([0.01, 0.05, 0.1, 0.2]), np.array([-0.15, 0, -0.01, 0.01])
    found = smeared(lambda q: sphere_intensity(q)[:, None], q, widths)[:, 0]
    slit = [
        quad(lambda u, i=i: sphere_intensity(np.hypot(q[i], widths[i] * u)), 0, 1) for i in (0, 2)
    ]
    assert found[[0, 2]] == pytest.approx([value for value, _ in slit], rel=1e-5)
    assert found[1] == pytest.approx(sphere_intensity(0.05), rel=1e-12)


def test_a_decay_starts_at_zero_under_its_resolution():
    t, width, response = np.array([0.0, 0.1, 0.5, 3]), 0.2, resolve_field("laplace").response
    found = smeared(lambda t: response(t[:, None], 0.5), t, np.full(4, width))[:, 0]
    expected = np.exp(2 * width**2 - 2 * t) * erfc((2 * width - t / width) / np.sqrt(2)) / 2
    assert found == pytest.approx(expected, rel=1e-5)


def test_a_kernel_that_fails_within_the_resolution_is_refused():
    with np.errstate(all="ignore"), pytest.raises(ppl.InputError, match="within the resolution"):
        smeared(lambda x: np.log(x)[:, None], np.array([0.1, 1]), np.full(2, 0.1))


@pytest.mark.parametrize("kernel", ["curve", ppl.Kernel(lambda x, r: (x * r) ** 2, (0, 1))])
def test_any_kernel_is_smeared_at_the_data_and_between_them(kernel, tmp_path):
    """A Gaussian of SD 0.5 adds 0.25 to x²."""
    x = np.linspace(-1, 2, 30)
    y = np.random.default_rng(0).normal(x**2 + 0.25, 0.01)
    options = {"families": "legendre", "max_order": 3, "draws": 400, "resolution": 0.5}
    ppl.fit(x, y, 0.01, kernel=kernel, **options).save(tmp_path / "r.nc")
    result = ppl.load(tmp_path / "r.nc", kernel=None if kernel == "curve" else kernel)
    ideal = result.functional(lambda f: f(1.0) if kernel == "curve" else f.integral(np.square))
    assert holds(ideal, 1, 0.02)
    assert result.predict_data([0.05], 0).mean == pytest.approx(0.2525, abs=0.015)
    assert "a Gaussian of SD 0.5" in result.notes[-1]


def test_a_slit_is_undone_and_ignoring_it_is_wrong():
    q, _, sigma = sphere()
    slit = np.mean([sphere_intensity(np.hypot(q, u)) for u in np.arange(0.0005, 0.1, 0.001)], 0)
    data = ppl.Data(q, np.random.default_rng(0).normal(slit, sigma / 2), sigma / 2, resolution=-0.1)
    options = {"kernel": "saxs", "cutoff": 64, "max_order": 9, "draws": 400}
    found, ignored = ppl.fit(data, **options), ppl.fit(data, resolution=0, **options)
    assert holds(found.quantities["i0"], 1, 0.03) and holds(found.quantities["rg"], SPHERE_RG, 0.03)
    assert ignored.quantities["i0"].upper < 0.7
    assert any("own resolution is not used" in note for note in ignored.notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"resolution": 1, "slit": 1}, "not both"), ({"resolution": [1, 2]}, "unequal numbers")],
)
def test_an_unusable_resolution_is_refused(options, message):
    with pytest.raises(ppl.InputError, match=message):
        ppl.fit(*parabola(), kernel="curve", **options)
