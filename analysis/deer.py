"""Distance distributions from simulated DEER traces, beside DeerLab at its default settings."""

import argparse
import time
from typing import NamedTuple

import deerlab
import numpy as np
import pandas as pd
from scipy import special, stats

import ppl_models as ppl
from ppl_models.core.arrays import Array

from .common import output_path, percent, publish
from .populations.case import Rng

# Times are in µs, and distances in nm.
TIMES, DISTANCES = np.linspace(0, 3, 101), np.linspace(2, 7, 101)
FIGURES = {"mean_distance": "nm", "zero_time": "µs", "depth": "", "decay": "1/µs"}
PRIORS = {
    "zero_time": stats.uniform(0, 1),
    "depth": stats.uniform(0, 1),
    "decay": stats.expon(scale=0.5),
}
# The band is judged where the truth exceeds this share of its maximum.
SUPPORT = 0.05


class Trace(NamedTuple):
    signal: Array
    distribution: Array
    figures: dict[str, float]


class Answer(NamedTuple):
    """Each entry is an estimate, and the ends of its 95 % interval."""

    distribution: tuple[Array, ...]
    figures: dict[str, tuple[float, ...]]
    warnings: str = ""


def dipolar(t: Array, r: Array, zero_time: float, depth: float, decay: float) -> Array:
    phase = 326.98 * np.abs(t - zero_time) / r**3 + 1e-12
    z = np.sqrt(6 * phase / np.pi)
    sine, cosine = special.fresnel(z)
    powder = (cosine * np.cos(phase) + sine * np.sin(phase)) / z
    return (1 - depth + depth * powder) * np.exp(-decay * np.abs(t - zero_time))


def decay_per_concentration() -> float:
    """DeerLab's background decays at this rate, times the depth and the concentration in µM."""
    return float(-np.log(deerlab.bg_hom3d(np.array([1.0]), 1.0, 1.0))[0])


def simulated(rng: Rng) -> Trace:
    """With DeerLab's kernel, so that a fault in ours would count against us."""
    count, r = rng.integers(1, 3), np.linspace(2, 7, 1001)
    peaks = stats.norm(rng.uniform(3, 5, count), rng.uniform(0.1, 0.4, count))
    density = peaks.pdf(r[:, None]) @ rng.uniform(1, 3, count)
    density /= np.trapezoid(density, r)
    zero_time, depth, decay = rng.uniform([0.1, 0.15, 0.03], [0.5, 0.5, 0.3])
    kernel = deerlab.dipolarkernel(TIMES - zero_time, r, mod=depth)
    signal = kernel @ density * np.exp(-decay * np.abs(TIMES - zero_time))
    values = np.trapezoid(r * density, r), zero_time, depth, decay
    return Trace(
        rng.normal(signal, stats.loguniform(0.003, 0.02).rvs(random_state=rng)),
        np.interp(DISTANCES, r, density),
        dict(zip(FIGURES, values, strict=True)),
    )


def ours(signal: Array) -> Answer:
    kernel = ppl.Kernel(
        dipolar,
        (2, 7),
        families=["peak-spline"],
        positive=True,
        quantities={"mean_distance": lambda p: p.integral(lambda r: r) / p.integral()},
        parameters=PRIORS,
    )
    result = ppl.fit(TIMES, signal, kernel=kernel)
    band, total = result.predict(DISTANCES), result.functional(lambda p: p.integral()).mean
    return Answer(
        (band.mean / total, band.lower / total, band.upper / total),
        {name: (q.mean, q.lower, q.upper) for name, q in result.quantities.items()},
        " ".join(result.warnings),
    )


def theirs(signal: Array) -> Answer:
    """As in its basic example, with the zero time held to the range of our prior."""
    model = deerlab.dipolarmodel(TIMES, DISTANCES)
    model.reftime.set(lb=0, ub=1, par0=np.clip(TIMES[signal.argmax()], 0.01, 0.99))
    fit = deerlab.fit(model, signal)
    rate = decay_per_concentration()

    def mean(p: Array) -> float:
        return np.trapezoid(DISTANCES * p, DISTANCES) / np.trapezoid(p, DISTANCES)

    depth, concentration = model.mod.idx, model.conc.idx
    decay = fit.paramUncert.propagate(lambda p: rate * p[depth] * p[concentration])
    figures = {
        "mean_distance": (mean(fit.P), fit.PUncert.propagate(mean)),
        "zero_time": (fit.reftime, fit.reftimeUncert),
        "depth": (fit.mod, fit.modUncert),
        "decay": (rate * fit.mod * fit.conc, decay),
    }
    return Answer(
        (fit.P, *fit.PUncert.ci(95).T),
        {name: (value, *np.ravel(doubt.ci(95))) for name, (value, doubt) in figures.items()},
    )


METHODS = {"ppl-models": ours, "DeerLab": theirs}


def one(method: str, seed: int, number: int) -> dict[str, object]:
    trace, start = simulated(np.random.default_rng([seed, number])), time.process_time()
    answer, truth = METHODS[method](trace.signal), trace.distribution
    (mean_curve, lower, upper), support = answer.distribution, truth > SUPPORT * truth.max()
    row = {
        "method": method,
        "trace": number,
        "seconds": time.process_time() - start,
        "error": np.trapezoid(np.abs(mean_curve - truth), DISTANCES) / 2,
        "covered": np.mean(((lower <= truth) & (truth <= upper))[support]),
        "width": np.mean((upper - lower)[support]),
        "warnings": answer.warnings,
    }
    for name, true in trace.figures.items():
        value, low, high = answer.figures[name]
        row[f"{name} error"], row[f"{name} width"] = abs(value - true), high - low
        row[f"{name} covered"] = low <= true <= high
    return row


def summary(fits: pd.DataFrame, reference: pd.DataFrame) -> dict[str, str]:
    """Errors, widths and the time are medians over the traces."""
    column = {
        "P(r): area misplaced": percent(fits.error.median(), 1),
        "P(r): covered": percent(fits.covered.mean()),
        "P(r): width of the band (1/nm)": f"{fits.width.median():.2f}",
    }
    for name, unit in FIGURES.items():
        error, width = (fits[f"{name} {kind}"].median() for kind in ("error", "width"))
        column[f"{name}: error, width" + f" ({unit})" * bool(unit)] = f"{error:.2g}, {width:.2g}"
        column[f"{name}: covered"] = f"{fits[f'{name} covered'].sum()} of {len(fits)}"
    ratios = fits.seconds.to_numpy() / reference.seconds.to_numpy()
    return column | {"time, relative": f"{np.median(ratios):.1f}"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=32, help="of traces")
    arguments = parser.parse_args()
    cases = [(method, arguments.seed, n) for n in range(arguments.count) for method in METHODS]
    fits = pd.DataFrame([one(*case) for case in cases])
    fits.to_csv(output_path("deer.csv"), index=False)
    each = {method: fits[fits.method == method] for method in METHODS}
    table = pd.DataFrame({method: summary(rows, each["DeerLab"]) for method, rows in each.items()})
    publish("deer", table.reset_index(names="figure"))


if __name__ == "__main__":
    main()
