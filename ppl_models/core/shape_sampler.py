"""Sequential Monte Carlo over the shapes of a few like items, each a point of a unit cube.

All states of short chains serve as particles (Dau and Chopin 2022). The chains move in logits.
"""

import math
from bisect import bisect
from dataclasses import asdict, dataclass, replace
from typing import Protocol

import numpy as np

from .arrays import Array, arrays_of, expit, spread_indices, systematic_sample, take
from .tempering import Schedule, Stage, relative_ess, stages

_CHAINS, _QUICK_STEPS, _STEPS = 64, 6, 24
_THINNING = 8  # states of a chain for each that is kept
_SCHEDULE = Schedule(end=0.0, kept=0.45, shortest=0.02)
# A run of more stages is repeated with chains that are longer by the square of the ratio, as far as
# the work of so many usual stages allows.
_USUAL_STAGES, _MOST_WORK = 11, 110
_TRIED = 384  # particles, to judge the stages of a like run by
# Seeds scatter by about twice what perfect mixing would give.
_IMPERFECT = 2.0
# These split the moves into those about the mean, along peers, and of one item anew.
_MOVE_LIMITS = (0.25, 0.9)


@dataclass(frozen=True)
class Tempered(Stage):
    """Equally weighted draws, chain by chain, with items sorted by their first coordinate."""

    logits: Array  # (draws, items, coordinates)
    log_likelihood: Array
    earlier: "Tempered | None"  # the stage that it came from

    @property
    def shapes(self) -> Array:
        return expit(self.logits)

    @property
    def count(self) -> int:
        """Of the stages that led to it."""
        count, stage = 0, self.earlier
        while stage:
            count, stage = count + 1, stage.earlier
        return count

    @property
    def error(self) -> float:
        return _IMPERFECT * math.sqrt(self.variance)


class Target(Protocol):
    start: float  # a negative level at which the likelihood is nearly constant

    def measure(self, shapes: Array) -> Array:
        """Whatever is costly for each set of shapes, and serves all levels."""

    def log_likelihood(self, measured: Array, level: float, /) -> Array:
        """The real one is at level 0."""


def temper(
    target: Target,
    size: tuple[int, int],
    rng: np.random.Generator,
    like: Tempered | None = None,
    floor: float = -np.inf,
    effort: int = 1,
) -> Tempered:
    """From the uniform prior to the posterior, for shapes of `size` (items, coordinates).

    It takes over the stages of `like`, a run for another target, as far as those suit this one.
    Short chains then go first, and their result stands if its ln evidence is below `floor`.
    `effort` lengthens the chains.
    """
    start = _last_suitable(target, like)
    if like:
        quick = _continued(target, size, rng, start, effort * _QUICK_STEPS)
        if quick.log_evidence + quick.error < floor:
            return quick
    run = _continued(target, size, rng, start, effort * _STEPS)
    # Each stage may lose a mode for good, and the weights show nothing of that.
    needed = int(min((run.count / _USUAL_STAGES) ** 2, _MOST_WORK / max(run.count, 1)))
    if like is None and size[0] > 1 and needed > effort:
        longer = _continued(target, size, rng, None, needed * _STEPS)
        return replace(longer, variance=longer.variance + run.variance)
    return run


