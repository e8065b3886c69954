import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ppl_models as ppl

from examples import (
    QUICK,
    nucleus,
    parabola,
)


def test_a_seed_fixes_the_result():
    one, same, other = (
        ppl.fit(*nucleus(), kernel="form-factor", seed=s, **QUICK) for s in (1, 1, 2)
    )
    assert one.to_dict() == same.to_dict() != other.to_dict()


def test_predictions_of_new_data_add_the_noise():
    result = ppl.fit(*parabola(m=400), kernel="curve", max_order=5)
    x, y, _ = parabola(seed=1, m=1000)
    noisy, clean = result.predict_data(x, 0.1), result.predict_data(x, 0)
    # The 1,000 new points and the noise scale from 400 together leave an SD of 0.01.
    assert np.mean((noisy.lower < y) & (y < noisy.upper)) == pytest.approx(0.95, abs=0.04)
    assert np.mean((clean.lower < y) & (y < clean.upper)) < 0.3
    assert clean.mean == pytest.approx(result.predict(x).mean)
    assert result.functional(lambda f: f(0.5), 0.5).upper == pytest.approx(
        result.predict(0.5, 0.5).upper[0]
    )


def test_tables_and_series_give_what_arrays_give():
    x, y, sigma = parabola()
    frame = pd.DataFrame({"label": "a", "err": sigma, "x": x, "y": y})
    array = xr.DataArray(y, {"time": ("time", x, {"units": "ms"})}, name="y")
    forms = [
        (frame,),
        (frame.set_index("x"), "y", "err"),
        (frame.x, frame.y, frame.err),
        (pd.Series(y, x), None, 0.1),
        (array, None, sigma),
        (xr.Dataset({"y": array, "sigma": ("time", sigma)}),),
        (list(x), list(y), 0.1),
    ]
    options = {"kernel": "curve", "max_order": 4, "draws": 100}
    results = [ppl.fit(*form, **options) for form in forms]
    expected = ppl.fit(x, y, sigma, **options).log_evidence
    assert [result.log_evidence for result in results] == [expected] * len(forms)
    assert results[4].units["x"] == results[5].units["x"] == "ms"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": [1, np.nan, 3]}, "y is nan in row 2"),
        ({"x": [1, 2, np.inf]}, "x is inf in row 3"),
        ({"sigma": [1, 0, 1]}, "sigma is 0 in row 2"),
        ({"sigma": [-1, 1, 1]}, "sigma is -1 in row 1"),
        ({"y": [1, 2]}, "x has 3, y has 2"),
        ({"x": [], "y": []}, "x is empty"),
        ({"y": [0, 0, 0]}, "every y is zero"),
        ({"x": [-1, 2, 3]}, "q is -1 in row 1"),
        ({"y": ["a", 2, 3]}, "only numbers"),
        ({"kernel": "fourier"}, "unknown kernel 'fourier'; choose from form-factor"),
        ({"families": ["besel"]}, "unknown family 'besel'"),
        ({"decays": "power"}, "unknown decay profile"),
        ({"method": "best"}, "unknown method"),
        ({"max_oder": 3}, "did you mean 'max_order'"),
        ({"max_order": 201}, "above the limit of 200"),
        ({"cutoff": -1}, "cutoff must be above 0"),
        ({"cutoff": (8, 5)}, "from a lower to a higher"),
        ({"charge": np.nan}, "charge must be a finite number"),
        ({"charge": 1, "kernel": "saxs"}, "only to the form-factor"),
        ({"seed": -1}, "seed"),
        ({"covariance": np.ones((3, 3))}, "not positive definite"),
        ({"covariance": np.triu(np.ones((3, 3)))}, "not symmetric"),
        ({"constraints": [ppl.Constraint(lambda f: f(1.0) ** 2, 1)]}, "not linear"),
        ({"constraints": [ppl.Constraint(lambda f: f(1.0), v) for v in (1, 2)]}, "contradict"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ppl.InputError, match=message):
        ppl.fit(**{"x": [1, 2, 3], "y": [3, 2, 1], "kernel": "form-factor", **QUICK, **change})
