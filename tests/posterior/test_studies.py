import numpy as np
import pytest

import ppl_models as ppl

from examples import parabola, sphere


def test_sensitivity_rows_are_refits_under_the_changed_prior():
    def fit(noise=1.0, coefficients=1.0, **options):
        priors = ppl.Hyperpriors(ppl.Gamma(2, noise), ppl.Gamma(2, coefficients))
        options |= {"max_order": 5, "priors": priors, "outliers": False, "noise": "independent"}
        return ppl.fit(*parabola(), kernel="curve", **options)

    table = fit().sensitivity()
    refits = [fit(), fit(0.01), fit(100), fit(1, 0.01), fit(1, 100)]
    refits += [fit(order_prior=name) for name in ("triangular", "quadratic")]
    assert list(table["log_evidence"]) == pytest.approx([r.log_evidence for r in refits])
    assert list(table["mean_value_sd"]) == pytest.approx(
        [r.quantities["mean_value"].sd for r in refits], rel=0.05
    )


def test_so_they_are_under_positivity():
    def fit(noise=2.0, coefficients=2e-6):
        priors = ppl.Hyperpriors(ppl.Gamma(2, noise), ppl.Gamma(2, coefficients))
        options = {"families": "b-spline", "max_order": 9, "cutoff": 70, "background": False}
        options["noise"] = "independent"
        return ppl.fit(*sphere(), kernel="saxs", priors=priors, outliers=False, **options)

    table = fit().sensitivity()[1:5]
    refits = [fit(0.02), fit(200), fit(2, 2e-8), fit(2, 2e-4)]
    assert np.ptp(table["log_evidence"]) > 5
    assert list(table["log_evidence"]) == pytest.approx([r.log_evidence for r in refits], abs=0.3)
    for (_, row), refit in zip(table.iterrows(), refits, strict=True):
        assert abs(row["rg"] - refit.quantities["rg"].mean) < 0.25 * row["rg_sd"]


@pytest.mark.parametrize("order", [2, 3])
def test_predictive_checks_expose_too_low_an_order(order):
    result = ppl.fit(*parabola(), kernel="curve", max_order=order, noise="independent")
    p_value = result.predictive_checks().loc[("posterior", "correlation of neighbours"), "p_value"]
    assert (p_value < 0.01) == (order == 2)
