"""The adaptive grid for one continuous unknown u, for many integrals Z = ∫ p(y, u) du at once.

Rows (group, position, ln density) are sorted by group and then by position. Cell i lies between
rows i and i + 1 of one group, and is halved until the trapezoid rule resolves it.
"""

import math

import numpy as np

from ..tuning import UNRESOLVED_SHARE
from .arrays import Array, bounded_exp

# Below this, differences in the evidence are rounding errors.
_FINEST_STEP = 1e-7


def trapezoid_weights(group: Array, position: Array) -> Array:
    """For each row, the length in u that it stands for."""
    gaps = np.where(np.diff(group) == 0, np.diff(position), 0)
    return (np.append(gaps, 0) + np.append(0, gaps)) / 2


def every_second(group: Array) -> Array:
    """The rows of a grid with twice the step, each group keeping both its ends."""
    first = np.searchsorted(group, group)
    last = np.searchsorted(group, group, side="right") - 1
    rows = np.arange(len(group))
    return ((rows - first) % 2 == 0) | (rows == last)


def cells_to_halve(
    group: Array,
    position: Array,
    log_density: Array,
    smooth: Array,
    n_data: int,
    tolerance: float = 1.0,
    leniency: float = 1.0,
    cusps: Array | bool = False,
) -> Array:
    """The cells that matter, and across which the ln density bends by over `tolerance`.

    Args:
        log_density: Of the posterior, which with all that it is compared to integrates to 1.
        smooth: The same up to a constant for each group, but free of any Monte Carlo noise.
        n_data: The evidence goes as χ^−m, which bounds the height of a peak between two nodes.
        tolerance: For a Gaussian, the square of the step in SDs.
        leniency: A factor on the probability that may stay in doubt.
        cusps: The rows whose peak may be a cusp.
    """
    is_cell = np.diff(group) == 0
    if not is_cell.any():
        return np.zeros(0, int)
    gaps = np.where(is_cell, np.diff(position), 1.0)
    log_density = np.maximum(log_density, -1e12)
    slopes = np.diff(log_density) / gaps
    interior, curvature = is_cell[1:] & is_cell[:-1], np.zeros(len(group))
    curvature[1:-1] = interior * np.abs(np.diff(slopes)) * 2 / (gaps[1:] + gaps[:-1])
    at_top = np.where(slopes > 0, curvature[1:], curvature[:-1])
    bend = np.maximum(at_top, slopes**2 / 9) * gaps**2
    rough = np.flatnonzero(
        is_cell & (bend > tolerance * math.sqrt(leniency)) & (gaps > _FINEST_STEP)
    )

    hidden = _peak_excess(is_cell * np.diff(np.maximum(smooth, -1e12)), n_data, cusps)
    top = np.maximum(log_density[rough], log_density[rough + 1])
    top += np.maximum(hidden[rough], hidden[rough + 1])
    # The rule errs by h² f″/12.
    in_doubt = (
        bounded_exp(np.minimum(top, 50)) * gaps[rough] * np.minimum(bend[rough] / 12 / tolerance, 1)
    )
    allowed = leniency * UNRESOLVED_SHARE * min(tolerance, 1)
    return rough[beyond_allowance(in_doubt, allowed)]


def beyond_allowance(shares: Array, allowed: float) -> Array:
    """Marks the largest shares, if together they exceed what is allowed, until half of it is left.

    Going past the target saves further rounds.
    """
    if not shares.sum() > allowed:
        return np.zeros(len(shares), bool)
    ranked = np.sort(shares)
    # Equal shares stay together, as rounding would otherwise choose among them.
    return np.asarray(
        shares >= ranked[np.searchsorted(np.cumsum(ranked), allowed / 2)] * (1 - 1e-6)
    )


def _peak_excess(steps: Array, n_data: int, cusps: Array | bool) -> Array:
    """How far, in ln, a narrow peak beside each local maximum can stand above it.

    χ² can fall below its value at that node by about a third of its rise to a neighbour, and at a
    cusp by all of it.
    """
    before, after = np.append(0, steps), np.append(-steps, 0)
    peaks, power = np.flatnonzero((before >= 0) & (after >= 0)), n_data / 2 + 1
    rise = np.expm1(np.minimum(np.maximum(before[peaks], after[peaks]) / power, 5))
    fall = rise / np.where(np.broadcast_to(cusps, before.shape)[peaks], 1, 3)
    excess = np.zeros(len(before))
    excess[peaks] = -power * np.log(np.maximum(1 - fall, 1e-30))
    return excess
