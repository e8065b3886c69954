"""Evidence and hyperparameter draws when a hyperprior is uniform between bounds."""

import math
from typing import Any

import numpy as np

from .arrays import Array, logsumexp, softmax, take
from .evidence import Integral
from .linear import LinearModels
from .quadrature import gauss_rule, integrate_rows

_DEPTH = 36.0


def log_bounds(models: LinearModels) -> tuple[float, float, float, float]:
    """ln of the lower and upper bounds of φ, then of ψ."""
    noise, coefficients = models.noise, models.coefficients
    with np.errstate(divide="ignore"):
        a, b, c, d = np.log([noise.lower, noise.upper, coefficients.lower, coefficients.upper])
    return a, b, c, d


def log_phi_range(models: LinearModels, t: Array) -> tuple[Array, Array]:
    """The values of ln φ that both priors allow at the ratio t."""
    phi_low, phi_high, psi_low, psi_high = log_bounds(models)
    low = np.maximum(phi_low, psi_low - t)
    return low, np.maximum(np.minimum(phi_high, psi_high - t), low)


def ratio_range(models: LinearModels, reach: float) -> tuple[Array, Array]:
    """The values of t that the priors allow, up to `reach` beyond every scale in the problem."""
    phi_low, phi_high, psi_low, psi_high = log_bounds(models)
    power = models.residual + np.sum(models.projected**2, axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        phis: list[Any] = [-np.log(power), -np.log(models.noise.rate), phi_low, phi_high]
        psis: list[Any] = [-np.log(models.coefficients.rate), psi_low, psi_high]
        marks = [2 * np.log(models.singular.max(axis=1, initial=0))]
        marks += [psi - phi + np.zeros(len(models)) for psi in psis for phi in phis]
    scales = np.ma.masked_invalid(np.array(marks))
    low = np.ma.filled(scales.min(axis=0), 0.0) - reach
    high = np.ma.filled(scales.max(axis=0), 0.0) + reach
    return np.maximum(low, psi_low - phi_high), np.minimum(high, psi_high - phi_low)


def _phi_nodes(models: LinearModels, t: Array, fractions: Array) -> tuple[Array, Array, Array]:
    """Nodes across the posterior of ln φ given t, ln p(y, t, ln φ) there, and their span."""
    log_det, misfit = models.ridge_terms(t)
    shape = models.phi_shape
    log_rate = np.log(np.maximum(models.phi_rate(t, misfit), 1e-300))
    low, high = log_phi_range(models, t)
    peak = np.clip(math.log(shape) - log_rate, low, high)
    # The density is log-concave, so its slope and curvature at the peak bound its extent.
    pull = np.exp(np.minimum(peak + log_rate, 300))
    slope = shape - pull
    with np.errstate(divide="ignore"):
        linear = _DEPTH / np.abs(slope)
    spread = math.sqrt(2 * _DEPTH / shape)
    start = np.maximum(low, peak - np.minimum(linear, spread + _DEPTH / shape))
    span = np.minimum(high, peak + np.minimum(linear, spread)) - start
    nodes = start[..., None] + span[..., None] * fractions
    outer = models.log_constant[:, None] + models.coefficients.shape * t - log_det / 2
    decay = np.exp(np.minimum(nodes + log_rate[..., None], 300))
    return nodes, outer[..., None] + shape * nodes - decay, span


def log_integrand(models: LinearModels, t: Array, phi_power: int = 0) -> Array:
    """ln of ∫ φ^phi_power p(y, t, φ) dφ."""
    fractions, weights = gauss_rule(96)
    nodes, values, span = _phi_nodes(models, t, fractions)
    with np.errstate(divide="ignore"):
        return logsumexp(values + phi_power * nodes + np.log(weights), axis=2) + np.log(span)


def integrate(models: LinearModels) -> Integral:
    members = [_integrate_one(take(models, slice(i, i + 1))) for i in range(len(models))]
    return Integral(*np.array(members).T)


def _integrate_one(models: LinearModels) -> tuple[float, ...]:
    low, high = (float(end[0]) for end in ratio_range(models, 90.0))
    for _ in range(12):
        t = np.linspace(low, high, 257)
        values = log_integrand(models, t[None])[0]
        inside = np.flatnonzero(values >= values.max() - _DEPTH)
        low, high = t[max(inside[0] - 1, 0)], t[min(inside[-1] + 1, len(t) - 1)]
        if inside[-1] - inside[0] > 64:
            break
    top, centre = values.max(), t[values.argmax()]

    def moments(_: Array, points: Array) -> Array:
        density = np.exp(log_integrand(models, points.reshape(1, -1)) - top).reshape(points.shape)
        shifted = (points - centre) / (high - low)
        return np.stack([density, density * shifted, density * shifted**2], axis=2)

    edges = np.linspace(low, high, 5)[None]
    mass, first, second = integrate_rows(moments, edges, "the hyperparameters' posterior")[0]
    sd = (high - low) * math.sqrt(max(second / mass - (first / mass) ** 2, 0))
    log_phi = logsumexp(log_integrand(models, t[None], 1)) - logsumexp(values)
    mean = centre + (high - low) * first / mass
    return top + math.log(mass), 1e-10, low, high, mean, sd, math.exp(log_phi)


def draw_hyperparameters(
    models: LinearModels, integral: Integral, members: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """t and ln φ, by inverting their distributions on fine grids."""
    t = np.empty(len(members))
    for member in np.unique(members):
        grid = np.linspace(integral.lower[member], integral.upper[member], 1025)
        middles = (grid[1:] + grid[:-1]) / 2
        values = log_integrand(take(models, slice(member, member + 1)), middles[None])[0]
        chosen = members == member
        cumulative = np.append(0, np.cumsum(softmax(values)))
        t[chosen] = np.interp(rng.random(chosen.sum()), cumulative, grid)
    cells = 512
    nodes, values, span = _phi_nodes(
        take(models, members), t[:, None], np.arange(0.5, cells) / cells
    )
    cumulative = np.cumsum(softmax(values[:, 0], axis=1), axis=1)
    cell = np.minimum(np.sum(cumulative < rng.random((len(t), 1)), axis=1), cells - 1)
    within = (rng.random(len(t)) - 0.5) * span[:, 0] / cells
    return t, nodes[np.arange(len(t)), 0, cell] + within
