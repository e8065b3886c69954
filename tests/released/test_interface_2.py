"""Every name, argument, flag and JSON key that release 19917ac added to docs/api.md.

Programs rely on these, so nothing here may be removed or loosened.
"""

import numpy as np
import pandas as pd
import pytest
from pinning import assert_takes, lacks, words_of_help
from test_saved_1 import SAVED
from users_code import COMPONENTS, Fringes, fringes, transmitted, transmitted_response

import ppl_models as ppl

from examples import QUICK, QUICK_FLAGS, nucleus, parabola, regression, sphere, write_table

pytestmark = pytest.mark.usefixtures("quick_smc", "no_pictures")

OPTIONS = (
    "acceptance angle wavelength temperature viscosity refractive_index components outskirts "
    "background outliers normalisation resolution slit nuisance centre"
)
# Those before the star can also be given by position.
ARGUMENTS = {
    "fit": f"x y sigma * kernel {OPTIONS}",
    "fit_designs": "designs y sigma * covariance unit components background outliers nuisance",
    "fit_batch": f"curves * kernel unit {OPTIONS}",
    "read_data": "path * resolution_column imaginary_column angle",
    "cross_section_data": "x y sigma * energy atomic_number mass_number area_unit",
    "model_evidence": "model draws * seed",
    "load": "path * kernel components",
    "Data": "x y sigma covariance unit * resolution conditions",
    "NonLinearKernel": "forward response interval * start nodes log_axis families quantities "
    "positive",
    "Axis": "start end * log cutoffs pilot extrapolates",
    "Axis.fraction": "self r cutoff *",
    "Component": "name column * function reach share unit",
    "Field": "*",
    "Field.axis": "self x *",
    "Field.response": "self x r *",
    "Field.design": "self x basis axis cutoff *",
    "Field.units": "self data *",
    "Field.check": "self data *",
    "Field.advice": "self data f *",
    "Field.max_order": "self x cutoff *",
    "Field.constant_scale": "self data *",
    "Result.coefficients": "self candidate *",
    "Result.polynomial": "self candidate *",
    "Result.fourier_bessel": "self radius terms *",
    "Result.pymc_model": "self candidate * likelihood",
    "Result.pymc_data": "self x sigma candidate *",
}
FLAW_FLAGS = "--outliers --background --normalisation --resolution --slit --outskirts"
INPUT_FLAGS = (
    "--resolution-column --imaginary-column --centre --acceptance --born --angle --wavelength "
    "--temperature --viscosity --refractive-index"
)
FLAGS = {
    "demo": f"{FLAW_FLAGS} --verbose",
    "fit": f"{FLAW_FLAGS} {INPUT_FLAGS} --verbose --nuisance",
    "batch": f"{FLAW_FLAGS} {INPUT_FLAGS}",
}
DECAYS = "taper-2-0.5 matern-0.1 matern-0.5-0.5 power-1+matern-0.2 taper-3-1.5+matern-0.15-0.5"
CANDIDATE = "assumes form"
COMPARISON = "prior_probability refitted"
AVERAGE = "figure fit estimate standard_error verdict"
LINEARISATION = "rounds converged effective_share reweighted log_evidence_change grid_error"
PEAK = " ".join(
    f"{name}{end}"
    for name in ("position", "area", "width")
    for end in ("", "_sd", "_lower", "_upper")
)
SMALL = {"max_order": 2, "draws": 100}
SMALL_FLAGS = "--max-order 2 --draws 100".split()
PROFILE = {"kernel": "abel", "families": "oscillator", "decays": "power-2", "cutoff": 4, **SMALL}
PROFILE_FLAGS = "--kernel abel --families oscillator --decays power-2 --cutoff 4".split()
JSON = "--smc 0 --json".split()
TIMES = np.geomspace(0.5, 500, 20)


def profile(scale=1.0, seed=0):
    x = np.linspace(-3, 3.5, 24) + 0.1 * seed
    y = np.random.default_rng(seed).normal(scale * np.exp(-((x - 0.3) ** 2)), 0.01)
    return x, y, np.full(24, 0.01)


def assert_same_fit(found, result):
    """The command line's JSON and a result."""
    assert found["log_evidence"] == pytest.approx(result.log_evidence)
    assert found["hypotheses"] == pytest.approx(result.hypotheses)
    assert list(found["quantities"]) == list(result.quantities)


