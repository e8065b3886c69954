"""Sequential Monte Carlo over the shapes of a few like items, each a point of a unit cube.

All states of short chains serve as particles (Dau and Chopin 2022). The chains move in logits.
"""

import math
from bisect import bisect
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .arrays import Array, effective_count, log_sum_exp, normalised, systematic_sample

_CHAINS, _STEPS, _LAST_STEPS = 64, 24, 72
# Each stage keeps about e^−this of the particles' effective number.
_LOSS = 0.8
_LEAST_STRIDE = 0.02
# These split the moves into those about the mean, along peers, and of one item anew.
_MOVE_LIMITS = (0.25, 0.9)


@dataclass(frozen=True)
class Tempered:
    """Equally weighted draws, chain by chain, with items sorted by their first coordinate."""

    logits: Array  # (draws, items, coordinates)
    log_likelihood: Array
    log_evidence: float
    error: float  # if the chains mixed perfectly

    @property
    def shapes(self) -> Array:
        return _shapes(self.logits)


class Target(Protocol):
    start: float  # a negative level at which the likelihood is nearly constant

    def measure(self, shapes: Array) -> Array:
        """Whatever is costly for each set of shapes, and serves all levels."""

    def log_likelihood(self, figures: Array, level: float, /) -> Array:
        """The real one is at level 0."""


def temper(
    target: Target, size: tuple[int, int], rng: np.random.Generator, like: Tempered | None = None
) -> Tempered:
    """From the uniform prior to the posterior, for shapes of `size` (items, coordinates).

    It starts instead from `like`, the posterior of another target, if that is close enough.
    """
    measure, log_likelihood = target.measure, target.log_likelihood
    if like:
        kept = slice(None, None, _LAST_STEPS // _STEPS)
        logits, heights = like.logits[kept], like.log_likelihood[kept]
        figures = measure(_shapes(logits))
        level, stride, log_evidence, variance = -1.0, 1.0, like.log_evidence, like.error**2
    if not like or _loss(log_likelihood(figures, 0) - heights) > _LOSS:
        logits = _sorted(rng.logistic(size=(_CHAINS * _STEPS, *size)))
        figures, heights = measure(_shapes(logits)), np.zeros(len(logits))
        level, stride, log_evidence, variance = target.start, 1.0, 0.0, 0.0
    while level < 0:
        while True:
            later = min(level + stride, 0.0)
            new = log_likelihood(figures, later)
            loss = _loss(new - heights)
            stride *= np.clip(math.sqrt(_LOSS / (loss + 1e-9)), 0.25, 2)
            if loss < 2 * _LOSS or stride < _LEAST_STRIDE:
                break
        stride = max(stride, _LEAST_STRIDE)
        level, weights = later, normalised(new - heights)
        log_evidence += float(log_sum_exp(new - heights)) - math.log(len(weights))
        variance += float(np.sum((weights.reshape(_CHAINS, -1).sum(axis=1) - 1 / _CHAINS) ** 2))
        moves, chosen = _Moves(logits, weights, rng), systematic_sample(weights, _CHAINS, rng)
        here, known, height, states = logits[chosen], figures[chosen], new[chosen], []
        for _ in range(_STEPS if level < 0 else _LAST_STEPS):
            proposal, log_ratio = moves.propose(here)
            found = measure(_shapes(proposal))
            new = log_likelihood(found, level)
            taken = new - height + log_ratio > -rng.standard_exponential(_CHAINS)
            here[taken], known[taken], height[taken] = proposal[taken], found[taken], new[taken]
            states.append((here.copy(), known.copy(), height.copy()))
        by_chain = (np.stack(each, axis=1) for each in zip(*states, strict=True))
        logits, figures, heights = (a.reshape(-1, *a.shape[2:]) for a in by_chain)
    return Tempered(logits, heights, log_evidence, math.sqrt(variance))


def _loss(log_weights: Array) -> float:
    return math.log(len(log_weights) / effective_count(log_weights))


def _shapes(logits: Array) -> Array:
    return (1 + np.tanh(logits / 2)) / 2


def _sorted(logits: Array) -> Array:
    return np.take_along_axis(logits, np.argsort(logits[:, :, :1], axis=1), axis=1)


def _log_prior(logits: Array) -> Array:
    size = np.abs(logits)
    return -np.sum(size + 2 * np.log1p(np.exp(-size)), axis=(1, 2))


class _Moves:
    """Proposals that suit a weighted population, with their ratios of prior and proposal."""

    def __init__(self, logits: Array, weights: Array, rng: np.random.Generator) -> None:
        self.rng, self.peers = rng, logits[systematic_sample(weights, len(logits), rng)]
        flat = self.peers.reshape(len(logits), -1)
        self.mean = flat.mean(axis=0)
        _, spreads, axes = np.linalg.svd(flat - self.mean, full_matrices=False)
        spreads = np.maximum(spreads / math.sqrt(len(flat)), 1e-12)
        self.root, self.whitening = spreads[:, None] * axes, axes.T / spreads

    def propose(self, here: Array) -> tuple[Array, Array]:
        kind = bisect(_MOVE_LIMITS, self.rng.random())
        if kind == 2:
            return self._one_anew(here), np.zeros(len(here))
        proposal, log_ratio = self._along_peers(here) if kind else self._about_the_mean(here)
        in_order = np.all(np.diff(proposal[:, :, 0]) >= 0, axis=1)
        log_ratio = log_ratio + _log_prior(proposal) - _log_prior(here)
        return proposal, np.where(in_order, log_ratio, -np.inf)

    def _about_the_mean(self, here: Array) -> tuple[Array, Array]:
        """Crank–Nicolson steps, which leave the population's Gaussian unchanged."""
        old = (here.reshape(len(here), -1) - self.mean) @ self.whitening
        size = np.minimum(np.exp(self.rng.uniform(-2.3, 0.5, (len(here), 1))), 1)
        new = np.sqrt(1 - size**2) * old + size * self.rng.standard_normal(old.shape)
        proposal = (self.mean + new @ self.root).reshape(here.shape)
        return proposal, np.sum(new**2 - old**2, axis=1) / 2

    def _along_peers(self, here: Array) -> tuple[Array, Array]:
        """Differential evolution, which follows ridges and crosses between modes."""
        first, second = self.peers[self.rng.integers(len(self.peers), size=(2, len(here)))]
        size = np.exp(self.rng.uniform(-3, 0, (len(here), 1, 1)))
        return here + size * (first - second), np.zeros(len(here))

    def _one_anew(self, here: Array) -> Array:
        """From the prior, which frees an item that the data do not need."""
        proposal, (count, items, coordinates) = here.copy(), here.shape
        fresh = self.rng.logistic(size=(count, coordinates))
        proposal[np.arange(count), self.rng.integers(items, size=count)] = fresh
        return _sorted(proposal)
