"""The discrete choices (family, decay profile, order) and their prior probabilities."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.arrays import Array, groups
from ..curves import Basis
from ..errors import InputError, require_choice
from ..families import Family
from .settings import Settings

# Orders of a family that is not nested grow by this factor, once that is more than one at a time.
_LADDER_RATIO = 1.17


@dataclass(frozen=True)
class Space:
    """Each entry of the arrays is a *series*: one choice of everything but the cut-off."""

    families: tuple[Family, ...]
    decays: tuple[str, ...]
    family: Array
    decay: Array
    order: Array
    log_prior: Array

    @classmethod
    def of(cls, families: Sequence[Family], settings: Settings, max_order: int) -> "Space":
        """A family's probability is split between its variants: more of them gain nothing."""
        weights = dict.fromkeys((family.name for family in families), 1.0)
        for name, weight in (settings.family_prior or {}).items():
            weights[require_choice(name, weights, "family in family_prior")] = weight
        decays: dict[str, int] = {}
        rows = []
        for index, family in enumerate(families):
            orders = _orders(family, settings.min_order, max_order)
            profiles = settings.decays or family.decays
            share = math.log(weights[family.name] / sum(weights.values()) / len(profiles))
            by_order = share + log_order_prior(orders, settings.order_prior or "uniform")
            for profile in profiles:
                number = decays.setdefault(profile, len(decays))
                rows += [(index, number, k, p) for k, p in zip(orders, by_order, strict=True)]
        family_index, decay, order, log_prior = (np.array(c) for c in zip(*rows, strict=True))
        return cls(tuple(families), tuple(decays), family_index, decay, order, log_prior)

    def __len__(self) -> int:
        return len(self.order)

    def with_order_prior(self, name: str) -> "Space":
        log_prior = self.log_prior.copy()
        for _, members in groups(self.family * len(self.decays) + self.decay):
            share = np.log(np.exp(self.log_prior[members]).sum())
            log_prior[members] = share + log_order_prior(self.order[members], name)
        return replace(self, log_prior=log_prior)

    @cached_property
    def top_order(self) -> Array:
        """For each series, the highest order of its family."""
        return np.array([self.order[self.family == i].max() for i in range(len(self.families))])[
            self.family
        ]

    @cached_property
    def _basis_lookup(self) -> tuple[tuple[Basis, ...], Array]:
        bases: dict[Basis, int] = {}
        numbers = []
        for index, order, top in zip(self.family, self.order, self.top_order, strict=True):
            family = self.families[index]
            basis = Basis(family, int(top if family.nested else order))
            numbers.append(bases.setdefault(basis, len(bases)))
        return tuple(bases), np.array(numbers)

    @property
    def bases(self) -> tuple[Basis, ...]:
        """The distinct bases: all orders of a nested family share one."""
        return self._basis_lookup[0]

    @property
    def basis_index(self) -> Array:
        return self._basis_lookup[1]


def log_order_prior(orders: Array, name: str) -> Array:
    """ln p(k) over the orders tried; one that stands for skipped neighbours takes their share."""
    every = np.arange(orders[0], orders[-1] + 1)
    # The paper's triangle is zero at its last order; ours ends one further, so that all count.
    weights = {"uniform": every**0, "triangular": every[-1] + 1 - every, "quadratic": every**2}
    pooled = np.bincount(np.abs(every[:, None] - orders).argmin(axis=1), weights[name])
    return np.log(pooled / pooled.sum())


def _orders(family: Family, least: int, most: int) -> Array:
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
