from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ppl_models as ppl
from ppl_models.sampling.compat import import_quietly, is_legacy

from examples import parabola, regression

CURVE = {"kernel": "curve", "max_order": 5, "decays": "flat"}


def test_probabilities_follow_from_priors_and_bayes_factors():
    result = ppl.fit(*parabola(), order_prior="triangular", outliers=False, **CURVE)
    table = result.compare(3)
    assert list(table.index) == [str(c) for c in result.candidates[:3]]
    orders = np.array([c.order for c in result.candidates[:3]])
    assert table["prior_probability"].to_numpy() == pytest.approx((6 - orders) / 15)
    odds = table["bayes_factor"] * table["prior_probability"] / table["probability"]
    assert odds.to_numpy() == pytest.approx(odds.iloc[0])
    assert table["stacking_weight"].sum() == pytest.approx(1) and table["elpd_diff"].max() == 0
    assert result.compare(1)["stacking_weight"].tolist() == [1]


def test_differences_are_exact_where_importance_sampling_fails():
    x = np.linspace(-1, 1, 9)
    y = np.random.default_rng(0).normal(np.exp(2 * x), 1e-5)
    result = ppl.fit(x, y, kernel="curve", min_order=7, max_order=9, decays="flat")
    table, exact = result.compare(3), np.array([*map(result.exact_loo, result.candidates[:3])])
    assert table["pareto_k_high"].min() > 0 and set(table["refitted"]) == {9}
    differences = exact - exact[exact.sum(axis=1).argmax()]
    assert table["elpd_diff"].to_numpy() == pytest.approx(differences.sum(axis=1))
    assert table["elpd_diff_se"].to_numpy() == pytest.approx(3 * differences.std(axis=1))


def test_under_positivity_an_influential_point_is_refitted():
    """The last datum alone measures the third coefficient."""
    A = np.abs(regression(14, 3)[0])
    A[:, 2] = 40 * np.eye(14)[-1]
    y = np.random.default_rng(1).normal(A @ [1, 0, 1], 0.3)
    priors = ppl.Hyperpriors(ppl.Gamma(4, 4), ppl.Gamma(3, 3))

    def fit(rows):
        options = {"priors": priors, "positive": "coefficients"}
        return ppl.fit_designs({"a": A[rows]}, y[rows], 0.3, **options)

    whole = fit(slice(None))
    each = [whole.log_evidence - fit(np.arange(14) != i).log_evidence for i in range(14)]
    row = whole.compare(1).iloc[0]
    assert 1 <= row["refitted"] < 7 and row["elpd_psis"] == pytest.approx(sum(each), abs=0.4)
    with pytest.warns(UserWarning, match="Pareto"):
        plain = import_quietly("arviz").loo(whole.to_arviz(whole.best))
    assert abs((plain.elpd_loo if is_legacy() else plain.elpd) - sum(each)) > 1


def test_arvizs_settings_change_nothing():
    az, options = import_quietly("arviz"), {"positive": "function", "draws": 400, **CURVE}
    x, y, sigma = parabola()
    usual = ppl.fit(x, y + 3, sigma, **options).compare(2)
    settings = {"stats.ic_scale": "deviance"} if is_legacy() else {"stats.round_to": 0}
    with az.rc_context(settings | {"stats.ic_compare_method": "pseudo-bma"}):
        assert ppl.fit(x, y + 3, sigma, **options).compare(2).equals(usual)


def test_a_table_that_was_saved_with_unreliable_values_is_made_again():
    loaded = ppl.load(Path(__file__).parents[1] / "saved" / "format-1-pymc6.nc")
    table = loaded.compare(len(loaded.to_dict()["comparison"]))
    assert table["elpd_psis"].to_numpy() == pytest.approx(table["elpd_exact"])


def test_a_value_is_displayed_once_and_beside_arvizs_own_estimate():
    result = ppl.fit(*parabola(), outliers=False, noise="independent", **CURVE)
    table = result.compare(2)
    with pd.option_context("display.max_columns", None):
        shown = repr(table), table._repr_html_(), str(table.T)
    assert all("elpd_exact" in text and "elpd_psis" not in text for text in shown)
    assert table["elpd_psis"].to_numpy() == pytest.approx(table["elpd_exact"])
    assert "elpd_psis" in table.to_csv() and "elpd_psis" in repr(table[["elpd_psis"]])
    assert 0 < np.abs(table["elpd_arviz"] - table["elpd_exact"]).max() < 0.5
    # Control: where the two differ, both are shown.
    assert "elpd_psis" in repr(table.assign(elpd_exact=np.nan).T)
