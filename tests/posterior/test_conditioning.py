"""ln p(y | constraints), against the density of the constrained value in draws of the prior."""

import numpy as np
import pytest
from scipy import stats

import ppl_models as ppl
from ppl_models.api.result import record_of
from ppl_models.posterior.conditioning import log_constraint_density
from ppl_models.report.text import details

from examples import QUICK, nucleus, parabola

PRIORS = ppl.Hyperpriors(ppl.Gamma(2, 2), ppl.Gamma(3, 6))
LINE = {"kernel": "curve", "decays": "flat", "priors": PRIORS, "outliers": False}
AT_END = [ppl.Constraint(lambda f: f(2.0), 1.5)]


def log_density(result):
    return result.log_evidence - result.log_evidence_given_constraints


def test_the_constraints_density_is_averaged_over_the_candidates():
    """At the end of the interval each Legendre polynomial is 1, so f is Student's t there."""
    result = ppl.fit(*parabola(), constraints=AT_END, max_order=4, **LINE)
    expected = stats.t.pdf(1.5, 6, scale=np.sqrt(2 * np.arange(1, 5))).mean()
    assert log_density(result) == pytest.approx(np.log(expected))
    text = details(record_of(result))
    assert "ln p(y, constraints) =" in text and "ln p(y | constraints) =" in text


def test_positivity_changes_it():
    x, y, sigma = parabola()
    options = {"positive": "function", "min_order": 2, "max_order": 2, **LINE}
    result = ppl.fit(x, 0.5 * x + 0.5, sigma + 0 * y, constraints=AT_END, **options)
    rng = np.random.default_rng(0)
    a, b = rng.standard_normal((2, 400_000)) / np.sqrt(rng.gamma(3, 1 / 6, 400_000))
    expected = np.mean(abs((a + b)[a > abs(b)] - 1.5) < 0.1) / 0.2
    assert log_density(result) == pytest.approx(np.log(expected), abs=0.15)
    assert np.log(expected) > stats.t.logpdf(1.5, 6, scale=2) + 0.5


def test_a_sample_of_many_variants_gives_the_whole_sum(fitted, monkeypatch):
    sampled, error = log_constraint_density(record_of(fitted).evidences)
    monkeypatch.setattr("ppl_models.posterior.conditioning._MODELS", 10**6)
    whole, none = log_constraint_density(record_of(fitted).evidences)
    assert abs(sampled - whole) < 4 * error < 0.3 and none == 0


def test_without_constraints_it_is_the_evidence():
    result = ppl.fit(*nucleus(), kernel="form-factor", **QUICK)
    assert result.to_dict()["log_evidence_given_constraints"] == result.log_evidence
