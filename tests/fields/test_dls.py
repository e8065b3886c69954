import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ppl_models as ppl
from ppl_models.api.result import record_of
from ppl_models.fields.dls.cumulants import cumulants
from ppl_models.fields.dls.field import Dls, is_named_g1
from ppl_models.fields.dls.noise import correlator_noise, speckle_covariance
from ppl_models.fields.laplace import Laplace
from ppl_models.model.settings import Settings

from examples import holds, write_table

OPTICS = {
    "angle": 90,
    "wavelength": 632.8,
    "temperature": 293.15,
    "viscosity": 1.002,
    "refractive_index": 1.333,
}
# By hand: D = kT / 6πηR = 4.286e-12 m²/s for R = 50 nm, and q = 1.8718e7 / m.
DECAY_TIME = 1e3 / (4.286e-12 * 1.8718e7**2)  # ms
LAGS = np.geomspace(1e-3, 100, 28)
FEW = {"families": "lines", "max_order": 1, "outliers": False, "draws": 400}


def curve(lags=LAGS, width=0.0, baseline=0.0, noise=1e-3):
    u = np.linspace(-5, 5, 41)
    shares = np.exp(-(u**2) / 2)
    field = np.exp(-lags[:, None] / (DECAY_TIME * np.exp(width * u))) @ shares / shares.sum()
    return np.random.default_rng(0).normal(0.8 * field**2 + baseline, noise)


@pytest.mark.parametrize("baseline", [0.004, 1.0])
def test_a_table_of_g2_or_of_g2_less_one_gives_the_size(baseline):
    found = ppl.fit(LAGS, curve(baseline=baseline), kernel="dls", unit="ms", **OPTICS, **FEW)
    assert holds(found.quantities["rh"], 50, 0.02) and found.quantities["rh"].unit == "nm"
    assert holds(found.quantities["beta"], 0.8, 0.01)
    assert abs(found.quantities["background"].mean - baseline) < 2e-3


def test_laplace_gives_half_the_time_and_says_so(run, tmp_path):
    path = write_table(tmp_path / "g2.csv", LAGS, curve(), header="lag,g2-1")
    flags = "--families lines --max-order 1 --outliers no --draws 400 --smc 0 --json".split()
    wrong, right = (run("fit", path, "--kernel", k, *flags).json for k in ("laplace", "dls"))
    assert wrong["quantities"]["log_mean"]["mean"] == pytest.approx(DECAY_TIME / 2, rel=0.02)
    assert "--kernel dls" in wrong["warnings"][0]
    assert right["quantities"]["decay_time"]["mean"] == pytest.approx(DECAY_TIME, rel=0.02)


@pytest.mark.parametrize(
    ("names", "warned"),
    [
        (("tau", "G2(t)-1"), True),
        (("t", "g₂ − 1"), True),
        (("time", "Correlation"), True),
        (("lag time", "y"), True),
        (("lag", "g1"), False),
        (("delay", "signal"), False),
        (("t", "avg2"), False),
    ],
)
def test_which_names_look_like_an_intensity_correlation(names, warned):
    assert any(Laplace().cautions(ppl.Data(LAGS, curve(), names=names), Settings())) == warned


@given(st.floats(0.1, 0.4), st.floats(-1, 1))
def test_the_quantities_of_a_log_normal_distribution(width, centre):
    def bell(j, u):
        return np.exp(-(((12 * u - 6 - centre) / width) ** 2) / 2)

    place = {"interval": (np.exp(-6), np.exp(6))}
    data, f = ppl.simulate([0, 1], [1.0], kernel="dls", family=bell, **place)
    assert data.y[0] == pytest.approx(2 * np.pi * width**2, rel=1e-6)
    assert Dls.quantities["decay_time"][0](f) == pytest.approx(np.exp(centre - width**2 / 2))
    assert Dls.quantities["pdi"](f) == pytest.approx(np.expm1(width**2), rel=1e-3)


def test_a_curve_that_has_not_decayed_is_warned_of():
    short, free = ppl.Data(LAGS[:14], curve()[:14]), Settings(background=True)
    assert any(Dls().cautions(short, free))
    assert not any(Dls().cautions(short, Settings(background=False)))
    assert not any(Dls().cautions(ppl.Data(LAGS, curve()), free))


def test_which_names_are_those_of_g1():
    assert all(map(is_named_g1, ["g1", "G_1(t)", "|g₁|", "g(1)", "g1 = sqrt(g2-1)"]))
    assert not any(map(is_named_g1, ["g2-1", "g1^2", "|g₁|²", "g1 squared", "avg1", "g10", "y"]))


def test_a_column_named_g1_is_fitted_as_that(tmp_path):
    y = np.random.default_rng(0).normal(np.exp(-LAGS / DECAY_TIME), 1e-3)
    data = ppl.Data(LAGS, y, names=("lag", "g1"))
    result = ppl.fit(data, kernel="dls", unit="ms", **OPTICS, **FEW)
    assert holds(result.quantities["rh"], 50, 0.02) and not result.warnings
    classic = {row["quantity"]: row["value"] for row in result.classic}
    assert classic == pytest.approx({"rh": 50, "z_average": 100, "pdi": 0}, rel=0.02, abs=0.04)
    assert result.peaks[0]["share"] == 1 and " share " in str(result)
    result.save(tmp_path / "result.nc")
    assert ppl.load(tmp_path / "result.nc").to_dict() == result.to_dict()


