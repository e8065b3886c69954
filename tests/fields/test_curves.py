"""Curves at the default settings."""

import numpy as np
import pytest

import ppl_models as ppl

X = np.linspace(1900, 1959, 60)


def fit(f, sd, x=X, stated=False, **options):
    y = np.random.default_rng(0).normal(f, sd)
    return ppl.fit(x, y, sd if stated else None, kernel="curve", draws=2000, **options)


def found(result, kind):
    (row,) = (row for row in result.findings if row["kind"] == kind and row["probability"] > 0.5)
    return row


def seasons(x):
    return 1e4 + 0.02 * (x - 1900) + np.sin(2 * np.pi * x / 11) - 2 * (x > 1923.5)


@pytest.fixture(scope="module")
def seasonal():
    return fit(seasons(X), 0.1)


@pytest.fixture(scope="module")
def line():
    return fit(3 + 0.1 * (X - 1900), 0.2)


def test_a_jump_and_a_period_are_found_and_named(seasonal):
    jump, period = found(seasonal, "jump"), found(seasonal, "period")
    # The jump is anywhere between two years.
    assert 1923 < jump["position_lower"] < 1923.3 and 1923.7 < jump["position_upper"] < 1924
    assert abs(jump["size"] + 2) < 4 * jump["size_sd"] < 0.8
    assert abs(period["position"] - 11) < 4 * period["position_sd"] < 0.3
    assert abs(period["size"] - 1) < 4 * period["size_sd"] < 0.2
    assert "a jump at 1923." in str(seasonal) and "a period of 1" in seasonal._repr_html_()
    assert seasonal.to_dict()["findings"] == seasonal.findings and not seasonal.warnings


def test_coefficients_are_printed_only_for_a_probable_polynomial(line, seasonal):
    assert (line.best.family, line.best.order) == ("legendre", 2)
    assert found(line, "polynomial")["text"] == "a straight line"
    assert "Coefficients of legendre k=2" in str(line) and "Coefficients" not in str(seasonal)
    best = next(c for c in seasonal.candidates if c.family == "legendre")
    assert seasonal.to_dict()["coefficients"]["mean"] == seasonal.polynomial(best).mean.tolist()
    assert len(seasonal.polynomial().mean) == best.order


def test_a_forecast_goes_on_and_widens(seasonal, line):
    ahead = np.array([1959, 1965, 1980, 2010.0])
    for result, truth in ((seasonal, seasons(ahead)), (line, 3 + 0.1 * (ahead - 1900))):
        band, data = result.predict(ahead), result.predict_data(ahead, 0)
        width = band.upper - band.lower
        assert np.all(np.abs(band.mean - truth) < width)
        assert np.all(np.diff(width) > 0)
        # A line rises by nearly its range again, while a smooth function may turn back.
        assert width[-1] < 3 * np.ptp(result.data.y)
        assert np.all(np.abs(data.mean - band.mean) < 0.1 * width)
        assert data.upper - data.lower == pytest.approx(width, rel=0.3)
        assert result.functional(lambda f: f(1980.0)).upper == pytest.approx(band.upper[2])


def test_a_wild_forecast_is_refused(seasonal):
    with pytest.raises(ppl.InputError, match="only one length of its interval"):
        seasonal.predict(2100)
    with pytest.raises(ppl.InputError, match="ends with its interval"):
        seasonal.pymc_data([1960.0])
    wiggly = fit(seasons(X), 0.1, max_order=20)
    for predict in (wiggly.predict, wiggly.predict_data):
        with pytest.raises(ppl.InputError, match="times as wide"):
            predict(1969)
    assert fit(X, 0.1, max_order=2).predict(1e4).mean == pytest.approx(1e4, rel=0.01)


