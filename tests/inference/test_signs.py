"""The signs of magnitudes, against sums over signed fits."""

import numpy as np
import pytest
from scipy.special import logsumexp

import ppl_models as ppl

from examples import holds

T = np.geomspace(1, 1000, 24)
ONE_LINE = {"kernel": "recovery", "families": "lines", "max_order": 1, "draws": 400}
FEW = {"kernel": "form-factor", "charge": 1, "families": "oscillator", "cutoff": 8.0}
FEW |= {"max_order": 3, "decays": "flat", "outliers": False, "noise": "independent"}
# A shell-model density, whose form factor is zero at q = 1.85.
SHELL_RADIUS = np.sqrt(6 * (0.7 + 1 / 1.85**2))


def shell(q, error):
    signal = (1 - (q / 1.85) ** 2) * np.exp(-0.7 * q**2)
    sigma = error * (np.abs(signal) + 0.002)
    return np.random.default_rng(0).normal(signal, sigma), sigma


def magnitudes(q, y, sigma, **options):
    return ppl.form_factor_data(q, np.abs(y), sigma, y_is="magnitude", mask=[], **options)


def test_the_evidence_is_the_sum_over_the_signs():
    q = np.array([0.3, 0.6, 0.9, 1.2, 1.5, 2.2, 2.6])
    y, sigma = shell(q, 0.15)
    y, options = np.abs(y), FEW | {"priors": ppl.Hyperpriors(ppl.Gamma(8, 8), ppl.Gamma(2, 2e-4))}
    # The first five points are too large to turn.
    patterns = [np.append(np.ones(5), ends) for ends in ((1, 1), (1, -1), (-1, 1), (-1, -1))]
    each = [ppl.fit(q, signs * y, sigma, **options).log_evidence for signs in patterns]
    result, best = ppl.fit(magnitudes(q, y, sigma), **options), np.argmax(each)
    assert result.log_evidence == pytest.approx(logsumexp(each), abs=0.02)
    assert result.data.y == pytest.approx(patterns[best] * y)
    others = 1 - np.exp(each[best] - logsumexp(each))
    assert result.hypotheses["signs"] == pytest.approx(others, abs=0.02) and others > 0.05


@pytest.mark.slow
def test_a_zero_in_a_gap_is_found_checked_and_saved(tmp_path):
    q = np.append(np.linspace(0.3, 1.5, 14), np.linspace(2.3, 3.2, 8))
    y, sigma = shell(q, 0.02)
    centre = (1 - 1.5 / 0.7 / 1.85**2) / (4 * np.pi * 0.7) ** 1.5
    options = {"kernel": "form-factor", "charge": 1}
    result = ppl.fit(magnitudes(q, y, sigma), **options)
    assert result.data.y == pytest.approx(y) and "q = 1.5 and 2.3" in " ".join(result.notes)
    assert holds(result.quantities["rms_radius"], SHELL_RADIUS, 0.05)
    assert holds(result.functional(lambda f: f(0)), centre, 0.5)
    stated = ppl.fit(magnitudes(q, y, sigma, minima=[]), **options)
    assert (
        stated.functional(lambda f: f(0)).lower > 1.2 * centre and "signs" not in stated.hypotheses
    )
    assert result.check()[0].agrees
    result.save(tmp_path / "result.nc")
    assert ppl.load(tmp_path / "result.nc").to_dict() == result.to_dict()


@pytest.mark.parametrize(
    "t", [T, pytest.param(np.linspace(5, 400, 12), marks=pytest.mark.slow)], ids=["log", "even"]
)
def test_the_magnitudes_of_an_inversion_recovery_give_what_its_signs_would(t):
    y = np.random.default_rng(0).normal(1 - 2 * np.exp(-t / 80), 0.003)
    result = ppl.fit(t, np.abs(y), 0.003, **ONE_LINE)
    assert result.data.y == pytest.approx(y) and "look like magnitudes" in " ".join(result.notes)
    assert holds(result.quantities["log_mean"], 80, 0.03) and holds(
        result.quantities["total"], 2, 0.02
    )


@pytest.mark.slow
@pytest.mark.parametrize(("count", "time"), [(12, 10), (19, 20)])
def test_an_early_null_is_not_taken_for_bad_points(count, time):
    t = np.geomspace(1, 3000, count)
    y = np.random.default_rng(0).normal(1 - 1.8 * np.exp(-t / time), 0.01)
    result, clear = ppl.fit(t, np.abs(y), 0.01, kernel="recovery"), np.abs(y) > 0.1
    assert result.data.y[clear] == pytest.approx(y[clear]) and result.hypotheses["outliers"] < 0.9


@pytest.mark.slow
def test_a_saturation_recovery_keeps_its_signs():
    y = np.random.default_rng(0).normal(1.1 - np.exp(-T / 80), 0.003)
    result = ppl.fit(T, y, 0.003, **ONE_LINE)
    assert result.data.y == pytest.approx(y) and result.hypotheses["signs"] < 0.01
