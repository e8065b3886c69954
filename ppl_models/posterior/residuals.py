"""The data against the fit: their residuals, and the data without the flaws that it found."""

import numpy as np

from ..core.arrays import Array, spread_indices, take
from ..inference.average import Posterior
from ..model.data import Data
from ..model.hypothesis import Signal
from .findings import PROBABLE, bad_probabilities

_DRAWS = 1000
# With more points in a set, the fit's SD is small and smooth, and is interpolated.
_ROWS = 2000


def good_rows(posterior: Posterior) -> Array:
    return np.flatnonzero(bad_probabilities(posterior.evidences) < PROBABLE)


def standardised_residuals(
    posterior: Posterior, fitted: Array, errors: Array
) -> tuple[Array, Array]:
    """The fit's SD at each point, and the residuals over the SD of a new measurement there.

    A bad point is held to its usual error. Under a stated covariance, the rest are whitened first.
    """
    data, system = posterior.problem.data, posterior.evidences.leading_system
    draws = take(posterior.draws, slice(_DRAWS))
    sd, residuals = np.empty(len(data)), data.y - fitted
    if not posterior.problem.noise.correlated:
        for rows in data.set_rows:
            some = rows[spread_indices(len(rows), _ROWS)]
            scaled = draws.signal(some).std(axis=0)
            every = len(some) == len(rows)
            sd[rows] = scaled if every else np.interp(data.x[rows], data.x[some], scaled)
        return sd, residuals / np.hypot(errors, sd)
    signal, bad = draws.signal(np.arange(len(data))), system.bad_rows
    white = system.point_noise.unshared.whiten(np.column_stack([residuals, signal.T]))
    sd = signal.std(axis=0)
    scaled = white[:, 0] / np.sqrt(posterior.noise_scale**2 + white[:, 1:].var(axis=1))
    scaled[bad] = (residuals / np.hypot(errors, sd))[bad]
    return sd, scaled


def corrected(posterior: Posterior, signal: Signal, rows: Array) -> Data:
    """What a flawless instrument would have measured in these rows, with the same noise."""
    problem, data, ideal = posterior.problem, posterior.problem.data, signal.function
    flawless = len(rows) == len(data) and not (problem.components or problem.scale.probability)
    if flawless and data.resolution is None:
        return data
    if data.resolution is not None:
        ideal = posterior.draws.mean_function(data.x)
    factors = signal.factors[data.set_index]
    y, sigma = ideal + (data.y - signal.fitted) / factors, data.marginal_sd / np.abs(factors)
    errors = sigma[rows] if data.has_errors else None
    left_out = np.delete(np.column_stack([data.x, y]), rows, axis=0)
    return Data(data.x[rows], y[rows], errors, unit=data.unit, names=data.names, masked=left_out)
