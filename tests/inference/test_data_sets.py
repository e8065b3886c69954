"""Several data sets in one fit, each with its normalisation and background."""

import numpy as np
import pandas as pd
import pytest

import ppl_models as ppl

from examples import NUCLEUS_RADIUS, QUICK, SPHERE_RG, holds, nucleus, sphere

CURVE = {"kernel": "curve", "min_order": 3, "max_order": 3, "decays": "flat", "outliers": False}
RANGES = (-1, 0.8), (0.2, 2), (-0.5, 1.5)


def sets(*factors, noise=0.05, tilt=0.0):
    """The last one is tilted."""
    rng, found = np.random.default_rng(0), []
    for factor, ends in zip(factors, RANGES, strict=False):
        x = np.linspace(*ends, 25)
        y = 5 + 2 * x - 1.5 * x**2 + tilt * x * (len(found) == len(factors) - 1)
        found.append(ppl.Data(x, factor * rng.normal(y, noise), abs(factor) * noise))
    return found


def test_sets_on_one_scale_fit_as_their_rows_together_do():
    parts = sets(1, 1)
    joined = [np.concatenate([getattr(d, name) for d in parts]) for name in ("x", "y", "sigma")]
    tables = [pd.DataFrame({"x": d.x, "y": d.y, "sigma": d.sigma}) for d in parts]
    options = CURVE | {"noise": "independent"}  # as errors are correlated only within a set
    result = ppl.fit(tables, normalisation=0, **options)
    assert result.log_evidence == pytest.approx(ppl.fit(*joined, **options).log_evidence)
    assert [entry["n_points"] for entry in result.data_sets] == [25, 25]
    assert ppl.fit(parts, **CURVE).hypotheses["normalisation"] < 0.9


@pytest.mark.parametrize("factor", [1.05, 0.3, 1e6])
@pytest.mark.parametrize("normalisation", [None, "free", [0, "free"]])
def test_an_unknown_factor_is_found_and_reported(factor, normalisation):
    result = ppl.fit(sets(1, factor), normalisation=normalisation, **CURVE)
    first, second = result.data_sets
    assert first["factor"] == 1 and abs(second["factor"] - factor) < 4 * second["factor_sd"]
    assert holds(result.quantities["mean_value"], 4.5, 0.02) and second["misfit"] < 2.5
    assert any("disagree in scale" in w for w in result.warnings) == (normalisation is None)
    assert result.predict_data([1.9], 0).mean == pytest.approx(3.385, abs=0.1)


def test_a_stated_normalisation_is_not_biased_low_as_a_covariance_of_y_is():
    x, y = np.linspace(0, 1, 400), np.random.default_rng(0).normal(1, 0.1, 400)
    options = {"kernel": "curve", "max_order": 1, "outliers": False}
    found = ppl.fit(x, y, 0.1, normalisation=0.05, **options).quantities["mean_value"]
    naive = ppl.fit(x, y, covariance=0.01 * np.eye(400) + 0.05**2 * np.outer(y, y), **options)
    assert found.mean == pytest.approx(1, abs=0.025) and found.sd == pytest.approx(0.05, rel=0.1)
    assert naive.quantities["mean_value"].mean < 0.7


@pytest.mark.parametrize(("stated", "factor"), [("free", 3), ("free", 0.02), (0.1, 1), (0.3, 1.2)])
@pytest.mark.slow
def test_a_loose_factor_does_not_explain_the_data_in_the_densitys_place(stated, factor):
    """A wide cloud that the data cannot see must not take the charge, and the factor the data."""
    q, F, sigma = nucleus()
    options = {"kernel": "form-factor", "charge": 1, "outliers": False, "draws": 1000}
    found = ppl.fit(q, factor * F, factor * sigma, normalisation=stated, **options).quantities
    assert holds(found["normalisation"], factor, 0.1)
    assert holds(found["rms_radius"], NUCLEUS_RADIUS, 0.15)


def test_a_charge_fixes_the_scale_of_a_single_free_set():
    q, F, sigma = nucleus()
    # A fixed cut-off would fix the first function's width, and so bias F(0).
    options = {"kernel": "form-factor", "normalisation": "free", **QUICK, "cutoff": (7, 9)}
    found = ppl.fit(q, 3 * F, 3 * sigma, charge=1, **options).quantities
    assert holds(found["normalisation"], 3, 0.1)
    assert holds(found["rms_radius"], NUCLEUS_RADIUS, 0.05)
    with pytest.raises(ppl.InputError, match="fix the function's scale"):
        ppl.fit(q, F, sigma, **options)


