"""Priors truncated to a cone G x ≥ 0, whose evidence is Z · P(cone | y) / P(cone).

A cone is given as rows G of shape (stack, c, k).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from . import evidence
from .arrays import (
    Array,
    effective_sample_size,
    groups,
    join,
    logsumexp,
    matvec,
    slices,
    softmax,
    systematic_sample,
    take,
)
from .linear import LinearModels
from .posterior import ModelDraws
from .tilting import Tilted

SAMPLES_PER_RATIO = 64
_CHUNK_VALUES = 400_000


@dataclass(frozen=True)
class Located:
    """Where the truncated posterior of t = ln λ lies, and a quick figure for Z · P(cone | y)."""

    log_mass: Array
    centre: Array
    width: Array
    x: Array  # about its mean there


@dataclass(frozen=True)
class Sampled:
    """Weighted samples, in sets that each share one value of t."""

    member: Array  # (sets,)
    log_weights: Array  # (sets, n); a member's mean weight estimates Z · P(cone | y)
    phi: Array
    psi: Array
    squared_error: Array
    x: Array  # (sets, n, k)

    def log_mass(self, count: int) -> tuple[Array, Array]:
        """ln Z · P(cone | y) for each of `count` members, and its standard error."""
        per_set = logsumexp(self.log_weights, axis=1) - math.log(self.log_weights.shape[1])
        sets, estimate = np.bincount(self.member, minlength=count), np.full(count, -np.inf)
        with np.errstate(invalid="ignore"):
            np.logaddexp.at(estimate, self.member, per_set - np.log(sets)[self.member])
            # The sets are stratified in t, so neighbours' differences measure the noise.
            jumps = np.diff(np.exp(per_set - estimate[self.member]))
            squares = np.where(np.diff(self.member) == 0, jumps**2, 0)
            error = np.sqrt(np.bincount(self.member[1:], squares, count) / (2 * sets * (sets - 1)))
        return estimate, error

    def resample(self, members: Array, rng: np.random.Generator) -> ModelDraws:
        """One equally weighted draw for each entry of `members`."""
        size = self.log_weights.shape[1]
        sets, within = np.empty((2, len(members)), int)
        owned = dict(groups(self.member))
        for member, positions in groups(members):
            weights = softmax(self.log_weights[owned[member]].ravel())
            chosen = rng.permutation(systematic_sample(weights, len(positions), rng))
            sets[positions], within[positions] = owned[member][chosen // size], chosen % size
        at = (sets, within)
        x = self.x[at]
        return ModelDraws(members, self.phi[at], self.psi[at], x, x, self.squared_error[at])


def locate(
    models: LinearModels, cone: Array, start: Array, floor: Array | float = -np.inf
) -> Located:
    """Move t from `start` towards its mode, as the cone can shift it far.

    Members are given up once their figure is unlikely to reach `floor`.
    """
    centre = start.copy()
    log_mass, width = np.empty((2, len(centre)))
    x = np.empty(models.offset.shape)
    floor = np.broadcast_to(floor, centre.shape)
    moving = np.arange(len(models))
    for later in range(10):
        onward = np.empty(len(moving), bool)
        for s in _chunks(len(moving), cone):
            at = moving[s]
            part, near = take(models, at), x[at] if later else None
            log_density, step, width[at], x[at] = _climb(part, cone[at], centre[at], near)
            remaining = (step / width[at]) ** 2 / 2
            log_mass[at] = log_density + np.minimum(remaining, 2) + np.log(2.5 * width[at])
            centre[at] += step
            onward[s] = (remaining > 0.4) & (log_density + 4 * remaining > floor[at])
        moving = moving[onward]
        if not len(moving):
            break
    return Located(log_mass, centre, width, x)


def _climb(
    models: LinearModels, cone: Array, t: Array, near: Array | None
) -> tuple[Array, Array, Array, Array]:
    """About ln p(y, t, cone), MacKay's step to a better t, the SD of t, and the mean of x."""
    tilted, mean, spread, typical_phi = _tilt(models, cone, t, near)
    v, variance = mean + spread * tilted.mean, spread**2 * np.diagonal(tilted.covariance, 0, 1, 2)
    coefficients, noise = models.coefficients, models.noise
    psi_now = typical_phi * tilted.scale**2 * np.exp(t)
    determined = np.sum(np.clip(1 - psi_now[:, None] * variance, 0, 1), axis=1)
    psi_shape, phi_shape = coefficients.shape + determined / 2, noise.shape + models.n_data / 2
    psi = psi_shape / (coefficients.rate + np.sum(v**2, axis=1) / 2)
    misfit = models.squared_error(v) + np.sum(models.singular**2 * variance, axis=1)
    phi = phi_shape / (noise.rate + misfit / 2)
    log_density = evidence.log_integrand(models, t[:, None])[:, 0] + tilted.log_saddle
    width = 1.15 * np.sqrt(1 / psi_shape + 1.5 / phi_shape)
    return log_density, np.log(psi) - np.log(phi) - t, width, models.place(v)


