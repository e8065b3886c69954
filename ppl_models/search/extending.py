"""Chooses which series to score with a broad part, whose many coefficients make that costly."""

import numpy as np

from ..core.arrays import Array, groups, join, log_sum_exp
from .cutoffs import refine
from .scores import Scores
from .scoring import Scorer

# In ln: a form that loses this much with the best series would lose with all.
_HOPELESS = 8.0
# Cut-offs at which every probe is this far below the best are passed over.
_FAR = 10.0
# The probability that series may be expected to hold together, and yet go unscored.
_LEFT_OUT = 0.005


def with_broad_parts(plain: Scores, scorer: Scorer, grid: Array, lead: float) -> Scores:
    """`plain` has every series without one, and `lead` is the ln evidence of another hypothesis.

    Of each family and decay profile, the best order and the highest speak for the rest.
    """
    space = plain.space
    if not (space.outer_size and space.outskirts.any() and np.isfinite(plain.score).any()):
        return plain
    scores = refine(plain, scorer, 1.0, lead)
    rival = max(lead - scores.log_evidence, 0) + scores.height.max()

    def with_series(series: Array) -> Scores:
        series = np.setdiff1d(series, scores.series)
        return join([scores, scorer.grid(series, grid)]).sorted() if len(series) else scores

    # The forms of a series follow it in the space.
    usual = np.flatnonzero(space.outskirts == 1) - 1
    usual = usual[np.isfinite(space.log_prior[usual + 1])]
    extended, tops = np.add.outer(usual, np.arange(space.outskirts.max()) + 1), _tops(scores)[usual]
    profiles = [
        at for _, at in groups(space.family[usual] * len(space.decays) + space.decay[usual])
    ]
    probes = np.array([[at[tops[at].argmax()], at[-1]] for at in profiles])

    first = extended[probes[tops[probes[:, 0]].argmax()]]
    scores = with_series(first)
    found = _tops(scores)[first].max(axis=0)
    extended = extended[:, found > max(found.max(), rival) - _HOPELESS]
    if not extended.size:
        return scores
    scores = refine(with_series(extended[probes]), scorer, 1.0, lead)

    expected, found = np.empty(extended.shape), _tops(scores)[extended[probes]]
    for at, best in zip(profiles, found.max(axis=1), strict=True):
        expected[at] = best
    ranking, total = np.sort(expected.ravel()), np.logaddexp(log_sum_exp(_tops(scores)), rival)
    left_out = ranking[np.cumsum(np.exp(ranking - total)) <= _LEFT_OUT]
    grid = _where_they_fit(scores, grid)
    return with_series(extended[expected > left_out.max(initial=-np.inf)])


def _tops(scores: Scores) -> Array:
    """The greatest height of each series of the space."""
    found = np.full(len(scores.space), -np.inf)
    np.maximum.at(found, scores.series, scores.height)
    return found


def _where_they_fit(scores: Scores, grid: Array) -> Array:
    """The grid near the good cut-offs of series with a broad part, and its ends."""
    heights = np.where(scores.space.outskirts[scores.series] > 0, scores.height, -np.inf)
    good = np.searchsorted(grid, scores.cutoff[heights > heights.max() - _FAR])
    near = np.clip(np.add.outer(good, [-1, 0, 1]), 0, len(grid) - 1)
    return grid[np.union1d(near, [0, len(grid) - 1])]
