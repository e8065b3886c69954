"""A first guess of the point about which data are symmetric."""

import numpy as np

from ..core.arrays import Array, spread_indices
from ..core.r_factors import compress
from ..model.data import Data

_POINTS, _TERMS, _DIPS = 200, 40, 3
# Of the peak. A line of sight through a non-negative function's centre rarely has less.
_SIGNAL = 0.25


def outline(data: Data) -> tuple[Array, Array]:
    """Some of the points, each set with a peak of about 1. Running medians keep bad ones out."""
    parts = []
    for rows in data.set_rows:
        padded = np.pad(data.y[rows], 1, mode="reflect")
        y = np.median([padded[:-2], padded[1:-1], padded[2:]], axis=0)
        kept = spread_indices(len(rows), _POINTS)
        parts.append([data.x[rows][kept], y[kept] / (y[np.abs(y).argmax()] or 1)])
    x, y = np.concatenate(parts, axis=1)
    return np.sort(x), y[np.argsort(x, kind="stable")]


def signal_range(x: Array, y: Array) -> tuple[float, float]:
    """From the last point before the signal to the first after it."""
    inside = np.flatnonzero(y >= y.min() + _SIGNAL * np.ptp(y))
    low, high = x[max(inside[0] - 1, 0)], x[min(inside[-1] + 1, len(x) - 1)]
    return (low, high) if low < high else (x[0], x[-1])


def mirror_positions(x: Array, y: Array, low: float, high: float) -> list[float]:
    """From all points; and, if that differs, without those at the ends, which may be bad."""
    position, inner = _mirror_position(x, y, low, high), slice(len(x) // 8, len(x) - len(x) // 8)
    start, end = np.clip(signal_range(x[inner], y[inner]), low, high)
    other = _mirror_position(x[inner], y[inner], start, end)
    return (
        [position, other]
        if start < other < end and abs(other - position) > (high - low) / 20
        else [position]
    )


def _mirror_position(x: Array, y: Array, low: float, high: float) -> float:
    def misfit(centre: float) -> float:
        """Schwarz's criterion for an even function: about the true centre, fewer terms do."""
        distance, count = np.abs(x - centre), min(len(x) // 2, _TERMS)
        design = np.cos(np.outer(distance / (distance.max() or 1), np.arange(count)) * np.pi)
        left = np.cumsum(compress(design, y)[::-1, -1] ** 2)[::-1][1:]
        return float(np.min(len(x) * np.log(left + 1e-20) + np.arange(count) * np.log(len(x))))

    # With little noise the true dip is narrow, so each of the lowest is looked at closely.
    grid, step = np.linspace(low, high, 49, retstep=True)
    values = np.pad([misfit(centre) for centre in grid], 1, constant_values=np.inf)
    dips = np.flatnonzero(values[1:-1] <= np.minimum(values[:-2], values[2:]))
    centres = grid[dips[np.argsort(values[dips + 1], kind="stable")[:_DIPS]]].tolist()
    for offsets in np.outer(step / 3.0 ** np.arange(1, 5), [0, -2, -1, 1, 2]):
        centres = [min(np.clip(centre + offsets, low, high), key=misfit) for centre in centres]
    return float(min(centres, key=misfit))
