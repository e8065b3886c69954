"""The check of the average, on the populations of truths. Every alarm is printed."""

import argparse
from typing import Any

import pandas as pd

import ppl_models as ppl
from ppl_models.api.result import record_of

from .common import in_parallel, publish
from .populations import POPULATIONS, draw


def trial(population: str, number: int, seed: int) -> dict[str, Any]:
    case, y = draw(population, number, seed)
    result = ppl.fit(case.x, y, case.sigma, kernel=case.kernel, seed=number, **case.options)
    rows = record_of(result).study("average")
    for row in rows:
        if row["verdict"] != "agrees":
            print(population, number, row, flush=True)
    answer = next(row for row in rows if row["figure"] == case.quantity)
    return {
        "kernel": case.kernel,
        "agrees": all(row["verdict"] == "agrees" for row in rows),
        "evidence": abs(rows[0]["estimate"] - rows[0]["fit"]),
        "answer": abs(answer["estimate"] - answer["fit"]) / result.quantities[case.quantity].sd,
        "short": rows[-1]["estimate"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=20)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    cases = [(name, i, arguments.seed) for name in POPULATIONS for i in range(arguments.count)]
    trials = pd.DataFrame(in_parallel(trial, cases))
    table = pd.DataFrame(
        {
            "kernel": kernel,
            "agree": f"{rows['agrees'].sum()} of {len(rows)}",
            "largest miss in ln p(y)": f"{rows['evidence'].max():.2f}",
            "largest miss in the main quantity, in SDs": f"{rows['answer'].max():.2f}",
            "largest shortfall of a score": f"{rows['short'].max():.2f}",
        }
        for kernel, rows in trials.groupby("kernel", sort=False)
    )
    publish("average-check", table)


if __name__ == "__main__":
    main()
