"""The terms that draws of a function need beyond its interval."""

from collections import defaultdict

import numpy as np

from ..core.arrays import Array, groups
from ..model.continuation import REACH, continuation
from ..model.curves import Term
from ..model.smoothness import Smoothness
from ..model.table import ModelTable
from ..support.errors import InputError

REMEDY = (
    "stay nearer to the data, fit with an interval that holds these points, or fit a polynomial of "
    "low degree with max_order"
)


def continued(
    table: ModelTable, entry: Array, cutoffs: Array, own: Array, sd: Array, distance: float
) -> list[Term]:
    """Out to `distance` lengths of the interval. Polynomials and features go on by themselves.

    For each draw, `own` holds the coefficients of its basis, and `sd` their prior SD.
    """
    priors = defaultdict[tuple[int, Smoothness | None], list[Array]](list)
    for number, at in groups(entry):
        if table.is_smooth[number] or table.has_peaks[number]:
            priors[int(table.basis_size[number]), table.smoothness(number)].append(at)
    in_splines = table.has_features[entry].any() and not table.problem.pointwise
    rng, terms = np.random.default_rng([table.settings.seed, 18]), []
    for (size, prior), parts in priors.items():
        if not prior or prior.has_support or table.settings.positive or in_splines:
            raise InputError(f"this fit does not go on beyond its interval; {REMEDY}")
        if distance > REACH:
            raise InputError(f"a smooth fit goes on for only one length of its interval; {REMEDY}")
        at = np.concatenate(parts)
        noise = sd[at, None] * rng.standard_normal((len(at), 2 * size))
        basis, outer = continuation(prior, own[at, 1:size], noise)
        terms.append(Term(basis, at, cutoffs[at], outer))
    return terms
