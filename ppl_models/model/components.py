"""The terms that stand beside the function's basis in every candidate."""

import re
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array
from ..support.errors import InputError, require_positive
from .axis import Axis
from .curves import Basis
from .data import as_numbers, checked_interval, require_same_length
from .families import Family


@dataclass(frozen=True, eq=False)
class Component:
    """One more column of the design matrix, whose coefficient is reported as a quantity.

    Args:
        name: Of that quantity. PyMC calls the variable x_NAME.
        column: What it adds to the data: a function of x, or one value for each datum.
        function: What it adds to f, as a function of r. Without `column`, the kernel turns it into
            data. If f is to be positive, so is the coefficient.
        reach: Where `function` ends. If the axis has no cut-off to find, by default with that.
        share: The prior size of its signal, relative to that of the function's basis.
        unit: Of the coefficient; "y" and "r" stand for the units of those.
    """

    name: str
    column: Callable[[Array], Any] | ArrayLike | None = None
    _: KW_ONLY
    function: Callable[[Array], Any] | None = None
    reach: float | None = None
    share: float = 1.0
    unit: str = ""

    def __post_init__(self) -> None:
        if not re.fullmatch("[A-Za-z][A-Za-z0-9_]*", str(self.name)) or self.name == "free":
            raise InputError(
                f"a component cannot be named {self.name!r}; use letters, digits and underscores, "
                "but not 'free'"
            )
        require_positive(self.share, f"the share of {self}")
        if not callable(self.function) and (self.column is None or self.function or self.reach):
            raise InputError(f"{self} needs a column, or a function of r with any reach")

    def __str__(self) -> str:
        return f"component {self.name!r}"

    @property
    def is_listed(self) -> bool:
        """Whether its column is known only at the data."""
        return self.column is not None and not callable(self.column)

    def values(self, x: Array) -> Array:
        what = f"the column of {self}"
        if not callable(self.column):
            values = as_numbers(self.column, what)
        else:
            values = as_numbers(_for_each(self.column, x), what)
            # Something like x - x.mean() would mean another thing wherever data are predicted.
            alone = _for_each(self.column, x[-1:])[-1]
            if not abs(alone - values[-1]) <= 1e-9 * np.abs(values).max():
                raise InputError(f"{what} depends on all x together; pass its values instead")
        require_same_length(**{what: values, "x": x})
        return values

    def basis(self, axis: Axis) -> tuple[Basis, float] | None:
        """Its `function` as a basis of one, with the cut-off for it."""
        if self.function is None:
            return None
        if self.reach is None and axis.cutoffs:
            raise InputError(f"{self} needs a reach, as the cut-off is not known beforehand")
        end = axis.end if self.reach is None else self.reach
        if axis.extrapolates and end != axis.end:
            raise InputError(f"{self} takes no reach here, as the function has no end")
        checked_interval((axis.start, end), axis.log, f"the interval up to the reach of {self}")
        return Basis(Family(self.name, partial(_placed, self.function, axis, end)), 1), float(end)


def _for_each(function: Callable[[Array], Any], points: Array) -> Array:
    values = np.asarray(function(points))
    return values if values.ndim else np.full(len(points), values)


def _placed(function: Callable[[Array], Any], axis: Axis, end: float, u: Array, _: int) -> Array:
    return _for_each(function, axis.place(u, end))[:, None]


BACKGROUND = Component("background", np.ones_like, unit="y")
