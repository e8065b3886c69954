"""Regression on ready design matrices."""

from ..core.arrays import Array
from ..model.axis import Axis
from .curve import Curve


class Designs(Curve):
    """Ready design matrices: a curve over the row number, whose families are tables."""

    name = "designs"
    labels = ("row", "y", "row", "A x")
    quantities = {}
    # The matrices are the whole model, and their rows have no ends.
    defaults = {"outliers": False}
    continuous = False

    def axis(self, x: Array) -> Axis:
        return Axis(1.0, max(float(x.max()), 2.0), extrapolates=True)
