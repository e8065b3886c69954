"""Gathers models of one shape into stacks for the numerical core.

A stack is an array with one matrix for each model, its *member*, so that one call of LAPACK serves
them all. That matrix is the R factor, of shape (k + 1, k + 1), of the whitened [A L, y], where
L Lᵀ/ψ is the prior covariance of the coefficients. It holds all that the likelihood needs, since
‖y − A L x‖ = ‖R (x, −1)‖.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.arrays import Array, groups, matvec, slices
from ..core.gamma_kernel import GammaKernel, above_the_least_variation, coefficient_hyperprior
from ..core.linear import LinearModels, Spectrum
from ..core.r_factors import leading
from ..model.curves import Basis, on_grid
from ..model.system import System
from ..model.table import ModelTable
from .prior_factor import PriorFactor, basis_scales, by_coefficient

STACK_VALUES = 1_000_000
# The share of a set's signal that a model must itself explain for a linearisation to hold.
_LEAST_EXPLAINED = 0.5
# Times the weakest part of the signal.
_LARGEST_BACKGROUND = 30.0


@dataclass(frozen=True)
class Stack:
    """Models with the same components, one order, and one kind of positivity and of outskirts."""

    table: ModelTable
    positions: Array  # in the list that was asked for
    entry: Array
    cutoffs: Array
    prior_factor: PriorFactor
    whole: Array  # `factor`, below the rows that the normalisations absorb
    constraint_rows: Array

    def system(self, member: int = 0) -> System:
        return self.table.systems[self.table.system[self.entry[member]]]

    def of_systems(self, value: Callable[[System], float]) -> Array:
        """For each member, something that its hypothesis decides."""
        numbers, values = self.table.system[self.entry], np.zeros(len(self.table.systems))
        used = np.flatnonzero(np.bincount(numbers))
        values[used] = [value(self.table.systems[i]) for i in used.tolist()]
        return values[numbers]

    @cached_property
    def log_jacobian(self) -> Array:
        return self.of_systems(lambda system: system.log_jacobian)

    @property
    def factor(self) -> Array:
        """R factors of the whitened [A y], for x ~ N(0, I/ψ)."""
        return self.whole[:, self.system().scaled_sets :]

    @property
    def hyperpriors(self) -> tuple[GammaKernel, GammaKernel]:
        """The priors of φ and of ψ."""
        return self.models.noise, self._coefficient_prior.stretched(self.table.stretch[1])

    @cached_property
    def _coefficient_prior(self) -> GammaKernel:
        stated, values = self.table.settings.priors, self.table.problem.constraint_values
        return coefficient_hyperprior(stated.coefficients, self.whole, self.constraint_rows, values)

    @cached_property
    def models(self) -> LinearModels:
        table, problem, prior = self.table, self.table.problem, self._coefficient_prior
        noise = GammaKernel.of(table.noise_prior, len(self.entry))
        noise = noise.stretched(self.of_systems(lambda system: system.precision_scale))
        spectrum = self._spectrum
        if table.bounds_the_noise:
            noise = above_the_least_variation(noise, prior, spectrum.singular, len(problem.data))
        return spectrum.under(noise.stretched(table.stretch[0]), prior.stretched(table.stretch[1]))

    @cached_property
    def _spectrum(self) -> Spectrum:
        constraints = self.constraint_rows, self.table.problem.constraint_values
        return Spectrum.of(self.factor, len(self.table.problem.data), constraints)

    def under(self, table: ModelTable) -> "Stack":
        """Of a table that differs only in the `stretch` of its hyperpriors."""
        if table is self.table:
            return self
        other = replace(self, table=table)
        vars(other)["_spectrum"] = self._spectrum
        return other

    def design(self, member: int, rows: Array | slice = slice(None), white: bool = True) -> Array:
        """A of one member: for x ~ N(0, I/ψ), or else for x correlated as the coefficients are."""
        table, entry, prior_factor = self.table, self.entry[[member]], self.prior_factor
        whole = self.system(member).design(table.pieces(entry, self.cutoffs[[member]])[0], rows)
        design = by_coefficient(table, entry, whole, len(self.system().components))[0]
        design = design * prior_factor.scales[member]
        return design @ prior_factor.roots[member] if white and prior_factor.correlated else design

    def linearisation_penalty(self, x: Array, members: Array | slice = slice(None)) -> Array:
        """The most ln evidence that each x gains by leaving the data to the normalisations.

        These are linearised about a fit to the same data, which then explains them at no cost.
        Charging for that is an approximation, which keeps the linearisation where it holds.
        """
        if not self.system().scaling:
            return np.zeros(len(x))
        absorbed = self.whole[members, : self.system().scaled_sets]
        shifts = absorbed[:, :, -1] - matvec(absorbed[:, :, :-1], x)
        for number, at in groups(self.table.system[self.entry[members]]):
            shifts[at] = self.table.systems[number].shifts(shifts[at])
        explained = np.clip((1 - shifts) / _LEAST_EXPLAINED, 1e-6, 1)
        return -np.nan_to_num(np.log(explained)) @ np.bincount(self.table.problem.data.set_index)

    def cancels(self, x: Array, members: Array) -> Array:
        """Where an optional background is far beyond its scale, and a huge function cancels it.

        That would fit anything, and so undo positivity. Leaving such models out approximates a
        prior that bounds the background.
        """
        system, factor = self.system(), self.whole[members]
        count = len(system.backgrounds) * (self.table.problem.background.probability < 1)
        basis = np.linalg.norm(factor[:, :, len(system.components) : -1], axis=(1, 2))
        size = np.abs(x[:, :count]).max(axis=1, initial=0) * basis
        return size > _LARGEST_BACKGROUND * np.linalg.norm(factor[:, :, -1], axis=1)

    @property
    def positivity(self) -> str | None:
        table = self.table
        return table.settings.positivity(table.families[table.family[self.entry[0]]])

    @property
    def bounded(self) -> Array:
        """Which coefficients are themselves kept non-negative."""
        components = self.system().components
        mask = np.full(self.prior_factor.roots.shape[1], self.positivity == "coefficients")
        mask[: len(components)] = [bool(self.positivity and c.function) for c in components]
        mask[len(components) + self.table.size[self.entry[0]] :] = bool(self.positivity)
        return mask

    def cones(self, members: Array | slice = slice(None)) -> Array:
        """Rows G of G x ≥ 0, for each member."""
        table, entry, roots = self.table, self.entry[members], self.prior_factor.roots[members]
        if self.positivity == "coefficients":
            return roots[:, self.bounded]
        order, first = int(table.order[entry[0]]), len(self.system().components)
        grids = np.array([on_grid(Basis(table.families[i], order)) for i in table.family[entry]])
        rows = (grids * basis_scales(table, entry)[:, None]) @ roots[:, first : first + order]
        return np.concatenate([roots[:, self.bounded], rows], axis=1)


def stacks(table: ModelTable, entry: Array, cutoffs: Array) -> Iterator[Stack]:
    """Models of like shape go together, whatever their hypotheses: few large calls are fastest."""
    if not len(entry):
        return
    shapes = np.array(
        [2 * bool(system.backgrounds) + bool(system.scaling) for system in table.systems]
    )
    kinds = table.has_outer_columns[entry] + 2 * table.has_peaks[entry] + table.has_bumps[entry]
    # Features go together only if both they and their smooth parts have as many functions.
    sizes = table.size[entry] * (table.basis_size.max() + 1) + table.basis_size[entry]
    kinds = np.where(table.has_features[entry], sizes, kinds)
    for _, at in groups(4 * kinds + shapes[table.system[entry]]):
        for stack in _stacks_of(table, entry[at], cutoffs[at]):
            yield replace(stack, positions=at[stack.positions])


def _stacks_of(table: ModelTable, entry: Array, cutoffs: Array) -> Iterator[Stack]:
    """All have only their basis, or all have outskirts, peaks or features too."""
    system = table.systems[table.system[entry[0]]]
    first, top = len(system.components), system.scaled_sets
    plain = not (table.has_outer_columns[entry[0]] or table.is_sampled[entry[0]])
    factors, rows, source = _reduced(table, entry, cutoffs)
    if table.has_peaks[entry[0]]:  # their fine splines far outnumber the rows that are not zero
        needed = np.arange(factors.shape[1]) <= top + first + table.size[entry].max()
        factors = factors[:, needed | factors.any(axis=(0, 2))]
    gridded = np.array([table.settings.positivity(f) == "function" for f in table.families])
    for code, members in groups(2 * table.size[entry] + gridded[table.family[entry]]):
        width = code // 2 + first
        size = (width + 1) ** 2 if plain else factors[0].size
        for at in (members[s] for s in slices(len(members), STACK_VALUES // size)):
            used, which = np.unique(source[at], return_inverse=True)
            cut = factors[used]
            if plain:
                absorbed = cut[:, :top, [*range(width), -1]]
                cut = np.concatenate([absorbed, leading(cut[:, top:], width)], axis=1)
            # The constraints stand below the data.
            data_rows = cut.shape[1]
            both = np.concatenate([cut[:, :, :-1], rows[used, :, : cut.shape[2] - 1]], axis=1)
            design = by_coefficient(table, entry[at], both[which] if len(used) > 1 else both, first)
            prior_factor = PriorFactor.of(table, entry[at], design[:, :data_rows])
            design = prior_factor.whitened(design)
            whole = np.concatenate([design[:, :data_rows], cut[which, :, -1:]], axis=2)
            # A design with a column for each coefficient is triangular, and stays so.
            if not (plain or (table.has_features[entry[0]] and table.problem.pointwise)):
                whole = np.concatenate([whole[:, :top], np.linalg.qr(whole[:, top:], "r")], axis=1)
            yield Stack(
                table, at, entry[at], cutoffs[at], prior_factor, whole, design[:, data_rows:]
            )


def _reduced(table: ModelTable, entry: Array, cutoffs: Array) -> tuple[Array, Array, Array]:
    """The distinct R factors and constraints' rows, padded alike; and each model's place there."""
    distinct, cutoff_index = np.unique(cutoffs, return_inverse=True)
    codes = (table.system[entry] * len(table.bases) + table.basis_index[entry]) * len(distinct)
    codes += cutoff_index
    if table.has_features[entry[0]] and table.problem.pointwise:  # each has a matrix of its own
        codes = codes * len(table) + entry
    _, firsts, source = np.unique(codes, return_index=True, return_inverse=True)
    keys, reduced = table.pieces(entry[firsts], cutoffs[firsts]), []
    for number, at in groups(table.system[entry[firsts]]):
        reduced += table.systems[number].reduced(keys[at[0] : at[-1] + 1])
    outer, top = sum(basis.size for basis, _ in keys[0][1:]), table.systems[number].scaled_sets
    # Zero padding leaves the leading columns of every R factor as they are.
    shapes = np.array([factor.shape for factor, _ in reduced])
    size = int(shapes[:, 1].max())
    factors = np.zeros((len(reduced), top + size, size))
    rows = np.zeros((len(reduced), len(table.problem.constraints), size - 1))
    for _, at in groups(shapes[:, 0] * (size + 1) + shapes[:, 1]):
        factor, constraints = map(np.array, zip(*(reduced[i] for i in at.tolist()), strict=True))
        row_count, inner = factor.shape[1], factor.shape[2] - outer - 1
        factors[at, :row_count, :inner] = factor[:, :, :inner]
        factors[at, :row_count, -outer - 1 :] = factor[:, :, inner:]
        rows[at, :, :inner] = constraints[:, :, :inner]
        rows[at, :, size - 1 - outer :] = constraints[:, :, inner:]
    return factors, rows, source
