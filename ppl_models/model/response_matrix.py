"""A measurement that is known as a response matrix: y = matrix @ f(r)."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NoReturn, Self

import numpy as np

from ..core.arrays import Array
from ..support.errors import InputError
from .axis import Axis
from .curves import Basis, Curves
from .data import Data, as_numbers
from .families import Fallback, Family, Peaks, resolve_families
from .field import Field
from .peaks import NARROWEST_BUMP


@dataclass(frozen=True, eq=False)
class PlainSum:
    """Σ f(r): the total where f counts what is in each bin."""

    r: Array

    def __call__(self, f: Curves) -> Array:
        return np.asarray(f(self.r).sum(axis=1))


class ResponseMatrix(Field):
    """All that sets a `MatrixKernel` apart. Its rows go with the data by position, not by x."""

    name = "matrix"

    def __init__(self, matrix: Any, r: Any, log_axis: bool) -> None:
        self.matrix = np.ascontiguousarray(as_numbers(matrix, "the response matrix", 2))
        self.r = _checked_points(r, self.matrix.shape[1], log_axis)
        self.x: Array | None = None  # of the data, once they are known
        if not self.matrix.any():
            raise InputError("the response matrix is all zeros, so y says nothing of f; check it")

    def adapt_defaults(self, stated: Mapping[str, Any]) -> None:
        """Those of a kernel function, for the options that are not `stated`."""
        if stated.get("quantities") is None:
            self.quantities = {**self.quantities, "sum": PlainSum(self.r)}
        if stated.get("families") is None and not isinstance(self.defaults["families"], Fallback):
            usual = [f for f in self.defaults["families"] if self.sees(resolve_families(f)[0])]
            self.defaults = {**self.defaults, "families": usual}

    @property
    def widest_step(self) -> float:
        """Between values of r, as a share of their range."""
        return float(np.diff(np.sort(self.axis(self.r).fraction(self.r, self.r.max()))).max())

    def sees(self, family: Family) -> bool:
        """Whether values at r can stand for its functions."""
        if isinstance(family, Peaks):
            return family.compact and self.widest_step < NARROWEST_BUMP
        return True

    @staticmethod
    def no_function(*_: object) -> NoReturn:
        raise InputError("a response matrix is known only at its own rows and columns")

    def given(self, data: Data, families: tuple[Family, ...]) -> Self:
        """The kernel of one fit, which knows the x of each row."""
        for family in (family for family in families if not self.sees(family)):
            raise InputError(
                f"the family {family.name!r} can be narrower than the steps of r, where a response "
                "matrix does not see it; choose another, such as peak-spline"
            )
        other = copy.copy(self)
        other.x = data.x
        return other

    def of_rows(self, kept: Array) -> Self:
        """For data that were read from a table; `kept` says which of its rows they hold."""
        self.require_rows(len(kept))
        other = copy.copy(self)
        other.matrix = self.matrix[kept]
        return other

    def require_rows(self, count: int, hint: str = "") -> None:
        rows, columns = self.matrix.shape
        if rows != count:
            raise InputError(
                f"the response matrix has {rows} rows and {columns} columns, but there are {count} "
                "data; it needs a row for each datum and a column for each r"
                + (", so transpose it" if columns == count else hint)
            )

    def check(self, data: Data) -> None:
        self.require_rows(len(data))
        if data.resolution is not None and data.resolution.any():
            raise InputError(
                "a response matrix has no rows between the data to smear over; put the resolution "
                "into the matrix, and leave out the option or set --resolution 0 (resolution=0)"
            )

    def units(self, data: Data) -> tuple[str, str, str]:
        ends = f"{len(self.r)} values of r from {self.r[0]:.6g} to {self.r[-1]:.6g}"
        return data.unit or "", "", f"The model is y = matrix @ f(r), at {ends}."

    def design(
        self, x: Array, basis: Basis, axis: Axis, cutoff: float, **parameters: float
    ) -> Array:
        return self.design_rows(x, slice(None), basis, axis, cutoff)

    def design_rows(
        self, x: Array, rows: slice | Array, basis: Basis, axis: Axis, cutoff: float
    ) -> Array:
        """Some rows of the design at x. All of x is needed, as its values may repeat."""
        u = axis.fraction(self.r, cutoff)
        inside = np.abs(u - 0.5) <= 0.5 + 1e-12
        if not inside.any():
            raise InputError(
                f"no r of the response matrix lies between {axis.start:g} and {cutoff:g}; widen "
                "the interval or the cutoff, or leave it out"
            )
        values = np.zeros((len(u), basis.size))
        values[inside] = basis(np.clip(u[inside], 0, 1))
        if not np.isfinite(values).all():
            raise InputError(f"family {basis.family.name!r} is not finite at every r; correct it")
        return np.asarray(self._matrix_at(x)[rows] @ values)

    def _matrix_at(self, x: Array) -> Array:
        if self.x is None or np.array_equal(x, self.x):
            self.require_rows(len(x))
            return self.matrix
        known, first, counts = np.unique(self.x, return_index=True, return_counts=True)
        at = np.searchsorted(known, x).clip(max=len(known) - 1)
        for i in np.flatnonzero((known[at] != x) | (counts[at] > 1))[:1]:
            raise InputError(
                f"the response matrix has {'no row' if known[at[i]] != x[i] else 'several rows'} "
                f"at x = {x[i]:g}; predict at all of the data's x in their order, or for a new row "
                "use result.functional(lambda f: f(r) @ row)"
            )
        return np.asarray(self.matrix[first[at]])


def _checked_points(r: Any, count: int, log_axis: bool) -> Array:
    points = np.arange(1.0, count + 1) if r is None else as_numbers(r, "r")
    if count < 2:
        raise InputError(
            "the response matrix has one column, so f is one number; use fit_designs for that"
        )
    if len(points) != count:
        edges = ", such as the centres of the bins" * (len(points) == count + 1)
        raise InputError(
            f"r has {len(points)} values, but the response matrix has {count} columns; give one "
            f"for each column{edges}"
        )
    values, counts = np.unique(points, return_counts=True)
    if counts.max() > 1:
        raise InputError(
            f"r holds {values[counts.argmax()]:g} more than once; give each column its own r"
        )
    if log_axis and values[0] <= 0:
        raise InputError(f"r holds {values[0]:g}, but a logarithmic axis needs r above zero")
    return points
