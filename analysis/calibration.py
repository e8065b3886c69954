"""Error and coverage on truths outside every family, beside scikit-learn's BayesianRidge."""

import argparse
import zlib
from typing import Any

import numpy as np
import pandas as pd
from sklearn.linear_model import BayesianRidge

import ppl_models as ppl

from .common import in_parallel, percent, publish
from .truths import DEVELOPMENT, HELD_OUT, Case, case

# BayesianRidge takes no constraint, so the charge is a datum more precise than any other.
_CHARGE_ERROR = 1e-4


def ridge_estimate(truth: Case, y: np.ndarray) -> np.ndarray:
    design, basis = truth.ridge
    sigma = truth.sigma
    if "charge" in truth.options:
        y, sigma = np.append(y, truth.options["charge"]), np.append(sigma, _CHARGE_ERROR)
    # Its default hyperpriors suit coefficients of order one.
    scale = np.linalg.norm(y / sigma) / np.linalg.norm(design / sigma[:, None])
    ridge = BayesianRidge(fit_intercept=False).fit(scale * design / sigma[:, None], y / sigma)
    return scale * basis @ ridge.coef_


def trial(name: str, draw: int, options: dict[str, Any]) -> dict[str, Any]:
    truth = case(name, draw)
    y = np.random.default_rng([zlib.crc32(name.encode()), draw]).normal(truth.signal, truth.sigma)
    result = ppl.fit(
        truth.x, y, truth.sigma, kernel=truth.kernel, seed=draw, **truth.options, **options
    )
    band, quantity = result.predict(truth.r), result.quantities[truth.quantity]
    size, counted = np.linalg.norm(truth.function), truth.function > 0.01 * truth.function.max()
    return {
        "truth": name,
        "error": np.linalg.norm(band.mean - truth.function) / size,
        "ridge": np.linalg.norm(ridge_estimate(truth, y) - truth.function) / size,
        "band": np.mean(((band.lower <= truth.function) & (truth.function <= band.upper))[counted]),
        "covered": quantity.lower <= truth.value <= quantity.upper,
        "miss": quantity.mean / truth.value - 1,
        "sd": quantity.sd / truth.value,
        "warned": bool(result.warnings),
    }


def study(names: list[str], draws: int, **options: Any) -> pd.DataFrame:
    trials = pd.DataFrame(
        in_parallel(trial, [(name, draw, options) for name in names for draw in range(draws)])
    )
    return pd.DataFrame(
        {
            "truth": name,
            "kernel": case(str(name)).kernel,
            "error": percent(rows["error"].median(), 2),
            "BayesianRidge": percent(rows["ridge"].median(), 2),
            "ratio": f"{rows['error'].median() / rows['ridge'].median():.2f}",
            "band coverage": percent(rows["band"].mean()),
            "quantity": case(str(name)).quantity,
            "its coverage": percent(rows["covered"].mean()),
            "its rms error": percent(np.sqrt(np.mean(rows["miss"] ** 2)), 2),
            "its mean SD": percent(rows["sd"].mean(), 2),
            "warned": percent(rows["warned"].mean()),
        }
        for name, rows in trials.groupby("truth", sort=False)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=100, help="noise draws for each truth")
    parser.add_argument(
        "--development", action="store_true", help="use the truths that defaults were chosen on"
    )
    arguments = parser.parse_args()
    if arguments.development:
        publish("calibration-development", study(list(DEVELOPMENT), arguments.draws))
    else:
        publish("calibration", study(list(HELD_OUT), arguments.draws))
        publish(
            "calibration-paper-families",
            study(list(HELD_OUT)[:4], arguments.draws, families="paper"),
        )


if __name__ == "__main__":
    main()
