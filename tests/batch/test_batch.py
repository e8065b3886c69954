import csv
import json
import subprocess
import sys
from functools import partial

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import ppl_models as ppl
from ppl_models.batch import running
from ppl_models.reading.reader import read_matrix
from ppl_models.storage.spreadsheet import as_csv

from examples import QUICK, QUICK_FLAGS, nucleus, write_table

Q, _, SIGMA = nucleus()
OPTIONS = {"kernel": "form-factor", **QUICK}


def matrix(count):
    return np.array([nucleus(seed)[1] for seed in range(count)])


@pytest.fixture
def fits(monkeypatch):
    """The data of every fit that a batch makes in this process."""
    made = []
    monkeypatch.setattr(
        running, "fit", lambda data, **options: made.append(data) or ppl.fit(data, **options)
    )
    return made


def test_rows_are_single_fits_and_a_bad_file_fails_alone(run, tmp_path):
    (tmp_path / "run").mkdir()
    for seed in (1, 3):
        write_table(tmp_path / "run" / f"{seed}.csv", *nucleus(seed))
    (tmp_path / "run" / "2.csv").write_text("1,2,1\n2,nan,1\n3,1,1\n")
    outcome = run("batch", "run", "missing.csv", *QUICK_FLAGS, "--out", "table.csv")
    table = pd.read_csv("table.csv")
    assert outcome.status == 3 and list(table["status"]) == ["ok", "failed", "ok", "failed"]
    assert "line 2" in table["reason"][1] and "no such file" in table["reason"][3]
    single = ppl.fit(*nucleus(3), **OPTIONS).quantities["rms_radius"]
    assert table.loc[2, ["rms_radius", "rms_radius_sd"]].tolist() == pytest.approx(
        [single.mean, single.sd]
    )


def test_a_matrix_file_is_the_python_twins_matrix(run, tmp_path):
    write_table(tmp_path / "m.csv", Q, *matrix(3), header="q,a,b,c")
    write_table(tmp_path / "e.csv", Q, SIGMA)
    assert (
        run(
            "batch", "m.csv", "--matrix", "--errors", "e.csv", *QUICK_FLAGS, "--out", "t.csv"
        ).status
        == 0
    )
    table, twin = pd.read_csv("t.csv"), ppl.fit_batch(matrix(3), x=Q, sigma=SIGMA, **OPTIONS)
    assert list(table["name"]) == ["a", "b", "c"]
    assert list(table["log_evidence"]) == pytest.approx(list(twin["log_evidence"]))


@pytest.mark.parametrize(
    "text", ["q\trun 1\trun 2\n1\t3\t5\n2\t4\t6\n", "run 1,run 2,q\n3,5,1\n4,6,2\n"]
)
def test_a_matrix_keeps_its_names_and_finds_its_x(tmp_path, text):
    (tmp_path / "m.txt").write_text(text)
    x, curves, names, *_ = read_matrix(tmp_path / "m.txt")
    assert (x.tolist(), curves.tolist(), names) == ([1, 2], [[3, 4], [5, 6]], ["run 1", "run 2"])


def test_only_what_changed_is_fitted_again(tmp_path, fits):
    curves, options = matrix(4), {"x": Q, "sigma": SIGMA, "out": tmp_path / "t.csv", **OPTIONS}
    ppl.fit_batch(curves[:3], **options)
    curves[1] *= 2
    ppl.fit_batch(curves, **options)
    assert len(fits) == 5
    ppl.fit_batch(curves, seed=1, **options)
    assert len(fits) == 9


def test_an_upgrade_keeps_rows_and_each_names_its_version(tmp_path, fits, monkeypatch):
    curves, options = matrix(3), {"x": Q, "sigma": SIGMA, "out": tmp_path / "t.xlsx", **OPTIONS}
    curves[0, 0] = np.nan
    ppl.fit_batch(curves[:2], **options)
    monkeypatch.setattr(running, "__version__", "9.0.0")
    table = ppl.fit_batch(curves, **options)
    assert len(fits) == 2 and list(table["status"]) == ["failed", "ok", "ok"]
    for found in (table, pd.read_excel(options["out"])):
        assert (
            list(found.iloc[:, -1]) == list(found["version"]) == [ppl.__version__] * 2 + ["9.0.0"]
        )


def test_a_quantity_named_version_stays_apart_in_new_rows_and_in_old(tmp_path, fits):
    kernel = ppl.Kernel(np.hypot, (0, 1), quantities={"version": lambda f: f.cutoff})
    options = {"x": Q, "kernel": kernel, "out": tmp_path / "t.csv", "max_order": 2, "draws": 100}
    ppl.fit_batch(matrix(1), **options)
    journal = tmp_path / "t.csv.journal"
    entry = json.loads(journal.read_text())
    del entry["row"]["version"]
    journal.write_text(json.dumps(entry).replace("version_quantity", "version") + "\n")
    table = ppl.fit_batch(matrix(2), **options)
    assert len(fits) == 2 and list(table["version"]) == ["0.1.0", ppl.__version__]
    assert list(table["version_quantity"]) == [1, 1] and "version_sd" not in table


KILLED_IN_THE_THIRD_FIT = """
import os, sys
from ppl_models.batch import running
from ppl_models.cli.main import main
fit, left = running.fit, iter(range(2, -1, -1))
running.fit = lambda *data, **options: fit(*data, **options) if next(left) else os._exit(9)
main(sys.argv[1:])
"""


