"""Whether an answer can be quoted: across seeds, from magnitudes, and without any signal.

python -m analysis.quoting [DRAWS [SEED [PATTERN OF THE STUDIES]]]
"""

import re
import sys
from typing import Any

import numpy as np
import pandas as pd

import ppl_models as ppl
from ppl_models.support.wording import spread

from .common import in_parallel, percent, publish
from .populations import draw
from .populations.case import between

_STEADY = "spectra", "lines", "recoveries", "bodies", "heavier nuclei", "smooth profiles"
_KERNELS = "laplace", "recovery", "dls", "saxs", "abel", "form-factor", "curve"


def across_seeds(population: str, number: int, seed: int) -> dict[str, float]:
    """How far two fits of the same data differ, in SDs of a Gaussian with their interval."""
    case, y = draw(population, number, seed)
    options: dict[str, Any] = {"kernel": case.kernel, **case.options}
    results = [ppl.fit(case.x, y, case.sigma, seed=each, **options) for each in (0, 1)]
    one, other = (result.quantities[case.quantity] for result in results)
    sd = spread(one.lower + other.lower, one.upper + other.upper) / 2
    row = {
        "median": abs(one.median - other.median) / sd,
        "an end": max(abs(one.lower - other.lower), abs(one.upper - other.upper)) / sd,
        "SD withheld" if one.caveat or other.caveat else "SD": abs(one.sd - other.sd) / sd,
    }
    if results[0].peaks:
        one, other = (max(each.peaks, key=lambda peak: peak["area"]) for each in results)
        row["overlap"] = all(
            a["position_lower"] < b["position_upper"] for a, b in ((one, other), (other, one))
        )
    return row


def steadiness(count: int, seed: int) -> None:
    rows = []
    for population in _STEADY:
        cases = [(population, number, seed) for number in range(count)]
        shifts = pd.DataFrame(in_parallel(across_seeds, cases), dtype=float)
        shifts = shifts.reindex(columns=["median", "an end", "SD", "SD withheld", "overlap"])
        row = {"population": population}
        for name, values in shifts.drop(columns="overlap").items():
            row[name] = f"{values.median():.2f}, {values.max():.2f}" if values.any() else "–"
        row["withheld"] = f"{shifts['SD withheld'].count()} of {count}"
        overlap = shifts["overlap"]
        row["main peaks overlap"] = f"{overlap.sum():.0f} of {count}" if overlap.count() else "–"
        rows.append(row)
    publish("steadiness", pd.DataFrame(rows))


def _nucleus_with_a_gap(number: int, seed: int) -> tuple[np.ndarray, ...]:
    """q, F, its errors, and the radius. The points around one zero of F are missing."""
    for attempt in range(100):
        case, y = draw("heavier nuclei", 100 * number + attempt, seed)
        if len(zeros := np.flatnonzero(np.diff(case.signal < 0)[2:-4]) + 2):
            rng = np.random.default_rng([seed, number])
            kept = np.abs(case.x - case.x[rng.choice(zeros)]) > rng.uniform(0.15, 0.4)
            kept[:2] = True
            return case.x[kept], y[kept], case.sigma[kept], case.value
    raise SystemExit("no form factor has a zero")


def from_magnitudes(kind: str, number: int, seed: int) -> list[tuple[bool, float, bool]]:
    """With the true signs and without: coverage, relative width, and whether clear signs hold."""
    if kind == "form factors with a gap":
        x, y, sigma, truth = _nucleus_with_a_gap(number, seed)
        unsigned = ppl.form_factor_data(x, np.abs(y), sigma, y_is="magnitude", mask=[])
        name, options = "rms_radius", {"kernel": "form-factor", "charge": 1}
    else:
        rng = np.random.default_rng([seed, number])
        x, start = np.geomspace(1, 3000, int(between(rng, 7, 40))), -rng.uniform(0.7, 1)
        start, truth = start * (kind == "inversion recoveries"), between(rng, 10, 500)
        times = truth * np.exp(rng.uniform(0, 0.8) * np.array([-1, 1]))
        sigma = between(rng, 0.002, 0.03)
        y = rng.normal(1 + (start - 1) * np.exp(-x[:, None] / times).mean(axis=1), sigma)
        unsigned, name, options = ppl.Data(x, np.abs(y), sigma), "log_mean", {"kernel": "recovery"}
    rows = []
    # A constant below zero rules out that the signed data are magnitudes.
    lowered = y - 2 * (kind == "saturation recoveries")
    for data, signs in ((ppl.Data(x, lowered, sigma), lowered), (unsigned, y)):
        result = ppl.fit(data, **options)
        summary, clear = result.quantities[name], np.abs(y) > 3 * sigma
        is_right = np.array_equal((result.data.y < 0)[clear], (signs < 0)[clear])
        rows.append(
            (
                summary.lower <= truth <= summary.upper,
                (summary.upper - summary.lower) / truth,
                is_right,
            )
        )
    return rows


def signs(count: int, seed: int) -> None:
    rows = []
    for kind in ("form factors with a gap", "inversion recoveries", "saturation recoveries"):
        outcomes = np.array(in_parallel(from_magnitudes, [(kind, i, seed) for i in range(count)]))
        (held, width, _), (own_held, own_width, right) = np.moveaxis(outcomes, 0, 2)
        rows.append(
            {
                "magnitudes of": kind,
                "signs right": f"{right.sum():.0f} of {count}",
                "covered": f"{own_held.sum():.0f}",
                "covered with known signs": f"{held.sum():.0f}",
                "median ratio of widths": f"{np.median(own_width / width):.2f}",
            }
        )
    publish("signs", pd.DataFrame(rows))


def says_no_signal(kernel: str, strength: float, number: int, seed: int) -> bool:
    """`strength` is the signal's length in σ, beyond any constant."""
    rng = np.random.default_rng([seed, number])
    count, is_decay = int(between(rng, 25, 200)), kernel in ("laplace", "recovery", "dls")
    x = np.geomspace(1e-3, 30, count) if is_decay else np.linspace(0.01, 0.4, count)
    signal = np.exp(-x) if is_decay else np.exp(-((10 * x) ** 2))
    signal *= (
        strength / np.linalg.norm(signal - signal.mean()) * (-1 if kernel == "recovery" else 1)
    )
    sigma = 0.01 if number % 2 else None
    # With these weighed, a faint profile takes minutes.
    options: dict[str, Any] = {"centre": 0, "outskirts": False} if kernel == "abel" else {}
    result = ppl.fit(x, 0.01 * rng.normal(signal), sigma, kernel=kernel, **options)
    return any(warning.startswith("There is no signal") for warning in result.warnings[:1])


def no_signal(count: int, seed: int) -> None:
    rows = []
    for kernel in _KERNELS:
        row = {"kernel": kernel}
        for name, strength in (("noise alone", 0), ("a signal of 7σ", 7)):
            cases = [(kernel, strength, number, seed) for number in range(count)]
            row[name] = percent(np.mean(in_parallel(says_no_signal, cases)))
        rows.append(row)
    publish("no-signal", pd.DataFrame(rows))


def main(draws: str = "20", seed: str = "0", part: str = "") -> None:
    for study in (steadiness, signs, no_signal):
        if re.search(part, study.__name__):
            study(int(draws), int(seed))


if __name__ == "__main__":
    main(*sys.argv[1:])
