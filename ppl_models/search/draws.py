"""Draws of the function and the components, from one variant or from the average."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, groups, join, matvec, slices, systematic_sample, take
from ..core.cone import draw_cone_prior
from ..core.posterior import ModelDraws, draw_given, draw_posterior
from ..core.summaries import LEVEL, Band, band_ends
from ..model.curves import Curves, Term, averaged, evaluate
from ..model.field import quantities_of
from ..model.grid import Grid
from ..model.peaks import SHAPES, peak_terms, signal_term
from ..model.system import System
from ..model.transform import Transform
from ..support.errors import InputError
from .placing import with_prior_shapes
from .scores import Scores
from .space import SearchSpace
from .stacks import Stack, stacks

_BLOCK_VALUES = 4_000_000


class Signal(NamedTuple):
    """Posterior means."""

    fitted: Array  # the noise-free data
    function: Array  # the function's part of them, before normalisation
    factors: Array  # of the data sets


@dataclass(frozen=True)
class Draws:
    space: SearchSpace = field(metadata={"shared": True})
    row: Array  # of the scores
    series: Array
    cutoff: Array
    phi: Array
    psi: Array
    squared_error: Array
    coefficients: Array  # of the components, the outskirts and the basis, padded with zeros
    centre: Array  # their conditional means
    of_prior: bool = False

    @classmethod
    def of(cls, stack: Stack, rows: Array, drawn: ModelDraws) -> "Draws":
        """`rows` belong to the members of the stack."""
        space, at = stack.space, drawn.member
        width = len(space.problem.components) + space.outer_size + int(space.order.max())
        x, centre = np.zeros((2, len(at), width))
        for padded, white in ((x, drawn.x), (centre, drawn.centre)):
            padded[:, places(stack)] = stack.loadings.coefficients(at, white)
        origin = rows[at], stack.series[at], stack.cutoffs[at]
        return cls(space, *origin, drawn.phi, drawn.psi, drawn.squared_error, x, centre)

    def __len__(self) -> int:
        return len(self.row)

    def terms(self, coefficients: Array, shown: bool = False) -> list[Term]:
        """Of all but the components: as the kernel sees them, or as they are shown."""
        space, problem, terms = self.space, self.space.problem, []
        ends = np.cumsum([len(problem.components), space.outer_size])
        _, outer, own = np.split(coefficients, ends, axis=1)
        outskirts, forms = problem.outskirts, space.outskirts[self.series]
        if outskirts and outskirts.tied:
            outer = np.zeros((len(self), outskirts.basis.size))
        for i, at in groups(space.basis_index[self.series]):
            basis, place = space.bases[i], (at, self.cutoff[at])
            if space.has_peaks[self.series[at[0]]]:
                areas = own[at, : SHAPES[0]]
                peaks = *place, space.shapes[self.series[at], : areas.shape[1]], areas
                terms += peak_terms(*peaks) if shown else [signal_term(*peaks)]
                continue
            terms.append(Term(basis, *place, own[at, : basis.size]))
            if outskirts and outskirts.tied and len(at := at[forms[at] > 0]):
                outer[at] = matvec(outskirts.ties(basis)[forms[at] - 1], own[at, : basis.size])
        if outskirts and len(at := np.flatnonzero(forms)):
            reaches = space.outer_ends(self.series[at], self.cutoff[at])
            terms.append(Term(outskirts.basis, at, reaches, outer[at]))
        return terms

    @cached_property
    def curves(self) -> Curves:
        return Curves(
            self.space.problem.axis, self.cutoff, self._all_terms(self.coefficients, True)
        )

    def _all_terms(self, values: Array, shown: bool = False) -> list[Term]:
        added = [
            Term(basis, np.arange(len(self)), np.full(len(self), reach), values[:, [i]])
            for i, (basis, reach) in self.space.problem.transform.component_bases.items()
        ]
        return [*self.terms(values, shown), *added]

    def reaches(self) -> Array:
        """Where each draw ends, with its outskirts and components."""
        found = np.zeros(len(self))
        for term in self._all_terms(self.coefficients):
            found[term.members] = np.maximum(found[term.members], term.cutoffs)
        return found

    def weights(self, grid: Grid) -> Array:
        return grid.of_terms(self._all_terms(self.coefficients), len(self))

    def mean_weights(self, grid: Grid) -> Array:
        return np.asarray(grid.of_terms(averaged(self._all_terms(self.centre), len(self)), 1)[0])

    def by_system(self) -> Iterator[tuple[System, Array]]:
        for number, members in groups(self.space.system[self.series]):
            yield self.space.systems[number], members

    def _forward(
        self, transform: Transform, members: Array, rows: Array, mean: bool = False
    ) -> tuple[Array, Array]:
        """What the function adds to the data before any normalisation, and what the rest does."""
        part, through = take(self, members), self.space.problem.through_kernel
        values = part.centre if mean else part.coefficients
        terms, own = part.terms(values), values[:, : len(through)]
        if mean:
            terms, own = averaged(terms, len(part)), own.mean(axis=0, keepdims=True)
        columns = transform.columns[rows].T
        function = transform.forward(terms, len(own), rows) + (own * through) @ columns
        return function + transform.offset[rows], (own * ~through) @ columns

    @cached_property
    def normalisations(self) -> Array:
        """Each data set's factor. The evidence integrates these out, so they are drawn last."""
        data = self.space.problem.data
        rng = np.random.default_rng([self.space.settings.seed, 10])
        found, rows = np.ones((len(self), len(data.set_rows))), np.arange(len(data))
        standard = rng.standard_normal(found.shape) / np.sqrt(self.phi)[:, None]
        for system, members in self.by_system():
            scaling = system.hypothesis.scaling
            if scaling and self.of_prior:
                found[members] = scaling.given(standard[members])
            elif scaling:
                for at in (members[s] for s in slices(len(members), _BLOCK_VALUES // len(data))):
                    function, rest = self._forward(system.transform, at, rows)
                    found[at] = system.normalisations(function, rest, standard[at])
        return found

    def signal(self, rows: Array) -> Array:
        """Noise-free data (draws, rows) at the measured points."""
        values = np.empty((len(self), len(rows)))
        for system, members in self.by_system():
            function, rest = self._forward(system.transform, members, rows)
            if system.hypothesis.scaling:
                function = system.scaled(function, self.normalisations[members], rows)
            values[members] = function + rest
        return values

    def mean_signal(self) -> "Signal":
        data = self.space.problem.data
        rows, parts = np.arange(len(data)), []
        for system, members in self.by_system():
            function, rest = self._forward(system.transform, members, rows, mean=True)
            factors, scaled = np.ones((1, len(data.set_rows))), function
            if system.hypothesis.scaling:
                factors = system.normalisations(function, rest, 0 * factors)
                scaled = system.scaled(function, factors, rows)
            parts.append(
                [len(members) / len(self) * a[0] for a in (scaled + rest, function, factors)]
            )
        return Signal(*(np.sum(each, axis=0) for each in zip(*parts, strict=True)))

    def mean_function(self, x: Array) -> Array:
        """The bases' mean signal at x, without smearing or any other flaw."""
        problem, terms = self.space.problem, averaged(self.terms(self.centre), len(self))
        return Transform(problem.field, problem.axis, x).forward(terms, 1, np.arange(len(x)))[0]

    def signal_at(self, x: Array, data_set: int = 0) -> tuple[Array, Array]:
        """Draws and the mean of the noise-free data that one data set would have at x."""
        rows, values, mean = np.arange(len(x)), np.empty((len(self), len(x))), np.zeros(len(x))
        for system, members in self.by_system():
            transform = self.space.problem.transform_at(x, system.hypothesis.value, data_set)
            function, rest = self._forward(transform, members, rows)
            usual, usual_rest = self._forward(transform, members, rows, mean=True)
            factors = self.normalisations[members, data_set, None]
            # Linear in the factor, as the fit was: its errors then cancel those of the function.
            values[members] = factors.mean() * (function - usual) + factors * usual + rest
            mean += len(members) / len(self) * (factors.mean() * usual + usual_rest)[0]
        return values, mean

    def band(self, r: Array, level: float = LEVEL) -> Band:
        """The function at any points."""
        curves, plain = self.curves, np.array_equal(self.centre, self.coefficients)
        centres = curves.terms if plain else self._all_terms(self.centre, shown=True)
        mean = Curves(curves.axis, self.cutoff[:1], averaged(centres, len(self)))
        parts = [(mean(r[s])[0], *band_ends(curves(r[s]), level)) for s in slices(len(r), 1024)]
        return Band(r, *np.concatenate(parts, axis=1))

    def quantities(self) -> dict[str, Array]:
        problem, curves = self.space.problem, self.curves
        found = {
            name: evaluate(functional, curves, f"the quantity {name}")
            for name, (functional, _) in quantities_of(problem.field).items()
            if functional is not None  # as for a user's own, after loading
        }
        found |= {c.name: self.coefficients[:, i] for i, c in enumerate(problem.components)}
        if problem.offer.normalisation:
            names = problem.data.names_by_set("normalisation")
            found |= dict(zip(names, self.normalisations.T, strict=True))
        if unknown := problem.offer.unknown:
            values = found[unknown.name] = np.full(len(self), unknown.usual)
            for system, members in self.by_system():
                if system.hypothesis.value is not None:
                    within = (np.arange(len(members)) + 0.5) / len(members) - 0.5
                    rng = np.random.default_rng([self.space.settings.seed, 11])
                    offsets = system.hypothesis.cell * rng.permutation(within)
                    values[members] = system.hypothesis.value + offsets
        return found


def places(stack: Stack) -> Array:
    """Where a stack's coefficients stand among those of `Draws`."""
    start, space = len(stack.space.problem.components), stack.space
    own = start + space.outer_size + np.arange(space.order[stack.series[0]])
    outer = space.outer_size * (space.outskirts[stack.series[0]] > 0)
    return np.r_[stack.system.unused : start, own, start : start + outer]


def _grouped(scores: Scores, chosen: Array) -> Iterator[tuple[Stack, Array, Array]]:
    """The chosen rows in stacks, each with the member for every draw and the members' rows."""
    rows, counts = np.unique(chosen, return_counts=True)
    for stack in stacks(scores.space, scores.series[rows], scores.cutoff[rows]):
        at = stack.positions
        yield stack, np.repeat(np.arange(len(at)), counts[at]), rows[at]


def draw_rows(scores: Scores, chosen: Array, rng: np.random.Generator) -> Draws:
    """One draw, without positivity, for each chosen row. Methods other than exact fix φ and ψ."""
    parts = []
    for stack, members, rows in _grouped(scores, chosen):
        if scores.space.settings.method == "exact":
            drawn = draw_posterior(stack.models, members, rng)
        else:
            log_phi, log_psi = scores.log_phi[rows[members]], scores.log_psi[rows[members]]
            drawn = draw_given(stack.models, members, log_phi, log_psi, rng)
        parts.append(Draws.of(stack, rows, drawn))
    return shuffled(parts, rng)


def shuffled(parts: list[Draws], rng: np.random.Generator) -> Draws:
    """In random order, so that any leading part is a sample too."""
    whole = join(parts)
    return take(whole, rng.permutation(len(whole)))


def draw_prior(scores: Scores, count: int, row: int | None = None) -> Draws:
    """Draws given the constraints and positivity, from one variant or from all possible ones."""
    settings = scores.space.settings
    if not settings.priors.proper:
        raise InputError(
            "the Jeffreys prior is improper and cannot be drawn from; use a proper one"
        )
    rng = np.random.default_rng([settings.seed, 2])
    log_prior = scores.log_prior - scores.space.log_weight[scores.series]
    possible = np.exp(log_prior) * np.isfinite(scores.score)
    if row is None and scores.space.has_peaks.any():
        scores = replace(scores, space=with_prior_shapes(scores.space, rng))
    chosen = systematic_sample(possible, count, rng) if row is None else np.full(count, row)
    parts = [
        Draws.of(stack, rows, _prior_draws(stack, members, rng))
        for stack, members, rows in _grouped(scores, chosen)
    ]
    return replace(shuffled(parts, rng), of_prior=True)


def _prior_draws(stack: Stack, members: Array, rng: np.random.Generator) -> ModelDraws:
    part = take(stack.models, members)
    phi, psi = (
        np.exp(np.clip(law.log_draws(rng, 1)[:, 0], -400, 400))
        for law in (part.noise, part.coefficients)
    )
    noise = rng.standard_normal(part.offset.shape) / np.sqrt(psi)[:, None]
    x = part.place((noise[:, None] @ part.directions)[:, 0])
    plain = not (stack.space.problem.constraints or stack.loadings.correlated)
    if stack.positivity == "coefficients" and plain:
        x = np.where(stack.bounded, np.abs(x), x)
    elif stack.positivity:
        # Without constraints, the variants of a series differ only in the scale of their prior.
        kinds = np.arange(len(stack.series)) if stack.space.problem.constraints else stack.series
        _, firsts, kind = np.unique(kinds, return_index=True, return_inverse=True)
        models = take(stack.models, firsts)
        x, psi = draw_cone_prior(models, stack.cones(firsts), kind[members], rng)
        stretch = part.coefficients.rate / models.coefficients.rate[kind[members]]
        x, psi = x * np.sqrt(stretch)[:, None], psi / stretch
    factor = stack.factor[members]
    misses = matvec(factor[:, :, :-1], x) - factor[:, :, -1]
    return ModelDraws(members, phi, psi, x, x, np.sum(misses**2, axis=1))
