"""Small-angle scattering from particles in solution."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..model.families import j0
from .fourier import Fourier


@dataclass
class Saxs(Fourier):
    """I(q) = 4π ∫ p(r) j₀(qr) dr."""

    name = "saxs"
    labels = ("q", "I(q)", "r", "p(r)")
    quantities = {
        "rg": (lambda f: np.sqrt(f.integral(np.square) / (2 * f.integral())), "r"),
        "i0": (lambda f: 4 * np.pi * f.integral(), "y"),
        "dmax": (lambda f: f.cutoff, "r"),
    }
    # Under a uniform p(k), a few splines can fit the data yet miss a kink in p(r), with a band too
    # narrow to show it.
    defaults = {"families": "pinned-spline", "positive": True, "order_prior": "quadratic"}
    pilot = ("sine", "power-2")
    usual_unit, usual_reach = "1/Å", (0.005, 1.0)

    def response(self, x: Array, r: Array) -> Array:
        return 4 * np.pi * j0(x * r)

    def max_order(self, x: Array, cutoff: float) -> int:
        return int(np.clip(1.5 * x.max() * cutoff / np.pi + 8.1, 16, 60))
