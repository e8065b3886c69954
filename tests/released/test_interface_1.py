"""Every name, argument, flag and JSON key in docs/api.md of release 22a4fb2.

Programs rely on these, so nothing here may be removed or loosened.
"""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from pinning import assert_takes, lacks, words_of_help

import ppl_models as ppl

from examples import QUICK, QUICK_FLAGS, nucleus, parabola, regression, write_table

pytestmark = pytest.mark.usefixtures("quick_smc", "no_pictures")

# Those before the star can also be given by position.
ARGUMENTS = {
    "fit": "x y sigma * kernel covariance unit",
    "fit_designs": "designs y sigma * nested",
    "fit_batch": "curves * kernel x sigma names out read_options electron_options jobs scheduler "
    "progress",
    "simulate": "x coefficients * kernel family cutoff interval sigma seed",
    "read_data": "path * columns x_range percent_errors skip_bad_rows sheet lines decimal",
    "form_factor_data": "x y sigma * x_is y_is energy atomic_number mass_number area_unit minima "
    "mask",
    "load": "path * kernel",
    "Data": "x y sigma covariance unit *",
    "Kernel": "response interval * log_axis families quantities positive",
    "Family": "name basis nested non_negative decays min_order max_order breaks *",
    "Constraint": "functional value *",
    "Hyperpriors": "noise coefficients *",
    "Gamma": "shape rate *",
    "Uniform": "lower upper *",
    "Jeffreys": "*",
    "Fixed": "value *",
    "log_evidence": "A y priors *",
    "nested_log_evidence": "A y priors *",
    "pymc_model": "A y priors * positive",
    "smc_evidence": "A y priors * seed positive particles chains",
    "estimate": "A y priors * method",
    "plot_evidence": "result ax *",
    "plot_solution": "result ax truth *",
    "plot_fit": "result ax *",
    "plot_residuals": "result ax *",
    "plot_predictive": "result ax prior *",
    "plot_smc": "result ax *",
    "Result.predict": "self r level *",
    "Result.predict_data": "self x sigma level *",
    "Result.functional": "self function level *",
    "Result.candidate": "self family order *",
    "Result.order_probabilities": "self family *",
    "Result.check": "self count * jobs scheduler progress",
    "Result.pymc_model": "self candidate *",
    "Result.to_arviz": "self candidate sampler *",
    "Result.summary": "self candidate sampler *",
    "Result.exact_loo": "self candidate *",
    "Result.compare": "self count *",
    "Result.save": "self path *",
    "Result.write": "self directory *",
}
FAMILIES = (
    "bessel sinc gaussian gaussian-bessel sech lorentzian oscillator laguerre sech-polynomial "
    "rounded-laguerre halo bessel-gauss-taper bessel-sech-taper bessel-fermi-taper sine cosine "
    "legendre chebyshev b-spline peak-spline pinned-spline"
)
DECAYS = "flat power-2 exponential-2 gaussian-2 taper-1 window-0.1-0.4-0.6-0.9"
METHODS = "exact marginal-map joint-map-1 joint-map-2 joint-map-2-grid prior-sampling laplace"
COMPARISON = (
    "log_evidence bayes_factor probability cutoff decay variant_log_evidence smc_estimate "
    "smc_error elpd_exact elpd_psis elpd_se elpd_diff elpd_diff_se stacking_weight pareto_k_max "
    "pareto_k_high"
)
CANDIDATE = "family order probability log_evidence cutoff decay"
SETTINGS = (
    "charge constraints families decays min_order max_order cutoff interval positive background "
    "order_prior family_prior method prior_samples draws seed noise_prior coefficient_prior"
)
GROUPS = (
    "posterior prior prior_predictive posterior_predictive log_likelihood observed_data "
    "constant_data"
)
MODEL_FLAGS = (
    "--families --decays --min-order --max-order --cutoff --interval --positive --background "
    "--noise-prior --coefficient-prior --order-prior --family-prior --method --prior-samples "
    "--draws --seed --jobs --scheduler --out"
)
INPUT_FLAGS = (
    "--kernel --charge --unit --columns --x-range --percent-errors --skip-bad-rows --sheet "
    "--lines --decimal --x-is --y-is --energy --atomic-number --mass-number --area-unit --minima "
    "--mask"
)
FLAGS = {
    "demo": f"{MODEL_FLAGS} --json --smc --nuts",
    "fit": f"{MODEL_FLAGS} {INPUT_FLAGS} --json --smc --nuts --covariance --energy-column",
    "batch": f"{MODEL_FLAGS} {INPUT_FLAGS} --matrix --errors",
    "report": "--out",
}
PRIORS = ppl.Hyperpriors(noise=ppl.Gamma(shape=2, rate=2), coefficients=ppl.Gamma(1, 1e-3))
SMALL = {"max_order": 4, "draws": 100}