@pytest.mark.slow
def test_a_rough_scale_leaves_the_size_of_a_positive_body_alone_and_is_named():
    options = {"kernel": "saxs", "outliers": False, "background": False}
    exact, rough = (ppl.fit(*sphere(), normalisation=sd, **options) for sd in (0, 0.3))
    assert holds(rough.quantities["rg"], SPHERE_RG, 0.03)
    assert [any("known only to" in w for w in r.warnings) for r in (exact, rough)] == [False, True]


def test_an_uncertain_normalisation_leaves_the_prior_scale_of_the_function():
    """Integrated out, a factor's error takes nearly all of the length of the whitened y."""
    results = (ppl.fit(sets(1), normalisation=sd, **CURVE) for sd in (0, 0.05))
    exact, uncertain = (np.median(r.to_arviz(r.best)["prior"]["psi"]) for r in results)
    assert uncertain == pytest.approx(exact, rel=0.3)


def test_each_set_has_its_own_background_in_its_own_unit():
    (q, F, sigma), other = nucleus(0), nucleus(1)[1]
    parts = [ppl.Data(q, F + 0.01, sigma), ppl.Data(q, 20 * other + 1, 20 * sigma)]
    found = ppl.fit(parts, kernel="form-factor", charge=1, background=True, **QUICK).quantities
    assert holds(found["background_1"], 0.01, 0.2) and holds(found["background_2"], 1, 0.2)
    assert holds(found["normalisation_2"], 20, 0.05)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        (sets(1, 1, 1.2), "scale of set 3 disagrees with its stated error"),
        (sets(1, 1, 1, tilt=0.6), "data sets disagree: set 3"),
    ],
)
def test_sets_that_disagree_are_named(parts, message):
    assert any(message in w for w in ppl.fit(parts, normalisation=0.02, **CURVE).warnings)
    assert not any(
        message in w for w in ppl.fit(sets(1, 1, 1), normalisation=0.02, **CURVE).warnings
    )


@pytest.mark.parametrize(
    ("parts", "options", "message"),
    [
        (sets(1, 1), {"normalisation": [0.1] * 3}, "3 values for 2 data sets"),
        (sets(1, 1), {"normalisation": 1.5}, "write 0.015"),
        (sets(1, 1), {"normalisation": "loose"}, "not 'free'"),
        (sets(1) * 2, {}, "count twice"),
        ([*sets(1), ppl.Data([1, 2], [1, 2])], {}, "set 2 has no errors"),
        ([*sets(1), [1, 2]], {}, "each be Data"),
        ([ppl.Data([1, 2], [1, i], unit=unit) for i, unit in enumerate(("s", "ms"))], {}, "units"),
    ],
)
def test_what_cannot_be_pooled_is_refused(parts, options, message):
    with pytest.raises(ppl.InputError, match=message):
        ppl.fit(parts, **options, **CURVE)


@pytest.mark.slow
@pytest.mark.parametrize("sd", [0.015, 0.08])
def test_the_linearised_model_agrees_with_nuts_on_the_multiplicative_one(sd):
    """With some 1,000 effective draws, a mean is good to 0.03 SD and an SD to 3 %."""
    import pymc as pm

    parts = sets(1 + sd, 1 - sd, 1, noise=0.2)
    priors = ppl.Hyperpriors(ppl.Gamma(2, 2), ppl.Gamma(2, 20))
    result = ppl.fit(parts, normalisation=sd, priors=priors, **CURVE)
    data = result.data
    A = np.polynomial.legendre.legvander((2 * data.x - 1) / 3, 2)
    with pm.Model():
        x = pm.Normal("x", sigma=pm.Gamma("psi", 2, 20) ** -0.5, shape=3)
        factors = pm.Normal("n", 1, sd, shape=3)
        mean = factors[np.repeat([0, 1, 2], 25)] * pm.math.dot(A, x)
        pm.Normal("y", mean, data.sigma * pm.Gamma("phi", 2, 2) ** -0.5, observed=data.y)
        trace = pm.sample(3000, chains=2, cores=1, random_seed=0, progressbar=False)["posterior"]
    expected = {f"normalisation_{i + 1}": trace["n"].values[..., i] for i in range(3)}
    for name, draws in (expected | {"mean_value": trace["x"].values[..., 0]}).items():
        assert abs(result.quantities[name].mean - draws.mean()) < 0.2 * draws.std()
        assert result.quantities[name].sd == pytest.approx(draws.std(), rel=0.15)
    exact = ppl.fit(parts, normalisation=0, priors=priors, **CURVE).quantities["mean_value"]
    assert exact.sd < 0.8 * trace["x"].values[..., 0].std()
