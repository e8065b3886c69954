"""Coverage under each kind of noise, at default settings.

    python -m analysis.noise [DRAWS [SEED [PROBLEMS [ERRORS]]]]

The last two are comma-separated names.
"""

import sys
import time
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import ppl_models as ppl

from .common import in_parallel, output_path, percent, publish
from .populations import particles, spectra
from .populations.case import Case, Rng, between
from .populations.classical import EQUATIONS, random_truth
from .populations.curves import KINDS, curve
from .populations.errors import ERRORS


def _curve(rng: Rng) -> Case:
    return curve(rng, rng.choice(list(KINDS)), round(between(rng, 60, 400)))


def _equation(rng: Rng) -> Case:
    """One whose kernel is not negative, so that its data may be counts."""
    u, count = (np.arange(4000) + 0.5) / 4000, rng.integers(60, 151)
    while True:
        equation = EQUATIONS[rng.choice(list(EQUATIONS))]
        (low, high), f = equation.interval, random_truth(rng)(u)
        r = low + (high - low) * u
        x = np.interp(np.arange(count) + 0.5, (0, count), equation.measured)
        if (matrix := equation.response(x[:, None], r) * (high - low) / len(r)).min() >= 0:
            break
    sigma = np.full(count, between(rng, 1e-3, 0.03) * np.abs(matrix @ f).max())
    options = {"kernel": ppl.Kernel(equation.response, equation.interval)}
    total = f.mean() * (high - low)
    return Case("own", x, matrix @ f, sigma, r[5::10], f[5::10], "total", total, options)


PROBLEMS = {
    "curves": _curve,
    "own kernel": _equation,
    "saxs": particles.bodies,
    "decays": spectra.continuous,
}


def fitted(problem: str, errors: str, draw: int, seed: int, **options: Any) -> tuple[Any, ...]:
    """Every second draw states its errors, if their kind allows; SAXS curves always do."""
    rng = np.random.default_rng(
        [seed, list(PROBLEMS).index(problem), list(ERRORS).index(errors), draw]
    )
    measurement = ERRORS[errors](PROBLEMS[problem](rng), rng)
    case, y = measurement.case, measurement.measure()
    sigma = case.sigma if measurement.may_state_errors and (draw % 2 or problem == "saxs") else None
    options = {"kernel": case.kernel, "noise": measurement.noise} | case.options | options
    return ppl.fit(case.x, y, sigma, **options), measurement, sigma


def one_fit(problem: str, errors: str, draw: int, seed: int) -> dict[str, Any]:
    row: dict[str, Any] = {"problem": problem, "errors": errors, "draw": draw}
    start = time.process_time()
    try:
        result, measurement, sigma = fitted(problem, errors, draw, seed)
    except ppl.InputError as error:
        return row | {"refused": str(error)}
    case, row["seconds"] = measurement.case, time.process_time() - start
    band, summary, f = result.predict(case.r), result.quantities[case.quantity], case.function
    # Where f is zero, a positive band can only come near it: to 0.1 % of f's peak.
    slack = 1e-3 * np.abs(f).max() * (np.abs(f) < 1e-3 * np.abs(f).max())
    row["band"] = np.mean((band.lower - slack <= f) & (f <= band.upper + slack))
    row["covered"] = bool(summary.lower <= case.value <= summary.upper)
    new, again = (
        result.predict_data(case.x, sigma),
        np.array([measurement.measure() for _ in range(20)]),
    )
    held = np.mean((new.lower <= again) & (again <= new.upper), axis=0)
    row |= {f"third {i}": part.mean() for i, part in enumerate(np.array_split(held, 3), 1)}
    row["other noise"] = max(result.hypotheses.get(n, 0) for n in ("correlated", "varying")) > 0.5
    row["effective"] = (result.linearisation or {}).get("effective_share")
    row["warnings"] = " | ".join(warning[:40] for warning in result.warnings)
    if errors == "independent":
        start = time.process_time()
        plain = fitted(problem, errors, draw, seed, noise="independent")[0].quantities[
            case.quantity
        ]
        row["time ratio"] = row["seconds"] / (time.process_time() - start)
        row["width ratio"] = (summary.upper - summary.lower) / (plain.upper - plain.lower)
    return row


def _figure(value: float) -> str:
    return "" if np.isnan(value) else f"{value:.2f}"


def coverage_table(trials: pd.DataFrame) -> pd.DataFrame:
    groups = trials.groupby(["errors", "problem"], sort=False)
    shares = ["band", "covered", "third 1", "third 2", "third 3", "other noise"]
    table = groups[shares].agg(lambda each: percent(each.astype(float).mean()))
    medians = groups.median(numeric_only=True).filter(regex="ratio|seconds").map(_figure)
    return table.join(medians).assign(fits=groups["band"].count()).reset_index()


if __name__ == "__main__":
    usual = "100", "0", ",".join(PROBLEMS), ",".join(ERRORS)
    draws, seed, problems, kinds = *sys.argv[1:], *usual[len(sys.argv) - 1 :]
    cases = product(problems.split(","), kinds.split(","), range(int(draws)), [int(seed)])
    trials = pd.DataFrame(in_parallel(one_fit, sorted(cases, key=lambda case: case[1])))
    trials.to_csv(output_path("noise.csv"), index=False)
    publish("noise", coverage_table(trials))
