"""What is on offer for a problem: families, decay profiles and orders, with their priors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Array, groups, join, log_sum_exp
from ..core.laws import STATED_ERRORS_PRIOR, unknown_noise_prior
from ..core.priors import Prior
from ..model.curves import Basis
from ..model.decays import decay_scales, is_correlated
from ..model.families import Family, Peaks
from ..model.peaks import FINE_SPLINES, SHAPES
from ..model.problem import Problem
from ..model.settings import Settings
from ..model.system import Pieces, System
from ..support.errors import InputError, require_choice

# Orders of a family that is not nested grow by this factor, once that is more than one at a time.
_LADDER_RATIO = 1.17
# Fewer correlated functions would fit as well, and leave the band too narrow.
_LEAST_RESOLUTION, _RESOLUTION_RATIO = 24, 1.55
_COLUMNS = ("family", "decay", "order", "outskirts", "log_prior")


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
    outskirts: Array  # the number of their form, from 1; or 0 for none
    log_prior: Array
    # Peaks have a series for each sample of their shapes, drawn from about their posterior.
    # Its weight is the prior over that density, and its error is common to its candidate.
    shapes: Array  # (series, peaks, coordinates)
    log_weight: Array
    weight_error: Array
    # Factors on the scales of the priors of φ and ψ, for the sensitivity study.
    stretch: tuple[float, float] = (1.0, 1.0)

    @classmethod
    def of(cls, system: System, settings: Settings, max_order: int) -> "SearchSpace":
        """A family's probability is split between its variants: more of them gain nothing.

        Peaks come last, with one series for each order until they are placed.
        """
        families = settings.families
        weights = dict.fromkeys((family.name for family in families), 1.0)
        for name, weight in (settings.family_prior or {}).items():
            weights[require_choice(name, weights, "family in family_prior")] = weight
        outskirts = system.problem.outskirts if settings.outskirts else None
        order_prior, decays = settings.order_prior or "uniform", dict[str, int]()
        blocks = []
        for index, family in sorted(enumerate(families), key=lambda f: isinstance(f[1], Peaks)):
            every = _orders(family, settings.min_order, max_order)
            placed = isinstance(family, Peaks)
            profiles = family.decays if placed else settings.decays or family.decays
            share = math.log(weights[family.name] / sum(weights.values()) / len(profiles))
            forms = np.log(outskirts.chances if outskirts and not placed else [1.0])
            for profile in profiles:
                smooth = is_correlated(profile) and not family.nested and settings.min_order == 1
                orders = _resolutions(every) if smooth else every
                by_order = np.full((len(orders), len(forms)), -np.inf)
                # Outskirts with many coefficients are costly, and are tried with fewer orders.
                few = _spread_out(orders) if outskirts and outskirts.free else slice(None)
                by_order[few] = log_order_prior(orders[few], order_prior)[:, None]
                by_order[:, 0] = log_order_prior(orders, order_prior)
                codes = index, decays.setdefault(profile, len(decays)), orders[:, None]
                each = *codes, np.arange(len(forms)), share + by_order + forms
                blocks.append([column.ravel() for column in np.broadcast_arrays(*each)])
        columns = map(np.concatenate, zip(*blocks, strict=True))
        arrays: Any = dict(zip(_COLUMNS, columns, strict=True))
        arrays |= {"system": 0 * arrays["order"], **unplaced(len(arrays["order"]))}
        return cls((system,), settings, tuple(decays), **arrays)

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

    @cached_property
    def log_share(self) -> Array:
        """Of each series in the sum that gives the evidence."""
        return self.log_prior + self.log_weight

    @cached_property
    def has_peaks(self) -> Array:
        return np.array([isinstance(family, Peaks) for family in self.families])[self.family]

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

    def nearest(self, series: Array, orders: Array | tuple[int, ...]) -> Array:
        """For each of the orders, the one of these series that comes closest."""
        return series[np.abs(self.order[series, None] - orders).argmin(axis=0)]

    def profiles(self, series: Array) -> Array:
        """Prior scales of the basis functions of series that share an order."""
        order = int(self.order[series[0]])
        scales = np.array([decay_scales(name, order) for name in self.decays])[self.decay[series]]
        if self.settings.priors.coefficients is None:
            scales[:, 0] *= self._first_scales[self.family[series]]
        return scales

    @cached_property
    def correlated(self) -> Array:
        """For each series, whether its coefficients are."""
        return np.array([is_correlated(name) for name in self.decays])[self.decay]

    @property
    def outer_size(self) -> int:
        outskirts = self.problem.outskirts
        return outskirts.free if outskirts else 0

    def pieces(self, series: int, cutoff: float) -> Pieces:
        own, outskirts = (self.bases[self.basis_index[series]], cutoff), self.problem.outskirts
        if not (outskirts and self.outskirts[series]):
            return (own,)
        return own, (outskirts.basis, float(self.outer_ends(series, cutoff)))

    def outer_ends(self, series: Array | int, cutoffs: Array | float) -> Array:
        """Where the outskirts of these variants end."""
        assert self.problem.outskirts
        extents = np.array([system.extent for system in self.systems])
        return self.problem.outskirts.end(extents[self.system[series]], cutoffs)

    def form(self, series: int, cutoff: float) -> str:
        """Its outskirts, or where its peaks are."""
        if self.has_peaks[series]:
            places = self.problem.axis.place(self.shapes[series, : self.order[series], 0], cutoff)
            return f"at {', '.join(f'{place:.4g}' for place in places)}"
        outskirts = self.problem.outskirts
        return outskirts.describe(self.outskirts[series]) if outskirts else ""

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
        profiles = self._family_of_system * len(self.decays) + self.decay
        for _, members in groups(profiles * (self.outskirts.max() + 1) + self.outskirts):
            members = members[np.isfinite(self.log_prior[members])]
            share = log_sum_exp(self.log_prior[members])
            orders, which, counts = np.unique(
                self.order[members], return_inverse=True, return_counts=True
            )
            log_prior[members] = share + (log_order_prior(orders, name) - np.log(counts))[which]
        return replace(self, log_prior=log_prior)

    @cached_property
    def top_order(self) -> Array:
        """For each series, the highest order of its family."""
        tops = [self.order[members].max() for _, members in groups(self._family_of_system)]
        return np.array(tops)[self._family_of_system]

    @cached_property
    def has_other_orders(self) -> Array:
        """For each series, whether the evidence chose its order."""
        profiles = self.family * len(self.decays) + self.decay
        return np.isin(profiles, profiles[self.order < self.top_order]) | ~self.correlated

    @property
    def _family_of_system(self) -> Array:
        return self.system * len(self.families) + self.family

    @cached_property
    def _numbered_bases(self) -> tuple[tuple[Basis, ...], Array]:
        """In the order in which they first occur, which saved results rely on."""
        families, step = self.families, self.order.max() + 1
        nested = np.array([family.nested for family in families])[self.family]
        codes = self.family * step + np.where(nested, self.top_order, self.order)
        codes[self.has_peaks] = -1
        distinct, firsts, index = np.unique(codes, return_index=True, return_inverse=True)
        ranking = np.argsort(firsts)
        bases = (
            Basis(families[code // step], code % step) if code >= 0 else FINE_SPLINES
            for code in distinct[ranking].tolist()
        )
        return tuple(bases), np.argsort(ranking)[index]

    @property
    def bases(self) -> tuple[Basis, ...]:
        """The distinct bases: all orders of a nested family share one, and so do all peaks."""
        return self._numbered_bases[0]

    @property
    def basis_index(self) -> Array:
        return self._numbered_bases[1]


def unplaced(count: int) -> dict[str, Array]:
    """The arrays that only peaks use."""
    log_weight, error = np.zeros((2, count))
    return {"shapes": np.zeros((count, *SHAPES)), "log_weight": log_weight, "weight_error": error}


def log_order_prior(orders: Array, name: str) -> Array:
    """ln p(k) over the orders tried; one that stands for skipped neighbours takes their share."""
    every = np.arange(orders[0], orders[-1] + 1)
    # The paper's triangle is zero at its last order; ours ends one further, so that all count.
    weights = {"uniform": every**0, "triangular": every[-1] + 1 - every, "quadratic": every**2}
    pooled = np.bincount(np.abs(every[:, None] - orders).argmin(axis=1), weights[name])
    return np.log(pooled / pooled.sum())


def _resolutions(orders: Array) -> Array:
    """Under a correlated prior, the order of local functions only limits the finest detail."""
    wanted = orders[-1] / _RESOLUTION_RATIO ** np.arange(8)
    wanted = wanted[wanted >= min(_LEAST_RESOLUTION, orders[-1])]
    return np.unique(orders[np.abs(orders[:, None] - wanted).argmin(axis=0)])


def _spread_out(orders: Array) -> Array:
    """The positions of four or fewer, evenly spread in ln k, with both ends."""
    return np.unique(np.searchsorted(orders, np.geomspace(orders[0], orders[-1], 4).round()))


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
