"""Scores all candidates, widening and refining the search until the answer has settled."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array, join, normalised, systematic_sample, take
from ..core.estimators import EVIDENCE_METHODS
from ..errors import InputError
from ..families import PAPER, resolve_families
from . import cutoffs
from .ensemble import Ensemble, draw_rows, shuffled
from .models import Models
from .problem import Problem
from .scoring import Scored, score
from .settings import Settings
from .space import Space
from .table import Table

# Halving the step of the cut-off grid may move a quantity by this much of its SD.
SETTLED_SHIFT = 0.1
# The range of cut-offs grows while the posterior at an end is above this much of the prior.
_OPEN_END = 0.3
_HIGHEST_AUTOMATIC_ORDER = 64


@dataclass(frozen=True)
class Fitted:
    models: Models
    table: Table
    ensemble: Ensemble
    quantities: dict[str, Array]
    step_shift: float


class Scorer:
    """Scores candidates as they are asked for, remembering the leader to screen the rest by."""

    def __init__(self, models: Models) -> None:
        self.models = models
        self._leader = -np.inf

    def __call__(self, series: Array, at: Array) -> Scored:
        scored = score(self.models, series, at)
        if self.models.positive:
            from .truncation import screen

            screen(self.models, scored, self._leader)
            self._leader = max(
                self._leader, np.max(scored.score + self.models.space.log_prior[series])
            )
        return scored

    def grid(self, values: Array) -> Scored:
        count = len(self.models.space)
        return self(np.repeat(np.arange(count), len(values)), np.tile(values, count))


def search(problem: Problem, settings: Settings) -> Fitted:
    kernel = problem.kernel
    families = resolve_families(
        kernel._families if settings.families is None else settings.families
    )
    if settings.families is None and kernel._family_prior:
        weights = {**kernel._family_prior, **(settings.family_prior or {})}
        settings = replace(settings, family_prior=weights)
    if settings.order_prior is None:
        settings = replace(
            settings, order_prior="triangular" if families == PAPER else kernel._order_prior
        )
    lattice = None
    if isinstance(settings.cutoff, tuple):
        grid = cutoffs.spaced(*settings.cutoff)
    elif settings.cutoff is not None or kernel._pilot is None:
        grid = np.array([problem.interval_end if settings.cutoff is None else settings.cutoff])
    else:
        lattice = cutoffs.find_range(problem, settings)
        grid = lattice.cutoffs
    usual = kernel._max_order(problem.data.x, float(grid[len(grid) // 2]))
    max_order = settings.max_order or max(
        usual, settings.min_order + 8, *(f.min_order for f in families)
    )
    while True:
        scorer = Scorer(Models(problem, Space.of(families, settings, max_order), settings))
        table, lattice = _explore(scorer, grid, lattice)
        grid = grid if lattice is None else lattice.cutoffs
        may_grow = settings.max_order is None and settings.method == "exact"
        if not (may_grow and max_order < _HIGHEST_AUTOMATIC_ORDER and table.top_order_piles_up()):
            break
        max_order = min(max_order * 3 // 2, _HIGHEST_AUTOMATIC_ORDER)
    for tolerance in (0.25, 0.06, 0.015, None):
        fitted = average(scorer.models, table)
        if fitted.step_shift <= SETTLED_SHIFT or tolerance is None:
            break
        table = _tabulate(
            scorer.models, cutoffs.refine(table.scored, scorer.models, scorer, tolerance)
        )
    return fitted


def rescore(models: Models, table: Table) -> Fitted:
    """The same candidates under other priors."""
    return average(
        models, _tabulate(models, Scorer(models)(table.scored.series, table.scored.cutoff))
    )


def _explore(
    scorer: Scorer, grid: Array, lattice: cutoffs.Lattice | None
) -> tuple[Table, cutoffs.Lattice | None]:
    models, scored = scorer.models, scorer.grid(grid)
    while True:
        scored = cutoffs.refine(scored, models, scorer, 1.0)
        table = _tabulate(models, scored)
        if lattice is None:
            return table, None
        low, high = table.edge_excess()
        wider = lattice.widened(low > _OPEN_END, high > _OPEN_END)
        if wider == lattice:
            return table, lattice
        scored = join([scored, scorer.grid(np.setdiff1d(wider.cutoffs, lattice.cutoffs))]).sorted()
        lattice = wider


def _tabulate(models: Models, scored: Scored) -> Table:
    if not np.isfinite(scored.score).any():
        raise InputError(
            "no candidate can meet the constraints: they repeat or contradict each other or the "
            "positivity, or the families meet one of them already. Remove one, or raise max_order"
        )
    return Table(models.space, scored, models.settings.method in EVIDENCE_METHODS)


def average(models: Models, table: Table) -> Fitted:
    """Draws from the average over candidates; for the paper's estimators, from their choice."""
    settings = models.settings
    rng = np.random.default_rng([settings.seed, 1])
    if models.positive:
        table, ensemble = _average_truncated(models, table, rng)
    elif settings.method == "exact":
        ensemble = draw_rows(
            models, table, systematic_sample(table.probability, settings.draws, rng), rng
        )
    else:
        ensemble = draw_rows(models, table, np.full(settings.draws, table.row_of(table.best)), rng)
    quantities = ensemble.quantities(models)
    return Fitted(models, table, ensemble, quantities, _step_shift(table, ensemble, quantities))


