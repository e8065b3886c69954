"""The paper's two choices, the family l and the order k, and the decay profile between them.

    p(l) ∝ its weight        p(profile | l) is even        p(k | …) ∝ 1, k_max + 1 − k, k² or 2^−k

A family therefore gains nothing by having more profiles or orders.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cache

import numpy as np

from ...core.arrays import Array
from ...support.errors import InputError, require_choice
from ...tuning import ORDER_RATIO
from ..curves import has_step
from ..decays import is_correlated
from ..families import FEATURE_RATE, Family, Sampled, Smooth, own_order_prior
from ..outskirts import Outskirts
from ..settings import Settings
from ..smoothness import Lattice, Smoothness, lattice, parse_smoothness
from .choice import Choice, Given

# Orders of a family that is not nested grow by this factor, once that is more than one at a time.
_ORDER_GROWTH = 1.17
# Fewer correlated functions would fit as well, and leave the band too narrow.
_LEAST_RESOLUTION, _RESOLUTION_RATIO = 24, 1.55
_WEIGHTS: Mapping[str, Callable[[Array], Array]] = {
    "uniform": lambda k: k**0,
    # The paper's triangle is zero at its last order; ours ends one further, so that all count.
    "triangular": lambda k: k[-1] + 1 - k,
    "quadratic": lambda k: k**2,
    "geometric": lambda k: 0.5**k,
    "poisson": lambda k: np.cumprod(FEATURE_RATE / k),
    "steep": lambda k: k**-8.0,
}


class BasisFamily(Choice):
    name = "family"

    def __init__(self, settings: Settings) -> None:
        weights = dict.fromkeys((family.name for family in settings.families), 1.0)
        for name, weight in (settings.family_prior or {}).items():
            weights[require_choice(name, weights, "family in family_prior")] = weight
        total = sum(weights.values())
        self._prior = {family: weights[family.name] / total for family in settings.families}

    def prior(self, given: Given) -> Mapping[Family, float]:
        return self._prior


class DecayProfile(Choice):
    name = "decay"

    def __init__(self, settings: Settings, resolutions: Sequence[int], has_ends: bool) -> None:
        """A function that `has_ends` is zero beyond its interval, and may fade towards those."""
        self._priors, self._lattices = dict[Family, dict[str, float]](), dict[Family, Lattice]()
        for family in settings.families:
            stated = None if isinstance(family, Sampled) else settings.decays
            profiles = stated or family.decays
            if isinstance(family, Smooth) and not stated:
                kind = family.warps, family.supported, bool(settings.positive)
                may_fade = has_ends and family.warps == (0,)
                self._lattices[family] = lattice(resolutions[-1], *kind, may_fade)
                profiles = [*map(str, self._lattices[family].points)]
            self._priors[family] = dict.fromkeys(profiles, 1 / len(set(profiles)))

    def prior(self, given: Given) -> Mapping[str, float]:
        return self._priors[given["family"]]

    def starts(self, given: Given) -> Sequence[str]:
        own = self._lattices.get(given["family"])
        return [*map(str, own.starts)] if own else super().starts(given)

    def neighbours(self, value: str, given: Given) -> Sequence[str]:
        own, point = self._lattices.get(given["family"]), parse_smoothness(value)
        if own and point:
            return [*map(str, own.neighbours(point))]
        return super().neighbours(value, given)

    def nearest(self, value: str, given: Given) -> str:
        own, point = self._lattices.get(given["family"]), parse_smoothness(value)
        return str(own.nearest(point)) if own and point else self.starts(given)[0]

    def stratum(self, value: str) -> Hashable:
        point = parse_smoothness(value)
        return point.roughness if point else value

    def move(self, old: str, new: str) -> Hashable:
        """On a lattice, the step along one axis, whatever the others hold."""
        first, second = parse_smoothness(old), parse_smoothness(new)
        if not (first and second):
            return old, new
        steps = enumerate(zip(first, second, strict=True))
        return tuple((axis, step) for axis, step in steps if step[0] != step[1])


class Order(Choice):
    name = "order"

    def __init__(
        self,
        settings: Settings,
        highest: int,
        resolutions: Sequence[int],
        outskirts: Outskirts | None,
        is_pilot: bool,
    ) -> None:
        self._is_pilot, self._resolutions = is_pilot, resolutions
        self._settings, self._highest = settings, highest
        # Outskirts with many coefficients of their own are costly, and go with fewer orders.
        self._costly_outskirts = bool(outskirts and outskirts.free)
        self._priors: dict[Hashable, dict[int, float]] = {}

    def prior(self, given: Given) -> Mapping[int, float]:
        family, least = given["family"], self._settings.min_order
        if isinstance(family, Smooth):
            return resolution_prior(parse_smoothness(given["decay"]), self._resolutions)
        smooth = is_correlated(given["decay"]) and not family.nested and least == 1
        key = family, smooth, few = family, smooth, given["outskirts"] and self._costly_outskirts
        if key not in self._priors:
            orders = _orders_to_try(family, least, self._highest)
            orders = _resolutions(orders) if smooth else orders
            orders = _spread_out(orders, 4) if few else orders
            name = own_order_prior(family) or self._settings.order_prior or "uniform"
            chances = np.exp(log_order_prior(orders, name))
            self._priors[key] = dict(zip(orders.tolist(), chances.tolist(), strict=True))
        return self._priors[key]

    def starts(self, given: Given) -> Sequence[int]:
        orders = np.array(list(self.prior(given)))
        if isinstance(given["family"], Smooth):
            return list(orders[:1].tolist())
        # A pilot wants flexible models; but only a rigid one leads to a step from afar.
        if self._is_pilot:
            rigid = self.nearest(3, given) if has_step(given["family"]) else int(orders[-1])
            return sorted({rigid, int(orders[-1])})
        if given["outskirts"] and self._costly_outskirts:
            return list(orders[::2].tolist())
        count = 1 + round(np.log(orders[-1] / orders[0]) / np.log(ORDER_RATIO))
        return list((orders if len(orders) <= 4 else _spread_out(orders, max(count, 2))).tolist())

    def neighbours(self, value: int, given: Given) -> Sequence[int]:
        orders = list(self.prior(given))
        at = orders.index(value)
        return orders[max(at - 1, 0) : at] + orders[at + 1 : at + 2]

    def nearest(self, value: int, given: Given) -> int:
        return min(self.prior(given), key=lambda order: max(order / value, value / order))

    def stratum(self, value: int) -> int:
        return value.bit_length()


def log_order_prior(orders: Array, name: str) -> Array:
    """ln p(k) over the orders tried; one that stands for skipped neighbours takes their share."""
    every = np.arange(orders[0], orders[-1] + 1)
    pooled = np.bincount(np.abs(every[:, None] - orders).argmin(axis=1), _WEIGHTS[name](every))
    return np.log(pooled / pooled.sum())


def resolution_prior(point: Smoothness | None, tried: Sequence[int]) -> Mapping[int, float]:
    """Over the orders that can draw its correlation length, or else the highest."""
    return _steep_prior(tuple((point.resolutions(tried) if point else tried) or tried[-1:]))


@cache
def _steep_prior(orders: tuple[int, ...]) -> Mapping[int, float]:
    chances = np.exp(log_order_prior(np.array(orders), Smooth.order_prior))
    return dict(zip(orders, chances.tolist(), strict=True))


def _orders_to_try(family: Family, least: int, most: int) -> Array:
    least, most = max(least, family.min_order), min(most, family.max_order or most)
    if least > most:
        raise InputError(
            f"family {family.name!r} has no order in the range asked for; widen min_order and "
            "max_order, or leave the family out"
        )
    orders, every = [least], family.nested or isinstance(family, Sampled)
    while orders[-1] < most:
        step = 1 if every else max(1, int(orders[-1] * (_ORDER_GROWTH - 1)))
        orders.append(min(orders[-1] + step, most))
    return np.array(orders)


def _resolutions(orders: Array) -> Array:
    """Under a correlated prior, the order of local functions only limits the finest detail."""
    wanted = orders[-1] / _RESOLUTION_RATIO ** np.arange(8)
    wanted = wanted[wanted >= min(_LEAST_RESOLUTION, orders[-1])]
    return np.unique(orders[np.abs(orders[:, None] - wanted).argmin(axis=0)])


def _spread_out(orders: Array, count: int) -> Array:
    """At most `count` of them, evenly spread in ln k, with both ends."""
    wanted = np.geomspace(orders[0], orders[-1], count).round()
    return np.unique(orders[np.searchsorted(orders, wanted)])
