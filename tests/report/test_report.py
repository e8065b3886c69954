import csv
import io
import json
import os
import re
import shutil
import subprocess
import warnings
from html import escape, unescape

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import ppl_models as ppl
from ppl_models.api.result import record_of
from ppl_models.report.binning import binned
from ppl_models.report.lettering import plain_powers

from examples import QUICK, nucleus, parabola

NAME = '<b id="x">a&b $\\frac$ {{7*7}}.csv'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    data = ppl.Data(*parabola(), source=NAME, names=(NAME, NAME), unit="=1+1", warnings=(NAME,))
    directory = tmp_path_factory.mktemp("report")
    ppl.fit(data, kernel="curve", max_order=5, draws=400).write(directory)
    return directory


def test_the_page_is_whole_and_in_order(folder):
    page = (folder / "report.html").read_text("utf-8")
    assert re.findall("<h2>(.*?)</h2>", page) == [
        "Answer",
        "Evidence",
        "Prior sensitivity",
        "Predictive checks",
        "Comparison",
        "Further details",
    ]
    assert set(re.findall('(?:src|href)="(.{5})', page)) == {"data:"}
    assert page.index('alt="The function') < page.index('alt="The data') < page.index("<table")
    assert "p(l|y)" not in page and "p(k|y, best l)" in page  # there is one family
    assert "Stacking weights are not probabilities" in page


@pytest.mark.usefixtures("no_pictures")
def test_a_long_table_is_folded_and_follows_the_evidence(tmp_path):
    ppl.fit(*nucleus(), kernel="form-factor", charge=1, **QUICK | {"cutoff": 20}).write(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.index("<h2>Evidence") < page.index("<summary>Fourier–Bessel coefficients (")
    assert "<details>" not in page[: page.index("<h2>Evidence")]


def test_names_stay_text(folder):
    for page in (
        (folder / "report.html").read_text("utf-8"),
        ppl.load(folder / "result.nc")._repr_html_(),
    ):
        assert "<b id" not in page and NAME in unescape(page)


@pytest.mark.usefixtures("quick_smc", "no_pictures")
def test_a_notebook_shows_the_checks_made():
    result = ppl.fit(*parabola(), kernel="curve", max_order=3, draws=400)
    result.check()
    assert "SMC estimate" in result._repr_html_()


def test_the_solution_csv_holds_the_band(folder):
    header, *rows = csv.reader((folder / "solution.csv").read_text().splitlines())
    band = ppl.load(folder / "result.nc").solution
    assert header == ["r (=1+1)", "mean", "lower", "upper"]
    assert np.array_equal(np.array(rows, float).T, [band.at, band.mean, band.lower, band.upper])


def test_the_fit_csv_holds_the_curve_and_residuals(folder):
    table, result = pd.read_csv(folder / "fit.csv"), ppl.load(folder / "result.nc")
    x, y, sigma = parabola()
    assert table["x (=1+1)"].to_numpy() == pytest.approx(x)
    assert (table["fit"] + table["residual"]).to_numpy() == pytest.approx(y)
    assert table["fit"].to_numpy() == pytest.approx(result.fitted_values)
    # The 95 % interval of new data is a second route to their SD, good to about 8 % from 400 draws.
    band = result.predict_data(x, sigma)
    ratios = table["standardised_residual"] * (band.upper - band.lower) / 3.92 / table["residual"]
    assert abs(ratios.mean() - 1) < 0.08


def test_a_residual_allows_for_the_doubt_of_the_fit():
    """With φ = 1 and a flat prior, a line has the variance of its leverage at each point."""
    x, y = np.array([0.0, 0.1, 0.2, 0.3, 3]), np.array([0.5, -1, 1, 0, 4])
    A, priors = np.vander(x, 2), ppl.Hyperpriors(ppl.Fixed(1), ppl.Fixed(1e-8))
    hat = A @ np.linalg.pinv(A)
    for errors in ({"sigma": 1}, {"covariance": np.eye(5)}):
        result = ppl.fit_designs({"line": A}, y, priors=priors, method="fixed", **errors)
        expected = (y - hat @ y) / np.sqrt(1 + np.diagonal(hat))
        assert record_of(result).residuals[1] == pytest.approx(expected, rel=0.05)


@pytest.mark.usefixtures("no_pictures")
def test_the_names_of_data_sets_stay_text_in_the_fit_csv(tmp_path):
    x = np.linspace(0, 1, 8)
    sets = [ppl.Data(x, x + i, 0.1, source=name) for i, name in ((1, "=1+1"), (1.1, "b"))]
    ppl.fit(sets, kernel="curve", max_order=1, draws=100, outliers=False).write(tmp_path)
    assert pd.read_csv(tmp_path / "fit.csv")["set"].tolist() == ["'=1+1"] * 8 + ["b"] * 8


@given(st.integers(1, 400), st.floats(0.1, 30), st.integers(0, 99))
def test_binning_keeps_the_weighted_sums(count, rate, seed):
    rng = np.random.default_rng(seed)
    x, errors = np.sort(rng.integers(0, 300, count) / 300), rng.uniform(0.001, 0.01, count)
    fitted = np.exp(-rate * x)
    y = rng.normal(fitted, errors)
    at, means, combined = binned(x, y, errors, fitted)
    for merged, each in ((1, 1), (at, x), (means, y)):
        assert np.sum(merged / combined**2) == pytest.approx(np.sum(each / errors**2))
    clear = np.cumprod(fitted > 12 * errors).sum()
    assert means[:clear] == pytest.approx(y[:clear])


def test_logarithmic_axes_are_labelled_with_their_values():
    ax = Figure().subplots()
    ax.set(xscale="log", xlim=(2e-6, 7e-6), yscale="symlog", ylim=(-100, 1000))
    plain_powers(ax)
    ax.figure.draw_without_rendering()
    assert {"3 × 10⁻⁶", "6 × 10⁻⁶"} <= {t.get_text() for t in ax.get_xticklabels(minor=True)}
    assert {"−10²", "0", "10³"} <= {t.get_text() for t in ax.get_yticklabels()}


def test_the_report_command_rebuilds_the_same_page(folder, run, tmp_path):
    assert run("report", folder / "result.nc", "--out", "again.html").status == 0
    assert (tmp_path / "again.html").read_bytes() == (folder / "report.html").read_bytes()


@pytest.mark.parametrize("name", ["evidence", "solution", "fit", "residuals", "predictive"])
def test_plots_draw_on_the_axes_given(fitted, name):
    ax = Figure().subplots()
    assert getattr(ppl, f"plot_{name}")(fitted, ax) is ax
    assert ax.has_data() and ax.get_xlabel() and ax.get_ylabel()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on the PATH")
def test_a_browser_shows_it_at_desktop_and_phone_width(folder, tmp_path):
    # The page forbids scripts, so a surrounding page measures it.
    page = escape((folder / "report.html").read_text("utf-8"))
    frames = "".join(f'<iframe width="{width}" srcdoc="{page}"></iframe>' for width in (1280, 375))
    script = """onload = () => document.body.textContent = JSON.stringify(
        [...document.querySelectorAll("iframe")].map(({contentDocument: page}) => ({
            overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
            pictures: [...page.images].filter(image => image.naturalWidth).length,
            title: page.querySelector("h1").textContent})))"""
    (tmp_path / "frames.html").write_text(
        f'<meta charset="utf-8">{frames}<script>{script}</script>', "utf-8"
    )
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --dump-dom"
    ).split()
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [
        "chromium",
        *flags,
        f"--user-data-dir={tmp_path / 'profile'}",
        (tmp_path / "frames.html").as_uri(),
    ]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    found = json.loads(unescape(re.search("<body>(.*)</body>", shown)[1]))
    assert found == [{"overflow": 0, "pictures": 4, "title": NAME}] * 2


