"""Faults are put into the analytic route, and the checks must catch each."""

import re
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as limited
from hypothesis import strategies as st
from scipy.special import logsumexp, softmax

import ppl_models as ppl
from ppl_models.api.options import configure
from ppl_models.api.result import record_of
from ppl_models.core import summaries
from ppl_models.inference import average, draws, evaluation, evidences, truncation
from ppl_models.inference.draws import Draws
from ppl_models.inference.evidences import Evidences
from ppl_models.inference.hypotheses import Hypotheses
from ppl_models.inference.peak_shapes import PeakShapes
from ppl_models.model.choices import basis
from ppl_models.model.choices.cutoff import Cutoff
from ppl_models.model.curves import Lines, Term
from ppl_models.model.hypothesis import Hypothesis
from ppl_models.model.problem import Problem
from ppl_models.model.space import ModelSpace
from ppl_models.model.system import System
from ppl_models.model.table import ModelTable
from ppl_models.posterior import findings
from ppl_models.posterior.peak_cuts import CELLS, find_layout
from ppl_models.posterior.peak_table import peaks_of
from ppl_models.sampling import answer_figures, places
from ppl_models.sampling.answer_figures import of_peaks
from ppl_models.sampling.checks import worst
from ppl_models.sampling.stated_prior import function_prior, log_hypothesis_priors
from ppl_models.sampling.weighted import Weighted

from examples import QUICK, QUICK_FLAGS, nucleus, parabola, sphere

pytestmark = pytest.mark.usefixtures("quick_smc")
NUCLEUS = {"kernel": "form-factor", "charge": 1, "families": ["bessel", "oscillator"]}
NUCLEUS |= {"max_order": 6, "draws": 1000, "outliers": False}


def of_nucleus():
    return ppl.fit(*nucleus(), **NUCLEUS)


def of_sphere():
    return ppl.fit(*sphere(), kernel="saxs", cutoff=(50, 90), max_order=8, background=False)


def of_positive_function():
    return ppl.fit(*nucleus(), kernel="form-factor", charge=1, positive=True, min_order=3, **QUICK)


def figures(result):
    """Their verdicts, without SMC."""
    record_of(result).check_figures(result.to_dict)
    return {row["figure"]: row["verdict"] for row in result.average_check}


def verdicts(result):
    return set(figures(result).values())


def spoil(monkeypatch, owner, name, change):
    real = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: change(real(*a, **k), *a))


def in_scorer(change):
    def spoiled(found, _):
        for column in (found.log_evidence, found.untruncated):
            column += change(found.table.order[found.entry], found)
        return found

    return evaluation, "evaluate_stacks", spoiled


def with_jacobian_halved(_, system, *__):
    system.log_jacobian /= 2


FAULTS = {
    "scorer": (of_nucleus, *in_scorer(lambda k, _: 10 * k)),
    "scorer, for tails alone": (
        of_nucleus,
        *in_scorer(lambda _, stack: 1.0 * (stack.table.outskirts[stack.entry] > 0)),
    ),
    "scorer, against the true winner": (of_nucleus, *in_scorer(lambda k, _: -30.0 * (k == 1))),
    "cut-off weights": (
        of_nucleus,
        evidences,
        "log_cell_priors",
        lambda _, series, *__: -np.log(np.bincount(series)[series]),
    ),
    "prior of the orders": (
        of_nucleus,
        basis,
        "log_order_prior",
        lambda _, orders, __: np.log(orders / orders.sum()),
    ),
    "Jacobian": (of_nucleus, System, "__init__", with_jacobian_halved),
    "positive coefficients": (
        of_sphere,
        truncation,
        "_log_cone_prior",
        lambda f, *_: (0 * f[0], f[1]),
    ),
    "positive function": (
        of_positive_function,
        truncation,
        "_log_cone_prior",
        lambda f, *_: (0 * f[0], f[1]),
    ),
}


def left_of_zero():
    x, y, sigma = parabola()
    return ppl.fit(x - 5, y, sigma, kernel="curve", max_order=5)


def with_flaws():
    (q, F, sigma), second = nucleus(), nucleus(1)
    F[10] *= 1.5
    sets = [ppl.Data(q, F, sigma), ppl.Data(q + 1e-4, 1.2 * second[1], sigma)]
    return ppl.fit(sets, kernel="form-factor", charge=1, background="auto", **QUICK)


