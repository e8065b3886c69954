"""Start-up, many rows and many curves. Each runs as a whole process."""

import os
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ppl_models.support.process import ONE_THREAD

from ..common import measured_file
from ..populations.particles import ellipsoid
from .timing import Row, against

CARBON = ("--kernel", "form-factor", "--charge", "1", "--smc", "0")
# A process inherits its parent's peak memory, so a small one stands between.
_WATCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def _process(*arguments: object) -> tuple[float, float]:
    """Seconds, and peak memory in MB."""
    command = [sys.executable, "-c", _WATCHER, sys.executable, *map(str, arguments)]
    seconds, peak = subprocess.check_output(command, env=os.environ | ONE_THREAD).split()
    return float(seconds), float(peak) / (1e6 if sys.platform == "darwin" else 1e3)


_command = partial(_process, "-m", "ppl_models")


def startup() -> Iterator[Row]:
    carbon = partial(_command, "fit", measured_file("nuclear/carbon12_form_factor.csv"), *CARBON)
    calls = carbon, partial(_command, "--help"), partial(_process, "-c", "import pymc")
    fit, usage, pymc = np.min([[call()[0] for call in calls] for _ in range(7)], axis=0)
    for what, seconds in (("carbon fit with `--smc 0`", fit), ("`--help`", usage)):
        yield (
            f"{what}: `import pymc`",
            against(seconds, pymc),
            f"{seconds / pymc:.2f}× the time",
            "1×",
        )


def rows() -> Iterator[Row]:
    found = {}
    with TemporaryDirectory() as folder:
        for m in (10_000, 100_000, 1_000_000):
            q, path = np.linspace(0.3, 2.8, m), Path(folder, "rows.txt")
            F = np.exp(-0.9 * q**2)
            sigma = 0.02 * F + 2e-4
            np.savetxt(path, np.column_stack([q, np.random.default_rng(0).normal(F, sigma), sigma]))
            found[m] = _command("fit", path, *CARBON)
    (t1, m1), (t2, m2), (t3, m3) = found.values()
    yield "100,000 rows: 10,000 rows", against(t2, t1), f"{t2 / t1:.1f}× the time", "12×"
    yield "their memory", f"{m2:.0f} MB against {m1:.0f} MB", f"{m2 / m1:.1f}× the memory", "12×"
    yield (
        "a million rows, read and fitted",
        f"{t3:.0f} s, {m3:.0f} MB",
        f"{m3 / 2000:.2f} of 2 GB",
        "1",
    )


def batch() -> Iterator[Row]:
    q = np.linspace(0.01, 0.3, 200)
    signal = ellipsoid(20, 50)[0](q)
    sigma = 0.02 * signal + 5e-4
    curves = np.random.default_rng(0).normal(signal, sigma, (200, len(q)))
    with TemporaryDirectory() as folder:
        matrix, errors = Path(folder, "curves.txt"), Path(folder, "errors.txt")
        np.savetxt(matrix, np.column_stack([q, *curves]))
        np.savetxt(errors, np.column_stack([q, sigma]))
        run = partial(_command, "batch", matrix, "--matrix", "--errors", errors, "--kernel", "saxs")
        one, two = (run("--jobs", jobs, "--out", Path(folder, f"{jobs}.csv"))[0] for jobs in (1, 2))
        if Path(folder, "1.csv").read_bytes() != Path(folder, "2.csv").read_bytes():
            raise SystemExit("the table depends on the number of jobs")
    yield (
        "200 SAXS curves, two jobs: one job",
        against(two, one),
        f"{one / two:.2f}× faster",
        "1.7×",
    )
