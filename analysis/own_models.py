"""`model_evidence` against known values, and `pm.sample` at its defaults on our models."""

import argparse
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
from scipy import integrate, stats

import ppl_models as ppl

from .common import in_parallel, measured_file, publish

Known = tuple[pm.Model, float]
# Rubin (1981).
SCHOOLS = np.array([[28.0, 8, -3, 7, -1, 1, 18, 12], [15, 10, 16, 11, 9, 11, 10, 18]])


def ours(file: str, **options: Any) -> Known:
    result = ppl.fit(ppl.read_data(measured_file(file)), **options)
    return result.pymc_model(), result.compare(1)["variant_log_evidence"].iloc[0]


def hierarchical(y: np.ndarray, sigma: np.ndarray, spread: float, centred: bool = True) -> Known:
    with pm.Model() as model:
        mean, tau = pm.Normal("mean", 0, 5), pm.HalfNormal("tau", spread)
        effect = pm.Normal("effect", *((mean, tau) if centred else (0, 1)), shape=len(y))
        pm.Normal("y", effect if centred else mean + tau * effect, sigma, observed=y)

    def joint(tau: float) -> float:
        marginal = stats.multivariate_normal(cov=np.diag(sigma**2 + tau**2) + 25)
        return stats.halfnorm.pdf(tau, scale=spread) * marginal.pdf(y)

    return model, np.log(integrate.quad(joint, 0, 8 * spread, epsabs=0)[0])


def two_modes() -> Known:
    modes = (0.3, 4, 0.1), (0.7, -4, 0.3)
    with pm.Model() as model:
        x = pm.Normal("x", 0, 5, shape=5)
        each = [np.log(w) + pm.logp(pm.Normal.dist(at, sd), x).sum() for w, at, sd in modes]
        pm.Potential("likelihood", pm.math.logaddexp(*each))
    return model, np.log(
        sum(w * stats.norm.pdf(at, 0, np.hypot(5, sd)) ** 5 for w, at, sd in modes)
    )


ALIKE = 2 + stats.norm.ppf(np.linspace(0.02, 0.98, 40)), np.ones(40), 2
OURS: dict[str, Callable[[], Known]] = {
    "carbon": partial(ours, "nuclear/carbon12_form_factor.csv", kernel="form-factor", charge=1),
    "glucose isomerase": partial(ours, "saxs/glucose_isomerase.dat", kernel="saxs"),
    "graphene T2": partial(ours, "nmr/CPMG_graphene.csv", kernel="laplace"),
}
MODELS = OURS | {
    "eight schools, centred": partial(hierarchical, *SCHOOLS, 10),
    "40 like groups, centred": partial(hierarchical, *ALIKE),
    "40 like groups, non-centred": partial(hierarchical, *ALIKE, False),
    "a narrow and a wide mode": two_modes,
}


def evidence(name: str, seeds: int) -> dict[str, Any]:
    (model, exact), estimates, start = MODELS[name](), [], time.perf_counter()
    for seed in range(seeds):
        try:
            estimates.append(ppl.model_evidence(model, seed=seed))
        except ppl.InputError as error:
            print(name, seed, error, flush=True)
    misses, errors = (
        [e.log_evidence - exact for e in estimates],
        [e.standard_error for e in estimates],
    )
    return {
        "model": name,
        "unknowns": sum(values.size for values in model.initial_point().values()),
        "refused": f"{seeds - len(estimates)} of {seeds}",
        "largest miss": f"{max(misses, key=abs):+.3f}" if estimates else "–",
        "largest standard error": f"{max(errors):.3f}" if estimates else "–",
        "seconds": f"{(time.perf_counter() - start) / seeds:.0f}",
    }


def sampling(name: str) -> dict[str, Any]:
    model, start = OURS[name]()[0], time.perf_counter()
    draws = pm.sample(model=model, chains=4, cores=1, random_seed=1, progressbar=False)
    seconds, statistics = time.perf_counter() - start, draws["sample_stats"]
    table = az.summary(draws, var_names=[rv.name for rv in model.free_RVs], round_to="none")
    return {
        "model": name,
        "seconds": f"{seconds:.0f}",
        "steps for each draw": f"{float(statistics['n_steps'].mean()):.0f}",
        "divergences": int(statistics["diverging"].sum()),
        "largest R-hat": f"{table['r_hat'].max():.3f}",
        "smallest bulk ESS": f"{table['ess_bulk'].min():.0f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=4)
    seeds = parser.parse_args().seeds
    publish("model-evidence", pd.DataFrame(in_parallel(evidence, [(n, seeds) for n in MODELS])))
    publish("nuts", pd.DataFrame(in_parallel(sampling, [(name,) for name in OURS])))


if __name__ == "__main__":
    main()