@pytest.mark.parametrize(
    "fit", [of_nucleus, of_sphere, of_positive_function, left_of_zero, with_flaws]
)
def test_control_without_a_fault_all_agrees(fit):
    assert verdicts(fit()) == {"agrees"}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_caught(fault, monkeypatch):
    fit, *patch = FAULTS[fault]
    spoil(monkeypatch, *patch)
    assert verdicts(fit()) != {"agrees"}


def only_the_best_model(monkeypatch):
    monkeypatch.setattr(average, "systematic_sample", lambda p, n, _: np.full(n, p.argmax()))


def wrong_sign_of_the_prior(monkeypatch):
    spoil(monkeypatch, Evidences, "_log_prior_of", lambda found, *_: -found)


def families_without_their_prior(monkeypatch):
    def probabilities(self):
        totals = np.bincount(self.table.family[self.entry], softmax(self.log_evidence))
        return {self.table.families[i].name: totals[i] for i in np.argsort(-totals)}

    monkeypatch.setattr(Evidences, "family_probabilities", property(probabilities))


def prior_normalised_over_those_evaluated(monkeypatch):
    spoil(monkeypatch, Hypotheses, "log_priors", lambda found, _: found - logsumexp(found))


def ninety_per_cent(monkeypatch):
    monkeypatch.setattr(summaries, "tail_levels", lambda _: [0.05, 0.95])


def shifted_band(monkeypatch):
    spoil(monkeypatch, Draws, "band", lambda band, *_: replace(band, mean=1.05 * band.mean))


def orders_reversed_in_the_result(monkeypatch):
    def reverse(found, *_):
        return dict(zip(found, [*found.values()][::-1], strict=True))

    spoil(monkeypatch, ppl.Result, "order_probabilities", reverse)


def no_tail(monkeypatch):
    spoil(monkeypatch, findings, "features", lambda found, _: found | {"tail": 0.0})


def coefficients_in_other_places(monkeypatch):
    spoil(monkeypatch, draws, "places", lambda found, _: found[::-1])


def wrong_integrals(monkeypatch):
    spoil(monkeypatch, Term, "integrals", lambda found, *_: 1.1 * found)


def of_two_families():
    options = {
        "families": ["oscillator", "bessel-gauss-taper"],
        "family_prior": {"oscillator": 0.1},
    }
    return ppl.fit(*nucleus(), **NUCLEUS | options | {"max_order": 3, "noise": "independent"})


def with_a_free_centre():
    x = np.linspace(-2, 3, 30)
    y = np.random.default_rng(0).normal(np.exp(-((x - 0.4) ** 2)), 0.01)
    options = {"outliers": False, "noise": "independent", "background": False}
    return ppl.fit(x, y, 0.01, kernel="abel", centre="free", **QUICK | options | {"cutoff": 4.0})


# Each with a figure that must show it. The fault stays in place during the check.
LATER_FAULTS = {
    only_the_best_model: (of_two_families, "SD of rms_radius"),
    wrong_sign_of_the_prior: (of_two_families, "ln evidence of oscillator k=1"),
    families_without_their_prior: (of_two_families, "p(family oscillator)"),
    prior_normalised_over_those_evaluated: (with_a_free_centre, "ln p(y)"),
    ninety_per_cent: (of_two_families, "largest miss of an interval's level in the draws"),
    shifted_band: (of_two_families, "f(0)"),
    orders_reversed_in_the_result: (with_a_free_centre, "p(k=2 | oscillator)"),
    no_tail: (of_two_families, "p(tail)"),
    coefficients_in_other_places: (
        of_two_families,
        "excess misfit of the drawn functions, in σ",
    ),
    wrong_integrals: (with_a_free_centre, "relative miss of their integrals"),
}


@pytest.mark.parametrize("fault", LATER_FAULTS)
def test_a_fault_between_the_scores_and_the_output_is_caught(fault, monkeypatch):
    fit, figure = LATER_FAULTS[fault]
    fault(monkeypatch)
    assert figures(fit())[figure] == "DISAGREES"


