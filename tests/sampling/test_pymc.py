import numpy as np
import pytest
from scipy import stats

import ppl_models as ppl

from examples import QUICK, nucleus, regression


def test_the_model_is_the_papers():
    A, y = regression()
    model = ppl.pymc_model(A, y, ppl.Hyperpriors(ppl.Gamma(2, 0.3), ppl.Gamma(1.5, 4)))
    assert [rv.name for rv in model.free_RVs] == ["phi", "psi", "x"]
    assert [rv.name for rv in model.observed_RVs] == ["y"] and not model.potentials
    assert tuple(model.named_vars_to_dims["x"]) == ("coefficient",)
    x, phi, psi = np.array([0.3, -1, 2]), 1.7, 0.6
    expected = (
        stats.gamma.logpdf(phi, 2, scale=1 / 0.3)
        + stats.gamma.logpdf(psi, 1.5, scale=1 / 4)
        + stats.norm.logpdf(x, 0, psi**-0.5).sum()
        + stats.norm.logpdf(y, A @ x, phi**-0.5).sum()
    )
    density = model.compile_logp(jacobian=False, mode="FAST_COMPILE")
    point = {"phi_log__": np.log(phi), "psi_log__": np.log(psi), "x": x}
    assert density(point) == pytest.approx(expected, rel=1e-10)


def test_a_statistician_can_extend_a_results_model(fitted):
    import pymc as pm

    with fitted.pymc_model() as model:
        length = pm.Deterministic("length", (model["x"] ** 2).sum())
    x, square = pm.draw([model["x"], length], random_seed=1, mode="FAST_COMPILE")
    assert x.shape == (fitted.best.order,) and square == pytest.approx(x @ x)


@pytest.mark.slow
def test_nuts_agrees_with_the_exact_posterior():
    options = {**QUICK, "min_order": 4, "draws": 3000, "charge": 1}
    result = ppl.fit(*nucleus(), kernel="form-factor", **options)
    sampled = result.summary(sampler="nuts")
    assert sampled["r_hat"].max() < 1.02 and sampled.attrs["divergences"] < 30

    def largest_miss(other):
        exact = other.summary(other.candidate(result.best.family, result.best.order))
        rows = sampled.index.intersection(exact.index)
        return max(
            ((sampled[c] - exact[c]) / np.hypot(sampled[f"mcse_{c}"], exact[f"mcse_{c}"]))[rows]
            .abs()
            .max()
            for c in ("mean", "sd")
        )

    assert largest_miss(result) < 4
    control = ppl.Hyperpriors(ppl.Gamma(2, 8))
    assert largest_miss(ppl.fit(*nucleus(), kernel="form-factor", priors=control, **options)) > 8