@pytest.mark.parametrize("name", ARGUMENTS)
def test_arguments_keep_their_names_and_places(name):
    assert_takes(name, ARGUMENTS[name])


@pytest.mark.parametrize("command", FLAGS)
def test_commands_keep_their_flags(command, run, capsys):
    assert set(FLAGS[command].split()) <= words_of_help(command, run, capsys)


def test_every_option_reaches_the_fit_from_python_and_from_its_flag(run, nucleus_file):
    options = {
        "charge": 1.0,
        "families": ["bessel", "oscillator"],
        "decays": ["flat", "power-2"],
        "min_order": 2,
        "max_order": 3,
        "cutoff": [7.0, 8.0],
        "positive": False,
        "background": True,
        "order_prior": "quadratic",
        "family_prior": {"bessel": 2.0},
        "method": "laplace",
        "prior_samples": 20,
        "draws": 100,
        "seed": 3,
    }
    flags = (
        "--kernel form-factor --unit 1/nm --charge 1 --families bessel,oscillator --decays "
        "flat,power-2 --min-order 2 --max-order 3 --cutoff 7:8 --positive no --background "
        "--order-prior quadratic --family-prior bessel=2 --method laplace --prior-samples 20 "
        "--draws 100 --seed 3 --noise-prior gamma:2,2 --coefficient-prior gamma:1,1e-3 --smc 0"
    )
    data = ppl.read_data(nucleus_file)
    found = ppl.fit(data, kernel="form-factor", unit="1/nm", priors=PRIORS, **options).to_dict()
    assert {name: found["settings"][name] for name in options} == options
    assert found["units"] == {"x": "1/nm", "r": "nm"}
    assert run("fit", nucleus_file, *flags.split(), "--json").json == found


def test_none_stands_for_an_options_default():
    given = {"kernel": "curve", **SMALL}
    blank = dict.fromkeys(SETTINGS.split()[:-2]) | {"priors": None} | given
    assert ppl.fit(*parabola(), **blank).to_dict() == ppl.fit(*parabola(), **given).to_dict()


@pytest.mark.parametrize(
    ("kernel", "place", "quantities"),
    [
        ("form-factor", "--cutoff 6", "rms_radius"),
        ("saxs", "--cutoff 6 --positive yes", "rg i0 dmax"),
        ("laplace", "--interval 0.1:5 --positive coefficients", "total log_mean"),
        ("abel", "--cutoff 3 --positive function", "total rms_radius central_value"),
        ("curve", "--noise-prior uniform:0.001,10", "mean_value"),
        ("curve", "--noise-prior jeffreys --method marginal-map", "mean_value"),
        ("curve", "--noise-prior fixed:3 --coefficient-prior fixed:3 --method fixed", "mean_value"),
    ],
)
def test_kernels_quantities_and_the_values_of_flags(run, nucleus_file, kernel, place, quantities):
    flags = f"--kernel {kernel} {place} --max-order 2 --decays flat --draws 100 --smc 0 --json"
    found = run("fit", nucleus_file, *flags.split()).json
    assert found["kernel"] == kernel and not lacks(found["quantities"], quantities)


