"""The average over all models and hypotheses, refined until the answer has settled."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import Array, softmax, systematic_sample, take
from ..core.grids import every_second, trapezoid_weights
from ..model.choices.cutoff import Cutoff
from ..model.problem import Problem
from ..model.settings import Settings
from ..support.errors import InputError
from ..tuning import SETTLED_SHIFT
from . import cutoffs
from .draws import Draws, draw_prior, draw_rows, shuffled
from .evaluation import Evaluator
from .evidences import Evidences
from .truncation import settle

_PRIOR_DRAWS = 1000


@dataclass(frozen=True)
class Linearisation:
    """How a non-linear measurement or counts were fitted, and how well the stand-in serves."""

    rounds: int
    converged: bool
    effective_share: float  # of the draws, when weighted by the true likelihood
    reweighted: bool
    log_evidence_change: float  # from the linearised problem to the true one, by those weights
    grid_error: float  # of the forward model, as a Mahalanobis distance


@dataclass(frozen=True)
class Posterior:
    """The evaluated models, and draws from their average."""

    evidences: Evidences
    draws: Draws
    quantities: dict[str, Array]
    step_shift: float  # how far the last halving of the cut-off grid moved them, in SDs
    complete: bool = True  # whether the search for hypotheses came to its end
    linearisation: Linearisation | None = None

    @cached_property
    def as_evaluated(self) -> "Posterior":
        """With draws of the linear problem that the log evidences belong to."""
        reweighted = self.linearisation and self.linearisation.reweighted
        return average(self.evidences) if reweighted else self

    @cached_property
    def prior_draws(self) -> Draws:
        return draw_prior(self.evidences, _PRIOR_DRAWS)

    @cached_property
    def noise_scale(self) -> float:
        """The median of φ^-½. A mean of φ is ruled by the few models that pass through the data."""
        return float(np.median(self.draws.phi) ** -0.5)

    @property
    def problem(self) -> Problem:
        return self.evidences.table.problem

    @property
    def settings(self) -> Settings:
        return self.evidences.table.settings


def settled_average(evidences: Evidences, cutoff: Cutoff) -> Posterior:
    """With the grids of the cut-off refined until the quantities no longer depend on them."""
    evaluator = Evaluator(evidences.table, evidences.log_posterior.max())
    for tolerance in (0.25, 0.06, 0.015, None):
        posterior = average(evidences)
        if posterior.step_shift <= SETTLED_SHIFT or tolerance is None:
            break
        evidences = cutoffs.refine(evidences, evaluator, cutoff, tolerance)
    return posterior


def _require_possible(evidences: Evidences) -> None:
    if not np.isfinite(evidences.log_evidence).any():
        raise InputError(
            "no candidate can meet the constraints: they repeat or contradict each other or the "
            "positivity, or the families meet one of them already. Remove one, or raise max_order"
        )


def average(evidences: Evidences, effort: float = 1.0, batch: int = 0) -> Posterior:
    """Draws from the average over models; for the paper's estimators, from their choice.

    `effort` scales the samples that positivity needs. Each `batch` has other draws.
    """
    _require_possible(evidences)
    settings = evidences.table.settings
    rng = np.random.default_rng([settings.seed, 1, batch])
    if settings.positive:
        evidences = take(
            evidences, np.arange(len(evidences))
        )  # a copy, as sampling replaces log evidences
        draws = _draw_truncated(evidences, rng, effort)
    elif settings.method == "exact":
        draws = draw_rows(
            evidences, systematic_sample(evidences.probability, settings.draws, rng), rng
        )
    else:
        draws = draw_rows(evidences, np.full(settings.draws, evidences.row_of(evidences.best)), rng)
    quantities = draws.quantities()
    return Posterior(evidences, draws, quantities, _step_shift(evidences, draws, quantities))


def _draw_truncated(evidences: Evidences, rng: np.random.Generator, effort: float) -> Draws:
    pools = settle(evidences, rng, effort)
    _require_possible(evidences)
    log_masses = np.where(
        np.isnan(evidences.error), -np.inf, evidences.log_evidence + evidences.log_prior
    )
    if not np.isfinite(log_masses).any():
        raise InputError(
            "no draw met the positivity together with the data and constraints; switch positivity "
            "off, or use a non-negative family such as b-spline"
        )
    chosen = systematic_sample(softmax(log_masses), evidences.table.settings.draws, rng)
    counts = np.bincount(chosen, minlength=len(evidences))
    parts = [
        Draws.of(stack, rows, sampled.resample(np.repeat(np.arange(len(rows)), counts[rows]), rng))
        for stack, rows, sampled in pools
    ]
    return shuffled(parts, rng)


def _step_shift(evidences: Evidences, draws: Draws, quantities: dict[str, Array]) -> float:
    """The largest change in a quantity's mean or SD, in SDs, from a grid with twice the step."""
    chosen = len(np.unique(draws.row)) == 1 and evidences.probability.max() < 0.999
    if chosen or not np.ptp(evidences.cutoff):
        return 0.0  # no average over cut-offs
    kept, position = every_second(evidences.entry), np.log(evidences.cutoff)
    factor = np.zeros(len(evidences))
    coarse = trapezoid_weights(evidences.entry[kept], position[kept])
    factor[kept] = coarse / trapezoid_weights(evidences.entry, position)[kept]
    shift = 0.0
    for values in (quantities[name] for name in draws.table.problem.asked_for(quantities)):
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
