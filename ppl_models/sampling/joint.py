"""Importance samples of (φ, ψ, x) for given models, weighted by the model's plain joint density.

The analytic route only says where to look. No weight uses its SVD, its quadrature or its Jacobian.
"""

import math

import numpy as np
import scipy

from ..core import cone, evidence
from ..core.arrays import Array, logsumexp, matvec, slices
from ..core.linear import LOG_2PI
from ..core.posterior import ModelDraws
from ..core.subspace import Subspace
from ..core.tilting import Tilted
from ..inference.evaluation import linearisation_penalty
from ..inference.stacks import Stack
from ..model.system import System

# Pairs of precisions for each model, draws of x for each pair, and its tries under positivity.
_PAIRS, _DRAWS, _TRIES = 3, 3, 32
_BLOCK_VALUES = 1_000_000


def sample_joint(
    stack: Stack, effort: Array | None, rng: np.random.Generator
) -> tuple[ModelDraws, Array]:
    """Draws, and ln of weights that sum to an unbiased estimate of each member's evidence.

    `effort` is the effective number of samples behind each member's prior factor for positivity.
    With None, positivity is left out.
    """
    cones = stack.cones() if stack.positivity and effort is not None else None
    member = np.repeat(np.arange(len(stack.entry)), _PAIRS)
    whole = evidence.integrate(stack.models)
    located = None if cones is None else cone.locate(stack.models, cones, whole.mean)
    log_phi, log_psi, log_proposal = _precisions(stack, located, whole, rng)
    inside = None if cones is None or located is None else (cones, located.x)
    blocks = slices(len(member), _BLOCK_VALUES // (8 * stack.factor[0].size))
    parts = [_coefficients(stack, inside, member[s], log_phi[s], log_psi[s], rng) for s in blocks]
    x, centre, log_weights = map(np.concatenate, zip(*parts, strict=True))
    for prior, values in zip(stack.hyperpriors, (log_phi, log_psi), strict=True):
        log_proposal -= prior.log_density(values.reshape(-1, _PAIRS)).ravel() + values
    log_weights = (log_weights - log_proposal[:, None]).ravel()
    misfits = _misfit(stack, member, x).ravel()
    member, phi, psi = (np.repeat(a, _DRAWS) for a in (member, np.exp(log_phi), np.exp(log_psi)))
    x, centre = (each.reshape(len(member), -1) for each in (x, centre))
    log_weights -= stack.of_systems(_log_root_determinant)[member] + math.log(_PAIRS * _DRAWS)
    # What the search charges a model, or rules out, is part of the prior.
    if cones is None or effort is None:
        penalties = np.broadcast_to(linearisation_penalty(stack, whole.mean), len(stack.entry))
        log_weights -= penalties[member]
    else:
        log_weights -= np.array([*map(cone.prior_probability, cones, effort)])[member, 0]
        log_weights -= stack.linearisation_penalty(x, member) + np.where(
            stack.cancels(x, member), np.inf, 0
        )
    drawn = ModelDraws(member, phi, psi, x, centre, misfits)
    return drawn, np.nan_to_num(log_weights, nan=-np.inf, posinf=-np.inf, neginf=-np.inf)


def _precisions(
    stack: Stack, located: cone.Located | None, whole: evidence.Integral, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """ln φ, ln ψ and the ln density of their proposal: Student's t in ln λ, then in ln φ."""
    models = stack.models
    levels = np.arange(_PAIRS) + rng.random((2, len(models), _PAIRS))
    standard = scipy.special.stdtrit(
        4, np.clip(rng.permuted(levels, axis=2) / _PAIRS, 1e-7, 1 - 1e-7)
    )
    centre, width = (located.centre, located.width) if located else (whole.mean, whole.sd)
    t, misfit = centre[:, None] + width[:, None] * standard[0], None
    if located:
        length = np.sum((located.x - models.offset) ** 2, axis=1, keepdims=True)
        misfit = _misfit(stack, slice(None), located.x[:, None]) + np.exp(t) * length
    spread = models.phi_shape**-0.5
    log_phi = np.log(models.phi_shape / models.phi_rate(t, misfit)) + spread * standard[1]
    density = np.sum(math.log(3 / 8) - 2.5 * np.log1p(standard**2 / 4), axis=0)
    log_phi, log_psi = np.clip(np.nan_to_num([log_phi, log_phi + t]), -300, 300)
    return log_phi.ravel(), log_psi.ravel(), (density - np.log(spread * width)[:, None]).ravel()


def _coefficients(
    stack: Stack,
    inside: tuple[Array, Array] | None,
    member: Array,
    log_phi: Array,
    log_psi: Array,
    rng: np.random.Generator,
) -> tuple[Array, Array, Array]:
    """x, its mean given φ and ψ, and ln p(y, x, constraints | φ, ψ) over its proposal's density.

    Their first axes are (pairs, draws). Under positivity, x stands for its own mean.
    `inside` holds the cones, and about the mean of x in each.
    """
    problem, factor, rows = stack.table.problem, stack.factor[member], stack.constraint_rows[member]
    space = Subspace.of(rows, np.tile(problem.constraint_values, (len(member), 1)))
    size, (count, free) = factor.shape[2] - 1, space.null.shape[::2]
    if not space.solvable.any():
        x = np.repeat(space.offset[:, None], _DRAWS, axis=1)
        return x, x, np.full((count, _DRAWS), -np.inf)
    # The least-squares problem in the free coordinates, with the prior as further rows.
    seen = factor[:, :, -1] - matvec(factor[:, :, :-1], space.offset)
    data = np.concatenate([factor[:, :, :-1] @ space.null, seen[:, :, None]], axis=2)
    prior = np.eye(free, free + 1) * np.exp(log_psi / 2)[:, None, None]
    both = np.concatenate([data * np.exp(log_phi / 2)[:, None, None], prior], axis=1)
    upper = np.asarray(np.linalg.qr(both, mode="r"))
    root = space.null @ np.linalg.inv(upper[:, :free, :free])
    centre = space.offset + matvec(root, upper[:, :free, free])
    u, log_inside = rng.standard_normal((count, _DRAWS, free)), np.zeros(count)
    if inside:
        walls, near = (each[member] for each in inside)
        guess = matvec(upper[:, :free, :free] @ space.null.mT, near - centre)
        u, log_inside = _inside(Tilted.of(walls @ root, matvec(walls, centre), 1e6, guess), rng)
    x = centre[:, None] + u @ root.mT
    log_proposal = _log_diagonal(upper[:, :free, :free]) - (free * LOG_2PI + np.vecdot(u, u)) / 2
    log_phi, log_psi = log_phi[:, None], log_psi[:, None]
    twice = len(problem.data) * (log_phi - LOG_2PI) - np.exp(log_phi) * _misfit(stack, member, x)
    twice += size * (log_psi - LOG_2PI) - np.exp(log_psi) * np.vecdot(x, x)
    twice -= 2 * _log_diagonal(np.asarray(np.linalg.qr(rows.mT, "r")))
    log_weights = twice / 2 - log_proposal + log_inside[:, None]
    means = x if inside else np.broadcast_to(centre[:, None], x.shape)
    return x, means, np.where(space.solvable[:, None], log_weights, -np.inf)


def _log_diagonal(r_factors: Array) -> Array:
    return np.asarray(np.log(np.abs(np.diagonal(r_factors, 0, 1, 2))).sum(axis=1, keepdims=True))


def _inside(tilted: Tilted, rng: np.random.Generator) -> tuple[Array, Array]:
    """Draws of u in each cone, and ln of an unbiased estimate of that cone's probability."""
    u, _, log_weights = tilted.sample(_TRIES, rng)
    noise = rng.gumbel(size=(len(u), _DRAWS, _TRIES))
    chosen = np.argmax(np.nan_to_num(log_weights, nan=-np.inf)[:, None] + noise, axis=2)
    log_probability = logsumexp(log_weights, axis=1) - math.log(_TRIES)
    # Far above 1 is rounding, in a cone that the data lie far outside.
    log_probability = np.where(log_probability < 5, log_probability, -np.inf)
    return u[np.arange(len(u))[:, None], :, chosen], log_probability


def _misfit(stack: Stack, member: Array | slice, x: Array) -> Array:
    """For x of shape (members, draws, coefficients)."""
    factor = stack.factor[member]
    return np.sum((x @ factor[:, :, :-1].mT - factor[:, None, :, -1]) ** 2, axis=2)


def _log_root_determinant(system: System) -> float:
    """½ ln det of the errors' covariance: the stated one, and the errors that data share."""
    noise = system.noise
    shared = np.vstack([noise.own.whiten(noise.shared), np.eye(noise.shared.shape[1])])
    singular = np.linalg.svd(shared, compute_uv=False)
    return float(np.log(noise.own.sequential_sd).sum() + np.log(singular).sum())
