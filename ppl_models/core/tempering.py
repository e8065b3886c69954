"""The loop of sequential Monte Carlo, along densities pₜ from a first level t to a last.

Each stage weights n particles by w = pₜ′/pₜ, and multiplies the evidence by the mean of w. Its
length t′ − t keeps a stated relative effective sample size (Jasra and others 2011). How the
particles are then resampled and moved is the sampler's own matter.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from .arrays import Array, effective_sample_size, logsumexp, softmax

# ln w of some of the present particles, from the present level to a later one.
LogWeights = Callable[[float, float, slice], Array]

_MOST_STAGES = 5000
# In ln, of a stage's loss of effective particles and of its length.
_CLOSE = 0.05


@dataclass(frozen=True)
class Stage:
    level: float
    log_evidence: float
    variance: float  # of that, if every stage mixed perfectly


@dataclass(frozen=True)
class Schedule:
    end: float
    kept: float  # the relative effective sample size
    shortest: float = 1e-300
    longest: float = math.inf
    chain_length: int = 1  # of particles in a row that are states of one chain


def stages(
    log_weights: LogWeights, stage: Stage, schedule: Schedule
) -> Iterator[tuple[Stage, Array]]:
    """Each later stage with its normalised weights. Move the particles before asking for the next.

    It stops short of the end if no particle has any weight, or after too many stages.
    """
    length = schedule.end - stage.level
    for _ in range(_MOST_STAGES):
        level = _next_level(log_weights, stage.level, length, schedule)
        gains = log_weights(stage.level, level, slice(None))
        if not np.isfinite(gains).any():
            return
        weights, length = softmax(gains), level - stage.level
        of_chains = weights.reshape(-1, schedule.chain_length).sum(axis=1)
        stage = Stage(
            level,
            stage.log_evidence + float(logsumexp(gains)) - math.log(len(gains)),
            stage.variance + float(np.sum((of_chains - of_chains.mean()) ** 2)),
        )
        yield stage, weights
        if level == schedule.end:
            return


def relative_ess(log_weights: Array) -> float:
    """Among the particles that have a weight, since no shorter stage would save the others."""
    finite = log_weights[np.isfinite(log_weights)]
    return effective_sample_size(finite) / len(finite) if len(finite) else 1.0


def _next_level(log_weights: LogWeights, level: float, guess: float, schedule: Schedule) -> float:
    """Found in the ln of the stage's length, which precise data make very short."""
    left = schedule.end - level
    # Neighbouring states of a chain say much the same.
    some = slice(None, None, math.isqrt(schedule.chain_length))

    def later(log_length: float) -> float:
        if log_length >= math.log(left):
            return schedule.end
        return max(level + math.exp(log_length), math.nextafter(level, schedule.end))

    @cache
    def excess(log_length: float) -> float:
        """Nearly linear, since the loss of a short stage goes as the square of its length."""
        loss = -math.log(relative_ess(log_weights(level, later(log_length), some)))
        return math.log(max(loss, 1e-12) / -math.log(schedule.kept))

    if left <= schedule.shortest:
        return schedule.end
    least, most = math.log(schedule.shortest), math.log(min(left, schedule.longest))
    low = high = min(math.log(guess), most)
    while excess(high) < 0 and high < most:
        low, high = high, min(high + 2 * (high - low) + 0.5, most)
    while excess(low) > 0 and low > least:
        low, high = max(low - 2 * (high - low) - 0.5, least), low
    if excess(low) * excess(high) >= 0:
        return later(high if excess(high) <= 0 else low)
    # False position, kept off the ends of the bracket so that it shrinks.
    while True:
        share = min(max(excess(low) / (excess(low) - excess(high)), 0.1), 0.9)
        middle = low + share * (high - low)
        if not abs(excess(middle)) > _CLOSE or high - low < _CLOSE:
            return later(middle)
        low, high = (middle, high) if excess(middle) < 0 else (low, middle)