@pytest.mark.parametrize("fit", [of_two_families, with_a_free_centre])
def test_control_those_figures_agree_without_the_fault(fit):
    found = figures(fit())
    assert all(found[name] == "agrees" for own, name in LATER_FAULTS.values() if own is fit)
    assert set(found.values()) == {"agrees"}


def test_a_fault_in_the_answer_alone_is_caught(monkeypatch):
    with monkeypatch.context() as patched:
        spoil(
            patched, Draws, "quantities", lambda found, _: {n: v + 0.01 for n, v in found.items()}
        )
        result = of_nucleus()
    found = figures(result)
    assert (found["ln p(y)"], found["rms_radius"]) == ("agrees", "DISAGREES")


@pytest.mark.parametrize(
    "fault", ["scorer", "Jacobian", pytest.param("positive coefficients", marks=pytest.mark.slow)]
)
def test_smc_is_held_to_the_score_that_was_ranked(fault, monkeypatch):
    fit, *patch = FAULTS[fault]
    with monkeypatch.context() as patched:
        spoil(patched, *patch)
        result = fit()
    monkeypatch.undo()  # three chains would allow 22 standard errors
    (check,) = result.check()
    assert check.smc_verdict == "DISAGREES" and "SMC DISAGREES" in result.warnings[0]


@pytest.mark.usefixtures("no_pictures")
def test_a_wrong_sum_spoils_the_verdict_and_the_exit_status(run, nucleus_file, monkeypatch):
    spoil(monkeypatch, *FAULTS["prior of the orders"][1:])
    outcome = run("fit", nucleus_file, *QUICK_FLAGS, "--charge", 1, "--out", "out")
    assert outcome.status == 3 and "The check of the average DISAGREES" in outcome.err
    (check,) = ppl.load("out/result.nc").checks
    assert check.smc_agrees and not check.agrees and check.verdict == "DISAGREES"


def test_the_share_that_was_checked_is_told():
    result = of_nucleus()
    assert result.checked_share == 0 and result.average_check == []
    assert result.check()[0].agrees and result.to_dict()["checked_share"] == 1
    other = ppl.fit(*parabola(), kernel="curve", max_order=4, method="marginal-map")
    assert other.check()[0].agrees and other.average_check == [] and other.checked_share < 1
    assert "Not checked: the ranking and the answer, which rest on this method" in " ".join(
        str(other).split()
    )


def of_a_decay():
    t = np.linspace(1, 200, 30)
    y = np.random.default_rng(0).normal(np.exp(-t / 50), 0.01)
    options = {"outliers": False, "noise": "independent", "background": False, "draws": 1000}
    return ppl.fit(t, y, 0.01, kernel="laplace", families="lines", max_order=1, **options)


@pytest.mark.parametrize(("gap", "is_sharp"), [(0.5, True), (1.5, False)])
def test_the_fit_and_the_check_both_count_lines_in_one_cell_as_one(gap, is_sharp):
    f = record_of(of_a_decay()).posterior.draws.curves
    (lines,) = (term for term in f.terms if isinstance(term, Lines))
    places = (np.floor(lines.places[:, :1] * CELLS) + np.array([0.2, 0.2 + gap])) / CELLS
    layout = find_layout(f)
    f = replace(f, terms=[replace(lines, places=places, areas=np.ones(places.shape))])
    (fitted,), (checked,) = peaks_of(f, layout), of_peaks(layout, f)
    assert np.all(fitted["width"] == 0) == is_sharp
    assert checked["width"] == pytest.approx(fitted["width"], abs=1e-6)


def test_the_places_of_lines_are_checked():
    found = figures(result := of_a_decay())
    assert set(found.values()) == {"agrees"} and result.checked_share > 0.99
    assert {"position of peak 1", "ln evidence of lines k=1, with new places"} <= set(found)


@pytest.mark.parametrize(
    ("column", "change", "figure"),
    [("log_weight", 4, "ln evidence of lines k=1"), ("shapes", [0.01, 0, 0, 0, 0], "log_mean")],
)
def test_a_fault_in_the_sampled_places_is_caught(column, change, figure, monkeypatch):
    def spoiled(found, *_):
        getattr(found[1], column)[found[1].has_peaks] += change
        return found

    spoil(monkeypatch, PeakShapes, "sampled", spoiled)
    found = figures(of_a_decay())
    assert (found[figure], found[f"{figure}, with new places"]) == ("agrees", "DISAGREES")


