"""Non-linear parameters of a user's kernel, against quadrature over fits at fixed values."""

import itertools
import json
from functools import partial

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy import special, stats

import ppl_models as ppl

X, INTERVAL, SIGMA = np.linspace(-1, 1, 30), (-0.5, 0.5), 0.003
TRUTH = {"shift": 0.07, "width": 0.2, "tilt": 0.3}
PRIORS = {
    "shift": stats.uniform(-0.2, 0.4),
    "width": stats.lognorm(0.5, scale=0.15),
    "tilt": stats.norm(0, 0.5),
}
SHIFT = {"shift": PRIORS["shift"]}
OPTIONS = {"families": "legendre", "max_order": 2, "outliers": False, "draws": 1000}
# The data set the default priors' scales through the kernel, which must not differ between fits.
OPTIONS["priors"] = ppl.Hyperpriors(ppl.Gamma(2, 2), ppl.Gamma(1, 1))
# Of the importance sample of several parameters.
EFFECTIVE_POINTS = 100


def blur(x, r, shift=0.07, width=0.2, tilt=0.3):
    return np.exp(-(((x - r - shift) / width) ** 2) + tilt * (x**2 - 0.25))


def measured(seed=0):
    r = np.linspace(*INTERVAL, 2001)
    return np.random.default_rng(seed).normal(np.trapezoid(blur(X[:, None], r) * (1 + r), r), SIGMA)


def fit(kernel, y=None, **options):
    return ppl.fit(X, measured() if y is None else y, SIGMA, kernel=kernel, **OPTIONS | options)


def blurring(priors=SHIFT, response=blur):
    return ppl.Kernel(response, INTERVAL, parameters=priors)


def assert_matches_quadrature(result, fit_at, priors, count):
    """Gauss–Hermite nodes are placed by the result's own draws, but owe it nothing else."""
    draws = np.array([result.quantities[name].draws for name in priors])
    root = np.linalg.cholesky(np.atleast_2d(np.cov(draws)))
    nodes, weights = special.roots_hermitenorm(count)
    index = np.array([*itertools.product(range(count), repeat=len(priors))])
    points = draws.mean(axis=1) + nodes[index] @ root.T
    log_volumes = (np.log(weights) + nodes**2 / 2)[index].sum(axis=1) + np.log(np.diag(root)).sum()
    log_priors = sum(prior.logpdf(v) for prior, v in zip(priors.values(), points.T, strict=True))
    evidences = [fit_at(**dict(zip(priors, at, strict=True))).log_evidence for at in points]
    terms = evidences + log_volumes + log_priors
    assert result.log_evidence == pytest.approx(special.logsumexp(terms), abs=0.1)
    # The control: the best values alone pay nothing for the room that the prior leaves.
    assert max(evidences) > result.log_evidence + 1

    shares = special.softmax(terms)
    means = shares @ points
    sds = np.sqrt(shares @ (points - means) ** 2)
    error = (EFFECTIVE_POINTS if len(priors) > 1 else OPTIONS["draws"]) ** -0.5
    for name, mean, sd in zip(priors, means, sds, strict=True):
        assert result.quantities[name].mean == pytest.approx(mean, abs=4 * error * sd)
        assert result.quantities[name].sd == pytest.approx(sd, rel=4 * error / np.sqrt(2))


def fit_blur_at(**values):
    return fit(ppl.Kernel(partial(blur, **values), INTERVAL), draws=100)


def assert_finds(result, **truths):
    for name, truth in truths.items():
        found = result.quantities[name]
        assert abs(found.mean - truth) < 4 * found.sd < 0.5 * truth


@pytest.fixture(scope="module")
def shifted():
    return fit(blurring({"shift": (PRIORS["shift"], "mm")}))


@pytest.fixture(scope="module")
def widened():
    return fit(blurring({name: PRIORS[name] for name in ("shift", "width")}))


@pytest.fixture(params=["shifted", "widened"])
def case(request):
    """A result, and its kernel's priors."""
    names = ["shift", "width"][: 1 + (request.param == "widened")]
    return request.getfixturevalue(request.param), {name: PRIORS[name] for name in names}


def test_one_parameter_is_integrated_out(shifted):
    assert_matches_quadrature(shifted, fit_blur_at, SHIFT, 9)
    assert shifted.quantities["shift"].unit == "mm" and "shift" in str(shifted)


def test_two_parameters_are_integrated_out(widened):
    priors = {name: PRIORS[name] for name in ("shift", "width")}
    assert_matches_quadrature(widened, fit_blur_at, priors, 5)


@pytest.mark.slow
def test_three_parameters_are_integrated_out():
    assert_matches_quadrature(fit(blurring(PRIORS)), fit_blur_at, PRIORS, 5)


