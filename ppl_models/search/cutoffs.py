"""Finds the range of cut-offs, and refines each series' grid until it resolves the evidence.

The prior is uniform in ln R. Every series has its own grid, because a rigid candidate can fit only
within a fraction of a per cent while a flexible one barely cares.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array, join, log_sum_exp
from ..model.problem import Problem
from ..model.settings import Settings
from .scores import Scores
from .scoring import Scorer

STEPS_PER_OCTAVE = 4
# The probability that may stay in cells whose evidence is not resolved.
UNRESOLVED_SHARE = 0.02
_ROUGH_LENIENCY = 4.0
_FINEST_STEP = 1e-7


@dataclass(frozen=True)
class Lattice:
    """Cut-offs unit · 2^(i/4) for i from `low` to `high`. Curves on one x grid share them."""

    unit: float
    low: int
    high: int
    lowest: int
    highest: int

    @property
    def cutoffs(self) -> Array:
        return self.unit * 2.0 ** (np.arange(self.low, self.high + 1) / STEPS_PER_OCTAVE)

    def serves(self, other: "Lattice") -> bool:
        """Whether the middle of another range lies well inside this one."""
        return self.low < (other.low + other.high) / 2 < self.high

    def widened(self, down: bool, up: bool) -> "Lattice":
        low, high = self.low - 2 * down, self.high + 2 * up
        return replace(self, low=max(low, self.lowest), high=min(high, self.highest))


def stated(problem: Problem, settings: Settings) -> Array | None:
    """The grid of cut-offs, unless its range has to be found."""
    if isinstance(settings.cutoff, tuple):
        return spaced(*settings.cutoff)
    if settings.cutoff is None and problem.axis.cutoffs:
        return None
    return np.array([problem.axis.end if settings.cutoff is None else settings.cutoff])


def spaced(lower: float, upper: float) -> Array:
    count = math.ceil(STEPS_PER_OCTAVE * math.log2(upper / lower)) + 1
    return np.geomspace(lower, upper, max(5, count))


def every_second(series: Array) -> Array:
    """The rows of a grid with twice the step, each series keeping both its ends."""
    first = np.searchsorted(series, series)
    last = np.searchsorted(series, series, side="right") - 1
    rows = np.arange(len(series))
    return ((rows - first) % 2 == 0) | (rows == last)


def refine(scores: Scores, scorer: Scorer, tolerance: float, rival: float = -np.inf) -> Scores:
    """Halve cells until the ln evidence bends by under `tolerance` across those that matter.

    `rival` is the ln evidence of other variants, beside which these may matter less.
    """
    counts: list[int] = []
    for _ in range(60):
        cells = _cells_to_halve(scores, tolerance, rival)
        counts.append(len(cells))
        # Halving resolves a real peak. Work that keeps multiplying is chasing rounding errors.
        if not len(cells) or (len(counts) > 6 and counts[-1] > max(1.5 * counts[-5], 200)):
            break
        middles = np.sqrt(scores.cutoff[cells]) * np.sqrt(scores.cutoff[cells + 1])
        scores = join([scores, scorer(scores.series[cells], middles)]).sorted()
    return scores


def _cells_to_halve(scores: Scores, tolerance: float, rival: float) -> Array:
    """Cell i lies between rows i and i + 1."""
    is_cell = np.diff(scores.series) == 0
    if not is_cell.any() or not np.isfinite(scores.score).any():
        return np.zeros(0, int)
    gaps = np.where(is_cell, np.diff(np.log(scores.cutoff)), 1.0)
    height = np.maximum(scores.height - scores.height.max(), -1e12)
    cell_top = np.maximum(height[1:], height[:-1])
    log_total = log_sum_exp((np.logaddexp(height[1:], height[:-1]) + np.log(gaps / 2))[is_cell])
    log_total = log_total + max(rival - scores.log_evidence, 0)

    slopes = np.diff(height) / gaps
    interior = is_cell[1:] & is_cell[:-1]
    curvature = np.pad(interior * np.abs(np.diff(slopes)) * 2 / (gaps[1:] + gaps[:-1]), 1)
    at_top = np.where(height[1:] > height[:-1], curvature[1:], curvature[:-1])
    bend = np.maximum(at_top * gaps**2, (slopes * gaps / 3) ** 2)

    # Beside a local maximum a narrow peak may hide. The evidence goes as χ^−m, and χ² can fall
    # below its value at the maximum by at most about a third of its rise to a neighbour.
    # Scores without positivity show this best, as they have no jumps where screening gave up.
    steps = np.where(is_cell, np.diff(np.maximum(scores.untruncated, -1e12)), 0)
    before, after = np.append(0, steps), np.append(-steps, 0)
    half_count = len(scores.space.problem.data) / 2 + 1
    rise = np.expm1(np.minimum(np.maximum(before, after) / half_count, 5))
    gain = -half_count * np.log(np.maximum(1 - rise / 3, 1e-30)) * ((before >= 0) & (after >= 0))
    potential = cell_top + np.maximum(gain[1:], gain[:-1]) + np.log(gaps) - log_total

    # Under positivity the scores are rough, and chasing their jitter would never end.
    leniency = _ROUGH_LENIENCY if scores.space.settings.positive else 1.0
    unresolved = np.flatnonzero(
        is_cell & (bend > tolerance * math.sqrt(leniency)) & (gaps > _FINEST_STEP)
    )
    ranking = unresolved[np.argsort(potential[unresolved], kind="stable")]
    left_out = np.cumsum(np.exp(np.minimum(potential[ranking], 0)))
    allowed = leniency * UNRESOLVED_SHARE * min(tolerance, 1)
    if not len(ranking) or left_out[-1] <= allowed:
        return np.zeros(0, int)
    # Going past the target saves further rounds.
    return np.sort(ranking[left_out > allowed / 2])
