"""Follows the remedy that each warning gives, on a population with that warning's cause.

python -m analysis.remedies [DRAWS [SEED [PATTERN OF THE WARNINGS]]]
"""

import re
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import ppl_models as ppl

from .common import in_parallel, percent, publish
from .populations import particles, profiles
from .populations.case import Rng, between

Arguments = dict[str, Any]  # of `fit`


class Trouble(NamedTuple):
    arguments: Arguments
    quantity: str
    truth: float
    follow: Callable[[str], Arguments]  # the arguments that change, given the warning


def _noisy(rng: Rng, x: np.ndarray, signal: np.ndarray, sigma: Any) -> Arguments:
    return {"x": x, "y": rng.normal(signal, sigma), "sigma": sigma}


def _numbers(pattern: str, warning: str) -> tuple[float, ...]:
    """`#` stands for a number."""
    match = re.search(pattern.replace("#", r"(-?\d+\.?\d*(?:e[-+]\d+)?)"), warning)
    return tuple(map(float, match.groups()))


def _scattering(rng: Rng, intensity: Callable, first: float, last: float) -> Arguments:
    signal = intensity(q := np.linspace(first, last, 200))
    return _noisy(rng, q, signal, 0.01 * (signal + 0.01)) | {"kernel": "saxs", "unit": "1/Å"}


def _aggregated(rng: Rng) -> tuple[Arguments, float, Callable]:
    intensity, rg, _ = particles.any_body(rng)
    share, ratio = between(rng, 0.05, 0.6), between(rng, 1.5, 5)

    def mixture(q: np.ndarray) -> np.ndarray:
        return intensity(q) + share / (1 + (q * rg * ratio) ** 2 / 6) ** 2

    return _scattering(rng, mixture, 0.1 / rg, 8 / rg), rg, intensity


def upturn_cut_off(rng: Rng) -> Trouble:
    arguments, rg, _ = _aggregated(rng)

    def follow(_: str) -> Arguments:
        size = np.quantile(ppl.fit(**arguments).quantities["dmax"].draws, 0.16)
        kept = arguments["x"] > 3 * np.pi / size
        return {name: arguments[name][kept] for name in ("x", "y", "sigma")}

    return Trouble(arguments, "rg", rg, follow)


def upturn_purified(rng: Rng) -> Trouble:
    arguments, rg, intensity = _aggregated(rng)
    return Trouble(arguments, "rg", rg, lambda _: _scattering(rng, intensity, 0.1 / rg, 8 / rg))


def large_particle(rng: Rng) -> Trouble:
    intensity, rg, size = particles.any_body(rng)

    def follow(warning: str) -> Arguments:
        return _scattering(rng, intensity, *_numbers("down to q = #", warning), 10 / rg)

    first = rng.uniform(2, 3) * np.pi / size
    return Trouble(_scattering(rng, intensity, first, 10 / rg), "rg", rg, follow)


def _spectrum(rng: Rng, centres: tuple[float, float]) -> tuple[Callable, float]:
    """Two broad peaks, as the data at any times; and their log-mean."""
    s, weight = np.linspace(-8, 14, 1500), rng.uniform(0.3, 0.7)
    first, second = (np.exp(-(((s - np.log(c)) / rng.uniform(0.2, 0.5)) ** 2) / 2) for c in centres)
    shares = weight * first / first.sum() + (1 - weight) * second / second.sum()

    def measured(t: np.ndarray) -> Arguments:
        return _noisy(rng, t, np.exp(-t[:, None] / np.exp(s)) @ shares, 0.003)

    return measured, float(np.exp(shares @ s))


def _short_decay(rng: Rng) -> tuple[Arguments, Callable, float, float]:
    measured, truth = _spectrum(rng, (10, slow := rng.uniform(120, 250)))
    return measured(np.geomspace(1, 100, 60)) | {"kernel": "laplace"}, measured, truth, slow


def short_decay_measured(rng: Rng) -> Trouble:
    arguments, measured, truth, _ = _short_decay(rng)
    return Trouble(arguments, "log_mean", truth, lambda _: measured(np.geomspace(1, 1000, 60)))


def short_decay_bounded(rng: Rng) -> Trouble:
    arguments, _, truth, slow = _short_decay(rng)
    return Trouble(arguments, "log_mean", truth, lambda _: {"interval": (2, 4 * slow)})