def _average_truncated(
    models: Models, table: Table, rng: np.random.Generator
) -> tuple[Table, Ensemble]:
    from .truncation import settle

    scored = take(table.scored, np.arange(len(table.scored)))
    pools = settle(models, scored, table.log_prior, rng)
    table = _tabulate(models, scored)
    sampled = np.where(np.isnan(scored.error), -np.inf, scored.score + table.log_prior)
    if not np.isfinite(sampled).any():
        raise InputError(
            "no draw met the positivity together with the data and constraints; switch positivity "
            "off, or use a non-negative family such as b-spline"
        )
    counts = np.bincount(
        systematic_sample(normalised(sampled), models.settings.draws, rng), minlength=len(scored)
    )
    parts = []
    for pool in pools:
        members = np.repeat(np.arange(len(pool.rows)), counts[pool.rows])
        draws = pool.sampled.resample(members, rng)
        parts.append(Ensemble.of(models, pool.batch, draws, pool.rows, scored.cutoff[pool.rows]))
    return table, shuffled(parts, rng)


def _step_shift(table: Table, ensemble: Ensemble, quantities: dict[str, Array]) -> float:
    """The largest change in a quantity's mean or SD, in SDs, from a grid with twice the step."""
    scored = table.scored
    if len(np.unique(ensemble.row)) == 1 and table.probability.max() < 0.999:
        return 0.0  # one chosen candidate, not an average
    kept = cutoffs.every_second(scored.series)
    factor = np.zeros(len(scored))
    coarse = cutoffs.log_cell_weights(scored.series[kept], scored.cutoff[kept])
    factor[kept] = np.exp(coarse - cutoffs.log_cell_weights(scored.series, scored.cutoff)[kept])
    shift = 0.0
    for values in quantities.values():
        defined = np.isfinite(values)
        values, weights = values[defined], factor[ensemble.row[defined]]
        if len(values) < 2 or np.ptp(values) <= 1e-9 * np.abs(values).max():
            continue
        if not weights.any():
            return np.inf
        # A few wild draws would otherwise swamp the comparison with Monte Carlo noise.
        values = np.clip(values, *np.quantile(values, [0.005, 0.995]))
        mean = np.average(values, weights=weights)
        sd = np.sqrt(np.average((values - mean) ** 2, weights=weights))
        if values.std() > 0:
            shift = max(shift, abs(mean - values.mean()) / values.std(), abs(sd / values.std() - 1))
    return float(shift)
