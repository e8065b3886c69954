"""The general defaults on random curves and on the classical equations, beside their peers.

    python -m analysis.general curves|equations|measured [DRAWS [SEED]]

The peer for curves is mgcv's adaptive smoother, which needs R with that package.
"""

import io
import subprocess
import sys
import time
from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import make_smoothing_spline

import ppl_models as ppl

from .common import in_parallel, measured_file, output_path, percent, publish
from .populations.case import between
from .populations.classical import EQUATIONS, random_truth
from .populations.curves import KINDS, curve

_MGCV = """
suppressMessages(library(mgcv)); all <- read.csv(file("stdin")); known <- all[!is.na(all$y), ]
k <- min(40, (2 * length(unique(known$x))) %/% 3)
seconds <- system.time(fit <- gam(y ~ s(x, bs = "ad", k = k), data = known, method = "REML"))[3]
cat(seconds, predict(fit, all[is.na(all$y), ]), fill = 1)
"""
_FOLDS = 5


def mgcv(x: np.ndarray, y: np.ndarray, at: np.ndarray) -> tuple[np.ndarray, float]:
    """Its fit at some points, and the seconds that the fit alone took."""
    table = pd.DataFrame({"x": np.append(x, at), "y": np.append(y, np.nan * at)})
    text = subprocess.check_output(["Rscript", "-e", _MGCV], input=table.to_csv(), text=True)
    seconds, *values = np.loadtxt(io.StringIO(text))
    return np.array(values), float(seconds)


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _judged(result: ppl.Result, r: np.ndarray, f: np.ndarray, name: str, value: float) -> dict:
    """Where f is zero, a positive band can only come near it: to 0.1 % of f's peak."""
    band, summary, slack = result.predict(r), result.quantities[name], 1e-3 * np.abs(f).max()
    return {
        "error": _rms(band.mean - f),
        "band": np.mean((band.lower - slack * (f == 0) <= f) & (f <= band.upper)),
        "covered": summary.lower <= value <= summary.upper,
        "warned": bool(result.warnings),
        "best": str(result.best),
        "warnings": " | ".join(warning[:60] for warning in result.warnings),
    }


def one_curve(kind: str, draw: int, seed: int) -> dict[str, Any]:
    """Every second draw states its errors."""
    rng = np.random.default_rng([seed, list(KINDS).index(kind), draw])
    case = curve(rng, kind)
    y, start = rng.normal(case.signal, case.sigma), time.process_time()
    result = ppl.fit(case.x, y, case.sigma if draw % 2 else None, kernel="curve")
    row = {"kind": kind, "draw": draw, "points": len(y), "seconds": time.process_time() - start}
    row |= _judged(result, case.r, case.function, case.quantity, case.value)
    return row | {"ratio": row["error"] / _rms(mgcv(case.x, y, case.r)[0] - case.function)}


def tikhonov(matrix: np.ndarray, y: np.ndarray) -> np.ndarray:
    """With the weight that generalised cross-validation chooses."""
    left, singular, right = np.linalg.svd(matrix, full_matrices=False)
    weights = singular[0] * np.geomspace(1e-10, 1, 400)[:, None]
    damping, seen = weights**2 / (singular**2 + weights**2), left.T @ y
    best = np.argmin(np.sum((damping * seen) ** 2, axis=1) / damping.sum(axis=1) ** 2)
    return right.T @ (singular * seen / (singular**2 + weights[best] ** 2))


def one_equation(name: str, positive: bool, draw: int, seed: int) -> dict[str, Any]:
    """Every third draw has the usual truth. The noise is 0.1 to 3 % of the largest datum."""
    equation, rng = (
        EQUATIONS[name],
        np.random.default_rng([seed, list(EQUATIONS).index(name), draw]),
    )
    (low, high), count = equation.interval, rng.integers(30, 101)
    u = (np.arange(4000) + 0.5) / 4000
    r, x = low + (high - low) * u, np.interp(np.arange(count) + 0.5, (0, count), equation.measured)
    f = random_truth(rng)(u) if draw % 3 else equation.truth(r)
    matrix = equation.response(x[:, None], r) * (high - low) / len(r)
    sigma = between(rng, 1e-3, 0.03) * np.abs(matrix @ f).max()
    y, start = rng.normal(matrix @ f, sigma), time.process_time()
    kernel = ppl.Kernel(equation.response, equation.interval, positive=positive)
    result = ppl.fit(x, y, sigma, kernel=kernel)
    row = {"equation": name, "positive": positive, "draw": draw}
    row["seconds"] = time.process_time() - start
    row |= _judged(result, r[5::10], f[5::10], "total", f.mean() * (high - low))
    return row | {"peer": _rms(tikhonov(matrix, y) - f) / _rms(f), "error": row["error"] / _rms(f)}


def held_out(name: str, fold: int, seed: int) -> dict[str, Any]:
    """Mean squared errors in one fold. The two ends are never left out."""
    x, y = pd.read_csv(measured_file(f"curves/{name}.csv")).to_numpy(float).T
    out = np.random.default_rng(seed).permutation(len(x)) % _FOLDS == fold
    out &= (x > x.min()) & (x < x.max())
    means = pd.Series(y[~out]).groupby(x[~out]).agg(["mean", "size"])
    spline = make_smoothing_spline(means.index, means["mean"], means["size"])
    predictions = {
        "ours": ppl.fit(x[~out], y[~out], kernel="curve").predict(x[out]).mean,
        "mgcv": mgcv(x[~out], y[~out], x[out])[0],
        "GCV spline": spline(x[out]),
    }
    return {"file": name} | {k: np.mean((v - y[out]) ** 2) for k, v in predictions.items()}


def _run(name: str, function: Any, cases: list[tuple]) -> pd.DataFrame:
    rows = pd.DataFrame(in_parallel(function, cases))
    rows.to_csv(output_path(f"general-{name}.csv"), index=False)
    return rows


def _shares(groups: Any) -> pd.DataFrame:
    return groups[["band", "covered", "warned"]].mean().map(percent)


def curves(draws: int, seed: int) -> pd.DataFrame:
    rows = _run("curves", one_curve, [(kind, i, seed) for i in range(draws) for kind in KINDS])
    groups = pd.concat([rows, rows.assign(kind="all")]).groupby("kind", sort=False)
    ratios = groups["ratio"].agg(lambda each: np.exp(np.log(each).mean())).round(2)
    return _shares(groups).assign(**{"error over mgcv's": ratios})


def equations(draws: int, seed: int) -> pd.DataFrame:
    cases = [(n, p, i, seed) for i in range(draws) for n in EQUATIONS for p in (False, True)]
    rows = _run("equations", one_equation, cases)
    both = pd.concat([rows, rows.assign(equation="all")])
    groups = both.groupby(["equation", "positive"], sort=False)
    errors = groups[["error", "peer"]].median().round(3)
    return _shares(groups).join(errors.rename(columns={"peer": "Tikhonov's"}))


def measured(_: int, seed: int) -> pd.DataFrame:
    names = "co2", "mcycle", "nile", "sunspots"
    rows = _run("measured", held_out, [(n, fold, seed) for n in names for fold in range(_FOLDS)])
    return np.sqrt(rows.groupby("file").mean()).map("{:.3g}".format)


if __name__ == "__main__":
    study, *numbers = sys.argv[1:]
    draws, seed = [*map(int, numbers), *(30, 0)[len(numbers) :]]
    run = {"curves": curves, "equations": equations, "measured": measured}[study]
    publish(f"general-{study}", run(draws, seed).reset_index())
