"""What draws are reduced to: a number with its interval, or a function with its band."""

from collections.abc import Container
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from ..core.arrays import Array
from ..support.errors import InputError, require_finite

LEVEL = 0.95
# An SD rests on a few extreme draws if winsorising this share at each end lowers it by a tenth.
_OUTERMOST, _KEPT_SD = 0.005, 0.9
WILD = "its SD rests on a few extreme draws; quote the median and the interval"


def apart(name: str, ours: Container[str]) -> str:
    """A quantity's name, where it stands among names of our own."""
    return f"{name}_quantity" if name in ours else name


def tail_levels(level: float) -> list[float]:
    if not 0 < require_finite(level, "level") < 1:
        raise InputError(f"level must lie between 0 and 1, as in 0.95, not {level:g}")
    return [(1 - level) / 2, (1 + level) / 2]


@dataclass(frozen=True)
class Summary:
    """Posterior mean, SD, central interval and median. Draws are NaN where it is undefined.

    `caveat` says why the mean and the SD are not to be quoted, or why all figures are NaN.
    """

    mean: float
    sd: float
    lower: float
    upper: float
    unit: str = ""
    draws: Array = field(default_factory=lambda: np.zeros(0), repr=False, compare=False)
    _: KW_ONLY
    median: float = np.nan
    caveat: str = ""

    @classmethod
    def of(cls, draws: Array, level: float = LEVEL, unit: str = "", missing: str = "") -> "Summary":
        """`missing` is the reason, if the quantity does not exist."""
        defined, levels = draws[np.isfinite(draws)], tail_levels(level)
        if missing or not len(defined):
            reason = missing or "it is undefined in all draws"
            return cls(np.nan, np.nan, np.nan, np.nan, unit, draws, caveat=reason)
        lower, upper, median = np.quantile(defined, [*levels, 0.5]).tolist()
        if defined.min() == defined.max():
            return cls(median, 0.0, lower, upper, unit, draws, median=median)
        tamed = defined.clip(*np.quantile(defined, [_OUTERMOST, 1 - _OUTERMOST]))
        with np.errstate(all="ignore"):  # extreme draws may overflow
            mean, sd = float(defined.mean()), float(defined.std())
            is_steady = _KEPT_SD * sd <= tamed.std() < np.inf
        caveat = "" if is_steady else WILD
        return cls(mean, sd, lower, upper, unit, draws, median=median, caveat=caveat)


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
