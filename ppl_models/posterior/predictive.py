"""Data simulated from the prior or the posterior, and checks of the measured data against them."""

from typing import Any

import numpy as np

from ..core.arrays import Array, slices, spread_indices, take
from ..core.summaries import LEVEL, Band, band_ends
from ..inference.average import Posterior
from ..inference.draws import Draws
from ..model.correlations import neighbour_correlation
from ..model.field import is_curve
from ..model.problem import Problem
from .noise import new_measurements, standardised_errors, with_noise

_CHECKED_DRAWS = 1000
_CHECKED_ROWS = 2000


def checked_rows(problem: Problem) -> Array:
    """By data set and x; evenly thinned if there are very many independent ones."""
    ranking = np.concatenate(problem.data.set_rows)
    thin = not problem.noise.correlated
    return ranking[spread_indices(len(ranking), _CHECKED_ROWS)] if thin else ranking


def replicate(posterior: Posterior, prior: bool, rows: Array) -> tuple[Draws, Array, Array]:
    """Draws, their noise-free data, and data with noise."""
    draws = take(posterior.prior_draws if prior else posterior.draws, slice(_CHECKED_DRAWS))
    draws = take(draws, np.isfinite(draws.psi))
    signal, rng = draws.signal(rows), np.random.default_rng([posterior.settings.seed, 5])
    return draws, signal, with_noise(draws, signal, rows, rng)


def predict_data(
    posterior: Posterior, x: Array, errors: Array, level: float, data_set: int = 0
) -> Band:
    """New measurements at x, with these stated errors."""
    draws, parts = posterior.draws, []
    fitted = draws.mean_signal().fitted if np.array_equal(x, posterior.problem.data.x) else None
    rng = np.random.default_rng([posterior.settings.seed, 8])
    for s in slices(len(x), 1024):
        rows = np.arange(len(x))[s]
        signal, mean = (
            draws.signal_at(x[s], data_set) if fitted is None else (draws.signal(rows), fitted[s])
        )
        # As in `Draws.band`, a few improbable polynomials must not rule the mean.
        outside = draws.curves.distances(x[s]) * is_curve(posterior.problem.field) > 0
        if outside.any() and np.ptp(draws.entry):
            far = signal[:, outside]
            mean[outside] = far.clip(*band_ends(far, LEVEL)).mean(axis=0)
        simulated = new_measurements(draws, x[s], signal, errors[s], rng, data_set)
        parts.append((mean, *band_ends(simulated, level)))
    return Band(x, *np.concatenate(parts, axis=1))


def predictive_checks(posterior: Posterior) -> list[dict[str, Any]]:
    """For each statistic, the chance that simulated data exceed the measured data in it."""
    data = posterior.problem.data
    rows = checked_rows(posterior.problem)
    table_rows = []

    def record(source: str, name: str, measured: Array, simulated: Array) -> None:
        low, high = np.quantile(simulated, [0.025, 0.975]).tolist()
        row = {"predictive": source, "statistic": name, "measured": float(np.median(measured))}
        p_value = float(np.mean(simulated > measured))
        table_rows.append(row | {"lower": low, "upper": high, "p_value": p_value})

    if posterior.settings.priors.proper:
        simulated = replicate(posterior, True, rows)[2]
        record("prior", "largest |y|", np.abs(data.y[rows]).max(), np.abs(simulated).max(axis=1))
        record("prior", "range of y", np.ptp(data.y[rows]), np.ptp(simulated, axis=1))
    draws, signal, simulated = replicate(posterior, False, rows)
    statistics = {
        "χ² for each point": lambda e: np.mean(e**2, axis=1),
        "largest |residual|": lambda e: np.abs(e).max(axis=1),
        "correlation of neighbours": neighbour_correlation,
    }
    residuals = [standardised_errors(draws, signal, y, rows) for y in (data.y[rows], simulated)]
    for name, statistic in statistics.items():
        record("posterior", name, statistic(residuals[0]), statistic(residuals[1]))
    return table_rows
