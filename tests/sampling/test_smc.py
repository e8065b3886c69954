from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

import ppl_models as ppl
from ppl_models.api.matrices import _regression
from ppl_models.sampling import checks

from examples import (
    PAPER_FAMILIES,
    QUICK,
    QUICK_FLAGS,
    nucleus,
    paper_problem,
    parabola,
    regression,
)

PRIORS = ppl.Hyperpriors(ppl.Gamma(2, 1), ppl.Gamma(2, 1))
# Each family, and each pair of order and noise, once. analysis/smc_accuracy.py runs all 36.
CASES = zip(PAPER_FAMILIES, [14, 2, 6, 14, 2, 6], [1e-3] * 3 + [1e-2] * 3, strict=True)


@pytest.mark.parametrize(("family", "order", "noise"), list(CASES))
@pytest.mark.slow
def test_smc_finds_the_exact_evidence(family, order, noise):
    A, y = paper_problem(family, order, noise)
    found, exact = ppl.smc_evidence(A, y, seed=1), ppl.log_evidence(A, y)
    assert abs(found.log_evidence - exact) < 0.25 and found.standard_error < 0.15
    assert found.agrees_with(exact)


def test_control_a_different_prior_disagrees():
    # With all coefficients 1, the other prior lowers ln evidence by about 1.3 whatever the noise.
    A = paper_problem("bessel", 6, 0.01)[0]
    y = np.random.default_rng(0).normal(A.sum(axis=1), 0.5)
    found = ppl.smc_evidence(A, y, PRIORS, seed=1)
    other = ppl.Hyperpriors(ppl.Gamma(2, 1), ppl.Gamma(2, 10))
    assert found.agrees_with(ppl.log_evidence(A, y, PRIORS))
    assert not found.agrees_with(ppl.log_evidence(A, y, other))


@pytest.mark.slow
def test_the_scatter_over_seeds_bears_out_the_standard_error():
    A, y = regression()
    runs = [
        ppl.smc_evidence(A, y, PRIORS, seed=seed, particles=100, chains=4) for seed in range(10)
    ]
    misses = np.array([run.log_evidence for run in runs]) - ppl.log_evidence(A, y, PRIORS)
    assert 0.4 < np.sqrt(np.mean(misses**2)) / np.mean([run.standard_error for run in runs]) < 1.8
    assert (
        ppl.smc_evidence(A, y, PRIORS, particles=100, chains=4).log_evidence == runs[0].log_evidence
    )


def test_smc_does_not_read_the_analytic_value(monkeypatch):
    A, y = regression(200, 4)
    exact = ppl.log_evidence(A, y, PRIORS)
    monkeypatch.delattr("ppl_models.core.linear.LinearModels._ridge_terms")
    assert ppl.smc_evidence(A, y, PRIORS, particles=300, chains=5).agrees_with(exact)
    with pytest.raises(AttributeError):
        ppl.log_evidence(A, y, PRIORS)


@pytest.mark.slow
def test_a_charge_a_background_and_a_covariance_reach_the_pymc_model():
    q, F, sigma = nucleus()
    covariance = np.diag(sigma**2) + 1e-4 * np.outer(F, F)
    options = {"charge": 1, "background": True, **QUICK}
    (check,) = ppl.fit(q, F, covariance=covariance, kernel="form-factor", **options).check()
    assert check.agrees and abs(check.smc.log_evidence - check.exact) < 0.25


@pytest.mark.usefixtures("quick_smc", "no_pictures")
def test_all_candidates_are_checked_with_one_verdict(run, nucleus_file, tmp_path):
    flags = [*QUICK_FLAGS, "--max-order", 2, "--smc", "all", "--out", "out", "--verbose"]
    outcome = run("fit", nucleus_file, *flags)
    assert outcome.status == 0 and "2/2" in outcome.err
    text = " ".join(outcome.out.split())
    assert "Over 2 checks" in text and "Verdict: SMC agrees" in text
    assert "numbers, over 100 % of the posterior" in text and "sampled places" not in text
    assert max(map(len, outcome.out.splitlines())) <= 100
    assert (tmp_path / "out" / "smc.png").stat().st_size


