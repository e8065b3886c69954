"""Exact leave-one-out predictive densities, with the hyperparameters integrated out afresh."""

import math
from collections.abc import Callable

import numpy as np

from . import evidence, posterior
from .arrays import Array, logsumexp, slices
from .linear import LOG_2PI, LinearModels

_MARGIN = 5.0
# A downdate divides the rounding errors by 1 − h, and then by the fraction of Q that it keeps.
# Beyond two lost digits in all, the model is factorised afresh; few data can need that.
_SAFE_FRACTION = 1e-2


def leave_one_out(
    models: LinearModels, rows: Array, values: Array, without: Callable[[int], LinearModels]
) -> Array:
    """ln p(y_i | the rest) of a single whitened model, for each row a_i with its value y_i.

    Given λ, leaving out a datum with leverage h and residual e adds ln(1 − h) to the
    log-determinant and takes e²/(1 − h) from Q. Where that cancels, `without(i)` is integrated.
    """
    whole = posterior.integrate(models)
    log_densities = np.full(len(values), np.nan)
    if models.conjugate:
        step = evidence.safe_step(evidence.sharpness(models))[0]
        t = np.arange(whole.lower[0] - _MARGIN, whole.upper[0] + _MARGIN, step)
        for s in slices(len(values), 500_000 // len(t)):
            log_densities[s] = _downdated(models, t, rows[s], values[s]) + math.log(step)
    for i in np.flatnonzero(np.isnan(log_densities)):
        log_densities[i] = posterior.integrate(without(int(i))).log_evidence[0]
    return whole.log_evidence[0] - log_densities


def _downdated(models: LinearModels, t: Array, rows: Array, values: Array) -> Array:
    """ln Σ_t p(y without i, t); NaN where rounding or the ends of the grid would show."""
    singular, shape = models.singular[0], models.phi_shape
    prior_factor = rows @ models.directions[0]
    rate = models.phi_rate(t[None])[0]
    with np.errstate(all="ignore"):
        precision = singular[:, None] ** 2 + np.exp(t)
        means = (singular * models.projected[0])[:, None] / precision
        residual = (values - rows @ models.offset[0])[:, None] - prior_factor @ means
        free = 1 - prior_factor**2 @ (1 / precision)
        kept = 1 - residual**2 / (2 * free * rate)
        change = np.log(rate / free) / 2 - (shape - 0.5) * np.log(kept)
        integrand = evidence.log_integrand(models, t[None]) + change
        total = logsumexp(integrand, axis=1)
        safe = (np.maximum(free, 0) * kept).min(axis=1) > _SAFE_FRACTION
        safe &= integrand[:, [0, -1]].max(axis=1) < total - 22
    return np.where(
        safe, total + math.lgamma(shape - 0.5) - math.lgamma(shape) + LOG_2PI / 2, np.nan
    )
