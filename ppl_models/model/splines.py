"""B-splines on even knots of [0, 1]. Importing SciPy's would take as long as a whole fit."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..core.arrays import Array


@dataclass(frozen=True)
class Piecewise:
    """Functions that are polynomials on each of some even intervals, and go on beyond the ends."""

    coefficients: Array  # (intervals, powers of the position within one, functions)

    def __call__(self, u: Array) -> Array:
        interval, (count, size, _) = self.interval(u), self.coefficients.shape
        powers = np.empty((*u.shape, 1, size))
        powers[..., 0], powers[..., 1:] = 1, (u * count - interval)[..., None, None]
        return (powers.cumprod(axis=-1) @ self.coefficients[interval])[..., 0, :]

    def interval(self, u: Array) -> Array:
        count = len(self.coefficients)
        return np.fmin(np.fmax(u * count, 0), count - 1).astype(int)


@lru_cache(maxsize=128)
def _local(count: int) -> Piecewise:
    """The splines that are not zero on each interval, by the recursion of Cox and de Boor."""
    intervals = np.arange(count - (degree := _degree(count)))[:, None, None]
    found = np.tile(np.eye(degree + 1, 1), (len(intervals), 1, 1))
    for level in range(1, degree + 1):
        ends = np.arange(1, level + 1) + intervals
        start, end = (np.clip(e, 0, len(intervals)) - intervals for e in (ends - level, ends))
        rising = (np.roll(found, 1, axis=1) - start * found) / (end - start)
        found = np.pad(found - rising, ((0, 0), (0, 0), (0, 1)))
        found[:, :, 1:] += rising
    return Piecewise(found)


def _degree(count: int) -> int:
    return min(3, count - 1)


def spline_breaks(count: int) -> Array:
    return np.linspace(0, 1, count - _degree(count) + 1)


def splines(u: Array, count: int) -> Array:
    """Values with one more axis than u. They are cubic where their number allows."""
    local, values = _local(count), np.zeros((*u.shape, count))
    places = local.interval(u)[..., None] + np.arange(_degree(count) + 1)
    # Rounding must not make a spline negative where it meets zero.
    inside = np.abs(u[..., None] - 0.5) <= 0.5
    np.put_along_axis(values, places, np.maximum(local(u), np.where(inside, 0, -np.inf)), axis=-1)
    return values


def sums_of_splines(table: Array) -> Piecewise:
    """One function for each column of `table`, which has a row for each spline."""
    windows = np.lib.stride_tricks.sliding_window_view(table, _degree(len(table)) + 1, axis=0)
    return Piecewise(_local(len(table)).coefficients @ windows.mT)
