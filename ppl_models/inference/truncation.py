"""The evidence under positivity, Z · P(cone | y) / P(cone), with effort where the probability is.

Every model gets a quick deterministic approximation; those that matter are then sampled.
"""

import math

import numpy as np

from ..core import cone, evidence
from ..core.arrays import Array, logsumexp, softmax, take
from ..core.linear import LinearModels
from ..core.posterior import ModelDraws
from ..tuning import SAMPLE_SETS, UNSAMPLED_SHARE, WINDOW
from .evidences import Evidences
from .stacks import Stack, stacks

# Models that cannot reach this far, in ln, below the leader are not looked at further.
_NEGLIGIBLE = WINDOW + 5
_FIRST = 4
_REPEATS = 24


def _log_cone_prior(stack: Stack, effective_samples: float) -> tuple[Array, Array]:
    """ln P(cone) and its standard error for each member; NaN if too small to estimate."""
    table = stack.table
    # All samples of peaks have one cone.
    kinds = np.where(table.has_peaks[stack.entry], -1, stack.entry)
    _, distinct, inverse = np.unique(kinds, return_index=True, return_inverse=True)
    cones = stack.cones(distinct)
    estimates = [cone.prior_probability(rows, effective_samples) for rows in cones]
    value, error = np.array(estimates)[inverse].T
    return value, error


def screen(evidences: Evidences, stacked: list[Stack], leader: float | None) -> None:
    """Put in quick figures for the truncated evidences, which have no error estimate."""
    log_prior, pruned = evidences.table.log_share[evidences.entry], leader is not None
    leader = -np.inf if leader is None else leader
    evidences.error[:] = np.nan
    promise = evidences.untruncated + log_prior
    # The most promising go first: the higher the leader, the more of the rest can be passed over.
    for stack in sorted(stacked, key=lambda stack: -promise[stack.positions].max()):
        at, log_cone = stack.positions, _log_cone_prior(stack, 100)[0]
        gain = stack.log_jacobian - log_cone
        evidences.converged[at] = np.isfinite(gain)
        evidences.log_evidence[at[~np.isfinite(gain)]] = -np.inf
        # Even if the whole posterior were inside the cone, the others could not matter.
        ranking = np.argsort(-promise[at], kind="stable")
        for members in np.split(ranking, [] if np.isfinite(leader) or not pruned else [_FIRST]):
            members = members[(promise[at] - log_cone)[members] > leader - _NEGLIGIBLE]
            if len(members):
                rows = at[members]
                _locate(evidences, stack, members, gain[members], leader - log_prior[rows])
                leader = (
                    max(leader, np.max(evidences.log_evidence[rows] + log_prior[rows]))
                    if pruned
                    else leader
                )


def _locate(evidences: Evidences, stack: Stack, members: Array, gain: Array, level: Array) -> None:
    """`gain` turns ln masses into ln evidences, and `level` is what would tie for the lead."""
    rows = stack.positions[members]
    located = cone.locate(
        take(stack.models, members),
        stack.cones(members),
        evidences.log_psi[rows] - evidences.log_phi[rows],
        level - _NEGLIGIBLE - gain,
    )
    bound = evidences.untruncated[rows] - stack.log_jacobian[members]
    log_mass = np.nan_to_num(located.log_mass, nan=-np.inf) - stack.linearisation_penalty(
        located.x, members
    )
    evidences.log_evidence[rows] = np.minimum(log_mass, bound) + gain
    evidences.log_evidence[rows[stack.cancels(located.x, members)]] = -np.inf
    evidences.log_psi[rows] = evidences.log_phi[rows] + located.centre


def settle(
    evidences: Evidences, rng: np.random.Generator, effort: float
) -> list[tuple[Stack, Array, cone.Sampled]]:
    """Sample the models that matter, replacing their log evidences and errors.

    Returns each stack sampled, with its rows of the log evidences and its weighted samples.
    """
    pools = []
    done = np.zeros(len(evidences), bool)
    for _ in range(8):
        share = softmax(evidences.log_evidence + evidences.log_prior)
        ranking = np.argsort(np.where(done, 0, share), kind="stable")
        left_out = np.cumsum(np.where(done, 0, share)[ranking])
        if left_out[-1] <= 3 * UNSAMPLED_SHARE:
            break
        rows = np.sort(ranking[left_out > UNSAMPLED_SHARE])
        sets = _sets_for(share[rows] * effort)
        for stack in stacks(evidences.table, evidences.entry[rows], evidences.cutoff[rows]):
            at = rows[stack.positions]
            centre = evidences.log_psi[at] - evidences.log_phi[at]
            sampled, evidences.log_evidence[at], evidences.error[at] = _sample(
                stack, sets[stack.positions], rng, centre
            )
            pools.append((stack, at, sampled))
        done[rows] = True
        if not np.isfinite(logsumexp(evidences.log_evidence)):
            break
    return pools


def _sets_for(share: Array) -> Array:
    return 2 + np.floor(SAMPLE_SETS * share + 0.5).astype(int)


def scatter(stack: Stack, share: float, rng: np.random.Generator) -> float:
    """The SD of `settle`'s log evidence for one model. A few sets cannot tell it themselves."""
    sets = np.repeat(_sets_for(np.array(share)), _REPEATS)
    if sets[0] >= _REPEATS:
        return 0.0
    copies = np.zeros(_REPEATS, int)
    values = log_masses(take(stack.models, copies), stack.cones(copies), sets, rng)[1]
    return float(np.std(values)) if np.isfinite(values).all() else math.inf


def sample_one(
    stack: Stack, count: int, rng: np.random.Generator
) -> tuple[float, float, ModelDraws | None]:
    """The truncated ln evidence of one model, its standard error, and `count` draws."""
    sampled, value, error = _sample(stack, np.array([max(SAMPLE_SETS, count // 8)]), rng)
    possible = count and math.isfinite(value[0])
    draws = sampled.resample(np.zeros(count, int), rng) if possible else None
    return float(value[0]), float(error[0]), draws


def _sample(
    stack: Stack, sets: Array, rng: np.random.Generator, centre: Array | None = None
) -> tuple[cone.Sampled, Array, Array]:
    sampled, log_mass, error = log_masses(stack.models, stack.cones(), sets, rng, centre)
    log_prior, prior_error = _log_cone_prior(stack, 2000)
    value = np.nan_to_num(log_mass - log_prior, nan=-np.inf, neginf=-np.inf)
    return sampled, value + stack.log_jacobian, np.hypot(error, prior_error)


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
