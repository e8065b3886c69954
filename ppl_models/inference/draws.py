"""Draws of (model, φ, ψ, coefficients), and the function, data and quantities that they imply.

Every array has the draws on its first axis.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from ..core.arrays import Array, groups, join, matvec, slices, systematic_sample, take
from ..core.cone import draw_cone_prior
from ..core.posterior import ModelDraws, draw_given, draw_posterior
from ..core.summaries import LEVEL, Band, band_ends
from ..model.curves import Curves, Term, averaged, evaluate
from ..model.features import feature_basis, in_fine_splines
from ..model.field import functionals_of, is_curve
from ..model.grid import Grid
from ..model.hypothesis import Signal
from ..model.peaks import FINE_SPLINES, SHAPES, peak_terms, signal_term
from ..model.system import System
from ..model.table import ModelTable
from ..model.transform import Transform
from ..support.errors import InputError
from .continuing import continued
from .evidences import Evidences
from .peak_shapes import with_prior_shapes
from .stacks import Stack, stacks

_BLOCK_VALUES, _SMOOTH_REPEATS = 4_000_000, 8


@dataclass(frozen=True)
class Draws:
    table: ModelTable = field(metadata={"shared": True})
    row: Array  # of the log evidences
    entry: Array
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
        table, at = stack.table, drawn.member
        width = len(table.problem.components) + table.outer_size + int(table.size.max())
        x, centre = np.zeros((2, len(at), width))
        for padded, white in ((x, drawn.x), (centre, drawn.centre)):
            padded[:, places(stack)] = stack.prior_factor.coefficients(at, white)
        origin = rows[at], stack.entry[at], stack.cutoffs[at]
        return cls(table, *origin, drawn.phi, drawn.psi, drawn.squared_error, x, centre)

    def __len__(self) -> int:
        return len(self.row)

    def terms(self, coefficients: Array, shown: bool = False) -> list[Term]:
        """Of all but the components: as the kernel sees them, or as they are shown."""
        table, problem, terms = self.table, self.table.problem, []
        ends = np.cumsum([len(problem.components), table.outer_size])
        _, outer, own = np.split(coefficients, ends, axis=1)
        outskirts, forms = problem.outskirts, table.outskirts[self.entry]
        if outskirts and outskirts.tied:
            outer = np.zeros((len(self), outskirts.basis.size))
        for code, at in groups(2 * table.basis_index[self.entry] + table.has_bumps[self.entry]):
            basis, place = table.bases[code // 2], (at, self.cutoff[at])
            if table.has_peaks[self.entry[at[0]]]:
                areas = own[at, : SHAPES[0]]
                entries, which = np.unique(self.entry[at], return_inverse=True)
                peaks = (
                    *place,
                    table.shapes[entries, : areas.shape[1]],
                    which,
                    areas,
                    bool(code % 2),
                )
                terms += peak_terms(*peaks) if shown else [signal_term(*peaks)]
                continue
            values = own[at, : basis.size]
            if shown and table.has_support[self.entry[at]].any():  # and exactly zero outside it
                for entry, within in groups(self.entry[at]):
                    prior = table.smoothness(entry)
                    values[within] *= prior.inside(basis.size) if prior else 1
            terms.append(Term(basis, *place, values))
            if outskirts and outskirts.tied and len(at := at[forms[at] > 0]):
                outer[at] = matvec(outskirts.ties(basis)[forms[at] - 1], own[at, : basis.size])
        terms += self._feature_terms(own)
        if outskirts and len(at := np.flatnonzero(forms)):
            reaches = table.outer_ends(self.entry[at], self.cutoff[at])
            terms.append(Term(outskirts.basis, at, reaches, outer[at]))
        return terms

    def _feature_terms(self, own: Array) -> list[Term]:
        table, terms = self.table, []
        members = np.flatnonzero(table.has_features[self.entry])
        in_splines = np.empty((len(members), FINE_SPLINES.size))
        for entry, within in groups(self.entry[members]):
            at, features = members[within], table.features(entry)
            values = own[at, table.basis_size[entry] : table.size[entry]]
            if table.problem.pointwise:
                terms.append(Term(feature_basis(features), at, self.cutoff[at], values))
            else:
                in_splines[within] = values @ in_fine_splines(features).T
        if len(members) and not terms:
            return [Term(FINE_SPLINES, members, self.cutoff[members], in_splines)]
        return terms

    @cached_property
    def curves(self) -> Curves:
        return self._curves(self.coefficients)

    def _curves(self, values: Array) -> Curves:
        terms = self._all_terms(values, shown=True)
        return Curves(self.table.problem.axis, self.cutoff, terms, partial(self.beyond, values))

    @property
    def first_own(self) -> int:
        """Where the coefficients of the basis start."""
        return len(self.table.problem.components) + self.table.outer_size

    def beyond(self, values: Array, distance: float) -> list[Term]:
        """What carries the smooth parts on. Conditional means get no noise of their own."""
        sd = self.psi**-0.5 * (values is self.coefficients)
        own = values[:, self.first_own :]
        return continued(self.table, self.entry, self.cutoff, own, sd, distance)

    def _all_terms(self, values: Array, shown: bool = False) -> list[Term]:
        added = [
            Term(basis, np.arange(len(self)), np.full(len(self), reach), values[:, [i]])
            for i, (basis, reach) in self.table.problem.transform.component_bases.items()
        ]
        return [*self.terms(values, shown), *added]

    def reaches(self) -> Array:
        """Where each draw ends, with its outskirts and components."""
        ends = np.zeros(len(self))
        for term in self._all_terms(self.coefficients):
            ends[term.members] = np.maximum(ends[term.members], term.cutoffs)
        return ends

    def weights(self, grid: Grid) -> Array:
        return grid.of_terms(self._all_terms(self.coefficients), len(self))

    def mean_weights(self, grid: Grid) -> Array:
        return np.asarray(grid.of_terms(averaged(self._all_terms(self.centre), len(self)), 1)[0])

    def by_system(self) -> Iterator[tuple[System, Array]]:
        for number, members in groups(self.table.system[self.entry]):
            yield self.table.systems[number], members

    def _forward(
        self, transform: Transform, members: Array, rows: Array, mean: bool = False
    ) -> tuple[Array, Array]:
        """What the function adds to the data before any normalisation, and what the rest does."""
        part, through = take(self, members), self.table.problem.through_kernel
        values = part.centre if mean else part.coefficients
        terms, own = part.terms(values), values[:, : len(through)]
        if is_curve(transform.field) and transform.x is not self.table.problem.data.x:
            distance = Curves(transform.axis, part.cutoff, ()).distances(transform.x).max()
            terms += part.beyond(values, distance) if distance else []
        if mean:
            terms, own = averaged(terms, len(part)), own.mean(axis=0, keepdims=True)
        columns = transform.columns[rows].T
        function = transform.forward(terms, len(own), rows) + (own * through) @ columns
        return function + transform.offset[rows], (own * ~through) @ columns

    @cached_property
    def normalisations(self) -> Array:
        """Each data set's factor. The evidence integrates these out, so they are drawn last."""
        data = self.table.problem.data
        rng = np.random.default_rng([self.table.settings.seed, 10])
        factors, rows = np.ones((len(self), len(data.set_rows))), np.arange(len(data))
        standard = rng.standard_normal(factors.shape) / np.sqrt(self.phi)[:, None]
        for system, members in self.by_system():
            scaling = system.scaling
            if scaling and self.of_prior:
                factors[members] = scaling.given(standard[members])
            elif scaling:
                for at in (members[s] for s in slices(len(members), _BLOCK_VALUES // len(data))):
                    function, rest = self._forward(system.transform, at, rows)
                    factors[at] = system.normalisations(function, rest, standard[at])
        return factors

    def signal(self, rows: Array) -> Array:
        """Noise-free data (draws, rows) at the measured points, with the signs that those have."""
        values = np.empty((len(self), len(rows)))
        for system, members in self.by_system():
            function, rest = self._forward(system.transform, members, rows)
            if system.scaling:
                function = system.scaled(function, self.normalisations[members], rows)
            values[members] = (function + rest) * system.signs[rows]
        return values

    def mean_signal(self) -> Signal:
        data = self.table.problem.data
        rows, parts = np.arange(len(data)), []
        for system, members in self.by_system():
            function, rest = self._forward(system.transform, members, rows, mean=True)
            factors, scaled = np.ones((1, len(data.set_rows))), function
            if system.scaling:
                factors = system.normalisations(function, rest, 0 * factors)
                scaled = system.scaled(function, factors, rows)
            fitted = (scaled + rest) * system.signs
            parts.append([len(members) / len(self) * a[0] for a in (fitted, function, factors)])
        return Signal(*(np.sum(each, axis=0) for each in zip(*parts, strict=True)))

    def mean_function(self, x: Array) -> Array:
        """The bases' mean signal at x, without smearing or any other flaw."""
        problem, terms = self.table.problem, averaged(self.terms(self.centre), len(self))
        parameters = self.table.systems[
            np.bincount(self.table.system[self.entry]).argmax()
        ].parameters
        transform = Transform(problem.field, problem.axis, x, parameters=parameters)
        return transform.forward(terms, 1, np.arange(len(x)))[0]

    def signal_at(self, x: Array, data_set: int = 0) -> tuple[Array, Array]:
        """Draws and the mean of the noise-free data that one data set would have at x."""
        rows, values, mean = np.arange(len(x)), np.empty((len(self), len(x))), np.zeros(len(x))
        for system, members in self.by_system():
            transform = self.table.problem.transform_at(x, system.parameters, data_set)
            function, rest = self._forward(transform, members, rows)
            usual, usual_rest = self._forward(transform, members, rows, mean=True)
            factors = self.normalisations[members, data_set, None]
            # Linear in the factor, as the fit was: its errors then cancel those of the function.
            values[members] = factors.mean() * (function - usual) + factors * usual + rest
            mean += len(members) / len(self) * (factors.mean() * usual + usual_rest)[0]
        return values, mean

    def band(self, r: Array, level: float = LEVEL, derivative: int = 0) -> Band:
        """The function, or a derivative of it, at any points.

        Beyond the interval a few improbable polynomials would rule the mean, so each model's mean
        is first brought within the 95 % band.
        """
        curves, plain = self.curves, np.array_equal(self.centre, self.coefficients)
        centres = curves if plain else self._curves(self.centre)
        mean = Curves(curves.axis, self.cutoff[:1], averaged(centres.terms, len(self)))
        parts = []
        for points in (r[s] for s in slices(len(r), 1024)):
            values, middle = (each.derivative(points, derivative) for each in (curves, mean))
            if (outside := curves.distances(points) > 0).any():
                each = centres.derivative(points[outside], derivative)
                middle[0, outside] = each.clip(*band_ends(values[:, outside], LEVEL)).mean(axis=0)
            parts.append((middle[0], *band_ends(values, level)))
        return Band(r, *np.concatenate(parts, axis=1))

    def quantities(self) -> dict[str, Array]:
        problem, curves = self.table.problem, self.curves
        by_name = {
            name: evaluate(functional, curves, f"the quantity {name}")
            for name, functional in functionals_of(problem.field).items()
        }
        by_name |= {c.name: self.coefficients[:, i] for i, c in enumerate(problem.components)}
        if problem.scale.probability:
            names = problem.data.names_by_set("normalisation")
            by_name |= dict(zip(names, self.normalisations.T, strict=True))
        if problem.parameters.each:
            by_name |= dict(zip(problem.parameters.typical, self._parameters().T, strict=True))
        return by_name

    def _parameters(self) -> Array:
        """Of the kernel: shape (draws, parameters)."""
        choice = self.table.problem.parameters
        rng = np.random.default_rng([self.table.settings.seed, 11])
        # The prior of a single model holds them at that model's values.
        if self.of_prior and len(np.unique(self.row)) > 1:
            return choice.prior_draws(len(self), rng)
        values = np.empty((len(self), len(choice.each)))
        for system, members in self.by_system():
            values[members] = choice.draws(
                system.hypothesis.estimates[choice.name], len(members), rng
            )
        return values


def places(stack: Stack) -> Array:
    """Where a stack's coefficients stand among those of `Draws`."""
    start, table = len(stack.table.problem.components), stack.table
    own = start + table.outer_size + np.arange(table.size[stack.entry[0]])
    outer = table.outer_size * (table.outskirts[stack.entry[0]] > 0)
    return np.r_[stack.system().unused : start, own, start : start + outer]


def _grouped(
    table: ModelTable, entry: Array, cutoffs: Array, chosen: Array
) -> Iterator[tuple[Stack, Array, Array]]:
    """The chosen rows in stacks, each with the member for every draw and the members' rows."""
    rows, counts = np.unique(chosen, return_counts=True)
    for stack in stacks(table, entry[rows], cutoffs[rows]):
        at = stack.positions
        yield stack, np.repeat(np.arange(len(at)), counts[at]), rows[at]


def draw_rows(evidences: Evidences, chosen: Array, rng: np.random.Generator) -> Draws:
    """One draw, without positivity, for each chosen row. Methods other than exact fix φ and ψ."""
    parts = []
    for stack, members, rows in _grouped(
        evidences.table, evidences.entry, evidences.cutoff, chosen
    ):
        if evidences.table.settings.method == "exact":
            drawn = draw_posterior(stack.models, members, rng)
        else:
            log_phi, log_psi = evidences.log_phi[rows[members]], evidences.log_psi[rows[members]]
            drawn = draw_given(stack.models, members, log_phi, log_psi, rng)
        parts.append(Draws.of(stack, rows, drawn))
    return shuffled(parts, rng)


def shuffled(parts: list[Draws], rng: np.random.Generator) -> Draws:
    """In random order, so that any leading part is a sample too."""
    whole = join(parts)
    return take(whole, rng.permutation(len(whole)))


def draw_prior(evidences: Evidences, count: int, row: int | None = None) -> Draws:
    """Draws given the constraints and positivity, from one model or from all possible ones."""
    settings = evidences.table.settings
    if not settings.priors.proper:
        raise InputError(
            "the Jeffreys prior is improper and cannot be drawn from; use a proper one"
        )
    rng = np.random.default_rng([settings.seed, 2])
    table = evidences.table
    entry = evidences.entry
    cutoffs = evidences.cutoff
    chosen = np.full(count, row)
    if row is None:
        entry, cutoffs, log_prior = evidences.over_prior()
        # Smooth models are large, so each serves for several draws.
        repeats = _SMOOTH_REPEATS if table.is_smooth.any() else 1
        weights = np.exp(log_prior) * evidences.is_possible(entry)
        chosen = np.repeat(systematic_sample(weights, -(-count // repeats), rng), repeats)[:count]
        table = with_prior_shapes(table, rng) if table.is_sampled.any() else table
    parts = [
        Draws.of(stack, rows, _prior_draws(stack, members, rng))
        for stack, members, rows in _grouped(table, entry, cutoffs, chosen)
    ]
    return replace(shuffled(parts, rng), of_prior=True)


def _prior_draws(stack: Stack, members: Array, rng: np.random.Generator) -> ModelDraws:
    part = take(stack.models, members)
    phi, psi = (
        np.exp(np.clip(prior.log_draws(rng, 1)[:, 0], -400, 400))
        for prior in (part.noise, part.coefficients)
    )
    noise = rng.standard_normal(part.offset.shape) / np.sqrt(psi)[:, None]
    x = part.place((noise[:, None] @ part.directions)[:, 0])
    plain = not (stack.table.problem.constraints or stack.prior_factor.correlated)
    if stack.positivity == "coefficients" and plain:
        x = np.where(stack.bounded, np.abs(x), x)
    elif stack.positivity:
        # Without constraints, the cut-offs of a model differ only in the scale of their prior.
        kinds = np.arange(len(stack.entry)) if stack.table.problem.constraints else stack.entry
        _, firsts, kind = np.unique(kinds, return_index=True, return_inverse=True)
        models = take(stack.models, firsts)
        x, psi = draw_cone_prior(models, stack.cones(firsts), kind[members], rng)
        stretch = part.coefficients.rate / models.coefficients.rate[kind[members]]
        x, psi = x * np.sqrt(stretch)[:, None], psi / stretch
    factor = stack.factor[members]
    misses = matvec(factor[:, :, :-1], x) - factor[:, :, -1]
    return ModelDraws(members, phi, psi, x, x, np.sum(misses**2, axis=1))
