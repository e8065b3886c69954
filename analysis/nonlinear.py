"""Convergence and coverage of non-linear fits: cross sections, and correlation curves."""

import argparse
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import ppl_models as ppl

from .common import in_parallel, output_path, percent, publish
from .populations import correlations, cross_sections
from .populations.case import Rng

Fit = tuple[ppl.Result, str, float]


def nucleus(rng: Rng) -> Fit:
    data, options, radius = cross_sections.experiment(rng)
    return ppl.fit(data, kernel="form-factor", **options), "rms_radius", radius


def particles(source: Callable[[Rng], correlations.Correlation], rng: Rng) -> Fit:
    data, angle, rh = source(rng)
    return ppl.fit(data, kernel="dls", angle=angle, **correlations.OPTICS), "rh", rh


STUDIES = {
    "nuclei": (nucleus, 80),
    "independent-noise": (partial(particles, correlations.independent_noise), 100),
    "counted-photons": (partial(particles, correlations.counted_photons), 60),
}


def one(study: str, seed: int) -> dict[str, object]:
    start = time.process_time()
    result, name, truth = STUDIES[study][0](np.random.default_rng([15, seed]))
    summary = result.quantities[name]
    return result.linearisation | {
        "seed": seed,
        "covered": summary.lower <= truth <= summary.upper,
        "error": summary.mean / truth - 1,
        "width": (summary.upper - summary.lower) / truth,
        "seconds": time.process_time() - start,
        "warnings": " ".join(result.warnings),
    }


def summary(study: str, fits: pd.DataFrame) -> dict[str, object]:
    return {
        "study": study,
        "fits": len(fits),
        "converged": fits.converged.sum(),
        "most rounds": fits.rounds.max(),
        "covered": percent(fits.covered.mean()),
        "missed with no warning": (~fits.covered & (fits.warnings == "")).sum(),
        "median width": percent(fits.width.median(), 1),
        "reweighted": fits.reweighted.sum(),
        "tangent fails": fits.warnings.str.contains("does not hold").sum(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, help="of fits in each study")
    arguments, rows = parser.parse_args(), []
    for study in arguments.only:
        seeds = arguments.first + np.arange(arguments.count or STUDIES[study][1])
        fits = pd.DataFrame(in_parallel(one, [(study, seed) for seed in seeds.tolist()]))
        fits.to_csv(output_path(f"{study}.csv"), index=False)
        rows.append(summary(study, fits))
    publish("nonlinear", pd.DataFrame(rows))


if __name__ == "__main__":
    main()
