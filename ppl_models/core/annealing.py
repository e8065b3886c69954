"""Sequential Monte Carlo from one density to another on ℝᵈ, with Hamiltonian moves."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from .arrays import Array, join, systematic_sample, take
from .tempering import Schedule, Stage, stages

# For rows of points: the ln density, and its gradient (zero where none is known).
Density = Callable[[Array], tuple[Array, Array]]

_SCHEDULE = Schedule(end=1.0, kept=0.7)
# The start is fitted to the target, so a run that needs more has failed.
_MOST_STAGES = 120
_LEAPS, _ACCEPTED = 8, 0.65
# The particles have moved enough once they remember this little of where they were.
_MEMORY = 0.25


@dataclass(frozen=True)
class Annealed:
    points: Array
    log_evidence: float  # of the target; −∞ if it was not reached
    variance: float  # of that, if every stage mixed perfectly


@dataclass(frozen=True)
class _State:
    points: Array
    log_densities: Array  # (n, 2): of the start and of the target
    slopes: Array  # (n, 2, d)


def anneal(
    points: Array, start: Density, target: Density, most_moves: int, rng: np.random.Generator
) -> Annealed:
    """`points` are draws from `start`, which must be normalised for the evidence to hold."""

    def at(where: Array) -> _State:
        log_densities, slopes = (
            np.stack(a, axis=1) for a in zip(start(where), target(where), strict=True)
        )
        usable = np.isfinite(log_densities).all(axis=1, keepdims=True)
        return _State(
            where,
            np.where(usable, log_densities, -np.inf),
            np.where(np.isfinite(slopes), slopes, 0),
        )

    def log_weights(beta: float, later: float, some: slice) -> Array:
        first, last = state.log_densities[some].T
        return (later - beta) * (last - np.where(np.isfinite(first), first, 0))

    state, count = at(rng.permutation(points)), len(points)
    steps = np.full(2, points.shape[1] ** -0.25)
    for stage, weights in islice(stages(log_weights, Stage(0, 0, 0), _SCHEDULE), _MOST_STAGES):
        powers = np.array([1 - stage.level, stage.level])
        state = before = take(state, systematic_sample(weights, count, rng))
        for _ in range(most_moves):
            # Each half takes its metric from the other: its own would bias the evidence low.
            halves = take(state, slice(count // 2)), take(state, slice(count // 2, None))
            state = join(
                [
                    _move(own, _metrics(other, powers), at, powers, steps, rng)
                    for own, other in (halves, halves[::-1])
                ]
            )
            if _memory(before, state) < _MEMORY:
                break
        if stage.level == 1:
            return Annealed(state.points, stage.log_evidence, stage.variance)
    return Annealed(state.points, -math.inf, math.inf)


def _memory(old: _State, new: _State) -> float:
    """The rank correlation of the next stage's weights before and after."""
    ranks = [np.diff(state.log_densities)[:, 0].argsort().argsort() for state in (old, new)]
    return float(np.asarray(np.corrcoef(ranks))[0, 1])


def spread(rows: Array) -> Array:
    """R with RᵀR the covariance of rows, which need not span all directions."""
    deviations = (rows - rows.mean(axis=0)) / math.sqrt(len(rows))
    floor = 1e-12 * np.maximum(np.linalg.norm(deviations, axis=0), 1e-3 * np.abs(rows[0]) + 1e-100)
    return np.asarray(np.linalg.qr(np.vstack([deviations, np.diag(floor)]), mode="r"))


def _metrics(state: _State, powers: Array) -> list[Array]:
    """The particles' spread suits one mode, and that of their gradients suits each of several."""
    forces, plain = powers @ state.slopes, spread(state.points)
    return [plain, np.linalg.inv(spread(forces)).T if forces.any(axis=0).all() else plain]


def _move(
    state: _State,
    roots: list[Array],
    at: Callable[[Array], _State],
    powers: Array,
    steps: Array,
    rng: np.random.Generator,
) -> _State:
    """One Hamiltonian step for each particle. It tunes `steps`, one for each of two metrics."""
    count = len(state.points)
    second = rng.random(count) < 0.5
    # A few steps are far shorter than the rest, for the neck of a funnel.
    factors = 10 ** (-2 * rng.random(count) ** 4) * rng.uniform(0.6, 1, count)
    step = (steps[1 * second] * factors)[:, None]

    def times(rows: Array, transposed: bool) -> Array:
        first, other = (rows @ (root.T if transposed else root) for root in roots)
        return np.where(second[:, None], other, first)

    def energy(where: _State, momentum: Array) -> Array:
        return np.sum(momentum**2, axis=1) / 2 - where.log_densities @ powers

    new, momentum = state, rng.standard_normal(state.points.shape)
    before = energy(state, momentum)
    for _ in range(_LEAPS):
        momentum = momentum + step / 2 * times(powers @ new.slopes, True)
        new = at(new.points + step * times(momentum, False))
        momentum = momentum + step / 2 * times(powers @ new.slopes, True)
    taken = before - energy(new, momentum) > -rng.standard_exponential(count)
    steps *= np.exp(np.array([taken[~second].mean(), taken[second].mean()]) - _ACCEPTED)
    return take(join([state, new]), np.arange(count) + count * taken)
