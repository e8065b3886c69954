"""The exact posterior of (φ, ψ, x): independent draws and moments, without MCMC."""

from dataclasses import dataclass

import numpy as np

from ..support.errors import InputError
from . import bounded, evidence
from .arrays import Array, bounded_exp, products, softmax
from .evidence import Integral
from .gamma_kernel import log_gamma_draws
from .linear import LinearModels


@dataclass(frozen=True)
class ModelDraws:
    member: Array  # (n,), the model that each draw belongs to
    phi: Array
    psi: Array
    x: Array  # (n, k)
    # E[x | φ, ψ] where it is known, otherwise x: its average has less Monte Carlo error.
    centre: Array
    squared_error: Array  # ‖y − Ax‖², whitened


def require_proper(models: LinearModels) -> None:
    if not (models.noise.proper and models.coefficients.proper):
        raise InputError(
            "the Jeffreys prior is improper: its arbitrary constant leaves the evidence undefined. "
            "Use a Gamma or Uniform prior, or a method that only finds a mode, such as marginal-map"
        )


def integrate(models: LinearModels) -> Integral:
    """The exact evidence under any proper hyperpriors."""
    require_proper(models)
    return evidence.integrate(models) if models.conjugate else bounded.integrate(models)


def draw_posterior(models: LinearModels, members: Array, rng: np.random.Generator) -> ModelDraws:
    """One draw for each entry of `members`."""
    integral = integrate(models)
    if models.conjugate:
        t = _draw_ratio(models, integral, members, rng)
        rate = models.spectra(members).phi_rate(t[:, None])[:, 0]
        log_phi = log_gamma_draws(rng, models.phi_shape, t.shape) - np.log(rate)
    else:
        t, log_phi = bounded.draw_hyperparameters(models, integral, members, rng)
    return draw_given(models, members, log_phi, log_phi + t, rng)


def draw_given(
    models: LinearModels, members: Array, log_phi: Array, log_psi: Array, rng: np.random.Generator
) -> ModelDraws:
    """Draws of x given the hyperparameters: the Gaussian whose mean minimises J₁."""
    part = models.spectra(members)
    mean, spread = part.given_ratio(log_psi - log_phi)
    # Rotating the noise makes the draws independent of the signs that the SVD chose.
    noise = products(models.directions.mT, members, rng.standard_normal(part.offset.shape))
    coordinates = mean + spread * noise * bounded_exp(-log_phi / 2)[:, None]
    x, centre = (part.offset + products(models.directions, members, v) for v in (coordinates, mean))
    squared_error = part.squared_error(coordinates)
    return ModelDraws(members, bounded_exp(log_phi), bounded_exp(log_psi), x, centre, squared_error)


def _cells(models: LinearModels, integral: Integral) -> int:
    step = evidence.safe_step(evidence.sharpness(models))
    return int(np.max((integral.upper - integral.lower) / step)) + 1


def _draw_ratio(
    models: LinearModels, integral: Integral, members: Array, rng: np.random.Generator
) -> Array:
    """Rejection sampling under a staircase that the curvature bound keeps above the density."""
    cells = _cells(models, integral)
    grid = np.linspace(integral.lower, integral.upper, cells + 1, axis=1)
    step = grid[:, 1] - grid[:, 0]
    values = evidence.log_integrand(models, grid)
    excess = evidence.peak_excess(evidence.sharpness(models), step)
    roof = np.maximum(values[:, 1:], values[:, :-1]) + excess[:, None]
    # Adding each member's number lets one sorted search serve them all.
    cumulative = np.cumsum(softmax(roof, axis=1), axis=1) + np.arange(len(grid))[:, None]
    t = np.empty(len(members))
    waiting = np.arange(len(members))
    while len(waiting):
        owner = members[waiting]
        choice, position, trial = rng.random((3, len(waiting)))
        flat_cell = np.searchsorted(cumulative.ravel(), owner + choice)
        cell = np.clip(flat_cell - owner * cells, 0, cells - 1)
        t[waiting] = grid[owner, cell] + position * step[owner]
        density = evidence.log_integrand(models.spectra(owner), t[waiting, None])[:, 0]
        waiting = waiting[np.log1p(-trial) > density - roof[owner, cell]]
    return t


def moments(models: LinearModels) -> tuple[Array, Array, float, float]:
    """Posterior mean and covariance of x, and the means of φ and ψ, for a single model."""
    integral = integrate(models)
    count = max(_cells(models, integral), 4000)
    t = np.linspace(integral.lower, integral.upper, count, axis=1)
    shape, rank = models.phi_shape, np.count_nonzero(models.singular)
    if models.conjugate:
        weights = softmax(evidence.log_integrand(models, t)[0])
        rate = models.phi_rate(t)[0]
        phi_mass, variance_mass = weights * shape / rate, weights * rate / max(shape - 1, 1e-300)
    else:
        values = [bounded.log_integrand(models, t, power)[0] for power in (0, 1, -1)]
        weights, phi_mass, variance_mass = np.exp(values - values[0].max())
        total = weights.sum()
        weights, phi_mass, variance_mass = weights / total, phi_mass / total, variance_mass / total
    means, spreads = models.spectra(np.zeros(count, int)).given_ratio(t[0])
    mean = weights @ means
    directions = models.directions[0]
    heavy_tail = rank < len(mean) and models.coefficients.shape + rank / 2 <= 1
    if models.conjugate and (shape <= 1 or heavy_tail):
        covariance = np.full((len(directions),) * 2, np.inf)
    else:
        inner = np.diag(variance_mass @ spreads**2) + (weights * (means - mean).T) @ (means - mean)
        covariance = directions @ inner @ directions.T
    psi = float(phi_mass @ bounded_exp(t[0]))
    return models.place(mean[None])[0], covariance, float(phi_mass.sum()), psi
