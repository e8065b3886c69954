"""The peaks of a result that an earlier release saved, with the figures that it gave.

It cut all draws at the same places: the deep valleys of their mean.
"""

from itertools import pairwise

import numpy as np

from ..core.arrays import Array
from ..core.summaries import Band
from ..model.curves import Curves
from .peak_cuts import LEAST_SHARE, VALLEY
from .peak_table import Peak, from_moments, with_shares


def released_peaks(f: Curves, solution: Band) -> list[Peak]:
    least, peaks = LEAST_SHARE * float(np.median(f.integral())), []
    for start, end in pairwise([0, *solution.at[_valleys(solution.mean)], np.inf]):
        area, first, second = (_moment(f, start, end, power) for power in range(3))
        if np.median(area) > least > 0:
            held = np.where(area > least / 10, area, np.nan)
            peaks.append(from_moments(area, held, first, second, solution.at))
    return with_shares(peaks)


def _moment(f: Curves, start: float, end: float, power: int) -> Array:
    return f.integral(lambda r: np.log(r) ** power * ((r > start) & (r <= end)))


def _valleys(mean: Array) -> list[int]:
    tops = np.flatnonzero(np.diff(np.r_[1, np.diff(mean) > 0, 0]) < 0).tolist()
    while len(tops) > 1:
        valleys = [a + int(mean[a:b].argmin()) for a, b in pairwise(tops)]
        lower = np.minimum(mean[tops[:-1]], mean[tops[1:]])
        filled = np.divide(mean[valleys], lower, out=np.ones(len(lower)), where=lower > 0)
        if filled.max() < VALLEY:
            return valleys
        i = int(filled.argmax())
        del tops[i + int(mean[tops[i + 1]] < mean[tops[i]])]
    return []
