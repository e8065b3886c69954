"""ln p(y | model) for pairs of a table's entry and a cut-off, by the chosen method.

For the exact method that is the integral of core/evidence.py, plus the Jacobian of the whitening.
"""

import numpy as np

from ..core import estimators
from ..core.arrays import Array, arrays_of, join, take
from ..model.table import ModelTable
from ..support.progress import doing
from .evidences import Evidences
from .stacks import Stack, stacks
from .truncation import screen


class Evaluator:
    """Evaluates models as they are asked for, remembering the leader to screen the rest by."""

    def __init__(self, table: ModelTable, leader: float | None = -np.inf) -> None:
        """With no leader, none is passed over."""
        self.table, self._leader = table, leader

    def __call__(self, entry: Array, cutoffs: Array) -> Evidences:
        """Rows in the order asked for."""
        evidences = without_positivity(self.table, entry, cutoffs)
        if self.table.settings.positive:
            screen(evidences, self._leader)
            if self._leader is not None:
                self._leader = max(self._leader, evidences.log_posterior.max())
        return evidences

    def grid(self, entry: Array, cutoffs: Array) -> Evidences:
        return self(np.repeat(entry, len(cutoffs)), np.tile(cutoffs, len(entry)))


def without_positivity(table: ModelTable, entry: Array, cutoffs: Array) -> Evidences:
    return in_order([(s.positions, evaluate_stack(s)) for s in stacks(table, entry, cutoffs)])


def in_order(evaluated: list[tuple[Array, Evidences]]) -> Evidences:
    """From the positions and log evidences of stacks."""
    positions, parts = zip(*evaluated, strict=True)
    return take(join(list(parts)), np.argsort(np.concatenate(positions)))


def evaluate_stack(stack: Stack) -> Evidences:
    table, settings = stack.table, stack.table.settings
    doing("evaluating models", len(stack.entry))
    found = estimators.run(settings.method, stack.models, settings.seed, settings.prior_samples)
    log_evidence = np.where(stack.models.solvable, found.score + stack.log_jacobian, -np.inf)
    log_evidence -= unearned(stack, found.log_psi - found.log_phi)
    columns = arrays_of(found) | {"log_evidence": log_evidence, "untruncated": log_evidence.copy()}
    del columns["score"]
    return Evidences(table, stack.entry, stack.cutoffs, **columns)


def unearned(stack: Stack, t: Array) -> Array | float:
    """What ln evidence is lost for leaving the data to the normalisations, at each ln λ."""
    if not stack.system().scaling:
        return 0.0
    return stack.unearned(stack.models.place(stack.models.given_ratio(t)[0]))
