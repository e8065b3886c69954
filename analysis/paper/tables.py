"""How often each method finds the truth, and how each route to the evidence compares."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import ppl_models as ppl

from ..common import figure, in_parallel, percent, publish
from .simulation import FAMILIES, MAX_ORDER, TRUE_ORDER, design, select, simulate

NOISES = (1e-2, 1e-4, 1e-6)
METHODS = (
    "exact",
    "laplace",
    "marginal-map",
    "prior-sampling",
    "joint-map-1",
    "joint-map-2",
    "joint-map-2-grid",
)


def _trial(coefficients: str, family: str, noise: float, seed: int) -> list[dict[str, Any]]:
    y, rows = simulate(family, noise, seed, coefficients)[1], []
    for method in METHODS:
        best = select(y, method=method, prior_samples=100, seed=seed).best
        right = best.family == family
        case = {"method": method, "coefficients": coefficients, "truth": family, "noise": noise}
        rows.append(case | {"family": right, "both": right and best.order == TRUE_ORDER})
    return rows


def _rates(trials: pd.DataFrame, by: str) -> pd.DataFrame:
    """Cells read: family right / family and order right."""
    rates = trials.groupby([by, "coefficients", "noise"], sort=False)[["family", "both"]].mean()
    table: dict[str, dict[str, str]] = {}
    for (name, coefficients, noise), (family, both) in rates.iterrows():
        cell = f"{100 * family:.0f} / {percent(both)}"
        table.setdefault(name, {by: name})[f"{coefficients}, {noise:.0e}"] = cell
    return pd.DataFrame(table.values())


def recovery(draws: int) -> None:
    cases = product(("ones", "random"), FAMILIES, NOISES, range(draws))
    trials = pd.DataFrame([row for rows in in_parallel(_trial, cases) for row in rows])
    publish("recovery", _rates(trials, "method"))
    publish("recovery-exact", _rates(trials[trials["method"] == "exact"], "truth"))


def _evidences(family: str, order: int) -> dict[str, Any]:
    A, y = design(family, order), simulate(family, 1e-2, 0)[1]
    seed = FAMILIES.index(family) * MAX_ORDER + order
    smc = ppl.smc_evidence(A, y, seed=seed)
    sampled = ppl.estimate(A, y, method="prior-sampling", seed=seed)
    return {
        "family": family,
        "k": order,
        "exact": ppl.log_evidence(A, y),
        "SMC": smc.log_evidence,
        "SMC error": smc.standard_error,
        "prior sampling": sampled.log_evidence,
        "its error": sampled.standard_error,
        "its ESS": sampled.effective_samples,
        "Laplace": ppl.estimate(A, y, method="laplace").log_evidence,
    }


def evidence() -> None:
    """Each family on its own data, with all coefficients 1 and 1 % noise."""
    table = pd.DataFrame(in_parallel(_evidences, product(FAMILIES, range(1, MAX_ORDER + 1))))
    publish("evidence", table.round(2))
    misses = table[["SMC", "prior sampling", "Laplace"]].sub(table["exact"], axis=0)
    summary = {
        "mean": misses.mean(),
        "rms": np.sqrt((misses**2).mean()),
        "largest": misses.abs().max(),
    }
    publish("evidence-differences", pd.DataFrame(summary).round(3).reset_index(names="route"))
    with figure("evidence-differences", 1, 3) as axes:
        for ax, route in zip(axes, misses, strict=True):
            for family, rows in table.groupby("family", sort=False):
                ax.plot(rows["k"], misses[route][rows.index], "o-", markersize=3, label=family)
            ax.axhline(0, color="k", linewidth=0.6)
            ax.set(title=route, xlabel="order k", ylabel="ln evidence − exact")
        axes[-1].legend(frameon=False, fontsize="small")
