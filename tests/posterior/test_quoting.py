"""Which figures may be quoted: none that rests on a few draws, and none that does not exist."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ppl_models as ppl
from ppl_models.core.summaries import WILD, Summary

from examples import sphere, write_table

T = np.geomspace(0.5, 500, 40)
SIGNED = {"kernel": "laplace", "positive": False, "families": "peak-spline", "decays": "taper-1-1"}
SIGNED |= {"min_order": 14, "max_order": 14}
SIGNED |= {"background": False, "outliers": False, "noise": "independent", "draws": 1000}


def difference(total):
    return np.random.default_rng(0).normal(np.exp(-T / 5) + (total - 1) * np.exp(-T / 50), 0.01)


@given(st.integers(0, 1000), st.floats(-9, 9))
def test_an_sd_is_withheld_only_if_it_rests_on_a_few_draws(seed, decades):
    rng, scale = np.random.default_rng(seed), 10**decades
    for draws in (rng.standard_normal(4000), rng.exponential(size=4000), rng.random(4000)):
        assert not Summary.of(scale * draws).caveat
    wild = Summary.of(scale * rng.standard_cauchy(4000))
    # The median of so many has an SD of π/2√n.
    assert wild.caveat == WILD and abs(wild.median) < 0.12 * scale


def test_the_screen_leads_with_the_median_of_wild_draws():
    ratio = {
        "ratio": lambda f: np.exp((f.integral() - f.integral().mean()) * 4 / f.integral().std())
    }
    kernel = ppl.Kernel(lambda t, r: np.exp(-t / r), (1, 100), quantities=ratio)
    result = ppl.fit(T, difference(2), 0.01, **SIGNED | {"kernel": kernel})
    found = result.to_dict()["quantities"]["ratio"]
    assert found["caveat"] == WILD and found["sd"] > 10 * found["median"]
    words = next(line for line in str(result).splitlines() if " ratio " in line).split()
    assert words[1] == "median" and float(words[2]) == pytest.approx(found["median"], rel=0.05)
    assert words[3] == "–" and "change with the seed" in " ".join(str(result).split())


def test_a_mean_over_a_total_of_zero_does_not_exist(tmp_path):
    result = ppl.fit(T, difference(0), 0.01, **SIGNED)
    found = result.to_dict()["quantities"]
    assert "may be zero" in found["log_mean"]["caveat"] and "does not exist" in str(result)
    assert {found["log_mean"][key] for key in ("mean", "sd", "median", "lower", "upper")} == {None}
    assert abs(found["total"]["mean"]) < 4 * found["total"]["sd"]
    with pytest.warns(UserWarning, match="does not exist"):
        assert np.isnan(result.functional(lambda f: f.integral(np.sqrt) / f.integral()).mean)
    result.save(tmp_path / "result.nc")
    assert ppl.load(tmp_path / "result.nc").to_dict() == result.to_dict()
    assert ppl.fit(T, difference(2), 0.01, **SIGNED).quantities["log_mean"].lower > 5


@pytest.mark.slow
@pytest.mark.usefixtures("quick_smc")
def test_a_report_is_written_without_it(run, tmp_path):
    path = write_table(tmp_path / "a.csv", T, difference(0), 0.01 + 0 * T)
    outcome = run("fit", path, "--kernel", "laplace", "--positive", "no", "--out", "o")
    assert outcome.status == 0 and "does not exist" in outcome.out
    assert "does not exist" in (tmp_path / "o" / "report.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kernel", "size"),
    [("dls", "decay_time"), ("laplace", "log_mean"), ("saxs", "rg"), ("abel", "rms_radius")],
)
def test_noise_alone_is_said_first_and_gets_no_size(kernel, size, tmp_path):
    x = T if kernel in ("dls", "laplace") else sphere()[0]
    result = ppl.fit(x, np.random.default_rng(0).normal(0, 0.01, len(x)), kernel=kernel, draws=400)
    assert result.warnings[0].startswith("There is no signal") and not result.peaks
    assert "no signal" in str(result).splitlines()[0] and not result.classic
    assert np.isnan(result.quantities[size].median) and "signal" in result.quantities[size].caveat
    assert "centre" not in result.hypotheses and "broad" not in result.features
    result.save(tmp_path / "result.nc")
    assert ppl.load(tmp_path / "result.nc").to_dict() == result.to_dict()


@pytest.mark.parametrize(("strength", "has_signal"), [(0, False), (9, True)])
def test_a_faint_signal_is_still_one(strength, has_signal):
    signal = np.exp(-T / 20) / np.linalg.norm(np.exp(-T / 20))
    result = ppl.fit(T, np.random.default_rng(0).normal(strength * signal), 1.0, **SIGNED)
    assert any("no signal" in warning for warning in result.warnings) != has_signal
