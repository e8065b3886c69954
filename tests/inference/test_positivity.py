import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import ppl_models as ppl

from examples import QUICK, nucleus, regression, sphere

PRIORS = ppl.Hyperpriors(ppl.Gamma(4, 4), ppl.Gamma(3, 3))


def brute_force(A, y, rows):
    """ln evidence and posterior mean, from prior draws that happen to fall inside the cone."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal((600_000, A.shape[1])) / np.sqrt(rng.gamma(3, 1 / 3, (600_000, 1)))
    x = x[np.all(x @ rows.T >= 0, axis=1)]
    weights = stats.multivariate_t(shape=np.eye(len(y)), df=8).logpdf(y - x @ A.T)
    return logsumexp(weights) - np.log(len(x)), np.exp(weights - logsumexp(weights)) @ x


@pytest.mark.slow
def test_positive_coefficients_match_brute_force_and_smc():
    A, y = regression(6, 3, noise=1)
    expected, mean = brute_force(A, y, np.eye(3))
    result = ppl.fit_designs({"a": A}, y, priors=PRIORS, positive="coefficients")
    error = result.to_dict()["log_evidence_error"]
    assert 0 < error < 0.05 and abs(result.log_evidence - expected) < 4 * error + 0.02
    assert result.solution.mean == pytest.approx(A @ mean, abs=0.06)
    assert ppl.smc_evidence(A, y, PRIORS, positive=True).log_evidence == pytest.approx(
        expected, abs=0.1
    )
    assert abs(ppl.log_evidence(A, y, PRIORS) - expected) > 0.3


def test_a_positive_function_matches_brute_force():
    x, y = np.linspace(0, 1, 6), np.array([2.0, 0.4, -0.8, -0.5, 0.3, 1.5])
    A, grid = (np.polynomial.legendre.legvander(2 * u - 1, 2) for u in (x, np.linspace(0, 1, 40)))
    expected, mean = brute_force(A, y, grid)
    options = {"decays": "flat", "min_order": 3, "max_order": 3, "priors": PRIORS}
    options["noise"] = "independent"
    result = ppl.fit(x, y, kernel="curve", positive=True, **options)
    error = result.to_dict()["log_evidence_error"]
    assert 0 < error < 0.1 and abs(result.log_evidence - expected) < 4 * error + 0.02
    assert result.fitted_values == pytest.approx(A @ mean, abs=0.06)
    assert result.predict(np.linspace(0, 1, 300), 0.999).lower.min() > -1e-3
    with pytest.raises(ppl.InputError, match="positive function"):
        result.pymc_model()


@pytest.mark.usefixtures("quick_smc")
def test_positivity_and_the_charge_hold_together():
    result = ppl.fit(*nucleus(), kernel="form-factor", charge=1, positive=True, **QUICK)
    assert result.solution.lower.min() > -1e-6 * result.solution.mean.max()
    assert result.functional(lambda f: f.integral(np.square)).draws == pytest.approx(
        1 / (4 * np.pi)
    )
    (check,) = result.check()
    assert check.agrees and not check.covers_positivity and result.checked_share == 1
    assert "so SMC leaves it out" in " ".join(str(result).split())


@pytest.mark.slow
def test_saxs_is_positive_unless_switched_off_and_smc_confirms_it():
    options = {"kernel": "saxs", "cutoff": 80, "max_order": 10}
    result = ppl.fit(*sphere(), **options)
    assert result.solution.lower.min() >= 0
    assert ppl.fit(*sphere(), positive=False, **options).solution.lower.min() < 0
    (check,) = result.check()
    assert check.covers_positivity and check.agrees and check.smc.x.min() >= 0
    assert abs(check.smc.log_evidence - check.exact) < 0.4


@pytest.mark.parametrize("sign", [1, -1])
def test_data_that_speak_against_positivity_are_heard(sign):
    t = np.geomspace(0.1, 100, 30)
    place = {"kernel": "laplace", "family": "b-spline", "sigma": 0.01}
    data, _ = ppl.simulate(t, [0, 0, 0.3 * sign, 0, 0.5, 0.1, 0], **place)
    result = ppl.fit(data, kernel="laplace", families="b-spline", max_order=14)
    assert any("against positivity" in warning for warning in result.warnings) == (sign < 0)


def test_positivity_is_not_dropped_in_silence_by_another_method():
    with pytest.raises(ppl.InputError, match="--positive no"):
        ppl.fit(*sphere(), kernel="saxs", method="laplace")
