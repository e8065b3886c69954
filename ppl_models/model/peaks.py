"""Families of a few peaks or sharp lines, whose places and shapes are unknown.

A peak's shape is a point of the unit cube: its place, width, skew and ripples. Given those, the
model is linear in the areas. Both kinds reach the kernel as sums of fine splines.
"""

from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebval

from ..core.arrays import Array, products, slices
from ..core.quadrature import composite_rule
from .curves import Basis, Lines, Term
from .families import FAMILIES
from .splines import spline_centres, splines, sums_of_splines

SPLINES = 160
FINE_SPLINES = Basis(FAMILIES["b-spline"], SPLINES)
SHAPES = FAMILIES["peaks"].max_order or 0, 5  # of one candidate, padded with zeros
# SDs, as shares of the interval. The splines draw no narrower peak, and hardly a skewed one there.
_NARROWEST, _FULLY_SKEWED, _WIDEST = 0.007, 0.02, 0.2
# The prior probability that one of several peaks is a sharp line.
_SHARP = 0.1
# The largest ripples, in the ln of the density, and their radians for each SD.
_RIPPLE, _WAVES = 0.4, 3.5
# Of a bump: the range of its half-width, the probability that it ends in steps, its greatest power
# p, and the bound of each Chebyshev term.
_HALF_WIDTHS, _STEPPED, _SOFTEST = (0.015, 0.6), 0.2, 5.0
_TERMS = 1.0, 0.6, 0.4, 0.3, 0.2
NARROWEST_BUMP = 2 * _HALF_WIDTHS[0]
# Peaks that are worked out at a time: few enough to stay in the processor's cache.
_AT_ONCE = 256
_KNOTS = np.pad(np.linspace(0, 1, SPLINES - 2), 3, mode="edge")
_CENTRES = spline_centres(SPLINES)
_AREAS = (_KNOTS[4:] - _KNOTS[:-4]) / 4


@cache
def _duals() -> Array:
    """From the splines at u, the sum of them that integrates smooth functions as a line there."""
    u, weights = composite_rule(np.unique(_KNOTS), 4)
    values = splines(u, SPLINES)
    return np.linalg.inv(values.T * weights @ values)


def is_sharp(shapes: Array, compact: bool = False) -> Array:
    return np.asarray((shapes[..., 1] < _SHARP) & (not compact))


def _bump_heights(shapes: Array) -> Array:
    """Of (1 − z²)^p for z from −1 to 1, with p = 0 for ends that are steps.

    Their logarithms also have Chebyshev terms in z: a tilt, a bend, and ripples.
    """
    place, size, edge, *terms = shapes.T[..., None]
    half = _HALF_WIDTHS[0] * (_HALF_WIDTHS[1] / _HALF_WIDTHS[0]) ** size
    z = (_CENTRES.astype(shapes.dtype) - place) / half
    # A spline that an end cuts counts in part, so that the ends move smoothly.
    within = np.clip((1 - np.abs(z)) * half * SPLINES + 0.5, 0, 1)
    power = _SOFTEST * np.maximum((edge - _STEPPED) / (1 - _STEPPED), 0) ** 2
    z = z.clip(-1, 1)
    series = [0 * edge, *(bound * (2 * t - 1) for bound, t in zip(_TERMS, terms, strict=True))]
    logs = power * np.log(1 - z * z + 1e-3) + chebval(z, np.array(series), tensor=False)
    return np.asarray(within * np.exp(logs))