@pytest.mark.parametrize(("change", "verdict"), [(-15, "agrees"), (15, "DISAGREES")])
def test_a_noisy_second_run_raises_an_alarm_only_if_it_finds_more(change, verdict, monkeypatch):
    def noisy(run, *_):
        return replace(run, log_evidence=run.log_evidence + change, variance=1.0)

    spoil(monkeypatch, places, "temper", noisy)
    result = of_a_decay()
    assert worst([*verdicts(result)]) == verdict
    unconfirmed = "the sampled places of peaks, in 100 % of the posterior" in result.unchecked
    assert unconfirmed == (verdict == "agrees")


def test_a_value_too_rare_for_the_fits_draws_raises_no_alarm():
    """Each draw of the fit is 0. Of the check's, a hundred are 1, with hardly any weight."""
    rare = np.arange(3000) < 100
    sample = Weighted(SimpleNamespace(row=np.arange(3000)), np.where(rare, -12.0, 0))
    printed = {"mean": 0, "sd": 0, "lower": 0, "upper": 0}

    def verdicts_on(sample):
        variable = answer_figures.Variable("v", printed, np.zeros(4000), 1.0 * rare)
        return {
            each.row(True)["verdict"] for each in answer_figures.compared(variable, sample, 4000)
        }

    assert verdicts_on(sample) == {"agrees"}
    assert "DISAGREES" in verdicts_on(replace(sample, log_weights=np.zeros(3000)))


def test_a_mean_that_overflows_raises_no_alarm():
    """The total of a spectrum of either sign can be near zero, and its log-mean anything."""
    t = np.linspace(1, 51, 30)
    y = np.random.default_rng(0).normal(1 - np.exp((1 - t) / 10), 0.01)
    found = figures(ppl.fit(t, y, 0.01, kernel="recovery", paper=True))
    assert set(found.values()) == {"agrees"} and "upper end of log_mean" in found


@pytest.mark.slow
def test_the_places_of_features_are_checked(tmp_path):
    x = np.linspace(0, 1, 40)
    y = np.random.default_rng(0).normal(x + (x > 0.6), 0.05)
    result = ppl.fit(x, y, 0.05, kernel="curve", outliers=False, noise="independent")
    assert verdicts(result) == {"agrees"} and result.checked_share > 0.9
    assert "the findings that have a place" in result.unchecked
    result.save(tmp_path / "r.nc")
    assert ppl.load(tmp_path / "r.nc").to_dict() == result.to_dict()


def test_every_key_of_the_json_is_checked_or_said_not_to_be():
    """A new key must be given a figure or a line in `unchecked`, and then be named here."""
    result = ppl.fit(*nucleus(), **NUCLEUS | {"outliers": True, "cutoff": 8.0})
    result.check()
    no_results = "n_points kernel units notes warnings settings smc average_check checked_share"
    of_other_fits = (
        "peaks possible_peaks classic findings coefficients linearisation features outliers"
    )
    checked = {"log_evidence": "ln p(y)", "candidates": f"ln evidence of {result.best}"}
    checked |= {"best": "largest lead over one that is ranked higher", "solution": "f(0)"}
    checked |= {"family_probabilities": "p(family oscillator)", "hypotheses": "p(outliers)"}
    checked |= {"order_probabilities": "p(k=2 | oscillator)", "noise_scale": "noise scale"}
    checked |= {"quantities": "upper end of rms_radius"}
    disclaimed = {"log_evidence_given_constraints": "p(y | constraints)", "noise": "kind of noise"}
    disclaimed |= {"log_evidence_error": "Monte Carlo errors", "fourier_bessel": "Fourier–Bessel"}
    disclaimed |= {"data_sets": "data sets", "searched": "ranges", "comparison": "leave-one-out"}
    known = {*no_results.split(), *of_other_fits.split(), *checked, *disclaimed, "unchecked"}
    assert set(result.to_dict()) == known and set(checked.values()) <= set(figures(result))
    assert all(words in "; ".join(result.unchecked) for words in disclaimed.values())


