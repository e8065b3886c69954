from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import ppl_models as ppl
from ppl_models.sampling.compat import import_quietly, is_legacy

from examples import QUICK, nucleus, parabola, regression

pytestmark = pytest.mark.filterwarnings("ignore:Estimated shape parameter")
GROUPS = ("posterior", "prior", "posterior_predictive", "log_likelihood", "observed_data")


@pytest.fixture(scope="module")
def az():
    return import_quietly("arviz")


def test_arviz_takes_any_candidate_unchanged(az, fitted):
    converted = {str(c): fitted.to_arviz(c) for c in fitted.candidates[:2]}
    for data in converted.values():
        assert all(len(data[group].data_vars) for group in GROUPS)
        assert data["posterior"]["x"].dims == ("chain", "draw", "coefficient")
        assert data["log_likelihood"]["y"].dims == ("chain", "draw", "datum")
    assert {"phi", "psi", "x[1]", "rms_radius"} <= set(az.summary(data).index)
    assert set(az.compare(converted).index) == set(converted)
    az.plot_forest(data, var_names=["x"])
    az.plot_trace(data, var_names=["phi"])
    if hasattr(az, "plot_ppc"):
        az.plot_ppc(data, num_pp_samples=5, random_seed=0)
    else:
        az.plot_ppc_dist(data, num_samples=5)
    assert len(plt.get_fignums()) == 3
    plt.close("all")


def test_the_average_converts_with_its_function_and_quantities(fitted):
    data = fitted.to_arviz()
    posterior = data["posterior"]
    assert float(posterior["rms_radius"].mean()) == pytest.approx(
        fitted.quantities["rms_radius"].mean
    )
    mean = posterior["f"].mean(("chain", "draw")).values
    assert mean == pytest.approx(fitted.predict(posterior["r"].values).mean, abs=1e-4)
    assert all(len(data[group].data_vars) for group in GROUPS)


def test_the_pointwise_likelihood_is_that_of_the_draws():
    A, y = regression()
    result = ppl.fit_designs({"a": A}, y, 0.3, draws=100)
    data = result.to_arviz(result.best)
    x, phi = (data["posterior"][name].values for name in ("coefficients", "phi"))
    expected = stats.norm.logpdf(y, x @ A.T, 0.3 / np.sqrt(phi)[..., None])
    assert data["log_likelihood"]["y"].values == pytest.approx(expected)


@pytest.mark.usefixtures("quick_smc")
def test_a_sampled_posterior_brings_its_statistics_and_can_be_written(az, tmp_path):
    result = ppl.fit(*nucleus(), kernel="form-factor", charge=1, **QUICK)
    data = result.to_arviz(sampler="smc")
    assert data["sample_stats"]["beta"].values[:, -1] == pytest.approx(1)
    assert az.summary(data, var_names=["phi", "psi"])["r_hat"].astype(float).max() < 1.02
    assert len(az.loo(data, pointwise=True).pareto_k) == 30
    data.to_netcdf(str(tmp_path / "smc.nc"))
    row = result.compare().iloc[0]
    assert abs(row["smc_estimate"] - row["variant_log_evidence"]) < 5 * row["smc_error"]


def test_exact_loo_matches_arviz_where_pareto_k_is_small(az):
    result = ppl.fit(*parabola(), kernel="curve", max_order=4, decays="flat", draws=8000)
    converted = result.to_arviz(result.best)
    loo = az.loo(converted, pointwise=True)
    weights = np.exp(-converted["log_likelihood"]["y"].values).reshape(8000, -1)
    error = weights.std(axis=0) / weights.mean(axis=0) / np.sqrt(8000)
    pointwise = np.asarray(loo.elpd_i if hasattr(loo, "elpd_i") else loo.loo_i)
    assert np.max(loo.pareto_k) < 0.7
    assert np.all(np.abs(result.exact_loo() - pointwise) < 5 * error)
    assert result.exact_loo(result.candidate("legendre", 2)) != pytest.approx(pointwise, abs=0.5)


def test_the_last_stage_holds_every_chains_evidence():
    loaded = ppl.load(Path(__file__).parents[1] / "saved" / "format-1-pymc6.nc")
    run = loaded.checks[0].smc
    assert np.isnan(run.running_log_evidence[:, -1]).any()
    last = loaded.to_arviz(sampler="smc")["sample_stats"]["log_marginal_likelihood"].values[:, -1]
    assert logsumexp(last) - np.log(len(last)) == pytest.approx(run.log_evidence)


def test_the_summary_has_equal_tails_whatever_the_stack(fitted):
    psi = fitted.to_arviz(fitted.best)["posterior"]["psi"].values
    row = fitted.summary(fitted.best).loc["psi"]
    assert list(row.index[:4]) == ["mean", "sd", "eti95_lb", "eti95_ub"]
    assert list(row.iloc[2:4]) == pytest.approx(np.quantile(psi, [0.025, 0.975]), rel=0.01)
    assert row["hdi_97.5%"] < row["eti95_ub"]


def test_power_scaling_tells_a_prior_in_conflict_from_a_harmless_one(az):
    def sensitivity(noise, candidate):
        priors = ppl.Hyperpriors(noise)
        result = ppl.fit(*parabola(), kernel="curve", max_order=4, decays="flat", priors=priors)
        data = result.to_arviz(result.best if candidate else None)
        if is_legacy():
            return float(az.psens(data, var_names=["phi"]))
        return float(az.psense(data, var_names=["phi"])["phi"])

    for candidate in (True, False):
        assert sensitivity(ppl.Gamma(40, 2), candidate) > 0.2
        assert sensitivity(ppl.Gamma(0.9, 0.01), candidate) < 0.05
