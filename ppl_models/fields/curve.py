"""Plain curve fitting: the data are values of the function itself."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..model.axis import Axis
from ..model.curves import Basis
from ..model.data import Data
from ..model.families import Fallback
from ..model.field import BuiltIn


@dataclass
class Curve(BuiltIn):
    """y(x) = f(x). A polynomial of order k has degree k − 1."""

    name = "curve"
    labels = ("x", "y", "x", "f(x)")
    quantities = {"mean_value": (lambda f: f.integral() / f.axis.length(f.cutoff), "y")}
    defaults = {"families": Fallback(("legendre",))}
    pointwise = piecewise = True

    def axis(self, x: Array) -> Axis:
        return Axis(float(x.min()), float(x.max()), extrapolates=True)

    def design(self, x: Array, basis: Basis, axis: Axis, cutoff: float, **_: float) -> Array:
        return basis(axis.fraction(x, cutoff))

    def constant_scale(self, data: Data) -> float:
        # Otherwise a large offset would set the prior scale of the slope and curvature too.
        size = abs(float(np.mean(data.y)))
        return max(1.0, size / max(float(np.std(data.y)), 1e-12 * size))

    def units(self, data: Data) -> tuple[str, str, str]:
        return data.unit or "", data.unit or "", ""