def test_the_screen_gives_each_candidate_one_evidence_and_its_estimate():
    result = of_two_families()
    (check,) = result.check()
    text, found = str(result), result.to_dict()
    assert f"{check.exact:.2f}" not in text and "most probable model of" in text
    rows = re.findall(r"^  (\S+)[ *]+(\d+) +(\S+) +(\S+) +(\S+) ± (\S+)$", text, re.MULTILINE)
    assert len(rows) >= 5
    for (family, order, *numbers), each in zip(rows, found["candidates"], strict=False):
        probability, evidence, estimate, error = map(float, numbers)
        assert (family, int(order)) == (each["family"], each["order"])
        assert [probability, evidence] == pytest.approx(
            [each["probability"], each["log_evidence"]], abs=0.0051
        )
        assert abs(estimate - evidence) < 5 * error + 0.05
    printed = re.search(r"rms_radius +(\S+) +(\S+) +(\S+) to (\S+)", text).groups()
    radius = [found["quantities"]["rms_radius"][key] for key in ("mean", "sd", "lower", "upper")]
    assert [*map(float, printed)] == pytest.approx(radius, abs=radius[1] / 10)


def test_an_evidence_that_the_search_left_rough_is_marked(monkeypatch):
    """Hopeless candidates are made to look worse still, which changes no answer."""
    spoil(monkeypatch, *in_scorer(lambda _, stack: -1.5 * (stack.table.family[stack.entry] == 0)))
    result = ppl.fit(*nucleus(), **NUCLEUS | {"cutoff": 8.0, "max_order": 3})
    assert verdicts(result) == {"agrees"} and "? marks an evidence" in str(result)
    assert any(re.match("the evidence of .*bessel k=3", line) for line in result.unchecked)


def test_a_result_without_the_users_code_is_still_checked_by_smc(tmp_path):
    centre = ppl.Constraint(lambda f: f(0.0), 0.026)
    ppl.fit(*nucleus(), constraints=[centre], **NUCLEUS).save(tmp_path / "r.nc")
    loaded = ppl.load(tmp_path / "r.nc")
    assert loaded.check()[0].agrees and 0 < loaded.checked_share < 0.9
    assert np.isfinite(loaded.log_evidence_given_constraints)


@given(
    order_prior=st.sampled_from(["uniform", "triangular", "quadratic"]),
    weight=st.floats(0.1, 10),
    orders=st.tuples(st.integers(1, 4), st.integers(6, 30)),
    outskirts=st.booleans(),
)
def test_the_stated_prior_is_that_of_the_search(order_prior, weight, orders, outskirts):
    options = {"order_prior": order_prior, "family_prior": {"b-spline": weight}}
    options |= {
        "families": ["b-spline", "oscillator"],
        "outskirts": outskirts,
        "min_order": orders[0],
    }
    field, settings = configure("abel", options)
    problem = Problem(ppl.Data(*nucleus()), field, settings)
    space = ModelSpace(problem, settings, orders[1], Cutoff(1.0), problem.choices)
    system = System(problem, Hypothesis({choice.name: () for choice in problem.choices}, {}))
    offered = replace(ModelTable.of(space, list(space.functions)), systems=(system,))
    assert function_prior(offered) == pytest.approx(np.exp(offered.log_prior))
    assert function_prior(offered).sum() == pytest.approx(1)


@limited(max_examples=8)
@given(seed=st.integers(0, 1000), stated=st.booleans(), bad=st.sets(st.integers(0, 29), max_size=3))
def test_the_stated_prior_of_the_hypotheses_is_that_of_the_search(seed, stated, bad):
    x, y, sigma = parabola(seed, 30)
    y[list(bad)] += 0.5
    options = {"decays": "flat", "min_order": 3, "max_order": 3, "draws": 100, "background": "auto"}
    result = ppl.fit(x, y, sigma if stated else None, kernel="curve", **options)
    table = record_of(result).evidences.table
    used = [system.hypothesis.log_prior for system in table.systems]
    assert log_hypothesis_priors(table) == pytest.approx(used)


def test_an_earlier_releases_priors_are_taken_on_trust_and_that_is_said():
    loaded = ppl.load(Path(__file__).parents[1] / "saved" / "format-2-flaws.nc")
    assert verdicts(loaded) == {"agrees"}
    assert "priors of the hypotheses, which an earlier release saved" in loaded.unchecked[0]
