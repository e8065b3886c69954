"""Refuses a prediction beyond the interval where the fit has nothing to say."""

import numpy as np

from ..core.arrays import Array, slices
from ..core.summaries import LEVEL, Band, band_ends
from ..inference.average import Posterior
from ..inference.continuing import REMEDY
from ..model.field import is_curve
from ..support.errors import InputError

# Of the band's width, over the range of the function on its interval.
_WIDEST = 10.0


def require_tame(posterior: Posterior, solution: Band, r: Array) -> None:
    curves, problem = posterior.draws.curves, posterior.problem
    outside, seen = r[curves.distances(r) > 0], solution.upper.max() - solution.lower.min()
    # A fit that is flat has less range than the data that it passes through.
    seen = max(seen, np.ptp(problem.data.y) * is_curve(problem.field))
    for points in (outside[s] for s in slices(len(outside), 1024)):
        lower, upper = band_ends(curves(points), LEVEL)
        for i in np.flatnonzero(~(upper - lower <= _WIDEST * seen))[:1]:
            raise InputError(
                f"at {points[i]:g}, beyond the interval that was fitted, the band would be "
                f"{(upper - lower)[i] / seen:.3g} times as wide as the function's whole range; "
                f"{REMEDY}"
            )
