"""Simulation-based calibration: for truths drawn from the prior, their ranks must be uniform."""

import argparse
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import kstest

import ppl_models as ppl

from .common import figure, in_parallel, publish

# Stated priors: the default ones take their scale from the data, so no truth can be drawn first.
NOISE, COEFFICIENTS = ppl.Gamma(3, 3), ppl.Gamma(3, 3)
# The simulated prior has no flaws.
STATED = {"priors": ppl.Hyperpriors(NOISE, COEFFICIENTS), "outliers": False, "background": False}
MAX_ORDER = 5
POWERS = (0, 2)
NUCLEUS = {"kernel": "form-factor", "families": ("bessel", "oscillator"), "cutoff": (4, 8)}
NUCLEUS |= {"outskirts": False}
DECAY = {"kernel": "laplace", "families": ("b-spline",), "interval": (0.1, 10)}
# Each: the options of the fit, the points, their error and where the function is ranked.
STUDIES: dict[str, tuple[dict[str, Any], np.ndarray, float, float]] = {
    "families, orders, decays, cut-offs": (NUCLEUS, np.linspace(0.3, 2, 10), 1.0, 1.0),
    "positive coefficients": (DECAY, np.geomspace(0.05, 20, 12), 0.05, 1.0),
    "one to three lines": (DECAY | {"families": "lines"}, np.geomspace(0.05, 20, 12), 0.05, 1.0),
    "control: wrong noise prior": (
        NUCLEUS | {"priors": ppl.Hyperpriors(ppl.Gamma(30, 3), COEFFICIENTS)},
        np.linspace(0.3, 2, 10),
        1.0,
        1.0,
    ),
}


def line_ranks(study: str, seed: int) -> dict[str, float]:
    """A line has no value, so the first of these is a weighted area."""
    options, t, sigma, point = STUDIES[study]
    rng, ends = np.random.default_rng([seed, 2]), np.log(options["interval"])
    phi, psi = (rng.gamma(prior.shape, 1 / prior.rate) for prior in (NOISE, COEFFICIENTS))
    places = np.exp(rng.uniform(*ends, rng.integers(1, 4)))
    areas = np.abs(rng.normal(0, psi**-0.5, len(places))) * np.ptp(ends)
    y = rng.normal(np.exp(-t[:, None] / places) @ areas, sigma / np.sqrt(phi))
    result = ppl.fit(t, y, sigma, draws=1000, seed=seed, **STATED | options)
    weights = {"a value": lambda r: 1 / (1 + r / point), "the integral": np.ones_like}
    return {
        name: float(
            np.mean(result.functional(lambda f, w=w: f.integral(w)).draws < w(places) @ areas)
        )
        for name, w in weights.items()
    }


def ranks(study: str, seed: int) -> dict[str, float]:
    options, x, sigma, point = STUDIES[study]
    rng, kernel = np.random.default_rng([seed, 1]), options["kernel"]
    phi, psi = (rng.gamma(prior.shape, 1 / prior.rate) for prior in (NOISE, COEFFICIENTS))
    scales = np.arange(1.0, rng.integers(MAX_ORDER) + 2) ** -rng.choice(POWERS) / np.sqrt(psi)
    coefficients = rng.normal(0, scales)
    if "cutoff" in options:
        place = {"cutoff": float(np.exp(rng.uniform(*np.log(options["cutoff"]))))}
    else:
        place, coefficients = {"interval": options["interval"]}, np.abs(coefficients)
    family = str(rng.choice(options["families"]))
    data, truth = ppl.simulate(
        x,
        coefficients,
        kernel=kernel,
        family=family,
        sigma=sigma / np.sqrt(phi),
        seed=seed,
        **place,
    )
    shared = STATED | {"decays": [f"power-{power}" for power in POWERS], "max_order": MAX_ORDER}
    result = ppl.fit(x, data.y, sigma, draws=1000, seed=seed, **shared | options)
    functionals = {"a value": lambda f: f(point), "the integral": lambda f: f.integral()}
    return {
        name: float(np.mean(result.functional(functional).draws < functional(truth)[0]))
        for name, functional in functionals.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--simulations", type=int, default=1000)
    count, rows = parser.parse_args().simulations, []
    with figure("ranks", 1, len(STUDIES)) as axes:
        for ax, study in zip(axes, STUDIES, strict=True):
            run = line_ranks if "lines" in study else ranks
            ranks_of_truth = pd.DataFrame(
                in_parallel(run, [(study, seed) for seed in range(count)])
            )
            ax.hist(ranks_of_truth, np.linspace(0, 1, 11), label=list(ranks_of_truth))
            ax.axhline(count / 10, color="k", linewidth=0.6)
            ax.set(title=study, xlabel="rank of the truth")
            tests = {
                f"p, {name}": f"{kstest(ranks_of_truth[name], 'uniform').pvalue:.2g}"
                for name in ranks_of_truth
            }
            rows.append({"what is averaged": study, **tests})
        axes[-1].legend(frameon=False)
    publish("ranks", pd.DataFrame(rows))


if __name__ == "__main__":
    main()
