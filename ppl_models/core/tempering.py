"""Sequential Monte Carlo over the shapes of a few like items, each a point of a unit cube.

All states of short chains serve as particles (Dau and Chopin 2022). The chains move in logits.
"""

import math
from bisect import bisect
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from .arrays import (
    Array,
    effective_count,
    log_sum_exp,
    logistic,
    normalised,
    spread_indices,
    systematic_sample,
)

_CHAINS, _STEPS, _LAST_STEPS = 64, 24, 72
# Each stage keeps about e^−this of the particles' effective number.
_LOSS = 0.8
_LEAST_STRIDE = 0.02
_TRIED = 384  # particles, to judge a loss by
# These split the moves into those about the mean, along peers, and of one item anew.
_MOVE_LIMITS = (0.25, 0.9)


@dataclass(frozen=True)
class Tempered:
    """Equally weighted draws, chain by chain, with items sorted by their first coordinate."""

    logits: Array  # (draws, items, coordinates)
    log_likelihood: Array
    log_evidence: float
    error: float  # if the chains mixed perfectly
    level: float
    earlier: "Tempered | None"  # the stage that it came from

    @property
    def shapes(self) -> Array:
        return logistic(self.logits)


class Target(Protocol):
    start: float  # a negative level at which the likelihood is nearly constant

    def measure(self, shapes: Array) -> Array:
        """Whatever is costly for each set of shapes, and serves all levels."""

    def log_likelihood(self, figures: Array, level: float, /) -> Array:
        """The real one is at level 0."""


def temper(
    target: Target,
    size: tuple[int, int],
    rng: np.random.Generator,
    like: Tempered | None = None,
    floor: float = -np.inf,
) -> Tempered:
    """From the uniform prior to the posterior, for shapes of `size` (items, coordinates).

    It takes over the stages of `like`, a run for another target, as far as those suit this one.
    A run whose ln evidence is below `floor` ends with fewer draws.
    """
    measure, log_likelihood = target.measure, target.log_likelihood
    stage = _last_suitable(target, like)
    if stage is None:
        logits = _sorted(rng.logistic(size=(_CHAINS * _STEPS, *size)))
        stage = Tempered(logits, np.zeros(len(logits)), 0.0, 0.0, target.start, None)
    kept = spread_indices(len(stage.logits), _CHAINS * _STEPS)
    logits, heights = stage.logits[kept], stage.log_likelihood[kept]
    figures, stride = measure(logistic(logits)), 2.0
    while True:
        level, stride = _next_level(target, figures, heights, stage.level, stride)
        new = log_likelihood(figures, level)
        weights = normalised(new - heights)
        log_evidence = stage.log_evidence + float(log_sum_exp(new - heights)) - math.log(len(new))
        scatter = np.linalg.norm(weights.reshape(_CHAINS, -1).sum(axis=1) - 1 / _CHAINS)
        error = math.hypot(stage.error, scatter)
        if stage.level == 0:  # a like run's draws need only weights
            at = systematic_sample(weights, len(weights), rng)
            return Tempered(logits[at], new[at], log_evidence, error, 0.0, stage)
        moves, chosen = _Moves(logits, weights, rng), systematic_sample(weights, _CHAINS, rng)
        here, known, height, states = logits[chosen], figures[chosen], new[chosen], []
        for _ in range(_STEPS if level < 0 or log_evidence < floor else _LAST_STEPS):
            proposal, log_ratio = moves.propose(here)
            found = measure(logistic(proposal))
            new = log_likelihood(found, level)
            taken = new - height + log_ratio > -rng.standard_exponential(_CHAINS)
            here = np.where(taken[:, None, None], proposal, here)
            known, height = known.copy(), np.where(taken, new, height)
            known[taken] = found[taken]
            states.append((here, known, height))
        by_chain = (np.stack(each, axis=1) for each in zip(*states, strict=True))
        logits, figures, heights = (a.reshape(-1, *a.shape[2:]) for a in by_chain)
        stage = Tempered(logits, heights, log_evidence, error, level, stage)
        if level == 0:
            return stage


def with_further_items(run: Tempered, items: int, rng: np.random.Generator) -> Tempered:
    """A sample of more items, the further ones from their prior. Its density is as it was."""
    count, old, coordinates = run.logits.shape
    further = rng.logistic(size=(count, items - old, coordinates))
    return replace(run, logits=_sorted(np.concatenate([run.logits, further], axis=1)))


def _last_suitable(target: Target, stage: Tempered | None) -> Tempered | None:
    while stage and stage.earlier:
        some = spread_indices(len(stage.logits), _TRIED)
        new = target.log_likelihood(target.measure(stage.shapes[some]), stage.level)
        if _loss(new - stage.log_likelihood[some]) < _LOSS:
            return stage
        stage = stage.earlier
    return None


def _next_level(
    target: Target, figures: Array, heights: Array, level: float, stride: float
) -> tuple[float, float]:
    """One that loses about `_LOSS`, and the stride to try next."""
    some, overshot = spread_indices(len(heights), _TRIED), False
    while True:
        # A short last stage would cost as much as any other.
        later = level + stride if level + stride * (1 if overshot else 1.4) < 0 else 0.0
        loss = _loss(target.log_likelihood(figures[some], later) - heights[some])
        too_far = loss > 1.5 * _LOSS and later - level > _LEAST_STRIDE
        too_near = loss < _LOSS / 2 and later < 0 and not overshot
        overshot |= too_far
        stride = (later - level) * float(np.clip(math.sqrt(_LOSS / (loss + 1e-9)), 0.25, 1.5))
        if not (too_far or too_near):
            return later, max(stride, _LEAST_STRIDE)


def _loss(log_weights: Array) -> float:
    return math.log(len(log_weights) / effective_count(log_weights))


def _sorted(logits: Array) -> Array:
    return np.take_along_axis(logits, np.argsort(logits[:, :, :1], axis=1), axis=1)


def _log_prior(logits: Array) -> Array:
    size = np.abs(logits).reshape(len(logits), -1)
    return -size.sum(axis=1) - 2 * np.log((1 + np.exp(-size)).prod(axis=1))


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
        in_order = (proposal[:, 1:, 0] >= proposal[:, :-1, 0]).all(axis=1)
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
