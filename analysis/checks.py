"""The default check of sound fits, on all populations of truths. Every alarm is printed.

python -m analysis.checks [DRAWS [SEED [PATTERN OF THE POPULATIONS' NAMES]]]
"""

import re
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import ppl_models as ppl

from . import noise, nonlinear
from .common import in_parallel, output_path, percent, publish
from .populations import POPULATIONS, draw
from .populations.errors import ERRORS


def _of_a_field(population: str, number: int, seed: int) -> ppl.Result:
    case, y = draw(population, number, seed)
    return ppl.fit(case.x, y, case.sigma, kernel=case.kernel, seed=number, **case.options)


def _with_any_noise(problem: str, number: int, seed: int) -> ppl.Result:
    return noise.fitted(problem, list(ERRORS)[number % len(ERRORS)], number, seed)[0]


def _non_linear(study: str, number: int, seed: int) -> ppl.Result:
    return nonlinear.STUDIES[study][0](np.random.default_rng([seed, number]))[0]


FITS: dict[str, Callable[[int, int], ppl.Result]] = {
    **{name: partial(_of_a_field, name) for name in POPULATIONS},
    **{f"{name}, any noise": partial(_with_any_noise, name) for name in noise.PROBLEMS},
    **{f"{name}, non-linear": partial(_non_linear, name) for name in nonlinear.STUDIES},
}


def trial(population: str, number: int, seed: int) -> dict[str, Any]:
    result, start = FITS[population](number, seed), time.process_time()
    (check,), rows = result.check(), result.average_check
    alarms = [row for row in rows if row["verdict"] != "agrees"]
    seconds = time.process_time() - start
    print(population, number, f"{seconds:.1f} s", check.smc_verdict, *alarms[:4], flush=True)
    return {
        "population": population,
        "kind": population.partition(", ")[2] or result.to_dict()["kernel"],
        "agrees": check.agrees,
        "figures": len(rows),
        "share": result.checked_share,
        "evidence": abs(rows[0]["estimate"] - rows[0]["fit"]),
        "z": check.standardised_difference,
    }


def main(draws: str = "20", seed: str = "1", pattern: str = "") -> None:
    names = [name for name in FITS if re.search(pattern, name)]
    cases = [(name, number, int(seed)) for number in range(int(draws)) for name in names]
    trials = pd.DataFrame(in_parallel(trial, cases))
    trials.to_csv(output_path("checks.csv"), index=False)
    table = pd.DataFrame(
        {
            "fits": kind,
            "agree": f"{rows['agrees'].sum()} of {len(rows)}",
            "median number of figures": f"{rows['figures'].median():.0f}",
            "mean share checked": percent(rows["share"].mean()),
            "largest miss in ln p(y)": f"{rows['evidence'].max():.2f}",
            "rms of SMC's z": f"{np.sqrt(np.mean(rows['z'] ** 2)):.2f}",
        }
        for kind, rows in pd.concat([trials, trials.assign(kind="all")]).groupby("kind", sort=False)
    )
    publish("average-check", table)


if __name__ == "__main__":
    main(*sys.argv[1:])
