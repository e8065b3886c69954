"""Normalised densities on ℝᵈ that can be drawn from, and so start an annealing run."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .annealing import Density, spread
from .arrays import Array, logsumexp, softmax

_FREEDOM = 8.0


class Source(NamedTuple):
    density: Density
    draw: Callable[[int, np.random.Generator], Array]


def student(centre: Array, root: Array) -> Source:
    """A multivariate t, with RᵀR as its scale."""
    inverse, power = np.linalg.inv(root), (_FREEDOM + len(centre)) / 2
    constant = math.lgamma(power) - math.lgamma(_FREEDOM / 2) + np.linalg.slogdet(inverse)[1]
    constant -= len(centre) / 2 * math.log(_FREEDOM * math.pi)

    def density(points: Array) -> tuple[Array, Array]:
        standard = (points - centre) @ inverse
        growth = 1 + np.sum(standard**2, axis=1, keepdims=True) / _FREEDOM
        slopes = -2 * power / (_FREEDOM * growth) * standard @ inverse.T
        return constant - power * np.log(growth[:, 0]), slopes

    def draw(count: int, rng: np.random.Generator) -> Array:
        scales = np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, (count, 1)))
        return centre + scales * rng.standard_normal((count, len(centre))) @ root

    return Source(density, draw)


def fitted(cloud: Array) -> Source:
    return student(cloud.mean(axis=0), spread(cloud))


def mixture(sources: Sequence[Source], weights: Sequence[float] | Array) -> Source:
    shares = np.divide(weights, sum(weights))

    def density(points: Array) -> tuple[Array, Array]:
        log_densities, slopes = map(
            np.array, zip(*(s.density(points) for s in sources), strict=True)
        )
        log_densities = (
            np.where(np.isnan(log_densities), -np.inf, log_densities) + np.log(shares)[:, None]
        )
        pulls = softmax(log_densities, axis=0)[..., None] * np.where(np.isfinite(slopes), slopes, 0)
        return logsumexp(log_densities, axis=0), pulls.sum(axis=0)

    def draw(count: int, rng: np.random.Generator) -> Array:
        counts = zip(sources, rng.multinomial(count, shares), strict=True)
        return np.concatenate([source.draw(n, rng) for source, n in counts if n])

    return Source(density, draw)