def thinned(run: Tempered, target: Target, count: int, rng: np.random.Generator) -> Tempered:
    """So many of its draws. Its chains go on first, if those would lie too close together."""
    logits, log_likelihood = run.logits, run.log_likelihood
    if run.earlier and (steps := (count * _THINNING - len(logits)) // _CHAINS) > 0:
        ends = logits[spread_indices(len(logits) + 1, _CHAINS + 1)[1:] - 1]
        measured = target.measure(expit(ends))
        last = _Particles(ends, measured, target.log_likelihood(measured, 0))
        more = _chains(last, target, 0, _Moves(logits, np.ones(len(logits)), rng), steps)
        logits = np.concatenate([logits, more.logits])
        log_likelihood = np.append(log_likelihood, more.log_likelihood)
    kept = spread_indices(len(logits), count)
    return replace(run, logits=logits[kept], log_likelihood=log_likelihood[kept])


def _continued(
    target: Target,
    size: tuple[int, int],
    rng: np.random.Generator,
    run: Tempered | None,
    steps: int,
) -> Tempered:
    if run is None:
        logits = _sorted(rng.logistic(size=(_CHAINS * steps, *size)))
        run = Tempered(target.start, 0.0, 0.0, logits, np.zeros(len(logits)), None)
    kept = spread_indices(len(run.logits), _CHAINS * steps)
    logits = run.logits[kept]
    particles = _Particles(logits, target.measure(expit(logits)), run.log_likelihood[kept])

    def log_weights(_: float, later: float, some: slice) -> Array:
        return (
            target.log_likelihood(particles.measured[some], later) - particles.log_likelihood[some]
        )

    for stage, weights in stages(
        log_weights, run, replace(_SCHEDULE, chain_length=len(kept) // _CHAINS)
    ):
        # A like run's final draws need only weights.
        count = len(weights) if run.level == 0 else _CHAINS
        chosen = take(particles, systematic_sample(weights, count, rng))
        chosen = replace(chosen, log_likelihood=target.log_likelihood(chosen.measured, stage.level))
        if run.level < 0:
            moves = _Moves(particles.logits, weights, rng)
            chosen = _chains(chosen, target, stage.level, moves, steps)
        particles = chosen
        run = Tempered(
            **asdict(stage), logits=chosen.logits, log_likelihood=chosen.log_likelihood, earlier=run
        )
    return run


@dataclass(frozen=True)
class _Particles:
    logits: Array
    measured: Array
    log_likelihood: Array  # at the present level


def _chains(
    first: _Particles, target: Target, level: float, moves: "_Moves", steps: int
) -> _Particles:
    """All states of a Metropolis chain from each particle, chain by chain."""
    here = take(first, np.arange(len(first.logits)))  # a copy
    states = _Particles(*(np.repeat(a[:, None], steps, 1) for a in arrays_of(here).values()))
    log_prior = _log_prior(here.logits)
    thresholds = -moves.rng.standard_exponential((steps, len(log_prior)))
    for step, threshold in enumerate(thresholds):
        proposal, new_prior, log_ratio = moves.propose(here.logits, log_prior)
        # Sorted items have all the prior, so the others need not be measured.
        at = np.flatnonzero((proposal[:, 1:, 0] >= proposal[:, :-1, 0]).all(axis=1))
        measured = target.measure(expit(proposal[at]))
        new = target.log_likelihood(measured, level)
        taken = new > (here.log_likelihood - log_ratio + threshold)[at]
        at = at[taken]
        here.measured[at], here.log_likelihood[at] = measured[taken], new[taken]
        here.logits[at], log_prior[at] = proposal[at], new_prior[at]
        states.logits[:, step], states.log_likelihood[:, step] = here.logits, here.log_likelihood
        states.measured[:, step] = here.measured
    return _Particles(*(a.reshape(-1, *a.shape[2:]) for a in arrays_of(states).values()))


def with_further_items(run: Tempered, items: int, rng: np.random.Generator) -> Tempered:
    """A sample of more items, the further ones from their prior. Its density is as it was.

    No chains led to it, so none can go on.
    """
    count, old, coordinates = run.logits.shape
    further = rng.logistic(size=(count, items - old, coordinates))
    return replace(run, logits=_sorted(np.concatenate([run.logits, further], axis=1)), earlier=None)


def _last_suitable(target: Target, stage: Tempered | None) -> Tempered | None:
    while stage and stage.earlier:
        some = spread_indices(len(stage.logits), _TRIED)
        new = target.log_likelihood(target.measure(stage.shapes[some]), stage.level)
        if relative_ess(new - stage.log_likelihood[some]) > _SCHEDULE.kept:
            return stage
        stage = stage.earlier
    return None


def _sorted(logits: Array) -> Array:
    return np.take_along_axis(logits, np.argsort(logits[:, :, :1], axis=1), axis=1)


def _log_prior(logits: Array) -> Array:
    size = np.abs(logits).reshape(len(logits), -1)
    return np.asarray(-size.sum(axis=1) - 2 * np.log((1 + np.exp(-size)).prod(axis=1)))


class _Moves:
    """Proposals that suit a weighted population, with their ratios of prior and proposal."""

    def __init__(self, logits: Array, weights: Array, rng: np.random.Generator) -> None:
        self.rng, self.peers = rng, logits[systematic_sample(weights, len(logits), rng)]
        flat = self.peers.reshape(len(logits), -1)
        self.mean = flat.mean(axis=0)
        _, spreads, axes = np.linalg.svd(flat - self.mean, full_matrices=False)
        spreads = np.maximum(spreads / math.sqrt(len(flat)), 1e-12)
        self.root, self.whitening = spreads[:, None] * axes, axes.T / spreads

    def propose(self, here: Array, log_prior: Array) -> tuple[Array, Array, Array | float]:
        """With their ln prior, and that ratio."""
        kind = bisect(_MOVE_LIMITS, self.rng.random())
        if kind == 2:
            proposal = self._one_anew(here)
            return proposal, _log_prior(proposal), 0.0
        proposal, log_ratio = self._along_peers(here) if kind else self._about_the_mean(here)
        new_prior = _log_prior(proposal)
        return proposal, new_prior, new_prior - log_prior + log_ratio

    def _about_the_mean(self, here: Array) -> tuple[Array, Array]:
        """Crank–Nicolson steps, which leave the population's Gaussian unchanged."""
        old = (here.reshape(len(here), -1) - self.mean) @ self.whitening
        size = np.minimum(np.exp(self.rng.uniform(-2.3, 0.5, (len(here), 1))), 1)
        new = np.sqrt(1 - size**2) * old + size * self.rng.standard_normal(old.shape)
        proposal = (self.mean + new @ self.root).reshape(here.shape)
        return proposal, np.sum(new**2 - old**2, axis=1) / 2

    def _along_peers(self, here: Array) -> tuple[Array, float]:
        """Differential evolution, which follows ridges and crosses between modes."""
        levels = self.rng.random((3, len(here)))
        first, second = self.peers[(len(self.peers) * levels[:2]).astype(int)]
        return here + np.exp(-3 * levels[2, :, None, None]) * (first - second), 0.0

    def _one_anew(self, here: Array) -> Array:
        """From the prior, which frees an item that the data do not need."""
        proposal, (count, items, coordinates) = here.copy(), here.shape
        fresh = self.rng.logistic(size=(count, coordinates))
        proposal[np.arange(count), self.rng.integers(items, size=count)] = fresh
        return _sorted(proposal)
