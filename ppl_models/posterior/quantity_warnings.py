"""Warnings about quantities: those that do not exist, and those that the prior sets."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from ..core.arrays import Array
from ..inference.average import Posterior
from ..inference.draws import Draws, draw_prior
from ..model.field import BuiltIn
from ..model.symptoms import Cause, Symptom, cause_of

_PRIOR_DRAWS = 200


def quantity_warnings(posterior: Posterior, missing: Mapping[str, str]) -> Iterator[str]:
    """`missing` has the reason for each quantity that does not exist."""
    names = posterior.problem.asked_for(posterior.quantities)
    yield from _undefined(posterior, names, missing)
    existing = [name for name in names if name not in missing]
    if existing and posterior.settings.priors.proper:
        yield from _set_by_the_prior(posterior, existing)


def _undefined(posterior: Posterior, names: list[str], missing: Mapping[str, str]) -> Iterator[str]:
    faults = []
    for name in names:
        if name in missing:
            faults.append(f"{name} does not exist: {missing[name]}.")
        elif (share := np.isnan(posterior.quantities[name]).mean()) > 0.01:
            faults.append(
                f"{name} is undefined in {share:.0%} of the draws, and its summary covers only the "
                "rest."
            )
    if not faults:
        return
    field, cause = posterior.problem.field, None
    if not posterior.settings.positive:
        cause = cause_of(field.cause_of_negative) if isinstance(field, BuiltIn) else None
        faults.append(
            "The data call for negative parts of the function, so positivity is no remedy."
            if _surely_negative(posterior.draws)
            else "If the function cannot be negative, say so with --positive yes."
        )
    yield Symptom.of(cause, " ".join(faults))


def _set_by_the_prior(posterior: Posterior, names: list[str]) -> Iterator[str]:
    prior, left = draw_prior(posterior.evidences, _PRIOR_DRAWS).quantities(), {}
    for name in names:
        (usual, before), (median, after) = map(_spread, (prior[name], posterior.quantities[name]))
        # Less than half of the prior's variance has gone, and the data have not moved it either.
        if after > before / math.sqrt(2) > 0 and abs(median - usual) < 2 * after:
            left[name] = f"{min(after / before, 1):.0%}"
    if left:
        verb, own, them = ("are", "their", "them") if len(left) > 1 else ("is", "its", "it")
        yield Symptom.of(
            Cause.RANGE,
            f"{' and '.join(left)} {verb} set by the prior more than by the data, which leave "
            f"{' and '.join(left.values())} of {own} prior spread. Do not quote {them} as "
            "measured.",
        )


def _surely_negative(draws: Draws) -> bool:
    """Whether some third of the function's range has a negative integral in nearly all draws."""
    f = draws.curves
    values = f(f.axis.place(np.linspace(0, 1, 60), np.median(draws.cutoff)))
    thirds = (values[:, start : start + 20].sum(axis=1) for start in range(0, 41, 5))
    return any(np.mean(total < 0) > 0.99 for total in thirds)


def _spread(draws: Array) -> tuple[float, float]:
    """The median and the interquartile range, as priors can be too heavy-tailed for an SD."""
    defined = draws[np.isfinite(draws)]
    if len(defined) < 10:
        return 0.0, 0.0
    low, median, high = np.quantile(defined, [0.25, 0.5, 0.75])
    return float(median), float(high - low) if high - low > 1e-9 * abs(high) else 0.0
