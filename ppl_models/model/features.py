"""Jumps, kinks, peaks and periods: a few columns each, beside a smooth part.

A model with k features has a `shapes` array of k + 1 rows. The first holds the smooth part's number
of functions, roughness, length and warp. Each further one holds a feature's kind, place, width and
size s: the prior SD of its leading coefficient over that of the smooth part.

A priori the features are independent. Each has a kind by `Kind.weight`, a point that is uniform on
the unit square and gives its place and width, and ln s with the standard logistic distribution.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import ClassVar

import numpy as np
from numpy.polynomial import hermite_e

from ..core.arrays import Array
from .axis import Axis
from .curves import Basis
from .families import Piecewise
from .peaks import SPLINES
from .smoothness import Smoothness
from .splines import spline_centres

# Of a peak's SD, and the fewest cycles of a period, on the unit interval. The smooth part draws
# what is slower.
_WIDEST, _FEWEST_CYCLES = 0.1, 2.0
# The least SD of a peak, in spacings of the points. A single point is an outlier and no peak.
_NARROWEST = 0.7
# The ln of the factor by which ringing dies down over the interval.
_DAMPING = 1.0, 16.0
_HERMITE = np.array([1, 0.3, 0.3, 0.1, 0.1]) / np.sqrt([math.factorial(j) for j in range(5)])
_HARMONICS = np.array([1, 0.5, 0.25, 0.125])


@dataclass(frozen=True)
class Kind:
    """`points` is how many evenly spaced points could be told apart on the interval."""

    name: str  # as it is reported
    weight: float
    columns: int

    words: ClassVar[str]  # with a place for its position
    derivative: ClassVar[int] = 0  # of the function, in whose unit its size is

    def place_and_width(self, square: Array, points: float) -> tuple[Array, Array]:
        return square[:, 0], 0 * square[:, 1]

    def values(self, u: Array, place: Array, width: Array) -> Array:
        """Shape (features, columns, u), for places and widths of shape (features, 1)."""
        raise NotImplementedError

    def cells(self, points: float) -> Array:
        """Boxes (cells, 2 ends, 2 coordinates) of the square, so fine that none hides a feature."""
        return _boxes([np.linspace(0, 1, min(round(points), 128) + 1)])

    def breaks(self, place: float, width: float) -> Array:
        """Between these it is as good as a polynomial."""
        return np.array([place])

    def position(self, place: Array, axis: Axis, cutoff: float) -> Array:
        """In the unit of the axis."""
        return axis.place(place, cutoff)

    def measured(self, place: float, width: float, coefficients: Array) -> tuple[Array, Array]:
        """The place and the size to report, for each row of coefficients."""
        return np.array(place), coefficients[:, 0]

    def in_words(self, position: str, size: float) -> str:
        return self.words.format(position)

    def likeness(self, width: float) -> float:
        """Features whose places differ by less are reported as one."""
        return max(width, 0.03)


class _Jump(Kind):
    words = "a jump at {}"

    def values(self, u: Array, place: Array, width: Array) -> Array:
        return ((u > place) - 0.5)[:, None]


class _Kink(Kind):
    """Its size is the change of the slope."""

    words, derivative = "a kink at {}", 1

    def values(self, u: Array, place: Array, width: Array) -> Array:
        return 4 * np.abs(u - place)[:, None]

    def measured(self, place: float, width: float, coefficients: Array) -> tuple[Array, Array]:
        return np.array(place), 8 * coefficients[:, 0]


class _Peak(Kind):
    """A Gaussian of either sign, with Hermite terms for its skew and its wings."""

    words = "a peak at {}"

    def place_and_width(self, square: Array, points: float) -> tuple[Array, Array]:
        narrowest = min(_NARROWEST / points, _WIDEST / 2)
        return square[:, 0], narrowest * (_WIDEST / narrowest) ** square[:, 1]

    def values(self, u: Array, place: Array, width: Array) -> Array:
        z = np.clip((u - place) / width, -12, 12)
        terms = np.moveaxis(hermite_e.hermevander(z, self.columns - 1), 2, 1)
        return np.asarray(terms * (_HERMITE[:, None] * np.exp(-(z**2) / 2)[:, None]))

    def cells(self, points: float) -> Array:
        ends = self.place_and_width(np.array([[0, 0], [0, 1.0]]), points)[1]
        count = math.ceil(math.log2(ends[1] / ends[0]))
        widths = np.geomspace(ends[0], ends[1], 2 * count + 1)[1::2]
        return _boxes([np.linspace(0, 1, math.ceil(0.6 / width) + 1) for width in widths])

    def breaks(self, place: float, width: float) -> Array:
        return place + width * np.array([-9, -3, 3, 9])

    def measured(self, place: float, width: float, coefficients: Array) -> tuple[Array, Array]:
        """Its extreme value, which the Hermite terms move."""
        z = np.linspace(-4, 4, 801)
        values = coefficients @ self.values(z, np.zeros((1, 1)), np.ones((1, 1)))[0]
        top = np.abs(values).argmax(axis=1)
        return place + width * z[top], values[np.arange(len(top)), top]

    def in_words(self, position: str, size: float) -> str:
        return f"a dip at {position}" if size < 0 else super().in_words(position, size)


class _Period(Kind):
    """Its place is its number of cycles, which is uniform in the logarithm."""

    words = "a period of {}"

    def place_and_width(self, square: Array, points: float) -> tuple[Array, Array]:
        return _FEWEST_CYCLES * self._range(points) ** square[:, 0], 0 * square[:, 1]

    def values(self, u: Array, place: Array, width: Array) -> Array:
        turn, columns = np.exp(2j * np.pi * place * u), []
        wave = np.exp(-width * np.maximum(u, 0))
        for scale in _HARMONICS[: self.columns // 2]:
            wave = wave * turn
            columns += [scale * wave.real, scale * wave.imag]
        return np.stack(columns, axis=1)

    def cells(self, points: float) -> Array:
        return _boxes([self._edges(points, 1 / 3)])

    def breaks(self, place: float, width: float) -> Array:
        return np.linspace(0, 1, math.ceil(place * self.columns / 4) + 4)

    def position(self, place: Array, axis: Axis, cutoff: float) -> Array:
        return np.asarray(axis.length(cutoff) / place)

    def measured(self, place: float, width: float, coefficients: Array) -> tuple[Array, Array]:
        """The amplitude of the first harmonic."""
        return np.array(place), np.hypot(*coefficients[:, :2].T)

    def likeness(self, width: float) -> float:
        return max(width / (2 * np.pi), 0.5)

    def _range(self, points: float) -> float:
        """The most cycles over the fewest. Beyond Nyquist's limit a harmonic would be an alias."""
        return max(points / self.columns / _FEWEST_CYCLES, 1.1)

    def _edges(self, points: float, step: float) -> Array:
        ratio = self._range(points)
        count = math.ceil(_FEWEST_CYCLES * (ratio - 1) / step)
        return np.log(np.linspace(1, ratio, count + 1)) / math.log(ratio)


