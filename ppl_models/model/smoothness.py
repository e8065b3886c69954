"""Gaussian-process priors for the coefficients of splines, and the lattice that is searched.

Coefficients at the places s and s′ of the unit interval have Matérn's correlation of roughness ν at
the distance |w(s) − w(s′)| / L. The warp w(s) = (e^(as) − 1)/(e^a − 1) shortens the length towards
one end. Outside a support, the coefficients vanish. docs/priors.md lists the values.
"""

import math
import re
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from .splines import spline_centres

# Numbers of functions: a constant, and cubic splines.
RESOLUTIONS = (40, 80, 160, 320)
ROUGHNESS = (0.5, 1.5, 2.5, math.inf)
LENGTHS = tuple(float(f"{2 ** (1 - i / 2):.3g}") for i in range(19))
WARPS = (-4.0, -2.0, 2.0, 4.0)
ENDS = tuple(i / 20 for i in range(21))
# Splines draw a correlation length that spans this many of them.
_SPLINES_PER_LENGTH = 1.2
# Keeps the correlation matrix positive definite, and every coefficient alive.
_JITTER = _OUTSIDE = 1e-10
_NAME = re.compile(
    r"nu(0\.5|1\.5|2\.5|inf)-length(\d*\.?\d*[1-9]\d*)(?:-warp([+-]\d+))?"
    r"(?:-on([01](?:\.\d+)?):([01](?:\.\d+)?)-edge(\d))?"
)


class Smoothness(NamedTuple):
    roughness: float  # ν, which is infinite for the Gaussian correlation
    length: float
    warp: float = 0.0
    start: float = 0.0  # of the support
    end: float = 1.0
    edge: float = 0  # the power of the distance from those ends with which it fades; 0 for steps

    def __str__(self) -> str:
        name = f"nu{self.roughness:g}-length{self.length:g}"
        name += f"-warp{self.warp:+g}" if self.warp else ""
        return name + f"-on{self.start:g}:{self.end:g}-edge{self.edge:g}" * self.has_support

    @property
    def has_support(self) -> bool:
        return self[3:] != (0, 1, 0)

    def resolutions(self, tried: Sequence[int]) -> list[int]:
        """Those that can draw its shortest length."""
        slope = abs(self.warp) / -math.expm1(-abs(self.warp)) if self.warp else 1
        return [k for k in tried if k * self.length / slope >= _SPLINES_PER_LENGTH]

    def correlation(self, places: Array) -> Array:
        """Beyond the interval, the warp goes on with the slope that it has at that end."""
        if self.warp:
            near = self.warp * np.clip(places, 0, 1)
            rise = np.expm1(near) + np.exp(near) * (self.warp * places - near)
            places = rise / math.expm1(self.warp)
        apart = np.abs(places[:, None] - places) / self.length
        if math.isinf(self.roughness):
            matrix = np.exp(-(apart**2) / 2)
        else:
            d = math.sqrt(2 * self.roughness) * apart
            matrix = (1 + d * (self.roughness > 1) + d**2 / 3 * (self.roughness > 2)) * np.exp(-d)
        return np.asarray(matrix + _JITTER * np.eye(len(places)))

    def scales(self, order: int) -> Array:
        """Prior SDs of the constant and the splines."""
        if not self.has_support:
            return np.ones(order)
        t = (spline_centres(order - 1) - self.start) / (self.end - self.start)
        inside = (np.abs(t - 0.5) <= 0.5) * np.abs(np.sin(np.pi * t)) ** self.edge
        return np.maximum(np.append(0, inside), _OUTSIDE)

    def inside(self, order: int) -> Array:
        """Which of those are in the support."""
        return self.scales(order) > _OUTSIDE

    def root(self, order: int) -> Array:
        """The upper triangular factor U of their correlation UUᵀ."""
        return _root(Smoothness(*self[:3]), order)


@lru_cache(maxsize=128)
def _root(smoothness: Smoothness, order: int) -> Array:
    backwards = smoothness.correlation(spline_centres(order - 1)[::-1])
    root = np.eye(order)
    root[1:, 1:] = np.linalg.cholesky(backwards)[::-1, ::-1]
    return root


@lru_cache(maxsize=8192)
def parse_smoothness(profile: str) -> Smoothness | None:
    if not (match := _NAME.fullmatch(profile)):
        return None
    roughness, length, warp, start, end, edge = match.groups()
    support = float(start or 0), float(end or 1), float(edge or 0)
    return Smoothness(float(roughness), float(length), float(warp or 0), *support)


class Lattice:
    """All combinations of some values of each parameter, as far as the splines can draw them."""

    def __init__(self, axes: Sequence[Sequence[float]], resolutions: Sequence[int]) -> None:
        self._axes = axes
        every = map(Smoothness._make, product(*axes))
        # A function on the whole interval belongs to the lattices that have no other.
        whole = len(axes[3]) == 1
        possible = [s for s in every if s.start < s.end and (s.end - s.start == 1) == whole]
        self.points = [s for s in possible if s.resolutions(resolutions)] or possible[:1]
        self._known = set(self.points)

    def neighbours(self, point: Smoothness) -> Iterator[Smoothness]:
        """One step along one axis."""
        for i, axis in enumerate(self._axes):
            at = axis.index(point[i])
            for value in (*axis[max(at - 1, 0) : at], *axis[at + 1 : at + 2]):
                if (new := Smoothness._make((*point[:i], value, *point[i + 1 :]))) in self._known:
                    yield new

    def nearest(self, point: Smoothness) -> Smoothness:
        pairs = zip(self._axes, point, strict=True)
        new = Smoothness._make(min(axis, key=lambda v: _apart(v, value)) for axis, value in pairs)
        return new if new in self._known else self.points[0]

    @property
    def starts(self) -> list[Smoothness]:
        """A coarse lattice within this one."""
        roughness, lengths, warps, starts, ends, edges = self._axes
        coarse = (
            roughness[1::2] or roughness,
            lengths[1 :: max(len(lengths) // 6, 2)],
            warps[:: max(len(warps) - 1, 1)],
            starts[::5],
            ends[::-5],
            edges,
        )
        points = [s for s in map(Smoothness._make, product(*coarse)) if s in self._known]
        return points or self.points[:1]


def _apart(first: float, second: float) -> float:
    return 0.0 if first == second else abs(first - second)


@cache
def lattice(
    finest: int,
    warps: tuple[float, ...] = (0.0,),
    supported: bool = False,
    positive: bool = False,
    may_fade: bool = False,
) -> Lattice:
    """Positivity is costly, and goes with fewer values."""
    roughness, lengths = (ROUGHNESS[:3], LENGTHS[::2]) if positive else (ROUGHNESS, LENGTHS)
    if supported:
        axes = (1.5,), LENGTHS[2:12:3], warps, ENDS[:-1], ENDS[1:], (0, 1, 2)
        return Lattice(axes, [finest])
    return Lattice(
        (roughness, lengths, warps, (0.0,), (1.0,), (0, 1) if may_fade else (0,)), [finest]
    )
