"""The classic analysis: a parabola through ln(g₂ − 1) gives the mean rate and its variance."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from .lines import levels

# The fit ends where the curve has fallen to this share of its intercept.
END = 0.1
_FEWEST_POINTS = 6


class Cumulants(NamedTuple):
    time: float  # the reciprocal of the mean decay rate of g₁
    time_sd: float
    pdi: float
    pdi_sd: float


def cumulants(lags: Array, y: Array, errors: Array, power: int) -> Cumulants | None:
    """For y ∝ g₁ to this power. None if too few points lie before the end, or if they rise."""
    rows = np.argsort(lags, kind="stable")
    level = max(levels(y[rows])[0], 0) * END ** (power / 2)
    rows = rows[: int(np.argmin(np.append(y[rows] > level, False)))]
    if len(np.unique(lags[rows])) < _FEWEST_POINTS:
        return None
    last, weights = lags[rows[-1]], (y / errors)[rows]
    logs = np.log(y[rows]) / power
    (half, slope, _), covariance = np.polyfit(lags[rows] / last, logs, 2, w=weights, cov=True)
    if slope >= 0:
        return None
    pdi, time = 2 * half / slope**2, -last / slope
    gradient = np.array([2 / slope**2, -2 * pdi / slope, 0])
    time_sd = time * np.sqrt(covariance[1, 1]) / -slope
    return Cumulants(*map(float, (time, time_sd, pdi, np.sqrt(gradient @ covariance @ gradient))))
