"""The evidence of variants under positivity, with effort spent where the probability is.

Every variant gets a quick deterministic figure; those that matter are then sampled.
"""

import math

import numpy as np

from ..core import cone, evidence
from ..core.arrays import Array, log_sum_exp, normalised, take
from ..core.linear import LinearModels
from ..core.posterior import ModelDraws
from .scores import Scores
from .stacks import Stack, stacks

# Variants that cannot reach this far, in ln, below the leader are not looked at further.
_NEGLIGIBLE = 12.0
# The probability that the quick figures may leave to variants that are never sampled.
_UNSAMPLED_SHARE = 1e-3
_FIRST = 4
_SAMPLE_SETS = 400
_SETS_FOR_ONE = 400
_REPEATS = 24


def _log_cone_prior(stack: Stack, effective_samples: float) -> tuple[Array, Array]:
    """ln P(cone) and its standard error for each member; NaN if too small to estimate."""
    space = stack.space
    # All samples of peaks have one cone.
    kinds = np.where(space.has_peaks[stack.series], -1, stack.series)
    _, distinct, inverse = np.unique(kinds, return_index=True, return_inverse=True)
    cones = stack.cones(distinct)
    found = [cone.prior_probability(rows, effective_samples) for rows in cones]
    value, error = np.array(found)[inverse].T
    return value, error


def screen(scores: Scores, leader: float) -> None:
    """Replace scores by quick figures for the truncated evidence, which have no error estimate."""
    log_prior = scores.space.log_share[scores.series]
    scores.error[:] = np.nan
    promise = scores.untruncated + log_prior
    # The most promising go first: the higher the leader, the more of the rest can be passed over.
    waiting = stacks(scores.space, scores.series, scores.cutoff)
    for stack in sorted(waiting, key=lambda stack: -promise[stack.positions].max()):
        at, log_cone = stack.positions, _log_cone_prior(stack, 100)[0]
        gain = stack.system.log_jacobian - log_cone
        scores.converged[at] = np.isfinite(gain)
        scores.score[at[~np.isfinite(gain)]] = -np.inf
        # Even if the whole posterior were inside the cone, the others could not matter.
        ranking = np.argsort(-promise[at], kind="stable")
        for members in np.split(ranking, [] if np.isfinite(leader) else [_FIRST]):
            members = members[(promise[at] - log_cone)[members] > leader - _NEGLIGIBLE]
            if len(members):
                rows = at[members]
                _locate(scores, stack, members, gain[members], leader - log_prior[rows])
                leader = max(leader, np.max(scores.score[rows] + log_prior[rows]))


def _locate(scores: Scores, stack: Stack, members: Array, gain: Array, level: Array) -> None:
    """`gain` turns ln masses into scores, and `level` is the score that would tie for the lead."""
    rows = stack.positions[members]
    found = cone.locate(
        take(stack.models, members),
        stack.cones(members),
        scores.log_psi[rows] - scores.log_phi[rows],
        level - _NEGLIGIBLE - gain,
    )
    bound = scores.untruncated[rows] - stack.system.log_jacobian
    log_mass = np.nan_to_num(found.log_mass, nan=-np.inf) - stack.unearned(found.x, members)
    scores.score[rows] = np.minimum(log_mass, bound) + gain
    scores.score[rows[stack.cancels(found.x, members)]] = -np.inf
    scores.log_psi[rows] = scores.log_phi[rows] + found.centre


def settle(
    scores: Scores, rng: np.random.Generator, effort: float
) -> list[tuple[Stack, Array, cone.Sampled]]:
    """Sample the variants that matter, replacing their scores and errors.

    Returns each stack sampled, with its rows of the scores and its weighted samples.
    """
    pools = []
    done = np.zeros(len(scores), bool)
    for _ in range(8):
        share = normalised(scores.score + scores.log_prior)
        ranking = np.argsort(np.where(done, 0, share), kind="stable")
        left_out = np.cumsum(np.where(done, 0, share)[ranking])
        if left_out[-1] <= 3 * _UNSAMPLED_SHARE:
            break
        rows = np.sort(ranking[left_out > _UNSAMPLED_SHARE])
        sets = _sets_for(share[rows] * effort)
        for stack in stacks(scores.space, scores.series[rows], scores.cutoff[rows]):
            at = rows[stack.positions]
            centre = scores.log_psi[at] - scores.log_phi[at]
            sampled, scores.score[at], scores.error[at] = _sample(
                stack, sets[stack.positions], rng, centre
            )
            pools.append((stack, at, sampled))
        done[rows] = True
        if not np.isfinite(log_sum_exp(scores.score)):
            break
    return pools


def _sets_for(share: Array) -> Array:
    return 2 + np.floor(_SAMPLE_SETS * share + 0.5).astype(int)


def scatter(stack: Stack, share: float, rng: np.random.Generator) -> float:
    """The SD of `settle`'s score for one variant. A few sets cannot tell it themselves."""
    sets = np.repeat(_sets_for(np.array(share)), _REPEATS)
    if sets[0] >= _REPEATS:
        return 0.0
    copies = np.zeros(_REPEATS, int)
    values = log_masses(take(stack.models, copies), stack.cones(copies), sets, rng)[1]
    return float(np.std(values)) if np.isfinite(values).all() else math.inf


def sample_one(
    stack: Stack, count: int, rng: np.random.Generator
) -> tuple[float, float, ModelDraws | None]:
    """The truncated ln evidence of one variant, its standard error, and `count` draws."""
    sampled, value, error = _sample(stack, np.array([max(_SETS_FOR_ONE, count // 4)]), rng)
    possible = count and math.isfinite(value[0])
    draws = sampled.resample(np.zeros(count, int), rng) if possible else None
    return float(value[0]), float(error[0]), draws


def _sample(
    stack: Stack, sets: Array, rng: np.random.Generator, centre: Array | None = None
) -> tuple[cone.Sampled, Array, Array]:
    sampled, log_mass, error = log_masses(stack.models, stack.cones(), sets, rng, centre)
    log_prior, prior_error = _log_cone_prior(stack, 2000)
    value = np.nan_to_num(log_mass - log_prior, nan=-np.inf, neginf=-np.inf)
    return sampled, value + stack.system.log_jacobian, np.hypot(error, prior_error)


def log_masses(
    models: LinearModels,
    cones: Array,
    sets: Array,
    rng: np.random.Generator,
    centre: Array | None = None,
) -> tuple[cone.Sampled, Array, Array]:
    """Samples, with ln Z · P(cone | y) and its standard error for each member."""
    whole = evidence.integrate(models)
    start = whole.mean if centre is None else centre
    sampled = cone.sample(models, cones, cone.locate(models, cones, start), sets, rng)
    log_mass, error = sampled.log_mass(len(models))
    # Far more than the mass without the cone is rounding, in a cone that the data lie far outside.
    log_mass[log_mass > whole.log_evidence + 5] = -np.inf
    return sampled, log_mass, error
