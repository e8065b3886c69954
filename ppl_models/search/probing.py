"""Finds a run of bad points that the leading candidates take for part of the function.

High first points of a decay pass for a fast component. Widening their errors then gains the leaders
nothing: the gain goes to simpler decay profiles, which lead only once the end is discounted.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..core.arrays import log_sum_exp
from ..model.hypothesis import Flaw
from ..model.offer import LEAST_FACTOR
from ..model.system import System
from .bad_points import Panel, Proposal, proposals
from .scores import Scores
from .scoring import Scorer


def hidden_runs(scores: Scores) -> Iterator[Proposal]:
    """The likeliest run at each end that has none, judged at the best order and cut-off."""
    space, weights = scores.space, scores.log_prior + scores.score
    (system,) = space.systems
    hypothesis, offer, best = system.hypothesis, system.problem.offer, weights.argmax()
    order = space.order[scores.series]
    rows = (order == order[best]) & (scores.cutoff == scores.cutoff[best])
    height = log_sum_exp(weights[rows]) + offer.log_prior(hypothesis)
    for end, side in enumerate(offer.ends):
        side = side[~np.isin(side, hypothesis.bad_rows)]
        if not len(side) or any(flaw.end == end for flaw in hypothesis.flaws):
            continue
        longest = Flaw(tuple(side.tolist()), LEAST_FACTOR, end)
        wide = replace(hypothesis, flaws=(*hypothesis.flaws, longest))
        scorer = Scorer(replace(space, systems=(System(system.problem, wide),)))
        probe = scorer(scores.series[rows], scores.cutoff[rows])
        found = scores.log_prior[rows] + probe.score
        lead = float(log_sum_exp(found) + offer.log_prior(wide) - height)
        for step in proposals(Panel.of(probe, found)):
            *others, last = step.hypothesis.flaws or (None,)
            if last and last.end == end and tuple(others) == hypothesis.flaws:
                yield step._replace(odds=lead + step.odds)
                break
