"""B-splines on even knots of [0, 1], cubic if there are enough. They go on beyond the ends.

SciPy has them too, but its module takes a third as long to load as a whole fit of a SAXS curve.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..core.arrays import Array


def _degree(count: int) -> int:
    return min(3, count - 1)


def spline_breaks(count: int) -> Array:
    return np.linspace(0, 1, count - _degree(count) + 1)


def spline_centres(count: int) -> Array:
    """Greville's points: with a straight line's values there as coefficients, they draw it."""
    if count < 2:
        return np.full(count, 0.5)
    degree = _degree(count)
    knots = np.pad(spline_breaks(count), degree - 1, mode="edge")
    return np.convolve(knots, np.ones(degree), "valid") / degree


def splines(u: Array, count: int) -> Array:
    """Values with one more axis than u."""
    cell, powers = _in_cells(u, count)
    values = np.zeros((len(cell), count))
    np.put_along_axis(values, _nonzero(count)[cell], (powers @ _bezier(count)[cell])[:, 0], 1)
    return values.reshape(*np.shape(u), count)


def sums_of_splines(table: Array) -> Callable[[Array], Array]:
    """One function for each column of `table`, which has a row for each spline."""
    pieces = _bezier(len(table)) @ table[_nonzero(len(table))]

    def sums(u: Array) -> Array:
        cell, powers = _in_cells(u, len(table))
        return (powers @ pieces[cell]).reshape(*np.shape(u), table.shape[1])

    return sums


def _in_cells(u: Array, count: int) -> tuple[Array, Array]:
    """Each point's cell, and sʲ (1 − s)^(degree − j) for its place s there: (points, 1, j)."""
    degree = _degree(count)
    place = np.ravel(u) * (count - degree)
    cell = np.fmin(np.fmax(place, 0), count - degree - 1).astype(int)
    past, powers = place - cell, np.ones((degree + 1, len(cell)))
    left = 1 - past
    for j in range(1, degree + 1):
        powers[j:] *= past
        powers[:j] *= left
    return cell, powers.T[:, None]


def _nonzero(count: int) -> Array:
    """For each cell, the splines that do not vanish on it."""
    return np.arange(count - _degree(count))[:, None] + np.arange(_degree(count) + 1)


@lru_cache(maxsize=256)
def _bezier(count: int) -> Array:
    """Those splines as sums of such powers: shape (cells, powers, splines).

    The j-th of Bernstein's coefficients is the recurrence of Cox and de Boor, with the cell's right
    end for u in j of its steps and the left end in the others (Ramshaw 1989).
    """
    degree = _degree(count)
    cell = np.arange(count - degree)[:, None, None]
    values = np.ones((len(cell), degree + 1, 1))
    for step in range(1, degree + 1):
        u = cell + (np.arange(degree + 1)[:, None] >= step)
        ends = cell + 1 + np.arange(step)
        low, high = np.maximum(ends - step, 0), np.minimum(ends, len(cell))
        rising, falling = values * (u - low) / (high - low), values * (high - u) / (high - low)
        values = np.insert(rising, 0, 0, axis=2) + np.insert(falling, step, 0, axis=2)
    return values * np.array([[math.comb(degree, j)] for j in range(degree + 1)])
