"""Radial Fourier transforms: nuclear form factors and small-angle scattering."""

import math
import re
from types import MappingProxyType

import numpy as np

from ..core.arrays import Array
from ..curves import Curves
from ..data import Data
from ..errors import InputError
from ..families import j0
from .base import BuiltIn
from .minima import find_minima


class _Fourier(BuiltIn):
    _spans_decades = True
    _usual_unit: str
    # A largest q outside this range suggests another unit.
    _usual_reach: tuple[float, float]

    def _default_interval(self, x: Array) -> tuple[float, float]:
        return 0.0, math.pi / float(x.max())

    def _cutoff_limits(self, x: Array) -> tuple[float, float]:
        return 1 / float(x.max()), min(1024 / float(x.max()), 50 / float(x[x > 0].min()))

    def _units(self, data: Data) -> tuple[str, str, str | None]:
        unit = data.unit or self._usual_unit
        length = unit[2:] if unit.startswith("1/") else f"1/({unit})"
        if data.unit:
            return unit, length, None
        return (
            unit,
            length,
            f"The unit of q was not given: {unit} is assumed, so lengths are in {length}.",
        )

    def _advice(self, data: Data) -> list[str]:
        low, high = self._usual_reach
        if data.unit or low <= data.x.max() <= high:
            return []
        return [
            f"q reaches {data.x.max():g}, which is unusual in the assumed unit {self._usual_unit}. "
            "Lengths are in the reciprocal of whatever unit q has; state it with --unit."
        ]


def _rms_radius(f: Curves) -> Array:
    return np.sqrt(f.integral(lambda r: r**4) / f.integral(np.square))


def total_charge(f: Curves) -> Array:
    return 4 * np.pi * f.integral(np.square)


class FormFactor(_Fourier):
    """F(q) = 4π ∫ r² j₀(qr) ρ(r) dr."""

    _name = "form-factor"
    _labels = ("q", "F(q)", "r", "ρ(r)")
    _usual_unit, _usual_reach = "1/fm", (0.05, 30.0)
    _families = (
        "paper",
        "oscillator",
        "sech-polynomial",
        "bessel-gauss-taper",
        "bessel-fermi-taper",
        "rounded-laguerre",
    )
    # Peaked densities are the rarer kind; at full weight they blur the centre of smooth ones.
    _family_prior = MappingProxyType({"rounded-laguerre": 0.3})
    _pilot = ("oscillator", "power-2")
    _has_charge = True

    def __init__(self) -> None:
        self._quantities = {"rms_radius": _rms_radius}
        self._quantity_units = {"rms_radius": "r"}

    def _check_names(self, data: Data) -> None:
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

    def _advice(self, data: Data) -> list[str]:
        found = super()._advice(data)
        if data.y.min() > 0 and data.has_errors and len(data) <= 10_000:
            found += [
                f"F dips at q = {dip.position:.3g} without changing sign. If the data are |F| or "
                "F², the result is wrong: say so with --y-is."
                for dip in find_minima(data.x, data.y, 2 * data.marginal_sd)[:1]
            ]
        return found

    def _response(self, x: Array, r: Array) -> Array:
        return 4 * np.pi * r**2 * j0(x * r)

    def _max_order(self, x: Array, cutoff: float) -> int:
        return int(np.clip(x.max() * cutoff / np.pi + 6.1, 12, 48))


def _radius_of_gyration(f: Curves) -> Array:
    return np.sqrt(f.integral(np.square) / (2 * f.integral()))


class Saxs(_Fourier):
    """I(q) = 4π ∫ p(r) j₀(qr) dr."""

    _name = "saxs"
    _labels = ("q", "I(q)", "r", "p(r)")
    _usual_unit, _usual_reach = "1/Å", (0.005, 1.0)
    _families = ("pinned-spline",)
    _pilot = ("sine", "power-2")
    _positive = True
    # A few splines can fit the data yet miss a kink in p(r), with a band too narrow to show it.
    _order_prior = "quadratic"

    def __init__(self) -> None:
        self._quantities = {
            "rg": _radius_of_gyration,
            "i0": lambda f: 4 * np.pi * f.integral(),
            "dmax": lambda f: f.cutoff,
        }
        self._quantity_units = {"rg": "r", "i0": "y", "dmax": "r"}

    def _response(self, x: Array, r: Array) -> Array:
        return 4 * np.pi * j0(x * r)

    def _max_order(self, x: Array, cutoff: float) -> int:
        return int(np.clip(1.5 * x.max() * cutoff / np.pi + 8.1, 16, 60))
