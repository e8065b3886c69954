"""fit_designs: its priors on standardised columns, the columns' names, and new rows."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import ppl_models as ppl

STATED = ppl.Hyperpriors(coefficients=ppl.Gamma(2, 2))


def cars(count=24, seed=0):
    rng = np.random.default_rng(seed)
    weight = rng.normal(3, 1, count)
    table = pd.DataFrame({"one": 1.0, "weight": weight, "power": rng.normal(50 * weight, 40)})
    table["year"] = rng.normal(1970, 3, count)
    return table, rng.normal(37 - 4 * weight - 0.03 * table["power"].to_numpy(), 2.5)


TABLE, Y = cars()
NEW = cars(5, seed=1)[0]


def fit(designs, *arguments, **options):
    return ppl.fit_designs(designs, Y, *arguments, **{"draws": 100, **options})


def by_hand(A, prior):
    """The matrix whose coefficients are independent a priori, as docs/regression.md states it."""
    constant = np.ptp(A, axis=0) == 0
    Z = A[:, ~constant]
    Z = (Z - Z.mean(0)) / Z.std(0) if constant.any() else Z / np.sqrt(np.mean(Z**2, 0))
    Z = np.linalg.qr(Z)[0] * np.sqrt(len(A)) if prior == "orthonormal" else Z
    return np.column_stack([np.full((len(A), constant.sum()), abs(Y.mean()) / Y.std()), Z])


@pytest.mark.parametrize(
    "columns", ["one weight power year", "weight power one year", "power year"]
)
def test_each_leading_set_has_the_evidence_of_its_standardised_columns(columns):
    A = TABLE[columns.split()].to_numpy()
    result = fit({"a": A}, nested=True)
    for k in range(1, A.shape[1] + 1):
        each = [ppl.log_evidence(by_hand(A[:, :k], p), Y) for p in ("ridge", "orthonormal")]
        expected = np.logaddexp(*each) - np.log(2)
        assert result.candidate("a", k).log_evidence == pytest.approx(expected, abs=1e-7)
    assert abs(ppl.log_evidence(A, Y) - expected) > 1e-3
    ridge = fit({"a": A}, decays="ridge")
    assert ridge.log_evidence == pytest.approx(each[0], abs=1e-7) and ridge.best.decay == "ridge"
    assert ("not centred" in " ".join(ridge.notes)) == ("one" not in columns)


@settings(max_examples=12)
@given(
    st.lists(st.floats(-8, 8), min_size=4, max_size=4),
    st.permutations(range(4)),
    st.floats(-1000, 1000),
    st.booleans(),
)
def test_units_and_origins_of_columns_do_not_matter(exponents, places, shift, nested):
    factors = 10.0 ** np.array(exponents) * [1, -1, 1, 1]
    old, new = TABLE.iloc[:, places], (TABLE * factors).iloc[:, places]
    if not nested:  # a leading set without the constant has an origin
        new = new.assign(year=new["year"] + shift * factors[3])
    before, after = (fit({"a": t, "b": t[["weight"]]}, nested=nested) for t in (old, new))
    for c in before.candidates:
        found = after.candidate(c.family, c.order).log_evidence
        assert found == pytest.approx(c.log_evidence, abs=1e-6)
    slopes = [r.coefficients(r.candidate("a", 4)).mean[places.index(1)] for r in (before, after)]
    assert slopes[0] == pytest.approx(slopes[1] * factors[1], rel=1e-6)


def test_stated_priors_are_for_the_columns_as_they_are():
    A = TABLE[["weight", "power"]]
    for options, priors in (({"priors": STATED}, STATED), ({"decays": "flat"}, None)):
        result = fit({"a": A}, **options)
        assert result.log_evidence == pytest.approx(ppl.log_evidence(A, Y, priors))
        assert not result.notes
        assert abs(fit({"a": A * [1000, 1]}, **options).log_evidence - result.log_evidence) > 0.1
    with pytest.raises(ppl.InputError, match="choose from one kind"):
        fit({"a": A}, decays=["ridge", "flat"])


def test_orthonormal_columns_give_nearly_least_squares_and_ignore_a_repeat():
    result = fit({"a": TABLE}, decays="orthonormal")
    found, plain = result.coefficients(), np.linalg.lstsq(TABLE, Y)[0]
    assert np.all(abs(found.mean - plain) < 0.3 * found.sd)
    more = TABLE.assign(both=TABLE["weight"] + 2 * TABLE["year"], nothing=0.0)
    collinear = fit({"a": more}, decays="orthonormal")
    assert collinear.log_evidence == pytest.approx(result.log_evidence, abs=1e-7)
    assert np.isfinite(collinear.coefficients().sd).all()


def test_more_columns_than_rows_are_fitted_with_a_warning():
    A = np.column_stack([TABLE, np.random.default_rng(2).standard_normal((len(Y), 30))])
    result = fit({"a": A})
    assert result.log_evidence == pytest.approx(ppl.log_evidence(by_hand(A, "ridge"), Y), abs=1e-6)
    assert "as many columns as rows" in " ".join(result.warnings)
    assert "as many columns" not in " ".join(
        fit({"a": A}, 2.5).warnings + fit({"a": TABLE}).warnings
    )


def test_positive_coefficients_are_the_users_own_in_any_unit():
    A = TABLE[["one", "weight"]]
    results = [fit({"a": A * f}, positive="coefficients") for f in ([1, 1], [5, 1000])]
    assert results[0].log_evidence == pytest.approx(results[1].log_evidence, abs=1e-6)
    assert results[0].coefficients().mean.min() > 0 > fit({"a": A}).coefficients().mean[1]


def test_new_rows_are_predicted_by_the_average_of_all_candidates():
    designs = {"one": TABLE[["one", "year", "weight"]], "other": TABLE[["one", "power", "weight"]]}
    result = fit(designs, nested=True, decays="ridge", draws=4000)
    means, squares = np.zeros((2, len(NEW)))
    for c in result.candidates:
        found = result.coefficients(c)
        rows = NEW[list(found.names)].to_numpy()
        means += c.probability * (rows @ found.mean)
        spread = np.sum(rows @ found.covariance * rows, axis=1)
        squares += c.probability * (spread + (rows @ found.mean) ** 2)
    sd, band = np.sqrt(squares - means**2), result.predict(NEW.iloc[:, ::-1].assign(make="text"))
    assert np.all(abs(band.mean - means) < 0.05 * sd)
    assert band.upper - band.lower == pytest.approx(2 * 1.96 * sd, rel=0.15)
    alone = map(result.coefficients, result.candidates[:2])
    assert any(np.any(abs(NEW[list(c.names)] @ c.mean - means) > 0.05 * sd) for c in alone)
    by_design = {name: NEW[table.columns].to_numpy() for name, table in designs.items()}
    assert result.predict(by_design).mean == pytest.approx(band.mean)
    assert result.predict(NEW.iloc[2]).mean == pytest.approx(band.mean[2])
    noisy, total = result.predict_data(NEW, level=0.8), np.hypot(sd, result.noise_scale)
    assert noisy.upper - noisy.lower == pytest.approx(2 * norm.ppf(0.9) * total, rel=0.12)


@pytest.mark.parametrize("options", [{}, {"background": True, "normalisation": 0.05}])
def test_the_fitted_rows_predict_as_their_numbers_do(options):
    result, numbers = fit({"a": TABLE}, 2.5, nested=True, **options), np.arange(1, 8)
    for call, more in ((result.predict, ()), (result.predict_data, (1.5,))):
        old, new = call(numbers, *more), call(TABLE[:7].to_numpy(), *more)
        assert np.array([new.mean, new.lower]) == pytest.approx(np.array([old.mean, old.lower]))
    old, new = (result.pymc_data(x, 1.0)["new_data"] for x in (numbers, TABLE[:7]))
    assert all(new[name] == pytest.approx(values) for name, values in old.items())


def test_new_rows_that_do_not_match_are_refused():
    one, two = fit({"a": TABLE}), fit({"a": TABLE, "b": TABLE.to_numpy()})
    cases = [
        (one, NEW.drop(columns="year"), "lacks the column 'year'"),
        (one, NEW.to_numpy()[:, 1:], "has 3 columns, but the design has 4"),
        (one, NEW.assign(year=np.nan), "nan in row 1"),
        (one, pd.concat([NEW, NEW["year"]], axis=1), "more than one column is named 'year'"),
        (one, [1, 3, 150, 1970], "taken for row numbers"),
        (one, {"weight": [3.0]}, "unknown design 'weight'"),
        (two, NEW.to_numpy(), "give each design its own"),
        (two, {"a": NEW}, "no new rows for design 'b'"),
        (two, {"a": NEW, "b": NEW[:2]}, "unequal numbers of rows"),
        (fit({"a": TABLE, "b": np.sqrt(TABLE[["year"]])}), NEW, "different columns named 'year'"),
        (fit({"a": TABLE}, nuisance={"drift": np.arange(len(Y))}), NEW, "not known at new rows"),
    ]
    for result, rows, message in cases:
        with pytest.raises(ppl.InputError, match=message):
            result.predict_data(rows)
    with pytest.warns(UserWarning, match="for one new row"):
        one.predict([1, 3.2, 15, 19])


@pytest.mark.usefixtures("no_pictures")
@pytest.mark.parametrize("options", [{}, {"priors": STATED}])
def test_names_and_priors_are_shown_and_saved(options, tmp_path):
    names = ("one", "<b>=1+1</b>", "power\x1b[2J", "year")
    table, new = (each.set_axis(names, axis=1) for each in (TABLE, NEW))
    result = fit({"a": table}, **options)
    result.save(tmp_path / "result.nc")
    loaded = ppl.load(tmp_path / "result.nc")
    assert loaded.to_dict() == result.to_dict() and loaded.coefficients().names == names
    assert loaded.to_dict()["coefficients"]["names"] == list(names)
    assert loaded.exact_loo() == pytest.approx(result.exact_loo())
    assert loaded.predict(new).upper == pytest.approx(result.predict(new).upper)
    assert "<b>=1+1</b>" in str(loaded) and "\x1b" not in str(loaded)
    assert "&lt;b&gt;=1+1" in loaded._repr_html_() and "<b>=" not in loaded._repr_html_()
    assert "names" not in fit({"a": TABLE.to_numpy()}).to_dict()["coefficients"]


@pytest.mark.slow
@pytest.mark.parametrize("prior", ["ridge", "orthonormal"])
def test_smc_agrees(prior):
    (check,) = fit({"a": TABLE.iloc[:, ::-1]}, decays=prior, draws=1000).check()
    assert check.agrees and not check.smc.agrees_with(ppl.log_evidence(TABLE, Y))
