"""What is on offer for a problem: families, decay profiles and orders, with their priors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.arrays import Array, groups, join, log_sum_exp
from ..core.laws import STATED_ERRORS_PRIOR, unknown_noise_prior
from ..core.priors import Prior
from ..model.curves import Basis
from ..model.decays import decay_scales
from ..model.families import Family
from ..model.problem import Problem
from ..model.settings import Settings
from ..model.system import System
from ..support.errors import InputError, require_choice

# Orders of a family that is not nested grow by this factor, once that is more than one at a time.
_LADDER_RATIO = 1.17


@dataclass(frozen=True, eq=False)
class SearchSpace:
    """Each entry of the arrays is a *series*: one choice of everything but the cut-off."""

    systems: tuple[System, ...]  # one for each hypothesis about the measurement
    settings: Settings
    decays: tuple[str, ...]
    system: Array
    family: Array
    decay: Array
    order: Array
    log_prior: Array
    # Factors on the scales of the priors of φ and ψ, for the sensitivity study.
    stretch: tuple[float, float] = (1.0, 1.0)

    @classmethod
    def of(cls, system: System, settings: Settings, max_order: int) -> "SearchSpace":
        """A family's probability is split between its variants: more of them gain nothing."""
        families = settings.families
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
        arrays = np.zeros(len(rows), int), family_index, decay, order, log_prior
        return cls((system,), settings, tuple(decays), *arrays)

    @classmethod
    def merged(cls, spaces: Sequence["SearchSpace"], log_priors: Array) -> "SearchSpace":
        """From the spaces of single hypotheses, and the prior probabilities of those."""
        parts = [
            replace(space, system=space.system + i, log_prior=space.log_prior + log_priors[i])
            for i, space in enumerate(spaces)
        ]
        return replace(join(parts), systems=tuple(space.systems[0] for space in spaces))

    @property
    def problem(self) -> Problem:
        return self.systems[0].problem

    @cached_property
    def log_prior_within(self) -> Array:
        """Of each series, given its hypothesis."""
        totals = [log_sum_exp(self.log_prior[members]) for _, members in groups(self.system)]
        return self.log_prior - np.array(totals)[self.system]

    def __len__(self) -> int:
        return len(self.order)

    @property
    def families(self) -> tuple[Family, ...]:
        return tuple(self.settings.families)

    @cached_property
    def noise_prior(self) -> Prior:
        data = self.problem.data
        default = STATED_ERRORS_PRIOR if data.has_errors else unknown_noise_prior(data.y)
        return self.settings.priors.noise or default

    def profiles(self, series: Array) -> Array:
        """Prior scales of the basis functions of series that share an order."""
        order = int(self.order[series[0]])
        scales = np.array([decay_scales(name, order) for name in self.decays])[self.decay[series]]
        if self.settings.priors.coefficients is None:
            scales[:, 0] *= self._first_scales[self.family[series]]
        return scales

    @cached_property
    def _first_scales(self) -> Array:
        scale = self.problem.field.constant_scale(self.problem.data)
        if scale == 1:
            return np.ones(len(self.families))
        u = np.linspace(0, 1, 17)
        constant = [f.nested and np.ptp(f(u, f.min_order)[:, 0]) == 0 for f in self.families]
        return np.where(constant, scale, 1.0)

    def with_order_prior(self, name: str) -> "SearchSpace":
        log_prior = self.log_prior.copy()
        for _, members in groups(self._family_of_system * len(self.decays) + self.decay):
            share = log_sum_exp(self.log_prior[members])
            log_prior[members] = share + log_order_prior(self.order[members], name)
        return replace(self, log_prior=log_prior)

    @cached_property
    def top_order(self) -> Array:
        """For each series, the highest order of its family."""
        tops = [self.order[members].max() for _, members in groups(self._family_of_system)]
        return np.array(tops)[self._family_of_system]

    @property
    def _family_of_system(self) -> Array:
        return self.system * len(self.families) + self.family

    @cached_property
    def _series_bases(self) -> list[Basis]:
        families = self.families
        rows = zip(self.family.tolist(), self.order.tolist(), self.top_order.tolist(), strict=True)
        return [Basis(families[i], top if families[i].nested else order) for i, order, top in rows]

    @cached_property
    def bases(self) -> tuple[Basis, ...]:
        """The distinct bases: all orders of a nested family share one."""
        return tuple(dict.fromkeys(self._series_bases))

    @cached_property
    def basis_index(self) -> Array:
        numbers = {basis: i for i, basis in enumerate(self.bases)}
        return np.array([numbers[basis] for basis in self._series_bases])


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
