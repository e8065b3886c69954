"""Coverage, width and error on populations of truths, beside each field's own peers."""

import argparse
from typing import Any

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid

import ppl_models as ppl

from .common import in_parallel, percent, publish
from .populations import POPULATIONS, draw
from .populations.case import Case
from .populations.peers import PEERS

# The interval score at 95 % is the width, plus this many times any miss.
_PENALTY = 2 / 0.05


def error(case: Case, estimate: np.ndarray) -> float:
    """The relative L2 error; for lines, how far in ln T the area has to move on average."""
    if case.function is not None:
        return float(np.linalg.norm(estimate - case.function) / np.linalg.norm(case.function))
    s, below = np.log(case.r), sum(area * (case.r >= place) for place, area in case.lines)
    return float(np.trapezoid(np.abs(cumulative_trapezoid(estimate, s, initial=0) - below), s))


def band_coverage(case: Case, lower: np.ndarray, upper: np.ndarray) -> float:
    counted = case.function > 0.01 * case.function.max()
    return float(np.mean(((lower <= case.function) & (case.function <= upper))[counted]))


def peak_coverage(case: Case, peaks: list[dict[str, float]]) -> float:
    """Of the positions and areas in the table, each peak standing for the lines nearest to it."""
    places, areas = np.log([place for place, _ in case.lines]), np.array(case.lines)[:, 1]
    nearest = np.abs(places[:, None] - np.log([p["position"] for p in peaks])).argmin(axis=1)
    held = []
    for i, peak in enumerate(peaks):
        own = areas * (nearest == i)
        truths = {"area": own.sum(), "position": np.exp(own @ places / max(own.sum(), 1e-300))}
        held += [peak[f"{k}_lower"] <= v <= peak[f"{k}_upper"] for k, v in truths.items()]
    return float(np.mean(held))


def trial(population: str, number: int, seed: int, peers: bool, options: dict) -> dict[str, Any]:
    case, y = draw(population, number, seed)
    result = ppl.fit(
        case.x, y, case.sigma, kernel=case.kernel, seed=number, **case.options, **options
    )
    band, summary = result.predict(case.r), result.quantities[case.quantity]
    miss = max(summary.lower - case.value, case.value - summary.upper, 0) / case.value
    width = (summary.upper - summary.lower) / case.value
    row = {"population": population, "kernel": case.kernel, "covered": miss == 0, "width": width}
    row |= {"score": width + _PENALTY * miss, "error": error(case, band.mean)}
    row |= {"warned": bool(result.warnings), "lines": result.features.get("lines")}
    if case.function is not None:
        row["band"] = band_coverage(case, band.lower, band.upper)
    else:
        row["band"] = peak_coverage(case, result.peaks)
    for name, peer in PEERS[case.kernel].items() if peers else ():
        mean, sd = peer(case, y) or (None, None)
        row[f"{name}: error"] = np.nan if mean is None else error(case, mean)
        if sd is not None:
            row[f"{name}: band"] = band_coverage(case, mean - 1.96 * sd, mean + 1.96 * sd)
    return row


def coverage_table(trials: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "population": population,
            "coverage": percent(rows["covered"].mean()),
            "median width": percent(rows["width"].median(), 2),
            "mean score": percent(rows["score"].mean(), 2),
            "band": percent(rows["band"].mean()),
            "worst band": percent(rows["band"].min()),
            "median error": percent(rows["error"].median(), 2),
            "worst error": percent(rows["error"].max(), 1),
            "warned": percent(rows["warned"].mean()),
        }
        for population, rows in trials.groupby("population", sort=False)
    )


def peer_table(trials: pd.DataFrame) -> pd.DataFrame:
    """Ours is taken over the same draws as the peer's: those on which it ran."""
    table = []
    for (population, kernel), rows in trials.groupby(["population", "kernel"], sort=False):
        for name in PEERS[kernel]:
            ran = rows[np.isfinite(rows[f"{name}: error"])]
            ours, theirs = ran["error"].median(), ran[f"{name}: error"].median()
            band = f"{name}: band"
            table.append(
                {
                    "population": population,
                    "peer": name,
                    "ran": percent(len(ran) / len(rows)),
                    "its median error": percent(theirs, 2),
                    "ours over that": f"{ours / theirs:.2f}",
                    "its band": percent(ran[band].mean()) if band in ran else "–",
                }
            )
    return pd.DataFrame(table)


def verdict_table(trials: pd.DataFrame) -> pd.DataFrame:
    bins = pd.cut(trials["lines"].astype(float), [0, 0.05, 0.5, 0.8, 1], include_lowest=True)
    counts = pd.crosstab(bins, trials["population"], dropna=False).loc[bins.cat.categories]
    counts.index = ["below 0.05", "0.05 to 0.5", "0.5 to 0.8", "above 0.8"]
    return counts[["spectra", "lines"]].rename_axis("probability of lines").reset_index()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=100, help="from each population")
    parser.add_argument("--seed", type=int, default=1, help="seed 0 is for trying out defaults")
    parser.add_argument("--populations", nargs="+", default=list(POPULATIONS), choices=POPULATIONS)
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--paper", action="store_true", help="fit with the paper's families alone")
    arguments = parser.parse_args()
    options = {"families": "paper", "outskirts": False} if arguments.paper else {}
    cases = [
        (population, number, arguments.seed, not arguments.no_peers, options)
        for population in arguments.populations
        for number in range(arguments.draws)
    ]
    trials = pd.DataFrame(in_parallel(trial, cases))
    name = "calibration" + "-paper" * arguments.paper
    publish(name, coverage_table(trials))
    if not arguments.no_peers:
        publish(f"{name}-peers", peer_table(trials))
    if {"spectra", "lines"} <= set(arguments.populations) and trials["lines"].notna().any():
        publish(f"{name}-lines", verdict_table(trials))


if __name__ == "__main__":
    main()
