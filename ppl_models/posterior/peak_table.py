"""The peaks of a spectrum: the parts between the valleys of its posterior mean."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.summaries import Band, Summary
from ..model.curves import Curves

# A valley parts two peaks if it is below this much of the lower one.
_VALLEY = 0.7
# A part is listed if it holds this share of the whole in most draws.
_LEAST_SHARE = 0.005


class Part(NamedTuple):
    """The stretch of a spectrum that counts as one peak."""

    start: float
    end: float
    least_area: float  # where a draw has less here, the peak has no position
    limits: Array  # of the whole spectrum


def peak_parts(f: Curves, solution: Band) -> list[Part]:
    ends = [0, *solution.at[_valleys(solution.mean)], np.inf]
    least = _LEAST_SHARE * float(np.median(f.integral()))
    return [
        Part(start, end, least / 10, solution.at[[0, -1]])
        for start, end in pairwise(ends)
        if np.median(_moment(f, start, end, 0)) > least > 0
    ]


def peak_row(f: Curves, part: Part) -> dict[str, float]:
    """Its geometric mean position, its area, and its SD in the logarithm."""
    area, first, second = (_moment(f, part.start, part.end, power) for power in range(3))
    held = np.where(area > part.least_area, area, np.nan)
    width = np.sqrt(np.maximum(second / held - (first / held) ** 2, 0).round(12))
    position = np.exp(np.clip(first / held, *np.log(part.limits)))
    return _columns("position", position) | _columns("area", area) | _columns("width", width)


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
