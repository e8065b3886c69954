"""Backgrounds, nuisance columns and an unknown centre, and the way of all flaws to every output."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ppl_models as ppl
from analysis.populations import draw
from ppl_models.api.result import record_of
from ppl_models.tuning import UNRESOLVED_SHARE

from examples import QUICK, chosen_draw, holds, nucleus, write_table

ABEL = {"kernel": "abel", "families": "oscillator", "max_order": 2, "decays": "flat", "draws": 1000}
FLAGS = "--kernel abel --families oscillator --max-order 2 --decays flat --draws 200".split()


def gaussian(x, centre=0.0, offset=0.0, seed=0):
    """The projection of exp(−r²), whose total is π."""
    y = np.sqrt(np.pi) * np.exp(-((x - centre) ** 2)) + offset
    return x, np.random.default_rng(seed).normal(y, 0.01), np.full(len(x), 0.01)


HALF, WHOLE = np.linspace(0, 3, 40), np.linspace(0, 6, 50)


@pytest.mark.parametrize("offset", [0.2, -0.05])
@pytest.mark.slow
def test_a_background_is_weighed_unless_the_caller_decides(offset):
    data = gaussian(HALF, offset=offset)
    found, off, on = (ppl.fit(*data, background=b, **ABEL) for b in (None, False, True))
    assert found.hypotheses["background"] > 0.99 and "constant background" in found.warnings[0]
    assert holds(found.quantities["total"], np.pi, 0.05)
    assert found.quantities["background"].mean == pytest.approx(offset, abs=0.015)
    assert not holds(off.quantities["total"], np.pi, 0.05) and "background" not in off.quantities
    assert on.hypotheses["background"] == 1 and "constant background" not in " ".join(on.warnings)


@pytest.mark.slow
@pytest.mark.parametrize("offset", [0.004, 0.008, 0.012, 0.02, 0.05])
def test_a_background_is_named_only_with_a_size_that_excludes_zero(offset):
    result = ppl.fit(*gaussian(HALF, offset=offset), outliers=False, cutoff=4.25, **ABEL)
    named = re.search(r"background, which is then \S+ \((\S+) to", " ".join(result.warnings))
    assert float(named[1]) > 0 if named else offset < 0.05


def test_the_odds_of_a_background_are_its_bayes_factor_times_its_prior():
    data, options = gaussian(HALF, offset=0.004), {"outliers": False, "cutoff": 4.25, **ABEL}
    found, off, on = (ppl.fit(*data, background=b, **options) for b in (None, False, True))
    odds = np.exp(on.log_evidence - off.log_evidence) / 7
    assert found.hypotheses["background"] == pytest.approx(odds / (1 + odds), abs=1e-3)
    assert found.log_evidence == pytest.approx(
        off.log_evidence + np.log(7 / 8 * (1 + odds)), abs=UNRESOLVED_SHARE / 10
    )
    total = sum(np.exp(c.log_evidence - found.log_evidence) / 2 for c in found.candidates)
    assert total == pytest.approx(1)


def test_other_methods_fit_the_measurement_as_stated():
    assert ppl.fit(*gaussian(HALF), method="marginal-map", **ABEL).hypotheses == {}


def test_nuisance_columns_are_components():
    (q, F, sigma), options = nucleus(), {"kernel": "form-factor", "charge": 1, **QUICK}
    found = ppl.fit(q, F + 0.01 * q, sigma, nuisance=pd.DataFrame({"slope": q}), **options)
    same = ppl.fit(
        q, F + 0.01 * q, sigma, components=ppl.Component("slope", lambda q: q), **options
    )
    assert holds(found.quantities["slope"], 0.01, 0.1)
    assert found.log_evidence == pytest.approx(same.log_evidence)
    for nuisance, message in (([q], "must map names"), ({"rms_radius": q}, "another quantity")):
        with pytest.raises(ppl.InputError, match=message):
            ppl.fit(q, F, sigma, nuisance=nuisance, **options)


def test_the_grid_of_the_centre_agrees_with_a_scan_of_fits():
    data, options = gaussian(WHOLE, 2.4), {"outliers": False, "background": False, "cutoff": 4.25}
    found = ppl.fit(*data, **options, **ABEL)
    centre, scan = found.quantities["centre"], np.linspace(2.385, 2.415, 31)
    evidence = np.array([ppl.fit(*data, centre=c, **options, **ABEL).log_evidence for c in scan])
    weights = np.exp(evidence - evidence.max())
    mean = np.average(scan, weights=weights)
    sd = np.sqrt(np.average((scan - mean) ** 2, weights=weights))
    assert centre.mean == pytest.approx(mean, abs=0.1 * sd) and centre.sd == pytest.approx(
        sd, rel=0.12
    )
    assert holds(found.quantities["total"], np.pi, 0.02) and "not at 0" in found.warnings[0]
    assert ppl.fit(*data, centre=0, **options, **ABEL).log_evidence < found.log_evidence - 50


@pytest.mark.parametrize("x", [HALF, WHOLE - 3])
def test_a_centred_profile_stays_centred(x):
    assert ppl.fit(*gaussian(x), **ABEL).hypotheses["centre"] < 0.9


@pytest.mark.parametrize("number", [30, 35])
def test_the_grid_of_the_centre_settles_for_a_profile_that_ends_in_a_step(number):
    case, y = draw("edges", number, 1)
    result = ppl.fit(case.x, y, case.sigma, kernel="abel", seed=number)
    assert result.hypotheses["centre"] < 0.1 and not result.warnings


@pytest.mark.parametrize("start", [0, 0.04])
@pytest.mark.slow
def test_low_first_points_of_half_a_profile_are_weighed_against_a_centre_further_in(start):
    x = np.linspace(start, 3, 50)
    y = chosen_draw(1).normal(np.sqrt(np.pi) * np.exp(-(x**2)) * (1 + x**2), 0.02)
    y[:3] -= [0.225, 0.158, 0.09]
    found = ppl.fit(x, y, 0.02, **ABEL | {"max_order": 3})
    assert 0.1 < found.hypotheses["centre"] < 0.9 and found.hypotheses["outliers"] > 0.3
    assert found.quantities["total"].lower < 1.5 * np.pi < found.quantities["total"].upper


@pytest.fixture(scope="module")
def flawed():
    """Two data sets with every flaw at once."""
    (x, y, sigma), second = gaussian(WHOLE, 2.4, 0.2), gaussian(WHOLE[::2] + 0.05, 2.4, 0.1, 1)
    y[[20, 47, 48, 49]] += [0.5, 0.3, 0.6, 0.9]
    parts = [ppl.Data(x, y, sigma, source="<a>"), ppl.Data(second[0], 2 * second[1], 2 * second[2])]
    return ppl.fit(parts, resolution=0.01, cutoff=4.25, **ABEL)


def test_all_flaws_at_once_are_told_apart(flawed):
    chances = dict(flawed.hypotheses)
    assert chances.pop("correlated") < 0.1 and min(chances.values()) > 0.99 and len(chances) == 4
    assert {21, 48, 49, 50} <= {point["row"] for point in flawed.outliers}
    truths = {"total": np.pi, "centre": 2.4, "normalisation_2": 2, "background_2": 0.2}
    assert all(holds(flawed.quantities[name], truth, 0.2) for name, truth in truths.items())


def test_a_saved_result_keeps_its_hypotheses(flawed, tmp_path):
    flawed.save(tmp_path / "r.nc")
    loaded = ppl.load(tmp_path / "r.nc")
    assert loaded.to_dict() == flawed.to_dict() and str(loaded) == str(flawed)
    assert loaded.exact_loo() == pytest.approx(flawed.exact_loo())
    assert loaded.predict_data([2.4], 0).mean == pytest.approx(np.sqrt(np.pi) + 0.2, abs=0.02)
    assert loaded.predict_data(loaded.data.x, 0).mean == pytest.approx(flawed.fitted_values)


def test_hypotheses_that_are_linearised_apart_are_saved_apart(tmp_path):
    x, y, sigma = gaussian(HALF)
    parts = [
        ppl.Data(x, y, sigma),
        ppl.Data(x + 0.03, 2 * gaussian(x + 0.03, seed=1)[1], 2 * sigma),
    ]
    found = ppl.fit(parts, **ABEL | {"outskirts": False})
    (first, *_) = record_of(found).evidences.table.systems
    other = replace(first.scaling, mean=first.scaling.mean + 1e-3)
    hypothesis = replace(
        first.hypothesis, estimates=first.hypothesis.estimates | {"normalisation": other}
    )
    first.__init__(first.problem, hypothesis)
    found.save(tmp_path / "r.nc")
    fitted, loaded = (
        [system.y.tolist() for system in record_of(result).evidences.table.systems]
        for result in (found, ppl.load(tmp_path / "r.nc"))
    )
    assert fitted == loaded and any(y != fitted[0] for y in fitted)


@pytest.mark.usefixtures("quick_smc")
def test_pymc_and_arviz_get_the_hypothesis_of_the_candidate(flawed):
    assert "background; normalisation; centre 2." in flawed.best.assumes
    assert {"x_background_1", "x_background_2"} < {rv.name for rv in flawed.pymc_model().free_RVs}
    (check,) = flawed.check()
    assert check.agrees and not check.smc.agrees_with(check.exact + 5)
    assert json.loads(flawed.to_arviz()["posterior"].attrs["hypotheses"]) == flawed.hypotheses
    row = flawed.compare(1).iloc[0]
    assert row["elpd_psis"] == pytest.approx(row["elpd_exact"], abs=3)


def test_the_report_and_the_plot_mark_what_was_found(flawed, tmp_path):
    flawed.write(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert (
        "What the answer averages over" in page
        and "Points that may be bad" in page
        and "<a>" not in page
    )
    marked = [line for line in ppl.plot_fit(flawed).lines if line.get_label() == "probably bad"]
    assert WHOLE[20] in marked[0].get_xdata()
    assert flawed.predictive_checks().loc["posterior", "measured"]["largest |residual|"] < 5


def test_the_command_line_pools_files_and_names_a_bad_line(run):
    x, y, sigma = gaussian(HALF)
    y[9] += 1
    write_table("a.csv", x, y, sigma, header="x,y,sigma")
    write_table("b.csv", *gaussian(HALF + 0.03, seed=1), header="x,y,sigma")
    arguments = "fit", "a.csv", "b.csv", *FLAGS, "--smc", 0, "--x-range", "0.1:"
    found = run(*arguments, "--normalisation", "1.5%,free", "--background", "no", "--json").json
    worst = max(found["outliers"], key=lambda point: point["probability"])
    assert (worst["row"], worst["line"], worst["set"], worst["x"]) == (8, 11, "a.csv", x[9])
    assert (
        found["settings"]["normalisation"] == [0.015, "free"]
        and "background" not in found["hypotheses"]
    )
    text = run(*arguments, "--nuisance", "x").out
    assert all(
        part in text for part in ("row 8 (a.csv, line 11", "averages over", "Data sets", "\n  x ")
    )
    assert (
        run("fit", "--background", "b.csv", *FLAGS, "--smc", 0, "--json").json["settings"][
            "background"
        ]
        is True
    )


@pytest.mark.slow
def test_a_batch_has_columns_for_them_and_fits_again_when_they_change(tmp_path):
    x, y, sigma = gaussian(HALF, offset=0.2)
    curves = np.array([y, y + (np.arange(40) == 9)])
    options = {"x": x, "sigma": sigma, "out": tmp_path / "t.csv", **ABEL}
    table = ppl.fit_batch(curves, **options)
    assert "10" in table["bad_points"][1] and table["outliers_probability"][1] > 0.99
    assert table["background_probability"].min() > 0.99
    assert "background" not in ppl.fit_batch(curves, background=False, **options)
    assert ppl.fit_batch(curves, slit=0.5, **options)["total"][0] > 1.03 * table["total"][0]