def _tilt(
    models: LinearModels, cone: Array, t: Array, near: Array | None
) -> tuple[Tilted, Array, Array, Array]:
    """The sampler of u, where the coordinates are mean + spread · u, and the φ that it assumes.

    `near` is about the mean of x inside the cone, if that is known.
    """
    typical_phi = models.phi_shape / models.phi_rate(t[:, None])[:, 0]
    mean, spread = models.given_ratio(t)
    spread = spread / np.sqrt(typical_phi)[:, None]
    rows = cone @ (models.directions * spread[:, None])
    guess = None if near is None else (matvec(models.directions.mT, near) - mean) / spread
    tilted = Tilted.of(rows, matvec(cone, models.place(mean)), models.phi_shape, guess)
    return tilted, mean, spread, typical_phi


def gaussian(models: LinearModels, cone: Array, t: Array) -> tuple[Array, Array, Array]:
    """About the mean of x in the cone, a root of its covariance times φ, and the rate of φ."""
    tilted, mean, spread, typical_phi = _tilt(models, cone, t, None)
    phi = typical_phi * tilted.scale**2
    values, vectors = np.linalg.eigh(np.nan_to_num(tilted.covariance))
    root = vectors * np.sqrt(np.maximum(values, 0) * phi[:, None])[:, None]
    x = models.place(mean + spread * tilted.mean)
    return x, (models.directions * spread[:, None]) @ root, models.phi_shape / phi


