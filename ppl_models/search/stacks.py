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
from ..support.errors import InputError
from .space import SearchSpace

_STACK_VALUES = 1_000_000
# The share of a set's signal that a variant must itself explain for a linearisation to hold.
_LEAST_EXPLAINED = 0.5


@dataclass(frozen=True)
class Stack:
    """Variants of one hypothesis, one order and one kind of positivity."""

    space: SearchSpace
    system: System
    positions: Array  # in the list that was asked for
    series: Array
    cutoffs: Array
    scales: Array  # (stack, columns): a coefficient is its scale times x
    whole: Array  # `factor`, below the rows that the normalisations absorb
    constraint_rows: Array

    @property
    def factor(self) -> Array:
        """Triangles of the scaled and whitened [A y]."""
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

    def design(self, member: int, rows: Array | slice = slice(None)) -> Array:
        """A of one member, with its columns scaled so that x ~ N(0, I/ψ)."""
        basis, scales = self.space.bases[self.space.basis_index[self.series[member]]], self.scales
        whole = self.system.design(basis, float(self.cutoffs[member]), rows)
        return whole[:, : scales.shape[1]] * scales[member]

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

    @property
    def positivity(self) -> str | None:
        space = self.space
        return space.settings.positivity(space.families[space.family[self.series[0]]])

    @property
    def bounded(self) -> Array:
        """Which coefficients are themselves kept non-negative."""
        components = self.system.components
        mask = np.full(self.scales.shape[1], self.positivity == "coefficients")
        mask[: len(components)] = [bool(self.positivity and c.function) for c in components]
        return mask

    def cones(self, members: Array | slice = slice(None)) -> Array:
        """Rows G of G x ≥ 0, for each member."""
        space, series = self.space, self.series[members]
        walls = np.eye(self.scales.shape[1])[self.bounded]
        walls = np.broadcast_to(walls, (len(series), *walls.shape))
        if self.positivity == "coefficients":
            return walls
        order, first = int(space.order[series[0]]), len(self.system.components)
        grids = np.array([on_grid(Basis(space.families[i], order)) for i in space.family[series]])
        rows = np.pad(grids * space.profiles(series)[:, None], ((0, 0), (0, 0), (first, 0)))
        return np.concatenate([walls, rows], axis=1)


def stacks(space: SearchSpace, series: Array, cutoffs: Array) -> Iterator[Stack]:
    for number, at in groups(space.system[series]):
        for stack in _stacks_of(space, space.systems[number], series[at], cutoffs[at]):
            yield replace(stack, positions=at[stack.positions])


def _stacks_of(
    space: SearchSpace, system: System, series: Array, cutoffs: Array
) -> Iterator[Stack]:
    distinct, cutoff_index = np.unique(cutoffs, return_inverse=True)
    pairs = space.basis_index[series] * len(distinct) + cutoff_index
    codes, source = np.unique(pairs, return_inverse=True)
    reduced = system.reduced(
        (space.bases[code // len(distinct)], float(distinct[code % len(distinct)]))
        for code in codes
    )
    # Zero padding leaves the leading columns of every triangle as they are.
    size, top = max(factor.shape[1] for factor, _ in reduced), system.scaled_sets
    factors = np.zeros((len(reduced), top + size, size))
    rows = np.zeros((len(reduced), len(space.problem.constraints), size - 1))
    for i, (factor, constraint_rows) in enumerate(reduced):
        m, n = factor.shape
        factors[i, :m, : n - 1], factors[i, :m, -1] = factor[:, :-1], factor[:, -1]
        rows[i, :, : n - 1] = constraint_rows
    gridded = np.array([space.settings.positivity(f) == "function" for f in space.families])
    for code, members in groups(2 * space.order[series] + gridded[space.family[series]]):
        columns = code // 2 + len(system.components)
        absorbed = factors[:, :top, [*range(columns), -1]]
        cut = np.concatenate([absorbed, leading(factors[:, top:], columns)], axis=1)
        for s in slices(len(members), _STACK_VALUES // (columns + 1) ** 2):
            at = members[s]
            whole = cut[source[at]]
            scales = _scales(system, space.profiles(series[at]), whole)
            whole[:, :, :-1] *= scales[:, None]
            scaled_rows = rows[source[at], :, :columns] * scales[:, None]
            yield Stack(space, system, at, series[at], cutoffs[at], scales, whole, scaled_rows)


def _scales(system: System, profiles: Array, factor: Array) -> Array:
    """At a share of 1, a component may carry as much of the data as the whole basis."""
    components = system.components
    if not components:
        return profiles
    own, basis = np.split(np.linalg.norm(factor[:, :, :-1], axis=1), [len(components)], axis=1)
    for i in np.flatnonzero(own[0] == 0)[:1]:
        raise InputError(f"{components[i]} adds nothing to any datum; correct it, or leave it out")
    signal = np.linalg.norm(basis * profiles, axis=1, keepdims=True)
    return np.column_stack([signal / own * system.shares, profiles])
