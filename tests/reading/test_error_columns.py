"""Errors come out the same from a file, a workbook and a DataFrame."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import ppl_models as ppl
from ppl_models.reading.objects import as_data

X, Y = np.array([0.5, 1.5, 2.5, 3.5]), np.array([50.0, 20.0, -10.0, 5.0])
TWO_PER_CENT = [1, 0.4, 0.2, 0.1]


def from_python(source, sigma=None):
    return as_data(source, None, sigma, None, None)


@pytest.mark.parametrize(
    ("y_name", "errors", "expected"),
    [
        ("y", {"err": 2}, [2] * 4),
        ("y", {"err (%)": 2}, TWO_PER_CENT),
        ("y", {"err_pct": 2}, TWO_PER_CENT),
        ("y", {"rel_err": 0.02}, TWO_PER_CENT),
        ("y", {"relative error": 0.02}, TWO_PER_CENT),
        ("y", {"dy/y": 0.02}, TWO_PER_CENT),
        ("y", {"stat": 3, "syst": 4}, [5] * 4),
        ("y", {"stat": 0.3, "syst %": 2}, np.hypot(0.3, TWO_PER_CENT)),
        ("y (%)", {"err (%)": 2}, [2] * 4),
        ("y (%)", {"rel. err (%)": 2}, TWO_PER_CENT),
        ("y (rel. units)", {"err (rel. units)": 2}, [2] * 4),
    ],
)
def test_names_say_what_the_errors_are(tmp_path, y_name, errors, expected):
    frame = pd.DataFrame({"x": X, y_name: Y, **errors})
    frame.to_csv(tmp_path / "a.csv", index=False)
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    for data in (from_python(frame), *map(ppl.read_data, tmp_path.iterdir())):
        assert data.sigma == pytest.approx(expected) and not data.warnings


@pytest.mark.parametrize(
    ("row", "y_factor", "expected"),
    [
        ("{},{},2%", 1, TWO_PER_CENT),
        ("{};{};2 %", 1, TWO_PER_CENT),
        ("{} {} 2%", 1, TWO_PER_CENT),
        ("{} {} 2 %", 1, TWO_PER_CENT),
        ("{} {} 2 % a comment", 1, [2] * 4),
        ("{},{}%,2%", 0.01, [0.02] * 4),
    ],
)
def test_per_cent_signs_in_cells(tmp_path, row, y_factor, expected):
    (tmp_path / "a.txt").write_text("\n".join(map(row.format, X, Y)))
    data = ppl.read_data(tmp_path / "a.txt")
    assert data.y == pytest.approx(y_factor * Y) and data.sigma == pytest.approx(expected)


def test_a_per_cent_sign_after_a_space_belongs_to_the_name(tmp_path):
    (tmp_path / "a.txt").write_text("x y err %\n" + "\n".join(map("{} {} 2".format, X, Y)))
    assert ppl.read_data(tmp_path / "a.txt").sigma == pytest.approx(TWO_PER_CENT)


@pytest.mark.parametrize("name", ["error", "error (%)"])
def test_a_workbooks_per_cent_format(tmp_path, name):
    book = openpyxl.Workbook()
    book.active.append(["x", "y", name])
    for row, (x, y) in enumerate(zip(X, Y, strict=True), 2):
        book.active.append([x, y, 0.02])
        book.active.cell(row, 3).number_format = "0.0%"
    book.save(tmp_path / "a.xlsx")
    assert ppl.read_data(tmp_path / "a.xlsx").sigma == pytest.approx(TWO_PER_CENT)


def test_a_negative_part_does_not_vanish_in_quadrature():
    with pytest.raises(ppl.InputError, match="sigma is -1 in row 2"):
        from_python(pd.DataFrame({"x": X, "y": Y, "stat": [1, -1, 1, 1], "syst": 3}))


def test_errors_in_another_order_than_their_table_are_refused():
    with pytest.raises(ppl.InputError, match="different indexes"):
        from_python(pd.DataFrame({"x": X, "y": Y}), pd.Series(X)[::-1])


def test_an_index_of_measurements_is_x_and_a_missing_x_is_noticed():
    frame = pd.DataFrame({"I": Y, "sigma": 2.0})
    with pytest.raises(ppl.InputError, match="no column looks like x"):
        from_python(frame)
    assert from_python(pd.DataFrame({"f": X, "gain": Y})).names == ("f", "gain")
    data = from_python(frame.set_axis(X))
    assert (list(data.x), list(data.y), list(data.sigma)) == (list(X), list(Y), [2] * 4)


def test_labelled_objects_bring_their_unit():
    series = pd.Series(Y, pd.Index(X, name="q (1/nm)"))
    dataset = xr.Dataset({"q": ("point", X, {"units": "nm^-1"}), "I": ("point", Y)})
    for source in (series, series.to_frame("I"), series.to_xarray(), dataset):
        assert from_python(source).unit == "1/nm"
    assert as_data(dataset["q"], Y, None, None, None).unit == "1/nm"


@pytest.mark.parametrize("separator", ["\t", ";", " "])
@pytest.mark.parametrize(
    ("cell", "value", "error"),
    [
        ("1.23(4)", 1.23, 0.04),
        ("-123(45)", -123, 45),
        ("12.3(1.2)", 12.3, 1.2),
        ("1.23(3)(4)", 1.23, 0.05),
        ("1.23(4)e-3", 1.23e-3, 4e-5),
        ("1.23E3(4)", 1230, 40),
        ("1.23 (4)", 1.23, 0.04),
        ("1,23(4)", 1.23, 0.04),
        ("1.2 ± 0.1", 1.2, 0.1),
        ("1.2 ±0.1", 1.2, 0.1),
        ("1.2e3+/-1e2", 1200, 100),
        ("1.2 +- 0.1", 1.2, 0.1),
        ("(1.2±0.1)e+03", 1200, 100),
        ("1.2 ± 0.3 ± 0.4", 1.2, 0.5),
        ("1.2 ± 5%", 1.2, 0.06),
        ("1.2^{+0.1}_{-0.3}", 1.2, 0.2),
    ],
)
def test_errors_within_cells(tmp_path, separator, cell, value, error):
    rows = [["x", "y", "temperature"], *([str(x), cell, "298"] for x in range(2, 6))]
    (tmp_path / "a.txt").write_text("\n".join(map(separator.join, rows)), "utf-8")
    frames = [from_python(pd.DataFrame(rows[1:], columns=rows[0]))] if "," not in cell else []
    for data in (ppl.read_data(tmp_path / "a.txt"), *frames):
        assert data.y == pytest.approx([value] * 4) and data.sigma == pytest.approx([error] * 4)
        assert data.names == ("x", "y") and bool(data.warnings) == ("^" in cell)


def test_a_cell_without_its_error_is_named(tmp_path):
    (tmp_path / "a.txt").write_text("0.5 1.23(4)\n1.5 1.11(4)\n2.5 1.05\n3.5 1.01(4)\n")
    with pytest.raises(ppl.InputError, match=r"line 3.*'1\.05', with no error"):
        ppl.read_data(tmp_path / "a.txt")


def test_a_sign_between_spaces_keeps_its_position(tmp_path):
    (tmp_path / "a.txt").write_text("\n".join(map("{} {} ± 2".format, X, Y)), "utf-8")
    assert list(ppl.read_data(tmp_path / "a.txt", columns=[1, 2, 4]).sigma) == [2] * 4


@pytest.mark.parametrize(
    ("errors", "expected", "warned"),
    [
        ({"error +": 1, "error -": -3}, 2, True),
        ({"err_low": 1, "err_high": 3}, 2, True),
        ({"+dy": 1, "-dy": 3}, 2, True),
        ({"y_err_minus": 1, "y_err_plus": 3}, 2, True),
        ({"": 1, " ": -3}, 2, True),
        ({"stat +": 0.3, "stat -": -0.3, "sys,lumi +": 0.4, "sys,lumi -": -0.4}, 0.5, False),
        ({"stat": 0.3, "sys up": 0.2, "sys down": 0.6}, 0.5, True),
    ],
)
def test_the_two_sides_of_an_error_are_averaged(tmp_path, errors, expected, warned):
    frame = pd.DataFrame({"x": X, "y": Y, **errors})
    frame.to_csv(tmp_path / "a.csv", index=False, header="" not in errors)
    for columns in (None, range(1, frame.shape[1] + 1)):
        data = ppl.read_data(tmp_path / "a.csv", columns=columns)
        assert data.sigma == pytest.approx([expected] * 4)
        assert ["asymmetric" in warning for warning in data.warnings] == [True] * warned


def test_a_named_error_column_beside_a_covariance_is_refused():
    with pytest.raises(ppl.InputError, match="not both"):
        as_data(pd.DataFrame({"x": X, "y": Y, "err": 2.0}), None, "err", np.eye(4))