def test_families_decays_methods_and_order_priors_keep_their_names():
    def fit(**options):
        return ppl.fit(*parabola(), kernel="curve", max_order=2, draws=100, **options)

    result = fit(families=FAMILIES.split(), decays=DECAYS.split())
    assert set(result.family_probabilities) == set(FAMILIES.split())
    paper = fit(families="paper").to_dict()["settings"]
    assert paper["families"] == FAMILIES.split()[:6] and paper["order_prior"] == "triangular"
    for method, prior in zip(METHODS.split(), ["uniform", "triangular"] * 4, strict=False):
        found = fit(method=method, order_prior=prior, prior_samples=10, decays="flat")
        assert (found.log_evidence is None) == ("map" in method)


def test_users_data_kernels_families_and_constraints():
    kernel = ppl.Kernel(
        response=lambda x, r: np.exp(-x / r),
        interval=(0.1, 10),
        log_axis=True,
        families=["b-spline"],
        quantities={"end": lambda f: f.cutoff, "middle": lambda f: f(1.0)},
        positive=False,
    )
    hats = ppl.Family(
        name="hats",
        basis=lambda u, k: np.maximum(1 - abs(u[:, None] * (k - 1) - np.arange(k)), 0),
        nested=False,
        non_negative=True,
        decays=("flat",),
        min_order=2,
        max_order=3,
        breaks=lambda k: np.linspace(0, 1, k),
    )
    x = np.geomspace(0.1, 10, 12)
    place = {"cutoff": None, "interval": (0.1, 10), "sigma": 0.01, "seed": 1}
    data, truth = ppl.simulate(x, [1, 2, 1], kernel=kernel, family=hats, **place)
    data = ppl.Data(x=data.x, y=data.y, sigma=None, covariance=1e-4 * np.eye(12), unit="s")
    total = ppl.Constraint(functional=lambda f: f.integral(lambda r: 1), value=truth.integral()[0])
    families = [hats, lambda j, u: u**j, "sine"]
    result = ppl.fit(data, kernel=kernel, families=families, constraints=[total], **SMALL)
    assert result.quantities["end"].mean == 10
    assert result.quantities["middle"].mean == pytest.approx(truth(1.0)[0], rel=0.1)


def test_pandas_and_xarray_objects():
    x, y, sigma = parabola()
    frame = pd.DataFrame({"x": x, "y": y, "sigma": sigma})
    forms = [(x, y, sigma), (frame,), (xr.Dataset.from_dataframe(frame.set_index("x")),)]
    assert len({ppl.fit(*form, kernel="curve", **SMALL).log_evidence for form in forms}) == 1


