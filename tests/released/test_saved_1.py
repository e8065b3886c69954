"""Files that release 22a4fb2 wrote.

tests/saved/format-1.json holds what that release gave for `numbers` of each, once loaded.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ppl_models as ppl

SAVED = Path(__file__).parents[1] / "saved"
NAMES = ("pymc5", "pymc6", "positive", "covariance", "designs", "user-code")
BLUR = ppl.Kernel(lambda x, r: np.exp(-(((x - r) / 0.4) ** 2)), (-1, 2))
BATCH = (
    "batch run --kernel form-factor --charge 1 --families oscillator --cutoff 7:9 --max-order 4 "
    "--draws 100 --background --noise-prior gamma:3,3 --y-is squared --x-range :2.5 --out t.csv"
)


def numbers(result):
    """What was stored, and what has to be worked out again from it."""
    found, r = result.to_dict(), result.solution.at[1::40]
    model = result.pymc_model()
    return {
        **{key: found[key] for key in found if key not in ("solution", "candidates")},
        "candidates": found["candidates"][:3],
        "band": {key: values[1::40] for key, values in found["solution"].items()},
        "predicted": result.predict(r).upper.tolist(),
        "fitted": result.fitted_values[:4].tolist(),
        "value": result.functional(lambda f: f(r[-1])).mean,
        "design": np.abs(model["design"].get_value()).sum(axis=0).tolist(),
        "variables": sorted(rv.name for rv in model.free_RVs),
    }


def assert_holds(found, expected, where=""):
    """A later release may add keys."""
    if isinstance(expected, dict | list):
        assert isinstance(expected, dict) or len(found) == len(expected), where
        for key in expected if isinstance(expected, dict) else range(len(expected)):
            assert_holds(found[key], expected[key], f"{where}/{key}")
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-8, abs=1e-12), where
    else:
        assert found == expected, where


@pytest.mark.parametrize("name", NAMES)
def test_a_result_opens_whole_and_can_be_saved_again(name, tmp_path):
    expected = json.loads((SAVED / "format-1.json").read_text("utf-8"))[name]
    loaded = ppl.load(SAVED / f"format-1-{name}.nc")
    assert_holds(numbers(loaded), expected)
    loaded.save(tmp_path / "again.nc")
    assert_holds(numbers(ppl.load(tmp_path / "again.nc")), expected)


@pytest.mark.parametrize("stack", ["pymc5", "pymc6"])
def test_smc_chains_from_either_stack_open(stack):
    loaded = ppl.load(SAVED / f"format-1-{stack}.nc")
    assert loaded.predict_data(loaded.data.x, 0).mean == pytest.approx(loaded.fitted_values)
    (check,) = loaded.checks
    assert len(set(np.isfinite(check.smc.beta).sum(axis=1))) > 1, "chains of unequal length"
    assert loaded.compare()["smc_estimate"].iloc[0] == check.smc.log_evidence
    assert loaded.to_arviz(sampler="smc")["posterior"]["phi"].values == pytest.approx(check.smc.phi)


@pytest.mark.usefixtures("no_pictures")
def test_a_users_kernel_can_be_given_again_and_its_report_needs_none(run, tmp_path):
    loaded = ppl.load(SAVED / "format-1-user-code.nc", kernel=BLUR)
    assert loaded.predict_data(loaded.data.x, 0).mean == pytest.approx(loaded.fitted_values)
    assert run("report", SAVED / "format-1-user-code.nc", "--out", "r.html").status == 0
    assert "background" in (tmp_path / "r.html").read_text("utf-8")


def test_a_half_finished_batch_resumes_without_fitting_again(run, tmp_path):
    """The journal holds two of the four curves, and a third cut short by a kill."""
    shutil.copytree(SAVED / "journal-1", tmp_path, dirs_exist_ok=True)
    journal = tmp_path / "t.csv.journal"
    before = journal.read_text().splitlines()
    outcome = run(*BATCH.split())
    assert outcome.status == 0 and "2 done earlier" in outcome.err
    assert len(journal.read_text().splitlines()) == len(before) + 2
    table = pd.read_csv("t.csv")
    assert list(table["status"]) == ["ok"] * 4
    kept = [json.loads(line)["row"]["rms_radius"] for line in before[:2]]
    assert list(table["rms_radius"][:2]) == pytest.approx(kept, rel=1e-12)