@pytest.mark.skipif(not hasattr(stats, "Uniform"), reason="needs SciPy's newer distributions")
def test_the_newer_distributions_serve_as_well(shifted):
    result = fit(blurring({"shift": stats.Uniform(a=-0.2, b=0.2)}))
    assert result.log_evidence == pytest.approx(shifted.log_evidence, abs=0.01)


class Blur(ppl.Field):
    parameters = SHIFT

    def axis(self, x):
        return ppl.Axis(*INTERVAL)

    def response(self, x, r, shift):
        return blur(x, r, shift)


class Designed(Blur):
    response = ppl.Field.response

    def design(self, x, basis, axis, cutoff, shift):
        nodes, weights = special.roots_sh_legendre(64)
        kernel = blur(x[:, None], axis.place(nodes, cutoff), shift)
        return axis.length(cutoff) * (kernel * weights) @ basis(nodes)


@pytest.mark.parametrize("field", [Blur, Designed])
def test_a_field_gets_its_parameters_as_keywords(field, shifted):
    result = fit(field())
    assert result.log_evidence == pytest.approx(shifted.log_evidence, abs=0.01)
    assert_finds(result, shift=TRUTH["shift"])


class Waves(ppl.Field):
    """A cosine transform, damped at a rate that is known or else a parameter."""

    def __init__(self, damping=None):
        self.damping = damping
        self.parameters = {"damping": stats.uniform(0, 0.3)} if damping is None else {}

    def axis(self, x):
        return ppl.Axis(0, 1, cutoffs=(0.4, 2.5))

    def response(self, x, r, damping=None):
        return np.cos(x * r) * np.exp(-x * (self.damping if damping is None else damping))


@pytest.mark.slow
def test_a_cutoff_is_averaged_over_beside_a_parameter(tmp_path):
    x = np.linspace(0, 12, 30)
    data, _ = ppl.simulate(x, [1], kernel=Waves(0.1), family="cosine", cutoff=1.1, sigma=SIGMA)
    options = OPTIONS | {"families": "cosine"}
    result = ppl.fit(data, kernel=Waves(), **options)
    assert_matches_quadrature(
        result,
        lambda damping: ppl.fit(data, kernel=Waves(damping), **options),
        Waves().parameters,
        7,
    )
    assert_finds(result, damping=0.1)
    assert result.best.cutoff == pytest.approx(1.1, rel=0.05)
    result.save(tmp_path / "r.nc")
    for kernel in (None, Waves()):
        loaded = ppl.load(tmp_path / "r.nc", kernel=kernel)
        assert loaded.exact_loo() == pytest.approx(result.exact_loo(), abs=1e-4)


def absorber(priors=None, **fixed):
    def forward(x, f, **values):
        return np.exp(-f.integral(lambda r: blur(x[:, None], r, **fixed, **values)))

    def response(x, r, f, **values):
        return -forward(x, f, **values)[:, None] * blur(x[:, None], r, **fixed, **values)

    return ppl.NonLinearKernel(
        forward, response, INTERVAL, start=lambda r: 1.0, nodes=64, parameters=priors
    )


def test_a_non_linear_kernel_takes_parameters(tmp_path):
    y = ppl.simulate(X, [1, 0.3], kernel=absorber(), family="legendre", sigma=SIGMA)[0].y
    result = fit(absorber(SHIFT), y)
    assert result.linearisation["converged"]
    assert_matches_quadrature(result, lambda **at: fit(absorber(**at), y, draws=100), SHIFT, 5)
    result.save(tmp_path / "r.nc")
    for kernel in (None, absorber(SHIFT)):
        loaded = ppl.load(tmp_path / "r.nc", kernel=kernel)
        assert loaded.to_dict() == result.to_dict()
        assert loaded.exact_loo() == pytest.approx(result.exact_loo(), abs=1e-4)


@pytest.mark.parametrize("own", [{"shift": 0.07}, ["shift"], None])
def test_a_field_may_use_the_name_for_something_else(own, tmp_path):
    class Older(Blur):
        parameters = own

        def response(self, x, r):
            return blur(x, r)

    result = fit(Older())
    assert not result.quantities
    assert result.log_evidence == pytest.approx(fit_blur_at().log_evidence)
    result.save(tmp_path / "r.nc")
    assert ppl.load(tmp_path / "r.nc", kernel=Older()).to_dict() == result.to_dict()


