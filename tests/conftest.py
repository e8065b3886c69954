import os

# Before NumPy loads: on matrices this small, more threads only burn time.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "Agg"

import gc
import inspect
import json
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import settings

import ppl_models as ppl
from ppl_models.cli.main import main
from ppl_models.sampling.samplers import run_smc

from examples import nucleus, write_table

# At the usual threshold, the collector keeps walking over all that PyMC and SciPy have loaded.
gc.set_threshold(100_000)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--jitter", type=int, default=0, help="move the data by N units of rounding")
    parser.addoption("--reseed", type=int, default=0, help="draw the Nth other set of data")


def pytest_configure(config):
    """These show up a test that passes by one processor's rounding, or by one lucky seed."""
    jitter, reseed = config.getoption("jitter"), config.getoption("reseed")
    usual, folder = np.random.default_rng, str(Path(__file__).parent)

    class Shaken(np.random.Generator):
        def normal(self, *arguments):
            return shake(super().normal(*arguments))

        def standard_normal(self, *arguments):
            return shake(super().standard_normal(*arguments))

    def shake(values):
        return values * (1 + jitter * np.finfo(float).eps * usual(jitter).normal(size=values.shape))

    def generator(seed=None):
        if not inspect.currentframe().f_back.f_code.co_filename.startswith(folder):
            return usual(seed)
        return Shaken(np.random.PCG64([seed, reseed]))

    if jitter or reseed:
        np.random.default_rng = generator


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
    # What is printed must not depend on the machine's speed.
    monkeypatch.setattr("ppl_models.cli.streams.QUIET_SECONDS", 1e6)
    # A second process would load PyMC again for each test.
    monkeypatch.setattr("ppl_models.cli.presenting.spare_core", lambda *_: nullcontext(1))

    def call(*arguments):
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return call


@pytest.fixture
def quick_smc(monkeypatch):
    """Smaller checks, for tests of what surrounds SMC and not of its accuracy."""

    def run(*arguments, **options):
        return run_smc(*arguments, **options | {"chains": 3})

    monkeypatch.setattr("ppl_models.sampling.checks.run_smc", run)


@pytest.fixture
def no_pictures(monkeypatch):
    """Drawing takes most of a report's time, and tests/report draws for real."""
    blank = b"\x89PNG Software\0ppl-models"
    monkeypatch.setattr("ppl_models.report.page._picture", lambda *_, **__: blank)


@pytest.fixture(scope="session")
def measured():
    if not os.environ.get("PPL_MODELS_DATA"):
        pytest.skip("the measured files are not distributed; set PPL_MODELS_DATA to their folder")
    return Path(os.environ["PPL_MODELS_DATA"])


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
