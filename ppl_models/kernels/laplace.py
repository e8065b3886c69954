"""Relaxation and light-scattering decays."""

import numpy as np

from ..core.arrays import Array
from ..curves import Curves
from ..data import Data
from .base import BuiltIn, log_mean, total

_UNSEEN_SHARE = 0.15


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

    def _advice_on_answer(self, data: Data, draws: Curves) -> list[str]:
        first, last = data.x[data.x > 0].min(), data.x.max()
        outside = draws.integral(lambda r: (r < first) | (r > last)).mean()
        whole = draws.integral().mean()
        if whole <= 0 or outside < _UNSEEN_SHARE * whole:
            return []
        return [
            f"{min(outside / whole, 1):.0%} of the spectrum lies beyond the times measured "
            f"({first:.3g} to {last:.3g}), so total and log_mean rest on the prior there. Compare "
            "with a wider --interval; if the decay levels off, add --background."
        ]
