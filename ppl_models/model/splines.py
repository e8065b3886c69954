"""B-splines on even knots of [0, 1], cubic if there are enough. They go on beyond the ends."""

from collections.abc import Callable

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
    return sums_of_splines(np.eye(count))(u)


def sums_of_splines(table: Array) -> Callable[[Array], Array]:
    """One function for each column of `table`, which has a row for each spline."""
    from scipy.interpolate import BSpline

    degree = _degree(len(table))
    knots = np.pad(spline_breaks(len(table)), degree, mode="edge")
    sums: Callable[[Array], Array] = BSpline(knots, table, degree)
    return sums
