"""The line-of-sight projection of a radial profile."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..core.quadrature import integrate_rows
from ..model.axis import Axis
from ..model.curves import Basis, Curves, basis_edges
from ..model.field import BuiltIn


def _rms_radius(f: Curves) -> Array:
    return np.sqrt(f.integral(lambda r: r**3) / f.integral(lambda r: r))


@dataclass
class Abel(BuiltIn):
    """y(x) = 2 ∫ f(r) r / √(r² − x²) dr, from |x| to the cut-off."""

    name = "abel"
    labels = ("x", "y(x)", "r", "f(r)")
    quantities = {
        "total": lambda f: 2 * np.pi * f.integral(lambda r: r),
        "rms_radius": (_rms_radius, "r"),
        "central_value": lambda f: f(0.0),
    }
    defaults = {"families": ("cosine", "oscillator", "sech-polynomial")}

    def axis(self, x: Array) -> Axis:
        edge = float(np.abs(x).max())
        return Axis(0.0, edge, cutoffs=(edge / 16, 8 * edge))

    def design(self, x: Array, basis: Basis, axis: Axis, cutoff: float) -> Array:
        # Along the chord, s = √(r² − x²), the integrand has no singularity.
        height = np.minimum(np.abs(x) / cutoff, 1)[:, None]
        edges = np.sqrt(np.maximum(basis_edges(basis) ** 2 - height**2, 0))

        def along_chord(rows: Array, s: Array) -> Array:
            return basis(np.minimum(np.hypot(s, height[rows]), 1))

        return 2 * cutoff * integrate_rows(along_chord, edges, "the Abel transform")

    def max_order(self, x: Array, cutoff: float) -> int:
        return 20
