"""Slow routes to the package's numbers that share none of its algebra."""

import mpmath
import numpy as np
from scipy import stats
from scipy.special import logsumexp

import ppl_models as ppl


def _marginal_likelihood(A, y, exact_rows):
    """ln N(y; 0, I/φ + AAᵀ/ψ), from eigenvectors found in 60 digits."""
    if exact_rows:
        noisy = np.diag(np.arange(len(y)) < len(y) - exact_rows)

        def with_constraints(a, b):
            covariance = noisy * np.exp(-a)[..., None, None] + A @ A.T * np.exp(-b)[..., None, None]
            misfit = np.linalg.solve(covariance, y[:, None])[..., 0] @ y
            return -(np.linalg.slogdet(2 * np.pi * covariance)[1] + misfit) / 2

        return with_constraints
    with mpmath.workdps(60):
        matrix = mpmath.matrix(A.tolist())
        values, vectors = mpmath.eigsy(matrix * matrix.T)
        gains = [float(v) if v > 1e-50 * max(values) else 0.0 for v in values]
        powers = [float(z) ** 2 for z in vectors.T * mpmath.matrix(y.tolist())]

    def log_likelihood(a, b):
        total = 0.0
        for gain, power in zip(gains, powers, strict=True):
            variance = np.exp(-a) + gain * np.exp(-b)
            total = total - (np.log(2 * np.pi * variance) + power / variance) / 2
        return total

    return log_likelihood


def _log_prior(prior, log_value):
    """Of the logarithm of a precision."""
    if isinstance(prior, ppl.Uniform):
        return log_value - np.log(prior.upper - prior.lower)
    return stats.gamma.logpdf(np.exp(log_value), prior.shape, scale=1 / prior.rate) + log_value


def dense_grid(A, y, priors, exact_rows=0, box=None, panels=40):
    """Nodes ln φ (n, 1) and ln ψ (1, n), and ln of p(y, ln φ, ln ψ) times each node's weight.

    The last `exact_rows` data have no noise.
    """
    likelihood, hyperpriors = (
        _marginal_likelihood(A, y, exact_rows),
        (priors.noise, priors.coefficients),
    )

    def density(a, b):
        a, b = a[:, None], b[None]
        return likelihood(a, b) + _log_prior(hyperpriors[0], a) + _log_prior(hyperpriors[1], b)

    box = box or [
        np.log([law.lower, law.upper]) if isinstance(law, ppl.Uniform) else (-130, 130)
        for law in hyperpriors
    ]
    for _ in range(3):
        axes = [np.linspace(*ends, 4 * panels + 1) for ends in box]
        values = density(*axes)
        inside = np.nonzero(values > values.max() - 40)
        box = [
            (axis[max(i.min() - 2, 0)], axis[min(i.max() + 2, len(axis) - 1)])
            for axis, i in zip(axes, inside, strict=True)
        ]
    nodes, weights = np.polynomial.legendre.leggauss(16)
    unit = ((np.arange(panels)[:, None] + (nodes + 1) / 2) / panels).ravel()
    a, b = (low + (high - low) * unit for low, high in box)
    wa, wb = (np.tile(weights, panels) * (high - low) / 2 / panels for low, high in box)
    return a[:, None], b[None], density(a, b) + np.log(np.outer(wa, wb))


def dense_log_evidence(A, y, priors, **options):
    return logsumexp(dense_grid(A, y, priors, **options)[2])
