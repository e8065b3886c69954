"""Variants that fit for a false reason, and so must not guide a search.

At far too short a cut-off, huge coefficients that cancel can bend to a gross point at an end, which
then seems good. Or the function explains nothing, and leaves the data to their normalisation.
"""

from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from .scores import Scores
from .scoring import in_order, score_stack
from .space import SearchSpace
from .stacks import stacks

# The signal that the coefficients could give, over the one that they do give.
_MOST_CANCELLED = 1e6


def scouted(space: SearchSpace, series: Array, cutoffs: Array) -> tuple[Scores, Array]:
    """Scores without positivity, in the order asked for, and which of them mislead."""
    scored, found = [], np.zeros(len(series), bool)
    for stack in stacks(space, series, cutoffs):
        scores, at, singular = score_stack(stack), stack.positions, stack.models.singular
        mean = stack.models.given_ratio(scores.log_psi - scores.log_phi)[0]
        could = singular.max(axis=1, initial=0) * np.linalg.norm(mean, axis=1)
        found[at] = could > _MOST_CANCELLED * np.linalg.norm(singular * mean, axis=1)
        found[at] |= stack.unearned(stack.models.place(mean)) > 0
        scored.append((at, scores))
    return in_order(scored), found


def without_misleading(scores: Scores, misleading: Array) -> Scores:
    """Their scores become −∞, unless no other variant is left."""
    kept = np.where(misleading, -np.inf, scores.score)
    return replace(scores, score=kept) if np.isfinite(kept).any() else scores
