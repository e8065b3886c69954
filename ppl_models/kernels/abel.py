"""The line-of-sight projection of a radial profile."""

import numpy as np

from ..core.arrays import Array
from ..core.quadrature import integrate_rows
from ..curves import Axis, Basis, Curves, basis_edges
from .base import BuiltIn


def _rms_radius(f: Curves) -> Array:
    return np.sqrt(f.integral(lambda r: r**3) / f.integral(lambda r: r))


class Abel(BuiltIn):
    """y(x) = 2 ∫ f(r) r / √(r² − x²) dr, from |x| to the cut-off."""

    _name = "abel"
    _labels = ("x", "y(x)", "r", "f(r)")
    _families = ("cosine", "oscillator", "sech-polynomial")
    _pilot = ("cosine", "power-2")
    _is_smooth = False

    def __init__(self) -> None:
        self._quantities = {
            "total": lambda f: 2 * np.pi * f.integral(lambda r: r),
            "rms_radius": _rms_radius,
            "central_value": lambda f: f(0.0),
        }
        self._quantity_units = {"rms_radius": "r"}

    def _design(self, x: Array, axis: Axis, basis: Basis, cutoff: float) -> Array:
        # Along the chord, s = √(r² − x²), the integrand has no singularity.
        height = np.minimum(np.abs(x) / cutoff, 1)[:, None]
        edges = np.sqrt(np.maximum(basis_edges(basis) ** 2 - height**2, 0))

        def along_chord(rows: Array, s: Array) -> Array:
            return basis(np.minimum(np.hypot(s, height[rows]), 1))

        return 2 * cutoff * integrate_rows(along_chord, edges, "the Abel transform")

    def _default_interval(self, x: Array) -> tuple[float, float]:
        return 0.0, float(np.abs(x).max())

    def _cutoff_limits(self, x: Array) -> tuple[float, float]:
        return float(np.abs(x).max()) / 16, 8 * float(np.abs(x).max())

    def _max_order(self, x: Array, cutoff: float) -> int:
        return 20

    def _check(self, x: Array) -> None:
        """Chords on either side of the axis are fine."""
