"""Merges neighbouring points that are too noisy to be read one by one. It is only for display."""

import numpy as np

from ..core.arrays import Array

# A bin closes once its signal is this many of its errors, or it spans this share of the x range.
_CLEAR, _WIDEST = 12.0, 1 / 50
_FEWEST_POINTS = 100


def binned(x: Array, y: Array, errors: Array, fitted: Array) -> tuple[Array, Array, Array]:
    """For points in order of x. The fit decides the bins, so that the noise does not."""
    if len(x) <= _FEWEST_POINTS:
        return x, y, errors
    clarity, widest, starts = np.cumsum((fitted / errors) ** 2), _WIDEST * np.ptp(x), [0]
    while starts[-1] < len(x):
        start = starts[-1]
        clear = np.searchsorted(clarity, _CLEAR**2 + (clarity[start - 1] if start else 0))
        starts.append(
            max(min(int(clear) + 1, int(np.searchsorted(x, x[start] + widest))), start + 1)
        )
    weights = errors**-2.0
    total, *sums = (np.add.reduceat(weights * each, starts[:-1]) for each in (1, x, y))
    return sums[0] / total, sums[1] / total, total**-0.5