@pytest.mark.parametrize("name", ARGUMENTS)
def test_arguments_keep_their_names_and_places(name):
    assert_takes(name, ARGUMENTS[name])


@pytest.mark.parametrize("command", FLAGS)
def test_commands_keep_their_flags(command, run, capsys):
    assert set(FLAGS[command].split()) <= words_of_help(command, run, capsys)


def test_none_stands_for_an_options_default():
    blank = dict.fromkeys(OPTIONS.split())
    with_none, without = (ppl.fit(*parabola(), kernel="curve", **SMALL, **o) for o in (blank, {}))
    assert with_none.to_dict() == without.to_dict()


@pytest.mark.parametrize(
    ("flags", "options", "hypotheses"),
    [
        ("", {}, "outliers background centre normalisation"),
        (
            "--outliers no --background no --centre 0.3 --normalisation 0 --outskirts no "
            "--resolution 0.05",
            {"outliers": False, "background": False, "centre": 0.3, "normalisation": 0}
            | {"outskirts": False, "resolution": 0.05},
            "",
        ),
        (
            "--outliers no --background yes --centre free --normalisation 2%,free",
            {"outliers": False, "background": True, "centre": "free"}
            | {"normalisation": [0.02, "free"]},
            "background centre normalisation",
        ),
        (
            "--outliers yes --background auto --centre 0.3 --normalisation free --slit 0.1",
            {"outliers": True, "background": "auto", "centre": 0.3, "normalisation": "free"}
            | {"slit": 0.1},
            "outliers background normalisation",
        ),
    ],
)
def test_flaws_from_python_and_from_flags(run, tmp_path, flags, options, hypotheses):
    sets = profile(), profile(1.3, 1)
    files = [write_table(tmp_path / f"{i}.csv", *columns) for i, columns in enumerate(sets)]
    result = ppl.fit([ppl.Data(*columns) for columns in sets], **PROFILE, **options)
    found = run("fit", *files, *PROFILE_FLAGS, *SMALL_FLAGS, *flags.split(), *JSON).json
    assert_same_fit(found, result)
    assert set(hypotheses.split()) <= set(result.hypotheses)
    assert not lacks(found["settings"], "outliers normalisation outskirts centre")
    if not flags:
        assert not lacks(result.quantities, "centre normalisation_2")
    for rows in (result.data_sets, found["data_sets"]):
        assert len(rows) == 2 and not lacks(rows[1], "name n_points factor factor_sd misfit")


def test_columns_of_resolution_and_of_nuisance(run, tmp_path):
    x, y, sigma = profile()
    write_table(tmp_path / "a.csv", x, y, sigma, 5 * sigma, x**2, header="x,y,e,blur,bow")
    flags = "--columns x,y,e --resolution-column blur --nuisance bow --centre 0.3 --outliers no"
    found = run("fit", "a.csv", *PROFILE_FLAGS, *SMALL_FLAGS, *flags.split(), *JSON).json
    read = ppl.read_data("a.csv", columns=["x", "y", "e"], resolution_column="blur")
    for data, bow in ((read, x**2), (ppl.Data(x, y, sigma, resolution=5 * sigma), np.square)):
        result = ppl.fit(data, nuisance={"bow": bow}, centre=0.3, outliers=False, **PROFILE)
        assert_same_fit(found, result)
    assert "bow" in result.quantities


def test_a_list_of_pandas_objects_is_several_data_sets():
    frames = [
        pd.DataFrame(np.transpose(parabola(s, 12 + s)), columns=["x", "y", "sigma"]) for s in (0, 1)
    ]
    assert len(ppl.fit(frames, kernel="curve", **SMALL).data_sets) == 2


def test_bad_points_and_a_curves_coefficients(run, tmp_path):
    x, y, sigma = parabola()
    y[7] += 5
    write_table(tmp_path / "a.csv", x, y, sigma, header="x,y,sigma")
    result = ppl.fit(ppl.read_data("a.csv"), kernel="curve", max_order=3, draws=100)
    found = run("fit", "a.csv", *"--kernel curve --max-order 3 --draws 100".split(), *JSON).json
    for points in (result.outliers, found["outliers"]):
        worst = max(points, key=lambda point: point["probability"])
        assert not lacks(worst, "row line set x y probability")
        assert (worst["row"], worst["line"]) == (8, 9)
    for fitted in (result.coefficients(result.best), result.polynomial(result.best)):
        assert fitted.mean.shape == fitted.sd.shape == fitted.covariance.shape[1:] == (3,)
    assert fitted.mean == pytest.approx([1, 2, -1.5], abs=0.2)
    assert found["coefficients"]["mean"] == pytest.approx(fitted.mean)
    assert not lacks(found["coefficients"], "mean covariance")
    assert result.linearisation is None and found["linearisation"] is None
    assert result.log_evidence_given_constraints == result.log_evidence


