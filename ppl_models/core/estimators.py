"""The paper's estimators and the Laplace approximation, all on the shared `LinearModels`.

Each returns a score to maximise over candidates: a fully normalised log-density or ln evidence.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..support.errors import InputError
from . import bounded, posterior
from .arrays import Array, bounded_exp, logsumexp, slices, softmax, take
from .linear import LOG_2PI, LinearModels

PAPER_RATIOS = math.log(10) * np.arange(-8.0, 5.0)
PRIOR_SAMPLES = 200
# Below this, the error of prior sampling is itself too uncertain to mean anything.
TRUSTED_SAMPLE_SIZE = 20
_MAX_ITERATIONS = 2000
_FAR = 200.0


@dataclass(frozen=True)
class Estimates:
    score: Array
    log_phi: Array
    log_psi: Array
    error: Array
    effective_samples: Array
    converged: Array
    on_boundary: Array

    @classmethod
    def at(cls, score: Array, log_phi: Array, log_psi: Array) -> "Estimates":
        count = len(score)
        blank = np.full(count, np.nan)
        return cls(
            score, log_phi, log_psi, blank, blank, np.ones(count, bool), np.zeros(count, bool)
        )


def marginal_density(models: LinearModels, log_phi: Array, log_psi: Array) -> Array:
    """−J₂ = ln p(y, φ, ψ)."""
    return models.log_likelihood(log_phi, log_psi) + models.log_hyperprior(log_phi, log_psi)


def joint_density(models: LinearModels, log_phi: Array, log_psi: Array) -> Array:
    """−J₄ = ln p(y, x̂, φ, ψ), with the (k/2) ln 2π that the paper drops."""
    misfit = models.ridge_terms(log_psi - log_phi)[1]
    normal = models.n_data * (log_phi - LOG_2PI) + models.singular.shape[1] * (log_psi - LOG_2PI)
    return (normal - np.exp(log_phi) * misfit) / 2 + models.log_hyperprior(log_phi, log_psi)


def exact(models: LinearModels) -> Estimates:
    integral = posterior.integrate(models)
    log_phi = np.log(integral.phi)
    estimates = Estimates.at(integral.log_evidence, log_phi, log_phi + integral.mean)
    return replace(estimates, error=integral.error)


def fixed(models: LinearModels) -> Estimates:
    log_phi = np.full((len(models), 1), math.log(models.noise.lower))
    log_psi = np.full((len(models), 1), math.log(models.coefficients.lower))
    score = marginal_density(models, log_phi, log_psi)
    return Estimates.at(score[:, 0], log_phi[:, 0], log_psi[:, 0])


def marginal_map(models: LinearModels) -> Estimates:
    """The minimum of J₂. Its score is ln p(y | φ̂, ψ̂), since J₂ itself changes with the units."""
    mode = _maximise(models, marginal_density, models.phi_shape - 2)
    score = models.log_likelihood(mode.log_phi[:, None], mode.log_psi[:, None])[:, 0]
    return replace(mode, score=score)


def joint_map_iterated(models: LinearModels) -> Estimates:
    """Algorithm 1: minimise J₃ over x, φ and ψ in turn. It finds a local minimum."""
    noise, coefficients = models.noise, models.coefficients
    phi_count = models.n_data / 2 + noise.shape - 1
    psi_count = models.singular.shape[1] / 2 + coefficients.shape - 1
    phi_low, phi_high, psi_low, psi_high = bounded.log_bounds(models)
    lowest, highest = bounded.ratio_range(models, 90.0)
    largest = models.singular.max(axis=1, initial=0)
    t = 2 * np.log(np.where(largest > 0, 1e-3 * largest, 1))
    log_phi, log_psi = np.zeros((2, len(t)))
    moving = np.arange(len(t))
    for _ in range(_MAX_ITERATIONS):
        part = take(models, moving)
        mean = part.given_ratio(t[moving])[0]
        phi_rate = part.noise.rate + part.squared_error(mean) / 2
        psi_rate = part.coefficients.rate + np.sum(mean**2, axis=1) / 2
        log_phi[moving] = np.clip(_log_mode(phi_count, phi_rate), phi_low, phi_high)
        log_psi[moving] = np.clip(_log_mode(psi_count, psi_rate), psi_low, psi_high)
        new = np.clip(log_psi[moving] - log_phi[moving], lowest[moving], highest[moving])
        change, t[moving] = np.abs(new - t[moving]), new
        moving = moving[change > 1e-10]
        if not len(moving):
            break
    log_psi = log_phi + t
    score = joint_density(models, log_phi[:, None], log_psi[:, None])[:, 0]
    estimates = Estimates.at(score, log_phi, log_psi)
    estimates.converged[moving] = False
    escaped = (t <= lowest) | (t >= highest) | (min(phi_count, psi_count) <= 0)
    return replace(estimates, on_boundary=escaped | _at_bounds(models, log_phi, log_psi))


def joint_map_grid(models: LinearModels, refine: bool) -> Estimates:
    """Algorithm 2: minimise J₅ over λ = 1e-8, 1e-7, … 1e4, or anywhere between them."""
    phi_count = models.phi_shape + models.singular.shape[1] / 2 - 2
    low, high = bounded.ratio_range(models, _FAR)
    ratios = np.linspace(PAPER_RATIOS[0], PAPER_RATIOS[-1], 121) if refine else PAPER_RATIOS
    grid = np.clip(ratios, low[:, None], high[:, None])
    return _maximise(models, joint_density, phi_count, grid, refine)


def laplace(models: LinearModels) -> Estimates:
    """A Gaussian in (ln φ, ln ψ) fitted at the mode, with x integrated out exactly."""
    posterior.require_proper(models)
    shape = models.phi_shape
    mode = _maximise(models, lambda s, a, b: marginal_density(s, a, b) + a + b, shape)
    ratio = bounded_exp(mode.log_psi - mode.log_phi)
    shrunk = ratio[:, None] / (models.singular**2 + ratio[:, None])
    slopes, half_power = shrunk * (1 - shrunk), models.projected**2 / 2
    phi, prior = np.exp(mode.log_phi), models.coefficients.rate * ratio
    cross = phi * (prior + np.sum(half_power * slopes, axis=1))
    along_t = phi * (prior + np.sum(half_power * slopes * (1 - 2 * shrunk), axis=1))
    along_phi = phi * models.phi_rate(np.log(ratio)[:, None])[:, 0]
    determinant = along_phi * (along_t + slopes.sum(axis=1) / 2) - cross**2
    peaked = determinant > 0
    score = mode.score + LOG_2PI - np.log(np.where(peaked, determinant, np.inf)) / 2
    return replace(mode, score=score, converged=peaked)


def prior_sampling(models: LinearModels, seed: int, samples: int) -> Estimates:
    """The paper's marginal algorithm: the mean likelihood over every pair of prior draws."""
    posterior.require_proper(models)
    log_evidence, log_phi, log_psi, variance, effective = np.zeros((5, len(models)))
    for i in range(len(models)):
        one = take(models, slice(i, i + 1))
        # Candidates share their random numbers, as in the paper.
        rng = np.random.default_rng(seed)
        phis, psis = (prior.log_draws(rng, samples)[0] for prior in (one.noise, one.coefficients))
        table = np.empty((samples, samples))
        for s in slices(samples, 20_000 // samples):
            pairs = np.broadcast_arrays(phis[s, None], psis[None, :])
            table[s] = one.log_likelihood(*(p.reshape(1, -1) for p in pairs)).reshape(-1, samples)
        log_evidence[i] = logsumexp(table) - 2 * math.log(samples) + one.coefficients.log_mass()[0]
        weights = softmax(table)
        # Pairs that share a draw are dependent, so only the two margins count as samples.
        concentration = np.array([np.sum(weights.sum(axis=axis) ** 2) for axis in (0, 1)])
        variance[i] = max(np.sum(concentration * samples - 1) / (samples - 1), 0)
        effective[i] = 1 / concentration.max()
        row = weights.sum(axis=1).argmax()
        log_phi[i], log_psi[i] = phis[row], psis[table[row].argmax()]
    estimates = Estimates.at(log_evidence, log_phi, log_psi)
    return replace(estimates, error=np.sqrt(variance), effective_samples=effective)


_PLAIN: dict[str, Callable[[LinearModels], Estimates]] = {
    "exact": exact,
    "fixed": fixed,
    "marginal-map": marginal_map,
    "joint-map-1": joint_map_iterated,
    "joint-map-2": lambda models: joint_map_grid(models, refine=True),
    "joint-map-2-grid": lambda models: joint_map_grid(models, refine=False),
    "laplace": laplace,
}
METHODS = (*_PLAIN, "prior-sampling")
EVIDENCE_METHODS = ("exact", "fixed", "laplace", "prior-sampling")


def run(method: str, models: LinearModels, seed: int, samples: int) -> Estimates:
    pinned = [prior.lower == prior.upper for prior in (models.noise, models.coefficients)]
    if pinned != [method == "fixed"] * 2:
        raise InputError(
            "method 'fixed' and Fixed priors go together: fix both φ and ψ and choose that method, "
            "or use neither"
        )
    if method == "prior-sampling":
        return prior_sampling(models, seed, samples)
    return _PLAIN[method](models)


def cautions(
    method: str, converged: bool, on_boundary: bool, effective_samples: float
) -> list[str]:
    messages = []
    if not converged:
        messages.append(f"Method {method} did not converge; try joint-map-2 or the exact method.")
    if on_boundary:
        messages.append(
            f"The optimum of method {method} lies on the boundary of the allowed φ, ψ or λ, so the "
            "boundary sets it, not the data. Change the priors, or use the exact method."
        )
    if effective_samples < TRUSTED_SAMPLE_SIZE:
        messages.append(
            f"Prior sampling has an effective sample size of only {effective_samples:.1f}, so "
            "neither its evidence nor its error can be trusted. Raise prior_samples, or use the "
            "exact method."
        )
    return messages


def _log_mode(count: float, rate: Array) -> Array:
    """ln argmax of v^count exp(−rate v), which is at v → 0 unless the count is positive."""
    return (math.log(count) if count > 0 else -_FAR) - np.log(np.maximum(rate, 1e-250))


def _at_bounds(models: LinearModels, log_phi: Array, log_psi: Array) -> Array:
    values = np.array([log_phi, log_phi, log_psi, log_psi]).T
    return np.any(np.abs(values - bounded.log_bounds(models)) < 1e-6, axis=1)


def _maximise(
    models: LinearModels,
    density: Callable[[LinearModels, Array, Array], Array],
    phi_count: float,
    grid: Array | None = None,
    refine: bool = True,
) -> Estimates:
    """The global maximum over t, with φ at its best value φ^phi_count exp(−rate φ) for each t."""

    def profile(part: LinearModels, t: Array) -> tuple[Array, Array]:
        log_phi = np.clip(_log_mode(phi_count, part.phi_rate(t)), *bounded.log_phi_range(part, t))
        with np.errstate(over="ignore", invalid="ignore"):
            return np.nan_to_num(density(part, log_phi, log_phi + t), nan=-1e300), log_phi

    if grid is None:
        grid = np.linspace(*bounded.ratio_range(models, 90.0), 801, axis=1)
    members = np.arange(len(grid))[:, None]
    values = np.concatenate([profile(take(models, s), grid[s])[0] for s in slices(len(grid), 16)])
    padded = np.pad(values, ((0, 0), (1, 1)), constant_values=-np.inf)
    is_peak = (values >= padded[:, :-2]) & (values >= padded[:, 2:])
    peaks = np.argsort(np.where(is_peak, -values, np.inf), axis=1, kind="stable")[:, :3]
    t = grid[members, peaks]
    if refine:
        low = grid[members, np.maximum(peaks - 1, 0)]
        high = grid[members, np.minimum(peaks + 1, grid.shape[1] - 1)]
        # Sixfold sections, for all members at once.
        for _ in range(12):
            trial = np.linspace(low, high, 13, axis=2)
            best = profile(models, trial.reshape(len(t), -1))[0].reshape(trial.shape).argmax(axis=2)
            t = np.take_along_axis(trial, best[..., None], axis=2)[..., 0]
            step = (high - low) / 12
            low, high = np.maximum(t - step, low), np.minimum(t + step, high)
    log_densities, log_phis = profile(models, t)
    winner = (members[:, 0], log_densities.argmax(axis=1))
    score, log_phi, log_psi = log_densities[winner], log_phis[winner], (log_phis + t)[winner]
    at_end = values[:, [0, -1]].max(axis=1) > score - 1e-9 * (1 + np.abs(score))
    on_boundary = at_end | _at_bounds(models, log_phi, log_psi) | (phi_count <= 0)
    return replace(Estimates.at(score, log_phi, log_psi), on_boundary=on_boundary)
