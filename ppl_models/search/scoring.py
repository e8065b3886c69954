"""Scores variants by the chosen method."""

import numpy as np

from ..core import estimators
from ..core.arrays import Array, arrays_of, join, take
from ..support.progress import doing
from .scores import Scores
from .space import SearchSpace
from .stacks import Stack, stacks
from .truncation import screen


class Scorer:
    """Scores variants as they are asked for, remembering the leader to screen the rest by."""

    def __init__(self, space: SearchSpace, leader: float = -np.inf) -> None:
        self.space, self._leader = space, leader

    def __call__(self, series: Array, cutoffs: Array) -> Scores:
        """Rows in the order asked for."""
        scores = without_positivity(self.space, series, cutoffs)
        if self.space.settings.positive:
            screen(scores, self._leader)
            self._leader = max(self._leader, scores.height.max())
        return scores

    def grid(self, series: Array, cutoffs: Array) -> Scores:
        return self(np.repeat(series, len(cutoffs)), np.tile(cutoffs, len(series)))


def without_positivity(space: SearchSpace, series: Array, cutoffs: Array) -> Scores:
    return in_order([(s.positions, score_stack(s)) for s in stacks(space, series, cutoffs)])


def in_order(scored: list[tuple[Array, Scores]]) -> Scores:
    """From the positions and scores of stacks."""
    positions, parts = zip(*scored, strict=True)
    return take(join(list(parts)), np.argsort(np.concatenate(positions)))


def score_stack(stack: Stack) -> Scores:
    space, settings = stack.space, stack.space.settings
    doing("scoring models", len(stack.series))
    found = estimators.run(settings.method, stack.models, settings.seed, settings.prior_samples)
    score = np.where(stack.models.solvable, found.score + stack.system.log_jacobian, -np.inf)
    score -= unearned(stack, found.log_psi - found.log_phi)
    columns = arrays_of(found) | {"score": score, "untruncated": score}
    return Scores(space, stack.series, stack.cutoffs, **columns)


def unearned(stack: Stack, t: Array) -> Array | float:
    """What scores lose for leaving the data to the normalisations, at these values of ln λ."""
    if not stack.system.hypothesis.scaling:
        return 0.0
    return stack.unearned(stack.models.place(stack.models.given_ratio(t)[0]))
