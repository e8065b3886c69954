"""The line-of-sight projection of a radial profile."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..core.arrays import Array
from ..core.quadrature import composite_rule, integrate_rows, interpolant
from ..model.axis import Axis
from ..model.curves import Basis, Curves, basis_edges
from ..model.data import Data
from ..model.field import BuiltIn
from ..model.outskirts import Broad
from ..model.parameter import Parameter, uniform
from ..model.settings import AUTO, FREE
from ..support.errors import InputError, require_finite
from .symmetry import mirror_positions, outline, signal_range

_SIDE_POINTS = 2


def _rms_radius(f: Curves) -> Array:
    return np.sqrt(f.integral(lambda r: r**3) / f.integral(lambda r: r))


@dataclass
class Abel(BuiltIn):
    """y(x) = 2 ∫ f(r) r / √(r² − x²) dr, from |x| to the cut-off, with x taken from the centre."""

    centre: float | str | None = None

    name = "abel"
    labels = ("x", "y(x)", "r", "f(r)")
    quantities = {
        "total": lambda f: 2 * np.pi * f.integral(lambda r: r),
        "rms_radius": (_rms_radius, "r"),
        "central_value": lambda f: f(0.0),
    }
    defaults = {
        "families": ("cosine", "oscillator", "sech-polynomial", "zernike"),
        "background": AUTO,
        "outskirts": True,
    }
    outskirts = Broad()
    piecewise = True

    def __post_init__(self) -> None:
        if self.centre is not None and not (isinstance(self.centre, str) and self.centre == FREE):
            self.centre = require_finite(self.centre, "a centre that is not 'free'")

    @property
    def _origin(self) -> float:
        return self.centre if isinstance(self.centre, float) else 0.0

    def axis(self, x: Array) -> Axis:
        edge = self.extent(x)
        return Axis(0.0, edge, cutoffs=(min(edge, float(np.ptp(x)) or edge) / 16, 8 * edge))

    def extent(self, x: Array, **parameters: float) -> float:
        return float(np.abs(x - parameters.get("centre", self._origin)).max())

    def design(
        self, x: Array, basis: Basis, axis: Axis, cutoff: float, **parameters: float
    ) -> Array:
        height = np.abs(x - parameters.get("centre", self._origin)) / cutoff
        projections = np.zeros((len(x), basis.size))
        inside, height = height < 1, height[height < 1]
        projections[inside] = (
            2 * cutoff * np.sqrt(1 - height**2)[:, None] * _chord_means(basis)(height)
        )
        return projections

    def unknowns(self, data: Data) -> tuple[Parameter, ...]:
        """The centre lies inside the signal. Unless it is free, it has points on both sides."""
        distinct, free = np.unique(data.x), self.centre == FREE
        if len(distinct) < 2 * _SIDE_POINTS + 2 and free:
            raise InputError(f"{len(distinct)} points are too few to find the centre; state it")
        if len(distinct) < 2 * _SIDE_POINTS + 2 or isinstance(self.centre, float):
            return ()
        x, y = outline(data)
        low, high = signal_range(x, y)
        prior = 1 if free else _chance_off_zero(distinct, low, high)
        if not free:
            low, high = max(low, distinct[_SIDE_POINTS]), min(high, distinct[-1 - _SIDE_POINTS])

        def guesses() -> list[float]:
            """From symmetry, since the evidence peaks only where the cut-off is right too."""
            return [(centre - low) / (high - low) for centre in mirror_positions(x, y, low, high)]

        quantile = uniform(float(low), float(high))
        return (Parameter("centre", quantile, "r", 0.0, prior, guesses),) if low < high else ()

    def max_order(self, x: Array, cutoff: float) -> int:
        return 20


def _chance_off_zero(x: Array, low: float, high: float) -> float:
    """The prior probability that the centre is not at 0, given the signal's range."""
    gap = max(low, -high, 0)
    # Data that start at about 0, within the signal, are mostly half of a profile already centred.
    if x[0] * x[-1] >= 0 and gap <= (high - low) / 10:
        return 0.1
    # Around a centre outside the signal, only a partly negative function would fit.
    return 0.99 if gap else 0.5


@lru_cache(maxsize=256)
def _chord_means(basis: Basis) -> Callable[[Array], Array]:
    """Each function's mean along a chord, by its height. It serves all cut-offs and centres."""
    breaks = basis_edges(basis)
    u, weights = composite_rule(breaks)
    weighted = (u * weights)[:, None] * basis(u)

    def means(heights: Array) -> Array:
        height = heights[:, None]
        half = np.sqrt(np.maximum(1 - height**2, 1e-300))
        # One rule in r serves all panels that lie well beyond the singularity.
        close = breaks[:-1] - height < np.diff(breaks) / 2
        reach = np.max(close * breaks[1:], axis=1, keepdims=True)
        far = np.where(u > reach, u**2 - height**2, np.inf) ** -0.5 @ weighted / half
        # Along the chord, s = √(r² − x²), there is none.
        edges = np.sqrt(np.clip(breaks, height, reach) ** 2 - height**2) / half

        def along_chord(rows: Array, s: Array) -> Array:
            return basis(np.minimum(np.hypot(s * half[rows], height[rows]), 1))

        near = integrate_rows(along_chord, edges, "the Abel transform", np.abs(far).max(axis=1))
        return np.asarray(far + near)

    return interpolant(means, breaks)
