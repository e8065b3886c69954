"""Coverage at default settings when the measurement has a flaw, and the cost when it has none.

Every draw has its own body, noise level and number of points, and its own size and place of the
flaw.
"""

import argparse
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial.hermite_e import hermegauss
from numpy.polynomial.legendre import leggauss
from scipy.integrate import simpson

import ppl_models as ppl

from .common import in_parallel, percent, publish
from .populations.case import Function, Rng, between, j0
from .populations.nuclei import fermi
from .populations.particles import any_body
from .populations.profiles import core


@dataclass(frozen=True)
class Measurement:
    kernel: str
    x: np.ndarray
    ideal: Function
    errors: Function  # from the signal
    quantity: str
    value: float
    options: dict[str, Any] = field(default_factory=dict)

    def observe(self, rng: Rng, signal: np.ndarray | None = None) -> ppl.Data:
        signal = self.ideal(self.x) if signal is None else signal
        return ppl.Data(self.x, rng.normal(signal, self.errors(signal)), self.errors(signal))


def body(rng: Rng) -> Measurement:
    intensity, gyration, _ = any_body(rng)
    ends = rng.uniform(0.15, 0.5) / gyration, rng.uniform(6, 12) / gyration
    noise, floor = between(rng, 0.005, 0.04), between(rng, 0.005, 0.05)
    q = np.linspace(*ends, int(between(rng, 60, 400)))
    return Measurement(
        "saxs", q, intensity, lambda y: noise * (np.abs(y) + floor), "rg", gyration, {"unit": "1/Å"}
    )


def profile(rng: Rng) -> Measurement:
    """Measured out to where it has faded."""
    (density, faded), chord = core(rng), np.linspace(0, 8, 801)

    def ideal(x: np.ndarray) -> np.ndarray:
        return 2 * simpson(density(np.hypot(x[:, None], chord)), x=chord)

    x = np.linspace(0, faded * rng.uniform(1, 1.5), int(between(rng, 30, 150)))
    noise = between(rng, 0.003, 0.03) * ideal(x).max()
    total = simpson(2 * np.pi * chord * density(chord), x=chord)
    return Measurement("abel", x, ideal, lambda y: np.full(len(y), noise), "total", total)


def decay(rng: Rng) -> Measurement:
    """One or two broad peaks, measured until they have died away."""
    count = rng.integers(1, 3)
    weights, centres = rng.dirichlet([3] * count), rng.uniform(np.log(2), np.log(100), count)
    nodes, shares = hermegauss(40)
    times = np.exp(centres[:, None] + rng.uniform(0.3, 0.8, (count, 1)) * nodes).ravel()
    amounts = np.outer(weights, shares / shares.sum()).ravel()
    t, noise = np.geomspace(0.05, 2000, int(between(rng, 40, 150))), between(rng, 0.002, 0.02)
    return Measurement(
        "laplace",
        t,
        lambda t: np.exp(-t[:, None] / times) @ amounts,
        lambda y: np.full(len(y), noise),
        "log_mean",
        float(np.exp(weights @ centres)),
    )


def nucleus(rng: Rng) -> Measurement:
    shape = fermi(rng.uniform(2.8, 4.5), rng.uniform(0.45, 0.6))
    r = np.linspace(0, 16, 1601)
    shells = r**2 * shape(r) / simpson(r**2 * shape(r), x=r)
    noise = between(rng, 0.01, 0.03)
    return Measurement(
        "form-factor",
        np.linspace(0.3, 2.6, int(between(rng, 30, 80))),
        lambda q: simpson(shells * j0(q[:, None] * r), x=r),
        lambda y: noise * (np.abs(y) + 0.01),
        "rms_radius",
        float(np.sqrt(simpson(shells * r**2, x=r))),
        {"charge": 1},
    )


# Each flaw gives the data and any option that states what the experimenter knows.
Flawed = tuple[Any, dict[str, Any]]


def clean(rng: Rng, m: Measurement) -> Flawed:
    return m.observe(rng), {}


def _shifted(data: ppl.Data, rows: np.ndarray, sds: Any) -> Flawed:
    y = data.y.copy()
    y[rows] += sds * data.sigma[rows]
    return replace(data, y=y), {}


def single_points(rng: Rng, m: Measurement) -> Flawed:
    """One to three anywhere, each off by 3σ to 300σ."""
    rows = rng.choice(len(m.x), rng.integers(1, 4), replace=False)
    sds = [between(rng, 3, 300) * rng.choice([-1, 1]) for _ in rows]
    return _shifted(m.observe(rng), rows, np.array(sds))


def first_point(rng: Rng, m: Measurement) -> Flawed:
    return _shifted(m.observe(rng), np.array([0]), between(rng, 3, 300) * rng.choice([-1, 1]))