def test_derivatives_leave_out_the_jump(seasonal):
    r = np.r_[np.linspace(1900, 1959, 40), np.linspace(1923, 1924, 400)]
    turn = 2 * np.pi / 11
    for order, truth in ((1, 0.02 + turn * np.cos(turn * r)), (2, -(turn**2) * np.sin(turn * r))):
        band = seasonal.predict(r, derivative=order)
        assert np.all(np.abs(band.mean - truth) < band.upper - band.lower)
    slope = seasonal.predict(r, derivative=1)
    assert np.median(slope.upper - slope.lower) < 0.3 and np.abs(slope.mean).max() < 1
    with pytest.raises(ppl.InputError, match="derivative"):
        seasonal.predict(r, derivative=3)


@pytest.mark.parametrize("log_axis", [False, True])
def test_derivatives_are_by_r_and_hold_at_the_ends(log_axis):
    kernel = ppl.Kernel(lambda x, r: np.exp(-x * r), (1, 5), log_axis=log_axis)
    f = ppl.simulate([0, 1], [0, 0, 1], kernel=kernel, family="chebyshev")[1]
    r = np.array([1, 1.7, 5])
    t, slope = (
        (2 * np.log(r) / np.log(5) - 1, 2 / np.log(5) / r) if log_axis else ((r - 3) / 2, 0.5)
    )
    assert f.derivative(r)[0] == pytest.approx(4 * t * slope, rel=1e-6)
    assert f.derivative(r, 2)[0] == pytest.approx(4 * slope * (slope - log_axis * t / r), rel=1e-3)
    assert not f.derivative([0.5, 6]).any()


def test_a_saved_curve_finds_and_forecasts_the_same(seasonal, tmp_path):
    seasonal.save(tmp_path / "result.nc")
    loaded = ppl.load(tmp_path / "result.nc")
    assert loaded.findings == seasonal.findings
    assert loaded.predict(1970).upper == seasonal.predict(1970).upper


@pytest.mark.slow
def test_adjacent_high_points_are_a_peak_and_a_single_one_is_bad():
    truth = np.sin(X / 20) + np.exp(-(((X - 1930.2) / 1.2) ** 2) / 2)
    result = fit(truth + 1.5 * (X == 1910), 0.1, stated=True)
    peak, band = found(result, "peak"), result.predict([1930.0, 1910.0])
    assert abs(peak["position"] - 1930.2) < 4 * peak["position_sd"] < 1.5
    assert [point["row"] for point in result.outliers if point["probability"] > 0.5] == [11]
    assert band.mean == pytest.approx(truth[[30, 10]], abs=0.3)


@pytest.mark.slow
def test_the_resolution_grows_as_far_as_the_data_ask():
    x = np.linspace(0, 1, 130)
    chirp, slow = (
        fit(f, 0.05, x, families=["smooth", "warped"]) for f in (np.sin(70 * x**2), x**3)
    )
    assert chirp.best.order > 40 == slow.best.order and chirp.noise_scale < 0.07
    assert found(chirp, "detail")["text"] == "finer detail towards the end"


def test_a_few_points_are_not_interpolated():
    x = np.linspace(0, 1, 15)
    options = {"families": "smooth", "noise": "independent"}
    result = fit(np.sin(6 * x), 0.2, x, **options)
    band = result.predict(x)
    assert 0.05 < result.noise_scale < 0.4 and np.min(band.upper - band.lower) > 0.15
    flat = ppl.Hyperpriors(ppl.Gamma(0.05, 1e-16))
    assert fit(np.sin(6 * x), 0.2, x, priors=flat, **options).noise_scale < 1e-4


@pytest.mark.slow
def test_exact_data_are_not_taken_for_an_alias():
    r = np.linspace(0, 1, 333)
    result = ppl.fit(r[::6], np.sin(9 * r[::6]), kernel="curve")
    assert result.predict(r[:-3]).mean == pytest.approx(np.sin(9 * r[:-3]), abs=1e-5)


@pytest.mark.slow
def test_the_nile_fell_in_1898(measured):
    result = ppl.fit(ppl.read_data(measured / "curves/nile.csv"), kernel="curve")
    band = result.predict(1980)
    assert found(result, "jump")["position"] == pytest.approx(1898.5, abs=1)
    assert 500 < band.lower[0] < band.mean[0] < band.upper[0] < 1200
