"""Truths that rigid candidates miss with confidence. analysis/calibration.py measures coverage."""

import numpy as np
import pytest

import ppl_models as ppl
from ppl_models.fields.registry import resolve_field

from examples import nucleus, regression

Q = np.linspace(0.3, 2.8, 30)
DEFAULTS = resolve_field("form-factor").defaults["families"]


def miss_in_sds(F, radius, families=None):
    """Of the rms radius. Noise-free data, with their errors taken as stated, give its mean."""
    as_stated = ppl.Hyperpriors(noise=ppl.Gamma(1e4, 1e4))
    options = {"charge": 1, "families": families, "priors": as_stated, "draws": 2000}
    found = ppl.fit(Q, F, 0.02 * F + 2e-4, kernel="form-factor", **options).quantities["rms_radius"]
    return abs(radius - found.mean) / found.sd


@pytest.mark.slow
def test_a_dipole_form_factor_needs_the_peaked_family():
    dipole = (1 + (0.6 * Q) ** 2) ** -2, 0.6 * np.sqrt(12)
    smooth = [name for name in DEFAULTS if name != "rounded-laguerre"]
    assert miss_in_sds(*dipole) < 1 < miss_in_sds(*dipole, smooth)


@pytest.mark.slow
def test_a_halo_needs_its_family():
    F = 0.9 * np.exp(-((1.6 * Q) ** 2) / 4) + 0.1 * (1 + Q**2) ** -3
    halo = F, np.sqrt(0.9 * 1.5 * 1.6**2 + 0.1 * 18)
    assert miss_in_sds(*halo, [*DEFAULTS, "halo"]) < 2 < miss_in_sds(*halo)


def test_a_users_weights_join_the_kernels():
    options = {"kernel": "form-factor", "cutoff": 8, "max_order": 2, "draws": 100}
    plain = ppl.fit(*nucleus(), families=list(DEFAULTS), **options).family_probabilities
    found = ppl.fit(*nucleus(), family_prior={"sech": 2}, **options).family_probabilities
    gains = {name: found[name] / plain[name] for name in ("rounded-laguerre", "sech", "bessel")}
    assert np.array([*gains.values()]) / gains["bessel"] == pytest.approx([0.3, 2, 1])


def test_a_window_leaves_out_the_columns_beyond_it():
    A, y = regression(30, 5, noise=1)
    priors = ppl.Hyperpriors(ppl.Gamma(2, 2), ppl.Gamma(2, 2))
    result = ppl.fit_designs({"a": A}, y, decays="window-0-0.35-0.65-0.75", priors=priors)
    expected = ppl.log_evidence(A[:, [0, 1, 3]], y, priors)
    assert result.log_evidence == pytest.approx(expected, abs=5e-3)
    for name in ("window", "window-0.5", "window-0.6-0.4", "window-0-2"):
        with pytest.raises(ppl.InputError, match="unknown decay profile"):
            ppl.fit_designs({"a": A}, y, decays=name)


@pytest.mark.slow
def test_two_peaks_keep_their_log_mean_where_a_flat_prior_loses_it():
    t, s = np.geomspace(0.05, 2000, 40), np.linspace(-6, 12, 901)
    peaks = sum(np.exp(-(((s - np.log(T)) / sd) ** 2) / 2) / sd for T, sd in ((3, 0.4), (48, 0.9)))
    y = np.trapezoid(np.exp(-t[:, None] / np.exp(s)) * peaks, s) / np.trapezoid(peaks, s)
    options = {"kernel": "laplace", "min_order": 24, "max_order": 24, "draws": 1000}
    found, flat = (
        ppl.fit(t, y, 0.005, decays=decays, **options).quantities["log_mean"]
        for decays in (None, "flat")
    )
    assert found.lower < 12 < found.upper and flat.upper < 12
