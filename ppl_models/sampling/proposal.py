"""Proposes variants at continuous cut-offs, mostly where a fit found its posterior."""

from typing import Any

import numpy as np

from ..core.arrays import Array, groups, normalised, systematic_sample
from ..search.scores import Scores

_VARIANTS, _VARIANTS_IN_CONE = 1000, 400
# Beside the posterior's share of 1: the prior's, to find what the fit has wrongly passed over,
# and that of any series under suspicion.
_EXPLORING, _SUSPECTED = 0.1, 0.4
_PARTS_OF_CELL = 4


def propose(
    scores: Scores, suspects: Array, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Series and cut-offs, with ln of the cut-off's prior over the expected number of each."""
    series, low, high, height, span = _cells(scores)
    shares = np.divide(high - low, span, out=np.ones(len(span)), where=span > 0)
    prior = shares * np.exp(scores.space.log_prior[series])
    prior *= np.isfinite(scores.space.log_weight[series])
    chance = normalised(height + np.log(shares)) + _EXPLORING * prior / prior.sum()
    chance += _SUSPECTED * shares * np.isin(series, suspects) / max(len(suspects), 1)
    chance /= chance.sum()
    count = _VARIANTS_IN_CONE if scores.space.settings.positive else _VARIANTS
    at = systematic_sample(chance, count, rng)
    cutoffs = low[at] + rng.random(count) * (high - low)[at]
    cutoffs = np.where(span[at] > 0, np.exp(cutoffs), scores.cutoff[0])
    return series[at], cutoffs, np.log(shares[at] / (count * chance[at]))


def _cells(scores: Scores) -> list[Array]:
    """Cells of ln cut-off over all series: the series, both ends, a height and the whole range."""
    space, parts = scores.space, list[tuple[Any, ...]]()
    # A fixed interval may end at a negative number.
    position = np.log(scores.cutoff) if np.ptp(scores.cutoff) else np.zeros(len(scores))
    heights, within = np.maximum(scores.height, -1e300), np.linspace(0, 1, _PARTS_OF_CELL + 1)
    for system, rows in groups(space.system[scores.series]):
        start, end = position[rows].min(), position[rows].max()
        unscored = np.setdiff1d(np.flatnonzero(space.system == system), scores.series[rows])
        parts.append((unscored, start, end, -np.inf, end - start))
        if start == end:
            parts.append((scores.series[rows], start, end, heights[rows], 0.0))
            continue
        left = rows[:-1][np.diff(scores.series[rows]) == 0, None]
        edges = position[left] + within * (position[left + 1] - position[left])
        middles = (within[1:] + within[:-1]) / 2
        # Between two cut-offs, the evidence mostly lies above the straight line in ln.
        ends = heights[left], heights[left + 1]
        top = np.maximum(*ends)
        bowed = top + 0.7 * ((1 - middles) * (ends[0] - top) + middles * (ends[1] - top))
        parts.append((scores.series[left], edges[:, :-1], edges[:, 1:], bowed, end - start))
    columns = zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)
    return [np.concatenate([values.ravel() for values in column]) for column in columns]
