"""Files that release 19917ac wrote.

tests/saved/format-2.json holds what that release gave for `numbers` of each, once loaded.
"""

import json
import re
import shutil
import sys
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from test_saved_1 import SAVED
from users_code import ABSORBER, COMPONENTS, LORENTZIAN, Fringes

import ppl_models as ppl

KINDS = {
    "nucleus": "tails, a charge, a range of cut-offs, both checks, and every table",
    "positive": "a positive function with a charge, which has no PyMC model",
    "cross-sections": "two energies; the acceptance and the scales are weighed",
    "broad": "Abel, with a broad part",
    "step": "Abel, with a sharp rim and a search for the cut-off",
    "flaws": "two smeared sets; centre, backgrounds, scales, a bad point and a run are weighed",
    "stated-flaws": "a free centre, a stated and a free scale, backgrounds and a nuisance column",
    "saxs": "positive, correlated splines behind a slit",
    "laplace": "lines and peaks",
    "recovery": "complex data",
    "dls": "optics, and the correlator's noise",
    "covariance": "a polynomial, with a bad point",
    "designs": "nested, with a bad point",
    "field": "a user's field, family, constraints and components",
    "nonlinear": "a user's non-linear kernel, with reweighted draws",
    "method": "a mode under improper priors",
}
CODE = {
    "field": {"kernel": Fringes(), "components": COMPONENTS},
    "nonlinear": {"kernel": ABSORBER},
}
# These may be worked out again with random numbers. Each bound is over five standard errors.
NOISY_EVIDENCE = {"nucleus": 0.02, "positive": 0.25, "cross-sections": 0.02, "field": 0.02}
BATCH = (
    "batch run --kernel abel --families oscillator --cutoff 4 --max-order 2 --draws 100 "
    "--outliers no --centre 0.3 --normalisation 2% --background auto --resolution 0.05 "
    "--outskirts no --out t.csv"
)


def numbers(result, name):
    """What was stored, and what has to be worked out again from it."""
    found, r = result.to_dict(), result.solution.at[1::40]
    if name == "method":  # from fresh draws
        found["coefficients"] = {}
    found |= {
        "candidates": found["candidates"][:5],
        "solution": {key: values[1::20] for key, values in found["solution"].items()},
        "predicted": band(result.predict(r)),
        "fitted": result.fitted_values.tolist(),
        "value": result.functional(lambda f: f(r[0])).mean,
        "data": {key: getattr(result.data, key).tolist() for key in ("x", "y")},
        "at_the_data": band(result.predict_data(result.data.x, 0)),
    }
    if name not in ("designs", "stated-flaws", *CODE):
        found["between_the_data"] = between(result)
    for rank, candidate in enumerate([result.best, *result.candidates[1:2]]):
        # Whatever the release refused is missing from its figures, and is not asked for.
        with suppress(ppl.InputError):
            found[f"exact_loo_{rank}"] = result.exact_loo(candidate).tolist()
            if name != "method":
                fitted = result.coefficients(candidate)
                found[f"coefficients_{rank}"] = [fitted.mean.tolist(), fitted.sd.tolist()]
        with suppress(ppl.InputError):
            found[f"model_{rank}"] = contents(result.pymc_model(candidate))
    return found


def band(found):
    return {key: getattr(found, key).tolist() for key in ("mean", "lower", "upper")}


def between(result):
    x = result.data.x
    return band(result.predict_data((x[[0, 2, 4]] + x[[1, 3, 5]]) / 2, 0))


def contents(model):
    """The documented `pm.Data`; of the design, the size of each column and of each row."""
    found = {"variables": sorted(rv.name for rv in model.free_RVs)}
    for variable in model.data_vars:
        if not re.fullmatch("design|.+_column|sigma|measured|carried", variable.name):
            continue
        values = np.abs(variable.get_value())
        sums = [values.sum(axis=0), values.sum(axis=1)] if values.ndim == 2 else [values]
        found[variable.name] = [each.tolist() for each in sums]
    return found


def assert_close(found, expected, where=""):
    """A later release may add keys. Rounding is measured against the largest number of a list."""
    if isinstance(expected, list):
        assert len(found) == len(expected), where
        if expected and all(isinstance(value, float) for value in expected):
            size = max(map(abs, expected))
            assert found == pytest.approx(expected, rel=1e-6, abs=1e-7 * size + 1e-14), where
        else:
            assert_close(dict(enumerate(found)), dict(enumerate(expected)), where)
    elif isinstance(expected, dict):
        for key in expected:
            assert key in found, f"{where}/{key}"
            assert_close(found[key], expected[key], f"{where}/{key}")
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-6, abs=1e-10), where
    else:
        assert found == expected, where


