"""Basis families. Each is a function of u, the position on the interval scaled to [0, 1]."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, SupportsIndex

import numpy as np
import scipy
from numpy.polynomial import chebyshev, legendre

from ..core.arrays import Array
from ..support.errors import InputError, require_choice
from .decays import correlation_root, decay_scales
from .smoothness import WARPS, parse_smoothness
from .splines import spline_breaks, splines


@dataclass(frozen=True, eq=False)
class Family:
    """A sequence of bases.

    Args:
        name: Appears in tables and saved files.
        basis: Maps positions u of shape (n,) and an order k to values of shape (n, k).
        nested: Whether the basis of order k is the first k functions of every higher order.
        non_negative: Whether no function is ever negative.
        decays: The decay profiles tried; they share the family's prior probability.
        min_order, max_order: The orders for which the family exists.
        breaks: Maps an order to the positions where its functions are not smooth.
    """

    name: str
    basis: Callable[[Array, int], Array]
    nested: bool = True
    non_negative: bool = False
    decays: tuple[str, ...] = ("flat",)
    min_order: int = 1
    max_order: int | None = None
    breaks: Callable[[int], Array] | None = None

    def __call__(self, u: Array, order: int) -> Array:
        values = np.asarray(self.basis(u, order), dtype=float)
        if values.shape != (len(u), order):
            raise InputError(
                f"family {self.name!r} returned shape {values.shape}; it must return one row for "
                f"each position and one column for each function, here {(len(u), order)}"
            )
        return values

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """A built-in family goes to another process by name, and stays built-in there."""
        if is_built_in(self):
            return _built_in, (self.name,)
        return super().__reduce_ex__(protocol)


@dataclass(frozen=True, eq=False)
class WithPrior(Family):
    """A family that itself says what its profiles mean: coefficients = scales · (root x)."""

    def scales(self, profile: str, order: int) -> Array:
        return decay_scales(profile, order)

    def root(self, profile: str, order: int) -> Array:
        """An upper triangular factor of the coefficients' correlation."""
        return correlation_root(profile, order)


@dataclass(frozen=True, eq=False)
class Piecewise(Family):
    """One of ours that is made as it is needed. Its `breaks` can be trusted."""


@dataclass(frozen=True, eq=False)
class Smooth(WithPrior):
    """A constant and splines under a Gaussian-process prior, whose profiles form a lattice.

    The order is only the resolution. Its prior is steep, so that it grows as the data insist.
    """

    warps: tuple[float, ...] = (0.0,)
    supported: bool = False  # whether it vanishes outside a part of the interval

    order_prior: ClassVar[str] = "steep"

    def scales(self, profile: str, order: int) -> Array:
        smoothness = parse_smoothness(profile)
        return smoothness.scales(order) if smoothness else super().scales(profile, order)

    def root(self, profile: str, order: int) -> Array:
        smoothness = parse_smoothness(profile)
        return smoothness.root(order) if smoothness else super().root(profile, order)


@dataclass(frozen=True, eq=False)
class Sampled(Family):
    """Its functions have shapes that are integrated out by sampling: a model has many entries."""


@dataclass(frozen=True, eq=False)
class Features(Sampled):
    """A smooth part, and as many features as the order (features.py)."""

    order_prior: ClassVar[str] = "poisson"


@dataclass(frozen=True, eq=False)
class Peaks(Sampled):
    """As many peaks as the order, placed by the search. `coordinates` of each shape are free."""

    coordinates: int = 5
    compact: bool = False  # whether each is zero outside a support of its own


def _unplaced(u: Array, order: int) -> Array:
    raise InputError(
        "peaks, lines and features have no fixed functions; choose another family here"
    )


def own_order_prior(family: Family) -> str | None:
    """Where the order is no number of terms, its prior is the family's and not the caller's."""
    return family.order_prior if isinstance(family, Smooth | Features) else None


FamilyLike = str | Family | Callable[[Any, Array], Array]


def is_built_in(family: Family) -> bool:
    return FAMILIES.get(family.name) is family


def is_ours(family: Family) -> bool:
    return is_built_in(family) or isinstance(family, Piecewise)


def _built_in(name: str) -> Family:
    return FAMILIES[name]


def _phases(u: Array, order: int) -> Array:
    """q_j r, with q_j = jπ/R."""
    return np.pi * u[:, None] * np.arange(1, order + 1)


def j0(t: Array) -> Array:
    """The spherical Bessel function sin t / t."""
    return np.sinc(t / np.pi)


def sech(t: Array) -> Array:
    fall = np.exp(-np.abs(t))
    return 2 * fall / (1 + fall**2)


def _of_phase(shape: Callable[[Array], Array]) -> Callable[[Array, int], Array]:
    return lambda u, order: shape(_phases(u, order))


