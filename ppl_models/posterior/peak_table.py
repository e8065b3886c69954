"""The peaks of a spectrum: the parts between the valleys of its posterior mean."""

from itertools import pairwise
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.summaries import Band, Summary
from ..model.curves import Curves

# A valley parts two peaks if it is below this much of the lower one.
_VALLEY = 0.7
# A part is listed if it holds this share of the whole in most draws.
_LEAST_SHARE = 0.005


def peak_table(f: Curves, solution: Band) -> list[dict[str, Any]]:
    """For each peak, its geometric mean position, its area, and its SD in the logarithm."""
    ends = [0, *solution.at[_valleys(solution.mean)], np.inf]
    total, rows = np.median(f.integral()), []
    for start, end in pairwise(ends):
        if np.median(area := _moment(f, start, end, 0)) > _LEAST_SHARE * total > 0:
            first, second = (_moment(f, start, end, power) for power in (1, 2))
            # Where a draw has next to nothing here, the peak has no position.
            held = np.where(area > _LEAST_SHARE * total / 10, area, np.nan)
            width = np.sqrt(np.maximum(second / held - (first / held) ** 2, 0).round(12))
            position = np.exp(np.clip(first / held, *np.log(solution.at[[0, -1]])))
            rows.append(
                _columns("position", position) | _columns("area", area) | _columns("width", width)
            )
    return rows


def _moment(f: Curves, start: float, end: float, power: int) -> Array:
    return f.integral(lambda r: np.log(r) ** power * ((r > start) & (r <= end)))


def _columns(name: str, draws: Array) -> dict[str, float]:
    found = Summary.of(draws)
    ends = {f"{name}_{key}": getattr(found, key) for key in ("sd", "lower", "upper")}
    return {name: found.mean, **ends}


def _valleys(mean: Array) -> list[int]:
    tops = np.flatnonzero(np.diff(np.r_[1, np.diff(mean) > 0, 0]) < 0).tolist()
    while len(tops) > 1:
        valleys = [a + int(mean[a:b].argmin()) for a, b in pairwise(tops)]
        lower = np.minimum(mean[tops[:-1]], mean[tops[1:]])
        filled = np.divide(mean[valleys], lower, out=np.ones(len(lower)), where=lower > 0)
        if filled.max() < _VALLEY:
            return valleys
        i = int(filled.argmax())
        del tops[i + int(mean[tops[i + 1]] < mean[tops[i]])]
    return []