class _Ringing(_Period):
    """A sine that dies down from the start of the interval, at the rate that its width holds."""

    words = "ringing with a period of {}"

    def place_and_width(self, square: Array, points: float) -> tuple[Array, Array]:
        rate = _DAMPING[0] * (_DAMPING[1] / _DAMPING[0]) ** square[:, 1]
        return super().place_and_width(square, points)[0], rate

    def cells(self, points: float) -> Array:
        return _boxes([self._edges(points, step) for step in (0.5, 1, 2)])


def _boxes(bands: Sequence[Array]) -> Array:
    """From the edges of the first coordinate in each even band of the second."""
    boxes = [
        np.stack(
            np.broadcast_arrays(edges[:-1], i / len(bands), edges[1:], (i + 1) / len(bands)), 1
        )
        for i, edges in enumerate(bands)
    ]
    return np.concatenate(boxes).reshape(-1, 2, 2)


# Saved results hold their numbers.
KINDS = (
    _Jump("jump", 1, 1),
    _Kink("kink", 0.5, 1),
    _Peak("peak", 1, len(_HERMITE)),
    _Period("period", 0.5, 2),
    _Period("period", 0.25, 4),
    _Period("period", 0.25, 2 * len(_HARMONICS)),
    _Ringing("ringing", 0.5, 2),
)
JUMP = 0
COLUMNS = np.array([kind.columns for kind in KINDS])
KIND_PRIOR = np.array([kind.weight for kind in KINDS]) / sum(kind.weight for kind in KINDS)


def smooth_part(shapes: Array) -> tuple[int, Smoothness]:
    """Of one model: the number of functions, and their prior."""
    count, roughness, length, warp = shapes[0, :4].tolist()
    return round(count), Smoothness(roughness, length, warp)


def feature_values(features: Array, u: Array) -> Array:
    """All columns (u, columns) of some rows of `shapes`."""
    each = (KINDS[int(row[0])].values(u, row[None, 1:2], row[None, 2:3])[0] for row in features)
    return np.concatenate([np.zeros((0, len(u))), *each]).T


def feature_scales(features: Array) -> Array:
    """The prior SD of each column's coefficient."""
    return np.repeat(features[:, 3], COLUMNS[features[:, 0].astype(int)])


def in_fine_splines(features: Array) -> Array:
    """The same as most kernels see them: coefficients (splines, columns)."""
    return feature_values(features, spline_centres(SPLINES))


def describe_features(features: Array, axis: Axis, cutoff: float) -> str:
    def words(kind: Kind, place: float) -> str:
        return kind.words.format(f"{kind.position(np.array(place), axis, cutoff):.5g}")

    return ", ".join(words(KINDS[int(kind)], place) for kind, place in features[:, :2].tolist())


def feature_basis(features: Array) -> Basis:
    return _feature_basis(features[:, :3].tobytes())


@lru_cache(maxsize=4096)
def _feature_basis(content: bytes) -> Basis:
    """Equal features get the same object, by which their matrices are cached."""
    features = np.frombuffer(content).reshape(-1, 3)

    def breaks(_: int) -> Array:
        each = (KINDS[int(kind)].breaks(place, width) for kind, place, width in features.tolist())
        return np.clip(np.concatenate([*each]), 0, 1)

    family = Piecewise("features", partial(_values, features), breaks=breaks)
    return Basis(family, int(COLUMNS[features[:, 0].astype(int)].sum()))


def _values(features: Array, u: Array, _: int) -> Array:
    return feature_values(features, u)
