"""Models as arrays, so that many can be evaluated and saved at once.

An *entry* is an index into these arrays: one model, or one sample of its peaks or features. Its
`family`, `decay` and `system` are indices into the tuples `families`, `decays` and `systems`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from types import UnionType

import numpy as np

from ..core.arrays import Array, groups, log_sums
from ..core.priors import Prior
from .choices.basis import log_order_prior
from .curves import Basis
from .decays import is_correlated
from .families import FAMILIES, Family, Features, Peaks, Sampled, Smooth, WithPrior, own_order_prior
from .features import COLUMNS, describe_features, feature_basis, smooth_part
from .peaks import FINE_SPLINES, SHAPES
from .problem import Problem
from .settings import Settings
from .smoothness import Smoothness, parse_smoothness
from .space import Model, ModelSpace
from .system import Pieces, System


@dataclass(frozen=True, eq=False)
class ModelTable:
    """The cut-off is not among its columns, as each model has that integrated out."""

    systems: tuple[System, ...]  # one for each hypothesis about the measurement
    settings: Settings = field(metadata={"shared": True})
    decays: tuple[str, ...]
    system: Array
    family: Array
    decay: Array
    order: Array
    outskirts: Array  # the number of their form, from 1; or 0 for none
    log_prior: Array
    top_order: Array  # of its family
    lowest_cutoff: Array
    highest_cutoff: Array
    # Peaks and features have an entry for each sample of their shapes, drawn from about their
    # posterior. Its weight is the prior over that density. Its error is common to its candidate.
    shapes: Array  # (entries, peaks, coordinates)
    log_weight: Array
    weight_error: Array
    # Factors on the scales of the priors of φ and ψ, for the sensitivity study.
    stretch: tuple[float, float] = (1.0, 1.0)

    @classmethod
    def of(cls, space: ModelSpace, functions: Sequence[Model]) -> "ModelTable":
        """Of function parts alone. Their systems, and the priors of those, are still to come."""
        columns = dict(zip(space.names, zip(*functions, strict=True), strict=False))
        families = tuple(space.settings.families)
        decays = {name: i for i, name in enumerate(dict.fromkeys(columns["decay"]))}
        family = np.array([*map(families.index, columns["family"])])
        order, count = np.array(columns["order"]), len(functions)
        tops = np.zeros(len(families), int)
        np.maximum.at(tops, family, order)
        rows = (top + 1 for top, f in zip(tops, families, strict=True) if isinstance(f, Features))
        coordinates = (f.coordinates for f in families if isinstance(f, Peaks))
        return cls(
            (),
            space.settings,
            tuple(decays),
            system=np.zeros(count, int),
            family=family,
            decay=np.array([*map(decays.get, columns["decay"])]),
            order=order,
            outskirts=np.array(columns["outskirts"]),
            log_prior=np.array([space.functions[function] for function in functions]),
            top_order=tops[family],
            lowest_cutoff=np.full(count, space.cutoff.nodes[0]),
            highest_cutoff=np.full(count, space.cutoff.nodes[-1]),
            shapes=np.zeros((count, max([SHAPES[0], *rows]), max([SHAPES[1], *coordinates]))),
            log_weight=np.zeros(count),
            weight_error=np.zeros(count),
        )

    @property
    def problem(self) -> Problem:
        return self.systems[0].problem

    @cached_property
    def log_prior_within(self) -> Array:
        """Of each entry, given its hypothesis."""
        totals = log_sums(self.system, self.log_prior, len(self.systems))
        return self.log_prior - totals[self.system]

    @cached_property
    def log_share(self) -> Array:
        """Of each entry in the sum that gives the evidence."""
        return self.log_prior + self.log_weight

    @cached_property
    def has_peaks(self) -> Array:
        return self.is_of(Peaks)

    @cached_property
    def has_bumps(self) -> Array:
        """For each entry, whether its peaks each have a support."""
        return np.array([isinstance(f, Peaks) and f.compact for f in self.families])[self.family]

    @cached_property
    def has_features(self) -> Array:
        return self.is_of(Features)

    @cached_property
    def is_smooth(self) -> Array:
        """For each entry, whether it has a smooth part, with or without features."""
        return self.is_of(Smooth | Features)

    @cached_property
    def has_support(self) -> Array:
        """For each entry, whether it is smooth on a part of the interval and zero on the rest."""
        return np.array([isinstance(f, Smooth) and f.supported for f in self.families])[self.family]

    @cached_property
    def is_sampled(self) -> Array:
        return self.is_of(Sampled)

    def is_of(self, kind: type | UnionType) -> Array:
        """For each entry, whether its family is."""
        return np.array([isinstance(family, kind) for family in self.families])[self.family]

    def features(self, entry: int) -> Array:
        """Rows of their kind, place, width and size."""
        return np.asarray(self.shapes[entry, 1 : self.order[entry] + 1])

    @cached_property
    def basis_size(self) -> Array:
        """The order, or the number of functions in the smooth part beside any features."""
        return np.where(self.has_features, self.shapes[:, 0, 0], self.order).astype(int)

    @cached_property
    def size(self) -> Array:
        """The number of coefficients, without those of components and outskirts."""
        sizes, at = self.basis_size.copy(), self.has_features
        present = np.arange(1, self.shapes.shape[1]) <= self.order[at, None]
        sizes[at] += np.sum(COLUMNS[self.shapes[at, 1:, 0].astype(int)] * present, axis=1)
        return sizes

    def smoothness(self, entry: int) -> Smoothness | None:
        """If its prior is a Gaussian process."""
        if self.has_features[entry]:
            return smooth_part(self.shapes[entry])[1]
        smooth = isinstance(self.families[self.family[entry]], Smooth)
        return parse_smoothness(self.decays[self.decay[entry]]) if smooth else None

    def __len__(self) -> int:
        return len(self.order)

    @property
    def families(self) -> tuple[Family, ...]:
        return tuple(self.settings.families)

    @property
    def is_from_earlier_release(self) -> bool:
        """Those had other priors of the hypotheses, and took the noise scale from the mean of φ."""
        return self.systems[0].hypothesis.log_weight is None

    @property
    def noise_prior(self) -> Prior:
        return self.settings.priors.noise or self.problem.usual_noise_prior

    @cached_property
    def bounds_the_noise(self) -> bool:
        """Whether each model ends the noise's prior itself, as some can interpolate.

        The paper's plain model, with independent errors and no smooth family, does not.
        """
        smooth = any(isinstance(family, Smooth | Features) for family in self.families)
        unknown = self.settings.priors.conjugate and self.problem.noise_is_unknown
        return unknown and (smooth or self.settings.averages_over_noise)

    @cached_property
    def correlated(self) -> Array:
        """For each entry, whether its coefficients are."""
        correlated = self.is_of(WithPrior | Features)
        rest = ~correlated
        used, which = np.unique(self.decay[rest], return_inverse=True)
        correlated[rest] = np.array([is_correlated(self.decays[i]) for i in used.tolist()])[which]
        return correlated

    @property
    def outer_size(self) -> int:
        outskirts = self.problem.outskirts
        return outskirts.free if outskirts else 0

    @cached_property
    def has_outer_columns(self) -> Array:
        """For each entry. Where outskirts are tied, those without have them at a share of zero."""
        tied = self.settings.outskirts and self.problem.outskirts and self.problem.outskirts.tied
        return (self.outskirts > 0) | (bool(tied) & ~self.is_sampled)

    def pieces(self, entry: Array, cutoffs: Array) -> list[Pieces]:
        """For each of these models: its basis, and that of any outskirts or features."""
        bases = (self.bases[i] for i in self.basis_index[entry].tolist())
        outskirts = self.problem.outskirts
        pieces: list[Pieces] = [(own,) for own in zip(bases, cutoffs.tolist(), strict=True)]
        for i in np.flatnonzero(self.has_features[entry]).tolist():
            exact = self.problem.pointwise and feature_basis(self.features(entry[i]))
            pieces[i] += ((exact or FINE_SPLINES, float(cutoffs[i])),)
        if outskirts and len(at := np.flatnonzero(self.has_outer_columns[entry])):
            ends = self.outer_ends(entry[at], cutoffs[at])
            for i, end in zip(at.tolist(), ends.tolist(), strict=True):
                pieces[i] += ((outskirts.basis, end),)
        return pieces

    def outer_ends(self, entry: Array | int, cutoffs: Array | float) -> Array:
        """Where the outskirts of these models end."""
        assert self.problem.outskirts
        return self.problem.outskirts.end(self._extents[self.system[entry]], cutoffs)

    @cached_property
    def _extents(self) -> Array:
        return np.array([system.extent for system in self.systems])

    def form(self, entry: int, cutoff: float) -> str:
        """Its outskirts, or where its peaks or features are."""
        if self.has_features[entry]:
            return describe_features(self.features(entry), self.problem.axis, cutoff)
        if self.has_peaks[entry]:
            places = self.problem.axis.place(self.shapes[entry, : self.order[entry], 0], cutoff)
            return f"at {', '.join(f'{place:.4g}' for place in places)}"
        outskirts = self.problem.outskirts
        return outskirts.describe(self.outskirts[entry]) if outskirts else ""

    @cached_property
    def first_scales(self) -> Array:
        """For each family, the prior scale of its first function."""
        scale = self.problem.field.constant_scale(self.problem.data)
        if scale == 1:
            return np.ones(len(self.families))
        u = np.linspace(0, 1, 17)

        def starts_with_a_constant(family: Family) -> bool:
            if isinstance(family, Smooth | Features):
                return not (isinstance(family, Smooth) and family.supported)
            return bool(family.nested and np.ptp(family(u, family.min_order)[:, 0]) == 0)

        return np.where([*map(starts_with_a_constant, self.families)], scale, 1.0)

    def with_order_prior(self, name: str) -> "ModelTable":
        profiles = self._family_of_system * len(self.decays) + self.decay
        free = np.flatnonzero(np.isfinite(self.log_prior) & ~self.has_own_order_prior)
        group = (profiles * (self.outskirts.max() + 1) + self.outskirts)[free]

        @cache
        def given_the_group(*each: int) -> Array:
            orders, which, counts = np.unique(each, return_inverse=True, return_counts=True)
            return np.asarray((log_order_prior(orders, name) - np.log(counts))[which])

        log_prior = self.log_prior.copy()
        log_prior[free] = log_sums(group, log_prior[free], group.max(initial=0) + 1)[group]
        for _, at in groups(group):
            log_prior[free[at]] += given_the_group(*self.order[free[at]].tolist())
        return replace(self, log_prior=log_prior)

    @property
    def has_own_order_prior(self) -> Array:
        return np.array([bool(own_order_prior(family)) for family in self.families])[self.family]

    @cached_property
    def has_other_orders(self) -> Array:
        """For each entry, whether the evidence chose its order."""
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
        codes[self.has_peaks], codes[self.is_smooth] = -1, -2 - self.basis_size[self.is_smooth]
        distinct, firsts, index = np.unique(codes, return_index=True, return_inverse=True)
        ranking = np.argsort(firsts)

        def basis(code: int) -> Basis:
            if code < 0:
                return FINE_SPLINES if code == -1 else Basis(FAMILIES["smooth"], -2 - code)
            return Basis(families[code // step], code % step)

        return tuple(map(basis, distinct[ranking].tolist())), np.argsort(ranking)[index]

    @property
    def bases(self) -> tuple[Basis, ...]:
        """The distinct bases: all orders of a nested family share one, and so do all peaks.

        All smooth parts of one size do too.
        """
        return self._numbered_bases[0]

    @property
    def basis_index(self) -> Array:
        return self._numbered_bases[1]