@pytest.mark.usefixtures("quick_smc")
def test_a_disagreement_is_loud(run, nucleus_file, monkeypatch):
    monkeypatch.setattr(
        "ppl_models.posterior.single_model.SingleModel.log_evidence", lambda *_, **__: (0.0, 0.0)
    )
    outcome = run("fit", nucleus_file, *QUICK_FLAGS, "--json")
    assert outcome.status == 3 and "SMC DISAGREES" in outcome.err
    assert '"agrees": false' in outcome.out


def test_the_verdict_allows_for_many_comparisons_but_not_for_a_shared_bias():
    def check(score):
        smc = checks.SmcEstimate(0.1 * score, 0.1, *[np.zeros((8, 1))] * 5)
        return checks.Check(None, 0.0, 0.0, smc, smc.agrees_with(0.0, comparisons=100))

    evidences = np.random.default_rng(0).standard_normal(100)
    assert not check(6).smc.agrees_with(0.0)
    assert checks.overall([check(score) for score in (6, *evidences)])["agrees"]
    assert not checks.overall([check(score + 1) for score in evidences])["agrees"]


@pytest.mark.usefixtures("quick_smc", "no_pictures")
def test_an_interrupt_keeps_the_exact_results_and_the_finished_checks(
    run, nucleus_file, monkeypatch
):
    real, calls = checks.run_smc, []

    def interrupted_at_the_second(regression, seed, **options):
        calls.append(seed)
        if seed != calls[0]:
            raise KeyboardInterrupt
        return real(regression, seed, **options)

    monkeypatch.setattr(checks, "run_smc", interrupted_at_the_second)
    outcome = run("fit", nucleus_file, *QUICK_FLAGS, "--smc", 3, "--out", "out")
    saved = ppl.load("out/result.nc")
    assert outcome.status == 130 and len(saved.checks) == 1
    assert saved.log_evidence == ppl.fit(*nucleus(), kernel="form-factor", **QUICK).log_evidence


def test_a_check_is_repeated_with_more_particles_if_it_is_rough_and_not_if_it_is_far():
    def counts(miss, error):
        def fake(regression, seed, particles=1000, **_):
            asked.append(particles)
            return checks.SmcEstimate(
                result.best.log_evidence + miss, error, *[np.ones((8, 1))] * 5
            )

        asked = []
        plain = {"decays": "flat", "outliers": False, "noise": "independent"}
        result = ppl.fit(*parabola(), kernel="curve", max_order=3, **plain)
        with mock.patch.object(checks, "run_smc", fake):
            result.check()
        return asked

    assert counts(0, 0.05) == counts(3, 0.05) == [300]
    assert counts(0, 0.2) == counts(3, 0.2) == [300, 1000]


def test_smc_refuses_priors_that_it_cannot_move_under():
    priors = ppl.Hyperpriors(ppl.Uniform(0.1, 10))
    with pytest.raises(ppl.InputError, match="Gamma priors"):
        ppl.fit(*parabola(), kernel="curve", max_order=3, decays="flat", priors=priors).check()


def test_the_kernel_refuses_a_model_that_is_not_ours():
    import pymc as pm

    from ppl_models.sampling.model import build_model
    from ppl_models.sampling.smc_kernel import ConjugateKernel

    plain = _regression(*regression(), PRIORS, False)
    options = {"regression": plain, "chains_run": [], "threshold": 0.8}
    assert ConjugateKernel(50, build_model(plain), **options).factors == ("phi", "psi", "x")
    with build_model(plain, likelihood=False) as swapped:
        pm.StudentT("y", nu=4, mu=swapped["mu"], observed=swapped["measured"], dims="datum")
    with build_model(plain) as extended:
        pm.Potential("penalty", -extended["x"].sum())
    for model in (swapped, extended):
        with pytest.raises(ppl.InputError, match="use model_evidence"):
            ConjugateKernel(50, model, **options)


@pytest.mark.slow
@pytest.mark.usefixtures("quick_smc")
def test_chains_that_scatter_are_followed_by_runs_from_their_particles(monkeypatch):
    real = checks.run_smc
    monkeypatch.setattr(
        checks,
        "run_smc",
        lambda *a, **k: replace(real(*a, **k), log_evidence=0.0, standard_error=2.0),
    )
    (check,) = ppl.fit(*nucleus(), kernel="form-factor", charge=1, min_order=3, **QUICK).check()
    assert check.agrees and abs(check.smc.log_evidence - check.exact) < 0.1
