"""Finds the diffraction minima of |F(q)|."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array

# A dip counts if |F| falls to half its earlier peak, then rises by a tenth and by 3σ.
_FALL, _RISE, _SIGNIFICANCE = 2.0, 1.1, 3.0
# Points count as inside while the true |F| is below this many times what fills the minimum.
_INSIDE = 2.5


class Minimum(NamedTuple):
    position: float
    lower: float
    upper: float


def find_minima(q: Array, magnitude: Array, errors: Array | None) -> list[Minimum]:
    ranking = np.lexsort((magnitude, q))
    q, size = q[ranking], magnitude[ranking]
    error = np.zeros(len(q)) if errors is None else errors[ranking]
    dips, peaks, low, falling = [], [0], 0, True
    for i in range(1, len(q)):
        if not falling:
            peaks[-1] = i if size[i] > size[peaks[-1]] else peaks[-1]
            falling, low = size[i] * _FALL < size[peaks[-1]], i
        elif size[i] < size[low]:
            low = i
        elif size[low] * _FALL > size[peaks[-1]]:
            if size[i] > size[peaks[-1]]:
                peaks[-1] = low = i
        elif q[i] > q[low] and size[i] > max(
            _RISE * size[low], size[low] + _SIGNIFICANCE * np.hypot(error[i], error[low])
        ):
            dips.append(low)
            peaks.append(i)
            falling = False
    return [
        _measure(q, size, dip, before, after)
        for dip, before, after in zip(dips, peaks, peaks[1:], strict=False)
    ]


def _measure(q: Array, size: Array, dip: int, before: int, after: int) -> Minimum:
    """Near a filled zero, F² is a parabola: (slope · (q − position))² + filling²."""
    left, right = np.searchsorted(q, q[dip]) - 1, np.searchsorted(q, q[dip], side="right")
    near = np.arange(before, after + 1)
    near = near[(size[near] < 0.7 * size[after]) | ((near >= left) & (near <= right))]
    position, reach = q[dip], 0.0
    if len(np.unique(q[near])) >= 3:
        bottom, linear, curvature = np.polynomial.polynomial.polyfit(
            q[near] - q[dip], size[near] ** 2, 2
        )
        if curvature > 0:
            offset = np.clip(-linear / (2 * curvature), q[max(left, 0)] - q[dip], q[right] - q[dip])
            filling = np.clip(bottom - curvature * offset**2, 0, size[dip] ** 2)
            position, reach = q[dip] + offset, _INSIDE * np.sqrt(filling / curvature)
    # The sign of the lowest point is never certain.
    reach = max(reach, 1.001 * abs(position - q[dip]), 1e-6 * position)
    return Minimum(float(position), float(position - reach), float(position + reach))
