"""Data simulated from the prior or the posterior, and checks of the measured data against them."""

from typing import Any

import numpy as np

from ..core.arrays import Array, spread_indices, take
from ..data import Data
from .diagnostics import neighbour_correlation
from .ensemble import Ensemble, draw_prior
from .search import Fitted

_CHECKED_DRAWS = 1000
_CHECKED_ROWS = 2000


def with_noise(
    data: Data, signal: Array, phi: Array, rows: Array, rng: np.random.Generator
) -> Array:
    if data.covariance is None:
        noise = rng.standard_normal(signal.shape) * data.marginal_sd[rows]
    else:
        noise = rng.standard_normal((len(signal), len(data))) @ data.cholesky[rows].T
    return signal + noise / np.sqrt(phi)[:, None]


def checked_rows(data: Data) -> Array:
    """In order of x; evenly thinned if there are very many independent ones."""
    ranking = np.argsort(data.x, kind="stable")
    return (
        ranking
        if data.covariance is not None
        else ranking[spread_indices(len(data), _CHECKED_ROWS)]
    )


def replicate(fitted: Fitted, prior: bool, rows: Array) -> tuple[Ensemble, Array, Array]:
    """Draws, their noise-free data, and data with noise."""
    models = fitted.models
    draws = (
        draw_prior(models, fitted.table, _CHECKED_DRAWS)
        if prior
        else take(fitted.ensemble, slice(_CHECKED_DRAWS))
    )
    draws = take(draws, np.isfinite(draws.psi))
    signal = draws.signal(models, models.problem.transform, rows)
    rng = np.random.default_rng([models.settings.seed, 5])
    return draws, signal, with_noise(models.problem.data, signal, draws.phi, rows, rng)


def predictive_checks(fitted: Fitted) -> list[dict[str, Any]]:
    """For each statistic, the chance that simulated data exceed the measured data in it."""
    data = fitted.models.problem.data
    rows = checked_rows(data)
    found = []

    def record(source: str, name: str, measured: Array, simulated: Array) -> None:
        low, high = np.quantile(simulated, [0.025, 0.975])
        found.append(
            {
                "predictive": source,
                "statistic": name,
                "measured": float(np.median(measured)),
                "lower": float(low),
                "upper": float(high),
                "p_value": float(np.mean(simulated > measured)),
            }
        )

    if fitted.models.proper:
        simulated = replicate(fitted, True, rows)[2]
        record("prior", "largest |y|", np.abs(data.y[rows]).max(), np.abs(simulated).max(axis=1))
        record("prior", "range of y", np.ptp(data.y[rows]), np.ptp(simulated, axis=1))
    draws, signal, simulated = replicate(fitted, False, rows)

    def standardised(y: Array) -> Array:
        if data.covariance is None:
            return (y - signal) / data.marginal_sd[rows] * np.sqrt(draws.phi)[:, None]
        return data.whiten((y - signal).T[np.argsort(rows)])[rows].T * np.sqrt(draws.phi)[:, None]

    statistics = {
        "χ² for each point": lambda e: np.mean(e**2, axis=1),
        "largest |residual|": lambda e: np.abs(e).max(axis=1),
        "correlation of neighbours": neighbour_correlation,
    }
    residuals = standardised(data.y[rows]), standardised(simulated)
    for name, statistic in statistics.items():
        record("posterior", name, statistic(residuals[0]), statistic(residuals[1]))
    return found
