"""Correlated and varying errors: their evidence by other routes, and what a result says of them."""

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter
from scipy.special import logsumexp

import ppl_models as ppl
from ppl_models.api.result import record_of
from ppl_models.core.r_factors import BLOCK_ROWS
from ppl_models.model.choices.sizes import Sizes
from ppl_models.tuning import MOST_ESTIMATES

from examples import SPHERE_RG, holds, parabola, sphere_intensity, write_table

PRIORS = ppl.Hyperpriors(ppl.Gamma(2, 2), ppl.Gamma(2, 8))
LINE = {"kernel": "curve", "min_order": 2, "max_order": 2, "decays": "flat", "outliers": False}
FEW = {"kernel": "curve", "max_order": 5, "decays": "flat", "draws": 1000}
X = np.linspace(0, 1, 150)


def autoregression(rho, count, seed=0):
    shocks = np.random.default_rng(seed).standard_normal(count + 100) * np.sqrt(1 - rho**2)
    return lfilter([1], [1, -rho], shocks)[100:]


def line_evidence(x, y, covariance):
    root, design = np.linalg.cholesky(covariance), np.column_stack([0 * x + 1, 2 * x - 1])
    white = np.linalg.solve(root, np.column_stack([design, y]))
    return ppl.log_evidence(white[:, :2], white[:, 2], PRIORS) - np.log(np.diagonal(root)).sum()


@pytest.mark.parametrize("rho", [0.3, 0.8])
def test_the_evidence_is_the_integral_over_the_strength(rho):
    x = X[::3] / X[-3]
    y, gaps = 1 + x + autoregression(rho, 50), np.abs(np.subtract.outer(*[np.arange(50)] * 2))
    ranges = {False: (1.9, 0.03 * 150 / 50), True: (1.7, 0.1 * 150 / 50)}
    each = [
        line_evidence(x, y, (1 + smooth * rate * gaps) * np.exp(-rate * gaps))
        for smooth, ends in ranges.items()
        for rate in np.geomspace(*ends, 41)[1::2]
    ]
    correlated, plain = logsumexp(each) - np.log(40), line_evidence(x, y, np.eye(50))
    whole = np.logaddexp(correlated + np.log(0.25), plain + np.log(0.75))
    weighed, imposed, ruled_out = (
        ppl.fit(x, y, 1.0, priors=PRIORS, noise=noise, **LINE)
        for noise in (None, "correlated", "independent")
    )
    assert ruled_out.log_evidence == pytest.approx(plain) and not ruled_out.hypotheses
    # The fit has a few cells of the rate, each 2.5 standard errors wide.
    assert imposed.log_evidence == pytest.approx(correlated, abs=0.25)
    assert weighed.log_evidence == pytest.approx(whole, abs=0.25)
    share = 0.25 * np.exp(correlated - whole)
    assert weighed.hypotheses["correlated"] == pytest.approx(share, abs=0.07)
    assert imposed.hypotheses["correlated"] == 1


def test_the_weight_of_a_size_profile_is_the_integral_over_its_coefficient():
    x, ramp = X[::3] / X[-3], np.sqrt(12) * (np.arange(50) - 24.5) / 50
    y = np.random.default_rng(0).normal(1 + x, 0.6 * np.exp(0.7 * ramp))
    grid = np.linspace(-0.3, 1.7, 41)
    sizes = (np.exp(2 * c * ramp) / np.mean(np.exp(2 * c * ramp)) for c in grid)
    each = [line_evidence(x, y, np.diag(variances)) for variances in sizes]
    expected = logsumexp(each + stats.norm.logpdf(grid)) + np.log(0.05 * 0.75 * 0.25 / 4)
    evidences = record_of(ppl.fit(x, y, priors=PRIORS, **LINE)).evidences
    values = [system.hypothesis.values for system in evidences.table.systems]
    own = [each["varying"] == 1 and not each["correlated"] for each in values]
    found = evidences.log_total + np.log(evidences.system_probabilities @ own)
    assert found == pytest.approx(expected, abs=0.3)


@pytest.mark.slow
def test_intervals_hold_under_autoregression_only_if_it_is_weighed():
    def covered(noise):
        data = (1 + X + 0.1 * autoregression(0.8, 150, seed) for seed in range(30))
        fits = (ppl.fit(X, y, 0.1, noise=noise, draws=400, **LINE) for y in data)
        means = (fit.quantities["mean_value"] for fit in fits)
        return sum(mean.lower < 1.5 < mean.upper for mean in means)

    assert covered(None) >= 25 > 22 > covered("independent")


def test_on_an_uneven_grid_errors_may_be_correlated_by_their_distance():
    rng = np.random.default_rng(0)
    x = rng.random(150)
    errors = np.linalg.cholesky(np.exp(-np.abs(x[:, None] - x) / 0.02)) @ rng.standard_normal(150)
    result = ppl.fit(x, x + errors, 1.0, **LINE)
    assert record_of(result).evidences.leading_system.hypothesis.values["correlated"].by_distance
    assert result.noise["correlation"] == pytest.approx(np.exp(-1 / 3), abs=0.17)


