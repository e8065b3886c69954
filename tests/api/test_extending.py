"""A user's field and components, through fit, PyMC, save, report and batch."""

import pickle
from dataclasses import replace
from html import unescape

import numpy as np
import pytest
from matplotlib.figure import Figure
from pandas.testing import assert_frame_equal
from scipy import stats
from scipy.integrate import quad

import ppl_models as ppl

from toys import DRIFT, TAIL, TAIL_REACH, WIDTH, Fringes, fringes, tail, tail_signal

K, Y, SIGMA = fringes(drift=0.03, in_tail=0.4)
FLUX = 2 * WIDTH / np.pi + 0.4 * -np.expm1(-TAIL_REACH / 4)
PRIORS = ppl.Hyperpriors(ppl.Gamma(2, 2), ppl.Gamma(2, 1))
ONE = {"cutoff": WIDTH, "min_order": 3, "max_order": 3, "priors": PRIORS}


def fit(y=Y, components=(DRIFT, TAIL), **options):
    return ppl.fit(K, y, SIGMA, **{"kernel": Fringes(), "components": components, **options})


@pytest.fixture(scope="module")
def result():
    return fit()


def design():
    """That of `ONE` by SciPy's quadrature, with the columns scaled as docs/method.md says."""

    def element(k, j):
        return quad(lambda r: np.cos(k * r) * np.cos((j - 0.5) * np.pi * r / WIDTH), 0, WIDTH)[0]

    basis = np.array([[element(k, j) / j**2 for j in (1, 2, 3)] for k in K])
    others = np.column_stack([K, tail_signal(K)])
    others *= np.array([0.5, 1]) * np.linalg.norm(basis) / np.linalg.norm(others, axis=0)
    return np.column_stack([others, basis])


def test_the_truth_is_found_with_the_components_and_missed_without(result):
    def miss(summary, truth):
        return abs(summary.mean - truth) / summary.sd

    for name, truth in {"flux": FLUX, "drift": 0.03, "tail": 0.4}.items():
        assert miss(result.quantities[name], truth) < 4 and result.quantities[name].sd < truth / 2
    assert result.predict(8.0).mean == pytest.approx(result.quantities["tail"].mean * tail(8), 0.01)
    assert result.solution.at[-1] == TAIL_REACH
    assert fit(components=()).log_evidence < result.log_evidence - 10


def test_the_field_averages_its_cutoff_states_units_and_gives_advice(result):
    low, high = result.to_dict()["searched"]["cutoffs"]
    assert low < WIDTH < high and result.quantities["extent"].sd > 0
    units = {name: summary.unit for name, summary in result.quantities.items()}
    assert units == {"flux": "Jy", "size": "mas", "extent": "", "drift": "Jy mas", "tail": "Jy"}
    assert result.notes == ["k is taken to be in 1/mas."] and "baseline" in result.warnings[0]
    assert ppl.plot_solution(result, Figure().subplots()).get_xlabel() == "offset (mas)"


def test_the_evidence_is_that_of_the_matrix_written_out():
    expected = ppl.log_evidence(design() / 0.005, Y / 0.005, PRIORS) - 40 * np.log(0.005)
    assert fit(outliers=False, noise="independent", **ONE).log_evidence == pytest.approx(expected)
    other = fit(components=[replace(DRIFT, share=1), TAIL], outliers=False, **ONE)
    assert abs(other.log_evidence - expected) > 0.1


@pytest.mark.parametrize("positive", [False, "coefficients"])
def test_pymc_has_a_variable_for_each_component(positive):
    from pymc.model.transform.conditioning import remove_value_transforms

    model = fit(positive=positive, **ONE).pymc_model()
    assert [rv.name for rv in model.free_RVs] == ["phi", "psi", "x", "x_drift", "x_tail"]
    x = np.array([-0.2, 0.5, 1.0, 0.1, 0.2])
    point = {"phi": 1.0, "psi": 1.0, "x_drift": x[0], "x_tail": x[1], "x": x[2:]}
    expected = (
        stats.gamma.logpdf(1, 2, scale=[0.5, 1]).sum()
        + stats.norm.logpdf(x).sum()
        + 4 * np.log(2) * bool(positive)
        + stats.norm.logpdf(Y, design() @ x, SIGMA).sum()
    )
    density = remove_value_transforms(model).compile_logp(jacobian=False, mode="FAST_COMPILE")
    assert density(point) == pytest.approx(expected)


