"""Plain curve fitting, where the question is the degree."""

import numpy as np

from ..core.arrays import Array
from ..curves import Axis, Basis
from ..data import Data
from ..errors import InputError
from .base import BuiltIn


class Curve(BuiltIn):
    """y(x) = f(x). A polynomial of order k has degree k − 1."""

    _name = "curve"
    _labels = ("x", "y", "x", "f(x)")
    _families = ("legendre",)
    _extrapolates = True
    _is_smooth = False

    def __init__(self) -> None:
        self._quantities = {"mean_value": lambda f: f.integral() / f._axis.length(f.cutoff)}
        self._quantity_units = {"mean_value": "y"}

    def _design(self, x: Array, axis: Axis, basis: Basis, cutoff: float) -> Array:
        return basis(axis.fraction(x, cutoff))

    def _default_interval(self, x: Array) -> tuple[float, float]:
        if x.min() == x.max():
            raise InputError(f"every x is {x[0]:g}; a curve needs at least two different values")
        return float(x.min()), float(x.max())

    def _first_scale(self, data: Data) -> float:
        # Otherwise a large offset would set the prior scale of the slope and curvature too.
        size = abs(float(np.mean(data.y)))
        return max(1.0, size / max(float(np.std(data.y)), 1e-12 * size))

    def _check(self, x: Array) -> None:
        """Any x is fine."""

    def _units(self, data: Data) -> tuple[str, str, str | None]:
        return data.unit or "", data.unit or "", None


class Designs(Curve):
    """Ready design matrices: a curve over the row number, whose families are tables."""

    _name = "designs"
    _labels = ("row", "y", "row", "A x")
    _between_rows = False

    def __init__(self) -> None:
        self._quantities = {}

    def _default_interval(self, x: Array) -> tuple[float, float]:
        return 1.0, max(float(x.max()), 2.0)
