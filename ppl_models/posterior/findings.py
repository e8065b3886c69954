"""What a fit found about the measurement, and about the kind of function that it saw."""

from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.summaries import Summary
from ..inference.average import Posterior
from ..inference.draws import Draws
from ..inference.evidences import Evidences
from ..model.correlations import Serial
from ..model.curves import has_step
from ..model.peaks import is_sharp
from ..model.table import ModelTable

# Rows that are less likely than this to be bad are not named.
NAMED = 0.05
PROBABLE = 0.5
# Less probable findings and peaks are not listed.
LISTED = 0.2
# Of the function's peak.
LEAST_STEP = 0.05


def hypotheses(evidences: Evidences) -> dict[str, float]:
    """The probability of each that was averaged over or taken as certain."""
    problem, systems = evidences.table.problem, evidences.table.systems
    names = {problem.outliers.name: problem.outliers.name} if problem.outliers.allowed else {}
    choices = *problem.switches, problem.signs
    names |= {choice.name: choice.name for choice in choices if choice.probability}
    names |= {
        p.name: problem.parameters.name for p in problem.parameters.each if p.usual is not None
    }
    shares = evidences.system_probabilities
    return {
        name: float(
            np.average([bool(s.hypothesis.values[choice]) for s in systems], weights=shares)
        )
        for name, choice in names.items()
    }


def _may_step(table: ModelTable) -> Array:
    """For each entry."""
    return np.array([*map(has_step, table.families)])[table.family]


def features(posterior: Posterior) -> dict[str, float]:
    """The probability of each feature of the function that was averaged over."""
    evidences, table, probabilities = posterior.evidences, posterior.evidences.table, {}

    def chance(entry: Array) -> float:
        return min(float(evidences.probability @ entry[evidences.entry]), 1)

    if outskirts := table.problem.outskirts:
        probabilities[outskirts.name] = chance(table.outskirts > 0)
    if (peaks := table.has_peaks & ~table.has_bumps).any():
        probabilities["lines"] = chance(peaks & is_sharp(table.shapes).all(axis=1))
    if table.problem.axis.cutoffs and _may_step(table)[evidences.entry].any():
        probabilities["step"] = _share_with_a_step(posterior.draws)
    return probabilities


def _share_with_a_step(draws: Draws) -> float:
    """A family that can end in a step may also fade out before its cut-off."""
    count, able, outskirts = 0, _may_step(draws.table)[draws.entry], draws.table.problem.outskirts
    for term in draws.terms(draws.centre):
        if able[term.members[0]] and not (outskirts and term.basis is outskirts.basis):
            values = np.abs(term.coefficients @ term.basis(np.linspace(0, 1, 33)).T)
            count += np.sum(values[:, -1] > LEAST_STEP * values.max(axis=1))
    return float(count / len(draws))


def bad_probabilities(evidences: Evidences) -> Array:
    """For each datum."""
    probabilities = np.zeros(len(evidences.table.problem.data))
    for system, share in zip(evidences.table.systems, evidences.system_probabilities, strict=True):
        probabilities[system.bad_rows] += share
    return np.minimum(probabilities, 1)


def outliers(evidences: Evidences) -> list[dict[str, Any]]:
    data, chances = evidences.table.problem.data, bad_probabilities(evidences)
    return [
        {
            "row": row + 1,
            "line": None if data.lines is None else int(data.lines[row]) or None,
            "set": data.sets[data.set_index[row]][0] if data.sets else None,
            "x": float(data.x[row]),
            "y": float(data.y[row]),
            "probability": float(chances[row]),
        }
        for row in np.flatnonzero(chances >= NAMED).tolist()
    ]


def data_sets(posterior: Posterior, fitted: Array) -> list[dict[str, Any]]:
    """Each one's factor, and its χ² for each point that is not bad."""
    data, system = posterior.problem.data, posterior.evidences.leading_system
    noise = system.point_noise.unshared
    if isinstance(noise.correlation, Serial):  # whitening would measure its strength, not the fit
        noise = noise.with_correlation(None)
    squares = noise.whitened(system.measured - system.signs * fitted) ** 2
    if not data.has_errors:
        squares /= posterior.noise_scale**2
    names = [name for name, _ in data.sets] or [data.source]
    table_rows = []
    for name, quantity, rows in zip(
        names, data.names_by_set("normalisation"), data.set_rows, strict=True
    ):
        scaled = posterior.problem.scale.probability
        factor = Summary.of(posterior.quantities[quantity] if scaled else np.ones(1))
        good = np.setdiff1d(rows, system.bad_rows)
        entry = {"name": name, "n_points": len(rows), "factor": factor.mean, "factor_sd": factor.sd}
        table_rows.append(entry | {"misfit": float(squares[good].mean()) if len(good) else np.nan})
    return table_rows
