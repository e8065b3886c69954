"""The general loop, through users' own non-linear kernels."""

from functools import cache

import numpy as np
import pytest
from scipy.special import logsumexp

import ppl_models as ppl

X = np.linspace(0, 1, 25)
FEW = {"families": "cosine", "max_order": 4, "outliers": False, "draws": 400}


def blur(x, r):
    return np.exp(-(((x[:, None] - r) / 0.2) ** 2))


def transmitted(x, f):
    return np.exp(-f.integral(lambda r: blur(x, r)))


def absorber(start=lambda r: 1.0, factor=1.0, **options):
    def response(x, r, f):
        return -factor * transmitted(x, f)[:, None] * blur(x, r)

    return ppl.NonLinearKernel(
        transmitted, response, (0, 1), start=start, **{"nodes": 64} | options
    )


def measured(coefficients=(6, 2), sigma=0.002):
    return ppl.simulate(X, coefficients, kernel=absorber(), family="cosine", sigma=sigma)


@cache
def result():
    return ppl.fit(measured()[0], kernel=absorber(), **FEW)


@pytest.mark.parametrize("start", [0.0, 20.0])
def test_it_converges_from_far_away_to_the_same_answer(start):
    data, truth = measured()
    found = ppl.fit(data, kernel=absorber(lambda r: start), **FEW)
    total, usual = found.quantities["total"], result().quantities["total"]
    assert found.linearisation["converged"] and found.linearisation["rounds"] > 2
    assert abs(total.mean - usual.mean) < 0.5 * usual.sd
    assert abs(total.mean - truth.integral()[0]) < 4 * total.sd < 0.1


def test_a_linear_measurement_has_the_evidence_of_its_kernel():
    linear = ppl.Kernel(lambda x, r: np.exp(-(((x - r) / 0.2) ** 2)), (0, 1))
    same = ppl.NonLinearKernel(
        lambda x, f: f.integral(lambda r: blur(x, r)),
        lambda x, r, f: blur(x, r),
        (0, 1),
        start=np.cos,
        nodes=64,
    )
    data = ppl.simulate(X, [1, 0.5], kernel=linear, family="cosine", sigma=0.01)[0]
    plain, looped = (ppl.fit(data, kernel=kernel, **FEW) for kernel in (linear, same))
    assert looped.log_evidence == pytest.approx(plain.log_evidence, abs=1e-6)
    assert looped.linearisation["effective_share"] == pytest.approx(1)
    assert plain.linearisation is None and "linearised" not in str(plain)


def test_reweighting_gives_the_true_posterior_and_evidence():
    """One coefficient and precisions as good as fixed, so the true posterior is a quadrature."""
    data, f = measured([1.0], None)
    depths, area, sigma = -np.log(data.y), f.integral()[0], 0.3
    y = np.exp(-5 * depths)
    options = {"families": "cosine", "decays": "flat", "max_order": 1, "outliers": False}
    options["noise"] = "independent"
    priors = ppl.Hyperpriors(ppl.Gamma(1e4, 1e4), ppl.Gamma(1e4, 36e4))
    found = ppl.fit(X, y, sigma, kernel=absorber(), priors=priors, **options)
    a = np.linspace(-10, 40, 5001)
    misfit = np.sum(((y - np.exp(-np.outer(a, depths))) / sigma) ** 2, axis=1)
    logs = -(misfit + a**2 / 36 + np.log(2 * np.pi * 36) + 25 * np.log(2 * np.pi * sigma**2)) / 2
    mean = area * np.exp(logs - logsumexp(logs)) @ a
    total, report = found.quantities["total"], found.linearisation
    error = total.sd / np.sqrt(4000 * report["effective_share"])
    assert report["reweighted"] and abs(total.mean - mean) < 5 * error
    true_evidence = found.log_evidence + report["log_evidence_change"]
    assert true_evidence == pytest.approx(logsumexp(logs) + np.log(0.01), abs=0.06)
    unweighted = found.to_arviz(found.best).posterior["total"]
    assert abs(float(unweighted.mean()) - mean) > 5 * error


