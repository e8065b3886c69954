"""Turns candidates into batches of linear models for the numerical core."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..core.arrays import Array, groups, slices
from ..core.laws import STATED_ERRORS_PRIOR, Law, unknown_noise_prior
from ..core.spectrum import Spectrum
from ..core.systems import Systems, leading
from ..curves import Basis
from ..decays import decay_scales
from ..errors import InputError
from ..families import Family
from ..priors import Jeffreys, Prior
from .problem import Problem
from .settings import Settings
from .space import Space

_BATCH_VALUES = 1_000_000


@dataclass(frozen=True)
class Batch:
    """Candidates of one order and one kind of positivity."""

    positions: Array  # in the list that was asked for
    series: Array
    systems: Systems
    scales: Array  # (batch, k): a basis function's coefficient is its scale times x
    noise: Law
    coefficients: Law

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum.of(self.systems, self.noise, self.coefficients)


@dataclass(frozen=True)
class Models:
    problem: Problem
    space: Space
    settings: Settings
    # Factors on the scales of the priors of φ and ψ, for the sensitivity study.
    stretch: tuple[float, float] = (1.0, 1.0)

    def __post_init__(self) -> None:
        if self.positive and (
            self.settings.method != "exact" or not self.settings.priors.conjugate
        ):
            raise InputError(
                "positivity needs the exact method and Gamma priors; switch it off with "
                "--positive no (positive=False) to use other methods or priors"
            )

    @property
    def positive(self) -> bool | str:
        chosen = self.settings.positive
        return self.problem.kernel._positive if chosen is None else chosen

    @property
    def proper(self) -> bool:
        priors = self.settings.priors
        return not any(isinstance(prior, Jeffreys) for prior in (priors.noise, priors.coefficients))

    @cached_property
    def noise_prior(self) -> Prior:
        data = self.problem.data
        default = STATED_ERRORS_PRIOR if data.has_errors else unknown_noise_prior(data.y)
        return self.settings.priors.noise or default

    def positivity(self, family: Family) -> str | None:
        """What is kept non-negative. Positive coefficients suffice for non-negative functions."""
        if isinstance(self.positive, str):
            return self.positive
        if not self.positive:
            return None
        return "coefficients" if family.non_negative else "function"

    def batches(self, series: Array, cutoffs: Array) -> Iterator[Batch]:
        space = self.space
        distinct, cutoff_index = np.unique(cutoffs, return_inverse=True)
        codes, block_index = np.unique(
            space.basis_index[series] * len(distinct) + cutoff_index, return_inverse=True
        )
        blocks = self.problem.blocks(
            (space.bases[code // len(distinct)], float(distinct[code % len(distinct)]))
            for code in codes
        )
        # Zero padding leaves the leading columns of every triangle as they are.
        size = max(len(block.factor) for block in blocks)
        factors = np.zeros((len(blocks), size, size))
        rows = np.zeros((len(blocks), len(self.problem.constraints), size - 1))
        for i, block in enumerate(blocks):
            n = len(block.factor)
            factors[i, :n, : n - 1], factors[i, :n, -1] = block.factor[:, :-1], block.factor[:, -1]
            rows[i, :, : n - 1] = block.constraint_rows
        on_grid = np.array([self.positivity(family) == "function" for family in space.families])
        for code, members in groups(2 * space.order[series] + on_grid[space.family[series]]):
            columns = code // 2 + self.problem.n_background
            cut = leading(factors, columns)
            for s in slices(len(members), _BATCH_VALUES // (columns + 1) ** 2):
                at = block_index[members[s]]
                yield self._batch(members[s], series[members[s]], cut[at], rows[at, :, :columns])

    def single(self, series: int, cutoff: float) -> Batch:
        return next(self.batches(np.array([series]), np.array([cutoff])))

    def _batch(self, positions: Array, series: Array, factor: Array, rows: Array) -> Batch:
        problem = self.problem
        scales = self.profiles(series)
        if problem.n_background:
            # The background may carry as much of the data as the whole function.
            lengths = np.linalg.norm(factor[:, :, :-1], axis=1)
            share = np.linalg.norm(lengths[:, 1:] * scales, axis=1) / lengths[:, 0]
            scales = np.column_stack([share, scales])
        factor[:, :, :-1] *= scales[:, None]
        values = np.tile(problem.constraint_values, (len(series), 1))
        systems = Systems(factor, len(problem.data), rows * scales[:, None], values)
        noise = Law.of(self.noise_prior, len(series)).stretched(self.stretch[0])
        coefficients = systems.coefficient_law(self.settings.priors.coefficients)
        return Batch(
            positions, series, systems, scales, noise, coefficients.stretched(self.stretch[1])
        )

    def profiles(self, series: Array) -> Array:
        """Prior scales of the basis functions of series that share an order."""
        space = self.space
        order = int(space.order[series[0]])
        scales = np.array([decay_scales(name, order) for name in space.decays])[space.decay[series]]
        if self.settings.priors.coefficients is None:
            scales[:, 0] *= self._first_scales[space.family[series]]
        return scales

    @cached_property
    def _first_scales(self) -> Array:
        scale = self.problem.kernel._first_scale(self.problem.data)
        if scale == 1:
            return np.ones(len(self.space.families))
        u = np.linspace(0, 1, 17)
        constant = [f.nested and np.ptp(f(u, f.min_order)[:, 0]) == 0 for f in self.space.families]
        return np.where(constant, scale, 1.0)

    def cones(self, series: Array) -> Array:
        """Rows G of G x ≥ 0 for the series of one batch. The background stays free."""
        space = self.space
        order = int(space.order[series[0]])
        if self.positivity(space.families[space.family[series[0]]]) == "coefficients":
            free = self.problem.n_background
            return np.broadcast_to(np.eye(order + free)[free:], (len(series), order, order + free))
        grids = np.array([_on_grid(Basis(space.families[i], order)) for i in space.family[series]])
        rows = grids * self.profiles(series)[:, None]
        return np.pad(rows, ((0, 0), (0, 0), (self.problem.n_background, 0)))


@lru_cache(maxsize=1024)
def _on_grid(basis: Basis) -> Array:
    """The basis where the function is kept non-negative. Many bases vanish at the very ends."""
    return basis(np.clip(np.linspace(0, 1, max(129, 8 * basis.size + 1)), 1e-4, 1 - 1e-4))
