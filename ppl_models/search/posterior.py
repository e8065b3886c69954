"""The average over all variants and hypotheses, refined until the answer has settled."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.arrays import Array, normalised, systematic_sample, take
from ..model.problem import Problem
from ..model.settings import Settings
from ..support.errors import InputError
from . import cutoffs, estimates
from .draws import Draws, draw_prior, draw_rows, shuffled
from .scores import Scores, log_cell_weights
from .scoring import Scorer
from .scouting import Scouting
from .truncation import settle
from .weighing import Weighing

# Halving the step of the cut-off grid may move a quantity by this much of its SD.
SETTLED_SHIFT = 0.1
_LINEARISATIONS = 4
_PRIOR_DRAWS = 1000


@dataclass(frozen=True)
class Linearisation:
    """How a non-linear measurement was fitted, and how well its tangent serves."""

    rounds: int
    converged: bool
    effective_share: float  # of the draws, when weighted by the true likelihood
    reweighted: bool
    log_evidence_change: float  # from the linearised problem to the true one, by those weights
    grid_error: float  # of the forward model, as a length in the data's errors


@dataclass(frozen=True)
class Posterior:
    """The scored variants, and draws from their average."""

    scores: Scores
    draws: Draws
    quantities: dict[str, Array]
    step_shift: float  # how far the last halving of the cut-off grid moved them, in SDs
    complete: bool = True  # whether the search for hypotheses came to its end
    linearisation: Linearisation | None = None

    @cached_property
    def as_scored(self) -> "Posterior":
        """With draws of the linear problem that the scores belong to."""
        reweighted = self.linearisation and self.linearisation.reweighted
        return average(self.scores) if reweighted else self

    @cached_property
    def prior_draws(self) -> Draws:
        return draw_prior(self.scores, _PRIOR_DRAWS)

    @property
    def problem(self) -> Problem:
        return self.scores.space.problem

    @property
    def settings(self) -> Settings:
        return self.scores.space.settings


def search(scouting: Scouting) -> Posterior:
    starts, full = scouting.likeliest
    for _ in range(_LINEARISATIONS):
        weighing = Weighing(scouting, starts, full)
        posterior = _settled(weighing.run())
        scaling = estimates.better_scaling(posterior.draws)
        if scaling is None:
            break
        starts = [scouting.look(replace(start.hypothesis, scaling=scaling)) for start in starts]
        full = replace(full, scaling=scaling)
    return replace(posterior, complete=weighing.is_complete and scaling is None)


def _settled(scores: Scores) -> Posterior:
    scorer = Scorer(scores.space, scores.height.max())
    for tolerance in (0.25, 0.06, 0.015, None):
        posterior = average(scores)
        if posterior.step_shift <= SETTLED_SHIFT or tolerance is None:
            break
        scores = cutoffs.refine(scores, scorer, tolerance)
    return posterior


def _require_possible(scores: Scores) -> None:
    if not np.isfinite(scores.score).any():
        raise InputError(
            "no candidate can meet the constraints: they repeat or contradict each other or the "
            "positivity, or the families meet one of them already. Remove one, or raise max_order"
        )


def average(scores: Scores, effort: float = 1.0) -> Posterior:
    """Draws from the average over variants; for the paper's estimators, from their choice.

    `effort` scales the samples that positivity needs.
    """
    _require_possible(scores)
    settings = scores.space.settings
    rng = np.random.default_rng([settings.seed, 1])
    if settings.positive:
        scores = take(scores, np.arange(len(scores)))  # a copy, as sampling replaces scores
        draws = _draw_truncated(scores, rng, effort)
    elif settings.method == "exact":
        draws = draw_rows(scores, systematic_sample(scores.probability, settings.draws, rng), rng)
    else:
        draws = draw_rows(scores, np.full(settings.draws, scores.row_of(scores.best)), rng)
    quantities = draws.quantities()
    return Posterior(scores, draws, quantities, _step_shift(scores, draws, quantities))


def _draw_truncated(scores: Scores, rng: np.random.Generator, effort: float) -> Draws:
    pools = settle(scores, rng, effort)
    _require_possible(scores)
    heights = np.where(np.isnan(scores.error), -np.inf, scores.score + scores.log_prior)
    if not np.isfinite(heights).any():
        raise InputError(
            "no draw met the positivity together with the data and constraints; switch positivity "
            "off, or use a non-negative family such as b-spline"
        )
    chosen = systematic_sample(normalised(heights), scores.space.settings.draws, rng)
    counts = np.bincount(chosen, minlength=len(scores))
    parts = [
        Draws.of(stack, rows, sampled.resample(np.repeat(np.arange(len(rows)), counts[rows]), rng))
        for stack, rows, sampled in pools
    ]
    return shuffled(parts, rng)


def _step_shift(scores: Scores, draws: Draws, quantities: dict[str, Array]) -> float:
    """The largest change in a quantity's mean or SD, in SDs, from a grid with twice the step."""
    if len(np.unique(draws.row)) == 1 and scores.probability.max() < 0.999:
        return 0.0  # one chosen candidate, not an average
    kept = cutoffs.every_second(scores.series)
    factor = np.zeros(len(scores))
    coarse = log_cell_weights(scores.series[kept], scores.cutoff[kept])
    factor[kept] = np.exp(coarse - log_cell_weights(scores.series, scores.cutoff)[kept])
    shift = 0.0
    for values in (quantities[name] for name in draws.space.problem.asked_for(quantities)):
        defined = np.isfinite(values)
        values, weights = values[defined], factor[draws.row[defined]]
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
