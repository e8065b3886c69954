"""A user's kernel at the default settings."""

import numpy as np
import pytest

import ppl_models as ppl

X, R = np.linspace(0, 1, 40), (np.arange(2000) + 0.5) / 2000
BOX = 1.0 * (np.abs(R - 0.47) < 0.16)
pytestmark = pytest.mark.slow


def blur(x, r):
    return np.exp(-(((x - r) / 0.07) ** 2))


def fit(f, **options):
    y = np.random.default_rng(0).normal(blur(X[:, None], R) @ f / len(R), 5e-4)
    return ppl.fit(X, y, 5e-4, kernel=ppl.Kernel(blur, (0, 1)), outliers=False, **options)


@pytest.mark.usefixtures("quick_smc")
def test_the_edges_of_a_blurred_box_are_checked_and_saved_without_the_kernel(tmp_path):
    result = fit(BOX)
    jumps = [row for row in result.findings if row["kind"] == "jump" and row["probability"] > 0.5]
    assert [row["position"] for row in jumps] == pytest.approx([0.31, 0.63], abs=0.01)
    result.save(tmp_path / "result.nc")
    loaded = ppl.load(tmp_path / "result.nc")
    assert loaded.predict(R[::50]).lower == pytest.approx(result.predict(R[::50]).lower)
    assert len(loaded.predictive_checks()) == 5 and loaded.check()[0].agrees


@pytest.mark.parametrize("seed", range(3))
def test_features_too_small_to_see_are_no_findings(seed):
    """The most probable samples often have a spare feature, of no size."""
    r, x = np.linspace(0, 5, 60), np.linspace(0, 5, 45)
    f = 2 * ((r > 1) & (r < 2.5)) + np.exp(-(((r - 3.8) / 0.2) ** 2))
    kernel = ppl.Kernel(lambda x, r: np.exp(-np.abs(x - r) / 0.3), (0, 5))
    y = np.random.default_rng(5).normal(np.exp(-np.abs(x[:, None] - r) / 0.3) @ f * r[1], 0.01)
    result = ppl.fit(x, y, 0.01, kernel=kernel, seed=seed)
    rows = [row for row in result.findings if row["size"] is not None]
    assert all(abs(row["size"]) > 2 * row["size_sd"] for row in rows)
    probable = [row["position"] for row in rows if row["probability"] > 0.5]
    assert probable == pytest.approx([0.975, 2.5, 3.8], abs=0.06)


def test_a_positive_function_may_be_zero_on_a_part_of_its_interval():
    f = np.maximum(1 - ((R - 0.4) / 0.22) ** 2, 0) ** 2 * (1 + R)
    result, plain = (fit(f, positive=True, families=each) for each in (None, "b-spline"))
    band, total = result.predict(R), result.quantities["total"]
    assert abs(total.mean - f.mean()) < 3.5 * total.sd and not result.warnings
    assert np.mean((band.lower <= f) & (f <= band.upper)) > 0.8
    assert [row["kind"] for row in result.findings] == ["support"]
    assert result.log_evidence > plain.log_evidence + 10