def _tapered_bessel(taper: Callable[[Array], Array]) -> Callable[[Array, int], Array]:
    return lambda u, order: j0(_phases(u, order)) * np.arange(1, order + 1) * taper(u)[:, None]


def _fermi_taper(u: Array) -> Array:
    """Flat in the middle, with an exponential tail."""
    return 1 / (1 + np.cosh(16 * u) / np.cosh(5))


def _oscillator(u: Array, order: int) -> Array:
    """Orthonormal Laguerre–Gauss functions: the s states of a harmonic oscillator."""
    square = (6 * u) ** 2
    values = [np.zeros_like(u), np.exp(-square / 2)]
    for n in range(order - 1):
        ahead = (2 * n + 1.5 - square) * values[-1] - math.sqrt(n * (n + 0.5)) * values[-2]
        values.append(ahead / math.sqrt((n + 1) * (n + 1.5)))
    return np.array(values[1:]).T


def _sech_polynomials(power: float, rate: float) -> Callable[[Array, int], Array]:
    """sech^power times orthonormal polynomials in tanh²: oscillator-like with exponential tails."""

    def basis(u: Array, order: int) -> Array:
        # Odd Gegenbauer polynomials in s = tanh, divided by s.
        square, index = np.tanh(rate * u) ** 2, power - 0.5
        n = np.arange(1.0, 2 * order + 1)
        step = np.sqrt(n * (n + 2 * index - 1) / ((n + index) * (n + index - 1))) / 2
        values = [np.zeros_like(u), sech(rate * u) ** power]
        for i in range(0, 2 * order - 2, 2):
            middle = step[i] ** 2 + step[i + 1] ** 2
            behind = step[i] * step[i - 1] if i else 0.0
            ahead = (middle - square) * values[-1] - behind * values[-2]
            values.append(ahead / (step[i + 1] * step[i + 2]))
        return np.array(values[1:]).T

    return basis


def _laguerre(u: Array, order: int) -> Array:
    """Orthonormal Laguerre functions: a cusp at the origin and an exponential tail."""
    t = 28 * u
    values = [np.zeros_like(u), np.exp(-t / 2)]
    for n in range(order - 1):
        ahead = (2 * n + 3 - t) * values[-1] - math.sqrt(n * (n + 2)) * values[-2]
        values.append(ahead / math.sqrt((n + 1) * (n + 3)))
    return np.array(values[1:]).T


def _rounded_laguerre(u: Array, order: int) -> Array:
    """Without the cusp itself, whose height data of limited q leave wide open."""
    return _laguerre(np.hypot(u, 0.04) - 0.04, order)


def _halo(u: Array, order: int) -> Array:
    """A faint exponential halo, then oscillator functions for a compact core."""
    return np.column_stack([0.03 * sech(9 * u), _oscillator(1.6 * u, order)[:, :-1]])


def _spline_family(name: str, dropped: int, decays: tuple[str, ...]) -> Family:
    """B-splines, less some at each end."""

    def basis(u: Array, order: int) -> Array:
        return splines(u, order + 2 * dropped)[:, dropped : order + dropped]

    return Family(name, basis, False, True, decays, breaks=lambda k: spline_breaks(k + 2 * dropped))


def _constant_and_splines(u: Array, order: int) -> Array:
    """They keep their last values beyond the ends, where the prior carries the function on."""
    varying = [splines(np.clip(u, 0, 1), order - 1)] if order > 1 else []
    return np.column_stack([np.ones(len(u)), *varying])


def _smooth_family(name: str, **lattice: Any) -> Smooth:
    def breaks(order: int) -> Array:
        return spline_breaks(max(order - 1, 1))

    return Smooth(name, _constant_and_splines, False, True, (), 2, breaks=breaks, **lattice)