BAD_PRIORS = {
    "discrete": stats.poisson(3),
    "finely discrete": stats.randint(0, 10**6),
    "unfrozen": stats.gamma,
    "unfrozen with defaults": stats.norm,
    "invalid": stats.uniform(0, -1),
    "vector": stats.norm([0, 1, 2], 1),
    "number": 0.07,
    "range": (-0.2, 0.2),
}


@pytest.mark.parametrize("prior", BAD_PRIORS.values(), ids=BAD_PRIORS)
def test_a_bad_prior_is_refused_by_name(prior):
    with pytest.raises(ppl.InputError, match="prior of 'width' must be a continuous SciPy"):
        blurring(SHIFT | {"width": prior})
    field = Blur()
    field.parameters = SHIFT | {"width": prior}
    with pytest.raises(ppl.InputError, match="prior of 'width'"):
        fit(field)


@pytest.mark.parametrize(
    ("priors", "message"),
    [([PRIORS["shift"]], "must map names"), ({"a b": PRIORS["shift"]}, "cannot be named 'a b'")],
)
def test_parameters_need_names(priors, message):
    with pytest.raises(ppl.InputError, match=message):
        blurring(priors)


@pytest.mark.parametrize("name", ["total", "background"])
def test_a_parameter_cannot_take_the_name_of_a_quantity(name):
    kernel = blurring({name: PRIORS["shift"]}, lambda x, r, **at: blur(x, r, at[name]))
    with pytest.raises(ppl.InputError, match=name):
        fit(kernel, background=True)


def test_a_kernel_that_lacks_the_argument_is_refused():
    with pytest.raises(ppl.InputError, match=r"h\(x, r, shift\)"):
        fit(blurring(response=lambda x, r: blur(x, r)))


def test_other_methods_and_simulation_are_refused():
    with pytest.raises(ppl.InputError, match="shift needs the exact method"):
        fit(blurring(), method="marginal-map")
    with pytest.raises(ppl.InputError, match="without parameters"):
        ppl.simulate(X, [1], kernel=blurring(), family="legendre", sigma=SIGMA)


@pytest.mark.slow
@pytest.mark.parametrize("names", [["shift"], ["shift", "width"]], ids=" ".join)
def test_the_check_agrees_and_covers_each_parameter(names, tmp_path):
    result = fit(blurring({name: PRIORS[name] for name in names}))
    result.save(tmp_path / "r.nc")
    for each in (result, ppl.load(tmp_path / "r.nc")):
        assert each.check()[0].agrees, each.average_check
        figures = " ".join(row["figure"] for row in each.average_check)
        assert all(name in figures for name in names)


@pytest.mark.parametrize("with_kernel", [False, True])
def test_a_saved_result_is_the_same(case, with_kernel, tmp_path):
    result, priors = case
    result.save(tmp_path / "r.nc")
    units = {name: (prior, result.quantities[name].unit) for name, prior in priors.items()}
    loaded = ppl.load(tmp_path / "r.nc", kernel=blurring(units) if with_kernel else None)
    assert loaded.to_dict() == result.to_dict()
    assert loaded.exact_loo() == pytest.approx(result.exact_loo(), abs=1e-4)
    loaded.save(tmp_path / "again.nc")
    assert ppl.load(tmp_path / "again.nc").to_dict() == result.to_dict()
    between = X[1:] - 0.03
    if with_kernel:
        found, expected = (each.predict_data(between, SIGMA) for each in (loaded, result))
        assert found.mean == pytest.approx(expected.mean, abs=1e-3 * SIGMA)
    else:
        with pytest.raises(ppl.InputError, match=r"load\(path, kernel="):
            loaded.predict_data(between, SIGMA)


def test_predictions_use_the_parameters(case):
    assert case[0].predict_data(X, 0).mean == pytest.approx(case[0].fitted_values, abs=0.1 * SIGMA)


WRONG_KERNELS = {
    "none": ppl.Kernel(blur, INTERVAL),
    "another name": blurring({"width": PRIORS["width"]}),
    "another function": blurring(response=partial(blur, width=0.3)),
    # These two are right at the prior's median.
    "the other sign": blurring(response=lambda x, r, shift: blur(x, r, -shift)),
    "another prior": blurring({"shift": stats.norm(0, 0.1)}),
}


@pytest.mark.parametrize("kernel", WRONG_KERNELS.values(), ids=WRONG_KERNELS)
def test_a_wrong_kernel_is_refused(kernel, shifted, tmp_path):
    shifted.save(tmp_path / "r.nc")
    with pytest.raises(ppl.InputError, match="pass the original"):
        ppl.load(tmp_path / "r.nc", kernel=kernel)


