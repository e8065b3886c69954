"""Spectra of sharp lines and of peaks, whose places are integrated out."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logsumexp

import ppl_models as ppl
from ppl_models.core.shape_sampler import temper, thinned
from ppl_models.model.peaks import FINE_SPLINES, in_splines

from examples import holds, sphere, write_table

T = np.geomspace(0.5, 500, 50)
PLAIN = {"kernel": "laplace", "outliers": False, "background": False}
PRIORS = ppl.Hyperpriors(ppl.Gamma(2, 2), ppl.Gamma(2, 0.02))


def decay(*lines, sigma=0.002, seed=0):
    signal = sum(area * np.exp(-T / place) for place, area in lines)
    return T, np.random.default_rng(seed).normal(signal, sigma), sigma


class Blobs:
    """Items that each lie near a known point, so that the evidence is known too."""

    start, centres, sd = -12.0, np.array([[0.3, 0.6], [0.7, 0.4]]), 0.002

    def measure(self, shapes):
        return shapes - self.centres

    def log_likelihood(self, gaps, level):
        return -np.exp(level) * np.sum(gaps**2, axis=(1, 2)) / (2 * self.sd**2)


def test_a_like_run_lends_only_the_stages_that_suit():
    class Moved(Blobs):
        def measure(self, shapes):
            return super().measure(shapes - 0.05)

    rng = np.random.default_rng(0)
    first = temper(Blobs(), (2, 2), rng)
    same, moved = (temper(target, (2, 2), rng, first) for target in (Blobs(), Moved()))
    assert same.earlier is first and same.log_evidence == pytest.approx(first.log_evidence)
    assert moved.earlier is not first
    assert moved.shapes.mean(axis=0) == pytest.approx(first.shapes.mean(axis=0) + 0.05, abs=0.01)
    assert abs(moved.log_evidence - first.log_evidence) < 3 * moved.error


def test_more_draws_than_a_run_holds_are_distinct_and_keep_the_posterior():
    run = temper(Blobs(), (2, 2), rng := np.random.default_rng(0))
    more = thinned(run, Blobs(), count := len(run.logits), rng)
    assert len(more.logits) == count and more.log_evidence == run.log_evidence
    assert len(np.unique(more.log_likelihood)) > 0.95 * count > len(np.unique(run.log_likelihood))
    assert more.log_likelihood == pytest.approx(
        Blobs().log_likelihood(Blobs().measure(more.shapes), 0)
    )
    assert more.shapes.std(axis=0) == pytest.approx(np.full((2, 2), Blobs.sd), rel=0.2)


def test_short_chains_stand_only_for_a_target_below_the_floor():
    first = temper(Blobs(), (2, 2), rng := np.random.default_rng(0))
    minor, major = (temper(Blobs(), (2, 2), rng, first, first.log_evidence + d) for d in (5, -5))
    assert len(minor.logits) < len(major.logits) == len(first.logits)


def test_tempering_finds_a_known_evidence_and_posterior():
    run = temper(Blobs(), (2, 2), np.random.default_rng(0))
    # Either item could be the first, hence the 2.
    assert abs(run.log_evidence - np.log(2 * (2 * np.pi * Blobs.sd**2) ** 2)) < 2 * run.error < 1.5
    assert run.shapes.mean(axis=0) == pytest.approx(Blobs.centres, abs=0.3 * Blobs.sd)
    assert run.shapes.std(axis=0) == pytest.approx(np.full((2, 2), Blobs.sd), rel=0.2)


@given(st.lists(st.floats(0, 1), min_size=5, max_size=5))
def test_every_peak_has_unit_area_and_lies_near_its_place(shape):
    u, weights = np.linspace(0, 1, 20_001), in_splines()(np.array([shape]))[0]
    values = FINE_SPLINES(u) @ weights
    assert np.trapezoid(values, u) == pytest.approx(1, abs=1e-3)
    assert shape[1] < 0.1 or values.min() >= 0
    spread = 0.007 * (0.2 / 0.007) ** shape[1]
    assert np.trapezoid(values * u, u) == pytest.approx(shape[0], abs=1.2 * spread)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.slow
def test_the_evidence_of_lines_is_an_integral_over_their_places(order):
    t, y, sigma = decay((4, 0.5), (60, 0.5), sigma=0.15)
    length, rng = np.log(2000 / 0.25), np.random.default_rng(0)
    places = 0.25 * np.exp(length * rng.random((400_000, order)))
    psi = rng.gamma(2, 1 / 0.02, (len(places), 1))
    areas = length * np.abs(rng.standard_normal(places.shape)) / np.sqrt(psi)
    signal = sum(areas[:, [i]] * np.exp(-t / places[:, [i]]) for i in range(order))
    each = stats.multivariate_t(shape=sigma**2 * np.eye(len(t)), df=4).logpdf(y - signal)
    options = {"families": "lines", "min_order": order, "max_order": order, "priors": PRIORS}
    options["noise"] = "independent"
    result = ppl.fit(t, y, sigma, **PLAIN, **options)
    error = result.to_dict()["log_evidence_error"]
    assert abs(result.log_evidence - logsumexp(each) + np.log(len(each))) < 3 * error < 1.2
    mean = np.exp(each - logsumexp(each)) @ (np.sum(areas * np.log(places), 1) / areas.sum(1))
    found = np.log(result.quantities["log_mean"].draws)
    assert found.mean() == pytest.approx(mean, abs=0.25 * found.std())


@pytest.fixture(scope="module")
def two_lines():
    return ppl.fit(*decay((5, 0.3), (60, 0.7), sigma=0.0005), **PLAIN)


@pytest.mark.slow
def test_lines_are_told_from_a_continuous_spectrum_and_listed(two_lines):
    assert two_lines.features["lines"] > 0.5 and two_lines.best.form.startswith("at ")
    assert holds(two_lines.quantities["log_mean"], 5**0.3 * 60**0.7, 0.01)
    assert len(two_lines.peaks) == 2
    for peak, truth in zip(two_lines.peaks, [(5, 0.3), (60, 0.7)], strict=True):
        for name, value in zip(("position", "area"), truth, strict=True):
            assert abs(peak[name] - value) < 4 * peak[f"{name}_sd"] < 0.06 * value
        assert peak["width_lower"] == 0


@pytest.mark.slow
def test_a_broad_peak_is_no_line_and_has_its_width():
    s = np.linspace(-6, 12, 901)
    spectrum = stats.norm(np.log(20), 0.8).pdf(s)
    y = np.trapezoid(np.exp(-T[:, None] / np.exp(s)) * spectrum, s)
    result = ppl.fit(T, np.random.default_rng(0).normal(y, 1e-4), 1e-4, **PLAIN)
    (peak,) = result.peaks
    assert result.features["lines"] < 0.05 and peak["width"] == pytest.approx(0.8, abs=0.03)
    assert holds(result.quantities["log_mean"], 20, 0.01)


@pytest.mark.slow
def test_integrals_see_a_line_as_sharp_and_values_draw_its_area(two_lines):
    one = ppl.fit(*decay((30, 1), sigma=1e-4), families="lines", max_order=1, **PLAIN)
    mean_time = one.functional(lambda f: f.integral(lambda r: r) / f.integral()).draws
    assert mean_time == pytest.approx(one.quantities["log_mean"].draws, rel=1e-9)
    assert one.functional(lambda f: f.integral(lambda r: r > 30.2)).upper == 0
    band = two_lines.solution
    assert band.lower.min() >= 0
    assert np.trapezoid(band.mean, np.log(band.at)) == pytest.approx(1, abs=0.01)


@pytest.mark.slow
@pytest.mark.usefixtures("quick_smc", "no_pictures")
def test_lines_reach_smc_the_saved_file_and_every_output(two_lines, run, tmp_path):
    assert two_lines.check()[0].agrees
    two_lines.save(tmp_path / "r.nc")
    assert ppl.load(tmp_path / "r.nc").to_dict() == two_lines.to_dict()
    t, y, sigma = decay((30, 1))
    write_table(tmp_path / "a.csv", t, y, sigma + 0 * t)
    flags = "--kernel laplace --families lines,peaks --max-order 1".split()
    text = run("fit", "a.csv", *flags, "--smc", 0, "--out", "o").out
    for page in (text, (tmp_path / "o" / "report.html").read_text("utf-8")):
        assert "sharp lines" in page and "Peaks" in page
    run("batch", "a.csv", *flags, "--out", "t.csv")
    assert "lines_probability" in (tmp_path / "t.csv").read_text("utf-8")


@pytest.mark.parametrize("options", [{"min_order": 5}, {"decays": "flat"}, {"cutoff": (900, 1000)}])
def test_options_for_fixed_functions_leave_the_peaks_out_of_the_defaults(options):
    result = ppl.fit(*decay((30, 1)), positive=False, max_order=6, draws=100, **PLAIN, **options)
    assert list(result.family_probabilities) == ["peak-spline"] and not result.features


def test_what_peaks_cannot_do_is_refused():
    with pytest.raises(ppl.InputError, match="give a single cutoff"):
        ppl.fit(*sphere(), kernel="saxs", families="peaks")
    with pytest.raises(ppl.InputError, match="no fixed functions"):
        ppl.simulate(T, [1.0], kernel="laplace", family="lines")


def test_a_constraint_can_fix_the_area_of_lines_beside_a_background():
    total = ppl.Constraint(lambda f: f.integral(), 1)
    options = PLAIN | {"families": "lines", "max_order": 2, "background": True}
    result = ppl.fit(*decay((30, 1)), constraints=total, **options)
    assert result.quantities["total"].draws == pytest.approx(1)
    assert holds(result.quantities["log_mean"], 30, 0.02)
