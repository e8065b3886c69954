"""Plain warnings about a finished fit."""

import math
from collections.abc import Iterator

import numpy as np

from ..core import estimators
from ..core.arrays import Array, log_sum_exp, normalised
from ..core.laws import SMALLEST_RELATIVE_NOISE
from ..model.data import Data
from .draws import draw_prior
from .posterior import SETTLED_SHIFT, Posterior

_PRIOR_DRAWS = 200
# ln of a Bayes factor of about 150, conventionally "very strong".
_STRONG_EVIDENCE = 5.0
# The rise in χ² that positivity must also cost.
_WORSE_FIT = 12.0


def diagnose(posterior: Posterior, signal: Array) -> list[str]:
    """`signal` is the posterior mean of the noise-free data."""
    data = posterior.problem.data
    advice = posterior.problem.field.advice(data, posterior.draws.curves(centred=True))
    return [
        *data.warnings,
        *([advice] if isinstance(advice, str) else advice or ()),
        *_fit_quality(posterior, data, signal),
        *_edges(posterior),
        *_positivity(posterior),
        *_method(posterior),
        *_quantities(posterior),
    ]


def whitened_residuals(data: Data, signal: Array) -> Array:
    return data.whiten((data.y - signal)[:, None])[:, 0]


def neighbour_correlation(residuals: Array) -> Array:
    """Lag-one autocorrelation along the last axis."""
    power = np.maximum(np.sum(residuals**2, axis=-1), 1e-300)
    return np.sum(residuals[..., 1:] * residuals[..., :-1], axis=-1) / power


def _fit_quality(posterior: Posterior, data: Data, signal: Array) -> Iterator[str]:
    residuals = whitened_residuals(data, signal)
    # Ties are ordered by a fixed shuffle: ordering them by y would fake a correlation.
    shuffle = np.random.default_rng(0).permutation(len(data))
    correlation = float(neighbour_correlation(residuals[np.lexsort((shuffle, data.x))]))
    correlated = correlation > 0.1 and correlation * math.sqrt(len(data)) > 2.8
    misfit = math.sqrt(float(np.mean(residuals**2)))
    explained = 1 - misfit**2 / float(np.mean(whitened_residuals(data, 0 * signal) ** 2))
    if not data.has_errors and misfit < SMALLEST_RELATIVE_NOISE * np.abs(data.y).max():
        return  # the data are exact, and the pattern of rounding errors means nothing
    scale = posterior.draws.phi**-0.5
    low, high = np.quantile(scale, [0.005, 0.995])
    if low == high:  # one value of φ: only χ² itself can speak
        low = misfit / (1 + 2.6 / math.sqrt(2 * len(data)))
        high = misfit * (1 + 5 / math.sqrt(len(data)))
    if data.has_errors and low > 1 and misfit > 1.1:
        if misfit > 3 or (correlated and misfit > 1.5):
            yield (
                f"No candidate fits the data within the stated errors (χ² = {misfit**2:.3g} for "
                "each point). Check the kernel, the columns and the units, or add families."
            )
        yield (
            f"The stated errors look too small: the residuals are {misfit:.2f} times as large. "
            "The intervals follow the fitted noise scale."
        )
    elif data.has_errors and high < 1 and misfit < 0.8:
        yield (
            f"The stated errors look too large: the residuals are {misfit:.2g} times as large. "
            "The intervals may be too wide; fit without errors to let the data set the noise."
        )
    elif not data.has_errors and (explained < 0.5 or (correlated and correlation > 0.7)):
        yield (
            "No candidate fits: much of the data's structure is left in the residuals. Check the "
            "kernel, the columns and the units, or add families."
        )
    if correlated:
        yield (
            f"The residuals are correlated (neighbours: {correlation:.2f}). The model misses "
            "structure or the errors are not independent, so the intervals may be too narrow."
        )


def _edges(posterior: Posterior) -> Iterator[str]:
    scores, at = posterior.scores, posterior.scores.cutoff
    if scores.top_order_piles_up():
        yield (
            "Probability piles up at the edge of the orders tried (k = "
            f"{scores.space.order.max()}); raise --max-order."
        )
    if scores.bottom_order_piles_up():
        yield (
            "Probability piles up at the edge of the orders tried (k = "
            f"{scores.space.order.min()}); lower --min-order."
        )
    if at.min() < at.max():
        for excess, end in zip(scores.edge_excess(), (at.min(), at.max()), strict=True):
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
    scores = posterior.scores
    against = float(log_sum_exp(scores.log_prior + scores.untruncated)) - scores.log_evidence
    # The Bayes factor alone also punishes a positive function that lies close to zero in places.
    free_phi = normalised(scores.log_prior + scores.untruncated) @ np.exp(scores.log_phi)
    worse_fit = len(posterior.problem.data) * math.log(free_phi / posterior.draws.phi.mean())
    if against > _STRONG_EVIDENCE and worse_fit > _WORSE_FIT:
        yield (
            f"The data speak strongly against positivity (ln Bayes factor {against:.1f}). "
            "Look for a background, interference between particles, or peaks sharper than the "
            "basis can draw (narrow --interval round those), and compare with --positive no."
        )
    if scores.log_evidence_error > 0.3:
        yield (
            f"The evidence under positivity is only good to ± {scores.log_evidence_error:.1f} in "
            "ln, so probabilities and intervals are rough. Compare several seeds."
        )
    lost = normalised(scores.log_prior + scores.untruncated)[~scores.converged].sum()
    if lost > 0.01:
        yield (
            "Some candidates are so rarely positive that their prior could not be normalised, and "
            "were left out. Use a non-negative family such as b-spline, or lower --max-order."
        )


def _method(posterior: Posterior) -> Iterator[str]:
    method, scores = posterior.settings.method, posterior.scores
    if method == "exact":
        return
    yield (
        f"Method {method} reports its one best candidate at one value of φ and ψ, so the intervals "
        "ignore those choices and are too narrow. The exact method averages over them."
    )
    if not scores.marginal:
        yield f"Method {method} has no evidence: its probabilities are normalised heights of modes."
    row = scores.row_of(scores.best)
    yield from estimators.cautions(
        method, scores.converged[row], scores.on_boundary[row], scores.effective_samples[row]
    )


def _quantities(posterior: Posterior) -> Iterator[str]:
    for name, draws in posterior.quantities.items():
        undefined = float(np.mean(np.isnan(draws)))
        if undefined > 0.01:
            yield (
                f"{name} is undefined in {undefined:.0%} of the draws, where the function is too "
                "negative. Its summary covers only the rest; consider --positive yes."
            )
    if not posterior.quantities or not posterior.settings.priors.proper:
        return
    prior = draw_prior(posterior.scores, _PRIOR_DRAWS).quantities()
    for name, draws in posterior.quantities.items():
        before, after = _spread(prior[name]), _spread(draws)
        # Less than half of the prior's variance has gone.
        if after > before / math.sqrt(2) > 0:
            yield (
                f"{name} is set by the prior more than by the data: they leave "
                f"{min(after / before, 1):.0%} of its prior spread. Do not quote it as a "
                "measurement."
            )


def _spread(draws: Array) -> float:
    """The interquartile range, as priors can be too heavy-tailed for an SD; 0 if there is none."""
    defined = draws[np.isfinite(draws)]
    if len(defined) < 10:
        return 0.0
    low, high = np.quantile(defined, [0.25, 0.75])
    return float(high - low) if high - low > 1e-9 * abs(high) else 0.0
