"""A resolution column is used, or said to be unused."""

import numpy as np
import pandas as pd
import pytest

import ppl_models as ppl

from examples import sphere, write_table

Q, INTENSITY, SIGMA = sphere()
WIDTH = 0.002 + 0.01 * Q


def read(tmp_path, header, column, **options):
    path = write_table(tmp_path / "a.csv", Q, INTENSITY, SIGMA, column, header=header)
    return ppl.read_data(path, **options)


@pytest.mark.parametrize(
    ("name", "column", "expected"),
    [
        ("dQ", WIDTH, WIDTH),
        ("Qdev", WIDTH, WIDTH),
        ("sigmaQ (1/A)", WIDTH, WIDTH),
        ("resolution", WIDTH, WIDTH),
        ("dq FWHM", 2.35482 * WIDTH, WIDTH),
        ("dq/q", WIDTH / Q, WIDTH),
        ("dq (%)", 100 * WIDTH / Q, WIDTH),
        ("dQ", 0 * Q - 0.1, 0 * Q - 0.1),
        ("dQl", 0 * Q + 0.1, 0 * Q - 0.1),
        ("slit length", 0 * Q + 0.1, 0 * Q - 0.1),
    ],
)
def test_a_named_column_is_read_from_a_file_or_a_table(tmp_path, name, column, expected):
    data = read(tmp_path, f"Q (1/A),I,dI,{name}", column, x_range=(0.05, 1))
    assert data.resolution == pytest.approx(expected[Q >= 0.05], rel=1e-5)
    assert data.sigma == pytest.approx(SIGMA[Q >= 0.05]) and "column 4" in " ".join(data.notes)
    table = pd.read_csv(tmp_path / "a.csv")
    fitted = ppl.fit(table, kernel="curve", max_order=1, draws=100, outliers=False)
    assert fitted.data.resolution == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("header", "column"),
    [
        ("", WIDTH),
        ("", 0 * Q - 0.1),
        ("x,y,dy,dx", WIDTH),
        ("Q,I,dI,dQ", np.where(Q > 0.1, np.nan, WIDTH)),
        ("Q (1/A),I,dI,dQ (1/nm)", WIDTH),
    ],
)
def test_a_doubtful_column_is_said_to_be_unused(tmp_path, header, column):
    data = read(tmp_path, header, column)
    assert data.resolution is None and "not used" in " ".join(data.notes + data.warnings)


def test_the_advice_to_name_the_column_works_and_a_model_curve_draws_none(tmp_path):
    named = read(tmp_path, "", WIDTH, resolution_column=4)
    assert named.resolution == pytest.approx(WIDTH) and not named.warnings
    assert not read(tmp_path, "", INTENSITY).warnings
    with pytest.raises(ppl.InputError, match="in use already"):
        read(tmp_path, "", WIDTH, resolution_column=3)


def test_squared_form_factors_cannot_keep_their_resolution():
    data = ppl.Data(10 * Q, np.exp(-10 * Q), 0.001, resolution=0.01)
    converted = ppl.form_factor_data(data, y_is="squared")
    assert converted.resolution is None and "resolution is not used" in converted.warnings[0]