def _broad_heights(shapes: Array) -> Array:
    """Of log-gamma densities, which are Gaussian without skew, and Gumbel's at either extreme.

    No real peak has quite such a form, so each has ripples too. They keep the band honest.
    """
    place, size, side, even, odd = shapes.T[: SHAPES[1], ..., None]
    width = _NARROWEST * (_WIDEST / _NARROWEST) ** ((size - _SHARP) / (1 - _SHARP))
    skew = (2 * side - 1) * np.minimum(width / _FULLY_SKEWED, 1)
    skew = np.where(np.abs(skew) < 1e-3, 1e-3, skew)
    # Place and width stay about the mean and the SD, which the data fix, whatever the skew.
    square = skew * skew
    stretch, shift = np.sqrt(1 + square * (0.5 + 0.145 * square)), skew * (0.5 + 0.077 * square)
    even, odd = _RIPPLE * (2 * even - 1), _RIPPLE * (2 * odd - 1)
    # In place from here on, as most of the time of a decay's fit goes into these lines.
    ripples = _CENTRES.astype(shapes.dtype) - place
    logs = ripples * (skew * stretch / (2 * width))
    ripples *= _WAVES / width
    ripples -= np.arctan2(odd, even)
    np.cos(ripples, out=ripples)
    ripples *= np.hypot(even, odd)
    # With h = z/2, z − (e^z − 1) is 2 (h − tanh h / (1 − tanh h)): three times as fast as expm1.
    logs -= skew * shift / 2
    logs.clip(-1e6, 3, out=logs)  # beyond, the density is at its floor
    tanh = np.tanh(logs)
    tanh /= 1 - tanh
    logs -= tanh
    logs *= 2 / square
    logs += ripples
    return np.asarray(np.exp(logs.clip(-40, 40, out=logs), out=logs))


class PeakSignals:
    """What peaks of unit area give, if each spline gives a row of `table`."""

    def __init__(self, table: Array, compact: bool, precision: type = np.float64) -> None:
        self._lines, self._compact = sums_of_splines(_duals() @ table), compact
        self._size = np.abs(table).max(initial=0) or 1.0  # which keeps it within single precision
        self._with_areas: Array = np.column_stack([table / self._size, _AREAS]).astype(precision)

    def __call__(self, shapes: Array) -> Array:
        if shapes.shape[-1] == 1:
            return self._lines(shapes[..., 0])
        each, table = shapes.reshape(-1, shapes.shape[-1]), self._with_areas
        signals = np.empty((len(each), table.shape[1] - 1))
        for some in slices(len(each), _AT_ONCE):
            sums = _heights(each[some].astype(table.dtype), self._compact) @ table
            np.multiply(sums[:, :-1], self._size / sums[:, -1:].astype(float), out=signals[some])
        if (sharp := is_sharp(each, self._compact)).any():
            signals[sharp] = self._lines(each[sharp, 0])
        return signals.reshape(*shapes.shape[:-1], signals.shape[1])


def _heights(shapes: Array, compact: bool) -> Array:
    """The splines' coefficients, up to a factor for each peak."""
    return _bump_heights(shapes) if compact else _broad_heights(shapes)


@cache
def in_splines(compact: bool = False) -> PeakSignals:
    return PeakSignals(np.eye(SPLINES), compact)


def peak_terms(
    members: Array, cutoffs: Array, shapes: Array, which: Array, areas: Array, compact: bool
) -> list[Term]:
    """Of functions that are sums of peaks. Each has `shapes[which]`, and areas over u."""
    sharp, places = is_sharp(shapes, compact), shapes[:, :, 0]
    forms, heights = np.empty((*sharp.shape, SPLINES)), _heights(shapes[~sharp], compact)
    forms[sharp] = splines(places[sharp], SPLINES) / _AREAS
    forms[~sharp] = heights / (heights @ _AREAS)[:, None]
    lines, broad = (areas * part[which] for part in (sharp, ~sharp))
    drawn, smooth = (products(forms.mT, which, part) for part in (lines, broad))
    return [
        Term(FINE_SPLINES, members, cutoffs, smooth),
        Lines(FINE_SPLINES, members, cutoffs, drawn, places[which], lines),
    ]


def signal_term(
    members: Array, cutoffs: Array, shapes: Array, which: Array, areas: Array, compact: bool
) -> Term:
    """The same as the kernel sees them."""
    forms = in_splines(compact)(shapes)
    return Term(FINE_SPLINES, members, cutoffs, products(forms.mT, which, areas))