def test_a_killed_run_resumes_without_losing_or_repeating(run, tmp_path, fits):
    write_table(tmp_path / "m.csv", Q, *matrix(5))
    arguments = ["batch", "m.csv", "--matrix", *QUICK_FLAGS, "--out"]
    killed = subprocess.run([sys.executable, "-c", KILLED_IN_THE_THIRD_FIT, *arguments, "t.csv"])
    assert killed.returncode == 9 and not (tmp_path / "t.csv").exists()
    with (tmp_path / "t.csv.journal").open("a") as journal:
        journal.write('{"key": "cut sho')
    run(*arguments, "t.csv")
    assert len(fits) == 3
    run(*arguments, "whole.csv")
    assert (tmp_path / "t.csv").read_bytes() == (tmp_path / "whole.csv").read_bytes()


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    names = ["=1+1", "@SUM(A1)", "007", "1-2", 'a,"b";\nç']
    for name in ("t.csv", "t.xlsx"):
        table = ppl.fit_batch(matrix(5), x=Q, names=names, out=tmp_path / name, **OPTIONS)
        assert list(table["name"]) == names
    cells = openpyxl.load_workbook(tmp_path / "t.xlsx").active["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in names]
    written = pd.read_csv(tmp_path / "t.csv", dtype=str)["name"]
    assert list(written) == [*(f"'{name}" for name in names[:4]), names[4]]


@given(st.text("=+-@'\t\r\n \",;1aé", min_size=1, max_size=6))
def test_no_text_reaches_a_csv_as_a_formula(text):
    ((cell, number),) = csv.reader(as_csv([[text, -1.5]]).decode("utf-8-sig").splitlines(True))
    assert cell.removeprefix("'") == text and cell.lstrip()[:1] not in tuple("=+-@")
    assert number == "-1.5"


def test_results_do_not_depend_on_the_number_of_jobs():
    one, two = (ppl.fit_batch(matrix(6), x=Q, sigma=SIGMA, jobs=jobs, **OPTIONS) for jobs in (1, 2))
    assert_frame_equal(one, two, check_exact=True)


def test_a_mistake_in_the_options_or_the_table_stops_the_run(run, nucleus_file):
    before = nucleus_file.read_bytes()
    assert "among the inputs" in run("batch", nucleus_file, *QUICK_FLAGS, "--out", nucleus_file).err
    assert nucleus_file.read_bytes() == before
    with pytest.raises(ppl.InputError, match="unknown family"):
        ppl.fit_batch([nucleus_file], kernel="saxs", families="x")
    with pytest.raises(ppl.InputError, match="unknown name in read_options"):
        ppl.fit_batch([nucleus_file], kernel="saxs", read_options={"column": 1})
    with pytest.raises(ppl.InputError, match="unknown kind of x"):
        ppl.fit_batch([nucleus_file], electron_options={"x_is": "Q"}, **OPTIONS)


def test_electron_data_are_converted_as_in_a_single_fit(run, tmp_path):
    F = np.exp(-0.7 * Q**2)
    path = write_table(tmp_path / "f.csv", Q**2, F**2, 0.02 * F**2, header="Q2,F2,err")
    flags = [path, *QUICK_FLAGS, "--x-is", "q2-fm", "--y-is", "squared"]
    single = run("fit", *flags, "--smc", 0, "--json").json
    assert run("batch", *flags, "--out", "t.csv").status == 0
    assert pd.read_csv("t.csv")["log_evidence"][0] == pytest.approx(single["log_evidence"])


def test_an_empty_last_curve_gets_its_row(run, tmp_path):
    rows = "".join(f"{q},{F},\n" for q, F in zip(Q, matrix(1)[0], strict=True))
    (tmp_path / "m.csv").write_text("q,a,b\n" + rows)
    run("batch", "m.csv", "--matrix", *QUICK_FLAGS, "--out", "t.csv")
    assert pd.read_csv("t.csv")[["name", "status"]].values.tolist() == [
        ["a", "ok"],
        ["b", "failed"],
    ]


@pytest.mark.parametrize(("x_is", "status"), [("q2-gev", "ok"), ("q2-fm", "failed")])
def test_a_matrixs_unit_is_checked_as_a_files_is(run, tmp_path, x_is, status):
    write_table(tmp_path / "m.csv", (0.1973 * Q) ** 2, *matrix(2), header="Q2 (GeV^2),a,b")
    run("batch", "m.csv", "--matrix", *QUICK_FLAGS, "--x-is", x_is, "--out", "t.csv")
    row = pd.read_csv("t.csv").iloc[0]
    assert row["status"] == status
    assert row["rms_radius_unit"] == "fm" if status == "ok" else "takes it in" in row["reason"]


def test_a_matrixs_unit_labels_its_rows(run, tmp_path):
    write_table(tmp_path / "m.csv", Q, *matrix(2), header="q (1/nm),a,b")
    for flags, unit in (([], "nm"), (["--unit", "1/A"], "Å")):
        run("batch", "m.csv", "--matrix", *QUICK_FLAGS, *flags, "--out", "t.csv")
        assert list(pd.read_csv("t.csv")["rms_radius_unit"]) == [unit] * 2


def test_a_file_that_is_now_read_differently_is_fitted_again(tmp_path, nucleus_file, monkeypatch):
    def batch():
        return ppl.fit_batch(nucleus_file, kernel="form-factor", out=tmp_path / "t.csv", **QUICK)

    def refuse(path):
        raise ppl.InputError("needs an extra")

    with monkeypatch.context() as earlier:
        earlier.setattr("ppl_models.batch.entries.read_data", refuse)
        assert batch()["status"][0] == "failed"
        earlier.setattr(
            "ppl_models.batch.entries.read_data", partial(ppl.read_data, columns=[1, 3])
        )
        assert "y from column 3" in batch()["notes"][0]
    assert "y from column 2" in batch()["notes"][0]
    batch()
    assert (tmp_path / "t.csv.journal").read_text().count("\n") == 3
