"""A rough fit of g₂ − 1 by sharp lines, to linearise about and to take residuals from."""

from collections.abc import Callable

import numpy as np

from ...core.arrays import Array
from ...support.errors import InputError

_STEPS = 12


def levels(y: Array) -> tuple[float, float]:
    """Of the first and the last tenth."""
    tenth = max(len(y) // 10, 1)
    return float(np.median(y[:tenth])), float(np.median(y[-tenth:]))


def rough_lines(y: Array, kernel: Array, whiten: Callable[[Array], Array]) -> Array:
    """Non-negative w for which y ≈ (kernel · w)² + a constant. The rows are in order of the lag."""
    from scipy.optimize import nnls

    early, late = levels(y)
    if (size := early - late) <= 0:
        raise InputError("the data do not fall with the lag, as g₂ − 1 does; check the columns")
    y, constant = (y - late) / size, np.outer(np.ones(len(y)), [1, -1])
    field = np.sqrt(np.maximum(y, 0))
    for _ in range(_STEPS):
        rows = whiten(np.column_stack([2 * field[:, None] * kernel, constant, y + field**2]))
        rows /= np.abs(rows).max()
        lines = nnls(rows[:, :-1], rows[:, -1], maxiter=100 * rows.shape[1])[0][:-2]
        field = (field + kernel @ lines) / 2
    return np.asarray(np.sqrt(size) * lines)