@pytest.mark.parametrize("count", [15, pytest.param(150, marks=pytest.mark.slow)])
def test_errors_that_are_a_share_of_y_do_not_stand_in_for_the_signal(count):
    t = np.linspace(0.1, 10, count)
    y = np.exp(-t / 3) * np.random.default_rng(0).normal(1, 0.05, count)
    options = {"families": "lines", "max_order": 1, "outliers": False, "draws": 400}
    result = ppl.fit(t, y, 0.05 * y, kernel="laplace", **options)
    assert holds(result.quantities["total"], 1, 0.2)


def test_errors_that_follow_the_signal_do_not_stand_in_for_it():
    """A cycle that wanders, like that of sunspots, is also as smooth as correlated errors."""
    rng, t = np.random.default_rng(2), np.arange(120)
    root = lfilter([1], [1, -1.6, 0.9], rng.standard_normal(220))[100:]
    signal = (root + 2 * root.std()) ** 2
    errors = 0.5 * np.sqrt(signal + 1) * rng.standard_normal(120)
    result = ppl.fit(t, signal + errors, kernel="curve", families="smooth", outliers=False)
    assert holds(result.quantities["mean_value"], signal.mean(), 0.1)
    assert np.std(result.predict(t).mean - signal) < signal.std() / 4


@pytest.mark.parametrize(
    "stated", [{}, {"noise": "correlated"}, {"noise": "varying"}], ids=["open", "rho", "sizes"]
)
def test_correlated_errors_never_follow_the_signal(stated):
    signal = 1 + 19 * (2 * X - 1) ** 2
    y = signal * (1 + 0.01 * autoregression(0.5, 150))
    result = ppl.fit(X, y, **stated, **FEW)
    values = [each.hypothesis.values for each in record_of(result).evidences.table.systems]
    assert not any(each["correlated"] and each["varying"] == "power" for each in values)
    assert result.noise["kind"] == "correlated and varying"
    assert holds(result.quantities["mean_value"], 1 + 19 / 3, 0.03)


def test_errors_are_correlated_only_within_a_data_set():
    sets = [ppl.Data(X, X + autoregression(0.7, 150, seed), 1.0) for seed in (0, 1)]
    result = ppl.fit(sets, normalisation=0, **LINE)
    noise = record_of(result).evidences.leading_system.noise
    assert np.abs(noise.solve(np.eye(300))[:150, 150:]).max() < 1e-12
    assert result.noise["correlation"] == pytest.approx(0.7, abs=0.15)


@pytest.mark.slow
def test_shared_pixels_are_not_taken_for_aggregates():
    q = np.linspace(0.008, 0.25, 300)
    signal, shocks = sphere_intensity(q), np.random.default_rng(0).standard_normal(304)
    sigma = 0.01 * signal + 3e-4
    y = signal + sigma * np.convolve(shocks, [1, 4, 6, 4, 1], "valid") / np.sqrt(70)
    result = ppl.fit(q, y, sigma, kernel="saxs")
    assert holds(result.quantities["rg"], SPHERE_RG, 0.03) and result.noise["kind"] == "correlated"
    assert not any("aggregates" in warning for warning in result.warnings)


@pytest.mark.parametrize("cause", ["x", "signal"])
def test_predictions_residuals_and_leave_one_out_use_the_local_size(cause):
    signal = 1 + 19 * (X if cause == "x" else (2 * X - 1) ** 2)
    sd = 0.01 * (20 ** (1 - X) if cause == "x" else signal)
    y = np.random.default_rng(0).normal(signal, sd)
    result, plain = (ppl.fit(X, y, noise=noise, **FEW) for noise in (None, "independent"))

    def errors(fit):
        band = fit.predict_data(X[1:] - 0.003)
        return np.abs(np.log((band.upper - band.lower) / (3.92 * sd[1:])))

    assert result.hypotheses["varying"] > 0.99 and errors(result).max() < 0.7 < errors(plain).max()
    for part in np.split(record_of(result).residuals[1], 3):
        assert part.std() == pytest.approx(1, abs=0.35)
    ideal = stats.norm.logpdf(y, signal, sd).sum()
    assert result.exact_loo().sum() > ideal - 12 > plain.exact_loo().sum()
    moved = result.pymc_data(X[[0, 75]])["new_data"]["sigma"] * result.noise_scale
    assert np.log(moved / sd[[0, 75]]) == pytest.approx(0, abs=0.7)
    if cause == "signal":
        assert result.noise["power"] == pytest.approx(1, abs=0.25)


def test_a_profile_settles_on_more_rows_than_are_scanned(monkeypatch):
    """Those rows have a level of their own, which the profile must not chase."""
    estimate, rounds = Sizes.estimate, []
    monkeypatch.setattr(Sizes, "estimate", lambda *a: rounds.append(a[1]) or estimate(*a))
    x = np.linspace(0, 1, 20_000)
    y = np.random.default_rng(0).normal(1 + x, 0.01 * 20**x)
    options = {"families": "legendre", "max_order": 2, "outliers": False}
    noise = ppl.fit(x, y, kernel="curve", noise="varying", **options).noise
    error = np.sqrt(12 / (2 * BLOCK_ROWS))  # of a slope in ln SD
    assert abs(np.log(noise["largest_sd"] / noise["smallest_sd"] / 20)) < 4 * error
    assert 0 < rounds.count(1) < MOST_ESTIMATES / 4


