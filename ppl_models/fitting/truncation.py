"""The evidence of candidates under positivity, with effort spent where the probability is.

Every candidate gets a quick deterministic figure; those that matter are then sampled.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..core import cone, evidence
from ..core.arrays import Array, log_sum_exp, normalised, take
from ..core.posterior import Draws
from .models import Batch, Models
from .scoring import Scored

# Candidates that cannot reach this far, in ln, below the leader are not looked at further.
_NEGLIGIBLE = 12.0
# The probability that the quick figures may leave to candidates that are never sampled.
_UNSAMPLED_SHARE = 1e-3
_SAMPLE_SETS = 400
_SETS_FOR_ONE = 400


@dataclass(frozen=True)
class Pool:
    """Weighted samples of one batch, whose positions are rows of the scored table."""

    batch: Batch
    rows: Array
    sampled: cone.Sampled


@lru_cache(maxsize=4096)
def _prior_probability(rows: bytes, columns: int, effective_samples: float) -> tuple[float, float]:
    return cone.prior_probability(np.frombuffer(rows).reshape(-1, columns), effective_samples)


def log_cone_prior(models: Models, series: Array, effective_samples: float) -> tuple[Array, Array]:
    """ln P(cone) and its standard error for series of one batch; NaN if too small to estimate."""
    distinct, inverse = np.unique(series, return_inverse=True)
    cones = models.cones(distinct)
    found = [_prior_probability(rows.tobytes(), rows.shape[1], effective_samples) for rows in cones]
    value, error = np.array(found)[inverse].T
    return value, error


def screen(models: Models, scored: Scored, leader: float) -> None:
    """Replace scores by quick figures for the truncated evidence, which have no error estimate."""
    log_prior = models.space.log_prior[scored.series]
    scored.error[:] = np.nan
    promise = scored.untruncated + log_prior
    # The most promising go first: the higher the leader, the more of the rest can be passed over.
    batches = models.batches(scored.series, scored.cutoff)
    for batch in sorted(batches, key=lambda batch: -promise[batch.positions].max()):
        at, log_cone = batch.positions, log_cone_prior(models, batch.series, 100)[0]
        gain = models.problem.log_jacobian - log_cone
        scored.converged[at] = np.isfinite(gain)
        scored.score[at[~np.isfinite(gain)]] = -np.inf
        # Even if the whole posterior were inside the cone, the others could not matter.
        usable = np.flatnonzero(promise[at] - log_cone > leader - _NEGLIGIBLE)
        if not len(usable):
            continue
        rows, gain = batch.positions[usable], gain[usable]
        found = cone.locate(
            take(batch.spectrum, usable),
            models.cones(batch.series[usable]),
            scored.log_psi[rows] - scored.log_phi[rows],
            leader - _NEGLIGIBLE - log_prior[rows] - gain,
        )
        bound = scored.untruncated[rows] - models.problem.log_jacobian
        scored.score[rows] = np.minimum(np.nan_to_num(found.log_mass, nan=-np.inf), bound) + gain
        scored.log_psi[rows] = scored.log_phi[rows] + found.centre
        leader = max(leader, np.max(scored.score[rows] + log_prior[rows]))


def settle(
    models: Models, scored: Scored, log_prior: Array, rng: np.random.Generator
) -> list[Pool]:
    """Sample the candidates that matter, replacing their scores and errors."""
    pools: list[Pool] = []
    done = np.zeros(len(scored), bool)
    for _ in range(8):
        share = normalised(scored.score + log_prior)
        ranking = np.argsort(np.where(done, 0, share), kind="stable")
        left_out = np.cumsum(np.where(done, 0, share)[ranking])
        if left_out[-1] <= 3 * _UNSAMPLED_SHARE:
            break
        rows = np.sort(ranking[left_out > _UNSAMPLED_SHARE])
        sets = 2 + np.floor(_SAMPLE_SETS * share[rows] + 0.5).astype(int)
        for batch in models.batches(scored.series[rows], scored.cutoff[rows]):
            at = rows[batch.positions]
            centre = scored.log_psi[at] - scored.log_phi[at]
            sampled, scored.score[at], scored.error[at] = _sample(
                models, batch, sets[batch.positions], rng, centre
            )
            pools.append(Pool(batch, at, sampled))
        done[rows] = True
        if not np.isfinite(log_sum_exp(scored.score)):
            break
    return pools


def sample_one(
    models: Models, batch: Batch, count: int, rng: np.random.Generator
) -> tuple[float, float, Draws | None]:
    """The truncated ln evidence of one candidate, its standard error, and `count` draws."""
    sampled, value, error = _sample(models, batch, np.array([max(_SETS_FOR_ONE, count // 4)]), rng)
    draws = (
        sampled.resample(np.zeros(count, int), rng) if count and math.isfinite(value[0]) else None
    )
    return float(value[0]), float(error[0]), draws


def _sample(
    models: Models, batch: Batch, sets: Array, rng: np.random.Generator, centre: Array | None = None
) -> tuple[cone.Sampled, Array, Array]:
    spectrum, cones = batch.spectrum, models.cones(batch.series)
    start = evidence.integrate(spectrum).mean if centre is None else centre
    sampled = cone.sample(spectrum, cones, cone.locate(spectrum, cones, start), sets, rng)
    log_mass, error = sampled.log_mass(len(spectrum))
    log_prior, prior_error = log_cone_prior(models, batch.series, 2000)
    value = np.nan_to_num(log_mass - log_prior, nan=-np.inf, neginf=-np.inf)
    return sampled, value + models.problem.log_jacobian, np.hypot(error, prior_error)