def run_at_an_end(rng: Rng, m: Measurement) -> Flawed:
    """Two to eight points, off to one side: evenly, or by less towards the inside."""
    count = rng.integers(2, min(8, len(m.x) // 6) + 1)
    rows = np.arange(count) if rng.random() < 0.7 else -1 - np.arange(count)
    taper = np.linspace(1, rng.choice([1, 1 / count]), count)
    return _shifted(m.observe(rng), rows, between(rng, 3, 100) * rng.choice([-1, 1]) * taper)


def background(rng: Rng, m: Measurement) -> Flawed:
    """From the error of the weakest points to a fifth of the peak; one in four is negative."""
    signal = m.ideal(m.x)
    size = between(rng, m.errors(signal).min(), 0.2 * signal.max())
    return m.observe(rng, signal + size * rng.choice([1, 1, 1, -1])), {}


def _sets(rng: Rng, m: Measurement, factors: np.ndarray) -> list[ppl.Data]:
    """Ranges that overlap their neighbours."""
    cuts, reach = np.linspace(0, len(m.x), len(factors) + 1).astype(int), len(m.x) // 12 + 1
    cuts[1] = rng.integers(len(m.x) // 8, cuts[1] + 1)
    ranges = zip(np.maximum(cuts[:-1] - reach, 0), cuts[1:] + reach, strict=True)
    parts = (replace(m, x=m.x[low:high]).observe(rng) for low, high in ranges)
    return [ppl.Data(d.x, n * d.y, n * d.sigma) for d, n in zip(parts, factors, strict=True)]


def unknown_scales(rng: Rng, m: Measurement) -> Flawed:
    """Two or three data sets; the later ones are off by 1 % to a factor of three."""
    logs = [between(rng, 0.01, 1.1) * rng.choice([-1, 1]) for _ in range(rng.integers(1, 3))]
    return _sets(rng, m, np.exp([0, *logs])), {}


def stated_scales(rng: Rng, m: Measurement) -> Flawed:
    """Three data sets, each with a stated error of 1 to 10 % in its scale."""
    sd = between(rng, 0.01, 0.1)
    return _sets(rng, m, rng.normal(1, sd, 3)), {"normalisation": sd}


def gaussian_smearing(rng: Rng, m: Measurement) -> Flawed:
    """Of 0.2 to 3 % of the range, and wider towards its end."""
    widths = between(rng, 0.002, 0.03) * m.x.max() * np.hypot(1, m.x / m.x.max())
    nodes, weights = hermegauss(31)
    signal = sum(w * m.ideal(np.abs(m.x + z * widths)) for z, w in zip(nodes, weights, strict=True))
    return replace(m.observe(rng, signal / weights.sum()), resolution=widths), {}


def slit_smearing(rng: Rng, m: Measurement) -> Flawed:
    """A length of 2 to 60 % of the range."""
    length, (nodes, weights) = between(rng, 0.02, 0.6) * m.x.max(), leggauss(40)
    pairs = zip(length * (nodes + 1) / 2, weights / 2, strict=True)
    signal = sum(w * m.ideal(np.hypot(m.x, u)) for u, w in pairs)
    return replace(m.observe(rng, signal), resolution=-length), {}


def drift(rng: Rng, m: Measurement) -> Flawed:
    """A slope, given as a nuisance column, that adds up to a fifth of the peak."""
    signal, column = m.ideal(m.x), m.x / m.x.max()
    size = between(rng, m.errors(signal).min(), 0.2 * signal.max())
    return m.observe(rng, signal + size * column), {"nuisance": {"slope": column}}


def off_centre(rng: Rng, m: Measurement) -> Flawed:
    """Both sides, one perhaps cut short; x = 0 is 0.1 % of a side to three sides from the axis."""
    reach = m.x.max()
    x = np.linspace(-reach * rng.uniform(0.3, 1), reach, len(m.x))
    data = replace(m, x=x).observe(rng)
    return replace(data, x=x + between(rng, 0.001, 3) * reach * rng.choice([-1, 1])), {}


FIELDS = {"saxs": body, "abel": profile, "laplace": decay, "form-factor": nucleus}
FLAWS: dict[Callable[[Rng, Measurement], Flawed], tuple[str, ...]] = {
    clean: tuple(FIELDS),
    single_points: tuple(FIELDS),
    first_point: ("saxs",),
    run_at_an_end: tuple(FIELDS),
    background: ("saxs", "abel", "laplace"),
    unknown_scales: ("saxs",),
    stated_scales: ("form-factor",),
    gaussian_smearing: ("saxs", "abel"),
    slit_smearing: ("saxs",),
    drift: ("abel",),
    off_centre: ("abel",),
}


def trial(name: str, kernel: str, draw: int, seed: int) -> dict[str, Any]:
    rng = np.random.default_rng([seed, zlib.crc32(f"{name} {kernel}".encode()), draw])
    truth = FIELDS[kernel](rng)
    data, known = next(flaw for flaw in FLAWS if flaw.__name__ == name)(rng, truth)
    result = ppl.fit(data, kernel=kernel, seed=draw, **truth.options, **known)
    summary, hypotheses = result.quantities[truth.quantity], result.hypotheses
    return {
        "flaw": name.replace("_", " "),
        "kernel": kernel,
        "draw": draw,
        "covered": summary.lower <= truth.value <= summary.upper,
        "width": (summary.upper - summary.lower) / truth.value,
        "reported": any(p > 0.5 for n, p in hypotheses.items() if n not in known),
        "warned": bool(result.warnings),
    }


def summary(trials: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "flaw": flaw,
            "kernel": kernel,
            "coverage": percent(rows["covered"].mean()),
            "median width": percent(rows["width"].median(), 2),
            "a flaw is probable": percent(rows["reported"].mean()),
            "warned": percent(rows["warned"].mean()),
        }
        for (flaw, kernel), rows in trials.groupby(["flaw", "kernel"], sort=False)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=100, help="for each flaw and kernel")
    parser.add_argument("--seed", type=int, default=1, help="defaults were chosen on seed 0")
    parser.add_argument("--flaws", nargs="+", default=[flaw.__name__ for flaw in FLAWS])
    arguments = parser.parse_args()
    cases = [
        (flaw.__name__, kernel, draw, arguments.seed)
        for flaw, kernels in FLAWS.items()
        if flaw.__name__ in arguments.flaws
        for kernel in kernels
        for draw in range(arguments.draws)
    ]
    publish("flaws", summary(pd.DataFrame(in_parallel(trial, cases))))


if __name__ == "__main__":
    main()