def test_designs_take_a_covariance_and_give_their_coefficients():
    A, y = regression()
    options = {"unit": "s", "outliers": True, "draws": 100}
    result = ppl.fit_designs({"a": A}, y, covariance=0.09 * np.eye(12), **options)
    assert result.to_dict()["coefficients"]["mean"] == pytest.approx(result.coefficients().mean)
    assert "outliers" in result.hypotheses


def test_the_members_and_json_keys_of_a_nucleus():
    result = ppl.fit(*nucleus(), kernel="form-factor", charge=1, outskirts=True, **QUICK)
    best = result.best
    assert not lacks(best, CANDIDATE) and "tail" in result.features and result.peaks == []
    assert result.log_evidence_given_constraints != result.log_evidence
    series = result.fourier_bessel(8.0, 5)
    assert series.mean.shape == series.sd.shape == series.covariance.shape[1:] == (5,)
    assert series.radius == 8 and series.charge == pytest.approx(1, rel=0.05)
    assert result.average_check == [] and result.checked_share == 0

    result.check(1)
    assert not lacks(result.average_check[0], AVERAGE) and 0 < result.checked_share <= 1
    assert not lacks(result.compare(2), COMPARISON)
    assert not lacks(result.summary(best), "eti95_lb eti95_ub hdi_2.5% hdi_97.5%")
    assert len(result.to_arviz(best)["log_prior"].data_vars)
    found = result.to_dict()
    assert not lacks(
        found,
        "log_evidence_given_constraints hypotheses features peaks outliers data_sets average_check "
        "checked_share linearisation coefficients fourier_bessel",
    )
    for part, keys in [
        (found["best"], CANDIDATE),
        (found["candidates"][0], CANDIDATE),
        (found["smc"][0], CANDIDATE),
        (found["average_check"][0], AVERAGE),
        (found["comparison"][0], COMPARISON),
        (found["fourier_bessel"], "mean covariance radius charge"),
    ]:
        assert not lacks(part, keys)


def test_the_pymc_model_can_lose_its_likelihood_and_move_to_new_points():
    import pymc as pm

    result = ppl.fit(*parabola(), kernel="curve", background=True, **SMALL)
    model = result.pymc_model(result.best, likelihood=False)
    names = "phi psi x x_background coefficients mu design background_column sigma measured"
    assert not model.observed_RVs and not lacks(dict(model.named_vars), names)
    pm.set_data(**result.pymc_data([0.0, 1.0], 0.1, result.best), model=model)
    assert model["design"].get_value().shape == (2, result.best.order)


@pytest.mark.slow
def test_the_evidence_of_a_pymc_model():
    result = ppl.fit_designs({"a": regression()[0]}, regression()[1], draws=400)
    found = ppl.model_evidence(result.pymc_model(), result, seed=1)
    assert not lacks(found, "log_evidence standard_error mixing drift")
    assert found.log_evidence == pytest.approx(result.log_evidence, abs=0.3)


@pytest.mark.slow
def test_verbose_adds_tables(run, nucleus_file):
    short, long = (
        run("fit", nucleus_file, *QUICK_FLAGS, "--smc", 0, *v) for v in ([], ["--verbose"])
    )
    assert short.status == long.status == 0 and len(long.out) > len(short.out)


def test_families_decays_and_features_keep_their_names():
    result = ppl.fit(
        *parabola(), kernel="curve", families="b-spline", decays=DECAYS.split(), **SMALL
    )
    assert result.best.decay in DECAYS.split()
    options = PROFILE | {"families": "zernike", "outliers": False, "background": False}
    result = ppl.fit(*profile(), centre=0.3, outskirts=True, **options)
    assert result.best.family == "zernike" and not lacks(result.features, "broad step")


def test_a_spectrum_has_peaks_and_lines():
    y = np.random.default_rng(0).normal(np.exp(-TIMES / 20), 0.02)
    options = {"families": ["peaks", "lines"], "outliers": False, "background": False}
    result = ppl.fit(TIMES, y, 0.02, kernel="laplace", max_order=1, draws=100, **options)
    assert set(result.family_probabilities) == {"peaks", "lines"} and "lines" in result.features
    assert not lacks(result.peaks[0], PEAK) and not lacks(result.to_dict()["peaks"][0], PEAK)
    assert result.best.form