def released(name):
    return json.loads((SAVED / "format-2.json").read_text("utf-8"))[name]


def assert_whole(result, name):
    found, expected = numbers(result, name), released(name)["numbers"]
    if name in NOISY_EVIDENCE:
        key = "log_evidence_given_constraints"
        assert found[key] == pytest.approx(expected.pop(key), abs=NOISY_EVIDENCE[name])
    assert_close(found, expected)


@pytest.mark.parametrize("name", KINDS)
def test_a_result_opens_whole_and_can_be_saved_again(name, tmp_path):
    loaded = ppl.load(SAVED / f"format-2-{name}.nc")
    assert_whole(loaded, name)
    loaded.save(tmp_path / "again.nc")
    assert_whole(ppl.load(tmp_path / "again.nc"), name)


@pytest.mark.parametrize("name", CODE)
def test_a_users_code_can_be_given_again(name, tmp_path):
    ppl.load(SAVED / f"format-2-{name}.nc").save(tmp_path / "again.nc")
    for path in (SAVED / f"format-2-{name}.nc", tmp_path / "again.nc"):
        loaded = ppl.load(path, **CODE[name])
        assert_whole(loaded, name)
        assert_close(between(loaded), released(name)["with_code"])


def tables(result):
    (check,) = result.checks
    frames = result.compare(3), result.sensitivity(), result.predictive_checks()
    return {
        "tables": [json.loads(f.reset_index().to_json(double_precision=15)) for f in frames],
        "verdict": check.verdict,
        "particles": result.to_arviz(sampler="smc")["posterior"]["phi"].values[:, :5].tolist(),
    }


def test_checks_and_tables_are_those_that_were_saved(tmp_path):
    ppl.load(SAVED / "format-2-nucleus.nc").save(tmp_path / "again.nc")
    for path in (SAVED / "format-2-nucleus.nc", tmp_path / "again.nc"):
        assert_close(tables(ppl.load(path)), released("nucleus")["tables"])


@pytest.mark.slow
@pytest.mark.usefixtures("no_pictures")
@pytest.mark.parametrize("name", KINDS)
def test_a_report_needs_only_the_file(name, run, tmp_path):
    outcome = run("report", SAVED / f"format-2-{name}.nc", "--out", "r.html")
    assert outcome.status == 0, outcome.err
    page = (tmp_path / "r.html").read_text("utf-8")
    assert released(name)["numbers"]["best"]["family"] in page


def rows_of(journal):
    return [json.loads(line)["row"] for line in journal.read_text().splitlines()[:2]]


def test_a_half_finished_batch_resumes_without_fitting_again(run, tmp_path):
    """The journal holds two of the four curves, and a third cut short by a kill."""
    shutil.copytree(SAVED / "journal-2", tmp_path, dirs_exist_ok=True)
    journal = tmp_path / "t.csv.journal"
    kept = rows_of(journal)
    outcome = run(*BATCH.split())
    assert outcome.status == 0 and "2 done earlier" in outcome.err
    assert len(journal.read_text().splitlines()) == 5
    table = pd.read_csv("t.csv", keep_default_na=False)
    assert list(table["status"]) == ["ok"] * 4
    assert_close(table[:2].to_dict("records"), kept)
    assert list(table["version"].str.lstrip("'")) == ["0.1.0"] * 2 + [ppl.__version__] * 2


def batch_in_python(folder, out, count):
    curves = [
        ppl.Data(*np.loadtxt(folder / f"{i}.csv", delimiter=",", skiprows=1).T) for i in (1, 2, 3)
    ]
    options = {"families": "sine", "max_order": 2, "draws": 100, "outliers": False}
    return ppl.fit_batch(curves[:count], kernel=LORENTZIAN, out=out, normalisation=0.02, **options)


def test_a_batch_with_a_users_kernel_resumes_without_fitting_again(tmp_path):
    """A function is known by its bytecode, so each version of Python has a journal of its own."""
    name = "python-{}.{}.csv".format(*sys.version_info)
    if not (SAVED / "journal-2" / f"{name}.journal").exists():
        pytest.skip("no journal was written with this version of Python")
    shutil.copytree(SAVED / "journal-2", tmp_path, dirs_exist_ok=True)
    journal = tmp_path / f"{name}.journal"
    kept = rows_of(journal)
    table = batch_in_python(tmp_path / "run", tmp_path / name, 3)
    assert len(journal.read_text().splitlines()) == 3 and list(table["status"]) == ["ok"] * 3
    assert_close(table[:2].to_dict("records"), kept)
