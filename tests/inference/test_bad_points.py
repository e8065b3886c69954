"""Bad points are found, named and weighed; clean data keep theirs."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp

import ppl_models as ppl
from ppl_models.api.result import record_of
from ppl_models.model.choices.outliers import Outliers, Size
from ppl_models.model.hypothesis import Hypothesis
from ppl_models.model.peaks import FINE_SPLINES
from ppl_models.model.settings import Settings
from ppl_models.model.system import System

from examples import SPHERE_RG, chosen_draw, holds, parabola, sphere

PRIORS = ppl.Hyperpriors(ppl.Gamma(2, 2), ppl.Gamma(2, 2))
ONE = {"kernel": "curve", "min_order": 3, "max_order": 3, "decays": "flat", "draws": 400}


def spoilt(rows, sds, m=40):
    x, y, sigma = parabola(m=m)
    y[rows] += np.multiply(sds, 0.1)
    return x, y, sigma


def probable(result):
    return {point["row"] for point in result.outliers if point["probability"] > 0.5}


def dense_log_evidence(x, y, covariance):
    lower = np.linalg.cholesky(covariance)
    A = np.polynomial.legendre.legvander((2 * x - 1) / 3, 2)
    whitened = np.linalg.solve(lower, A), np.linalg.solve(lower, y)
    return ppl.log_evidence(*whitened, PRIORS) - np.log(np.diagonal(lower)).sum()


def random_walk(length):
    steps = np.arange(length, 0, -1)
    return np.minimum.outer(steps, steps)


def covariance_under(hypothesis, stated):
    found = stated.copy()
    for rows, (factor, _) in (hypothesis.estimates["outliers"] or {}).items():
        found[np.ix_(rows, rows)] += (0.1 * factor) ** 2 * random_walk(len(rows))
    return found


@settings(max_examples=12)
@given(st.integers(0, 39), st.floats(1.2, 8), st.sampled_from([-1, 1]))
def test_one_gross_point_anywhere_is_named_and_as_good_as_left_out(row, exponent, sign):
    data = spoilt(row, sign * 10**exponent)
    result, without = ppl.fit(*data, **ONE), ppl.fit(*np.delete(data, row, axis=1), **ONE)
    assert row + 1 in probable(result) and len(probable(result)) <= 2
    assert any(f"{data[0][row]:.4g}" in warning for warning in result.warnings)
    band = without.predict([0, 1])
    assert np.all(np.abs(result.predict([0, 1]).mean - band.mean) < (band.upper - band.lower) / 4)


@pytest.mark.parametrize(
    ("rows", "sds", "m"),
    [
        ([0, 1, 2, 3], [60, 45, 30, 15], 40),
        ([37, 38, 39], -30, 40),
        ([5, 6, 20, 31], [40, 40, -40, 40], 40),
        (np.arange(50, 3000, 40), 25, 3000),
    ],
)
def test_runs_and_points_that_mask_each_other_are_all_found(rows, sds, m):
    found = probable(ppl.fit(*spoilt(rows, sds, m), **ONE))
    assert set(np.add(rows, 1)) <= found and len(found) <= len(rows) + 1


def test_the_option_and_stated_errors_decide_whether_points_are_weighed():
    x, y, sigma = spoilt(7, 30)
    assert ppl.fit(x, y, noise="independent", **ONE).hypotheses == {}
    assert "outliers" not in ppl.fit(x, y, sigma, outliers=False, **ONE).hypotheses
    assert 8 in probable(ppl.fit(x, y, noise="independent", outliers=True, **ONE))
    assert probable(ppl.fit(x, y, **ONE)) == {8}
    with pytest.raises(ppl.InputError, match="exact method"):
        ppl.fit(x, y, sigma, outliers=True, method="laplace", **ONE)


def test_clean_data_are_rarely_blamed():
    """At the 5 % that is allowed, 6 or more of 30 would have a chance of 0.3 %."""
    assert sum(bool(probable(ppl.fit(*parabola(seed), **ONE))) for seed in range(30)) < 6


@pytest.mark.parametrize("correlation", [0, 0.5])
def test_each_hypothesis_has_the_evidence_of_its_covariance(correlation):
    x, y, _ = spoilt([0, 1, 2, 20], [45, 30, 15, 30])
    stated = 0.01 * correlation ** np.abs(np.subtract.outer(range(40), range(40)))
    result = ppl.fit(x, y, covariance=stated, priors=PRIORS, noise="independent", **ONE)
    evidences = record_of(result).evidences
    assert {1, 2, 3, 21} <= probable(result)
    expected = [
        dense_log_evidence(x, y, covariance_under(system.hypothesis, stated))
        for system in evidences.table.systems
    ]
    assert evidences.log_evidence == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("factors", [[0.3], [0.1, 0.3, 0.6], [1.5]])
def test_a_bad_start_cannot_hide_by_moving_the_cutoff(factors):
    q, intensity, sigma = sphere()
    intensity[: len(factors)] *= factors
    found, blind = (ppl.fit(q, intensity, sigma, kernel="saxs", outliers=o) for o in (None, False))
    assert holds(found.quantities["rg"], SPHERE_RG, 0.03) and 1 in probable(found)
    assert not holds(blind.quantities["rg"], SPHERE_RG, 0.03)
    assert ("upturn" if factors[0] > 1 else "downturn") in " ".join(found.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(("rows", "value"), [([0], 1e4), ([0, 1, 2], -9999), ([12], 1e12)])
def test_absurd_values_are_found_though_they_distort_every_fit(rows, value):
    q, intensity, sigma = sphere()
    intensity[rows] = value
    found = ppl.fit(q, intensity, sigma, kernel="saxs")
    assert holds(found.quantities["rg"], SPHERE_RG, 0.03)
    assert probable(found) >= {row + 1 for row in rows}


@pytest.mark.slow
def test_candidates_that_cancel_do_not_hide_a_first_point(measured):
    data = ppl.read_data(measured / "saxs/lys_saxs.dat")
    found = ppl.fit(data.x, np.append(2 * data.y[0], data.y[1:]), data.sigma, kernel="saxs")
    assert probable(found) == {1} and found.quantities["rg"].mean == pytest.approx(13.91, rel=0.01)


def test_a_real_line_that_stands_out_from_its_neighbours_is_kept():
    x = np.arange(30.0)
    design = np.column_stack([np.ones(30), np.isin(x, [5, 15, 25])])
    y = np.random.default_rng(0).normal(design @ [1, 20], 0.1)
    found = ppl.fit_designs({"lines": design}, y, 0.1, outliers=True)
    assert not probable(found) & {6, 16, 26}


@pytest.mark.slow
def test_two_jumps_near_the_end_are_no_bad_run():
    rng = chosen_draw(9)
    x, y = np.sort(rng.random(125)), rng.normal(np.repeat([0, 1.4, -0.25], [99, 13, 13]), 0.035)
    assert not probable(ppl.fit(x, y, 0.035, kernel="curve", draws=200))


@pytest.mark.parametrize("seed", [1, 2])
def test_a_high_start_of_a_decay_cannot_hide_as_a_fast_component(seed):
    t, (nodes, weights) = np.geomspace(0.05, 2000, 50), np.polynomial.hermite_e.hermegauss(20)
    signal = np.exp(-t[:, None] / (20 * np.exp(0.6 * nodes))) @ weights / weights.sum()
    y = chosen_draw(seed).normal(signal, 0.005)
    y[:5] += np.linspace(0.08, 0.016, 5)
    options = {"kernel": "laplace", "min_order": 24, "max_order": 24, "background": False}
    options["noise"] = "independent"
    found, blind = (ppl.fit(t, y, 0.005, outliers=o, draws=500, **options) for o in (True, False))
    assert probable(found) >= {1, 2, 3, 4} and found.quantities["log_mean"].upper > 19
    assert blind.quantities["log_mean"].upper < 10


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0.5, -1, 10, 30, 1e5])
def test_a_protein_keeps_its_size_with_its_first_point_spoilt(measured, factor):
    data = ppl.read_data(measured / "saxs/glucose_isomerase.dat")
    y = np.append(factor * data.y[0], data.y[1:])
    clean, found = (ppl.fit(data.x, values, data.sigma, kernel="saxs") for values in (data.y, y))
    assert found.quantities["rg"].mean == pytest.approx(clean.quantities["rg"].mean, rel=0.01)
    assert probable(found) == {1} and not clean.warnings


def decay_with_a_drifting_start(seed):
    t = np.geomspace(0.05, 2000, 43)
    y = np.random.default_rng(seed).normal(np.exp(-t / 2) / 2 + np.exp(-t / 6) / 2, 0.008)
    y[:7] -= np.linspace(0.4, 0.02, 7)
    return t, y


def with_a_run(length, factor):
    covariance = np.eye(43)
    covariance[:length, :length] += factor**2 * random_walk(length)
    return 0.008**2 * covariance


@settings(max_examples=10)
@given(st.integers(2, 8), st.floats(2, 30), st.integers(0, 99))
def test_a_run_loses_none_of_the_misfit_when_there_are_more_functions_than_data(
    length, factor, seed
):
    t, y = decay_with_a_drifting_start(seed)
    plain = {"families": "b-spline", "max_order": 4, "positive": False, "outliers": False}
    fit = ppl.fit(t, y, 0.008, kernel="laplace", noise="independent", **plain)
    table, run = record_of(fit).evidences.table, tuple(range(length))
    values = table.systems[0].hypothesis.values | {"outliers": frozenset({run})}
    system = System(table.problem, Hypothesis(values, {"outliers": {run: Size(factor)}}))
    ((reduced, _),) = system.reduced([((FINE_SPLINES, table.lowest_cutoff[0]),)])
    expected = y @ np.linalg.solve(with_a_run(length, factor), y)
    assert np.sum(reduced[:, -1] ** 2) == pytest.approx(expected, rel=1e-9)


@pytest.mark.slow
def test_a_run_that_only_positivity_shows_gets_its_size_from_the_full_fit():
    """Against the sum over lengths and sizes, each fitted with its own covariance."""
    t, y = decay_with_a_drifting_start(1)
    options = {"kernel": "laplace", "families": "lines", "max_order": 2, "background": False}
    found = ppl.fit(t, y, 0.008, **options).to_dict()
    choice = Outliers(ppl.Data(t, y, 0.008), Settings.of({}, {}))
    terms = [
        ppl.fit(t, y, covariance=with_a_run(n, factor), outliers=False, **options).log_evidence
        + choice.log_prior(frozenset({tuple(range(n))}), {})
        + np.log(np.sqrt(4 / (factor * np.sqrt(n))) * np.log(np.sqrt(2)) / 2)
        for n in (6, 7, 8)
        for factor in (4, 5.7, 8, 11.3, 16)
    ]
    # One κ stands for all, and other points may be bad too.
    slack = 1 + 2 * found["log_evidence_error"]
    assert found["log_evidence"] == pytest.approx(logsumexp(terms), abs=slack)