def test_a_tangent_that_fails_across_the_posterior_is_warned_of():
    """Where less gets through than the noise, the data set only a lower bound."""
    data = measured([20, -10, 8], 0.05)[0]
    found = ppl.fit(data, kernel=absorber(), **FEW | {"max_order": 8, "decays": "flat"})
    assert any("linearisation d" in warning for warning in found.warnings)
    assert not any("linearisation" in warning for warning in result().warnings)


@pytest.mark.parametrize(("level", "no_signal"), [(1.0, True), (0.0, False)])
def test_no_signal_means_the_data_of_no_function_and_not_zeros(level, no_signal):
    y = np.random.default_rng(0).normal(level, 0.05, len(X))
    found = ppl.fit(X, y, 0.05, kernel=absorber(), noise="independent", **FEW)
    assert any(warning.startswith("There is no signal") for warning in found.warnings) == no_signal


def test_a_loop_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr("ppl_models.inference.linearising._MOST_ROUNDS", 1)
    monkeypatch.setattr("ppl_models.inference.linearising._ROUGH_ROUNDS", 0)
    found = ppl.fit(measured()[0], kernel=absorber(), **FEW)
    assert "did not converge" in found.warnings[0] and "DID NOT" in str(found)


def test_too_few_nodes_are_warned_of():
    def waves(x, r):
        return np.cos(170 * x[:, None] * r)

    def kernel(nodes):
        forward, response = (
            lambda x, f: f.integral(lambda r: waves(x, r)),
            lambda x, r, f: waves(x, r),
        )
        return ppl.NonLinearKernel(forward, response, (0, 1), start=np.cos, nodes=nodes)

    data = ppl.simulate(X, [1.0], kernel=kernel(256), family="cosine", sigma=1e-5)[0]
    fits = (ppl.fit(data, kernel=kernel(nodes), **FEW) for nodes in (64, 256))
    assert [any("few nodes" in w for w in each.warnings) for each in fits] == [True, False]


@pytest.mark.parametrize(
    ("kernel", "message"),
    [
        (absorber(factor=1.1), "not the derivative"),
        (absorber(lambda r: -1e4), "not finite"),
        (absorber(lambda r: 1e5), "response is zero"),
        (absorber(lambda r: r[:3]), "must return real numbers of shape"),
        (ppl.NonLinearKernel(transmitted, lambda x, r, f: x * r, (0, 1), start=np.cos), "None"),
    ],
)
def test_a_faulty_kernel_is_named(kernel, message):
    with pytest.raises(ppl.InputError, match=message):
        ppl.fit(measured()[0], kernel=kernel, **FEW)


def test_the_pymc_model_is_of_the_tangent_in_the_units_of_the_data():
    import pymc as pm

    found = result()
    model, x = found.pymc_model(), found.to_arviz(found.best).posterior["x"].mean(("chain", "draw"))

    def mean():
        return model["design"].get_value() @ x.values + model["carried"].get_value()

    assert model["measured"].get_value() == pytest.approx(found.data.y)
    assert mean() == pytest.approx(found.fitted_values, abs=0.004)
    pm.set_data(**found.pymc_data([0.33], 0.002), model=model)
    assert mean() == pytest.approx(found.predict_data([0.33], 0).mean, abs=0.004)
    assert "linearised" in found.to_arviz().posterior.attrs["model"]


@pytest.mark.parametrize("kernel", [None, absorber()])
def test_it_loads_whole_with_or_without_the_code(tmp_path, kernel):
    result().save(tmp_path / "result.nc")
    loaded = ppl.load(tmp_path / "result.nc", kernel=kernel)
    assert loaded.to_dict() == result().to_dict()
    assert loaded.exact_loo() == pytest.approx(result().exact_loo(), rel=1e-6)
    assert loaded.predict_data(X, 0).lower == pytest.approx(result().predict_data(X, 0).lower)
