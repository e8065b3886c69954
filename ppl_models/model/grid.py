"""A function as weights on Gauss nodes, which is how a non-linear measurement sees it.

∫ g f = Σ g(rⱼ) wⱼ holds for every polynomial g of a degree below the number of nodes, whatever
steps or sharp lines f has.
"""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from ..core.arrays import Array
from ..core.quadrature import gauss_rule
from .axis import Axis
from .curves import Basis, Term
from .transform import cardinal_weights, chebyshev_points


class Grid:
    def __init__(self, axis: Axis, end: float, count: int) -> None:
        self.axis, self.end, self.count = axis, end, count
        self._u, shares = gauss_rule(count)
        self.length = float(axis.length(end))
        self.r, self.widths = axis.place(self._u, end), shares * self.length
        self._weights: dict[tuple[Basis, float], Array] = {}

    def weights(self, basis: Basis, cutoff: float) -> Array:
        """Of each function of a basis: shape (nodes, size)."""
        if (basis, cutoff) not in self._weights:
            length = float(self.axis.length(cutoff))
            assert length <= self.length * (1 + 1e-9)
            integrals = length * cardinal_weights(basis, self.count, length / self.length)
            self._weights[basis, cutoff] = self._from_chebyshev @ integrals
        return self._weights[basis, cutoff]

    def of_terms(self, terms: Iterable[Term], count: int) -> Array:
        """The weights of `count` functions that are sums of the terms."""
        sums = np.zeros((count, self.count))
        for term in terms:
            for cutoff, members, coefficients in term.by_cutoff():
                sums[members] += coefficients @ self.weights(term.basis, cutoff).T
        return sums

    def truncated(self, weights: Array, coarse: "Grid") -> Array:
        """The values of one function, as a grid with fewer nodes holds it."""
        series = (self.to_series @ weights)[: coarse.count]
        return np.asarray(legendre.legval(2 * gauss_rule(coarse.count)[0] - 1, series))

    @cached_property
    def to_series(self) -> Array:
        """From weights to the function's Legendre coefficients on the whole grid."""
        norms = (2 * np.arange(self.count) + 1) / self.length
        return norms[:, None] * legendre.legvander(2 * self._u - 1, self.count - 1).T

    @cached_property
    def _from_chebyshev(self) -> Array:
        at_points = legendre.legvander(2 * chebyshev_points(self.count) - 1, self.count - 1)
        return (at_points @ self.to_series * self.widths).T


class Function:
    """One function: `f(r)` gives its values, and `f.integral(weight)` its integrals."""

    def __init__(self, grid: Grid, weights: Array) -> None:
        self._grid, self._weights = grid, weights

    def __call__(self, r: Any) -> Array:
        grid = self._grid
        if np.array_equal(r, grid.r):
            return self._weights / grid.widths
        u = grid.axis.fraction(np.asarray(r, float), grid.end)
        values = legendre.legval(2 * np.clip(u, 0, 1) - 1, grid.to_series @ self._weights)
        return np.asarray(values * (np.abs(u - 0.5) <= 0.5 + 1e-12))

    def integral(self, weight: Callable[[Array], Any] = lambda r: 1.0) -> Array:
        """∫ weight(r) f(r) dr, or d ln r. An array of weights has r along its last axis."""
        return np.asarray(np.sum(weight(self._grid.r) * self._weights, axis=-1))