def test_a_recovery_from_complex_data_in_every_form(run, tmp_path):
    noise = [1, 1j] @ np.random.default_rng(0).normal(0, 0.02, (2, 20))
    z = (1 - 2 * np.exp(-TIMES / 20)) * np.exp(0.7j) + noise
    write_table(tmp_path / "a.csv", TIMES, z.real, z.imag)
    flags = "--kernel recovery --columns 1,2 --imaginary-column 3 --families b-spline"
    found = run("fit", "a.csv", *flags.split(), *SMALL_FLAGS, *JSON).json
    assert not lacks(found["quantities"], "total log_mean background")
    for data in (
        (TIMES, z),
        (ppl.Data(TIMES, z.real, conditions={"imaginary": z.imag}),),
        (ppl.read_data("a.csv", columns=[1, 2], imaginary_column=3),),
    ):
        assert_same_fit(found, ppl.fit(*data, kernel="recovery", families="b-spline", **SMALL))


def test_light_scattering_from_python_and_from_flags(run, tmp_path):
    lags = np.geomspace(1e-3, 100, 20)
    y = np.random.default_rng(0).normal(0.8 * np.exp(-3 * lags), 0.01)
    optics = {"angle": 90, "wavelength": 632.8, "temperature": 293.15, "viscosity": 1.002}
    optics |= {"refractive_index": 1.333}
    few = {"families": "lines", "max_order": 1, "draws": 100, "unit": "ms"}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in (optics | few).items()]
    path = write_table(tmp_path / "a.csv", lags, y)
    found = run("fit", path, "--kernel", "dls", "--outliers", "no", *flags, *JSON).json
    assert_same_fit(found, ppl.fit(lags, y, kernel="dls", outliers=False, **optics, **few))
    assert not lacks(found["quantities"], "rh pdi beta background")
    assert found["quantities"]["rh"]["mean"] == pytest.approx(50, rel=0.1)
    assert not lacks(found["linearisation"], LINEARISATION)
    assert "decay_time" in ppl.fit(lags, y, kernel="dls", outliers=False, **few).quantities


def test_cross_sections_from_python_and_from_flags(run, tmp_path):
    saved = ppl.load(SAVED / "format-2-cross-sections.nc")
    assert "acceptance" in saved.hypotheses
    columns = saved.data.x[:6], 10 * saved.data.y[:6], 10 * saved.data.sigma[:6]
    target = {"energy": 100, "atomic_number": 40, "mass_number": 90, "area_unit": "mb"}
    few = {"families": "bessel-fermi-taper", "decays": "power-2", "cutoff": 12, **SMALL}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in (target | few).items()]
    flags += "--kernel form-factor --x-is angle --y-is cross-section --outliers no".split()
    path, stated = write_table(tmp_path / "a.csv", *columns), {"acceptance": 1, "normalisation": 0}
    data = ppl.cross_section_data(*columns, **target)
    result = ppl.fit(data, kernel="form-factor", outliers=False, **stated, **few)
    found = run("fit", path, *flags, "--acceptance", 1, "--normalisation", 0, *JSON).json
    assert_same_fit(found, result)
    assert found["linearisation"] and data.conditions
    assert run("fit", path, *flags, "--born", *JSON).json["linearisation"] is None
    electrons = {"x_is": "angle", "y_is": "cross-section", "born": False, **target}
    options = {"kernel": "form-factor", "outliers": False, **stated, **few}
    table = ppl.fit_batch([path], electron_options=electrons, **options)
    assert table["log_evidence"][0] == pytest.approx(result.log_evidence)


def test_a_field_has_its_defaults():
    field = ppl.Field()
    assert (field.name, tuple(field.labels)) == ("custom", ("x", "y", "r", "f(r)"))
    assert not (field.quantities or field.defaults or field.constraints or field.log_y)
    assert field.negative_x and field.continuous
    axis = ppl.Axis(1, 100, log=True)
    assert (axis.start, axis.end, axis.log, axis.cutoffs) == (1, 100, True, None)
    assert axis.pilot == ("cosine", "power-2") and not axis.extrapolates
    assert axis.fraction(np.array([10.0]), 100) == pytest.approx([0.5])


