"""What a fit found about the measurement, and about the kind of function that it saw."""

from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.summaries import Summary
from ..model.noise import whitened_residuals
from ..model.peaks import is_sharp
from .draws import Draws
from .posterior import Posterior
from .scores import Scores
from .steps import may_step

# Rows that are less likely than this to be bad are not named.
NAMED = 0.05
PROBABLE = 0.5
# Of the function's peak.
_LEAST_STEP = 0.05


def hypotheses(scores: Scores) -> dict[str, float]:
    """The probability of each that was weighed or imposed."""
    offer, held = scores.space.problem.offer, [s.hypothesis for s in scores.space.systems]
    backgrounds, scalings, values = zip(*(h.switches for h in held), strict=True)
    kinds = [
        ("outliers", offer.outliers, [bool(h.flaws) for h in held]),
        ("background", offer.background, backgrounds),
        ("normalisation", offer.normalisation, scalings),
        (offer.unknown.name if offer.unknown else "", offer.unknown, values),
    ]
    shares = scores.system_probabilities
    return {name: float(np.average(has, weights=shares)) for name, offered, has in kinds if offered}


def features(posterior: Posterior) -> dict[str, float]:
    """The probability of each feature of the function that was weighed."""
    scores, space, found = posterior.scores, posterior.scores.space, {}

    def chance(series: Array) -> float:
        return min(float(scores.probability @ series[scores.series]), 1)

    if outskirts := space.problem.outskirts:
        found[outskirts.name] = chance(space.outskirts > 0)
    if space.has_peaks.any():
        found["lines"] = chance(space.has_peaks & is_sharp(space.shapes).all(axis=1))
    if space.problem.axis.cutoffs and may_step(space)[scores.series].any():
        found["step"] = _share_with_a_step(posterior.draws)
    return found


def _share_with_a_step(draws: Draws) -> float:
    """A family that can end in a step may also fade out before its cut-off."""
    count, able, outskirts = 0, may_step(draws.space)[draws.series], draws.space.problem.outskirts
    for term in draws.terms(draws.centre):
        if able[term.members[0]] and not (outskirts and term.basis is outskirts.basis):
            values = np.abs(term.coefficients @ term.basis(np.linspace(0, 1, 33)).T)
            count += np.sum(values[:, -1] > _LEAST_STEP * values.max(axis=1))
    return float(count / len(draws))


def bad_probabilities(scores: Scores) -> Array:
    """For each datum."""
    found = np.zeros(len(scores.space.problem.data))
    for system, share in zip(scores.space.systems, scores.system_probabilities, strict=True):
        found[system.hypothesis.bad_rows] += share
    return np.minimum(found, 1)


def outliers(scores: Scores) -> list[dict[str, Any]]:
    data, chances = scores.space.problem.data, bad_probabilities(scores)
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
    data, system = posterior.problem.data, posterior.scores.leading_system
    squares = whitened_residuals(system.data, fitted) ** 2
    if not data.has_errors:
        squares *= posterior.draws.phi.mean()
    names = [name for name, _ in data.sets] or [data.source]
    found = []
    for name, quantity, rows in zip(
        names, data.names_by_set("normalisation"), data.set_rows, strict=True
    ):
        scaled = posterior.problem.offer.normalisation
        factor = Summary.of(posterior.quantities[quantity] if scaled else np.ones(1))
        good = np.setdiff1d(rows, system.hypothesis.bad_rows)
        entry = {"name": name, "n_points": len(rows), "factor": factor.mean, "factor_sd": factor.sd}
        found.append(entry | {"misfit": float(squares[good].mean()) if len(good) else np.nan})
    return found
