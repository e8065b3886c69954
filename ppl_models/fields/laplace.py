"""Relaxation decays."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..model.axis import Axis
from ..model.curves import Curves
from ..model.data import Data
from ..model.families import SPECTRAL_FAMILIES
from ..model.field import BuiltIn
from ..model.kernel import log_mean, total
from ..model.settings import AUTO

_UNSEEN_SHARE = 0.15
_CORRELATION = r"(?<![a-z])(g[\W_]*[2₂²]|acf)|correlat"


@dataclass
class Laplace(BuiltIn):
    """y(t) = ∫ exp(−t/T) f(T) d ln T."""

    name = "laplace"
    labels = ("t", "y(t)", "T", "f(T) per unit of ln T")
    quantities = {"total": (total, "y"), "log_mean": (log_mean, "r")}
    defaults = {"families": SPECTRAL_FAMILIES, "positive": True, "background": AUTO}
    negative_x = False

    def axis(self, x: Array) -> Axis:
        # Faster components have died before the first point; slower ones look like a constant.
        return Axis(float(x[x > 0].min()) / 2, 4 * float(x.max()), log=True)

    def response(self, x: Array, r: Array) -> Array:
        # Nothing decays before the start, which a resolution may reach.
        return np.exp(-np.abs(x) / r) * (x >= 0)

    def cautions(self, data: Data) -> Iterable[str]:
        x_name, y_name = (name.lower() for name in data.names)
        correlated = re.search(_CORRELATION, y_name) or re.match(r"lag(\b|_|time)", x_name)
        if correlated and not re.search(r"(?<![a-z])g\W*[1₁¹]", y_name):
            yield (
                "The data look like an intensity correlation. If they are g₂ − 1, which is β g₁², "
                "these times are half the true ones: use --kernel dls."
            )

    def advice(self, data: Data, f: Curves) -> Iterable[str]:
        first, last = data.x[data.x > 0].min(), data.x.max()
        outside, whole = f.integral(lambda r: (r < first) | (r > last)).mean(), f.integral().mean()
        if whole > 0 and outside >= _UNSEEN_SHARE * whole:
            yield (
                f"{min(outside / whole, 1):.0%} of the spectrum lies beyond the times measured "
                f"({first:.3g} to {last:.3g}), so total and log_mean rest on the prior there. "
                "Measure over more times; or, if you know where the spectrum lies, give --interval."
            )
