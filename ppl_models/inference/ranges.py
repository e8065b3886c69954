"""The ranges of the cut-off and the order, where the caller leaves them to the data.

Each starts from what a pilot found, and grows while the posterior piles up at its end.
"""

import numpy as np

from ..model.choices.cutoff import Cutoff
from ..model.problem import Problem
from ..model.settings import Settings
from ..support.limits import MAX_AUTOMATIC_ORDER
from ..tuning import OPEN_END, WINDOW
from .evaluated import Evaluated
from .evidences import Evidences


def first_cutoffs(pilot: Evaluated) -> Cutoff:
    """An octave on each side of the best cut-offs of the pilot's probable hypotheses.

    Outskirts and noise can stand in for the function at any cut-off, so the best without count.
    """
    evidences, table = pilot.evidences, pilot.table
    tops, best = pilot.best_by_hypothesis(), []
    leaders = (pilot.hypotheses.numbers[pilot.space.split(model)[1]] for model in pilot.leaders())
    probable = [number for number in leaders if tops[number] >= pilot.best - WINDOW]
    for number in (*probable, *pilot.plain_leaders()):
        own = np.where(table.system[evidences.entry] == number, evidences.log_posterior, -np.inf)
        plain = np.where(table.outskirts[evidences.entry] == 0, own, -np.inf)
        best += [int(each.argmax()) for each in (own, plain) if np.isfinite(each).any()]
    return pilot.space.cutoff.around(evidences.cutoff[best or [0]])


def widen_cutoffs(evaluated: Evaluated) -> bool:
    old = evaluated.space.cutoff
    if evaluated.space.is_pilot or not old.is_open:
        return False
    new = old.widened(*(excess > OPEN_END for excess in evaluated.evidences.edge_excess()))
    if new == old:
        return False
    evaluated.space.cutoff = new
    evaluated.refine()
    return True


def first_max_order(problem: Problem, settings: Settings, cutoff: float) -> int:
    usual = problem.field.max_order(problem.data.x, cutoff)
    least = settings.min_order + 8, *(family.min_order for family in settings.families)
    return settings.max_order or max(usual, *least)


def higher_max_order(evidences: Evidences, max_order: int) -> int | None:
    settings = evidences.table.settings
    may_grow = settings.max_order is None and settings.method == "exact"
    if not (
        may_grow and max_order < MAX_AUTOMATIC_ORDER and np.isfinite(evidences.log_evidence).any()
    ):
        return None
    piles_up = evidences.of_leading_system().top_order_piles_up()
    return min(max_order * 3 // 2, MAX_AUTOMATIC_ORDER) if piles_up else None
