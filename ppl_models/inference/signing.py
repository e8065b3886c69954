"""Gives magnitudes their most probable signs, so that a result shows its data beside their fit."""

from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from ..model.choices.signs import Signs
from ..model.data import UNSIGNED, Data
from ..model.problem import Problem
from ..model.settings import Settings
from ..model.system import System
from ..support.wording import first_few
from .average import Posterior
from .pilot import pilot


def with_best_signs(posterior: Posterior) -> Posterior:
    """The same models, with the signs of each counted from the best ones."""
    evidences, problem = posterior.evidences, posterior.problem
    values = [system.hypothesis.values[Signs.name] for system in evidences.table.systems]
    shares = dict.fromkeys(values, 0.0)
    for value, share in zip(values, evidences.system_probabilities, strict=True):
        shares[value] += share
    if not (best := max(shares, key=shares.__getitem__)):
        return posterior
    data = _signed(problem, problem.signs.factors(best), "the evidence")
    problem, systems = Problem(data, problem.field, posterior.settings), []
    for system, value in zip(evidences.table.systems, values, strict=True):
        named = {**system.hypothesis.values, Signs.name: value ^ best}
        systems.append(System(problem, replace(system.hypothesis, values=named)))
    table = replace(evidences.table, systems=tuple(systems))
    draws = replace(posterior.draws, table=table)
    return replace(posterior, evidences=replace(evidences, table=table), draws=draws)


def one_set_of_signs(problem: Problem, settings: Settings) -> Data:
    """A pilot's best, for a fit that averages over nothing but its candidates."""
    best = pilot(problem, settings).evidences.leading_system.signs
    data = _signed(problem, best, "a trial fit") if best.min() < 0 else problem.data
    return data.without(UNSIGNED)


def _signed(problem: Problem, factors: Array, chooser: str) -> Data:
    data, name = problem.data, problem.field.labels[0]
    y, places = data.y * factors, list[str]()
    for rows in (rows[y[rows] != 0] for rows in data.set_rows):
        x, changes = data.x[rows], np.flatnonzero(np.diff(y[rows] < 0))
        places += [f"between {name} = {x[i]:.4g} and {x[i + 1]:.4g}" for i in changes]
    pattern = f"a change of sign {first_few(dict.fromkeys(places))}" if places else "one sign"
    guessed = problem.signs.probability == 1
    lead = "Those signs were a first guess:" if guessed else "The values look like magnitudes:"
    note = f"{lead} {chooser} favours {pattern}, and the data are shown so."
    masked = data.masked.copy()
    masked[:, 1] *= factors[np.abs(masked[:, :1] - data.x).argmin(axis=1)]
    return replace(data, y=y, masked=masked, notes=(*data.notes, note))
