"""Markov moves that leave prior × likelihood^β unchanged, for all particles at once.

They work on the joint density of (φ, ψ, x) and use nothing of the evidence's quadrature.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import scipy

from ..core.arrays import Array, softmax, systematic_sample
from ..core.gamma_kernel import log_gamma_draws
from ..core.orthant import PositiveNormal
from ..core.priors import Gamma
from ..core.r_factors import compress
from .regression import Regression

# Precisions beyond e^±this overflow the densities, and hold no posterior mass.
LOG_LIMIT = 460.0
_LOG_2 = np.log(2)
_MAP_CELLS = 40
# Under bounds few jumps are accepted, so more are tried while the modes still compete.
_JUMPS_INSIDE, _SETTLED_BETA = 4, 0.25
_JUMP_SIZES = np.array([0.3, 1.0, 3.0, 10.0])


@dataclass
class Particles:
    log_phi: Array
    log_psi: Array
    latent: Array  # x, or its coordinates among the solutions of the constraints


class Moves:
    def __init__(self, regression: Regression) -> None:
        assert isinstance(regression.noise, Gamma) and isinstance(regression.coefficients, Gamma)
        self.noise = regression.noise
        self.n_data = len(regression.y)
        prior = regression.coefficients
        # Given the constraints.
        self.coefficients = Gamma(
            prior.shape + len(regression.constraint_values) / 2,
            prior.rate + float(np.sum(regression.subspace.offset**2)) / 2,
        )
        self.factor = compress(
            regression.design / regression.sigma[:, None], regression.y / regression.sigma
        )
        offset, directions = regression.placement
        self.design = self.factor[:, :-1] @ directions
        self.target = self.factor[:, -1] - self.factor[:, :-1] @ offset
        self.dimension = self.design.shape[1]
        self.bounded = regression.bounded[: self.dimension]
        root = regression.latent_root
        truncated = root is not None and self.bounded.any()
        self.root = np.eye(self.dimension) if root is None else root
        self.positive = PositiveNormal.of(self.root, self.bounded) if truncated else None
        self.whitening = np.linalg.inv(self.root)
        left, self.gains, rotation = np.linalg.svd(self.design @ self.root, full_matrices=False)
        # Between the latent and the coordinates in which both prior and likelihood decouple.
        self.to_latent, self.from_latent = rotation @ self.root.T, (rotation @ self.whitening).T
        self.seen = left.T @ self.target
        self.unreachable = float(np.sum((self.target - left @ self.seen) ** 2))
        self._mapped = np.nan, np.zeros(0)  # β, and the ln densities of the map there

    def from_prior(self, count: int, rng: np.random.Generator) -> Particles:
        hyperpriors = self.noise, self.coefficients
        logs = [
            log_gamma_draws(rng, prior.shape, (count,)) - np.log(prior.rate)
            for prior in hyperpriors
        ]
        log_phi, log_psi = np.clip(logs, -LOG_LIMIT, LOG_LIMIT)
        return Particles(log_phi, log_psi, self._latent_from_prior(log_psi, rng))

    def _latent_from_prior(self, log_psi: Array, rng: np.random.Generator) -> Array:
        if self.positive:
            latent = self.positive.draw(len(log_psi), rng)
        else:
            latent = rng.standard_normal((len(log_psi), self.dimension)) @ self.root.T
            latent = np.where(self.bounded, np.abs(latent), latent)
        return latent * np.exp(-log_psi / 2)[:, None]

    def log_density(
        self, beta: float, log_phi: Array, log_psi: Array, error: Array, length: Array
    ) -> Array:
        """Of (ln φ, ln ψ, x), up to a constant, given ‖y − Ax‖² and ‖x‖²."""
        (phi_shape, phi_rate), (psi_shape, psi_rate) = self._conditionals(beta, error, length)
        value = phi_shape * log_phi - phi_rate * np.exp(log_phi)
        value += psi_shape * log_psi - psi_rate * np.exp(log_psi)
        inside = np.maximum(np.abs(log_phi), np.abs(log_psi)) <= LOG_LIMIT
        return np.where(inside & ~np.isnan(value), value, -np.inf)

    def mutate(
        self, particles: Particles, beta: float, rng: np.random.Generator, sweeps: int
    ) -> None:
        """`sweeps` counts only under bounds, where one does not renew a particle."""
        with np.errstate(all="ignore"):
            if self.bounded.any():
                self._mutate_truncated(particles, beta, rng, sweeps)
            else:
                self._mutate_gaussian(particles, beta, rng)

    def sums(self, latent: Array) -> tuple[Array, Array]:
        """‖y − Ax‖², and ‖x‖² once the prior is whitened."""
        return _squares(self.target - latent @ self.design.T), _squares(latent @ self.whitening.T)

    def _conditionals(self, beta: float, error: Array, length: Array) -> list[tuple[float, Array]]:
        """Shape and rate of φ, then of ψ, given x."""
        noise, coefficients = self.noise, self.coefficients
        phi = noise.shape + beta * self.n_data / 2, noise.rate + beta * error / 2
        return [phi, (coefficients.shape + self.dimension / 2, coefficients.rate + length / 2)]

    def _draw_precisions(
        self, particles: Particles, beta: float, sums: tuple[Array, Array], rng: np.random.Generator
    ) -> None:
        old = (particles.log_phi, particles.log_psi)
        for values, (shape, rate) in zip(old, self._conditionals(beta, *sums), strict=True):
            new = log_gamma_draws(rng, shape, values.shape) - np.log(rate)
            np.copyto(values, new, where=np.abs(new) <= LOG_LIMIT)

    def _given(self, beta: float, point: Array) -> tuple[Array, Array]:
        """Mean and variance of the rotated x at (ln φ, ln ψ), without any bounds."""
        weight = beta * np.exp(point[0])[:, None]
        variance = 1 / (weight * self.gains**2 + np.exp(point[1])[:, None])
        return weight * variance * (self.gains * self.seen), variance

    def _place(self, beta: float, point: Array, standard: Array) -> tuple[Array, Array]:
        """The x that standard normals stand for at (ln φ, ln ψ), and the density of all three."""
        log_phi, log_psi = point
        mean, variance = self._given(beta, point)
        v = mean + np.sqrt(variance) * standard
        density = self.log_density(beta, log_phi, log_psi, *self._rotated_sums(v))
        return v, density + _log_product(variance) / 2

    def _rotated_sums(self, v: Array) -> tuple[Array, Array]:
        return self.unreachable + _squares(self.seen - self.gains * v), _squares(v)

    def _mutate_gaussian(self, particles: Particles, beta: float, rng: np.random.Generator) -> None:
        """Jumps of (φ, ψ) that carry x along, then a Gibbs sweep.

        "All is noise" and "the model fits" are separate modes during tempering. Gibbs sweeps alone
        do not cross between them.
        """
        count = len(particles.log_phi)
        standard = rng.standard_normal((count, self.dimension))
        point = np.array([particles.log_phi, particles.log_psi])
        density = self._place(beta, point, standard)[1]
        for propose in (self._jump_nearby, self._jump_anywhere):
            proposal, log_ratio = propose(point, beta, rng)
            new = self._place(beta, proposal, standard)[1]
            accepted = new - density + log_ratio > -rng.standard_exponential(count)
            point, density = np.where(accepted, proposal, point), np.where(accepted, new, density)
        particles.log_phi, particles.log_psi = point
        sums = self._rotated_sums(self._place(beta, point, standard)[0])
        self._draw_precisions(particles, beta, sums, rng)
        point = np.array([particles.log_phi, particles.log_psi])
        fresh = rng.standard_normal(standard.shape)
        particles.latent = self._place(beta, point, fresh)[0] @ self.to_latent

    def _jump_nearby(
        self, point: Array, beta: float, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        jump = rng.standard_normal(point.shape) * rng.choice(_JUMP_SIZES, point.shape)
        return point + jump, np.zeros(point.shape[1])

    def _jump_anywhere(
        self, point: Array, beta: float, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """An independent proposal from a coarse map of the target, with its Hastings ratio."""
        corner, step = self._map
        centres = corner + step * (np.indices((_MAP_CELLS,) * 2).reshape(2, -1) + 0.5)
        if self._mapped[0] != beta:
            # Bounds shift the balance of the modes, so the map is then trusted less.
            trust = 0.3 if self.bounded.any() else 0.8
            self._mapped = beta, trust * self._place(beta, centres, np.zeros(1))[1]
        log_densities = self._mapped[1]
        cells = rng.permutation(systematic_sample(softmax(log_densities), point.shape[1], rng))
        here = np.floor((point - corner) / step)
        inside = np.all((here >= 0) & (here < _MAP_CELLS), axis=0)
        cell = np.where(inside, here[0] * _MAP_CELLS + here[1], 0).astype(int)
        old = np.where(inside, log_densities[cell], -np.inf)
        proposal = centres[:, cells] + step * (rng.random(point.shape) - 0.5)
        return proposal, old - log_densities[cells]

    @cached_property
    def _map(self) -> tuple[Array, Array]:
        """Corner and cell size of a box in (ln φ, ln ψ) that runs from no fit to a perfect one."""
        usable = self.gains > 1e-9 * self.gains.max(initial=0)
        longest = np.sum((self.seen[usable] / self.gains[usable]) ** 2)
        loose = self._conditionals(1.0, self.target @ self.target, longest)
        tight = self._conditionals(1.0, np.array(self.unreachable), np.array(0.0))
        low, high = (
            np.log([shape / rate for shape, rate in ends])[:, None] for ends in (loose, tight)
        )
        return low - 5, (high - low + 6) / _MAP_CELLS

    def _mutate_truncated(
        self, particles: Particles, beta: float, rng: np.random.Generator, sweeps: int
    ) -> None:
        """Gibbs steps along lines through the orthant, in directions that suit the population."""
        count = len(particles.log_phi)
        for _ in range(_JUMPS_INSIDE if beta < _SETTLED_BETA else 1):
            self._jump_inside(particles, beta, rng)
        for _ in range(sweeps):
            self._sweep(particles, beta, rng)
            self._draw_precisions(particles, beta, self.sums(particles.latent), rng)
            # While the data still count for little, x and ψ can only change scale together.
            stretch = rng.standard_normal(count) * rng.choice(_JUMP_SIZES, count) / 3
            x = particles.latent * np.exp(stretch)[:, None]
            log_psi = particles.log_psi - 2 * stretch
            density = partial(self.log_density, beta, particles.log_phi)
            old = density(particles.log_psi, *self.sums(particles.latent))
            new = density(log_psi, *self.sums(x))
            accepted = new + self.dimension * stretch - old > -rng.standard_exponential(count)
            particles.latent[accepted], particles.log_psi[accepted] = x[accepted], log_psi[accepted]

    def _jump_inside(self, particles: Particles, beta: float, rng: np.random.Generator) -> None:
        """Between the modes. x is proposed from its prior or as if unbounded, as suits each."""

        def weight(point: Array, x: Array) -> Array:
            mean, variance = self._given(beta, point)
            squares = np.vecdot((x @ self.from_latent - mean) ** 2, 1 / variance)
            error, length = self.sums(x)
            prior = (self.dimension * point[1] - np.exp(point[1]) * length) / 2 - log_inside
            proposed = np.logaddexp(-(squares + _log_product(variance)) / 2, prior)
            return self.log_density(beta, point[0], point[1], error, length) - proposed

        log_inside = (
            self.positive.log_probability if self.positive else -_LOG_2 * self.bounded.sum()
        )
        point = np.array([particles.log_phi, particles.log_psi])
        proposal, log_ratio = self._jump_anywhere(point, beta, rng)
        standard = rng.standard_normal(particles.latent.shape)
        mean, variance = self._given(beta, proposal)
        free = (mean + np.sqrt(variance) * standard) @ self.to_latent
        prior = self._latent_from_prior(proposal[1], rng)
        x = np.where(rng.random((len(free), 1)) < 0.5, free, prior)
        gain = weight(proposal, x) - weight(point, particles.latent) + log_ratio
        inside = np.all(x[:, self.bounded] > 0, axis=1)
        accepted = inside & (gain > -rng.standard_exponential(len(x)))
        particles.log_phi, particles.log_psi = np.where(accepted, proposal, point)
        particles.latent[accepted] = x[accepted]

    def _directions(self, particles: Particles, beta: float, rng: np.random.Generator) -> Array:
        """Axes that whiten a typical particle's target, with the orthant's walls as a prior."""
        each = np.vstack([particles.log_phi, particles.log_psi, np.abs(particles.latent.T)])
        typical = np.sort(each, axis=1)[:, each.shape[1] // 2]
        prior = np.exp(typical[1] / 2) * self.whitening
        walls = np.diag(self.bounded / typical[2:])
        data = np.sqrt(beta * np.exp(typical[0])) * self.design
        # A new order each time; the triangular axes keep most coefficients still.
        order = rng.permutation(self.dimension)
        upper = np.linalg.qr(np.vstack([data, prior, walls])[:, order], mode="r")
        return np.triu(np.linalg.inv(upper)).T[:, np.argsort(order)]

    def _sweep(self, particles: Particles, beta: float, rng: np.random.Generator) -> None:
        """A Gibbs step along each direction. Few steps meet a wall, and only those pay for it."""
        directions = self._directions(particles, beta, rng)
        images, costs = directions @ self.design.T, directions @ self.whitening.T
        weight, psi = beta * np.exp(particles.log_phi), np.exp(particles.log_psi)
        sds = (np.outer(_squares(images), weight) + np.outer(_squares(costs), psi)) ** -0.5
        slopes = np.stack([images @ self.design, costs @ self.whitening], axis=1)
        x, standard = particles.latent.T.copy(), rng.standard_normal(sds.shape)
        aims, shares, noise = images @ self.target, np.array([weight, psi]), sds * standard
        bounded = slice(None) if self.bounded.all() else self.bounded
        for i, direction in enumerate(directions[:, :, None]):
            mean = (weight * aims[i] - np.vecdot(shares.T, (slopes[i] @ x).T)) * sds[i] ** 2
            moved = x + direction * (mean + noise[i])
            if not (inside := moved[bounded].min(axis=0) > 0).all():
                out, towards = np.flatnonzero(~inside), direction[bounded]
                walls = x[:, out][bounded] / -towards
                low = walls.max(axis=0, where=towards > 0, initial=-np.inf)
                high = walls.min(axis=0, where=towards < 0, initial=np.inf)
                step = _truncated_normal(mean[out], sds[i, out], low, high, rng)
                moved[:, out] = x[:, out] + direction * step
            x = moved
        particles.latent = np.where(self.bounded, np.abs(x.T), x.T)


def _log_product(rows: Array) -> Array:
    """With one logarithm for each row, as those are slow."""
    mantissas, exponents = np.frexp(rows)
    return np.asarray(np.log(mantissas.prod(axis=1)) + _LOG_2 * exponents.sum(axis=1))


def _squares(rows: Array) -> Array:
    return np.einsum("ij,ij->i", rows, rows)


def _truncated_normal(
    mean: Array, sd: Array, low: Array, high: Array, rng: np.random.Generator
) -> Array:
    """As scipy.stats.truncnorm, which takes ten times longer for each call; 0 where it fails."""
    scale = np.where(low + high > 2 * mean, -sd, sd)
    ends = (low - mean) / scale, (high - mean) / scale
    near, far = scipy.special.log_ndtr(np.maximum(*ends)), scipy.special.log_ndtr(np.minimum(*ends))
    drawn = mean + scale * scipy.special.ndtri_exp(
        near + np.log1p(rng.random(len(low)) * np.expm1(far - near))
    )
    return np.where(np.isfinite(drawn), np.minimum(np.maximum(drawn, low), high), 0)
