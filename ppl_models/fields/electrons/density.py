"""What fits of form factors and of cross sections share: the charge density that they seek."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...model.constraints import Constraint
from ...model.curves import Curves
from ...model.outskirts import Tail
from ...support.errors import InputError, require_finite
from ..fourier import Fourier


def _total_charge(f: Curves) -> Array:
    return 4 * np.pi * f.integral(np.square)


@dataclass
class ChargeDensity(Fourier):
    charge: float | None = None
    acceptance: float | None = None

    name = "form-factor"
    quantities = {
        "rms_radius": (lambda f: np.sqrt(f.integral(lambda r: r**4) / f.integral(np.square)), "r")
    }
    defaults = {
        "families": (
            "paper",
            "oscillator",
            "sech-polynomial",
            "bessel-gauss-taper",
            "bessel-fermi-taper",
            "rounded-laguerre",
        ),
        "outskirts": True,
    }
    outskirts = Tail(dimensions=3)
    pilot = ("oscillator", "power-2")
    # The factor from the density as it is fitted to one that holds Z, where Z is known.
    to_nuclear_charge = 1.0

    def __post_init__(self) -> None:
        if self.charge is not None:
            self.charge = require_finite(self.charge, "charge")
            if self.charge == 0:
                raise InputError("charge must not be zero: the rms radius divides by it")
            self.constraints = (Constraint(_total_charge, self.charge),)
        if self.acceptance is not None:
            self.acceptance = require_finite(self.acceptance, "acceptance")
            if self.acceptance < 0:
                raise InputError("acceptance is a half-width in degrees; give at least 0")

    def largest_momentum(self, x: Array) -> float:
        return float(x.max())

    def max_order(self, x: Array, cutoff: float) -> int:
        return int(np.clip(self.largest_momentum(x) * cutoff / np.pi + 6.1, 12, 48))