@pytest.mark.slow
@pytest.mark.usefixtures("quick_smc", "no_pictures")
def test_a_saved_result_gives_its_model_and_report_without_the_kernel(case, run, tmp_path):
    result, priors = case
    result.save("r.nc")
    models = [each.pymc_model() for each in (result, ppl.load("r.nc"))]
    point = models[0].initial_point()
    first, second = (model.compile_logp()(point) for model in models)
    assert second == pytest.approx(first, rel=1e-5)
    outcome = run("report", "r.nc", "--out", "report")
    assert outcome.status == 0, outcome.err
    page = (tmp_path / "report" / "report.html").read_text("utf-8")
    assert all(f">{name}<" in page for name in priors)


@pytest.mark.slow
def test_arviz_gets_the_draws_of_each_parameter(case):
    result, priors = case
    posterior = result.to_arviz().posterior
    for name in priors:
        draws, found = posterior[name].to_numpy(), result.quantities[name]
        assert draws.mean() == pytest.approx(found.mean, abs=4 * found.sd * np.sqrt(2 / draws.size))
        assert draws.std() == pytest.approx(found.sd, rel=4 / np.sqrt(draws.size))


def test_the_sensitivity_covers_each_parameter(case, tmp_path):
    result, priors = case
    result.save(tmp_path / "r.nc")
    table = ppl.load(tmp_path / "r.nc").sensitivity()
    for name in priors:
        assert table.loc["as fitted", name] == pytest.approx(result.quantities[name].mean)
        assert table.loc["triangular p(k)", f"{name}_shift"] == pytest.approx(0, abs=0.3)
        assert np.isfinite(table[f"{name}_sd"]).all()


def batch(kernel, **options):
    curves = np.array([measured(0), measured(1)])
    return ppl.fit_batch(curves, x=X, sigma=SIGMA, kernel=kernel, **OPTIONS | options)


def test_a_batch_has_columns_for_the_parameters(shifted):
    row, single = batch(blurring({"shift": (PRIORS["shift"], "mm")})).iloc[0], shifted.quantities
    for column, name in {"": "mean", "_sd": "sd", "_lower": "lower", "_upper": "upper"}.items():
        assert row[f"shift{column}"] == pytest.approx(getattr(single["shift"], name))
    assert row["shift_unit"] == "mm"


@pytest.mark.slow
def test_a_batch_is_the_same_on_two_cores():
    table = batch(blurring(), jobs=2)
    assert list(table["status"]) == ["ok", "ok"]
    assert_frame_equal(table, batch(blurring()))


def subclass(priors):
    return type("Shifted", (Blur,), {"parameters": priors})()


@pytest.mark.parametrize("kernel", [blurring, subclass, absorber])
def test_a_batch_resumes_unless_a_prior_has_changed(kernel, tmp_path):
    # All are kept alive, so that none can have the address of another.
    priors = [stats.uniform(-0.2, 0.4), stats.uniform(loc=-0.2, scale=0.4), stats.norm(0, 0.1)]
    y, rows = np.exp(-measured()) if kernel is absorber else measured(), []
    for prior in priors:
        options = {"kernel": kernel({"shift": prior}), "out": tmp_path / "t.csv"}
        ppl.fit_batch(y[None], x=X, sigma=SIGMA, **OPTIONS | options)
        lines = (tmp_path / "t.csv.journal").read_text().splitlines()
        rows.append([json.loads(line)["row"]["status"] for line in lines])
    assert rows == [["ok"], ["ok"], ["ok", "ok"]]


def pulsed_decay(t, lifetime, start, width):
    """An exponential decay, convolved with a Gaussian pulse."""
    z, ratio = (t - start) / width, width / lifetime
    return np.exp(ratio**2 / 2 - z * ratio + special.log_ndtr(z - ratio))


@pytest.mark.slow
def test_a_lifetime_is_found_beside_the_pulse_that_excited_it():
    t = np.linspace(0, 20, 160)
    expected = 5000 * pulsed_decay(t, 2.5, 2, 0.15) + 5
    counts = np.random.default_rng(0).poisson(expected)
    options = {"families": "lines", "max_order": 1, "background": True, "outliers": False}

    def fitted(response, priors):
        kernel = ppl.Kernel(response, (0.1, 30), log_axis=True, positive=True, parameters=priors)
        return ppl.fit(t, counts, noise="counts", kernel=kernel, **options)

    pulse = {"start": stats.uniform(0, 5), "width": stats.loguniform(0.02, 1)}
    result = fitted(pulsed_decay, pulse)
    assert_finds(result, log_mean=2.5, start=2, width=0.15, background=5)
    # The control: a pulse that is held a third of its width late.
    late = fitted(partial(pulsed_decay, start=2.05, width=0.15), None)
    assert late.log_evidence < result.log_evidence - 20
