"""A rough fit of g₂ − 1 by sharp lines, to linearise about and to take residuals from."""

from collections.abc import Callable

import numpy as np
import scipy

from ...core.arrays import Array
from ...support.errors import InputError

_STEPS = 12
_CLEAR_RISE = 3.0  # in mean steps from one point to the next


def levels(y: Array) -> tuple[float, float]:
    """Of the first and the last tenth."""
    tenth = max(len(y) // 10, 1)
    return float(np.median(y[:tenth])), float(np.median(y[-tenth:]))


def rough_lines(y: Array, kernel: Array, whiten: Callable[[Array], Array], power: int = 2) -> Array:
    """Non-negative w for which y ≈ (kernel · w)^power + a constant. Rows are in order of lag."""
    early, late = levels(y)
    # Noise alone may seem to rise, and is fitted so that the answer can say that nothing decays.
    scatter = float(np.mean(np.abs(np.diff(y))))
    if late - early >= _CLEAR_RISE * scatter:
        raise InputError("the data do not fall with the lag, as g₂ − 1 does; check the columns")
    size = max(early - late, scatter)
    y, constant = (y - late) / size, np.outer(np.ones(len(y)), [1, -1])
    field = np.maximum(y, 0) ** (1 / power)
    for _ in range(_STEPS):
        slopes = power * field[:, None] ** (power - 1) * kernel
        rows = whiten(np.column_stack([slopes, constant, y + (power - 1) * field**power]))
        rows /= np.abs(rows).max()
        lines = scipy.optimize.nnls(rows[:, :-1], rows[:, -1], maxiter=100 * rows.shape[1])[0][:-2]
        field = (field + kernel @ lines) / 2
    return np.asarray(size ** (1 / power) * lines)
