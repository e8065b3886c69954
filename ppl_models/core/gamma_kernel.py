"""Every hyperprior as one truncated Gamma kernel, with a rate for each member of a stack."""

import math
from dataclasses import dataclass

import numpy as np

from .arrays import Array, logsumexp, softmax
from .priors import Fixed, Gamma, Prior, Uniform

STATED_ERRORS_PRIOR = Gamma(2.0, 2.0)
# Nearly flat in ln φ, yet its draws do not underflow.
UNKNOWN_NOISE_SHAPE = 0.05
SMALLEST_RELATIVE_NOISE = 1e-7
COEFFICIENT_SHAPE = 0.5


@dataclass(frozen=True)
class GammaKernel:
    """Density exp(log_norm) · v^(shape − 1) · exp(−rate · v) on [lower, upper]."""

    shape: float
    rate: Array
    log_norm: Array
    lower: float = 0.0
    upper: float = math.inf
    proper: bool = True

    @classmethod
    def gamma(cls, shape: float, rate: Array) -> "GammaKernel":
        return cls(shape, rate, shape * np.log(rate) - math.lgamma(shape))

    @classmethod
    def of(cls, prior: Prior, count: int) -> "GammaKernel":
        zeros = np.zeros(count)
        if isinstance(prior, Gamma):
            return cls.gamma(prior.shape, zeros + prior.rate)
        if isinstance(prior, Uniform):
            log_norm = zeros - math.log(prior.upper - prior.lower)
            return cls(1.0, zeros, log_norm, prior.lower, prior.upper)
        if isinstance(prior, Fixed):
            return cls(1.0, zeros, zeros, prior.value, prior.value)
        return cls(0.0, zeros, zeros, proper=False)

    @property
    def is_gamma(self) -> bool:
        return self.proper and self.upper == math.inf

    def log_density(self, log_value: Array) -> Array:
        """At values (stack, n) inside the bounds."""
        decay = self.rate[:, None] * np.exp(log_value)
        return self.log_norm[:, None] + (self.shape - 1) * log_value - decay

    def log_draws(self, rng: np.random.Generator, count: int) -> Array:
        """Logarithms of draws, (stack, count)."""
        if self.is_gamma:
            standard = log_gamma_draws(rng, self.shape, (len(self.rate), count))
            return standard - np.log(self.rate)[:, None]
        if self.lower == self.upper:
            return np.full((len(self.rate), count), math.log(self.lower))
        levels = rng.random((len(self.rate), count))
        grid, cells = self._tabulated()
        cumulative = np.pad(np.cumsum(softmax(cells, axis=1), axis=1), ((0, 0), (1, 0)))
        return np.array([np.interp(u, c, grid) for u, c in zip(levels, cumulative, strict=True)])

    def log_mass(self) -> Array:
        """ln of the density's integral: zero for a prior, ln p(constraints) once it holds those."""
        if self.is_gamma:
            return self.log_norm + math.lgamma(self.shape) - self.shape * np.log(self.rate)
        if self.lower == self.upper:
            return self.log_density(np.log([[self.lower]]))[:, 0]
        return logsumexp(self._tabulated()[1], axis=1)

    def _tabulated(self) -> tuple[Array, Array]:
        """Edges of fine cells in ln v between the bounds, and ln of each cell's mass."""
        grid = np.linspace(math.log(self.lower), math.log(self.upper), 8193)
        middles = (grid[None, 1:] + grid[None, :-1]) / 2
        return grid, self.log_density(middles) + middles + math.log(grid[1] - grid[0])

    def stretched(self, factor: Array | float) -> "GammaKernel":
        """That of `factor` times the variable. Only a Gamma takes a factor for each member."""
        if np.all(factor == 1):
            return self
        if isinstance(factor, np.ndarray):
            return GammaKernel.gamma(self.shape, self.rate / factor)
        shift = 0.0 if self.lower == self.upper else self.shape * math.log(factor)
        bounds = self.lower * factor, self.upper * factor
        return GammaKernel(
            self.shape, self.rate / factor, self.log_norm - shift, *bounds, self.proper
        )


def log_gamma_draws(rng: np.random.Generator, shape: float, size: tuple[int, ...]) -> Array:
    """ln of unit-rate Gamma draws; small shapes would underflow outside log space."""
    if shape >= 1:
        return np.log(rng.standard_gamma(shape, size))
    return np.log(rng.standard_gamma(shape + 1, size)) - rng.standard_exponential(size) / shape


def unknown_noise_prior(y: Array) -> Gamma:
    """Nearly scale-free for any noise above a tiny fraction of the data's spread."""
    size = float(np.sqrt(np.mean(y**2)))
    spread = max(float(np.std(y)), 1e-7 * size) or 1.0
    return Gamma(UNKNOWN_NOISE_SHAPE, UNKNOWN_NOISE_SHAPE * (SMALLEST_RELATIVE_NOISE * spread) ** 2)


def above_the_least_variation(
    noise: GammaKernel, coefficients: GammaKernel, singular: Array, n_data: int
) -> GammaKernel:
    """The prior of an unknown noise, for models that may be able to interpolate the data.

    Such a model varies in every direction of the data, and no noise far below the least of those
    variations changes its likelihood. A prior that went on down would reward that for each decade.
    """
    if singular.shape[1] < n_data:
        return noise
    least = singular[:, n_data - 1] ** 2 * coefficients.rate / coefficients.shape
    return GammaKernel.gamma(noise.shape, np.maximum(noise.rate, least / 2))


def coefficient_hyperprior(
    prior: Prior | None, factor: Array, rows: Array, values: Array
) -> GammaKernel:
    """The stated prior of ψ, or one whose scale lets A x reach the size of y."""
    if prior is not None:
        return GammaKernel.of(prior, len(factor))
    signal = np.sum(factor[:, :, -1] ** 2, axis=1)
    gain = np.sum(factor[:, :, :-1] ** 2, axis=(1, 2))
    # Where the data see nothing, the constraints set the scale; without them it has no effect.
    blind = gain == 0
    signal[blind], gain[blind] = np.sum(values**2), np.sum(rows[blind] ** 2, axis=(1, 2))
    return default_coefficient_hyperprior(signal, gain)


def default_coefficient_hyperprior(signal: Array, gain: Array) -> GammaKernel:
    """ψ ~ Gamma(½, v/2) with v = ‖y‖²/‖A‖², so that neither units nor normalisation matter."""
    variance = np.divide(signal, gain, out=np.ones_like(gain), where=(gain > 0) & (signal > 0))
    return GammaKernel.gamma(COEFFICIENT_SHAPE, COEFFICIENT_SHAPE * variance)
