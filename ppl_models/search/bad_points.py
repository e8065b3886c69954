"""Nominates bad points: the gain in evidence from widening their errors, by updates of low rank.

A bad end point hides by moving the cut-off, so the gain is summed over variants at many cut-offs.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, groups, join, log_sum_exp, slices, take
from ..core.evidence import log_integrand
from ..core.triangles import BLOCK_ROWS
from ..model.hypothesis import Flaw, Hypothesis
from ..model.offer import LEAST_FACTOR, log_run_odds
from ..model.system import System
from .scores import Scores
from .stacks import Stack, stacks

_FACTORS = LEAST_FACTOR * 2.0 ** np.arange(5)
_STEPS = LEAST_FACTOR * 2.0 ** np.arange(-2, 5)
_PANEL_LEADERS = 8
_SUSPECTS = 1000
# Points with less leverage than this hardly move the residuals of others.
_LOW_LEVERAGE = 0.1
_DOUBTED_SINGLES = 3
# Of the prior's signal over the noise. Beyond it, leverages keep too few digits.
_WILDEST = 1e9


class Proposal(NamedTuple):
    odds: float  # about the ln of its posterior odds against the present hypothesis
    hypothesis: Hypothesis
    moves_cutoff: bool = False


@dataclass(frozen=True)
class Panel:
    """Variants of one hypothesis that stand for all, with the ln of their weights."""

    scores: Scores
    log_weight: Array

    @classmethod
    def of(cls, scores: Scores, log_weight: Array) -> "Panel":
        """The leaders among like orders and cut-offs, and one for each half octave."""
        lengths = scores.space.problem.axis.length(scores.cutoff)
        bins = np.round(2 * np.log2(lengths / lengths[0]))
        cells = [rows for _, rows in groups(bins * 1000 + scores.space.order[scores.series] // 4)]
        tops = np.array([rows[log_weight[rows].argmax()] for rows in cells])
        masses = np.array([log_sum_exp(log_weight[rows]) for rows in cells])
        ranking = np.argsort(-masses, kind="stable")[: np.isfinite(masses).sum()]
        firsts = np.unique(bins[tops[ranking]], return_index=True)[1]
        kept = ranking[np.union1d(firsts, np.arange(len(ranking))[:_PANEL_LEADERS])]
        panel = cls(take(scores, tops[kept]), masses[kept] - log_sum_exp(masses[kept]))
        return _with_less_noise(panel) if len(kept) else panel


def _with_less_noise(panel: Panel) -> Panel:
    """Bad points pass for noise and so raise λ. Such variants join again at a lower one."""
    scores = panel.scores
    drop = scores.log_phi if scores.space.problem.data.has_errors else np.full(len(scores), -6.0)
    noisy = np.flatnonzero(drop < -1)
    again, weights = take(scores, noisy), panel.log_weight[noisy]
    t = (again.log_psi - again.log_phi)[:, None] + np.outer(drop[noisy], [0, 1])
    for stack in stacks(again.space, again.series, again.cutoff):
        heights = log_integrand(stack.models, t[stack.positions])
        weights[stack.positions] += np.minimum(heights[:, 1] - heights[:, 0], 0) - 1
    again = replace(again, log_phi=again.log_phi - drop[noisy])
    return Panel(join([scores, again]), np.append(panel.log_weight, weights))


def proposals(panel: Panel) -> list[Proposal]:
    """Hypotheses one step away, the likeliest first: one flaw added, changed or taken back."""
    system = panel.scores.space.systems[0]
    hypothesis, offer = system.hypothesis, system.problem.offer
    if not offer.most_bad or not len(panel.scores):
        return []
    gains = _Gains(panel, system)
    runs = [flaw for flaw in hypothesis.flaws if flaw.end is not None]
    found = list(_singles(gains))
    for end in set(range(len(offer.ends))) - {flaw.end for flaw in runs}:
        found += _runs(gains, end, _STEPS, panel.log_weight)
    doubted = [flaw for flaw in hypothesis.flaws if flaw.end is None and flaw.factor < _FACTORS[2]]
    for flaw in runs + sorted(doubted, key=lambda flaw: flaw.factor)[:_DOUBTED_SINGLES]:
        without = replace(hypothesis, flaws=tuple(f for f in hypothesis.flaws if f != flaw))
        gains = _Gains(panel, System(system.problem, without))
        own = gains.nested(np.array(flaw.rows), np.array([flaw.factor]))[:, 0, -1]
        own = np.where(np.isfinite(own), own, np.inf)
        weights = panel.log_weight - own - offer.log_prior(hypothesis) + offer.log_prior(without)
        found.append(Proposal(float(log_sum_exp(weights)), without))
        if flaw.end is not None:
            factors = np.union1d(_STEPS, [flaw.factor / 2, flaw.factor])
            found += _runs(gains, flaw.end, factors, weights)
    possible = (p for p in found if len(p.hypothesis.bad_rows) <= offer.most_bad)
    return sorted(
        (p for p in possible if p.hypothesis.key != hypothesis.key), key=lambda p: -p.odds
    )


def _singles(gains: "_Gains") -> Iterator[Proposal]:
    hypothesis, offer = gains.system.hypothesis, gains.system.problem.offer
    # The outermost points are runs of one.
    taken = [*hypothesis.bad_rows, *(side[0] for side in offer.ends if len(side))]
    at = np.flatnonzero(~np.isin(gains.rows, taken))
    if not len(at):
        return
    earlier = sum(flaw.end is None for flaw in hypothesis.flaws)
    each = gains.single()[:, :, at] + gains.panel.log_weight[:, None, None]
    odds = log_sum_exp(each, axis=0) + offer.log_single_odds(earlier, _FACTORS)[:, None]
    best, factors = odds.max(axis=0), _FACTORS[odds.argmax(axis=0)]
    ranking = np.argsort(-best, kind="stable")

    def with_singles(chosen: Array) -> Hypothesis:
        added = (Flaw((int(gains.rows[at[i]]),), float(factors[i])) for i in chosen)
        return replace(hypothesis, flaws=(*hypothesis.flaws, *added))

    for i in ranking[:10]:
        yield Proposal(float(best[i]), with_singles(np.array([i])))
    # Many clear ones go together, as taking them in turn would be slow.
    clear = (best > max(best.max() / 4, 5)) & (gains.leverage[0, at] < _LOW_LEVERAGE)
    if clear[ranking[0]] and clear.sum() > 2:
        yield Proposal(float(best.max()) + 1, with_singles(ranking[clear[ranking]]))


def _runs(gains: "_Gains", end: int, factors: Array, log_weight: Array) -> Iterator[Proposal]:
    hypothesis, side = gains.system.hypothesis, gains.system.problem.offer.ends[end]
    # Rows of single points are passed over, so that none has two factors.
    side = side[~np.isin(side, hypothesis.bad_rows)]
    if not len(side):
        return
    lengths = np.arange(1, len(side) + 1)
    each = gains.nested(side, factors) + log_weight[:, None, None]
    odds = log_sum_exp(each, axis=0) + log_run_odds(lengths, factors[:, None])
    odds[factors[:, None] ** 2 * lengths < 0.99 * LEAST_FACTOR**2] = -np.inf
    cutoffs = gains.panel.scores.cutoff
    for i, best in enumerate(odds.argmax(axis=0)):
        run = Flaw(tuple(side[: i + 1].tolist()), float(factors[best]), end)
        moves = bool(
            cutoffs[each[:, best, i].argmax()] < cutoffs[gains.panel.log_weight.argmax()] / 1.7
        )
        yield Proposal(
            float(odds[best, i]), replace(hypothesis, flaws=(*hypothesis.flaws, run)), moves
        )


class _Gains:
    """ln Bayes factors for wider errors, for each variant at its usual λ and with φ integrated.

    With P the inverse covariance of y, adding D to the variances adds ln det(I + DP) to the
    log-determinant, and takes gᵀ(D⁻¹ + P)⁻¹g from Q, where g = P y.
    """

    def __init__(self, panel: Panel, system: System) -> None:
        self.panel, self.system, scores = panel, system, panel.scores
        space = replace(scores.space, systems=(system,))
        found = [
            (position, stack, member)
            for stack in stacks(space, scores.series, scores.cutoff)
            for member, position in enumerate(stack.positions.tolist())
        ]
        t = scores.log_psi - scores.log_phi
        variants = [(s, member, t[i : i + 1]) for i, s, member in sorted(found, key=lambda f: f[0])]
        self.rows = np.arange(len(system.data))
        if len(self.rows) > BLOCK_ROWS:
            blocks = slices(len(self.rows), len(self.rows) if system.noise.correlated else 1 << 15)
            sizes = np.concatenate([self._fit(*variants[0], self.rows[s])[0] for s in blocks])
            known = panel.scores.space.systems[0].hypothesis.bad_rows
            ends = np.concatenate([*system.problem.offer.ends, np.array(known, int)])
            self.rows = np.union1d(ends, np.argsort(-np.abs(sizes), kind="stable")[:_SUSPECTS])
        pulls, self._loadings, rates = zip(
            *(self._fit(*v, self.rows) for v in variants), strict=True
        )
        self._pull, self._rate = np.array(pulls), np.array(rates)[:, None, None]
        reach = np.array([s.models.singular[member].max(initial=0) for s, member, _ in variants])
        self._sound = reach * np.exp(-t / 2) < _WILDEST
        self._shape = variants[0][0].models.phi_shape
        self._sd = system.problem.data.marginal_sd[self.rows]
        self._stated = (self._sd / system.noise.conditional_sd[self.rows]) ** 2
        self.leverage = np.array([np.sum(a**2, axis=1) for a in self._loadings]) / self._stated

    def _fit(self, stack: Stack, member: int, t: Array, rows: Array) -> tuple[Array, Array, float]:
        """g and the root of what the fit takes from P, in units of the errors; and φ's rate."""
        system, model = self.system, take(stack.models, slice(member, member + 1))
        needed: Array | slice = slice(None) if system.noise.correlated else rows
        design, (mean, spread) = stack.design(member, needed), model.given_ratio(t)
        residual = system.y[needed] - design @ model.place(mean)[0]
        both = np.column_stack([residual, design @ (model.directions[0] * spread)])
        both = system.noise.solve(both, needed)[rows if system.noise.correlated else slice(None)]
        both *= system.problem.data.marginal_sd[rows, None]
        return both[:, 0], both[:, 1:], float(model.phi_rate(t[:, None])[0, 0])

    def single(self) -> Array:
        """Shape (variants, factors, rows)."""
        added = _FACTORS[:, None] ** 2
        growth = 1 + added * (self._stated * np.maximum(1 - self.leverage, 0))[:, None]
        return self._gain(np.log(growth), added * self._pull[:, None] ** 2 / growth)

    def nested(self, rows: Array, factors: Array) -> Array:
        """For runs over the first 1, 2, … of these rows: shape (variants, factors, rows)."""
        at = np.searchsorted(self.rows, rows)
        stated = self.system.noise.precision(rows) * np.outer(self._sd[at], self._sd[at])
        # Each step moves all rows up to its own, hence the sums.
        by_row = [stated - a[at] @ a[at].T for a in self._loadings]
        values, vectors = np.linalg.eigh(np.cumsum(by_row, axis=1).cumsum(axis=2))
        precision = vectors * np.maximum(values, 0)[:, None] @ vectors.mT  # against rounding
        # Beyond this, rounding in P would show; such errors are as good as infinite.
        added = np.minimum(factors, 1e5)[:, None] ** 2
        lower = np.linalg.cholesky(np.eye(len(rows)) + added[..., None] * precision[:, None])
        steps = np.linalg.solve(lower, self._pull[:, None, at, None].cumsum(axis=2))[..., 0]
        log_det = 2 * np.cumsum(np.log(np.diagonal(lower, axis1=2, axis2=3)), axis=2)
        return self._gain(log_det, added * np.cumsum(steps**2, axis=2))

    def _gain(self, log_det: Array, saved: Array) -> Array:
        kept = 1 - saved / (2 * self._rate)
        gain = -log_det / 2 - self._shape * np.log(np.maximum(kept, 1e-12))
        # A variant so wild that rounding shows must not vouch for anything.
        return np.where(self._sound[:, None, None] & (kept > -1e-6), gain, -np.inf)
