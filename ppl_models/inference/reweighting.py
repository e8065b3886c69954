"""Weights the draws of a linearised problem, or of counts, by their true likelihood."""

from dataclasses import replace

import numpy as np

from ..core.arrays import (
    Array,
    effective_sample_size,
    groups,
    join,
    logsumexp,
    slices,
    softmax,
    systematic_sample,
    take,
)
from ..core.linear import LOG_2PI
from ..model.choices.counts import Counts, log_poisson
from ..model.grid import Grid
from ..model.nonlinear import Tangent
from ..support.progress import doing
from ..tuning import DRAW_BATCHES, FEWEST_EFFECTIVE_DRAWS
from .average import Posterior, average
from .draws import Draws

# Relative effective sample sizes. Above the first the weights change nothing; below the
# second they are too uneven to trust.
_HOLDS, USABLE = 0.98, 0.25
_FIRST_DRAWS = 400
_BLOCK_VALUES = 2_000_000
# Each block of draws evaluates the kernel anew, so blocks must not shrink as the rows grow.
_LEAST_BLOCK = 100


class Reweighting:
    def __init__(self, posterior: Posterior) -> None:
        doing("putting the draws through the true measurement")
        self._linear, draws = posterior, posterior.draws
        log_weights, shifts = under_true_measurement(take(draws, slice(_FIRST_DRAWS)))
        if _relative_ess(log_weights) < _HOLDS or shifts.any():
            more = under_true_measurement(take(draws, slice(_FIRST_DRAWS, None)))
            log_weights, shifts = map(np.concatenate, zip((log_weights, shifts), more, strict=True))
        self._log_weights, self._shifts = log_weights, shifts
        self.share = _relative_ess(log_weights)
        self.applies = USABLE <= self.share < _HOLDS and posterior.settings.method == "exact"
        self.log_evidence_change = _log_mean(log_weights)

    def enlarge(self) -> None:
        """With further batches of draws, until enough are effective. Only counts can afford it."""
        pool, weights, every = self._linear, self._log_weights, self._log_weights
        count, rng = len(pool.draws), np.random.default_rng([pool.settings.seed, 19])
        for batch in range(1, DRAW_BATCHES):
            if not 0 < _relative_ess(every) < USABLE / batch:
                break
            new = average(self._linear.evidences, batch=batch)
            more = under_true_measurement(new.draws)[0]
            every, weights = np.append(every, more), np.append(weights, more)
            chosen = systematic_sample(softmax(weights), count, rng)
            both = {n: np.append(v, new.quantities[n]) for n, v in pool.quantities.items()}
            draws = take(join([pool.draws, new.draws]), chosen)
            pool = replace(pool, draws=draws, quantities={n: v[chosen] for n, v in both.items()})
            weights = np.full(count, logsumexp(weights) - np.log(count))
        self.share, self.log_evidence_change = _relative_ess(every), _log_mean(every)
        if pool is not self._linear and self.share * len(every) >= FEWEST_EFFECTIVE_DRAWS:
            self._linear, self._log_weights, self.applies = pool, weights, True

    def _resampled(self) -> tuple[Array, Draws]:
        draws, rng = self._linear.draws, np.random.default_rng([self._linear.settings.seed, 17])
        chosen = rng.permutation(systematic_sample(softmax(self._log_weights), len(draws), rng))
        # The conditional means were those of the linear problem.
        return chosen, take(replace(draws, centre=draws.coefficients), chosen)

    def mean(self, grid: Grid) -> Array:
        return self._resampled()[1].mean_weights(grid)

    def mean_counts(self) -> Array:
        draws = take(self._resampled()[1], slice(_FIRST_DRAWS))
        rows = len(self._linear.problem.data)
        blocks = (np.arange(rows)[s] for s in slices(rows, _BLOCK_VALUES // _FIRST_DRAWS))
        return np.concatenate([np.abs(draws.signal(each)).mean(axis=0) for each in blocks])

    def posterior(self) -> Posterior:
        linear = self._linear
        chosen, draws = self._resampled() if self.applies else (slice(None), linear.draws)
        quantities = dict(linear.quantities)
        for background, shift in zip(linear.problem.backgrounds, self._shifts.T, strict=True):
            if shift.any():
                quantities[background.name] = quantities[background.name] - shift
        return replace(
            linear, draws=draws, quantities={n: v[chosen] for n, v in quantities.items()}
        )


def under_true_measurement(draws: Draws) -> tuple[Array, Array]:
    """ln of each draw's true likelihood over its linearised one, and what its backgrounds take up.

    A background whose prior is as wide as the signal may move with the draw. That map has a unit
    Jacobian, and leaves the prior as good as unchanged.
    """
    problem = draws.table.problem
    data, count = problem.data, len(problem.backgrounds)
    log_ratios, shifts = np.empty(len(draws)), np.zeros((len(draws), count))
    for s in slices(len(draws), max(_BLOCK_VALUES // len(data), _LEAST_BLOCK)):
        part = take(draws, s)
        signal = part.signal(np.arange(len(data)))
        for system, at in part.by_system():
            whiten, excess, phi = system.point_noise.whiten, 0 * signal[at], part.phi[at]
            if isinstance(system.transform, Tangent):
                gain = part.normalisations[at][:, data.set_index]
                excess = gain * _excess(take(part, at), system.transform)
            lost = ~np.isfinite(excess).all(axis=1)
            linear, excess[lost] = whiten((system.measured - signal[at]).T), 0
            if means := system.hypothesis.estimates[Counts.name]:
                gaussian = len(data) * (np.log(phi) - LOG_2PI) - phi * np.sum(linear**2, axis=0)
                gaussian = (gaussian - system.point_noise.log_determinant) / 2
                gaussian += problem.counts.log_weight(True, means)
                gained = log_poisson(data.y, signal[at] + excess).sum(axis=1) - gaussian
            else:
                excess = whiten(excess.T)
                if system.backgrounds and not problem.background.faint:
                    columns = whiten(system.transform.columns[:, :count])
                    shifts[s][at] = np.linalg.lstsq(columns, excess)[0].T
                    excess -= columns @ shifts[s][at].T
                gained = phi * np.sum(excess * (linear - excess / 2), axis=0)
            log_ratios[s][at] = np.where(lost, -np.inf, gained)
    return log_ratios, shifts


def _excess(draws: Draws, tangent: Tangent) -> Array:
    """Most draws end far inside the grid, and a shorter one makes their true data much cheaper."""
    excess = -tangent.offset - draws.weights(tangent.grid) @ tangent.table.T
    grid, reaches = tangent.grid, draws.reaches()
    halvings = np.log2(grid.end / reaches).astype(int) * bool(grid.axis.cutoffs)
    for count, at in groups(halvings):
        short = tangent.field.grid(grid.axis, grid.end / 2**count) if count else grid
        excess[at] += tangent.true(short, take(draws, at).weights(short))
    return excess


def _log_mean(log_weights: Array) -> float:
    return float(logsumexp(log_weights) - np.log(len(log_weights)))


def _relative_ess(log_weights: Array) -> float:
    if not np.isfinite(log_weights).any():
        return 0.0
    return effective_sample_size(log_weights) / len(log_weights)
