"""The transform for NUTS, on a ridge that runs into the bound at zero."""

import numpy as np
import pytest


def ridge(size, seed):
    rng = np.random.default_rng(seed)
    shared = rng.normal(size=(40_000, 1)) * rng.choice([-1, 1], size)
    draws = np.linspace(0.3, 5, size) + shared + 0.05 * rng.normal(size=(40_000, size))
    return draws[np.all(draws > 0, axis=1)] * 10 ** rng.uniform(-3, 3, size)


def evaluate(method, value):
    import pytensor.tensor as pt

    from ppl_models.sampling.densities import numpy_backend

    with numpy_backend():
        return method(pt.as_tensor(value)).eval()


@pytest.mark.parametrize("size", [1, 2, 5, 12])
def test_it_inverts_and_its_volume_is_that_of_finite_differences(size):
    from ppl_models.sampling.whitening import Whitening

    whitening = Whitening(ridge(size, size), positive=True)
    u, steps = np.random.default_rng(size).normal(size=size), 1e-5 * np.eye(size)
    x = evaluate(whitening.backward, u)
    assert np.all(x > 0) and evaluate(whitening.forward, x) == pytest.approx(u, abs=1e-8)
    high, low = (evaluate(whitening.backward, u + sign * steps) for sign in (1, -1))
    volume = np.linalg.slogdet((high - low) / 2e-5)[1]
    assert evaluate(whitening.log_jac_det, u) == pytest.approx(volume, abs=1e-5)


@pytest.mark.parametrize("leaders", [True, False], ids=["as built", "control: no leaders"])
def test_the_ridge_stays_straight_near_zero(leaders, monkeypatch):
    from ppl_models.sampling import whitening

    if not leaders:
        monkeypatch.setattr(whitening, "_LEADERS", 0)
    draws = ridge(2, 0)
    far = evaluate(whitening.Whitening(draws, positive=True).forward, draws)[:, 1]
    near_zero = draws[:, 0] < np.quantile(draws[:, 0], 0.02)
    # Over some 500 draws, the mean of a standard normal is within 0.05 of zero.
    assert (abs(far[near_zero].mean()) < 0.5) == leaders
