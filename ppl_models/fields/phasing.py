"""Complex relaxation data: one angle turns each data set's signal into its real part."""

import math
from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from ..model.correlations import neighbour_correlation
from ..model.data import IMAGINARY, Data

# What is left in the imaginary part is signal if neighbours are correlated by this many SDs, and
# matters if it spans this share of the real part.
_STRUCTURE, _MATTERS = 4.0, 0.02


def ends(y: Array) -> tuple[float, float]:
    """The level of a curve, in order of x, at its start and at its end."""
    first, last = min(3, (len(y) + 2) // 3), max(len(y) // 10, min(3, (len(y) + 2) // 3))
    return float(np.median(y[:first])), float(np.median(y[-last:]))


def leads(data: Data) -> list[str]:
    """What starts a message about each data set."""
    return [f"{name}: " for name, _ in data.sets] or [""]


def phased(data: Data) -> Data:
    """The end of a recovery comes out positive, and so does the start of a decay."""
    if IMAGINARY not in data.conditions:
        return data
    z, y = data.y + 1j * data.conditions[IMAGINARY], np.empty(len(data))
    notes, warnings = list(data.notes), list(data.warnings)
    for lead, rows in zip(leads(data), data.set_rows, strict=True):
        # The direction in which the points spread, which an offset of the receiver leaves alone.
        weights = data.marginal_sd[rows] ** -2.0
        angle = np.angle(weights @ (z[rows] - np.average(z[rows], weights=weights)) ** 2) / 2
        start, end = ends((z[rows] * np.exp(-1j * angle)).real)
        turn = np.exp(-1j * angle) * math.copysign(1, start + 2 * end)
        turned = z[rows] * turn
        y[rows], left = turned.real, turned.imag - turned.imag.mean()
        degrees = -np.angle(turn, deg=True)
        notes.append(f"{lead}The signal's phase is {degrees:.1f}°; it was turned to 0° and fitted.")
        structured = neighbour_correlation(left) * math.sqrt(len(rows)) > _STRUCTURE
        if structured and left.std() > _MATTERS * turned.real.std():
            warnings.append(
                f"{lead}The phase changes along the curve: a signal of "
                f"{left.std() / turned.real.std():.0%} stays in the imaginary part. That distorts "
                "the times; tune to resonance, or correct the drift before the fit."
            )
    said = replace(data.without(IMAGINARY), notes=tuple(notes), warnings=tuple(warnings))
    return replace(said, y=y, names=(data.names[0], ""))
