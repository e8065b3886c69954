"""Functions written in a basis, and the two things to do with them: evaluate and integrate."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array, groups
from ..core.quadrature import NODES, TOLERANCE, integrate_rows, resolving_edges, rule_pair
from ..support.errors import InputError
from .axis import Axis
from .families import Family, Sampled, is_ours

Weight = Callable[[Array], Any]
# One-sided differences of second order, and their step in u.
_STENCILS = {0: (1.0,), 1: (-1.5, 2.0, -0.5), 2: (2.0, -5.0, 4.0, -1.0)}
_STEP = 1e-5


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
    if breaks and is_ours(basis.family):
        return edges
    return resolving_edges(basis.__call__, edges, f"family {basis.family.name!r}")


@lru_cache(maxsize=128)
def _weighted_basis(basis: Basis) -> tuple[Array, Array, Array]:
    """On each panel: nodes, the basis there times the weights of a rule, and of that less a check.

    The nodes that only the check has are left out of the first.
    """
    edges, (nodes, (rule, check)) = basis_edges(basis), rule_pair()
    widths = np.diff(edges)[:, None]
    u = edges[:-1, None] + widths * nodes
    values = widths[:, :, None] * basis(u)
    return u, values[:, :NODES] * rule[:NODES, None], values * (rule - check)[:, None]


@lru_cache(maxsize=1024)
def on_grid(basis: Basis) -> Array:
    """The basis where the function is kept non-negative. Many bases vanish at the very ends."""
    return basis(np.clip(np.linspace(0, 1, max(129, 8 * basis.size + 1)), 1e-4, 1 - 1e-4))


@lru_cache(maxsize=256)
def has_step(family: Family) -> bool:
    """Whether its functions do not fade towards the end of their interval."""
    if isinstance(family, Sampled):
        return False
    values = np.abs(on_grid(Basis(family, family.min_order)))
    return bool(np.any(values[-1] > values.max(axis=0) / 2))


@dataclass(frozen=True)
class Term:
    """What one basis adds to some of many functions."""

    basis: Basis
    members: Array
    cutoffs: Array  # one for each member
    coefficients: Array  # (members, basis.size)

    def by_cutoff(self) -> Iterator[tuple[float, Array, Array]]:
        """Each cut-off in use, with the functions that use it and their coefficients."""
        for cutoff, within in groups(self.cutoffs):
            yield cutoff, self.members[within], self.coefficients[within]

    def integrals(self, axis: Axis, weight: Weight) -> Array:
        cutoffs, which = np.unique(self.cutoffs, return_inverse=True)
        rows = _moments(axis, self.basis, cutoffs, weight) * axis.length(cutoffs)[:, None]
        return np.sum(rows[which] * self.coefficients, axis=1)


@dataclass(frozen=True)
class Lines(Term):
    """Sharp lines. They have no values, so the coefficients draw them as narrow peaks."""

    places: Array  # (members, lines), as u
    areas: Array  # over u

    def integrals(self, axis: Axis, weight: Weight) -> Array:
        values = np.where(self.areas, weight(axis.place(self.places, self.cutoffs[:, None])), 0)
        return np.sum(values * self.areas, axis=1) * axis.length(self.cutoffs)


def _moments(axis: Axis, basis: Basis, cutoffs: Array, weight: Weight) -> Array:
    def weight_at(u: Array, cutoff: Array) -> Array:
        r = axis.place(u, cutoff[:, None])
        return np.broadcast_to(weight(r), r.shape)

    (u, weighted, difference), edges = _weighted_basis(basis), basis_edges(basis)
    with np.errstate(all="ignore"):
        values = weight_at(u.ravel(), cutoffs).reshape(-1, *u.shape).swapaxes(0, 1)
        moments, errors = values[:, :, :NODES] @ weighted, np.abs(values @ difference).max(axis=2)
        size = np.abs(np.nan_to_num(moments, posinf=0, neginf=0)).sum(axis=0).max(axis=1)
        panels, rows = np.nonzero(~(errors <= 10 * TOLERANCE * size))
    if len(rows):  # where the weight has a jump
        moments[panels, rows] = integrate_rows(
            lambda at, u: weight_at(u, cutoffs[rows[at]])[..., None] * basis(u),
            np.column_stack([edges[panels], edges[panels + 1]]),
            "the weight",
            size[rows],
        )
    return np.asarray(moments.sum(axis=0))


@dataclass(frozen=True)
class Curves:
    """Many functions at once, such as the draws of a posterior. Each is a sum of terms.

    `f(r)` gives their values, `f.integral(weight)` their integrals and `f.cutoff` the ends of
    their intervals, each with one entry per function on the first axis.
    """

    axis: Axis
    cutoff: Array
    terms: Sequence[Term]
    # On an axis that extrapolates: the further terms that points so far from the interval need.
    beyond: Callable[[float], Sequence[Term]] = lambda distance: ()

    @classmethod
    def of(cls, axis: Axis, basis: Basis, cutoffs: Array, coefficients: Array) -> "Curves":
        return cls(axis, cutoffs, [Term(basis, np.arange(len(cutoffs)), cutoffs, coefficients)])

    def __len__(self) -> int:
        return len(self.cutoff)

    def __call__(self, r: Any) -> Array:
        """Values at the points r: shape (functions, *r.shape)."""
        return self._derivatives(r, 0)

    def derivative(self, r: Any, order: int = 1) -> Array:
        """The first or second by r, in the same shape. That of a jump is left out."""
        if order not in _STENCILS:
            raise InputError(f"derivative must be 0, 1 or 2, not {order!r}")
        return self._derivatives(r, order)

    def _derivatives(self, r: Any, order: int) -> Array:
        points = np.ravel(np.asarray(r, dtype=float))
        values, far = np.zeros((len(self), len(points))), self.distances(points).max(initial=0)
        for term in (*self.terms, *(self.beyond(far) if far else ())):
            for cutoff, members, coefficients in term.by_cutoff():
                u = self.axis.fraction(points, cutoff)
                inside = self.axis.extrapolates | ((u >= -1e-12) & (u <= 1 + 1e-12))
                u = u if self.axis.extrapolates else np.clip(u, 0, 1)
                each = (
                    _differences(self.axis, term.basis, u, cutoff, order)
                    if order
                    else term.basis(u)
                )
                values[members] += coefficients @ (each.T * inside)
        return values.reshape(len(self), *np.shape(r))

    def distances(self, r: Array) -> Array:
        """How far each point lies beyond an interval that extrapolates, in lengths of it."""
        if not (self.axis.extrapolates and len(self)):
            return np.zeros(len(r))
        distances = np.abs(self.axis.fraction(r, self.cutoff.min()) - 0.5) - 0.5
        return np.where(distances > 1e-12, distances, 0)

    def integral(self, weight: Weight = lambda r: 1.0) -> Array:
        """∫ weight(r) f(r) dr, or d ln r on a logarithmic axis. The weight may have jumps."""
        values = np.zeros(len(self))
        for term in self.terms:
            values[term.members] += term.integrals(self.axis, weight)
        return values


def _differences(axis: Axis, basis: Basis, u: Array, cutoff: float, order: int) -> Array:
    """Derivatives by r, from whichever side gives the smaller: the other may hold a jump."""
    weights = np.array(_STENCILS[order])
    r, reach = axis.place(u, cutoff), len(weights) * _STEP
    # Neither side may cross an end of the interval, where a basis may stop.
    sides = [np.where(np.abs(u - 0.5) > 0.5, np.sign(u - 0.5), side) for side in (1, -1)]
    sides[0][(u <= 1) & (u + reach > 1)], sides[1][(u >= 0) & (u - reach < 0)] = -1, 1
    one_sided = []
    for side in sides:
        step = axis.place(u + side * _STEP, cutoff) - r
        at = axis.fraction(r + np.arange(len(weights))[:, None] * step, cutoff)
        values = basis(np.vstack([u, at[1:]]))
        one_sided.append(np.tensordot(weights, values - values[0], 1) / step[:, None] ** order)
    return np.where(np.abs(one_sided[0]) < np.abs(one_sided[1]), *one_sided)


def averaged(terms: Iterable[Term], count: int) -> list[Term]:
    """The terms of one function: the mean of `count`. Unlike sum, cumsum adds in a fixed order."""
    return [
        Term(term.basis, np.zeros(1, int), np.array([cutoff]), (rows / count).cumsum(axis=0)[-1:])
        for term in terms
        for cutoff, _, rows in term.by_cutoff()
    ]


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
