"""Relaxation and light-scattering decays."""

import numpy as np

from ..core.arrays import Array
from .base import BuiltIn, log_mean, total


class Laplace(BuiltIn):
    """y(t) = ∫ exp(−t/T) f(T) d ln T."""

    _name = "laplace"
    _labels = ("t", "y(t)", "T", "f(T) per unit of ln T")
    _families = ("peak-spline",)
    _log_axis = True
    _positive = True

    def __init__(self) -> None:
        self._quantities = {"total": total, "log_mean": log_mean}
        self._quantity_units = {"total": "y", "log_mean": "r"}

    def _response(self, x: Array, r: Array) -> Array:
        return np.exp(-x / r)

    def _default_interval(self, x: Array) -> tuple[float, float]:
        # Faster components have died before the first point; slower ones look like a constant.
        return float(x[x > 0].min()) / 2, 4 * float(x.max())