def narrow_interval(rng: Rng) -> Trouble:
    """A user's kernel, whose interval misses a peak at either end."""
    measured, truth = _spectrum(rng, (rng.choice([2, 500]) * rng.uniform(0.8, 1.2), 30))
    kernel = ppl.Kernel(lambda t, r: np.exp(-t / r), (3, 330), log_axis=True, positive=True)

    def follow(warning: str) -> Arguments:
        return {"interval": _numbers("--interval=#:#", warning)}

    arguments = measured(np.geomspace(0.2, 5000, 80)) | {"kernel": kernel}
    return Trouble(arguments, "log_mean", truth, follow)


def _correlation(rng: Rng, last: float, sd: float, first: float = 1e-3) -> Arguments:
    """Its decay time is 1."""
    lags, rates = np.geomspace(first, last, 80), 1 + rng.uniform(0.1, 0.4) * np.array([-1, 1])
    field = np.exp(-np.outer(lags, rates)).mean(axis=1)
    return _noisy(rng, lags, 0.8 * field**2, sd) | {"kernel": "dls"}


def undecayed_measured(rng: Rng) -> Trouble:
    arguments = _correlation(rng, rng.uniform(0.3, 1), 0.003)
    return Trouble(arguments, "decay_time", 1, lambda _: _correlation(rng, 30, 0.003))


def undecayed_stated(rng: Rng) -> Trouble:
    arguments = _correlation(rng, rng.uniform(0.3, 1), 0.003)
    return Trouble(arguments, "decay_time", 1, lambda _: {"background": False})


def _afterpulsing(rng: Rng) -> Arguments:
    arguments = _correlation(rng, 30, 0.003)
    arguments["y"] += rng.uniform(0.008, 0.02) * np.exp(-arguments["x"] / 0.003)
    return arguments


def fast_part_cut_off(rng: Rng) -> Trouble:
    arguments = _afterpulsing(rng)
    kept = {name: arguments[name][arguments["x"] > 0.02] for name in ("x", "y")}
    return Trouble(arguments, "decay_time", 1, lambda _: kept)


def fast_part_bounded(rng: Rng) -> Trouble:
    return Trouble(_afterpulsing(rng), "decay_time", 1, lambda _: {"interval": (0.1, 100)})


def intensity_as_decay(rng: Rng) -> Trouble:
    lags = np.geomspace(1e-3, 30, 80)
    y = rng.normal(0.8 * np.exp(-2 * lags), 0.003)
    arguments = {"x": ppl.Data(lags, y, 0.003, names=("lag", "g2-1")), "kernel": "laplace"}
    return Trouble(arguments, "log_mean decay_time", 1, lambda _: {"kernel": "dls"})


def root_errors(rng: Rng) -> Trouble:
    t, total = np.linspace(0.1, 10, 150), between(rng, 15, 60)
    y = rng.poisson(total * np.exp(-t / 3))
    arguments = {"x": t, "y": y, "sigma": np.sqrt(np.maximum(y, 1)), "kernel": "laplace"}
    return Trouble(arguments, "log_mean", 3, lambda _: {"noise": "counts"})


def correlated_errors(rng: Rng) -> Trouble:
    x, errors = np.linspace(0, 1, 150), np.zeros(200)
    for i in range(1, len(errors)):
        errors[i] = 0.7 * errors[i - 1] + rng.normal(0, 0.07)
    arguments = {"x": x, "y": 1 + x + errors[50:], "kernel": "curve", "noise": "independent"}
    return Trouble(
        arguments | {"max_order": 4}, "mean_value", 1.5, lambda _: {"noise": "correlated"}
    )


def _profile(rng: Rng, **options: Any) -> tuple[Arguments, str, float, float]:
    case = profiles.smooth(rng)
    arguments = _noisy(rng, case.x, case.signal, case.sigma) | {"kernel": "abel", **case.options}
    reach = case.r[np.flatnonzero(case.function > 0.01 * case.function.max())[-1]]
    return arguments | options, case.quantity, case.value, reach


def low_order(rng: Rng) -> Trouble:
    *case, _ = _profile(rng, max_order=3, families="cosine", outskirts=False)
    return Trouble(*case, lambda text: {"max_order": int(*_numbers("--max-order #", text))})


def short_cutoffs(rng: Rng) -> Trouble:
    arguments, *case, reach = _profile(rng, outskirts=False)
    arguments["cutoff"] = 0.4 * reach, 0.8 * reach
    return Trouble(arguments, *case, lambda text: {"cutoff": _numbers("--cutoff #:#", text)})


def short_cutoff(rng: Rng) -> Trouble:
    arguments, *case, reach = _profile(rng)
    return Trouble(arguments | {"cutoff": 0.7 * reach}, *case, lambda _: {"cutoff": None})