def test_data_sets_without_errors_may_differ_in_their_noise():
    rng = np.random.default_rng(0)
    sets = [ppl.Data(X, rng.normal(X, sd)) for sd in (0.01, 0.1)]
    noise = ppl.fit(sets, normalisation=0, **LINE).noise
    assert [noise["smallest_sd"], noise["largest_sd"]] == pytest.approx([0.01, 0.1], rel=0.35)


def test_a_stretch_of_equal_values_keeps_the_error_of_rounding():
    y = np.round(np.random.default_rng(0).normal(0, 8 * np.maximum(X - 0.4, 0)))
    assert ppl.fit(X, y, **FEW).noise["smallest_sd"] > 0.1


@pytest.mark.parametrize("factor", [4, 300])
def test_errors_that_are_far_too_large_are_not_taken_for_correlated_ones(factor):
    x, y, sigma = parabola(m=80)
    result = ppl.fit(x, y, factor * sigma, **FEW)
    assert result.noise["kind"] == "independent"
    assert result.noise_scale == pytest.approx(1 / factor, rel=0.3)
    assert any("look too large" in warning for warning in result.warnings)


@pytest.mark.parametrize("seed", range(2))
def test_pure_noise_and_heavy_tails_are_no_misfit(seed):
    rng = np.random.default_rng(seed)
    (warning,) = ppl.fit(X, rng.standard_normal(150), **FEW).warnings
    assert "no signal" in warning
    warnings = ppl.fit(X, 0.3 * X + rng.standard_t(2, 150), **FEW).warnings
    assert not any("No candidate fits" in warning for warning in warnings)


def test_the_noise_scale_of_a_few_points_is_not_that_of_the_models_that_pass_through_them():
    x = np.arange(10.0)
    y = np.random.default_rng(0).normal(1 + 2 * x, 0.5)
    spread = np.sqrt(np.polyfit(x, y, 1, full=True)[1][0] / 8)
    options = {"kernel": "curve", "max_order": 16, "draws": 1000}
    result, plain = (ppl.fit(x, y, noise=noise, **options) for noise in (None, "independent"))
    # These errors happen to be smooth, so that a wavy function with less noise is a real rival.
    assert spread / 5 < result.noise_scale < 2 * spread
    assert result.noise["scale_lower"] < 0.5 < result.noise["scale_upper"]
    assert any("as many functions as data" in warning for warning in plain.warnings)


@pytest.fixture(scope="module")
def both():
    """Correlated and varying, with one wild point."""
    y = 1 + X + 0.01 * 15**X * autoregression(0.7, 150) + (np.arange(150) == 40)
    return ppl.fit(X, y, **FEW)


def test_the_result_names_its_noise_and_keeps_it_when_saved(both, tmp_path):
    assert both.noise["kind"] == "correlated and varying"
    assert [point["row"] for point in both.outliers if point["probability"] > 0.5] == [41]
    text = " ".join(str(both).split())
    assert "The SD runs from" in text and "errors are correlated by" in text
    both.save(tmp_path / "r.nc")
    loaded = ppl.load(tmp_path / "r.nc")
    assert loaded.to_dict() == both.to_dict()
    assert loaded.predict_data([0.5]).upper == pytest.approx(both.predict_data([0.5]).upper)
    assert loaded.exact_loo() == pytest.approx(both.exact_loo())


@pytest.mark.usefixtures("quick_smc")
def test_smc_confirms_it(both, tmp_path):
    both.save(tmp_path / "r.nc")
    (check,) = ppl.load(tmp_path / "r.nc").check()
    assert check.agrees and "correlated" in check.candidate.assumes


def test_the_flag_and_the_columns_of_a_batch(run, tmp_path):
    path = write_table(tmp_path / "a.csv", X, X + autoregression(0.7, 150), header="x,y")
    flags = "--kernel curve --max-order 2 --draws 200 --noise".split()
    assert run("fit", path, *flags, "independent", "--smc", 0, "--json").json["hypotheses"] == {}
    (row,) = ppl.fit_batch([path], noise="correlated", **LINE).to_dict("records")
    assert row["noise"] == "correlated" and row["correlated_probability"] == 1
    assert row["noise_correlation"] == pytest.approx(0.7, abs=0.2)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"noise": "pink"}, "independent"),
        ({"noise": "varying", "method": "laplace"}, "exact method"),
        ({"noise": "correlated", "covariance": np.eye(150) + 1}, "already says"),
    ],
)
def test_a_noise_that_cannot_be_had_is_refused(options, words):
    with pytest.raises(ppl.InputError, match=words):
        ppl.fit(X, X, kernel="curve", **options)