def test_the_members_of_a_result(tmp_path):
    result = ppl.fit(*nucleus(), kernel="form-factor", charge=1, background=True, **QUICK)
    best = result.best
    assert isinstance(result, ppl.Result) and result.candidate(best.family, best.order) == best
    for band in (result.solution, result.predict([1.0], 0.9), result.predict_data([1.0], 0, 0.9)):
        assert not lacks(band, "at mean lower upper")
    for summary in (result.quantities["background"], result.functional(lambda f: f(0.0), 0.9)):
        assert not lacks(summary, "mean sd lower upper unit draws")
    assert not lacks(result.candidates[0], CANDIDATE)
    assert not lacks(result, "log_evidence noise_scale data units notes warnings")
    assert sum(result.family_probabilities.values()) == pytest.approx(1)
    assert sum(result.order_probabilities("oscillator").values()) == pytest.approx(1)
    assert result.fitted_values.shape == result.exact_loo(best).shape == (30,)

    (check,) = result.check(1, jobs=1, scheduler=None, progress=False)
    assert result.checks == [check]
    assert not lacks(check, "candidate exact exact_error smc agrees verdict")
    model = result.pymc_model(best)
    assert {rv.name for rv in model.free_RVs} >= {"phi", "psi", "x_free"}
    assert model["x"] in model.deterministics
    for sampler, groups in (("exact", GROUPS), ("smc", f"{GROUPS} sample_stats")):
        converted = result.to_arviz(best, sampler)
        assert all(len(converted[group].data_vars) for group in groups.split())
        assert {"phi", "psi", "x[1]"} <= set(result.summary(best, sampler).index)
    assert not lacks(result.compare(2), COMPARISON)
    assert len(result.sensitivity()) and len(result.predictive_checks())

    plots = dict.fromkeys(["evidence", "fit", "residuals", "smc"], ())
    for name, more in (plots | {"solution": [np.cos], "predictive": [True]}).items():
        ax = Figure().subplots()
        assert getattr(ppl, f"plot_{name}")(result, ax, *more) is ax and ax.has_data()
    result.save(tmp_path / "r.nc")
    result.write(tmp_path)
    for name in ("r.nc", "result.nc"):
        assert ppl.load(tmp_path / name, kernel=None).to_dict() == result.to_dict()
    assert (tmp_path / "report.html").exists() and (tmp_path / "solution.csv").exists()


def test_one_design_matrix():
    A, y = regression()
    exact = ppl.log_evidence(A, y, PRIORS)
    assert ppl.nested_log_evidence(A, y, PRIORS)[-1] == pytest.approx(exact)
    designs = ppl.fit_designs({"a": A}, y, None, nested=True, priors=PRIORS, draws=100)
    assert designs.candidate("a", 3).log_evidence == pytest.approx(exact)
    model = ppl.pymc_model(A, y, PRIORS, positive=True)
    assert [rv.name for rv in model.free_RVs] == ["phi", "psi", "x"]
    smc = ppl.smc_evidence(A, y, seed=1, particles=50, chains=2, positive=False)
    assert not lacks(smc, "log_evidence standard_error") and not smc.agrees_with(exact + 1000)
    assert not lacks(
        ppl.estimate(A, y, PRIORS, method="marginal-map"),
        "x covariance phi psi score log_evidence standard_error effective_samples converged "
        "on_boundary warnings",
    )
    assert issubclass(ppl.InputError, ValueError)


def test_the_json_keys_and_the_report_command(run, tmp_path):
    found = run("demo", *QUICK_FLAGS[2:], "--smc", 1, "--jobs", 1, "--json", "--out", "o").json
    assert not lacks(
        found,
        "n_points kernel units notes warnings settings log_evidence log_evidence_error "
        "noise_scale best candidates family_probabilities order_probabilities searched solution "
        "quantities smc comparison diagnostics truth",
    )
    for part, keys in [
        (found["settings"], SETTINGS),
        (found["best"], CANDIDATE),
        (found["candidates"][0], CANDIDATE),
        (found["searched"], "orders cutoffs"),
        (found["solution"], "r mean lower upper"),
        (found["quantities"]["rms_radius"], "mean sd lower upper unit"),
        (found["smc"][0], "family order cutoff decay exact exact_error estimate standard_error"),
        (found["smc"][0], "agrees"),
        (found["comparison"][0], f"candidate {COMPARISON}"),
        (found["diagnostics"]["smc"], "r_hat ess_bulk"),
        (found["truth"], "density rms_radius relative_l2_error"),
    ]:
        assert not lacks(part, keys)
    assert run("report", "o/result.nc", "--out", "again.html").status == 0
    assert (tmp_path / "again.html").exists()


@pytest.mark.slow
def test_nuts_from_the_command_line(run, nucleus_file):
    found = run("fit", nucleus_file, *QUICK_FLAGS, "--smc", 0, "--nuts", "--json").json
    assert not lacks(found["diagnostics"]["nuts"], "r_hat ess_bulk divergences")


