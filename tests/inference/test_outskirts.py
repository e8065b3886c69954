"""Tails, faint broad parts and steps, and the search for the cut-off among them."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import logsumexp

import ppl_models as ppl

from examples import QUICK, holds, nucleus, sphere, sphere_intensity, transform

PRIORS = ppl.Hyperpriors(ppl.Gamma(2, 2), ppl.Gamma(2, 1e-3))
TAILS = (0.07, 0.04), (0.1, 0.15), (0.14, 0.5), (0.14, 0.02)
Q = np.linspace(0.3, 2.8, 30)
HALO = 0.9 * np.exp(-((1.6 * Q) ** 2) / 4) + 0.1 * (1 + Q**2) ** -3
HALO_RADIUS = np.sqrt(0.9 * 1.5 * 1.6**2 + 0.1 * 18)


def test_the_evidence_is_the_mean_over_tails_that_hold_their_share_of_the_charge():
    q, F, sigma = nucleus()

    def column(shape, end):
        def integrand(r, momentum):
            return 4 * np.pi * r**2 * np.sinc(momentum * r / np.pi) * shape(r)

        return np.array([quad(integrand, 0, end, (k,), limit=200)[0] for k in (0, *q)])

    core = np.column_stack([column(lambda r, j=j: np.sinc(j * r / 5), 5) for j in range(1, 6)])
    designs = [core]
    for width, share in TAILS:
        tail = column(lambda r, width=width: 1 / np.cosh(r / (5 * width)), 10)
        designs.append(core + share * np.outer(tail / tail[0], core[0]))
    each = [ppl.log_evidence(A[1:] / sigma[:, None], F / sigma, PRIORS) for A in designs]
    each = np.log([0.5, *[0.125] * 4]) + each - np.log(sigma).sum()
    options = {"families": "bessel", "min_order": 5, "max_order": 5, "cutoff": 5, "outliers": False}
    options["noise"] = "independent"
    result = ppl.fit(q, F, sigma, kernel="form-factor", priors=PRIORS, outskirts=True, **options)
    assert result.log_evidence == pytest.approx(logsumexp(each), abs=0.01)
    assert result.features["tail"] == pytest.approx(1 - np.exp(each[0] - logsumexp(each)), abs=0.01)


@pytest.fixture(scope="module")
def halo():
    return ppl.fit(Q, HALO, 0.002 * HALO + 2e-5, kernel="form-factor", charge=1, draws=2000)


@pytest.mark.slow
def test_a_halo_is_found_and_covered_only_with_tails(halo):
    options = {"kernel": "form-factor", "charge": 1, "families": "oscillator", "draws": 1000}
    found, without = (
        ppl.fit(Q, HALO, 0.02 * HALO + 2e-4, outskirts=tails, **options).quantities["rms_radius"]
        for tails in (None, False)
    )
    assert found.lower < HALO_RADIUS < found.upper and without.upper < HALO_RADIUS
    assert halo.features["tail"] > 0.5 and halo.best.form.startswith("tail")


@pytest.mark.slow
@pytest.mark.usefixtures("quick_smc")
def test_a_tail_counts_in_the_charge_the_data_and_the_pymc_model(halo):
    charges = halo.functional(lambda f: 4 * np.pi * f.integral(np.square)).draws
    at_one = halo.functional(lambda f: 4 * np.pi * f.integral(lambda r: r * np.sin(r)))
    assert charges == pytest.approx(1) and halo.check()[0].agrees
    assert halo.predict_data([1.0], 0).mean == pytest.approx(at_one.mean, abs=0.2 * at_one.sd)
    beyond = halo.functional(lambda f: f.integral(lambda r: r > 12)).draws
    assert beyond.max() > 0


@pytest.mark.slow
def test_leaving_broad_parts_unscored_changes_next_to_nothing(monkeypatch):
    x = np.linspace(0, 8, 60)
    y = np.random.default_rng(0).normal(np.exp(-(x**2)) + 0.03 * (x < 5), 0.02)
    options = {"kernel": "abel", "cutoff": (1.5, 6), "outliers": False, "background": False}
    usual = ppl.fit(x, y, 0.02, max_order=8, **options)
    monkeypatch.setattr("ppl_models.inference.moves.TRIALS", 10**6)
    monkeypatch.setattr("ppl_models.inference.evaluated.Evaluated.window", 1e6)
    whole = ppl.fit(x, y, 0.02, max_order=8, **options)
    assert usual.log_evidence == pytest.approx(whole.log_evidence, abs=0.05)
    assert usual.features["broad"] == pytest.approx(whole.features["broad"], abs=0.03)


def test_they_are_weighed_unless_the_cutoff_is_fixed_or_the_field_has_none():
    options = {"kernel": "form-factor", **QUICK}
    assert not ppl.fit(*nucleus(), **options).features
    assert "tail" in ppl.fit(*nucleus(), **options | {"cutoff": (7, 9)}).features
    with pytest.raises(ppl.InputError, match="saxs kernel has no outskirts"):
        ppl.fit(*sphere(), kernel="saxs", outskirts=True)


@pytest.mark.parametrize("kernel", ["form-factor", "abel"])
def test_they_are_saved_with_a_users_family_and_constraint(kernel, tmp_path):
    def waves(j, u):
        return np.cos((j - 0.5) * np.pi * u)

    options = {"families": waves, "max_order": 2, "cutoff": 1.5, "outskirts": True, "draws": 100}
    options["constraints"] = ppl.Constraint(lambda f: f.integral(np.square), 0.08)
    result = ppl.fit(*nucleus(), kernel=kernel, outliers=False, background=False, **options)
    result.save(tmp_path / "r.nc")
    loaded = ppl.load(tmp_path / "r.nc")
    # This one is worked out again, from the saved table of the family.
    expected, key = result.to_dict(), "log_evidence_given_constraints"
    assert loaded.features and loaded.to_dict() == expected | {key: pytest.approx(expected[key])}
    assert loaded.predict([0.5, 2.0]).mean == pytest.approx(result.predict([0.5, 2.0]).mean)
    assert loaded.exact_loo(loaded.best) == pytest.approx(result.exact_loo(result.best))


@pytest.mark.slow
@pytest.mark.parametrize(("start", "centre"), [(0, 0), (-50, 700)], ids=["half", "in pixels"])
def test_a_faint_ring_far_from_the_core_counts_in_the_total(start, centre):
    def profile(u):
        return np.exp(-((u * 30) ** 2) / 2) + 0.003 * np.exp(-(((u - 0.7) / 0.06) ** 2) / 2)

    x = np.linspace(start, 60, 100)
    y = np.random.default_rng(0).normal(transform("abel", profile, x, cutoff=60), 0.02)
    total = 2 * np.pi * 60**2 * quad(lambda u: u * profile(u), 0, 1, points=[0.1, 0.7])[0]
    found, without = (
        ppl.fit(x + centre, y, 0.02, kernel="abel", outskirts=o) for o in (None, False)
    )
    assert found.features["broad"] > 0.95 and holds(found.quantities["total"], total, 0.1)
    assert not holds(without.quantities["total"], total, 0.1)
    outer = found.solution.at > 20
    assert found.solution.at[outer][found.solution.mean[outer].argmax()] == pytest.approx(42, abs=4)
    (inset,) = ppl.plot_solution(found).child_axes
    assert inset.get_ylim()[1] < 0.1 and inset.get_xlim()[0] < 42 < inset.get_xlim()[1]
    assert not ppl.plot_solution(without).child_axes


@pytest.mark.slow
@pytest.mark.parametrize(("reach", "sigma"), [(1.0, 0.02), (1.1, 0.002), (1.7, 0.002)])
def test_a_disc_ends_in_a_step(reach, sigma):
    x = np.linspace(0, reach, 60)
    y = np.random.default_rng(0).normal(2 * np.sqrt(np.maximum(1 - x**2, 0)), sigma)
    result = ppl.fit(x, y, sigma, kernel="abel")
    assert result.features["step"] > 0.99 and max(result.hypotheses.values()) < 0.9
    assert holds(result.quantities["total"], np.pi, 0.03)
    assert holds(result.quantities["central_value"], 1, 0.08)


@pytest.mark.slow
def test_the_search_goes_on_past_a_gap_in_the_function():
    q = np.linspace(0.003, 0.15, 200)
    intensity = sphere_intensity(q, 15) * (1 + 0.3 * np.sinc(q * 400 / np.pi)) / 1.3
    y = np.random.default_rng(0).normal(intensity, 0.002)
    result = ppl.fit(q, y, 0.002, kernel="saxs", positive=False, outliers=False, background=False)
    assert holds(result.quantities["rg"], np.sqrt(0.6 * 15**2 + 0.3 / 1.3 * 400**2 / 2), 0.3)


@pytest.mark.parametrize(("cutoff", "warned"), [(45, True), (62, False)])
def test_a_fixed_cutoff_that_the_data_speak_against_gets_a_warning(cutoff, warned):
    options = {"positive": False, "outliers": False, "background": False, "draws": 100}
    result = ppl.fit(*sphere(), kernel="saxs", cutoff=cutoff, **options)
    assert any("against the cut-off" in warning for warning in result.warnings) == warned


@pytest.mark.slow
def test_a_run_of_low_points_at_the_end_is_not_taken_for_a_step():
    x = np.linspace(0, 3.2, 72)
    y = np.random.default_rng(0).normal(np.sqrt(np.pi) * np.exp(-(x**2)), 0.005)
    y[-7:] -= 0.4
    result = ppl.fit(x, y, 0.005, kernel="abel")
    assert holds(result.quantities["total"], np.pi, 0.3) and result.hypotheses["outliers"] > 0.99


def test_a_family_that_could_end_in_a_step_need_not():
    x = np.linspace(0, 3, 40)
    y = np.random.default_rng(0).normal(np.sqrt(np.pi) * np.exp(-(x**2)), 0.002)
    options = {"families": "b-spline", "cutoff": 3, "max_order": 10, "outliers": False}
    assert ppl.fit(x, y, 0.002, kernel="abel", background=False, **options).features["step"] < 0.1


def test_a_broad_part_of_the_same_splines_is_no_step():
    x = np.linspace(0, 6, 60)
    glow = 0.02 * np.sqrt(36 - x**2)
    y = np.random.default_rng(0).normal(np.sqrt(np.pi) * np.exp(-(x**2)) + glow, 0.01)
    options = {"families": "b-spline", "min_order": 40, "max_order": 40, "cutoff": (2.5, 3)}
    options["noise"] = "independent"
    result = ppl.fit(x, y, 0.01, kernel="abel", outliers=False, background=False, **options)
    assert result.features["broad"] > 0.9 and result.features["step"] < 0.1
