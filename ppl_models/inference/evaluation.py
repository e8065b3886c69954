"""ln p(y | model) for pairs of a table's entry and a cut-off, by the chosen method.

For the exact method that is the integral of core/evidence.py, plus the Jacobian of the whitening.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..core import estimators
from ..core.arrays import Array, arrays_of, join, take
from ..core.linear import LinearModels
from ..model.table import ModelTable
from ..support.progress import doing
from .evidences import Evidences
from .stacks import STACK_VALUES, Stack, stacks
from .truncation import screen


class Evaluator:
    """Evaluates models as they are asked for, remembering the leader to screen the rest by."""

    def __init__(self, table: ModelTable, leader: float | None = -np.inf) -> None:
        """With no leader, none is passed over."""
        self.table, self._leader = table, leader

    def __call__(self, entry: Array, cutoffs: Array) -> Evidences:
        """Rows in the order asked for."""
        if not self.table.settings.positive:
            return _evaluated(stacks(self.table, entry, cutoffs), [self.table])[0]
        stacked = list(stacks(self.table, entry, cutoffs))
        (evidences,) = _evaluated(stacked, [self.table])
        screen(evidences, stacked, self._leader)
        if self._leader is not None:
            self._leader = max(self._leader, evidences.log_posterior.max())
        return evidences

    def grid(self, entry: Array, cutoffs: Array) -> Evidences:
        return self(np.repeat(entry, len(cutoffs)), np.tile(cutoffs, len(entry)))


def under_hyperpriors(tables: list[ModelTable], entry: Array, cutoffs: Array) -> list[Evidences]:
    """Without positivity, for tables that differ only in their `stretch`, and so share all SVDs."""
    return _evaluated(stacks(tables[0], entry, cutoffs), tables)


def _evaluated(stacked: Iterable[Stack], tables: list[ModelTable]) -> list[Evidences]:
    """Rows in the order of the stacks' positions."""
    positions, parts = [], []
    for batch in _batches(stacked):
        positions += [stack.positions for stack in batch]
        parts.append([evaluate_stacks([stack.under(table) for stack in batch]) for table in tables])
    order = np.argsort(np.concatenate(positions))
    return [take(join(list(each)), order) for each in zip(*parts, strict=True)]


def _batches(stacked: Iterable[Stack]) -> Iterator[list[Stack]]:
    """Only the exact integral takes models of several orders at once, which saves many calls."""
    batch = list[Stack]()
    for stack in stacked:
        batch.append(stack)
        together = stack.table.settings.method == "exact" and stack.table.settings.priors.conjugate
        if not together or sum(each.whole.size for each in batch) > STACK_VALUES:
            yield batch
            batch = []
    if batch:
        yield batch


def evaluate_stacks(batch: Sequence[Stack]) -> Evidences:
    table, settings = batch[0].table, batch[0].table.settings
    entry, cutoffs, log_jacobian = (
        np.concatenate(each)
        for each in zip(*((s.entry, s.cutoffs, s.log_jacobian) for s in batch), strict=True)
    )
    doing("evaluating models", len(entry))
    models = LinearModels.joined_spectra([stack.models for stack in batch])
    estimates = estimators.run(settings.method, models, settings.seed, settings.prior_samples)
    log_evidence = np.where(models.solvable, estimates.score + log_jacobian, -np.inf)
    ratios = np.split(
        estimates.log_psi - estimates.log_phi, np.cumsum([len(s.entry) for s in batch[:-1]])
    )
    log_evidence -= np.concatenate([*map(linearisation_penalty, batch, ratios)])
    columns = arrays_of(estimates) | {
        "log_evidence": log_evidence,
        "untruncated": log_evidence.copy(),
    }
    del columns["score"]
    return Evidences(table, entry, cutoffs, **columns)


def linearisation_penalty(stack: Stack, t: Array) -> Array:
    """What ln evidence is lost for leaving the data to the normalisations, at each ln λ."""
    if not stack.system().scaling:
        return np.zeros(len(t))
    return stack.linearisation_penalty(stack.models.place(stack.models.given_ratio(t)[0]))
