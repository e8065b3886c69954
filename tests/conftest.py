import os

# Before NumPy loads: the test workers already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "Agg"

import json
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

import ppl_models as ppl
from ppl_models.cli.main import main
from ppl_models.sampling.samplers import run_smc

from examples import nucleus, write_table

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs the command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return call


@pytest.fixture
def quick_smc(monkeypatch):
    """Smaller checks, for tests of what surrounds SMC and not of its accuracy."""
    monkeypatch.setattr(
        "ppl_models.sampling.checks.run_smc", partial(run_smc, particles=400, chains=3)
    )


@pytest.fixture(scope="session")
def measured():
    folder = Path(os.environ.get("PPL_MODELS_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the measured files are not distributed; set PPL_MODELS_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def fitted():
    """A small fit that tests read but do not change."""
    return ppl.fit(
        *nucleus(),
        kernel="form-factor",
        charge=1,
        families=["bessel", "oscillator"],
        max_order=8,
        draws=2000,
    )


@pytest.fixture
def nucleus_file(tmp_path):
    return write_table(tmp_path / "nucleus.csv", *nucleus(), header="q,F,sigma")