@given(st.floats(0.3, 3), st.floats(0, 0.2), st.sampled_from([1, 2]))
def test_cumulants_give_the_mean_and_the_variance_of_the_rate(rate, pdi, power):
    lags = np.geomspace(1e-3, 4, 60) / rate
    y = 0.8 * np.exp(power * (-rate * lags + pdi * (rate * lags) ** 2 / 2))
    found = cumulants(lags, y, np.ones(60), power)
    assert (1 / found.time, found.pdi) == pytest.approx((rate, pdi), abs=1e-8)


def test_the_errors_of_cumulants_are_their_scatter():
    rng, lags = np.random.default_rng(0), np.geomspace(1e-2, 10, 60)
    curves = rng.normal(0.8 * np.exp(-2 * lags), 2e-3, (400, 60))
    time, time_sd, pdi, pdi_sd = np.transpose([cumulants(lags, y, lags * 0 + 1, 2) for y in curves])
    # The SD of 400 draws is good to 3.5 %.
    assert (time.std(), pdi.std()) == pytest.approx((time_sd.mean(), pdi_sd.mean()), rel=0.15)


def test_an_intercept_above_one_is_warned_of():
    result = ppl.fit(LAGS, 3.5 * curve(), kernel="dls", **FEW)
    assert "The intercept is 2.8" in result.warnings[0] or "is 2.79" in result.warnings[0]


@pytest.mark.slow
def test_exact_data_hear_nothing_of_errors_that_were_not_stated():
    result = ppl.fit(LAGS, curve(noise=0), kernel="dls", **FEW)
    assert result.quantities["decay_time"].median == pytest.approx(DECAY_TIME, rel=1e-3)
    assert not any("stated" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (OPTICS | {"unit": "ms", "temperature": 20}, "--temperature in K"),
        (OPTICS | {"unit": "ms", "viscosity": 1e-3}, "--viscosity in mPa"),
        (OPTICS | {"unit": "ms", "angle": 1.57}, "--angle in degrees"),
        (OPTICS | {"unit": "ms", "wavelength": None}, "give --wavelength"),
        (OPTICS | {"unit": "ns"}, "check --unit"),
        (OPTICS, "unit of the lag"),
        ({"resolution": 0.1}, "no resolution"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ppl.InputError, match=message):
        ppl.fit(LAGS, curve(), kernel="dls", **options)


def test_a_rising_curve_is_refused():
    with pytest.raises(ppl.InputError, match="do not fall"):
        ppl.fit(LAGS, -curve(), kernel="dls")


@pytest.mark.slow
def test_the_speckle_noise_is_that_of_simulated_light():
    from scipy.signal import lfilter

    rng, runs, length = np.random.default_rng(0), 1500, 20_000
    lags, times, lines = np.array([1, 2, 4, 7, 11, 16, 22, 29]), np.array([8.0, 30]), [0.7, 0.3]

    def correlation():
        field = 0
        for keep, share in zip(np.exp(-1 / times), lines, strict=True):
            kicks = [1, 1j] @ rng.standard_normal((2, length + 300))
            field = field + lfilter([np.sqrt(share * (1 - keep**2))], [1, -keep], kicks)[300:]
        light = np.abs(field) ** 2
        return [
            np.mean(light[:-k] * light[k:]) / light[:-k].mean() / light[k:].mean() for k in lags
        ]

    found = np.cov(np.transpose([correlation() for _ in range(runs)])) * length
    # On an even grid of single ticks, no channel averages over its neighbours.
    even = np.arange(1.0, 30)
    expected = speckle_covariance(even, times, np.array(lines))[np.ix_(lags - 1, lags - 1)]
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert np.all(np.abs(found - expected) < 5 * np.sqrt(2 / runs) * scale)
    assert np.any(np.abs(found - np.diag(np.diag(expected))) > 0.7 * scale)


def test_correlated_noise_is_estimated_only_where_the_residuals_have_it(tmp_path):
    lags = np.geomspace(1e-2, 100, 90)
    white = ppl.Data(lags, curve(lags, noise=3e-4))
    assert correlator_noise(white)[0] < 3
    truth = speckle_covariance(lags, np.array([DECAY_TIME]), np.array([0.9])) / 1e4
    truth += 3e-4**2 * np.eye(90)
    noise = np.linalg.cholesky(truth) @ np.random.default_rng(1).standard_normal(90)
    options = {"kernel": "dls", "families": "lines", "max_order": 2, "draws": 400}
    result = ppl.fit(lags, curve(lags, noise=0) + noise, **options)
    assert result.noise["kind"] == "instrument" and result.hypotheses["correlated"] > 0.99
    sd = record_of(result).noise_sd
    assert np.log(sd / np.sqrt(np.diag(truth))) == pytest.approx(0, abs=0.6)
    result.save(tmp_path / "result.nc")
    loaded = ppl.load(tmp_path / "result.nc")
    assert loaded.to_dict() == result.to_dict()
    assert loaded.predict_data([0.5]).upper == pytest.approx(result.predict_data([0.5]).upper)


@pytest.mark.slow
def test_a_broad_sample_with_afterpulsing(tmp_path):
    lags = np.geomspace(1e-4, 1e3, 120)
    y = curve(lags, width=0.3) + 0.1 * np.exp(-lags / 5e-5)
    result = ppl.fit(lags, y, kernel="dls", unit="ms", **OPTICS)
    assert holds(result.quantities["rh"], 50 * np.exp(-0.045), 0.1)
    assert abs(result.quantities["pdi"].mean - np.expm1(0.09)) < 0.05
    assert any("afterpulsing" in warning for warning in result.warnings)
    result.save(tmp_path / "result.nc")
    assert ppl.load(tmp_path / "result.nc").to_dict() == result.to_dict()
