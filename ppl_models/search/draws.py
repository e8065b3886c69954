"""Draws of the function and the components, from one variant or from the average."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..core.arrays import Array, groups, join, matvec, slices, systematic_sample, take
from ..core.cone import draw_cone_prior
from ..core.posterior import ModelDraws, draw_given, draw_posterior
from ..model.curves import Curves, Term, averaged, evaluate
from ..model.field import quantities_of
from ..model.transform import Transform
from ..support.errors import InputError
from .scores import Scores
from .space import SearchSpace
from .stacks import Stack, stacks
from .summaries import LEVEL, Band, band_ends


@dataclass(frozen=True)
class Draws:
    space: SearchSpace = field(metadata={"shared": True})
    row: Array  # of the scores
    series: Array
    cutoff: Array
    phi: Array
    psi: Array
    squared_error: Array
    coefficients: Array  # of the components, then of the basis, padded with zeros
    centre: Array  # their conditional means

    @classmethod
    def of(cls, stack: Stack, rows: Array, drawn: ModelDraws) -> "Draws":
        """`rows` belong to the members of the stack."""
        space, at = stack.space, drawn.member
        width = len(space.problem.components) + int(space.order.max())
        padding = ((0, 0), (0, width - drawn.x.shape[1]))
        x, centre = (np.pad(a * stack.scales[at], padding) for a in (drawn.x, drawn.centre))
        origin = rows[at], stack.series[at], stack.cutoffs[at]
        return cls(space, *origin, drawn.phi, drawn.psi, drawn.squared_error, x, centre)

    def __len__(self) -> int:
        return len(self.row)

    def _terms(self, coefficients: Array) -> list[Term]:
        """Of the bases alone."""
        space, own = self.space, coefficients[:, len(self.space.problem.components) :]
        return [
            Term(space.bases[i], members, self.cutoff[members], own[members, : space.bases[i].size])
            for i, members in groups(space.basis_index[self.series])
        ]

    def curves(self, centred: bool = False) -> Curves:
        problem, values = self.space.problem, self.centre if centred else self.coefficients
        added = [
            Term(basis, np.arange(len(self)), np.full(len(self), reach), values[:, [i]])
            for i, (basis, reach) in problem.transform.component_bases.items()
        ]
        return Curves(problem.axis, self.cutoff, [*self._terms(values), *added])

    def signal(self, rows: Array, transform: Transform | None = None) -> Array:
        """Noise-free data (draws, rows), by default at the measured points."""
        transform = transform or self.space.problem.transform
        values = transform.forward(self._terms(self.coefficients), len(self), rows)
        if transform.components:
            values += self.coefficients[:, : len(transform.components)] @ transform.columns[rows].T
        return values

    def mean_signal(self, transform: Transform) -> Array:
        terms = averaged(self._terms(self.centre), len(self))
        values = transform.forward(terms, 1, np.arange(len(transform.x)))[0]
        means = [column.mean() for column in self.centre.T[: len(transform.components)]]
        return values + transform.columns @ means

    def band(self, r: Array, level: float = LEVEL) -> Band:
        """The function at any points."""
        curves, terms = self.curves(), averaged(self.curves(centred=True).terms, len(self))
        mean = Curves(curves.axis, self.cutoff[:1], terms)
        parts = [(mean(r[s])[0], *band_ends(curves(r[s]), level)) for s in slices(len(r), 1024)]
        return Band(r, *np.concatenate(parts, axis=1))

    def quantities(self) -> dict[str, Array]:
        problem, curves = self.space.problem, self.curves()
        found = {
            name: evaluate(functional, curves, f"the quantity {name}")
            for name, (functional, _) in quantities_of(problem.field).items()
            if functional is not None  # as for a user's own, after loading
        }
        return found | {c.name: self.coefficients[:, i] for i, c in enumerate(problem.components)}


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
    possible = np.exp(scores.log_prior) * np.isfinite(scores.score)
    chosen = systematic_sample(possible, count, rng) if row is None else np.full(count, row)
    parts = [
        Draws.of(stack, rows, _prior_draws(stack, members, rng))
        for stack, members, rows in _grouped(scores, chosen)
    ]
    return shuffled(parts, rng)


def _prior_draws(stack: Stack, members: Array, rng: np.random.Generator) -> ModelDraws:
    part = take(stack.models, members)
    phi, psi = (
        np.exp(np.clip(law.log_draws(rng, 1)[:, 0], -400, 400))
        for law in (part.noise, part.coefficients)
    )
    noise = rng.standard_normal(part.offset.shape) / np.sqrt(psi)[:, None]
    x = part.place((noise[:, None] @ part.directions)[:, 0])
    if stack.positivity == "coefficients" and not stack.space.problem.constraints:
        x = np.where(stack.bounded, np.abs(x), x)
    elif stack.positivity:
        x, psi = draw_cone_prior(stack.models, stack.cones(), members, rng)
    factor = stack.factor[members]
    misses = matvec(factor[:, :, :-1], x) - factor[:, :, -1]
    return ModelDraws(members, phi, psi, x, x, np.sum(misses**2, axis=1))
