"""Many rows and many curves. Each runs as a whole process."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.signal import lfilter

from ..populations.particles import ellipsoid
from .timing import Row, against, command

FORM_FACTOR = ("--kernel", "form-factor", "--smc", "0")


def rows() -> Iterator[Row]:
    costs = {}
    with TemporaryDirectory() as folder:
        for m in (10_000, 100_000, 1_000_000):
            q, path = np.linspace(0.3, 2.8, m), Path(folder, "rows.txt")
            F = np.exp(-0.9 * q**2)
            sigma = 0.02 * F + 2e-4
            np.savetxt(path, np.column_stack([q, np.random.default_rng(0).normal(F, sigma), sigma]))
            costs[m] = command("fit", path, *FORM_FACTOR, "--charge", "1")
    (t1, m1), (t2, m2), (t3, m3) = costs.values()
    yield "100,000 rows: 10,000 rows", against(t2, t1), f"{t2 / t1:.1f}× the time"
    yield "their memory", f"{m2:.0f} MB against {m1:.0f} MB", f"{m2 / m1:.1f}× the memory"
    yield (
        "a million rows, read and fitted",
        f"{t3:.0f} s, {m3:.0f} MB",
        f"{m3 / 2000:.2f} of 2 GB",
    )


def _noisy_columns(m: int) -> dict[str, tuple[np.ndarray, ...]]:
    rng, q = np.random.default_rng(0), np.linspace(0.3, 2.8, m)
    F, white = 1000 * np.exp(-0.9 * q**2), rng.standard_normal(m)
    return {
        "correlated errors": (q, F + lfilter([0.6], [1, -0.8], white), np.ones(m)),
        "varying errors": (q, F + 20 ** (q / np.ptp(q)) * white),
        "counts": (q, rng.poisson(F)),
    }


def noise() -> Iterator[Row]:
    """Only counts are announced; the fit has to find the other two."""
    costs = defaultdict(list)
    with TemporaryDirectory() as folder:
        for m in (10_000, 100_000):
            for kind, columns in _noisy_columns(m).items():
                np.savetxt(path := Path(folder, "rows.txt"), np.column_stack(columns))
                options = ("--noise", kind) if kind == "counts" else ()
                costs[kind].append(command("fit", path, *FORM_FACTOR, *options))
    for kind, ((t1, m1), (t2, m2)) in costs.items():
        yield (
            f"{kind}, 100,000 rows: 10,000 rows",
            f"{against(t2, t1)}; {m2:.0f} MB against {m1:.0f} MB",
            f"{t2 / t1:.1f}× the time, {m2 / m1:.1f}× the memory",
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
        run = partial(command, "batch", matrix, "--matrix", "--errors", errors, "--kernel", "saxs")
        one, two = (run("--jobs", jobs, "--out", Path(folder, f"{jobs}.csv"))[0] for jobs in (1, 2))
        if Path(folder, "1.csv").read_bytes() != Path(folder, "2.csv").read_bytes():
            raise SystemExit("the table depends on the number of jobs")
    yield (
        "200 SAXS curves, two jobs: one job",
        against(two, one),
        f"{one / two:.2f}× faster",
    )