@pytest.mark.usefixtures("quick_smc")
@pytest.mark.parametrize(
    "options",
    [
        {"background": True, "constraints": ppl.Constraint(lambda f: f.integral(), FLUX)},
        pytest.param({"positive": "coefficients"}, marks=pytest.mark.slow),
    ],
)
def test_smc_confirms_the_evidence_and_the_components(options):
    result = fit(**ONE, **options)
    (check,) = result.check()
    assert (
        check.agrees and check.covers_positivity and abs(check.smc.log_evidence - check.exact) < 1
    )
    sampled = result.summary(sampler="smc")
    for name in ("drift", "tail", "size"):
        exact = result.quantities[name]
        assert sampled.loc[name, "mean"] == pytest.approx(exact.mean, abs=0.4 * exact.sd)


def test_constraints_and_positivity_cover_what_a_component_adds_to_the_function():
    total = ppl.Constraint(lambda f: f.integral(), FLUX)
    r = np.linspace(0, TAIL_REACH, 12_001)
    mean = fit(constraints=total, **ONE).predict(r).mean
    assert np.trapezoid(mean, r) == pytest.approx(FLUX, rel=1e-5)
    hollow = fringes(drift=-0.03, in_tail=-0.08)[1]
    assert fit(hollow, **ONE).quantities["tail"].upper < 0
    for kind in ("function", "coefficients"):
        found = fit(hollow, positive=kind, **ONE).quantities
        assert found["tail"].draws.min() >= 0 and found["drift"].upper < 0


def test_background_is_a_component_like_any_other():
    flat = ppl.Component("flat", lambda x: 1.0)
    listed = ppl.Component("flat", np.ones(40))
    built_in = fit(components=(), background=True, **ONE)
    for component in (flat, listed):
        own = fit(components=component, **ONE)
        assert own.log_evidence == pytest.approx(built_in.log_evidence)
        assert own.fitted_values == pytest.approx(built_in.fitted_values)


def test_the_saved_result_and_its_report_need_none_of_the_users_code(
    result, run, tmp_path, request
):
    result.write("out")
    request.getfixturevalue("no_pictures")
    ppl.load("out/result.nc").save("again.nc")
    loaded = ppl.load("again.nc")
    assert loaded.to_dict() == result.to_dict() and str(loaded) == str(result)
    assert loaded.predict([1.0, 8.0]).upper == pytest.approx(result.predict([1.0, 8.0]).upper)
    assert loaded.exact_loo() == pytest.approx(result.exact_loo())
    assert run("report", "again.nc").status == 0
    for path in ("out/report.html", "report.html"):
        page = (tmp_path / path).read_text("utf-8")
        assert "<extended>" not in page
        for text in ("fringes", "<td>drift</td>", "Jy mas", "miss <extended> flux", "drift, tail"):
            assert text in unescape(page)


def test_new_points_need_the_users_code_again(result, tmp_path):
    path = tmp_path / "r.nc"
    result.save(path)
    again = ppl.load(path, kernel=Fringes(), components=[DRIFT, TAIL])
    assert again.predict_data(5.0, 0).mean == pytest.approx(result.predict_data(5.0, 0).mean)
    with pytest.raises(ppl.InputError, match=r"load\(path, components="):
        ppl.load(path, kernel=Fringes()).predict_data(K + 1, 0)
    with pytest.raises(ppl.InputError, match="another component 'drift'"):
        ppl.load(path, components=ppl.Component("drift", np.square))
    with pytest.raises(ppl.InputError, match="unknown saved component 'slope'"):
        ppl.load(path, components=ppl.Component("slope", np.square))


def test_a_fields_own_components_and_constraints_are_saved_too(tmp_path):
    field = Fringes()
    field.defaults = {**Fringes.defaults, "components": [DRIFT, TAIL], **ONE}
    field.constraints = [ppl.Constraint(lambda f: f.integral(), FLUX)]
    result = ppl.fit(K, Y, SIGMA, kernel=field, background=True)
    assert result.quantities["flux"].draws == pytest.approx(FLUX)
    result.save(tmp_path / "r.nc")
    assert_frame_equal(ppl.load(tmp_path / "r.nc").predictive_checks(), result.predictive_checks())
    again = ppl.load(tmp_path / "r.nc", kernel=field)
    assert again.predict_data(5.0, 0).mean == pytest.approx(result.predict_data(5.0, 0).mean)


def test_a_field_may_give_its_design_matrix_itself():
    class Derivative(ppl.Field):
        defaults = {"families": "legendre", "decays": "flat", "max_order": 4, "draws": 100}
        constraints = [ppl.Constraint(lambda f: f(0.0), 0)]

        def axis(self, x):
            return ppl.Axis(0, x.max(), extrapolates=True)

        def design(self, x, basis, axis, cutoff):
            ahead, behind = (basis(axis.fraction(x + step, cutoff)) for step in (1e-4, -1e-4))
            return (ahead - behind) / 2e-4

    found = ppl.fit(K, 2 * K + fringes()[1] * 1e-4, 1e-3, kernel=Derivative())
    assert found.predict(K).mean == pytest.approx(K**2, abs=1e-3)


