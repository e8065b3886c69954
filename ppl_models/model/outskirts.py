"""What a function may have beside its compact part, and beyond the cut-off of that."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import ClassVar

import numpy as np

from ..core.arrays import Array
from .axis import Axis
from .curves import Basis, Curves
from .decays import correlation_root
from .families import FAMILIES, Family, sech

# In cut-offs, which are mostly about three rms radii.
_TAIL_WIDTHS, _TAIL_REACH = (0.07, 0.1, 0.14), 2.0


class Outskirts:
    """Further functions, which every family is tried with in each of some forms, and without."""

    name: ClassVar[str]
    prior: ClassVar[float]  # that there are any
    basis: ClassVar[Basis]
    # Each is a size in the axis's terms, and a share. Saved results hold their numbers.
    forms: ClassVar[tuple[tuple[float, float], ...]]
    tied: ClassVar[bool] = False
    starts: ClassVar[tuple[int, ...]]  # the forms that the search begins with

    def describe(self, form: int) -> str:
        return "{}-{:g}-{:g}".format(self.name, *self.forms[form - 1]) if form else ""

    def end(self, extent: Array, cutoff: Array | float) -> Array:
        raise NotImplementedError

    def ties(self, basis: Basis) -> Array:
        """If they are `tied`, their coefficients in each form, for each of the basis's."""
        raise NotImplementedError

    def roots(self, forms: Array) -> Array:
        """Otherwise, the roots of the correlation matrices of their own coefficients."""
        raise NotImplementedError

    @property
    def free(self) -> int:
        """How many coefficients of their own they have."""
        return 0 if self.tied else self.basis.size

    def shares(self, forms: Array) -> Array:
        return np.array(self.forms)[forms - 1, 1]


def _tails(u: Array, _: int) -> Array:
    return sech(_TAIL_REACH * u[:, None] / _TAIL_WIDTHS)


@dataclass(frozen=True)
class Tail(Outskirts):
    """sech(r / width), holding a share of what the compact part holds, and so of its sign."""

    dimensions: int

    name, prior = "tail", 0.5
    basis = Basis(Family("tails", _tails, non_negative=True), len(_TAIL_WIDTHS))
    # As with a more weakly bound particle, a longer tail holds more; or it is a faint halo.
    forms = (*zip(_TAIL_WIDTHS, (0.04, 0.15, 0.5), strict=True), (_TAIL_WIDTHS[-1], 0.02))
    tied, starts = True, (1, 2, 3, 4)

    def end(self, extent: Array, cutoff: Array | float) -> Array:
        return np.multiply(_TAIL_REACH, cutoff)

    def ties(self, basis: Basis) -> Array:
        return _ties(self, basis)


@lru_cache(maxsize=512)
def _ties(tail: Tail, basis: Basis) -> Array:
    widths, shares = np.array(tail.forms).T[..., None]
    own = _contents(tail.basis, tail.dimensions) * _TAIL_REACH**tail.dimensions
    heights = shares * (widths == _TAIL_WIDTHS) / own
    return heights[:, :, None] * _contents(basis, tail.dimensions)


def _contents(basis: Basis, dimensions: int) -> Array:
    each = Curves.of(Axis(0, 1), basis, np.ones(basis.size), np.eye(basis.size))
    return each.integral(lambda u: u ** (dimensions - 1))


@dataclass(frozen=True)
class Broad(Outskirts):
    """Correlated splines out to the data's end, whose signal is a share of the compact part's."""

    name, prior = "broad", 0.125
    basis = Basis(FAMILIES["b-spline"], 40)
    forms = tuple(product((0.05, 0.2), (0.02, 0.1, 0.5)))
    starts = (2,)

    def end(self, extent: Array, cutoff: Array | float) -> Array:
        return extent

    def roots(self, forms: Array) -> Array:
        lengths = (self.forms[form - 1][0] for form in forms.tolist())
        return np.array(
            [correlation_root(f"matern-{length}", self.basis.size) for length in lengths]
        )
