"""Draws of the function from one candidate or from their average."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, join, matvec, systematic_sample, take
from ..core.posterior import Draws, draw_given, draw_posterior
from ..curves import Curves, evaluate
from ..errors import InputError
from ..kernels.transform import Transform
from .models import Batch, Models
from .table import Table


@dataclass(frozen=True)
class Ensemble:
    row: Array  # in the table of candidates
    series: Array
    cutoff: Array
    phi: Array
    psi: Array
    squared_error: Array
    # Coefficients of the basis functions, padded with zeros, after the background if there is one.
    coefficients: Array
    centre: Array  # their conditional means

    @classmethod
    def of(
        cls, models: Models, batch: Batch, draws: Draws, rows: Array, cutoffs: Array
    ) -> "Ensemble":
        """`rows` and `cutoffs` belong to the members of the batch."""
        at = draws.member
        width = models.problem.n_background + int(models.space.order.max())
        padding = ((0, 0), (0, width - draws.x.shape[1]))
        x, centre = (np.pad(a * batch.scales[at], padding) for a in (draws.x, draws.centre))
        return cls(
            rows[at],
            batch.series[at],
            cutoffs[at],
            draws.phi,
            draws.psi,
            draws.squared_error,
            x,
            centre,
        )

    def __len__(self) -> int:
        return len(self.row)

    def curves(self, models: Models, centred: bool = False) -> Curves:
        space, problem = models.space, models.problem
        values = (self.centre if centred else self.coefficients)[:, problem.n_background :]
        return Curves(
            problem.axis, space.bases, space.basis_index[self.series], self.cutoff, values
        )

    def mean_curves(self, models: Models) -> Curves:
        """One function for each basis and cut-off; their sum is the posterior mean."""
        curves = self.curves(models, centred=True)
        keys = np.column_stack([curves._basis_index, curves.cutoff])
        distinct, inverse = np.unique(keys, axis=0, return_inverse=True)
        sums = np.zeros((len(distinct), curves._coefficients.shape[1]))
        np.add.at(sums, inverse.ravel(), curves._coefficients / len(self))
        return Curves(curves._axis, curves._bases, distinct[:, 0].astype(int), distinct[:, 1], sums)

    def signal(self, models: Models, transform: Transform, rows: Array) -> Array:
        """Noise-free data (draws, rows)."""
        values = transform.forward(self.curves(models)._terms(), len(self), rows)
        return values + self.coefficients[:, :1] if models.problem.n_background else values

    def mean_signal(self, models: Models, transform: Transform) -> Array:
        first = np.zeros(1, int)
        terms = ((b, cutoff, first, x) for b, cutoff, _, x in self.mean_curves(models)._terms())
        values = transform.forward(terms, 1, np.arange(len(transform.x)))[0]
        return values + self.centre[:, 0].mean() if models.problem.n_background else values

    def quantities(self, models: Models) -> dict[str, Array]:
        curves = self.curves(models)
        functionals = models.problem.kernel._quantities.items()
        found = {name: evaluate(f, curves, f"the quantity {name}") for name, f in functionals}
        if models.problem.n_background:
            found["background"] = self.coefficients[:, 0]
        return found


def _grouped(models: Models, table: Table, chosen: Array) -> Iterator[tuple[Batch, Array, Array]]:
    """The chosen rows in batches, each with the member for every draw and the members' rows."""
    rows, counts = np.unique(chosen, return_counts=True)
    for batch in models.batches(table.scored.series[rows], table.scored.cutoff[rows]):
        at = batch.positions
        yield batch, np.repeat(np.arange(len(at)), counts[at]), rows[at]


def draw_rows(models: Models, table: Table, chosen: Array, rng: np.random.Generator) -> Ensemble:
    """One draw, without positivity, for each chosen row. Methods other than exact fix φ and ψ."""
    scored, parts = table.scored, []
    for batch, members, rows in _grouped(models, table, chosen):
        if models.settings.method == "exact":
            draws = draw_posterior(batch.spectrum, members, rng)
        else:
            log_phi, log_psi = scored.log_phi[rows[members]], scored.log_psi[rows[members]]
            draws = draw_given(batch.spectrum, members, log_phi, log_psi, rng)
        parts.append(Ensemble.of(models, batch, draws, rows, scored.cutoff[rows]))
    return shuffled(parts, rng)


def shuffled(parts: list[Ensemble], rng: np.random.Generator) -> Ensemble:
    """In random order, so that any leading part is a sample too."""
    whole = join(parts)
    return take(whole, rng.permutation(len(whole)))


def draw_prior(models: Models, table: Table, count: int, row: int | None = None) -> Ensemble:
    """Draws given the constraints and positivity, from one candidate or from all possible ones."""
    rng = np.random.default_rng([models.settings.seed, 2])
    possible = np.exp(table.log_prior) * np.isfinite(table.scored.score)
    chosen = systematic_sample(possible, count, rng) if row is None else np.full(count, row)
    parts = []
    for batch, members, rows in _grouped(models, table, chosen):
        draws = _prior_draws(models, batch, members, rng)
        parts.append(Ensemble.of(models, batch, draws, rows, table.scored.cutoff[rows]))
    return shuffled(parts, rng)


def _prior_draws(models: Models, batch: Batch, members: Array, rng: np.random.Generator) -> Draws:
    spectrum = batch.spectrum
    if not models.proper:
        raise InputError(
            "the Jeffreys prior is improper and cannot be drawn from; use a proper one"
        )
    part = take(spectrum, members)
    phi, psi = (
        np.exp(np.clip(law.log_draws(rng, 1)[:, 0], -400, 400))
        for law in (part.noise, part.coefficients)
    )
    noise = rng.standard_normal(part.offset.shape) / np.sqrt(psi)[:, None]
    x = part.place((noise[:, None] @ part.directions)[:, 0])
    kind = models.positivity(models.space.families[models.space.family[batch.series[0]]])
    if kind == "coefficients" and not models.problem.constraints:
        x[:, models.problem.n_background :] = np.abs(x[:, models.problem.n_background :])
    elif kind:
        from ..core.cone import draw_cone_prior

        x, psi = draw_cone_prior(spectrum, models.cones(batch.series), members, rng)
    factor = batch.systems.factor[members]
    misses = matvec(factor[:, :, :-1], x) - factor[:, :, -1]
    return Draws(members, phi, psi, x, x, np.sum(misses**2, axis=1))
