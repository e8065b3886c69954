"""Very many rows, for functions of x that are smooth but for a few kinks.

On most panels of x such a function is a polynomial, and a few values stand for all the rows there.
Panels on which it is not are split, until they have so few rows that those are taken as they are.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial import chebyshev

from ..core.arrays import Array
from ..core.r_factors import r_factor

_NODES = (chebyshev.chebpts2(14) + 1) / 2  # with both ends, so that no kink can hide there
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, len(_NODES) - 1))
_FIRST_PANELS, _PARTS, _DEPTHS, _FEW_ROWS = 32, 4, 16, 40
# Of the last Chebyshev coefficients, relative to the functions' largest value.
_TOLERANCE = 1e-7


class Panels:
    """Even panels over the range of x, each named by its depth and its number at that depth."""

    def __init__(self, x: Array) -> None:
        self.x, self._ranking = x, np.argsort(x, kind="stable")
        self._start, self._range = x.min(), np.ptp(x)
        self._places = (x[self._ranking] - self._start) / (self._range or 1)
        self._recent: list[OtherColumns] = []

    def split(self, functions: Callable[[Array], Array], widest: float) -> "Split":
        """No feature of the functions may fit between the nodes of a panel as wide as `widest`."""
        named, series, single, size = list[tuple[int, int]](), [], [np.zeros(0, int)], 0.0
        numbers = np.arange(_FIRST_PANELS)
        for depth in range(_DEPTHS):
            starts, ends = self._bounds(depth, numbers)
            few = (ends - starts <= _FEW_ROWS) | (depth == _DEPTHS - 1)
            single += map(np.arange, starts[few], ends[few])
            if not len(numbers := numbers[~few]):
                break
            if (width := self._range / _count(depth)) <= widest:
                values = functions(self._start + width * np.add.outer(numbers, _NODES).ravel())
                coefficients = _TO_SERIES @ values.reshape(len(numbers), len(_NODES), -1)
                size = max(size, np.abs(values).max())
                smooth = np.abs(coefficients[:, -2:]).max(axis=(1, 2)) <= _TOLERANCE * size
                named += ((depth, number) for number in numbers[smooth].tolist())
                series.append(coefficients[smooth])
                numbers = numbers[~smooth]
            numbers = np.add.outer(numbers * _PARTS, np.arange(_PARTS)).ravel()
        rows = self._ranking[np.concatenate(single)]
        values = functions(self.x[rows])
        nothing = np.zeros((0, len(_NODES), values.shape[1]))
        return Split(self, named, np.concatenate([nothing, *series]), rows, values)

    def terms(self, depth: int, number: int) -> tuple[Array, Array]:
        """A panel's rows, and the Chebyshev polynomials there."""
        within = slice(*self._bounds(depth, np.array(number)))
        u = self._places[within] * _count(depth) - number
        return self._ranking[within], chebyshev.chebvander(2 * u - 1, len(_NODES) - 1)

    def other_columns(self, gains: Array, others: Array) -> "OtherColumns":
        """Hypotheses that differ only in the kernel get the same one, and share its work."""
        for known in self._recent:
            if np.array_equal(known.others, others) and np.array_equal(known.gains, gains):
                return known
        self._recent = [OtherColumns(self, gains, others), *self._recent[:2]]
        return self._recent[0]

    def _bounds(self, depth: int, numbers: Array) -> Iterator[Array]:
        for edges in (numbers, numbers + 1):
            bounds = np.searchsorted(self._places, edges / _count(depth))
            yield np.where(edges == _count(depth), len(self.x), bounds)


def _count(depth: int) -> int:
    return int(_FIRST_PANELS * _PARTS**depth)


@dataclass(frozen=True, eq=False)
class OtherColumns:
    """All of a least-squares problem but the functions: a factor on each row, and other columns."""

    panels: Panels
    gains: Array
    others: Array
    _r_factors: dict[tuple[int, int], Array] = field(default_factory=dict)

    def r_factor(self, panel: tuple[int, int]) -> Array:
        """Of [gains · polynomials, others] on one panel."""
        if panel not in self._r_factors:
            rows, terms = self.panels.terms(*panel)
            whole = np.column_stack([self.gains[rows, None] * terms, self.others[rows]])
            self._r_factors[panel] = r_factor([whole])
        return self._r_factors[panel]


@dataclass(frozen=True)
class Split:
    """Functions as Chebyshev series on some panels, and as values at all other rows."""

    panels: Panels
    named: list[tuple[int, int]]
    series: Array
    rows: Array
    at_rows: Array

    def values(self) -> Array:
        matrix = np.empty((len(self.panels.x), self.at_rows.shape[1]))
        matrix[self.rows] = self.at_rows
        for panel, series in zip(self.named, self.series, strict=True):
            rows, terms = self.panels.terms(*panel)
            matrix[rows] = terms @ series
        return matrix

    def rotated(self, fixed: OtherColumns) -> tuple[Array, Array]:
        """Few rows of gains · functions and of the others, with the inner products of all rows."""
        size, count, others = len(_NODES), self.at_rows.shape[1], fixed.others.shape[1]
        factors = np.reshape([*map(fixed.r_factor, self.named)], (-1, size + others, size + others))
        unseen = r_factor([factors[:, size:, size:].reshape(-1, others)])
        own = (factors[:, :size, :size] @ self.series).reshape(-1, count)
        rest = factors[:, :size, size:].reshape(-1, others), fixed.others[self.rows], unseen
        single = fixed.gains[self.rows, None] * self.at_rows
        return np.vstack([own, single, np.zeros((others, count))]), np.vstack(rest)
