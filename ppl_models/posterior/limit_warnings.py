"""Warnings that the answer presses against a limit: of the orders, the interval or the sign."""

import math
from collections.abc import Iterator

import numpy as np

from ..core.arrays import Array, logsumexp, softmax
from ..inference.average import Posterior
from ..inference.evidences import Evidences
from ..model.field import BuiltIn, is_curve
from ..model.response_matrix import ResponseMatrix
from ..model.symptoms import Cause, Symptom, cause_of
from ..support.limits import MAX_ORDER
from .fixed_cutoff import against_fixed_cutoff

# ln of a Bayes factor of about 150, conventionally "very strong".
_STRONG_EVIDENCE = 5.0
# The rise in χ² that positivity must also cost.
_WORSE_FIT = 12.0
# The function piles up if the last of so many stretches of its interval holds more than an even
# share, and more than the next few together.
_STRETCHES, _NEXT = 20, 2
_POINTS_IN_A_STRETCH = 16


def limit_warnings(posterior: Posterior) -> Iterator[str]:
    evidences = posterior.evidences.of_leading_system()
    yield from _ends_of_the_interval(posterior)
    yield from against_fixed_cutoff(posterior.evidences)
    yield from _cutoffs(evidences)
    yield from _orders(evidences)
    yield from _against_positivity(posterior)


def _ends_of_the_interval(posterior: Posterior) -> Iterator[str]:
    axis, field, f = posterior.problem.axis, posterior.problem.field, posterior.draws.curves
    if axis.cutoffs or is_curve(field):
        return
    count, last = _STRETCHES * _POINTS_IN_A_STRETCH, float(f.cutoff.max())
    sizes = np.abs(f(axis.place((np.arange(count) + 0.5) / count, last)))
    stretches = sizes.reshape(len(f), _STRETCHES, -1).sum(axis=2)
    shares = stretches / stretches.sum(axis=1, keepdims=True).clip(1e-300)
    # Nothing lies below zero, so a function that starts there may well be largest there.
    low, high = _piled_share(shares) * (axis.start != 0), _piled_share(shares[:, ::-1])
    ends = [f"{end:.3g}" for end, share in ((axis.start, low), (last, high)) if share]
    if not ends:
        return
    start, end = axis.place(np.array([-0.25 * bool(low), 1 + 0.25 * bool(high)]), last)
    start = max(start, 0) if axis.start >= 0 else start
    remedy = f"Fit on a wider one, as with --interval={start:.3g}:{end:.3g}."
    if isinstance(field, ResponseMatrix):
        remedy = "If it can, give the response matrix further columns there."
    yield Symptom.of(
        Cause.RANGE,
        f"{low + high:.0%} of the function piles up at the end of its interval, at "
        f"{field.labels[2]} = {' and '.join(ends)}. It probably goes on beyond, and the answer "
        f"does not allow for that. {remedy}",
    )


def _piled_share(shares: Array) -> float:
    """That of the first stretch, if the function piles up there in most draws; else 0."""
    first, following = shares[:, 0], shares[:, 1 : 1 + _NEXT].sum(axis=1)
    piled = first > np.maximum(following, 1 / _STRETCHES)
    return float(np.median(first)) if piled.mean() > 0.5 else 0.0


def _cutoffs(evidences: Evidences) -> Iterator[str]:
    table, entry = evidences.table, evidences.entry[0]
    low, high = table.lowest_cutoff[entry], table.highest_cutoff[entry]
    below, above = (excess > 0.9 for excess in evidences.edge_excess())
    ends = [f"{end:.4g}" for end, piled in ((low, below), (high, above)) if piled]
    if low < high and ends:
        yield (
            f"Probability piles up at the edge of the cut-offs tried ({' and '.join(ends)}), so "
            "that range affects the answer; widen it with --cutoff "
            f"{low / (1 + below):.3g}:{high * (1 + above):.3g}."
        )


def _orders(evidences: Evidences) -> Iterator[str]:
    table, piled = evidences.table, "Probability piles up at the edge of the orders tried"
    orders = table.order[table.system == table.system[evidences.entry[0]]]
    if evidences.top_order_piles_up():
        remedy = f"try --max-order {min(2 * orders.max(), MAX_ORDER)}"
        remedy = remedy if orders.max() < MAX_ORDER else "try other --families"
        yield f"{piled} (k = {orders.max()}); {remedy}."
    if evidences.bottom_order_piles_up():
        yield f"{piled} (k = {orders.min()}); lower --min-order."


def _against_positivity(posterior: Posterior) -> Iterator[str]:
    if not posterior.settings.positive:
        return
    evidences = posterior.evidences
    against = float(logsumexp(evidences.log_prior + evidences.untruncated)) - evidences.log_total
    # The Bayes factor alone also punishes a positive function that lies close to zero in places.
    free_phi = softmax(evidences.log_prior + evidences.untruncated) @ np.exp(evidences.log_phi)
    worse_fit = len(posterior.problem.data) * math.log(free_phi / posterior.draws.phi.mean())
    if against > _STRONG_EVIDENCE and worse_fit > _WORSE_FIT:
        field = posterior.problem.field
        cause = field.cause_of_negative if isinstance(field, BuiltIn) else ""
        usual = "Look for a background, or for peaks sharper than the basis can draw."
        yield Symptom.of(
            cause_of(cause),
            f"The data speak strongly against positivity (ln Bayes factor {against:.1f}). "
            f"{cause or usual} --positive no shows what they ask for.",
        )