def _gaussian_nucleus(rng: Rng, q: np.ndarray, factor: float, error: float) -> tuple[Any, ...]:
    width = rng.uniform(1.5, 2.2)
    form = factor * np.exp(-((width * q) ** 2) / 4)
    arguments = _noisy(rng, q, form, error * (form + 0.02)) | {"kernel": "form-factor", "charge": 1}
    return arguments, "rms_radius", width * np.sqrt(1.5)


def free_sign(rng: Rng) -> Trouble:
    case = _gaussian_nucleus(rng, np.linspace(rng.uniform(0.8, 1.2), 2.5, 12), 1, 0.15)
    return Trouble(*case, lambda _: {"positive": True})


def wrong_scale(rng: Rng) -> Trouble:
    factor = 1 + rng.choice([-1, 1]) * rng.uniform(0.04, 0.07)
    arguments, *case = _gaussian_nucleus(rng, np.linspace(0.1, 2.5, 30), factor, 0.002)
    return Trouble(arguments | {"normalisation": 0.01}, *case, lambda _: {"normalisation": "free"})


# Words of the warning, what is done about it, and the population.
REMEDIES = (
    ("low-q upturn", "purify", upturn_purified),
    ("low-q upturn", "cut off q < 3π/Dmax (not advised)", upturn_cut_off),
    ("π/q_min", "measure down to the q given", large_particle),
    ("beyond the times measured", "measure longer", short_decay_measured),
    ("beyond the times measured", "state `--interval` (not advised)", short_decay_bounded),
    ("piles up at the end", "the `--interval` given", narrow_interval),
    ("The curve ends at", "measure longer", undecayed_measured),
    ("The curve ends at", "`--background no`", undecayed_stated),
    ("A faint, fast part", "`--x-range`", fast_part_cut_off),
    ("A faint, fast part", "state `--interval`", fast_part_bounded),
    ("an intensity correlation", "`--kernel dls`", intensity_as_decay),
    ("errors of √y", "`--noise counts`", root_errors),
    ("residuals are correlated", "`--noise correlated`", correlated_errors),
    ("edge of the orders", "the `--max-order` given", low_order),
    ("edge of the cut-offs", "the `--cutoff` given", short_cutoffs),
    ("against the cut-off", "leave out `--cutoff`", short_cutoff),
    ("--positive yes", "`--positive yes`", free_sign),
    ("disagrees with its stated error", "`--normalisation free`", wrong_scale),
)


def _judged(result: ppl.Result, trouble: Trouble) -> tuple[float, bool]:
    """The relative error of the median, and whether the interval holds the truth."""
    (summary,) = (
        each for name, each in result.quantities.items() if name in trouble.quantity.split()
    )
    error = np.nan_to_num(abs(summary.median / trouble.truth - 1), nan=np.inf)
    return float(error), bool(summary.lower <= trouble.truth <= summary.upper)


def followed(index: int, seed: Any) -> tuple[float, ...] | None:
    """Both judgements before and after, and whether the warning has gone; None without it."""
    words, _, population = REMEDIES[index]
    trouble = population(np.random.default_rng(seed))
    before = ppl.fit(**trouble.arguments)
    for warning in (warning for warning in before.warnings if words in warning):
        after = ppl.fit(**trouble.arguments | trouble.follow(warning))
        is_gone = not any(words in warning for warning in after.warnings)
        return *_judged(before, trouble), *_judged(after, trouble), is_gone
    return None


def main(draws: str = "20", seed: str = "0", part: str = "") -> None:
    count, rows = int(draws), []
    chosen = [i for i, (words, *_) in enumerate(REMEDIES) if re.search(part, words)]
    cases = [(index, [int(seed), draw]) for index in chosen for draw in range(count)]
    outcomes = in_parallel(followed, cases)
    for place, index in enumerate(chosen):
        warned_fits = [each for each in outcomes[place * count :][:count] if each]
        row = {
            "warning": REMEDIES[index][0],
            "remedy": REMEDIES[index][1],
            "warned": len(warned_fits),
        }
        if warned_fits:
            error, held, new_error, new_held, gone = np.transpose(warned_fits)
            row["error"] = " → ".join(percent(np.median(e), 1) for e in (error, new_error))
            row["covered"] = f"{held.sum():.0f} → {new_held.sum():.0f}"
            row |= {"closer": int(np.sum(new_error < error)), "warning gone": int(gone.sum())}
        rows.append(row)
    publish("remedies", pd.DataFrame(rows, dtype=object).fillna("–"))


if __name__ == "__main__":
    main(*sys.argv[1:])
