"""Scores all variants of one hypothesis, widening the ranges of cut-offs and orders as needed."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, join
from ..model.hypothesis import Hypothesis
from ..model.settings import Settings
from . import cutoffs
from .cutoffs import Lattice
from .extending import with_broad_parts
from .placing import Samples, with_peaks_placed
from .scores import Scores
from .scoring import Scorer
from .scouting import Scout, first_max_order
from .space import SearchSpace
from .steps import with_steps_found

# The range of cut-offs grows while the posterior at an end is above this much of the prior.
_OPEN_END = 0.3
_HIGHEST_AUTOMATIC_ORDER = 64
# A hypothesis this far, in ln, below the leader keeps its first ranges.
_HOPELESS = 40.0
# Series this far below the best of a like hypothesis are left out, unless the new one gains much.
_UNPROMISING, _SURPRISE = 10.0, 3.0


@dataclass(frozen=True)
class Trial:
    scout: Scout
    scores: Scores
    lattice: Lattice | None
    max_order: int
    samples: Samples

    @property
    def hypothesis(self) -> Hypothesis:
        return self.scout.hypothesis


def run_trial(
    scout: Scout, settings: Settings, leader: Trial | None, lead: float, like: Trial | None = None
) -> Trial:
    """`lead` is the ln evidence that would draw level with the `leader`.

    Its ranges are kept if they suit, since they are part of the prior.
    """
    problem, lattice = scout.system.problem, scout.lattice
    stated, model = cutoffs.stated(problem, settings), like or leader
    if model and (lattice is None or (model.lattice and model.lattice.serves(lattice))):
        lattice, max_order = model.lattice, model.max_order
    else:
        like, max_order = None, first_max_order(problem, settings, _grid(stated, lattice))
    floor = lead + (leader.scores.height.max() - leader.scores.log_evidence if leader else 0)
    while True:
        space, grid = SearchSpace.of(scout.system, settings, max_order), _grid(stated, lattice)
        space, samples = with_peaks_placed(space, grid, lead, model.samples if model else {})
        scorer = Scorer(space, floor)
        scores = scorer(*_first_variants(space, grid, like)).sorted()
        if not like:
            scores = with_broad_parts(with_steps_found(scores, scorer), scorer, grid, lead)
        scores, lattice = _explore(scores, scorer, lattice, lead)
        if scores.log_evidence <= lead - _HOPELESS:
            break
        may_grow = settings.max_order is None and settings.method == "exact"
        if like:
            if scores.log_evidence < lead + _SURPRISE:
                break
            like = None
        elif may_grow and max_order < _HIGHEST_AUTOMATIC_ORDER and scores.top_order_piles_up():
            max_order = min(max_order * 3 // 2, _HIGHEST_AUTOMATIC_ORDER)
        else:
            break
    return Trial(scout, scores, lattice, max_order, samples)


def _first_variants(space: SearchSpace, grid: Array, like: Trial | None) -> tuple[Array, Array]:
    """Series and cut-offs: all without a broad part, or the promising ones of a like hypothesis."""
    cheap = space.outskirts * space.outer_size == 0
    afresh = np.isfinite(space.log_share) & (space.has_peaks if like else cheap)
    series, at = (a.ravel() for a in np.meshgrid(np.flatnonzero(afresh), grid))
    if not like:
        return series, at
    old = like.scores
    below = np.where(old.space.has_peaks[old.series], np.inf, old.height.max() - old.height)
    near = np.convolve(below < 2 * _UNPROMISING, np.ones(3), "full")[1:-1] > 0
    ends = (old.cutoff == old.cutoff.min()) | (old.cutoff == old.cutoff.max())
    rows = np.isin(old.series, old.series[below <= _UNPROMISING]) & (near | ends)
    return np.append(series, old.series[rows]), np.append(at, old.cutoff[rows])


def _grid(stated: Array | None, lattice: Lattice | None) -> Array:
    return np.asarray(lattice.cutoffs if lattice else stated)


def _explore(
    scores: Scores, scorer: Scorer, lattice: Lattice | None, lead: float
) -> tuple[Scores, Lattice | None]:
    while True:
        scores = cutoffs.refine(scores, scorer, 1.0, lead)
        if lattice is None or scores.log_evidence <= lead - _HOPELESS:
            return scores, lattice
        low, high = scores.edge_excess()
        wider = lattice.widened(low > _OPEN_END, high > _OPEN_END)
        if wider == lattice:
            return scores, lattice
        added = scorer.grid(np.unique(scores.series), np.setdiff1d(wider.cutoffs, lattice.cutoffs))
        scores, lattice = join([scores, added]).sorted(), wider
