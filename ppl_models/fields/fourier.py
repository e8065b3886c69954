"""What radial Fourier transforms share: x is a momentum, and r its reciprocal."""

import math
from collections.abc import Iterable

from ..core.arrays import Array
from ..model.axis import Axis
from ..model.curves import Curves
from ..model.data import Data
from ..model.field import BuiltIn


class Fourier(BuiltIn):
    negative_x = False
    log_y = True
    pilot: tuple[str, str]
    usual_unit: str
    # A largest q outside this range suggests another unit.
    usual_reach: tuple[float, float]

    def axis(self, x: Array) -> Axis:
        first, last = float(x[x > 0].min()), float(x.max())
        cutoffs = 1 / last, min(1024 / last, 50 / first)
        return Axis(0.0, math.pi / last, cutoffs=cutoffs, pilot=self.pilot)

    def units(self, data: Data) -> tuple[str, str, str]:
        unit = data.unit or self.usual_unit
        length = unit[2:] if unit.startswith("1/") else f"1/({unit})"
        note = f"The unit of q was not given: {unit} is assumed, so lengths are in {length}."
        return unit, length, "" if data.unit else note

    def advice(self, data: Data, f: Curves) -> Iterable[str]:
        low, high = self.usual_reach
        if not data.unit and not low <= data.x.max() <= high:
            yield (
                f"q reaches {data.x.max():g}, which is unusual in the assumed unit "
                f"{self.usual_unit}. Lengths are in the reciprocal of whatever unit q has; state "
                "it with --unit."
            )
