"""Kernel.from_matrix, in Python and on the command line."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.polynomial.legendre import legvander

import ppl_models as ppl
from ppl_models.batch import running

from examples import write_table

OPTIONS = {
    "families": "legendre",
    "decays": "flat",
    "max_order": 4,
    "draws": 200,
    "outliers": False,
}
FLAGS = "--families legendre --decays flat --max-order 4 --draws 200 --outliers no".split()
R = np.array([2.5, 2.25, 1.5, 1.25, 1.0, 0.75, 0.5])
X = np.arange(1, 13) / 8


def problem(count=12, seed=0):
    rng = np.random.default_rng(seed)
    matrix = rng.uniform(size=(count, len(R))).round(4)
    return matrix, rng.normal(matrix @ (1 + R), 0.05)


MATRIX, Y = problem()


def fit(kernel, x=X, y=Y, **options):
    return ppl.fit(x, y, 0.05, kernel=kernel, **OPTIONS | options)


@pytest.mark.parametrize("count", [12, 2100])
def test_rows_go_with_the_data_in_their_order_whatever_x_is(count):
    (matrix, y), x = problem(count), np.arange(count) % 3 - 1.0
    priors = ppl.Hyperpriors(ppl.Gamma(2, 2), ppl.Gamma(2, 8))
    result = fit(ppl.Kernel.from_matrix(matrix, R), x, y, priors=priors, noise="independent")
    design = matrix @ legvander(R - 1.5, 3) / 0.05
    exact, shuffled = (ppl.log_evidence(A, y / 0.05, priors) for A in (design, design[::-1]))
    found = result.candidate("legendre", 4).log_evidence + count * np.log(0.05)
    assert found == pytest.approx(exact) and found != pytest.approx(shuffled, abs=1)
    assert np.array_equal(result.solution.at, R)
    assert matrix @ result.solution.mean == pytest.approx(result.fitted_values)
    assert result.predict_data(x, 0).mean == pytest.approx(result.fitted_values)
    for name, truth in (("total", 5), ("sum", np.sum(1 + R))):
        assert abs(result.quantities[name].mean - truth) < 4 * result.quantities[name].sd < 0.2


def test_a_quadrature_as_a_matrix_is_the_kernel_that_it_stands_for():
    t, weights = np.polynomial.legendre.leggauss(30)
    r, options = np.exp(t), {"interval": (np.exp(-1), np.e), "positive": False}
    matrix = np.exp(-np.outer(X, r)) * weights
    y = np.random.default_rng(0).normal(matrix @ (2 + t), 0.05)
    function = ppl.Kernel(lambda x, r: np.exp(-x * r), options["interval"], log_axis=True)
    found, expected, linear = (
        fit(kernel, y=y, **options).log_evidence
        for kernel in (
            ppl.Kernel.from_matrix(matrix, r, log_axis=True),
            function,
            ppl.Kernel.from_matrix(matrix, r),
        )
    )
    assert found == pytest.approx(expected, abs=1e-7) and abs(linear - expected) > 0.01


def test_the_function_is_zero_outside_a_narrower_interval():
    result = fit(ppl.Kernel.from_matrix(MATRIX, R), interval=(0.9, 2.3))
    assert np.array_equal(result.solution.mean == 0, (R < 0.9) | (R > 2.3))
    assert MATRIX @ result.solution.mean == pytest.approx(result.fitted_values)


def test_the_default_families_hold_no_peaks():
    kernel = ppl.Kernel.from_matrix(MATRIX, R, log_axis=True, positive=True)
    result = ppl.fit(X, Y, 0.05, kernel=kernel, max_order=5, draws=100, outliers=False)
    assert MATRIX @ result.solution.mean == pytest.approx(result.fitted_values)
    assert result.solution.lower.min() >= 0 and 0.5 < result.peaks[0]["position"] < 2.5


def test_bad_input_names_its_cause():
    make, kernel = ppl.Kernel.from_matrix, ppl.Kernel.from_matrix(MATRIX)
    cases = [
        (lambda: fit(MATRIX), "Kernel.from_matrix"),
        (lambda: fit(MATRIX.tolist()), "Kernel.from_matrix"),
        (lambda: fit(pd.DataFrame(MATRIX)), "Kernel.from_matrix"),
        (lambda: make(MATRIX[0]), "must be a matrix"),
        (lambda: make(MATRIX[:, :1]), "one column"),
        (lambda: make(0 * MATRIX), "all zeros"),
        (lambda: make(MATRIX, np.arange(8)), "centres of the bins"),
        (lambda: make(MATRIX, R.round()), "more than once"),
        (lambda: make(MATRIX, R - 1, log_axis=True), "above zero"),
        (lambda: fit(make(MATRIX.T)), "transpose it"),
        (lambda: fit(kernel, resolution=0.1), "put the resolution into the matrix"),
        (lambda: fit(kernel, families="lines"), "narrower than the steps"),
        (lambda: fit(kernel, interval=(20, 30)), "no r of the response matrix"),
        (lambda: fit(kernel).predict_data([0.3], 0), "no row at x = 0.3"),
        (lambda: fit(kernel, X.round()).predict_data([1], 0), "several rows at x = 1"),
    ]
    for call, message in cases:
        with pytest.raises(ppl.InputError, match=message):
            call()


def test_a_saved_result_holds_its_matrix(tmp_path):
    result, path = fit(ppl.Kernel.from_matrix(MATRIX, R)), tmp_path / "result.nc"
    result.save(path)
    for loaded in (ppl.load(path), ppl.load(path, kernel=ppl.Kernel.from_matrix(MATRIX, R))):
        assert loaded.to_dict() == result.to_dict()
        assert loaded.predict_data(X[[5, 2]], 0).mean == pytest.approx(result.fitted_values[[5, 2]])
        assert "sum" in loaded.sensitivity()
    with pytest.raises(ppl.InputError, match="another kernel"):
        ppl.load(path, kernel=ppl.Kernel.from_matrix(MATRIX[::-1], R))


def test_a_batch_resumes_until_the_matrix_changes(tmp_path, monkeypatch):
    made = []
    monkeypatch.setattr(running, "fit", lambda *a, **k: made.append(a) or ppl.fit(*a, **k))
    for matrix, fits in ((MATRIX, 2), (MATRIX.copy(), 2), (2 * MATRIX, 4)):
        kernel, out = ppl.Kernel.from_matrix(matrix, R), tmp_path / "table.csv"
        table = ppl.fit_batch([Y, 2 * Y], x=X, sigma=0.05, kernel=kernel, out=out, **OPTIONS)
        assert len(made) == fits
    assert table["sum"][0] == fit(kernel).quantities["sum"].mean


@pytest.fixture
def command(run):
    write_table(Path("y.csv"), X, Y, 0.05 + 0 * Y, header="x,y,sigma")
    return lambda *more: run("fit", "y.csv", *FLAGS, "--smc", 0, "--json", "--kernel-matrix", *more)


LABELLED, EVEN = pd.DataFrame(MATRIX, X, R), np.linspace(1, 4, 7)
WORDED = LABELLED.set_axis([f"channel{i}" for i in range(12)])


@pytest.mark.parametrize(
    ("text", "flags", "r"),
    [
        (LABELLED.to_csv(), "", R),
        (WORDED.to_csv(), "", R),
        (LABELLED.rename_axis("x").to_csv(sep=";", decimal=","), "", R),
        ("# " + LABELLED.to_csv(sep=" ", index=False), "", R),
        (LABELLED.to_csv(index=False), "--kernel-labels r", R),
        (LABELLED.to_csv(header=False), "--kernel-labels x", np.arange(1, 8)),
        (pd.DataFrame(MATRIX).to_csv(), "--interval 1:4", EVEN),
        (LABELLED.to_csv(header=False, index=False), "--interval 1:4", EVEN),
    ],
    ids=range(8),
)
def test_the_file_or_a_flag_states_r(command, text, flags, r):
    Path("m.csv").write_text(text)
    found, expected = command("m.csv", *flags.split()).json, fit(ppl.Kernel.from_matrix(MATRIX, r))
    assert found["solution"]["r"] == pytest.approx(r) and found["warnings"] == expected.warnings
    assert found["log_evidence"] == pytest.approx(expected.log_evidence)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LABELLED.to_csv(index=False), "--kernel-labels r"),
        (LABELLED.to_csv(header=False), "repeats the data's x"),
        (pd.DataFrame(MATRIX).to_csv(header=False), "counts the rows"),
        (LABELLED[::-1].to_csv(), "put both files in one order"),
        (LABELLED.mask(MATRIX[4, 2] == LABELLED).to_csv(), "line 6: column 4 holds no finite"),
        (LABELLED.to_csv().replace("2.25", "about 2", 1), "line 1 holds 6 numbers"),
        ("", "is empty"),
    ],
    ids=range(7),
)
def test_a_doubtful_file_is_refused(command, text, message):
    Path("m.csv").write_text(text)
    outcome = command("m.csv")
    assert outcome.status == 2 and message in outcome.err


def test_the_matrix_loses_the_rows_that_the_data_lose(command, run):
    LABELLED.to_csv("m.csv")
    pd.DataFrame({"x": X, "y": np.where(X == 1, np.nan, Y), "sigma": 0.05}).to_csv("y.csv")
    pd.DataFrame({"x": X, "y": Y}).to_csv("curves.csv", index=False)
    flags, kept = ["--x-range", "0.3:", "--skip-bad-rows"], (X > 0.3) & (X != 1)
    expected = fit(ppl.Kernel.from_matrix(MATRIX[kept], R), X[kept], Y[kept]).log_evidence
    assert command("m.csv", *flags).json["log_evidence"] == pytest.approx(expected)
    batch = "batch", "--kernel-matrix", "m.csv", *FLAGS, "--out"
    assert run(*batch, "t.csv", "y.csv", *flags).status == 0
    assert pd.read_csv("t.csv")["log_evidence"][0] == pytest.approx(expected)
    assert run(*batch, "u.csv", "curves.csv", "--matrix", *flags[:2]).status == 0
    assert pd.read_csv("u.csv")["sum"][0] == pytest.approx(np.sum(1 + R), rel=0.02)
    assert run(*batch, "m.csv", "y.csv", *flags).status == 2
    assert "not allowed with" in command("m.csv", "--kernel", "curve").err
    assert (
        "only to --kernel-matrix" in run("fit", "y.csv", *flags, "--kernel=curve", "--log-axis").err
    )


@pytest.mark.slow
def test_the_checks_agree_and_the_report_is_written(tmp_path):
    fit(ppl.Kernel.from_matrix(MATRIX, R), X.round(), draws=2000).save(tmp_path / "saved.nc")
    result = ppl.load(tmp_path / "saved.nc")
    assert result.check()[0].agrees and result.average_check
    result.write(tmp_path)
    assert np.array_equal(pd.read_csv(tmp_path / "solution.csv")["r"], R)
