"""Functions written in a basis, and the two things to do with them: evaluate and integrate."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .core.arrays import Array, groups
from .core.quadrature import TOLERANCE, integrate_rows, resolving_edges, rule_pair
from .errors import InputError
from .families import Family


@dataclass(frozen=True)
class Axis:
    """Maps u in [0, 1] to r in [start, cut-off]. On a logarithmic axis, integrals are over ln r."""

    start: float = 0.0
    log: bool = False
    extrapolates: bool = False  # otherwise functions are zero outside the interval

    def length(self, cutoff: Any) -> Array:
        return np.log(cutoff / self.start) if self.log else np.subtract(cutoff, self.start)

    def place(self, u: Array, cutoff: Any) -> Array:
        offset = u * self.length(cutoff)
        return self.start * np.exp(offset) if self.log else self.start + offset

    def fraction(self, r: Array, cutoff: Any) -> Array:
        return self.length(np.maximum(r, 1e-300) if self.log else r) / self.length(cutoff)


class Basis(NamedTuple):
    """The first `size` functions of a family."""

    family: Family
    size: int

    def __call__(self, u: Array) -> Array:
        """Values with one more axis than u."""
        return self.family(u.ravel(), self.size).reshape(*u.shape, self.size)


@lru_cache(maxsize=512)
def basis_edges(basis: Basis) -> Array:
    """Panels of [0, 1] on each of which the basis is as good as a polynomial."""
    breaks = basis.family.breaks
    edges = np.linspace(0, 1, 5) if breaks is None else np.union1d([0, 1], breaks(basis.size))
    return resolving_edges(basis.__call__, edges, f"family {basis.family.name!r}")


@lru_cache(maxsize=128)
def _weighted_basis(basis: Basis) -> tuple[Array, Array]:
    """Nodes, and the basis there times the weights of a rule and of its check: (2, nodes, size)."""
    edges = basis_edges(basis)
    nodes, weights = rule_pair()
    widths = np.diff(edges)[:, None]
    u = (edges[:-1, None] + widths * nodes).ravel()
    return u, (weights[:, None] * widths).reshape(2, -1, 1) * basis(u)


@dataclass(frozen=True)
class Curves:
    """Many functions at once, such as the draws of a posterior.

    `f(r)` gives their values, `f.integral(weight)` their integrals and `f.cutoff` the ends of
    their intervals, each with one entry per function on the first axis.
    """

    _axis: Axis
    _bases: tuple[Basis, ...]
    _basis_index: Array
    cutoff: Array
    _coefficients: Array  # padded with zeros to the largest basis

    def __len__(self) -> int:
        return len(self.cutoff)

    def __call__(self, r: Any) -> Array:
        """Values at the points r: shape (functions, *r.shape)."""
        points = np.ravel(np.asarray(r, dtype=float))
        values = np.empty((len(self), len(points)))
        for basis, cutoff, members, coefficients in self._terms():
            u = self._axis.fraction(points, cutoff)
            if self._axis.extrapolates:
                values[members] = coefficients @ basis(u).T
            else:
                inside = (u >= -1e-12) & (u <= 1 + 1e-12)
                values[members] = (coefficients @ basis(np.clip(u, 0, 1)).T) * inside
        return values.reshape(len(self), *np.shape(r))

    def integral(self, weight: Callable[[Array], Any] = lambda r: 1.0) -> Array:
        """∫ weight(r) f(r) dr, or d ln r on a logarithmic axis. The weight may have jumps."""
        values = np.empty(len(self))
        for index, members in groups(self._basis_index):
            basis = self._bases[index]
            cutoffs, which = np.unique(self.cutoff[members], return_inverse=True)
            rows = self._moments(basis, cutoffs, weight) * self._axis.length(cutoffs)[:, None]
            values[members] = np.sum(
                rows[which] * self._coefficients[members, : basis.size], axis=1
            )
        return values

    def _moments(self, basis: Basis, cutoffs: Array, weight: Callable[[Array], Any]) -> Array:
        def weight_at(u: Array, cutoff: Array) -> Array:
            r = self._axis.place(u, cutoff[:, None])
            return np.broadcast_to(weight(r), r.shape)

        u, weighted = _weighted_basis(basis)
        with np.errstate(all="ignore"):
            values = weight_at(u, cutoffs)
            moments, check = values @ weighted
            size = (np.abs(values) @ np.abs(weighted[0])).max(axis=1, keepdims=True)
            if np.all(np.abs(moments - check) <= 10 * TOLERANCE * size):
                return moments
        return integrate_rows(
            lambda rows, u: weight_at(u, cutoffs[rows])[..., None] * basis(u),
            np.tile(basis_edges(basis), (len(cutoffs), 1)),
            "the weight",
        )

    def _terms(self) -> Iterator[tuple[Basis, float, Array, Array]]:
        """Each basis and cut-off in use, with the functions that use it and their coefficients."""
        for index, sharing in groups(self._basis_index):
            basis = self._bases[index]
            for cutoff, within in groups(self.cutoff[sharing]):
                members = sharing[within]
                yield basis, cutoff, members, self._coefficients[members, : basis.size]


Functional = Callable[[Curves], Array]


def evaluate(functional: Functional, curves: Curves, what: str) -> Array:
    """One number for each curve; NaN where the functional is undefined."""
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        values = np.asarray(functional(curves), dtype=float)
    if values.shape != (len(curves),):
        raise InputError(
            f"{what} must return one number for each function, shape ({len(curves)},), "
            f"not {values.shape}; build it from f(r) and f.integral(weight)"
        )
    return np.where(np.isfinite(values), values, np.nan)
