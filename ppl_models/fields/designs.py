"""Regression on ready design matrices: the field, and the families that stand for the matrices."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..model.axis import Axis
from ..model.data import Data
from ..model.families import Family, WithPrior, tabulated
from ..support.errors import InputError
from .curve import Curve
from .design_priors import prior_root


class Designs(Curve):
    """Ready design matrices: a curve over the row number, whose families are tables."""

    name = "designs"
    labels = ("row", "y", "row", "A x")
    quantities = {}
    # The matrices are the whole model, and their rows have no ends and no neighbours.
    defaults = {"outliers": False, "noise": "independent"}
    continuous = has_x = False

    def axis(self, x: Array) -> Axis:
        return Axis(1.0, max(float(x.max()), 2.0), extrapolates=True)


class StandardisedDesigns(Designs):
    def constant_scale(self, data: Data) -> float:
        """Each family scales its own intercept, in whichever column that stands."""
        return 1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Design(Family):
    """A matrix as a family, under the usual decay profiles. `columns` are their names, if any."""

    matrix: Array
    columns: tuple[str, ...] | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class StandardisedDesign(Design, WithPrior):
    """Its profiles are those of `design_priors`. Each leading set of columns is treated alone."""

    intercept_scale: float
    centred: bool
    _roots: dict[tuple[str, int], Array] = field(default_factory=dict, init=False, repr=False)

    def scales(self, profile: str, order: int) -> Array:
        return np.asarray(np.linalg.norm(self._prior_factor(profile, order), axis=1))

    def root(self, profile: str, order: int) -> Array:
        return self._prior_factor(profile, order) / self.scales(profile, order)[:, None]

    def _prior_factor(self, profile: str, order: int) -> Array:
        if (profile, order) not in self._roots:
            self._roots[profile, order] = prior_root(
                self.matrix[:, :order], profile, self.intercept_scale, self.centred
            )
        return self._roots[profile, order]


def design_family(
    matrix: Array, columns: Sequence[str] | None, standardised: dict[str, Any] | None, **rest: Any
) -> Design:
    """`standardised` holds `decays`, `intercept_scale` and `centred`; `rest` is for `Family`."""
    matrix = np.ascontiguousarray(matrix)  # as it is loaded, so that it is rounded alike
    rows = tabulated(matrix, 1)

    def basis(u: Array, order: int) -> Array:
        try:
            return rows(u)[:, :order]
        except InputError:
            raise InputError(
                f"a list of numbers is taken for row numbers, which run from 1 to {len(matrix)}; "
                "give new rows as a DataFrame or a 2-D array"
            ) from None

    rest |= {"basis": basis, "matrix": matrix, "columns": tuple(columns) if columns else None}
    if standardised is None:
        return Design(**rest)
    rest |= standardised
    rest["decays"] = tuple(rest["decays"])
    return StandardisedDesign(**rest)


def field_of(families: Sequence[Family]) -> Designs:
    return StandardisedDesigns() if isinstance(families[0], StandardisedDesign) else Designs()
