"""Which hypotheses about the measurement are on offer, and their prior probabilities."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..support.errors import InputError
from .data import Data
from .field import BuiltIn, Field, Unknown
from .hypothesis import Hypothesis
from .settings import AUTO, FREE, Settings

_BACKGROUND_PRIOR = 1 / 8
_NORMALISATION_PRIOR = 0.5
# The odds of one more bad point somewhere, and of a run at a given end.
_SINGLE_ODDS, _RUN_ODDS = 0.2, 0.2
_LONGEST_RUN = 32
# The further error of a bad point, or of the outermost in a run, is at least this many stated ones.
LEAST_FACTOR = 4.0


@dataclass(frozen=True)
class Offer:
    """Probabilities are 0 for what is ruled out, and 1 for what is imposed."""

    data: Data
    background: float
    outliers: bool
    normalisation: float
    # The prior SD of each set's factor; infinite for a free one.
    factor_sds: Array
    unknown: Unknown | None
    # Whether a background is scaled to the weakest part of the signal, or to all of it.
    faint_background: bool

    @classmethod
    def of(cls, data: Data, field: Field, settings: Settings, constrained: bool) -> "Offer":
        """`constrained` says that a constraint fixes the function's scale."""
        weighs = settings.weighs
        unknown = field.unknown(data) if isinstance(field, BuiltIn) else None
        if not weighs and (settings.outliers or (unknown and unknown.prior == 1)):
            asked = unknown.name if unknown and not settings.outliers else "outliers"
            raise InputError(f"weighing {asked} needs the exact method and proper priors")
        stated = settings.normalisation
        usual = field.scale_error if isinstance(field, BuiltIn) else None
        sds = _factor_sds(usual if stated is None else stated, len(data.set_rows))
        if np.isinf(sds).all() and not (stated is not None and constrained):
            if stated is not None and len(sds) == 1:
                raise InputError(
                    "a free normalisation needs a second data set, or a constraint such as charge, "
                    "to fix the function's scale; otherwise state its error"
                )
            sds[0] = 0
        automatic = settings.background == AUTO
        return cls(
            data,
            _BACKGROUND_PRIOR * weighs if automatic else float(settings.background),
            weighs and data.has_errors if settings.outliers is None else settings.outliers,
            float(sds.any() * (_NORMALISATION_PRIOR * weighs if stated is None else 1)),
            sds,
            unknown if weighs else None,
            automatic or field.defaults.get("background") == AUTO,
        )

    @property
    def most_bad(self) -> int:
        return len(self.data) // 4 * self.outliers

    @cached_property
    def ends(self) -> list[Array]:
        """The rows that a run may cover, from each end of each data set inwards."""
        sides = [side for rows in self.data.set_rows for side in (rows, rows[::-1])]
        return [side[: min(len(side) // 5, _LONGEST_RUN)] for side in sides]

    def log_prior(self, hypothesis: Hypothesis) -> float:
        """Up to a constant."""
        unknown = self.unknown
        chances = self.background, self.normalisation, unknown.prior if unknown else 0
        pairs = zip(chances, hypothesis.switches, strict=True)
        total: Any = sum(math.log(chance if held else 1 - chance) for chance, held in pairs)
        if unknown and hypothesis.value is not None:
            total += math.log(hypothesis.cell / (unknown.upper - unknown.lower))
        singles = [flaw for flaw in hypothesis.flaws if flaw.end is None]
        total += sum(self.log_single_odds(i, flaw.factor) for i, flaw in enumerate(singles))
        runs = (flaw for flaw in hypothesis.flaws if flaw.end is not None)
        return float(total + sum(log_run_odds(len(flaw.rows), flaw.factor) for flaw in runs))

    def log_single_odds(self, earlier: int, factor: Array | float) -> Array:
        """All choices of so many rows are equally likely."""
        odds = _SINGLE_ODDS * (earlier + 1) / (len(self.data) - earlier)
        return math.log(odds) + _log_factor_mass(1, factor)


def log_run_odds(length: Array | int, factor: Array | float) -> Array:
    """p(length) ∝ 1/length."""
    total = np.sum(1 / np.arange(1, _LONGEST_RUN + 1))
    return np.log(_RUN_ODDS / (length * total)) + _log_factor_mass(length, factor * np.sqrt(length))


def _log_factor_mass(count: Array | int, factor: Array | float) -> Array:
    """The prior of ln factor falls as factor^−½; it is integrated by Laplace's method."""
    return np.log(np.pi / count * LEAST_FACTOR / factor / 4) / 2


def _factor_sds(stated: float | str | tuple[float | str, ...] | None, count: int) -> Array:
    entries = stated if isinstance(stated, tuple) else (stated,) * count
    if len(entries) != count:
        raise InputError(
            f"normalisation has {len(entries)} values for {count} data sets; give one for all, or "
            "one for each"
        )
    return np.array([math.inf if entry in (None, FREE) else entry for entry in entries], float)
