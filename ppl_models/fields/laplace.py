"""Relaxation: decays, and recoveries after an inversion or a saturation."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array
from ..model.axis import Axis
from ..model.curves import Curves
from ..model.data import IMAGINARY, UNSIGNED, Data
from ..model.families import SPECTRAL_FAMILIES
from ..model.field import BuiltIn
from ..model.kernel import log_mean, total
from ..model.settings import AUTO, Settings
from ..model.symptoms import Cause, Symptom
from ..support.errors import InputError
from .dls.field import is_named_g1
from .phasing import ends, leads, phased

_UNSEEN_SHARE = 0.15
# The prior probability that a recovery without a negative value is one of magnitudes.
_MAGNITUDES = 1 / 8
_CORRELATION = r"(?<![a-z])(g[\W_]*[2₂²]|acf)|correlat"


@dataclass
class Laplace(BuiltIn):
    """y(t) = ∫ exp(−t/T) f(T) d ln T."""

    name = "laplace"
    labels = ("t", "y(t)", "T", "f(T) per unit of ln T")
    quantities = {"total": (total, "y"), "log_mean": (log_mean, "r")}
    defaults = {"families": SPECTRAL_FAMILIES, "positive": True, "background": AUTO}
    negative_x = False
    phases = True
    sought = "decay"

    def axis(self, x: Array) -> Axis:
        # Faster components have died before the first point; slower ones look like a constant.
        return Axis(float(x[x > 0].min()) / 2, 4 * float(x.max()), log=True)

    def response(self, x: Array, r: Array) -> Array:
        # Nothing decays before the start, which a resolution may reach.
        return np.exp(-np.abs(x) / r) * (x >= 0)

    def prepared(self, data: Data, settings: Settings) -> Data:
        data = phased(data)
        # With a free sign or further terms, a rise can be fitted.
        if settings.positive and not settings.components and _all_rise(data):
            raise InputError(
                "the curve rises, and laplace fits decays; for an inversion or saturation "
                "recovery use --kernel recovery, or allow negative amplitudes with --positive no"
            )
        return data

    def cautions(self, data: Data, settings: Settings) -> Iterable[str]:
        x_name, y_name = (name.lower() for name in data.names)
        correlated = re.search(_CORRELATION, y_name) or re.match(r"lag(\b|_|time)", x_name)
        if correlated and not is_named_g1(y_name):
            yield (
                "The data look like an intensity correlation. If they are g₂ − 1, which is β g₁², "
                "these times are half the true ones: use --kernel dls."
            )

    def advice(self, data: Data, f: Curves) -> Iterable[str]:
        first, last = data.x[data.x > 0].min(), data.x.max()
        outside, whole = f.integral(lambda r: (r < first) | (r > last)).mean(), f.integral().mean()
        if whole > 0 and outside >= _UNSEEN_SHARE * whole:
            yield Symptom.of(
                Cause.RANGE,
                f"{min(outside / whole, 1):.0%} of the spectrum lies beyond the times measured "
                f"({first:.3g} to {last:.3g}), so total and log_mean rest on the prior there. "
                "Measure over more times.",
            )


@dataclass
class Recovery(Laplace):
    """y(t) = background + ∫ (1 − exp(−t/T)) f(T) d ln T, where the background is y(0)."""

    name = "recovery"
    defaults = Laplace.defaults | {"background": True}
    sought = "recovery"

    def response(self, x: Array, r: Array) -> Array:
        return -np.expm1(-np.maximum(x, 0) / r)

    def prepared(self, data: Data, settings: Settings) -> Data:
        may_be_unsigned = IMAGINARY not in data.conditions and settings.noise != "counts"
        data = phased(data)
        y, notes, chances = data.y.copy(), list(data.notes), np.zeros(len(data))
        for lead, rows in zip(leads(data), data.set_rows, strict=True):
            (start, end), low, clear = ends(y[rows]), y[rows].min(), _clear_change(y[rows])
            chances[rows] = _MAGNITUDES * (may_be_unsigned and low >= 0)
            # Magnitudes that rise again are a recovery, even if they end lower than they start.
            rises_again = chances[rows].any() and y[rows[-1]] - low > clear
            if settings.positive and start - end > clear and not rises_again:
                y[rows] *= -1
                notes.append(f"{lead}The curve falls, so its sign was reversed.")
        unsigned = {UNSIGNED: chances} if chances.any() else {}
        return replace(data, y=y, notes=tuple(notes), conditions={**data.conditions, **unsigned})

    def cautions(self, data: Data, settings: Settings) -> Iterable[str]:
        return ()


def _clear_change(y: Array) -> float:
    """Five times the noise, as second differences show it."""
    return 5 * float(np.median(np.abs(np.diff(y, 2)))) / 1.65 if len(y) > 2 else np.inf


def _all_rise(data: Data) -> bool:
    for y in (data.y[rows] for rows in data.set_rows):
        start, end = ends(y)
        if not end - start > max(_clear_change(y), (np.quantile(y, 0.9) - start) / 2):
            return False
    return True
