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
    assert "'gain') for x" in from_python(pd.DataFrame({"f": X, "gain": Y})).warnings[0]
    data = from_python(frame.set_axis(X))
    assert (list(data.x), list(data.y), list(data.sigma)) == (list(X), list(Y), [2] * 4)


def test_labelled_objects_bring_their_unit():
    series = pd.Series(Y, pd.Index(X, name="q (1/nm)"))
    dataset = xr.Dataset({"q": ("point", X, {"units": "nm^-1"}), "I": ("point", Y)})
    for source in (series, series.to_frame("I"), series.to_xarray(), dataset):
        assert from_python(source).unit == "1/nm"
    assert as_data(dataset["q"], Y, None, None, None).unit == "1/nm"