def test_a_batch_fits_again_only_when_the_users_code_changes(tmp_path):
    def lines(kernel, components):
        options = {"x": K, "sigma": SIGMA, "out": tmp_path / "t.csv", **ONE}
        table = ppl.fit_batch([Y], kernel=kernel, components=components, **options)
        assert table["drift_unit"][0] == "Jy mas"
        return len((tmp_path / "t.csv.journal").read_text().splitlines())

    def fringes_with(response):
        return type("Edited", (Fringes,), {"response": response})()

    cosine, sine = (lambda _, x, r: np.cos(x * r)), (lambda _, x, r: np.sin(x * r))
    runs = [(cosine, [DRIFT]), (cosine, [DRIFT]), (cosine, [DRIFT, TAIL]), (sine, [DRIFT])]
    assert [lines(fringes_with(h), components) for h, components in runs] == [1, 1, 2, 3]


def test_a_quantity_named_like_one_of_our_columns_keeps_its_values():
    components = [replace(DRIFT, name="probability"), TAIL]
    result = fit(components=components, **ONE)
    expected = pytest.approx(result.quantities["probability"].mean)
    table = ppl.fit_batch([Y], x=K, sigma=SIGMA, kernel=Fringes(), components=components, **ONE)
    for row in (table.iloc[0], result.sensitivity().iloc[0]):
        assert (row["probability"], row["probability_quantity"]) == (1, expected)


def test_a_result_with_a_function_component_can_be_pickled():
    result = ppl.fit(K, Y, SIGMA, kernel=Fringes(), components=TAIL, **ONE)
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def field_with(**parts):
    return type("Broken", (Fringes,), parts)()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ppl.Component("a b", np.sin), "cannot be named 'a b'"),
        (lambda: ppl.Component("free", np.sin), "cannot be named 'free'"),
        (lambda: ppl.Component("a"), "needs a column"),
        (lambda: ppl.Component("a", np.sin, reach=3), "needs a column, or a function"),
        (lambda: ppl.Component("a", np.sin, share=0), "share"),
        (lambda: fit(components=[np.sin]), "list of Component"),
        (lambda: fit(components=[DRIFT, DRIFT]), "name of another quantity"),
        (lambda: fit(components=replace(DRIFT, name="flux")), "name of another quantity"),
        (lambda: fit(components=ppl.Component("a", [1, 2])), "has 2, x has 40"),
        (lambda: fit(components=ppl.Component("a", np.zeros_like)), "adds nothing"),
        (lambda: fit(components=ppl.Component("a", lambda x: x * np.nan)), "is nan in row 1"),
        (lambda: fit(components=ppl.Component("a", lambda x: x - x.mean())), "all x together"),
        (lambda: fit(components=replace(TAIL, reach=-1)), "reach of component 'tail'"),
        (lambda: fit(components=replace(TAIL, reach=None)), "needs a reach"),
        (lambda: fit(components=replace(TAIL, function=np.sin), positive=True), "negative in"),
        (lambda: fit(kernel="curve"), "takes no reach"),
        (lambda: fit(kernel=Fringes), "an instance of a Field"),
        (lambda: fit(kernel=ppl.Field()), "define axis"),
        (lambda: fit(kernel=field_with(response=ppl.Field.response)), "define response"),
        (lambda: fit(kernel=field_with(axis=lambda *_: (0, 1))), "must return Axis"),
        (lambda: fit(kernel=field_with(design=lambda *_: K)), "a real row for each x"),
        (lambda: fit(kernel=field_with(defaults={"famlies": "sine"})), "did you mean 'families'"),
        (lambda: fit(kernel=field_with(labels=("x", "y"))), "labels"),
        (lambda: fit(kernel=field_with(quantities={"a": "r"})), "quantity 'a'"),
        (lambda: fit(kernel=field_with(units=lambda *_: ("s", "m"))), "units"),
        (lambda: fit(kernel=field_with(constraints=[np.sin])), "list of Constraint"),
        (lambda: ppl.Axis(1, 2, cutoffs=(2, 20)), "linear axis from 0"),
        (lambda: fit(charge=1), "only to the form-factor"),
        (lambda: ppl.fit(-K, Y, kernel=Fringes()), "k is -0.1 in row 1"),
        (lambda: ppl.fit(ppl.Data(K, Y, names=("k", "phase")), kernel=Fringes()), "holds phases"),
    ],
)
def test_a_mistake_in_an_extension_is_named(call, message):
    with pytest.raises(ppl.InputError, match=message):
        call()
