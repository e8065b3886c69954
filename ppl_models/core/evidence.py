"""The exact evidence under Gamma hyperpriors: one integral over t = ln λ (docs/method.md)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .arrays import Array
from .linear import LinearModels

# The integral leaves out what lies this far, in ln, below the integrand's peak.
DEPTH = 27.0
SCAN_STEP = 2.0
_TAIL = np.array([2.0, 4, 7, 11, 16, 24, 36, 64, 128])
_CACHED_VALUES = 100_000
# A node's logarithms cost as much as this many singular values.
_NODE_COST = 8


@dataclass(frozen=True)
class Integral:
    """For each member: the evidence, its estimated error, and the posterior of t."""

    log_evidence: Array
    error: Array
    lower: Array  # the window that holds the posterior of t
    upper: Array
    mean: Array
    sd: Array
    phi: Array  # posterior mean


def log_integrand(models: LinearModels, t: Array) -> Array:
    """ln p(y, t), at t of shape (stack, n)."""
    return _integrand_and_rate(models, t)[0]


def _integrand_and_rate(models: LinearModels, t: Array) -> tuple[Array, Array]:
    log_det, rate = models.log_det_and_rate(t)
    constant = models.log_constant[:, None] + math.lgamma(models.phi_shape)
    shaped = models.coefficients.shape * t - log_det / 2 - models.phi_shape * np.log(rate)
    return constant + shaped, rate


def sharpness(models: LinearModels) -> Array:
    """κ = α₂ + rank/2. The log-integrand f obeys −f″ ≤ κ − f′, so no peak is narrower than κ^-½."""
    return models.coefficients.shape + np.count_nonzero(models.singular, axis=1) / 2


def safe_step(kappa: Array) -> Array:
    """A step at which the trapezoid rule errs by under 1e-10 on the sharpest possible peak."""
    return 0.85 / np.sqrt(kappa + 5)


def peak_excess(kappa: Array, step: Array | float = SCAN_STEP) -> Array:
    """How far a peak between two nodes can stand above the nearer one."""
    return kappa * (np.expm1(step / 2) - step / 2)


def integrate(models: LinearModels) -> Integral:
    lower, upper = _window(models)
    nodes = np.ceil((upper - lower) / safe_step(sharpness(models))).astype(int) + 1
    log_evidence, error, mean, sd, phi = np.empty((5, len(models)))
    for members, part, count in _alike(models, nodes):
        for _ in range(4):
            t = _evenly(lower[members], upper[members], count)
            values, rate = _integrand_and_rate(part, t)
            top = values.max(axis=1)
            weights = np.exp(values - top[:, None])
            total = weights.sum(axis=1)
            weights /= total[:, None]
            # Halving the step at least squares the error of this rule.
            coarse_error = np.abs(2 * weights[:, ::2].sum(axis=1) - 1)
            if coarse_error.max() < 5e-3:
                break
            count = 2 * count - 1
        log_evidence[members] = top + np.log(total * (t[:, -1] - t[:, 0]) / (t.shape[1] - 1))
        error[members] = coarse_error**2
        mean[members] = np.vecdot(weights, t)
        sd[members] = np.sqrt(np.vecdot(weights, (t - mean[members, None]) ** 2))
        phi[members] = models.phi_shape * np.vecdot(weights, 1 / rate)
    return Integral(log_evidence, error, lower, upper, mean, sd, phi)


def _evenly(start: Array, end: Array, count: int) -> Array:
    """As np.linspace, whose rows would not lie together in memory."""
    return start[:, None] + (end - start)[:, None] * (np.arange(count) / (count - 1))


def _alike(models: LinearModels, nodes: Array) -> Iterator[tuple[Array, LinearModels, int]]:
    """Members of about one rank that need about as many nodes: their places, spectra and nodes.

    So one large model, or one long plateau, does not slow the rest.
    """
    ranks = np.count_nonzero(models.singular, axis=1)
    ranking = np.lexsort((-nodes, -np.round(2 * np.log2(ranks + _NODE_COST))))
    while len(ranking):
        some = ranking[: _CACHED_VALUES // (nodes[ranking[0]] * _NODE_COST) + 1]
        rank, count = (np.maximum.accumulate(each[some]) for each in (ranks, nodes))
        values = np.arange(len(some)) * count * (rank + _NODE_COST)
        size = int(np.searchsorted(values, _CACHED_VALUES))
        yield some[:size], models.spectra(some[:size], rank[size - 1]), int(count[size - 1])
        ranking = ranking[size:]


def _stationary_range(models: LinearModels) -> tuple[Array, Array]:
    """The integrand rises to the left of this range and falls to the right of it."""
    noise, coefficients, shape = models.noise, models.coefficients, models.phi_shape
    seen = models.singular > 0
    least_squares = np.divide(
        models.projected, models.singular, out=np.zeros(seen.shape), where=seen
    )
    floor = noise.rate + models.residual / 2
    ceiling = floor + np.sum(models.projected**2, axis=1) / 2
    steepest = coefficients.rate + np.sum(least_squares**2, axis=1) / 2
    spare = noise.shape + (models.n_data - seen.sum(axis=1)) / 2
    left = np.log(floor) - np.log(steepest) + math.log(coefficients.shape / shape)
    right = np.log(ceiling) - np.log(coefficients.rate) + np.log(sharpness(models) / spare)
    return left, right


def _window(models: LinearModels) -> tuple[Array, Array]:
    """The smallest range of t outside which the integrand is negligible, every mode included."""
    left, right = _stationary_range(models)
    # With nothing seen, the left tail decays only as λ^α₂.
    before = np.append(_TAIL, _TAIL[-1] + (DEPTH + 20) / models.coefficients.shape)[::-1]
    inner, outer = slice(len(before), -len(_TAIL)), len(before) + len(_TAIL)
    nodes = np.ceil((right - left) / SCAN_STEP).astype(int) + 2 + outer
    hidden, (lower, upper) = peak_excess(sharpness(models)), np.empty((2, len(models)))
    for at, part, count in _alike(models, nodes):
        between = _evenly(left[at], right[at], count - outer)
        t = np.concatenate([left[at, None] - before, between, right[at, None] + _TAIL], axis=1)
        values = log_integrand(part, t)
        threshold = values.max(axis=1) - DEPTH
        values[:, inner] += hidden[at, None]
        matters, members = values > threshold[:, None], np.arange(len(t))
        lower[at] = t[members, np.maximum(matters.argmax(axis=1) - 1, 0)]
        upper[at] = t[members, np.minimum(count - matters[:, ::-1].argmax(axis=1), count - 1)]
    return lower, upper