def test_reading_and_electron_options_from_python_and_from_flags(run, tmp_path):
    angle = np.linspace(20, 60, 12)
    columns = np.full(12, 374.5), angle, 20 * np.exp(-angle / 4), np.full(12, 5.0)
    pd.DataFrame(dict(zip("EabC", columns, strict=True))).to_excel("a.xlsx", index=False)
    reading = {"columns": ["a", 3, 4], "x_range": (21, 61), "percent_errors": True}
    reading |= {"skip_bad_rows": True, "sheet": "Sheet1", "lines": (1, 13), "decimal": "point"}
    electrons = {"x_is": "angle", "y_is": "cross-section", "energy": 374.5, "atomic_number": 6}
    electrons |= {"mass_number": 12, "area_unit": "mb", "minima": [1.8], "mask": [(1.0, 1.1)]}
    flags = (
        "--columns a,3,4 --x-range 21:61 --percent-errors --skip-bad-rows --sheet Sheet1 --lines "
        "1:13 --decimal point --x-is angle --y-is cross-section --atomic-number 6 --mass-number "
        "12 --area-unit mb --minima 1.8 --mask 1:1.1"
    ).split()
    data = ppl.form_factor_data(ppl.read_data("a.xlsx", **reading), **electrons)
    expected = ppl.fit(data, kernel="form-factor", **QUICK).log_evidence
    for energy in (["--energy", 374.5], ["--energy-column", "E"]):
        found = run("fit", "a.xlsx", *QUICK_FLAGS, *flags, *energy, "--smc", 0, "--json").json
        assert found["log_evidence"] == pytest.approx(expected)
    options = {"read_options": reading, "electron_options": electrons, "names": ["a"], "jobs": 1}
    table = ppl.fit_batch(["a.xlsx"], kernel="form-factor", out="t.xlsx", **options, **QUICK)
    assert table["log_evidence"][0] == pytest.approx(expected)
    assert not lacks(
        table,
        "name status reason n_points rms_radius rms_radius_sd rms_radius_lower rms_radius_upper "
        "rms_radius_unit family order cutoff probability log_evidence noise_scale warnings notes",
    )
    run("batch", "a.xlsx", *QUICK_FLAGS, *flags, "--energy", 374.5, "--out", "t.csv")
    assert pd.read_csv("t.csv")["log_evidence"][0] == pytest.approx(expected)


def test_matrices_and_covariances_from_python_and_from_flags(run, nucleus_file, tmp_path):
    q, F, sigma = nucleus()
    write_table(tmp_path / "m.csv", q, F, 2 * F)
    write_table(tmp_path / "e.csv", q, sigma)
    write_table(tmp_path / "c.csv", *np.diag(sigma**2))
    table = ppl.fit_batch([F], x=q, sigma=sigma, kernel="form-factor", unit="1/fm", **QUICK)
    expected = pytest.approx(table["log_evidence"][0])
    run("batch", "m.csv", "--matrix", "--errors", "e.csv", *QUICK_FLAGS, "--out", "t.csv")
    assert pd.read_csv("t.csv")["log_evidence"][0] == expected
    flags = ["--covariance", "c.csv", "--smc", 0, "--json"]
    assert run("fit", nucleus_file, *QUICK_FLAGS, *flags).json["log_evidence"] == expected
    result = ppl.fit(q, F, covariance=np.diag(sigma**2), kernel="form-factor", **QUICK)
    assert result.log_evidence == expected


@pytest.mark.parametrize(("fault", "status"), [(MemoryError, 1), (KeyboardInterrupt, 130)])
def test_exit_statuses(run, nucleus_file, monkeypatch, fault, status):
    assert run("fit", "missing.csv", "--kernel", "curve").status == 2
    assert run("batch", "missing.csv", "--kernel", "curve", "--out", "t.csv").status == 3

    def fail(*_, **__):
        raise fault

    monkeypatch.setattr(json, "dumps", fail)
    assert run("fit", nucleus_file, *QUICK_FLAGS, "--smc", 0, "--json").status == status
