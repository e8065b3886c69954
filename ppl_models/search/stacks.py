"""Gathers variants of one shape into stacks of linear models for the numerical core."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.arrays import Array, groups, matvec, slices
from ..core.laws import Law, coefficient_law
from ..core.linear import LinearModels
from ..core.triangles import leading
from ..model.curves import Basis, on_grid
from ..model.system import System
from .loadings import Loadings, by_coefficient
from .space import SearchSpace

_STACK_VALUES = 1_000_000
# The share of a set's signal that a variant must itself explain for a linearisation to hold.
_LEAST_EXPLAINED = 0.5
# Times the weakest part of the signal.
_LARGEST_BACKGROUND = 30.0


@dataclass(frozen=True)
class Stack:
    """Variants of one hypothesis, one order, one kind of positivity and one shape of `Loadings`."""

    space: SearchSpace
    system: System
    positions: Array  # in the list that was asked for
    series: Array
    cutoffs: Array
    loadings: Loadings
    whole: Array  # `factor`, below the rows that the normalisations absorb
    constraint_rows: Array

    @property
    def factor(self) -> Array:
        """Triangles of the whitened [A y], for x ~ N(0, I/ψ)."""
        return self.whole[:, self.system.scaled_sets :]

    @cached_property
    def laws(self) -> tuple[Law, Law]:
        """The priors of φ and of ψ."""
        space, values = self.space, self.space.problem.constraint_values
        noise, stated = Law.of(space.noise_prior, len(self.series)), space.settings.priors
        coefficients = coefficient_law(
            stated.coefficients, self.whole, self.constraint_rows, values
        )
        return noise.stretched(space.stretch[0]), coefficients.stretched(space.stretch[1])

    @cached_property
    def models(self) -> LinearModels:
        problem = self.space.problem
        constraints = self.constraint_rows, problem.constraint_values
        return LinearModels.of(self.factor, len(problem.data), *self.laws, constraints)

    def design(self, member: int, rows: Array | slice = slice(None), white: bool = True) -> Array:
        """A of one member: for x ~ N(0, I/ψ), or else for x correlated as the coefficients are."""
        space, series, loadings = self.space, self.series[[member]], self.loadings
        whole = self.system.design(space.pieces(series[0], float(self.cutoffs[member])), rows)
        design = by_coefficient(space, series, whole, len(self.system.components))[0]
        design = design * loadings.scales[member]
        return design @ loadings.roots[member] if white and loadings.correlated else design

    def unearned(self, x: Array, members: Array | slice = slice(None)) -> Array:
        """The most ln evidence that each x gains by leaving the data to the normalisations.

        These are linearised about a fit to the same data, which then explains them at no cost.
        """
        if not self.system.hypothesis.scaling:
            return np.zeros(len(x))
        absorbed = self.whole[members, : self.system.scaled_sets]
        shifts = self.system.shifts(absorbed[:, :, -1] - matvec(absorbed[:, :, :-1], x))
        explained = np.clip((1 - shifts) / _LEAST_EXPLAINED, 1e-6, 1)
        return -np.nan_to_num(np.log(explained)) @ np.bincount(self.system.data.set_index)

    def cancels(self, x: Array, members: Array) -> Array:
        """Where a weighed background is far beyond its scale, and a huge function cancels it.

        That would fit anything, and so undo positivity.
        """
        system, factor = self.system, self.whole[members]
        count = len(system.hypothesis.background) * (self.space.problem.offer.background < 1)
        basis = np.linalg.norm(factor[:, :, len(system.components) : -1], axis=(1, 2))
        size = np.abs(x[:, :count]).max(axis=1, initial=0) * basis
        return size > _LARGEST_BACKGROUND * np.linalg.norm(factor[:, :, -1], axis=1)

    @property
    def positivity(self) -> str | None:
        space = self.space
        return space.settings.positivity(space.families[space.family[self.series[0]]])

    @property
    def bounded(self) -> Array:
        """Which coefficients are themselves kept non-negative."""
        components = self.system.components
        mask = np.full(self.loadings.roots.shape[1], self.positivity == "coefficients")
        mask[: len(components)] = [bool(self.positivity and c.function) for c in components]
        mask[len(components) + self.space.order[self.series[0]] :] = bool(self.positivity)
        return mask

    def cones(self, members: Array | slice = slice(None)) -> Array:
        """Rows G of G x ≥ 0, for each member."""
        space, series, roots = self.space, self.series[members], self.loadings.roots[members]
        if self.positivity == "coefficients":
            return roots[:, self.bounded]
        order, first = int(space.order[series[0]]), len(self.system.components)
        grids = np.array([on_grid(Basis(space.families[i], order)) for i in space.family[series]])
        rows = (grids * space.profiles(series)[:, None]) @ roots[:, first : first + order]
        return np.concatenate([roots[:, self.bounded], rows], axis=1)


def stacks(space: SearchSpace, series: Array, cutoffs: Array) -> Iterator[Stack]:
    kinds = (space.outskirts[series] > 0) + 2 * space.has_peaks[series]
    for code, at in groups(3 * space.system[series] + kinds):
        for stack in _stacks_of(space, space.systems[code // 3], series[at], cutoffs[at]):
            yield replace(stack, positions=at[stack.positions])


def _stacks_of(
    space: SearchSpace, system: System, series: Array, cutoffs: Array
) -> Iterator[Stack]:
    """All are plain, or all have outskirts, or all have peaks."""
    distinct, cutoff_index = np.unique(cutoffs, return_inverse=True)
    pairs = space.basis_index[series] * len(distinct) + cutoff_index
    _, firsts, source = np.unique(pairs, return_index=True, return_inverse=True)
    keys = [*map(space.pieces, series[firsts].tolist(), cutoffs[firsts].tolist())]
    reduced, outer = system.reduced(keys), sum(basis.size for basis, _ in keys[0][1:])
    # Zero padding leaves the leading columns of every triangle as they are.
    size, top = max(factor.shape[1] for factor, _ in reduced), system.scaled_sets
    factors = np.zeros((len(reduced), top + size, size))
    rows = np.zeros((len(reduced), len(space.problem.constraints), size - 1))
    for i, (factor, constraint_rows) in enumerate(reduced):
        m, inner = len(factor), factor.shape[1] - outer - 1
        factors[i, :m, :inner], factors[i, :m, -outer - 1 :] = factor[:, :inner], factor[:, inner:]
        rows[i, :, :inner] = constraint_rows[:, :inner]
        rows[i, :, size - 1 - outer :] = constraint_rows[:, inner:]
    gridded = np.array([space.settings.positivity(f) == "function" for f in space.families])
    first, plain = len(system.components), not (outer or space.has_peaks[series[0]])
    for code, members in groups(2 * space.order[series] + gridded[space.family[series]]):
        cut, width = factors, code // 2 + first
        if plain:
            absorbed = factors[:, :top, [*range(width), -1]]
            cut = np.concatenate([absorbed, leading(factors[:, top:], width)], axis=1)
        # The constraints stand below, as rows with nothing for y.
        both = np.zeros((len(cut), cut.shape[1] + rows.shape[1], cut.shape[2]))
        height = cut.shape[1]
        both[:, :height], both[:, height:, :-1] = cut, rows[:, :, : cut.shape[2] - 1]
        needed = height * (width + 1 if len(cut) == 1 else cut.shape[2])
        for at in (members[s] for s in slices(len(members), _STACK_VALUES // needed)):
            own = both[source[at]] if len(cut) > 1 else both
            design = by_coefficient(space, series[at], own[:, :, :-1], first)
            loadings = Loadings.of(space, system, series[at], design[:, :height])
            design, y = loadings.whitened(design), cut[source[at], :, -1:]
            whole = np.concatenate([design[:, :height], y], axis=2)
            if not plain:
                whole = np.concatenate([whole[:, :top], np.linalg.qr(whole[:, top:], "r")], axis=1)
            constraints = design[:, height:]
            yield Stack(space, system, at, series[at], cutoffs[at], loadings, whole, constraints)
