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


def test_a_positive_function_may_be_zero_on_a_part_of_its_interval():
    f = np.maximum(1 - ((R - 0.4) / 0.22) ** 2, 0) ** 2 * (1 + R)
    result, plain = (fit(f, positive=True, families=each) for each in (None, "b-spline"))
    band, total = result.predict(R), result.quantities["total"]
    assert abs(total.mean - f.mean()) < 3.5 * total.sd and not result.warnings
    assert np.mean((band.lower <= f) & (f <= band.upper)) > 0.8
    assert [row["kind"] for row in result.findings] == ["support"]
    assert result.log_evidence > plain.log_evidence + 10
