"""A nucleus's charge density from its form factor."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...model.constraints import Constraint
from ...model.curves import Curves
from ...model.data import Data
from ...model.families import j0
from ...model.outskirts import Tail
from ...support.errors import InputError, require_finite
from ..fourier import Fourier
from .minima import find_minima


def _total_charge(f: Curves) -> Array:
    return 4 * np.pi * f.integral(np.square)


@dataclass
class FormFactor(Fourier):
    """F(q) = 4π ∫ r² j₀(qr) ρ(r) dr."""

    charge: float | None = None

    name = "form-factor"
    labels = ("q", "F(q)", "r", "ρ(r)")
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
    usual_unit, usual_reach = "1/fm", (0.05, 30.0)

    def __post_init__(self) -> None:
        if self.charge is not None:
            self.charge = require_finite(self.charge, "charge")
            if self.charge == 0:
                raise InputError("charge must not be zero: the rms radius divides by it")
            self.constraints = (Constraint(_total_charge, self.charge),)

    def response(self, x: Array, r: Array) -> Array:
        return 4 * np.pi * r**2 * j0(x * r)

    def max_order(self, x: Array, cutoff: float) -> int:
        return int(np.clip(x.max() * cutoff / np.pi + 6.1, 12, 48))

    def check(self, data: Data) -> None:
        x_name, y_name = (name.lower().replace(" ", "") for name in data.names)
        if re.match(r"q(\^?2|²|\*\*2|sq)|theta|angle|θ", x_name):
            raise InputError(
                f"x is named {data.names[0]!r}, which is not q; say what it is with --x-is "
                "(form_factor_data in Python), or choose other --columns"
            )
        if re.match(r"\|f|abs|f(\(q\))?(\^?2|²|\*\*2)|dsigma|cross", y_name):
            raise InputError(
                f"y is named {data.names[1]!r}, which is not the signed F; say what it is with "
                "--y-is (form_factor_data in Python), or choose other --columns"
            )

    def cautions(self, data: Data) -> Iterable[str]:
        if data.y.min() > 0 and data.has_errors and len(data) <= 10_000:
            for dip in find_minima(data.x, data.y, 2 * data.marginal_sd)[:1]:
                yield (
                    f"F dips at q = {dip.position:.3g} without changing sign. If the data are |F| "
                    "or F², the result is wrong: say so with --y-is."
                )