@pytest.mark.parametrize("name", ["时间", "время", "の", "\U000f0000"])
def test_labels_are_drawn_with_real_letters_in_any_script(name):
    x = np.linspace(0, 1, 8)
    sets = [ppl.Data(x, x + i, 0.1, source=f"{name}{i}", names=(name, name)) for i in (1, 1.1)]
    result = ppl.fit(sets, kernel="curve", max_order=2, draws=100, outliers=False)
    ax = ppl.plot_fit(result, Figure().subplots())
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # Matplotlib warns of each box that it draws
        ax.figure.savefig(io.BytesIO())
    # Matplotlib ships a font with の, though not as its default; one for 时间 may be installed.
    assert ax.get_xlabel() in {"时间": [name, "x"], "\U000f0000": ["x"]}.get(name, [name])


@pytest.mark.parametrize(("spread", "scale"), [(np.geomspace, "symlog"), (np.linspace, "linear")])
def test_decades_on_both_sides_of_zero_are_drawn_as_two_branches(spread, scale):
    kernel = ppl.Kernel(lambda x, r: np.sign(x) / (1 + np.abs(x) * r), (0.01, 100), log_axis=True)
    x = np.r_[spread(0.01, 100, 12), -spread(0.01, 100, 12)]
    y = np.random.default_rng(0).normal(np.sign(x) / (1 + np.abs(x)), 0.01)
    options = {"families": "b-spline", "max_order": 5, "draws": 100, "outliers": False}
    ax = Figure().subplots()
    ppl.plot_fit(ppl.fit(x, y, 0.01, kernel=kernel, **options), ax)
    assert ax.get_xscale() == scale
    assert np.isnan(ax.lines[0].get_ydata()).sum() == (scale == "symlog")
