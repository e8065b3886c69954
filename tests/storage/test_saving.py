import errno
import os
import pickle

import h5py
import numpy as np
import pytest
import xarray as xr
from pandas.testing import assert_frame_equal

import ppl_models as ppl

from examples import QUICK, nucleus, parabola, regression, sphere

BLUR = ppl.Kernel(lambda x, r: np.exp(-(((x - r) / 0.4) ** 2)), (-1, 2))
SMALL = {"max_order": 4, "draws": 400}
FITS = {
    "range of cut-offs": lambda: ppl.fit(
        *nucleus(), kernel="form-factor", charge=1, **QUICK | {"cutoff": (6, 9)}
    ),
    "positive": lambda: ppl.fit(*sphere(), kernel="saxs", cutoff=60, background=True, **SMALL),
    "covariance": lambda: ppl.fit(
        *parabola()[:2], covariance=0.01 * np.eye(40) + 0.001, kernel="curve", **SMALL
    ),
    "designs": lambda: ppl.fit_designs(
        {"a/b": regression()[0]}, regression()[1], nested=True, draws=400
    ),
    "user's code": lambda: ppl.fit(
        *parabola(),
        kernel=BLUR,
        families=[lambda j, u: np.cos(j * u), "b-spline"],
        constraints=ppl.Constraint(lambda f: f(0.0), 1.5),
        **SMALL,
    ),
}


@pytest.fixture
def saved(fitted, tmp_path):
    fitted.save(tmp_path / "result.nc")
    return tmp_path / "result.nc"


@pytest.mark.parametrize("name", FITS)
def test_a_result_loads_whole(name, tmp_path):
    result = FITS[name]()
    result.save(tmp_path / "first.nc")
    ppl.load(tmp_path / "first.nc").save(tmp_path / "second.nc")
    loaded = ppl.load(tmp_path / "second.nc")
    # This one is worked out again, from the tables that stand in for a user's code.
    given = pytest.approx(result.log_evidence_given_constraints, rel=1e-10)
    assert loaded.to_dict() == result.to_dict() | {"log_evidence_given_constraints": given}
    assert str(loaded) == str(result)
    r = result.solution.at[1::7]
    assert loaded.predict(r).upper == pytest.approx(result.predict(r).upper)
    for table in ("sensitivity", "predictive_checks"):
        assert_frame_equal(getattr(loaded, table)(), getattr(result, table)(), atol=1e-7)
    assert_frame_equal(loaded.compare(2), result.compare(2), atol=1e-3)
    assert ppl.plot_fit(loaded).lines[0].get_ydata() == pytest.approx(
        ppl.plot_fit(result).lines[0].get_ydata()
    )


def test_a_users_kernel_is_needed_again_only_for_new_points(tmp_path):
    result = FITS["user's code"]()
    result.save(tmp_path / "r.nc")
    with pytest.raises(ppl.InputError, match="pass it as load"):
        ppl.load(tmp_path / "r.nc").predict_data([0.123], 0)
    again = ppl.load(tmp_path / "r.nc", kernel=BLUR).predict_data([0.123], 0)
    assert again.mean == pytest.approx(result.predict_data([0.123], 0).mean)
    with pytest.raises(ppl.InputError, match="another kernel"):
        ppl.load(tmp_path / "r.nc", kernel=ppl.Kernel(np.multiply, (-1, 2)))


def test_a_result_can_come_back_from_another_process(fitted):
    assert pickle.loads(pickle.dumps(fitted)).to_dict() == fitted.to_dict()


def test_the_file_is_ordinary_netcdf(saved, fitted):
    with xr.open_dataset(saved, group="solution", engine="h5netcdf") as solution:
        assert np.array_equal(solution["mean"], fitted.solution.mean)


@pytest.mark.parametrize("damage", ["cut short", "emptied", "overwritten", "edited", "foreign"])
def test_a_damaged_file_is_refused(saved, damage):
    content = saved.read_bytes()
    middle = len(content) // 2
    if damage == "edited":
        with h5py.File(saved, "r+") as file:
            file["data/y"][0] = 1.0
    elif damage == "foreign":
        xr.Dataset({"a": 1}).to_netcdf(saved, engine="h5netcdf")
    else:
        overwritten = content[:middle] + b"x" * 20_000 + content[middle + 20_000 :]
        saved.write_bytes({"cut short": content[:middle], "emptied": b""}.get(damage, overwritten))
    with pytest.raises(ppl.InputError, match="is damaged"):
        ppl.load(saved)


def test_a_newer_file_asks_for_an_upgrade(saved, run):
    with h5py.File(saved, "r+") as file:
        file.attrs["format_version"] = 99
    outcome = run("report", saved)
    assert outcome.status == 2 and "version 99" in outcome.err and "upgrade" in outcome.err


@pytest.mark.parametrize(
    ("fault", "raised"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), ppl.InputError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
@pytest.mark.usefixtures("no_pictures")
def test_a_failed_write_leaves_earlier_results_intact(tmp_path, monkeypatch, fault, raised):
    earlier = {
        "report.html": "<!DOCTYPE html><title>old · ppl-models</title>".encode(),
        "result.nc": b"\x89HDF old ppl-models result",
    }
    for name, content in earlier.items():
        (tmp_path / name).write_bytes(content)
    written = []

    def fail_at_the_third(descriptor):
        written.append(descriptor)
        if len(written) == 3:
            raise fault

    monkeypatch.setattr(os, "fsync", fail_at_the_third)
    with pytest.raises(raised):
        FITS["designs"]().write(tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == earlier
