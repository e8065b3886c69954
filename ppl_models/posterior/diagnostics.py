"""Plain warnings about a finished fit."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import logsumexp, softmax

from ..core import estimators
from ..core.arrays import Array
from ..inference.average import Posterior
from ..inference.draws import Draws, draw_prior
from ..inference.linearising import linearisation_warnings
from ..model.field import BuiltIn
from ..model.hypothesis import Signal
from ..tuning import SETTLED_SHIFT
from .findings import PROBABLE
from .fixed_cutoff import against_fixed_cutoff
from .flaw_warnings import flaw_warnings
from .noise_warnings import noise_warnings
from .residuals import corrected, good_rows

_PRIOR_DRAWS = 200
# ln of a Bayes factor of about 150, conventionally "very strong".
_STRONG_EVIDENCE = 5.0
# The rise in χ² that positivity must also cost.
_WORSE_FIT = 12.0
# Effective samples that cannot show a spread.
_FEW = 4


def diagnose(posterior: Posterior, signal: Signal) -> list[str]:
    data, field = posterior.problem.data, posterior.problem.field
    advice = field.advice(
        corrected(posterior, signal, good_rows(posterior)), posterior.draws.curves
    )
    return [
        *data.warnings,
        *(field.cautions(data) if isinstance(field, BuiltIn) else ()),
        *linearisation_warnings(posterior),
        *flaw_warnings(posterior, signal),
        *([advice] if isinstance(advice, str) else advice or ()),
        *noise_warnings(posterior, signal.fitted),
        *_edges(posterior),
        *against_fixed_cutoff(posterior.evidences),
        *_positivity(posterior),
        *_features(posterior),
        *_method(posterior),
        *_quantities(posterior),
    ]


def _edges(posterior: Posterior) -> Iterator[str]:
    evidences = posterior.evidences.of_leading_system()
    table = evidences.table
    ends = table.lowest_cutoff[evidences.entry[0]], table.highest_cutoff[evidences.entry[0]]
    orders = table.order[table.system == table.system[evidences.entry[0]]]
    if evidences.top_order_piles_up():
        yield (
            "Probability piles up at the edge of the orders tried (k = "
            f"{orders.max()}); raise --max-order."
        )
    if evidences.bottom_order_piles_up():
        yield (
            "Probability piles up at the edge of the orders tried (k = "
            f"{orders.min()}); lower --min-order."
        )
    if ends[0] < ends[1]:
        for excess, end in zip(evidences.edge_excess(), ends, strict=True):
            if excess > 0.9:
                yield (
                    f"Probability piles up at the edge of the cut-offs tried ({end:.4g}), so that "
                    "range affects the answer; widen it with --cutoff LOW:HIGH."
                )
    if posterior.step_shift > SETTLED_SHIFT:
        yield (
            f"The cut-off grid has not settled: its last halving moved a quantity by "
            f"{posterior.step_shift:.2g} of its SD. Raise --draws, or narrow --cutoff."
        )


def _positivity(posterior: Posterior) -> Iterator[str]:
    if not posterior.settings.positive:
        return
    evidences = posterior.evidences
    against = float(logsumexp(evidences.log_prior + evidences.untruncated)) - evidences.log_total
    # The Bayes factor alone also punishes a positive function that lies close to zero in places.
    free_phi = softmax(evidences.log_prior + evidences.untruncated) @ np.exp(evidences.log_phi)
    worse_fit = len(posterior.problem.data) * math.log(free_phi / posterior.draws.phi.mean())
    if against > _STRONG_EVIDENCE and worse_fit > _WORSE_FIT:
        field, axis = posterior.problem.field, posterior.problem.axis
        cause = field.cause_of_negative if isinstance(field, BuiltIn) else ""
        sharp = "lower --cutoff" if axis.cutoffs else "narrow --interval round those"
        usual = f"Look for a background, or for peaks sharper than the basis can draw ({sharp})."
        yield (
            f"The data speak strongly against positivity (ln Bayes factor {against:.1f}). "
            f"{cause or usual} --positive no shows what they ask for."
        )
    if evidences.evaluation_error > 0.3:
        yield (
            f"The evidence under positivity is only good to ± {evidences.evaluation_error:.1f} in "
            "ln, so probabilities and intervals are rough. Compare several seeds."
        )
    lost = softmax(evidences.log_prior + evidences.untruncated)[~evidences.converged].sum()
    if lost > 0.01:
        yield (
            "Some candidates are so rarely positive that their prior could not be normalised, and "
            "were left out. Use a non-negative family such as b-spline, or lower --max-order."
        )


def _features(posterior: Posterior) -> Iterator[str]:
    evidences, table = posterior.evidences, posterior.evidences.table
    chances = evidences.probability * table.has_features[evidences.entry]
    if chances.sum() > PROBABLE and (effective := chances.sum() ** 2 / (chances @ chances)) < _FEW:
        yield (
            f"The features rest on {effective:.1f} effective samples, so their places and "
            "probabilities are rough and the band may be too narrow. Compare several seeds."
        )
    if chances @ (table.order == table.top_order)[evidences.entry] > PROBABLE:
        yield (
            "The fit uses as many features as it can, and may have missed more. Fit a part of the "
            "range at a time."
        )


def _method(posterior: Posterior) -> Iterator[str]:
    method, evidences = posterior.settings.method, posterior.evidences
    if method == "exact":
        return
    yield (
        f"Method {method} reports its one best candidate at one value of φ and ψ, so the intervals "
        "ignore those choices and are too narrow. The exact method averages over them."
    )
    if not evidences.marginal:
        yield f"Method {method} has no evidence: its probabilities are normalised heights of modes."
    row = evidences.row_of(evidences.best)
    yield from estimators.cautions(
        method,
        evidences.converged[row],
        evidences.on_boundary[row],
        evidences.effective_samples[row],
    )


def _quantities(posterior: Posterior) -> Iterator[str]:
    names = posterior.problem.asked_for(posterior.quantities)
    for name in names:
        undefined = float(np.mean(np.isnan(posterior.quantities[name])))
        if undefined > 0.01:
            remedy = "If it cannot be negative, say so with --positive yes."
            if _surely_negative(posterior.draws):
                remedy = "The data themselves call for negative parts, so positivity is no remedy."
            yield (
                f"{name} is undefined in {undefined:.0%} of the draws, where the function is too "
                f"negative{'; its summary covers only the rest' * (undefined < 1)}. {remedy}"
            )
    if not names or not posterior.settings.priors.proper:
        return
    prior = draw_prior(posterior.evidences, _PRIOR_DRAWS).quantities()
    for name in names:
        (usual, before), (found, after) = map(_spread, (prior[name], posterior.quantities[name]))
        # Less than half of the prior's variance has gone, and the data have not moved it either.
        if after > before / math.sqrt(2) > 0 and abs(found - usual) < 2 * after:
            yield (
                f"{name} is set by the prior more than by the data: they leave "
                f"{min(after / before, 1):.0%} of its prior spread. Do not quote it as a "
                "measurement."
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
