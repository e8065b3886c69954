"""The paper's two choices, the family l and the order k, and the decay profile between them.

    p(l) ∝ its weight        p(profile | l) is even        p(k | …) ∝ 1, k_max + 1 − k or k²

A family therefore gains nothing by having more profiles or orders.
"""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from ...core.arrays import Array
from ...support.errors import InputError, require_choice
from ...tuning import ORDER_RATIO
from ..curves import has_step
from ..decays import is_correlated
from ..families import Family, Peaks
from ..outskirts import Outskirts
from ..settings import Settings
from .choice import Choice, Given

# Orders of a family that is not nested grow by this factor, once that is more than one at a time.
_LADDER_RATIO = 1.17
# Fewer correlated functions would fit as well, and leave the band too narrow.
_LEAST_RESOLUTION, _RESOLUTION_RATIO = 24, 1.55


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

    def __init__(self, settings: Settings) -> None:
        self._stated = settings.decays

    def prior(self, given: Given) -> Mapping[str, float]:
        family = given["family"]
        profiles = family.decays if isinstance(family, Peaks) else self._stated or family.decays
        return dict.fromkeys(profiles, 1 / len(set(profiles)))


class Order(Choice):
    name = "order"

    def __init__(
        self, settings: Settings, highest: int, outskirts: Outskirts | None, rough: bool
    ) -> None:
        self._rough = rough
        self._settings, self._highest = settings, highest
        # Outskirts with many coefficients of their own are costly, and go with fewer orders.
        self._costly_outskirts = bool(outskirts and outskirts.free)
        self._priors: dict[Hashable, dict[int, float]] = {}

    def prior(self, given: Given) -> Mapping[int, float]:
        family, least = given["family"], self._settings.min_order
        smooth = is_correlated(given["decay"]) and not family.nested and least == 1
        key = family, smooth, few = family, smooth, given["outskirts"] and self._costly_outskirts
        if key not in self._priors:
            orders = _ladder(family, least, self._highest)
            orders = _resolutions(orders) if smooth else orders
            orders = _spread_out(orders, 4) if few else orders
            chances = np.exp(log_order_prior(orders, self._settings.order_prior or "uniform"))
            self._priors[key] = dict(zip(orders.tolist(), chances.tolist(), strict=True))
        return self._priors[key]

    def starts(self, given: Given) -> Sequence[int]:
        orders = np.array(list(self.prior(given)))
        # A pilot wants flexible models; but only a rigid one leads to a step from afar.
        if self._rough:
            rigid = self.nearest(3, given) if has_step(given["family"]) else int(orders[-1])
            return sorted({rigid, int(orders[-1])})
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
    # The paper's triangle is zero at its last order; ours ends one further, so that all count.
    weights = {"uniform": every**0, "triangular": every[-1] + 1 - every, "quadratic": every**2}
    pooled = np.bincount(np.abs(every[:, None] - orders).argmin(axis=1), weights[name])
    return np.log(pooled / pooled.sum())


def _ladder(family: Family, least: int, most: int) -> Array:
    least, most = max(least, family.min_order), min(most, family.max_order or most)
    if least > most:
        raise InputError(
            f"family {family.name!r} has no order in the range asked for; widen min_order and "
            "max_order, or leave the family out"
        )
    orders = [least]
    while orders[-1] < most:
        step = 1 if family.nested else max(1, int(orders[-1] * (_LADDER_RATIO - 1)))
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
