"""A normal vector with correlated entries, some of them kept positive."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .arrays import Array, logsumexp, softmax
from .cone import tilted_normal

_POOL = 40_000


@dataclass(frozen=True)
class PositiveNormal:
    """x = root · z for z ~ N(0, I), given x ≥ 0 where `bounded`: a large weighted sample of it."""

    pool: Array
    cumulative: Array
    log_probability: float  # of those bounds, without the truncation

    @classmethod
    def of(cls, root: Array, bounded: Array | slice = slice(None)) -> "PositiveNormal":
        return _sampled(root.tobytes(), root[bounded].tobytes(), len(root))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self.pool[np.searchsorted(self.cumulative, rng.random(count) * self.cumulative[-1])]


@lru_cache(maxsize=4)
def _sampled(root: bytes, walls: bytes, size: int) -> PositiveNormal:
    tilted = tilted_normal(walls, size)
    z, _, log_weights = (a[0] for a in tilted.sample(_POOL, np.random.default_rng(1)))
    return PositiveNormal(
        z.T @ np.frombuffer(root).reshape(size, size).T,
        np.cumsum(softmax(log_weights)),
        float(logsumexp(log_weights)) - math.log(_POOL),
    )
