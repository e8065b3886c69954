"""Faults are put into the analytic route, and the checks must catch each."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ppl_models as ppl
from ppl_models.api.options import configure
from ppl_models.api.result import record_of
from ppl_models.inference import evaluation, evidences, truncation
from ppl_models.inference.draws import Draws
from ppl_models.model.choices import basis
from ppl_models.model.choices.cutoff import Cutoff
from ppl_models.model.hypothesis import Hypothesis
from ppl_models.model.problem import Problem
from ppl_models.model.space import ModelSpace
from ppl_models.model.system import System
from ppl_models.model.table import ModelTable
from ppl_models.sampling.stated_prior import stated_prior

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


def verdicts(result):
    return {row["verdict"] for row in record_of(result).study("average")}


def spoil(monkeypatch, owner, name, change):
    real = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: change(real(*a, **k), *a))


def in_scorer(change):
    def spoiled(found, stack):
        for column in (found.log_evidence, found.untruncated):
            column += change(stack.table.order[stack.entry], stack)
        return found

    return evaluation, "evaluate_stack", spoiled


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


def test_a_fault_in_the_answer_alone_is_caught(monkeypatch):
    with monkeypatch.context() as patched:
        spoil(
            patched, Draws, "quantities", lambda found, _: {n: v + 0.01 for n, v in found.items()}
        )
        result = of_nucleus()
    found = {row["figure"]: row["verdict"] for row in record_of(result).study("average")}
    assert (found["ln p(y)"], found["rms_radius"]) == ("agrees", "DISAGREES")


@pytest.mark.parametrize(
    "fault", ["scorer", "Jacobian", pytest.param("positive coefficients", marks=pytest.mark.slow)]
)
def test_smc_is_held_to_the_score_that_was_ranked(fault, monkeypatch):
    fit, *patch = FAULTS[fault]
    with monkeypatch.context() as patched:
        spoil(patched, *patch)
        result = fit()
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
    assert "its own scores, which are not checked" in " ".join(str(other).split())


@pytest.mark.slow
def test_the_verdict_says_what_it_took_on_trust():
    t = np.linspace(1, 200, 30)
    y = np.random.default_rng(0).normal(np.exp(-t / 50), 0.01)
    result = ppl.fit(t, y, 0.01, kernel="laplace", families="lines", max_order=1)
    result.check()
    told = "It trusts the sampled places of peaks, which hold 100 % of the posterior"
    assert result.checked_share < 0.005 and told in " ".join(str(result).split())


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
    assert stated_prior(offered) == pytest.approx(np.exp(offered.log_prior))
    assert stated_prior(offered).sum() == pytest.approx(1)
