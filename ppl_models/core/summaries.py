"""What draws are reduced to: a number with its interval, or a function with its band."""

from collections.abc import Container
from dataclasses import dataclass, field

import numpy as np

from ..core.arrays import Array
from ..support.errors import InputError, require_finite

LEVEL = 0.95


def apart(name: str, ours: Container[str]) -> str:
    """A quantity's name, where it stands among names of our own."""
    return f"{name}_quantity" if name in ours else name


def tail_levels(level: float) -> list[float]:
    if not 0 < require_finite(level, "level") < 1:
        raise InputError(f"level must lie between 0 and 1, as in 0.95, not {level:g}")
    return [(1 - level) / 2, (1 + level) / 2]


@dataclass(frozen=True)
class Summary:
    """Posterior mean, SD and central interval. Draws are NaN where the quantity is undefined."""

    mean: float
    sd: float
    lower: float
    upper: float
    unit: str = ""
    draws: Array = field(default_factory=lambda: np.zeros(0), repr=False, compare=False)

    @classmethod
    def of(cls, draws: Array, level: float = LEVEL, unit: str = "") -> "Summary":
        defined, levels = draws[np.isfinite(draws)], tail_levels(level)
        if not len(defined):
            return cls(np.nan, np.nan, np.nan, np.nan, unit, draws)
        lower, upper = np.quantile(defined, levels)
        if defined.min() == defined.max():
            return cls(float(lower), 0.0, float(lower), float(upper), unit, draws)
        return cls(
            float(defined.mean()), float(defined.std()), float(lower), float(upper), unit, draws
        )


@dataclass(frozen=True, eq=False)
class Band:
    """Posterior mean and pointwise central interval at the points `at`."""

    at: Array
    mean: Array
    lower: Array
    upper: Array


def band_ends(draws: Array, level: float) -> Array:
    """As np.quantile along the first axis, which is several times slower than one sort."""
    ranked = np.sort(draws.T, axis=1)
    position = np.array(tail_levels(level)) * (len(draws) - 1)
    below = position.astype(int)
    return (ranked[:, below] + (ranked[:, below + 1] - ranked[:, below]) * (position - below)).T
