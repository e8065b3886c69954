"""Whether the data hold any signal, and which quantities of the function exist."""

from dataclasses import replace

import numpy as np

from ..core.arrays import Array, take
from ..core.summaries import Summary
from ..inference.average import Posterior
from ..inference.detection import stands_out
from ..inference.draws import Draws
from ..model.curves import Curves, Functional, Weight, evaluate
from ..model.field import functionals_of
from .findings import PROBABLE
from .residuals import good_rows

_NO_SIGNAL = "the data show no signal"
_POLE = "it divides by an integral of the function, such as its total, that may be zero"
_PROBED_DRAWS = 8


def has_signal(posterior: Posterior, fitted: Array) -> bool:
    system, rows = posterior.evidences.leading_system, good_rows(posterior)
    return stands_out(system, fitted, rows, posterior.noise_scale)


def missing_quantities(posterior: Posterior, signal: bool) -> dict[str, str]:
    """Those that do not exist, each with the reason."""
    reasons = {
        name: why_missing(functional, posterior.draws, posterior.quantities[name], signal)
        for name, functional in functionals_of(posterior.problem.field).items()
    }
    return {name: reason for name, reason in reasons.items() if reason}


def why_missing(functional: Functional, draws: Draws, values: Array, signal: bool) -> str:
    """Empty if it exists. `values` are those of the functional in the draws."""
    if not signal and _is_of_the_shape(functional, draws):
        return _NO_SIGNAL
    undefined = float(np.isnan(values).mean())
    # Near a pole some draws are sure to be wild, so all others are spared the cost.
    if (undefined or Summary.of(values).caveat) and _has_pole(functional, draws.curves):
        return _POLE
    return f"it is undefined in {undefined:.0%} of the draws" * (undefined > PROBABLE)


def _is_of_the_shape(functional: Functional, draws: Draws) -> bool:
    """Whether it stays the same when the function is doubled, as a mean size does."""
    few = take(draws, slice(_PROBED_DRAWS))
    doubled = replace(few, coefficients=2 * few.coefficients)
    before, after = (evaluate(functional, each.curves, "a quantity") for each in (few, doubled))
    return bool(np.allclose(before, after, atol=0, equal_nan=True))


class _AtZero(Curves):
    """Each integral whose sign is in doubt is zero."""

    def integral(self, weight: Weight = lambda r: 1.0) -> Array:
        values = super().integral(weight)
        summary = Summary.of(values)
        return np.zeros(len(self)) if summary.lower < 0 < summary.upper else values


def _has_pole(functional: Functional, f: Curves) -> bool:
    def fails(curves: Curves) -> bool:
        try:
            with np.errstate(all="ignore", divide="raise"):
                return bool(np.isnan(functional(curves)).all())
        except FloatingPointError:
            return True

    return fails(_AtZero(f.axis, f.cutoff, f.terms, f.beyond)) and not fails(f)
