"""Scores candidates by the chosen method."""

from dataclasses import dataclass, fields

import numpy as np

from ..core import estimators
from ..core.arrays import Array, join, take
from .models import Batch, Models


@dataclass(frozen=True)
class Scored:
    """One row for each candidate."""

    series: Array
    cutoff: Array
    score: Array  # ln evidence, or the method's stand-in for it, in the data's own units
    error: Array
    log_phi: Array
    log_psi: Array
    effective_samples: Array
    converged: Array
    on_boundary: Array
    untruncated: Array  # the score without positivity

    def __len__(self) -> int:
        return len(self.series)

    def sorted(self) -> "Scored":
        return take(self, np.lexsort((self.cutoff, self.series)))


def score(models: Models, series: Array, cutoffs: Array) -> Scored:
    """Rows in the order asked for. Positivity is left to the `truncation` module."""
    batches = [
        (b.positions, _score_batch(models, b, cutoffs)) for b in models.batches(series, cutoffs)
    ]
    positions, parts = zip(*batches, strict=True)
    return take(join(list(parts)), np.argsort(np.concatenate(positions)))


def _score_batch(models: Models, batch: Batch, cutoffs: Array) -> Scored:
    settings = models.settings
    found = estimators.run(settings.method, batch.spectrum, settings.seed, settings.prior_samples)
    columns = {field.name: getattr(found, field.name).copy() for field in fields(found)}
    columns["score"] = np.where(
        batch.spectrum.solvable, found.score + models.problem.log_jacobian, -np.inf
    )
    return Scored(
        batch.series, cutoffs[batch.positions], untruncated=columns["score"].copy(), **columns
    )
