import subprocess
import sys

import numpy as np
import pytest

import ppl_models as ppl
from ppl_models.fields.electrons.demo import density

from examples import QUICK, QUICK_FLAGS, nucleus, write_table


@pytest.mark.slow
def test_the_demo_recovers_the_density_and_smc_agrees(run, tmp_path):
    found = run("demo", "--json", "--out", "demo").json
    truth = density(np.array(found["solution"]["r"]))
    assert np.linalg.norm(found["solution"]["mean"] - truth) < 3e-5 * np.linalg.norm(truth)
    (smc,) = found["smc"]
    assert (
        smc["agrees"]
        and abs(smc["estimate"] - smc["exact"]) < 0.25
        and smc["standard_error"] < 0.15
    )
    assert found["n_points"] == 15 and not found["warnings"]
    assert np.abs(np.loadtxt("demo/fit.csv", delimiter=",", skiprows=1, usecols=6)).max() < 2
    assert {
        "report.html",
        "result.nc",
        "solution.csv",
        "evidence.png",
        "solution.png",
        "fit.png",
    } <= {path.name for path in (tmp_path / "demo").iterdir()}


def test_json_is_what_python_returns_and_keeps_the_fixed_keys(run, nucleus_file):
    priors = "--noise-prior gamma:3,2 --coefficient-prior gamma:1,1e-4 --order-prior triangular"
    found = run(
        "fit", nucleus_file, *QUICK_FLAGS, *priors.split(), "--smc", 0, "--seed", 4, "--json"
    ).json
    hyperpriors = ppl.Hyperpriors(ppl.Gamma(3, 2), ppl.Gamma(1, 1e-4))
    options = {"priors": hyperpriors, "order_prior": "triangular", "seed": 4, **QUICK}
    assert found == ppl.fit(ppl.read_data(nucleus_file), kernel="form-factor", **options).to_dict()
    assert {"n_points", "log_evidence", "warnings", "smc"} <= set(found)
    assert {"family", "order", "cutoff", "probability"} <= set(found["best"])
    assert set(found["solution"]) == {"r", "mean", "lower", "upper"}
    assert {"mean", "sd", "lower", "upper"} <= set(found["quantities"]["rms_radius"])


def test_a_covariance_file_follows_the_rows_kept(run, nucleus_file, tmp_path):
    q, F, sigma = nucleus()
    covariance = np.diag(sigma**2) + 1e-4 * np.outer(F, F)
    write_table(tmp_path / "c.csv", *covariance)
    flags = ["--covariance", "c.csv", "--x-range", ":2", "--smc", 0, "--json"]
    expected = ppl.fit(
        q[:20], F[:20], covariance=covariance[:20, :20], kernel="form-factor", **QUICK
    )
    assert run("fit", nucleus_file, *QUICK_FLAGS, *flags).json["log_evidence"] == pytest.approx(
        expected.log_evidence
    )


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (None, "", "no such file"),
        ("", "", "is empty"),
        ("1,2,1\n2,nan,1\n3,1,1\n", "", "line 2"),
        ("1,2,1\n2,inf,1\n3,1,1\n", "", "line 2"),
        ("1,2,1\n2,1,0\n3,1,1\n", "", "line 2"),
        ("1,2,1\n2,1\n3,1,1\n", "", "line 2"),
        ("1,0,1\n2,0,1\n3,0,1\n", "", "every y is zero"),
        *(
            ("1,3\n2,2\n3,1\n", flags, message)
            for flags, message in {
                "--kernel x": "unknown kernel 'x'",
                "--families x": "unknown family 'x'",
                "--noise-prior gamma:-1,2": "--noise-prior",
                "--coefficient-prior gamma:1": "gamma:SHAPE,RATE",
                "--noise-prior jeffreys": "improper",
                "--noise-prior uniform:1,2 --smc 1": "Gamma priors",
                "--smc -1": "--smc",
                "--cutoff nan": "cutoff",
                "--cutoff 1e9": "far beyond what these x can see",
                "--jobs 0": "--jobs",
                "--out data.csv/out": "not a writable folder",
                "--covariance data.csv": "covariance of 3 data",
                "--x-is q2-gev --unit GeV2": "leave out --unit",
                "--covariance out/solution.csv": "also among the inputs",
                "--colour red": "--colour",
            }.items()
        ),
    ],
)
def test_bad_input_gets_one_line_and_a_failing_status(run, tmp_path, content, flags, message):
    if content is not None:
        (tmp_path / "data.csv").write_text(content)
    outcome = run("fit", "data.csv", "--out", "out", *QUICK_FLAGS, *flags.split())
    assert outcome.status == 2 and not outcome.out and not (tmp_path / "out").exists()
    assert outcome.err.count("\n") == 1 and message in outcome.err


def test_two_readings_are_shown_with_the_first_rows(run, tmp_path):
    q, F, _ = nucleus()
    outcome = run("fit", write_table(tmp_path / "a.csv", q, F, q, 2 * F), *QUICK_FLAGS)
    message, numbers, *rows = outcome.err.splitlines()
    assert outcome.status == 2 and "--columns 1,2 or --columns 3,4" in message
    assert numbers.endswith("column 4") and len(rows) == 3
    assert float(rows[0].split()[0]) == pytest.approx(q[0])


def loaded_by(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "ppl_models", *map(str, arguments)]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return {line.split("|")[-1].strip() for line in log.splitlines()}


def test_heavy_libraries_load_only_when_needed(nucleus_file):
    heavy = {"pymc", "arviz", "matplotlib", "pandas", "scipy.stats", "scipy.interpolate"}
    assert not loaded_by("fit", "--help") & {*heavy, "numpy", "scipy"}
    exact = loaded_by("fit", nucleus_file, *QUICK_FLAGS, "--smc", 0)
    assert "numpy" in exact and not exact & heavy
