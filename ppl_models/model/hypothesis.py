"""One account of what the measurement did to the signal. Given one, the model is linear."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array


class Flaw(NamedTuple):
    """Bad points, with a further error of `factor` times the stated one.

    Along a run, whose rows lead inwards from an end, that is each step of a random walk outwards.
    """

    rows: tuple[int, ...]
    factor: float
    # Of a run: twice its data set's number, plus 1 at high x. None for a single point.
    end: int | None = None


@dataclass(frozen=True, eq=False)
class Scaling:
    """The data sets' normalisations n (1 + δ), linearised about a fit.

    The function adds n A x + δ · `signal` to a set's data, with δ ~ N(`mean`, `spread`²/φ).
    """

    factors: Array  # n
    mean: Array
    spread: Array
    signal: Array  # n A x of that fit, for each datum

    def given(self, errors: Array) -> Array:
        """The normalisations, for errors in SDs of their prior."""
        return self.factors * (1 + self.mean + self.spread * errors)


@dataclass(frozen=True, eq=False)
class Hypothesis:
    background: tuple[float, ...] = ()  # if there is one, the share of each set's constant
    flaws: tuple[Flaw, ...] = ()
    scaling: Scaling | None = None
    # The field's unknown on a cell of its grid, or None for its usual value.
    value: float | None = None
    cell: float = 0.0
    log_prior: float = 0.0  # among the hypotheses that were scored, once all of them are

    @property
    def switches(self) -> tuple[bool, bool, bool]:
        return bool(self.background), self.scaling is not None, self.value is not None

    @property
    def key(self) -> tuple[object, ...]:
        """Tells hypotheses apart, whatever was estimated for them."""
        return self.switches, self.value, frozenset(flaw.rows for flaw in self.flaws)

    @property
    def bad_rows(self) -> list[int]:
        return sorted(row for flaw in self.flaws for row in flaw.rows)

    def widening(self, count: int) -> Array:
        """The SD of each datum's whole error, over the stated one."""
        factors = np.ones(count)
        for rows, factor, _ in self.flaws:
            factors[list(rows)] = np.sqrt(1 + factor**2 * np.arange(len(rows), 0, -1))
        return factors