# The mean of the Poisson distribution of the number of features, before 0 is left out.
FEATURE_RATE = 0.7
_SMOOTH = ("power-2", "power-3", "exponential-0.7", "gaussian-2")
# Polynomials in tanh grow into the tail, so slower decay leaves the rms radius wild a priori.
_FAST = ("power-4", "exponential-0.7", "gaussian-1.5")
PAPER = (
    Family("bessel", _of_phase(j0)),
    Family("sinc", _of_phase(np.sinc)),
    Family("gaussian", _of_phase(lambda t: np.exp(-(t**2) / 2)), non_negative=True),
    Family("gaussian-bessel", _of_phase(lambda t: np.exp(-(t**2) / 2) * j0(t))),
    Family("sech", _of_phase(sech), non_negative=True),
    Family("lorentzian", _of_phase(lambda t: 1 / (1 + t**2)), non_negative=True),
)
_GENERAL = ("flat", "power-1", "power-2", "exponential-2")
# Positivity heaps up mass where the data see little, unless the prior can leave the ends empty.
_SPECTRA = tuple(
    f"taper-{ends}+matern-{length}"
    for ends in ("1-1", "2-6", "4-4", "6-2")
    for length in (0.06, 0.2)
)
# A body's p(r) starts as r², or as r if it is thin, and its sharpest features are at small r.
_PAIR_DISTANCES = tuple(
    f"taper-{ends}+matern-{length}-0.5"
    for ends in ("2-2", "3-1.5", "3-0.5", "1-0")
    for length in (0.15, 0.5)
)
FAMILIES = {
    family.name: family
    for family in (
        *PAPER,
        Family("oscillator", _oscillator, decays=_SMOOTH),
        Family("sech-polynomial", _sech_polynomials(4, 3.5), decays=_FAST),
        Family("laguerre", _laguerre, decays=_SMOOTH),
        Family("rounded-laguerre", _rounded_laguerre, decays=_FAST),
        Family("halo", _halo, decays=("power-1", "power-2", "power-3"), min_order=2),
        Family("bessel-gauss-taper", _tapered_bessel(lambda u: np.exp(-12 * u**2)), decays=_SMOOTH),
        Family("bessel-sech-taper", _tapered_bessel(lambda u: sech(7 * u)), decays=_SMOOTH),
        Family("bessel-fermi-taper", _tapered_bessel(_fermi_taper), decays=_SMOOTH),
        Family("sine", _of_phase(np.sin), decays=_GENERAL),
        Family(
            "cosine", lambda u, k: np.cos(_phases(u, k) - np.pi * u[:, None] / 2), decays=_GENERAL
        ),
        Family("legendre", lambda u, k: legendre.legvander(2 * u - 1, k - 1), decays=_GENERAL),
        Family("chebyshev", lambda u, k: chebyshev.chebvander(2 * u - 1, k - 1), decays=_GENERAL),
        Family("zernike", lambda u, k: legendre.legvander(2 * u**2 - 1, k - 1), decays=_SMOOTH),
        _spline_family("b-spline", 0, ("flat",)),
        _spline_family("peak-spline", 0, _SPECTRA),
        Peaks("peaks", _unplaced, False, True, max_order=4),
        Peaks("lines", _unplaced, False, True, max_order=3, coordinates=1),
        Peaks("bumps", _unplaced, False, True, max_order=3, coordinates=8, compact=True),
        _spline_family("pinned-spline", 1, _PAIR_DISTANCES),
        _smooth_family("smooth"),
        _smooth_family("warped", warps=WARPS),
        _smooth_family("compact", supported=True),
        Features("features", _unplaced, False, decays=("smooth",), max_order=12),
    )
}


class Fallback(tuple[str, ...]):
    """A field's families for options that do not go with the general ones (general.py)."""


PLAIN_FAMILIES = Fallback(("b-spline", "legendre"))
SPECTRAL_FAMILIES = ("peaks", "lines", "peak-spline")


def resolve_families(given: Any) -> tuple[Family, ...]:
    """Families from names, "paper", `Family` objects and callables b(j, u)."""
    entries = given if isinstance(given, Sequence) and not isinstance(given, str) else [given]
    families: list[Family] = []
    for entry in entries:
        if isinstance(entry, Family):
            families.append(entry)
        elif callable(entry):
            families.append(_from_callable(entry, len(families) + 1))
        elif require_choice(entry, ["paper", *FAMILIES], "family") == "paper":
            families.extend(PAPER)
        else:
            families.append(FAMILIES[entry])
    names = [family.name for family in families]
    if not names:
        raise InputError("families is empty; name at least one, or leave it out for the defaults")
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"the family name {name!r} is given twice; list each family once")
    return tuple(families)


def _from_callable(function: Callable[[Any, Array], Array], number: int) -> Family:
    def basis(u: Array, order: int) -> Array:
        return np.column_stack([function(np.int64(j), u) + 0 * u for j in range(1, order + 1)])

    name = getattr(function, "__name__", "<>")
    return Family(f"custom-{number}" if name.startswith("<") else name, basis)


def tabulated(table: Array, degree: int) -> Callable[[Array], Array]:
    """Functions of u that interpolate the columns of `table`, whose rows are evenly spaced."""
    if len(table) == 1:
        table = np.repeat(table, 2, axis=0)
    spline = scipy.interpolate.make_interp_spline(np.linspace(0, 1, len(table)), table, k=degree)

    def values(u: Array) -> Array:
        if np.any(np.abs(u - 0.5) > 0.5 + 1e-9):
            raise InputError("a tabulated family is known only on its interval; stay inside it")
        return np.asarray(spline(u))

    return values
