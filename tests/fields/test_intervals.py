"""Truths that rigid candidates miss with confidence. analysis/calibration.py measures coverage."""

import numpy as np
import pytest

import ppl_models as ppl

from examples import nucleus, regression

Q = np.linspace(0.3, 2.8, 30)
AS_STATED = ppl.Hyperpriors(noise=ppl.Gamma(1e4, 1e4))


def miss_in_sds(F, radius, **more):
    """Of the rms radius. Noise-free data, with their errors taken as stated, give its mean."""
    options = {"charge": 1, "priors": AS_STATED, "draws": 2000, **more}
    found = ppl.fit(Q, F, 0.02 * F + 2e-4, kernel="form-factor", **options).quantities["rms_radius"]
    return abs(radius - found.mean) / found.sd


@pytest.mark.slow
def test_a_dipole_form_factor_keeps_its_radius_where_gaussian_tails_lose_it():
    dipole = (1 + (0.6 * Q) ** 2) ** -2, 0.6 * np.sqrt(12)
    assert miss_in_sds(*dipole) < 1 < miss_in_sds(*dipole, families="oscillator", outskirts=False)


def test_a_users_weights_join_a_fields():
    kernel = ppl.Kernel(lambda x, r: np.cos(x * r), (0, 5), families=["sine", "cosine", "legendre"])
    options = {"kernel": kernel, "max_order": 2, "draws": 100, "outliers": False}
    plain = ppl.fit(*nucleus(), **options).family_probabilities
    kernel.defaults["family_prior"] = {"sine": 0.3}
    found = ppl.fit(*nucleus(), family_prior={"cosine": 2}, **options).family_probabilities
    gains = np.array([found[name] / plain[name] for name in ("sine", "cosine", "legendre")])
    assert gains / gains[2] == pytest.approx([0.3, 2, 1])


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
    options = {"kernel": "laplace", "draws": 1000, "noise": "independent"}
    found, flat = (
        ppl.fit(t, y, 0.005, priors=AS_STATED, **more, **options).quantities["log_mean"]
        for more in ({}, {"decays": "flat", "min_order": 24, "max_order": 24})
    )
    assert found.lower < 12 < found.upper and flat.upper < 12
