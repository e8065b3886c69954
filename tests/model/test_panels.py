"""Very many rows on panels, held to the same rows taken one by one."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ppl_models as ppl
from ppl_models.fields.abel import Abel
from ppl_models.model.panels import Panels

from examples import holds


@given(st.floats(0.001, 1.2), st.floats(0.3, 4), st.booleans(), st.integers(0, 99))
def test_values_and_inner_products_are_kept(radius, crowding, repeats, seed):
    rng = np.random.default_rng(seed)
    x = rng.choice([-1, 1], 6000) * rng.random(6000) ** crowding
    x = x.round(2) if repeats else x

    def functions(x):
        chord = np.sqrt(np.maximum(1 - (x / radius) ** 2, 0))
        return np.column_stack([chord, chord * np.cos(30 * x / radius)])

    panels, gains, others = Panels(x), rng.uniform(0.1, 10, len(x)), rng.standard_normal((6000, 2))
    split = panels.split(functions, radius / 2)
    assert np.abs(split.values() - functions(x)).max() < 1e-5
    few = np.column_stack(split.rotated(panels.other_columns(gains, others)))
    every = np.column_stack([gains[:, None] * functions(x), others])
    assert np.abs(few.T @ few - every.T @ every).max() < 1e-6 * np.sum(every**2)


def test_the_work_does_not_grow_with_the_rows():
    def evaluated(rows):
        counts = []
        Panels(np.linspace(0, 2, rows)).split(
            lambda x: counts.append(len(x)) or np.sqrt(np.maximum(1.1 - x[:, None], 0)), 0.5
        )
        return sum(counts)

    assert evaluated(10_000) < evaluated(1_000_000) < 1500


def profile(count, seed=0):
    x = np.random.default_rng(seed).uniform(-1.5, 1.5, count)
    chord = 2 * np.sqrt(np.maximum(1 - x**2, 0))
    return x, np.random.default_rng(seed + 1).normal(chord, 0.02), np.full(count, 0.02)


def test_a_fit_with_every_kind_of_flaw_is_that_of_all_rows(monkeypatch):
    (x, y, sigma), (other_x, other_y, _) = profile(1500), profile(1500, 5)
    y[np.argsort(x)[:3]] += [1.5, 1, 0.5]
    sets = [ppl.Data(x, y, sigma), ppl.Data(other_x, 1.02 * other_y, sigma)]
    options = {"families": "zernike", "decays": "power-2", "max_order": 2, "cutoff": 1, "centre": 0}
    options |= {"kernel": "abel", "background": True, "normalisation": 0.02, "draws": 200}
    quick = ppl.fit(sets, **options)
    monkeypatch.setattr(Abel, "piecewise", False)
    monkeypatch.setattr("ppl_models.model.transform._recent", [])
    plain = ppl.fit(sets, **options)
    assert len(quick.outliers) >= 3
    assert quick.log_evidence == pytest.approx(plain.log_evidence, abs=1e-2)
    assert quick.fitted_values == pytest.approx(plain.fitted_values, abs=1e-4)


@pytest.mark.slow
def test_a_step_is_found_among_very_many_rows():
    result = ppl.fit(*profile(50_000), kernel="abel")
    assert holds(result.quantities["total"], np.pi, 0.005) and result.features["step"] > 0.9
