"""Finds the cut-off of functions that end in a step.

Their evidence has a cusp there, which can be far too narrow for a grid to show.
"""

from functools import lru_cache

import numpy as np

from ..core.arrays import Array, join
from ..model.curves import Basis, on_grid
from ..model.families import Family, Peaks
from .scores import Scores
from .scoring import Scorer
from .space import SearchSpace

# A rigid series leads to the step from afar, and a flexible one fits more functions.
GUIDING_ORDERS = (1, 3, 8)
_HALVINGS = 24
# In ln evidence: a peak is found once its neighbours are this close, and is shared down to this.
_FOUND, _SHARED = 1.0, 8.0
_HOPELESS = 12.0


@lru_cache(maxsize=256)
def has_step(family: Family) -> bool:
    if isinstance(family, Peaks):
        return False
    values = np.abs(on_grid(Basis(family, family.min_order)))
    return bool(np.any(values[-1] > values.max(axis=0) / 2))


def may_step(space: SearchSpace) -> Array:
    """For each series."""
    return np.array([*map(has_step, space.families)])[space.family]


def with_steps_found(scores: Scores, scorer: Scorer) -> Scores:
    """A few series close in on their peak. If that is the highest of all, the rest follow."""
    space, series = scores.space, np.unique(scores.series)
    series = series[may_step(space)[series]]
    if not len(series) or scores.cutoff.min() == scores.cutoff.max():
        return scores
    guides = np.unique(space.nearest(series, GUIDING_ORDERS))
    for _ in range(_HALVINGS):
        cells = []
        for rows in (np.flatnonzero(scores.series == guide) for guide in guides):
            heights = scores.untruncated[rows]
            top = int(heights.argmax())
            beside = (i for i in (top - 1, top + 1) if 0 <= i < len(rows))
            lower = [i for i in beside if heights[i] < heights[top] - _FOUND]
            if lower and _may_lead(scores, heights[top], heights[lower].min()):
                cells += [rows[min(i, top)] for i in lower]
        if not cells:
            break
        at = np.array(cells)
        middles = np.sqrt(scores.cutoff[at] * scores.cutoff[at + 1])
        scores = join([scores, scorer(scores.series[at], middles)]).sorted()
    best = scores.series[scores.height.argmax()]
    if best not in guides:
        return scores
    rows = np.flatnonzero(scores.series == best)
    near = np.convolve(scores.height[rows] > scores.height.max() - _SHARED, np.ones(3), "same") > 0
    pairs = {(i, cutoff) for i in series.tolist() for cutoff in scores.cutoff[rows[near]].tolist()}
    new = sorted(pairs - set(zip(scores.series.tolist(), scores.cutoff.tolist(), strict=True)))
    return (
        join([scores, scorer(*map(np.array, zip(*new, strict=True)))]).sorted() if new else scores
    )


def _may_lead(scores: Scores, top: float, neighbour: float) -> bool:
    """The evidence goes as χ^−m, and a cusp of χ² is no deeper than its rise to a neighbour."""
    half_count = len(scores.space.problem.data) / 2 + 1
    behind = max(scores.untruncated.max() - _HOPELESS - top, 0)
    return bool(np.expm1(min((top - neighbour) / half_count, 1)) > -np.expm1(-behind / half_count))