def _chunks(count: int, cone: Array) -> Iterator[slice]:
    return slices(count, _CHUNK_VALUES // (cone.shape[1] * max(cone.shape[2], SAMPLES_PER_RATIO)))


def sample(
    models: LinearModels, cone: Array, located: Located, sets: Array, rng: np.random.Generator
) -> Sampled:
    """Importance samples at `sets` stratified values of t for each member."""
    member = np.repeat(np.arange(len(models)), sets)
    stratum = np.arange(len(member)) - np.repeat(np.cumsum(sets) - sets, sets)
    level = np.clip((stratum + rng.random(len(member))) / sets[member], 1e-12, 1 - 1e-12)
    # Student's t with four degrees of freedom: its tails outlast those of the posterior.
    standard = scipy.special.stdtrit(4, level)
    width = located.width[member]
    t = located.centre[member] + width * np.clip(standard, -40, 40)
    log_proposal = math.log(3 / 8) - 2.5 * np.log1p(standard**2 / 4) - np.log(width)
    log_proposal[np.abs(standard) > 40] = np.inf
    parts = []
    for s in _chunks(len(t), cone):
        part = take(models, member[s])
        tilted, mean, spread, typical_phi = _tilt(part, cone[member[s]], t[s], located.x[member[s]])
        u, relative_phi, log_weights = tilted.sample(SAMPLES_PER_RATIO, rng)
        log_weights += evidence.log_integrand(part, t[s, None]) - log_proposal[s, None]
        v = mean[:, :, None] + spread[:, :, None] * u
        x = part.offset[:, None] + (part.directions @ v).mT
        misses = part.projected[:, :, None] - part.singular[:, :, None] * v
        error = part.residual[:, None] + np.sum(misses**2, axis=1)
        phi = typical_phi[:, None] * relative_phi
        parts.append(Sampled(member[s], log_weights, phi, phi * np.exp(t[s, None]), error, x))
    return join(parts)


def prior_probability(cone: Array, effective_samples: float) -> tuple[float, float]:
    """ln P(G x ≥ 0) for one cone (c, k) and x ~ N(0, I), with its standard error.

    Returns NaN if too few samples fall inside the cone to tell.
    """
    return _prior_probability(cone.tobytes(), cone.shape[1], float(effective_samples))


@lru_cache(maxsize=4096)
def _prior_probability(rows: bytes, columns: int, effective_samples: float) -> tuple[float, float]:
    cone = np.frombuffer(rows).reshape(-1, columns)
    if np.count_nonzero(cone) == np.any(cone, axis=0).sum() == len(cone):  # an orthant
        return -len(cone) * math.log(2), 0.0
    tilted, rng = tilted_normal(rows, columns), np.random.default_rng(0)
    log_weights, reached = np.zeros(0), 0.0
    while reached < effective_samples and len(log_weights) < 400 * effective_samples:
        count = min(max(len(log_weights), 512), 8192)
        log_weights = np.append(log_weights, tilted.sample(count, rng)[2])
        if np.isfinite(log_weights).any():
            reached = effective_sample_size(log_weights)
    if reached < 3:
        return math.nan, math.nan
    estimate = float(logsumexp(log_weights)) - math.log(len(log_weights))
    return estimate, math.sqrt(max(1 / reached - 1 / len(log_weights), 0))


@lru_cache(maxsize=64)
def tilted_normal(rows: bytes, columns: int) -> Tilted:
    """The sampler of a standard normal vector in a cone."""
    cone = np.frombuffer(rows).reshape(1, -1, columns)
    return Tilted.of(cone, np.zeros(cone.shape[:2]), 1e6)


def _tilt_prior(models: LinearModels, cone: Array) -> tuple[Tilted, Array, Array]:
    """The sampler of u, where x = offset + spread · u, and the ψ that it assumes."""
    prior = models.coefficients
    typical_psi = prior.shape / prior.rate
    spread = models.directions / np.sqrt(typical_psi)[:, None, None]
    return Tilted.of(cone @ spread, matvec(cone, models.offset), prior.shape), spread, typical_psi


def gain_of_constraints(
    models: LinearModels, cone: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """ln of P(cone | constraints) / P(cone) under the prior, and its standard error."""
    count = 512
    log_weights = _tilt_prior(models, cone)[0].sample(count, rng)[2]
    free, error = np.array([prior_probability(rows, 100) for rows in cone]).T
    gain = logsumexp(log_weights, axis=1) - math.log(count) - free
    with np.errstate(invalid="ignore"):
        error = np.hypot(error, softmax(log_weights, axis=1).std(axis=1) * math.sqrt(count))
    return np.where(np.isnan(gain), -np.inf, gain), np.nan_to_num(error)


def draw_cone_prior(
    models: LinearModels, cone: Array, members: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """x and ψ from the truncated prior, given the constraints; NaN where the cone was not found."""
    tilted, spread, typical_psi = _tilt_prior(models, cone)
    x, psi = np.full((len(members), cone.shape[2]), np.nan), np.full(len(members), np.nan)
    for count, alike in groups(np.bincount(members)):
        samples = take(tilted, alike).sample(64 + 16 * count, rng)
        for member, u, relative_psi, log_weights in zip(alike, *samples, strict=True):
            if np.isfinite(log_weights).any():
                chosen = systematic_sample(softmax(log_weights), count, rng)
                at = members == member
                x[at] = models.offset[member] + (spread[member] @ u[:, chosen]).T
                psi[at] = typical_psi[member] * relative_psi[chosen]
    return x, psi
