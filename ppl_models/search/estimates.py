"""What a hypothesis takes from the data or from a fit: scales, and the point of linearisation."""

from dataclasses import replace

import numpy as np

from ..core.arrays import Array, take
from ..model.data import Data
from ..model.hypothesis import Flaw, Hypothesis, Scaling
from ..model.nonlinear import Tangent
from ..model.offer import LEAST_FACTOR, Offer
from ..model.problem import Problem
from .draws import Draws
from .stacks import stacks

# The least prior SD of the ln of a free factor.
_FREE_SPREAD = 0.3
# One step of Gauss–Newton may change a factor by this much at most.
_LONGEST_STEP = 4.0
# A point is gross this many errors, or spreads of its neighbours, from their median.
_NEIGHBOURS, _GROSS = 9, 30.0


def background_shares(offer: Offer, data: Data) -> tuple[float, ...]:
    """A constant cannot be much larger than the weaker end of the data that hold it."""
    if not offer.faint_background:
        return (1.0,) * len(data.set_rows)
    weights, shares = data.marginal_sd**-2.0, []
    for rows in data.set_rows:
        count = max(len(rows) // 10, min(3, len(rows)))
        ends = (
            np.average(data.y[e] ** 2, weights=weights[e]) for e in (rows[:count], rows[-count:])
        )
        share = np.sqrt(min(ends) * weights[rows].sum() / (weights @ data.y**2))
        shares.append(max(float(share), 1e-6))
    return tuple(shares)


def gross_points(offer: Offer) -> tuple[Flaw, ...]:
    """Those far from their neighbours' median. They distort a fit too much to be judged by it."""
    data, found = offer.data, []
    ends = {int(side[0]): end for end, side in enumerate(offer.ends) if len(side)}
    for rows in (rows for rows in data.set_rows if len(rows) >= _NEIGHBOURS):
        windows = np.lib.stride_tricks.sliding_window_view(data.y[rows], _NEIGHBOURS)
        middles = np.median(windows, axis=1)
        spreads = np.median(np.abs(windows - middles[:, None]), axis=1)
        middle, spread = (np.pad(a, _NEIGHBOURS // 2, mode="edge") for a in (middles, spreads))
        error = data.marginal_sd[rows] if data.has_errors else np.full(len(rows), spreads.mean())
        gaps = np.abs(data.y[rows] - middle)
        for i in np.flatnonzero((gaps > _GROSS * np.maximum(spread, error)) & (error > 0)):
            found.append(Flaw((int(rows[i]),), float(gaps[i] / error[i]), ends.get(rows[i])))
    return tuple(sorted(found, key=lambda flaw: -flaw.factor)[: offer.most_bad])


def first_scaling(problem: Problem) -> Scaling:
    data, free, tangent = problem.data, np.isinf(problem.offer.factor_sds), problem.transform
    if isinstance(tangent, Tangent):
        # Sets may see different signals at one x, but there is a fit to hold them to.
        seen, expected = data.y / data.marginal_sd, tangent.values / data.marginal_sd
        found, usual = (np.bincount(data.set_index, expected * a) for a in (seen, expected))
        factors = np.divide(found, usual, out=np.ones(len(free)), where=free & (found > 0))
    else:
        factors = _factors_from_overlaps(data, free)
    return Scaling(factors, 0 * factors, 0 * factors, np.zeros(len(data)))


def _factors_from_overlaps(data: Data, free: Array) -> Array:
    """Each free factor from the data where its set overlaps those whose scale is known."""
    factors, sets = np.ones(len(free)), data.set_rows
    known = np.flatnonzero(~free).tolist() or [0]
    while waiting := [i for i in range(len(sets)) if i not in known]:
        rows = np.concatenate([sets[i] for i in known])
        rows = rows[np.argsort(data.x[rows], kind="stable")]
        x, y = data.x[rows], data.y[rows] / factors[data.set_index[rows]]
        outside = [np.abs(data.x[sets[i]] - np.clip(data.x[sets[i]], x[0], x[-1])) for i in waiting]
        nearest = int(np.argmin([gaps.min() for gaps in outside]))
        near = sets[waiting[nearest]][outside[nearest] == outside[nearest].min()]
        ours, theirs = (np.abs(v).mean() for v in (data.y[near], np.interp(data.x[near], x, y)))
        factors[waiting[nearest]] = ours / theirs if ours and theirs else 1
        known.append(waiting[nearest])
    return factors


def relinearised(draws: Draws, hypothesis: Hypothesis) -> Scaling:
    """About the mean of these draws."""
    problem, old, mean = draws.space.problem, hypothesis.scaling, draws.mean_signal()
    assert old
    data, sds = problem.data, problem.offer.factor_sds
    factors = old.factors * np.clip(mean.factors / old.factors, 1 / _LONGEST_STEP, _LONGEST_STEP)
    factors, free = np.where(sds > 0, factors, 1), np.isinf(sds)
    spread = np.where(free, np.maximum(np.abs(np.log(factors)), _FREE_SPREAD), sds / factors)
    # A larger factor shrinks the volume that the data leave to x, which a linear model misses.
    determined = _determined(draws)
    counts = np.where(free, 0, determined * np.bincount(data.set_index) / len(data))
    narrowing = 1 / (1 + counts * spread**2)
    centre = narrowing * np.where(free, -np.log(factors), 1 / factors - 1 - counts * spread**2)
    spread = spread * np.sqrt(narrowing)
    # The model divides the factors' variances by φ, as it does all others.
    residuals = (data.y - mean.fitted) / hypothesis.widening(len(data))
    law = draws.space.noise_prior
    shape, rate = getattr(law, "shape", 0.0), getattr(law, "rate", 0.0)
    misfit = np.sum(data.whiten(residuals[:, None]) ** 2)
    phi = (max(len(data) - determined, 1) + 2 * shape) / (misfit + 2 * rate)
    return Scaling(factors, centre, spread * np.sqrt(phi), factors[data.set_index] * mean.function)


def better_scaling(draws: Draws) -> Scaling | None:
    """A new linearisation, if these draws lie too far from the one that they rest on."""
    scaled = [(system, at) for system, at in draws.by_system() if system.hypothesis.scaling]
    if sum(len(at) for _, at in scaled) < 0.05 * len(draws):
        return None
    system, at = max(scaled, key=lambda pair: len(pair[1]))
    draws = take(draws, at)
    new = relinearised(draws, system.hypothesis)
    # A factor that the data leave open has no better place within its own error.
    spread = np.std(draws.normalisations, axis=0) / new.factors
    return new if scaling_moved(system.hypothesis.scaling, new, spread / 2) else None


def _determined(draws: Draws) -> float:
    """About how many coefficients the data fix, from a few of the draws."""
    counts = []
    for stack in stacks(draws.space, draws.series[:8], draws.cutoff[:8]):
        gains, ratio = stack.models.singular**2, (draws.psi / draws.phi)[stack.positions, None]
        counts += np.sum(gains / (gains + ratio), axis=1).tolist()
    return float(np.mean(counts))


def _bad_residuals(draws: Draws, hypothesis: Hypothesis) -> tuple[Array, Array]:
    """The bad rows, and each draw's residuals there in errors as the other points have them."""
    data, rows = draws.space.problem.data, np.array(hypothesis.bad_rows, int)
    residuals = (data.y[rows] - draws.signal(rows)) / data.marginal_sd[rows]
    return rows, residuals * np.sqrt(draws.phi)[:, None]


def runs_as_singles(draws: Draws, hypothesis: Hypothesis) -> Hypothesis:
    """A run whose outermost point fits gives way to those of its points that do not."""
    if not hypothesis.flaws:
        return hypothesis
    rows, residuals = _bad_residuals(draws, hypothesis)
    sizes = dict(zip(rows.tolist(), np.abs(residuals.mean(axis=0)).tolist(), strict=True))
    flaws: list[Flaw] = []
    for flaw in hypothesis.flaws:
        far = [Flaw((row,), sizes[row]) for row in flaw.rows if sizes[row] > LEAST_FACTOR]
        flaws += far if flaw.end is not None and sizes[flaw.rows[0]] <= LEAST_FACTOR else [flaw]
    return replace(hypothesis, flaws=tuple(flaws))


def refitted_flaws(draws: Draws, hypothesis: Hypothesis) -> tuple[Flaw, ...]:
    """Each with the factor that its residuals call for. Points that fit after all are let go."""
    rows, residuals = _bad_residuals(draws, hypothesis)
    found = []
    for flaw in hypothesis.flaws:
        steps = np.diff(residuals[:, np.searchsorted(rows, flaw.rows)], append=0)
        size = float(np.sqrt(np.mean(steps**2)))
        if flaw.end is not None or size > LEAST_FACTOR / 2:
            size = np.sqrt(max(size**2 - 2, LEAST_FACTOR**2 / len(flaw.rows)))
            found.append(flaw._replace(factor=float(size)))
    return tuple(found)


def refitted(draws: Draws, hypothesis: Hypothesis) -> Hypothesis:
    scaling = hypothesis.scaling and relinearised(draws, hypothesis)
    flaws = hypothesis.flaws and refitted_flaws(draws, hypothesis)
    return replace(hypothesis, flaws=flaws, scaling=scaling)


def scaling_moved(old: Scaling | None, new: Scaling | None, slack: Array | float = 0) -> bool:
    """Whether a linearisation is too far from the fit that it led to."""
    if old is None or new is None:
        return False
    spreads = np.abs(new.spread - old.spread) > 0.2 * new.spread
    return bool(np.any(spreads | (np.abs(new.factors / old.factors - 1) > 0.02 + slack)))


def flaws_moved(old: Hypothesis, new: Hypothesis) -> bool:
    pairs = zip(old.flaws, new.flaws, strict=True)
    return old.key != new.key or any(abs(np.log(a.factor / b.factor)) > 0.3 for a, b in pairs)