def test_a_users_field_and_components(tmp_path):
    k, y, sigma = fringes()
    result = ppl.fit(k, y, sigma, kernel=Fringes(), components=COMPONENTS, outliers=False)
    units = {"flux": "Jy", "size": "mas", "peak": "unit of y", "extent": ""}
    units |= {"drift": "Jy mas", "glow": "Jy"}
    assert {name: summary.unit for name, summary in result.quantities.items()} == units
    assert result.quantities["peak"].draws == pytest.approx(1)
    assert result.quantities["extent"].mean == pytest.approx(2, rel=0.2)
    assert result.units == {"x": "1/mas", "r": "mas"} and result.to_dict()["kernel"] == "fringes"
    assert "k is taken to be in 1/mas." in result.notes
    assert "20 baselines for a flux of 1 Jy." in result.warnings
    assert set(result.family_probabilities) == {"cosine"}
    result.save(tmp_path / "r.nc")
    loaded = ppl.load(tmp_path / "r.nc", kernel=Fringes(), components=COMPONENTS)
    assert loaded.predict_data([1.0], 0).mean == pytest.approx(result.predict_data([1.0], 0).mean)
    for data, message in (((k, -abs(y)), "no source"), ((-k, y), "k is")):
        with pytest.raises(ppl.InputError, match=message):
            ppl.fit(*data, sigma, kernel=Fringes())


def test_a_field_with_its_own_design_orders_and_scale():
    class Values(ppl.Field):
        quantities = {"beyond": lambda f: f(3.0), "order": lambda f: f(0.0)}
        defaults = {"families": "legendre", "decays": "flat", "draws": 100, "outliers": False}

        def __init__(self, scale):
            self.scale = scale

        def axis(self, x):
            return ppl.Axis(x.min(), x.max(), extrapolates=True)

        def design(self, x, basis, axis, cutoff):
            return basis(axis.fraction(x, cutoff))

        def max_order(self, x, cutoff):
            return 9

        def constant_scale(self, data):
            return self.scale

    usual, wide = (ppl.fit(*parabola(), kernel=Values(scale)) for scale in (1.0, 1e4))
    assert max(usual.order_probabilities()) == 9
    assert usual.quantities["beyond"].mean == pytest.approx(-6.5, abs=2)
    assert abs(wide.log_evidence - usual.log_evidence) > 1
    assert "order_quantity" in usual.to_arviz()["posterior"]


def test_a_component_may_be_one_value_for_each_datum():
    x, y, sigma = parabola()
    bow = ppl.Component(name="bow", column=x**2)
    result = ppl.fit(x, y, sigma, kernel="curve", components=[bow], **SMALL)
    assert result.quantities["bow"].mean == pytest.approx(-1.5, abs=0.2)


def test_a_users_non_linear_kernel():
    kernel = ppl.NonLinearKernel(
        forward=transmitted,
        response=transmitted_response,
        interval=(0, 1),
        start=lambda r: 1.0,
        nodes=64,
        log_axis=False,
        families=["cosine"],
        quantities={"amount": lambda f: f.integral()},
        positive=False,
    )
    x = np.linspace(0, 1, 20)
    data, truth = ppl.simulate(x, [6, 2], kernel=kernel, family="cosine", sigma=0.002)
    result = ppl.fit(data, kernel=kernel, **SMALL)
    assert result.quantities["amount"].mean == pytest.approx(truth.integral()[0], rel=0.05)
    assert not lacks(result.linearisation, LINEARISATION)


def test_a_batch_has_columns_for_flaws_and_features():
    q, F, sigma = nucleus()
    F[7] += 1
    options = {"kernel": "form-factor", "background": "auto", "outskirts": True, **QUICK | SMALL}
    table = ppl.fit_batch([F], x=q, sigma=sigma, **options)
    assert not lacks(table, "outliers_probability background_probability tail_probability")
    assert "8" in table["bad_points"][0]


@pytest.mark.slow
def test_the_files_of_a_report(tmp_path):
    options = {"cutoff": 60, "max_order": 10, "decays": "taper-2-2+matern-0.5-0.5", "draws": 100}
    ppl.fit(*sphere(), kernel="saxs", **options).write(tmp_path)
    assert all((tmp_path / name).exists() for name in ("guinier.png", "kratky.png", "solution.out"))
    assert not lacks(
        pd.read_csv(tmp_path / "fit.csv"),
        "y sigma fit fit_sd residual standardised_residual bad_probability",
    )
