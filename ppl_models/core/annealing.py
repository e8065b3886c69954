"""Sequential Monte Carlo from one density to another on ℝᵈ, with Hamiltonian moves."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .arrays import Array, effective_count, join, log_sum_exp, normalised, systematic_sample, take

# For rows of points: the ln density, and its gradient (zero where none is known).
Density = Callable[[Array], tuple[Array, Array]]

# Each stage keeps this effective share of the particles.
_KEPT, _MOST_STAGES = 0.7, 120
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
    heights: Array  # (n, 2): the ln densities of the start and of the target
    slopes: Array  # (n, 2, d)


def anneal(
    points: Array, start: Density, target: Density, most_moves: int, rng: np.random.Generator
) -> Annealed:
    """`points` are draws from `start`, which must be normalised for the evidence to hold."""

    def at(where: Array) -> _State:
        heights, slopes = (
            np.stack(a, axis=1) for a in zip(start(where), target(where), strict=True)
        )
        usable = np.isfinite(heights).all(axis=1, keepdims=True)
        return _State(
            where, np.where(usable, heights, -np.inf), np.where(np.isfinite(slopes), slopes, 0)
        )

    state, beta, total, variance = at(rng.permutation(points)), 0.0, 0.0, 0.0
    steps = np.full(2, points.shape[1] ** -0.25)
    for _ in range(_MOST_STAGES):
        gains = np.where(np.isfinite(state.heights[:, 1]), np.diff(state.heights)[:, 0], -np.inf)
        if not np.isfinite(gains).any():
            break
        stride = longest_stride(gains[np.isfinite(gains)], 1 - beta, _KEPT)
        beta, weights = 1.0 if stride == 1 - beta else beta + stride, normalised(stride * gains)
        total += float(log_sum_exp(stride * gains)) - math.log(len(gains))
        variance += float(weights @ weights) - 1 / len(gains)
        state = before = take(state, systematic_sample(weights, len(gains), rng))
        for _ in range(most_moves):
            # Each half takes its metric from the other: its own would bias the evidence low.
            halves = take(state, slice(len(gains) // 2)), take(state, slice(len(gains) // 2, None))
            powers, pairs = np.array([1 - beta, beta]), (halves, halves[::-1])
            state = join(
                [
                    _move(own, _metrics(other, powers), at, powers, steps, rng)
                    for own, other in pairs
                ]
            )
            if _memory(before, state) < _MEMORY:
                break
        if beta == 1:
            return Annealed(state.points, total, variance)
    return Annealed(state.points, -math.inf, math.inf)


def longest_stride(gains: Array, longest: float, kept: float) -> float:
    """The step in β, up to `longest`, whose weights keep this effective share of the particles."""

    def keeps_enough(stride: float) -> bool:
        return effective_count(stride * gains) >= kept * len(gains)

    if keeps_enough(longest):
        return longest
    low, high = -700.0, math.log(longest)
    while high - low > 0.02:
        middle = (low + high) / 2
        low, high = (middle, high) if keeps_enough(math.exp(middle)) else (low, middle)
    return math.exp(low)


def _memory(old: _State, new: _State) -> float:
    """The rank correlation of the next stage's weights before and after."""
    ranks = [np.diff(state.heights)[:, 0].argsort().argsort() for state in (old, new)]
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
        return np.sum(momentum**2, axis=1) / 2 - where.heights @ powers

    new, momentum = state, rng.standard_normal(state.points.shape)
    before = energy(state, momentum)
    for _ in range(_LEAPS):
        momentum = momentum + step / 2 * times(powers @ new.slopes, True)
        new = at(new.points + step * times(momentum, False))
        momentum = momentum + step / 2 * times(powers @ new.slopes, True)
    taken = before - energy(new, momentum) > -rng.standard_exponential(count)
    steps *= np.exp(np.array([taken[~second].mean(), taken[second].mean()]) - _ACCEPTED)
    return take(join([state, new]), np.arange(count) + count * taken)
