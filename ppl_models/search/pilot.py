"""A few flexible candidates over all cut-offs, which show the range that is worth a search."""

import math
from dataclasses import replace

import numpy as np

from ..core.arrays import Array, join, slices
from ..model.noise import neighbour_correlation
from ..model.settings import Settings
from ..model.system import System
from .cutoffs import STEPS_PER_OCTAVE, Lattice
from .misleading import scouted, without_misleading
from .scores import Scores
from .scoring import Scorer
from .space import SearchSpace
from .stacks import stacks
from .steps import GUIDING_ORDERS, has_step, with_steps_found

# The pilot stops once this many half octaves in a row lie this far, in ln, below its best.
_STEPS, _DROP = 3, 8.0
# It goes on while neighbours' residuals are correlated by this many SDs: structure is left then.
_STRUCTURE = 3.0
_JUDGED_ROWS = 2000


def pilot_scores(system: System, settings: Settings) -> tuple[Scores, Lattice]:
    """The range has an octave on each side of the best cut-off, with and without outskirts."""
    problem = system.problem
    unit, ends, (family, decay) = problem.axis.end, problem.axis.cutoffs or (), problem.axis.pilot
    lowest, highest = (math.floor(STEPS_PER_OCTAVE * math.log2(end / unit) + 1e-6) for end in ends)
    ladder = unit * 2.0 ** (np.arange(lowest + lowest % 2, highest + 1, 2) / STEPS_PER_OCTAVE)
    orders = np.array([problem.field.max_order(problem.data.x, end) for end in ladder.tolist()])
    orders += len(problem.constraints)
    stepped = [f for f in settings.families if f.name != family and has_step(f)][:1]
    plain = Settings.of({"families": [family, *stepped], "decays": decay}, {})
    space = SearchSpace.of(system, plain, max(orders.max(), *(f.min_order for f in plain.families)))
    columns = [space.nearest(np.flatnonzero(space.family == 0), orders)]
    if stepped:
        guides = space.nearest(np.flatnonzero(space.family == 1), GUIDING_ORDERS[1:])
        columns += [np.full(len(ladder), i) for i in np.unique(guides)]
    if settings.outskirts and problem.outskirts and problem.outskirts.pilot:
        columns.append(columns[0] + len(space))
        space = join([space, replace(space, outskirts=space.outskirts + problem.outskirts.pilot)])
    scores = _climbed(space, np.column_stack(columns), ladder)
    scores = with_steps_found(scores.sorted(), Scorer(space))
    best = scores.cutoff[[scores.score.argmax(), _plain(scores).argmax()]]
    low, high = np.sort(np.round(STEPS_PER_OCTAVE * np.log2(best / unit)).astype(int)).tolist()
    low = min(max(low - STEPS_PER_OCTAVE, lowest), highest - 2 * STEPS_PER_OCTAVE)
    high = min(max(high + STEPS_PER_OCTAVE, low + 2 * STEPS_PER_OCTAVE), highest)
    return scores, Lattice(unit, low, high, lowest, highest)


def _plain(scores: Scores) -> Array:
    """Outskirts can stand in for the whole function at any cut-off, so they hide its best one."""
    return np.where(scores.space.outskirts[scores.series] > 0, -np.inf, scores.score)


def _climbed(space: SearchSpace, series: Array, ladder: Array) -> Scores:
    """`series` has a row for each cut-off of the ladder."""
    parts: list[Scores] = []
    misleading = np.zeros(0, bool)
    for s in slices(len(ladder), _STEPS):
        part, false = scouted(space, series[s].ravel(), np.repeat(ladder[s], series.shape[1]))
        parts, misleading = [*parts, part], np.append(misleading, false)
        scores = without_misleading(join(parts), misleading)
        fallen = len(parts) > 1 and _plain(part).max() < _plain(scores).max() - _DROP
        if fallen and not misleading.all() and not _leaves_structure(scores):
            break
    return scores


def _leaves_structure(scores: Scores) -> bool:
    """Whether the best fit misses something, which a far longer function might still explain."""
    row = [int(scores.score.argmax())]
    (stack,) = stacks(scores.space, scores.series[row], scores.cutoff[row])
    system, models = stack.system, stack.models
    x = models.place(models.given_ratio(scores.log_psi[row] - scores.log_phi[row])[0])[0]
    rows = np.argsort(system.data.x, kind="stable")[:_JUDGED_ROWS]
    residuals = (system.y[rows] - stack.design(0, rows) @ x) / system.data.marginal_sd[rows]
    return bool(neighbour_correlation(residuals) * math.sqrt(len(rows)) > _STRUCTURE)
