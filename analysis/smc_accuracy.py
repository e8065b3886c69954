"""SMC against the exact evidence: six families, three orders, two noise levels, several seeds."""

import argparse
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import ppl_models as ppl

from .common import in_parallel, publish
from .paper.simulation import FAMILIES, design, simulate

PRIORS = {"default": None, "Gamma(2, 1)": ppl.Hyperpriors(ppl.Gamma(2, 1), ppl.Gamma(2, 1))}


def trial(priors: str, family: str, order: int, noise: float, seed: int) -> dict[str, Any]:
    A, y = design(family, order), simulate(family, noise, 0, "random", order)[1]
    estimate = ppl.smc_evidence(A, y, PRIORS[priors], seed=seed)
    exact = ppl.log_evidence(A, y, PRIORS[priors])
    return {
        "priors": priors,
        "order": order,
        "miss": estimate.log_evidence - exact,
        "error": estimate.standard_error,
        "agrees": estimate.agrees_with(exact),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    cases = [*product(PRIORS, FAMILIES, (2, 6, 14), (1e-2, 1e-3))] * parser.parse_args().seeds
    # Runs that shared a seed would share their luck.
    trials = pd.DataFrame(in_parallel(trial, [(*case, seed) for seed, case in enumerate(cases)]))
    table = pd.DataFrame(
        {
            "priors": priors,
            "k": str(order),
            "largest miss": f"{rows['miss'].abs().max():.3f}",
            "largest standard error": f"{rows['error'].max():.3f}",
            "rms of miss / error": f"{np.sqrt(np.mean((rows['miss'] / rows['error']) ** 2)):.2f}",
            "agree": f"{rows['agrees'].sum()} of {len(rows)}",
        }
        for (priors, order), rows in trials.groupby(["priors", "order"], sort=False)
    )
    publish("smc-accuracy", table)


if __name__ == "__main__":
    main()
