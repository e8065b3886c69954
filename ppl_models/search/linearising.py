"""Fits a non-linear measurement: linearise, search, move towards the posterior mean, repeat."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..core.arrays import Array, groups, log_sum_exp, normalised, slices, systematic_sample, take
from ..model.nonlinear import Tangent
from ..model.problem import Problem
from ..model.settings import Settings
from ..model.system import System
from ..support.progress import doing
from .draws import Draws
from .posterior import Linearisation, Posterior, search
from .scouting import Scouting

_MOST_ROUNDS, _ROUGH_ROUNDS = 20, 8
# What the tangent may miss of the posterior mean's true data, as a length in their errors.
_MISSED = 0.25
_SHORTEST_STEP = 1 / 64
# The share of the draws that stay effective when weighted by the true likelihood. Above the first
# the weights change nothing; below the second they are too uneven to trust.
HOLDS, USABLE = 0.98, 0.25
_TESTED_DRAWS = 400
_COARSE = 0.5
_BLOCK_VALUES = 2_000_000


def solve(problem: Problem, settings: Settings) -> Posterior:
    """The posterior of any problem, linear or not."""
    if not isinstance(problem.transform, Tangent):
        return search(Scouting(problem, settings))
    # The scouts lead the first rounds, as they are quick; but they know nothing of positivity.
    rough, longest, last = not settings.positive, 1.0, np.inf
    for rounds in range(1, _MOST_ROUNDS + 1):
        scouting = Scouting(problem, settings)
        if rough := rough and rounds <= _ROUGH_ROUNDS:
            scout = scouting.likeliest[0][0]
            rough = bool(np.isfinite(scout.height))
            rough = rough and (move := _Move(scout.draws, scout.system)).missed > _MISSED
        if not rough:
            posterior = search(scouting)
            move = _Move(posterior.draws, posterior.scores.leading_system)
            if move.missed <= _MISSED:
                break
        # A move that has not shrunk is going back and forth.
        longest, last = longest / 2 if move.missed >= last else min(2 * longest, 1), move.missed
        problem = problem.about(move.damped(max(longest, _SHORTEST_STEP)))
    return _tested(posterior, move, rounds)


def _tested(posterior: Posterior, move: "_Move", rounds: int) -> Posterior:
    doing("putting the draws through the true measurement")
    log_weights = _log_weights(take(posterior.draws, slice(_TESTED_DRAWS)))
    if _effective_share(log_weights) < HOLDS:
        rest = take(posterior.draws, slice(_TESTED_DRAWS, None))
        log_weights = np.append(log_weights, _log_weights(rest))
    share = _effective_share(log_weights)
    report = Linearisation(
        rounds=rounds,
        converged=move.missed <= _MISSED,
        effective_share=share,
        reweighted=USABLE <= share < HOLDS and posterior.settings.method == "exact",
        log_evidence_change=float(log_sum_exp(log_weights) - np.log(len(log_weights))),
        grid_error=move.length(move.tangent.grid_error),
    )
    posterior = replace(posterior, linearisation=report)
    return _resampled(posterior, log_weights) if report.reweighted else posterior


def linearisation_warnings(posterior: Posterior) -> Iterator[str]:
    if not (found := posterior.linearisation):
        return
    if not found.converged:
        yield (
            f"The linearisation did not converge in {found.rounds} rounds, so the answer is not to "
            "be trusted. Check the data and what was stated about them; a kernel of your own may "
            "need a better start."
        )
    if found.effective_share < USABLE:
        yield (
            "The linearisation does not hold across the posterior: under the true measurement only "
            f"{found.effective_share:.0%} of the draws stay effective, too few to reweight. The "
            "intervals are those of the linearised problem, and may mislead. Add data, or narrow "
            "the candidates with --cutoff, --interval or --positive."
        )
    if found.grid_error > _COARSE:
        yield (
            "The measurement is computed on too few nodes: a quarter fewer change the data by "
            f"{found.grid_error:.2g} errors. Raise nodes, or narrow the interval."
        )


class _Move:
    """From the tangent's point to the posterior mean, as the leading hypothesis sees the data."""

    def __init__(self, draws: Draws, system: System) -> None:
        self._system = system
        assert isinstance(self._system.transform, Tangent)
        self.tangent, signal = self._system.transform, draws.mean_signal()
        self._way = draws.mean_weights(self.tangent.grid) - self.tangent.about
        self._gain = signal.factors[self._system.data.set_index]
        self._precision = np.sqrt(draws.phi.mean())
        self._left = self._whitened(self._system.data.y - signal.fitted)
        self._change = self._whitened(self._gain * (self.tangent.table @ self._way))

    def _whitened(self, values: Array) -> Array:
        return np.asarray(self._precision * self._system.point_noise.whiten(values[:, None])[:, 0])

    def length(self, signal: Array) -> float:
        return float(np.linalg.norm(self._whitened(self._gain * signal)))

    def _excess(self, step: float) -> Array:
        tangent = self.tangent
        true = tangent.true(tangent.grid, tangent.about[None] + step * self._way)[0]
        return np.asarray(true - tangent.values - step * tangent.table @ self._way)

    @cached_property
    def missed(self) -> float:
        return float(np.nan_to_num(self.length(self._excess(1)), nan=np.inf, posinf=np.inf))

    def damped(self, step: float) -> Array:
        """The end of the longest step that earns a part of the fall in χ² that it promises."""
        before = np.sum((self._left + self._change) ** 2)
        while step > _SHORTEST_STEP:
            residuals = self._left + (1 - step) * self._change
            promised = np.sum(residuals**2)
            true = np.sum((residuals - self._whitened(self._gain * self._excess(step))) ** 2)
            if true <= promised + 0.75 * max(before - promised, 0) + 1:
                break
            step /= 2
        return self.tangent.about + step * self._way


def _log_weights(draws: Draws) -> Array:
    """ln of each draw's true likelihood over its linearised one."""
    data = draws.space.problem.data
    found, rows = np.empty(len(draws)), np.arange(len(data))
    for s in slices(len(draws), _BLOCK_VALUES // len(data)):
        part = take(draws, s)
        residuals = data.y - part.signal(rows)
        for system, at in part.by_system():
            assert isinstance(system.transform, Tangent)
            excess = _excess(take(part, at), system.transform)
            excess *= part.normalisations[at][:, data.set_index]
            linear, true = (
                np.sum(system.point_noise.whiten(each.T) ** 2, axis=0)
                for each in (residuals[at], residuals[at] - excess)
            )
            found[s][at] = part.phi[at] * (linear - true) / 2
    return np.nan_to_num(found, nan=-np.inf, neginf=-np.inf)


def _excess(draws: Draws, tangent: Tangent) -> Array:
    """Most draws end far inside the grid, and a shorter one makes their true data much cheaper."""
    found = -tangent.offset - draws.weights(tangent.grid) @ tangent.table.T
    grid, reaches = tangent.grid, draws.reaches()
    halvings = np.log2(grid.end / reaches).astype(int) * bool(grid.axis.cutoffs)
    for count, at in groups(halvings):
        short = tangent.field.grid(grid.axis, grid.end / 2**count) if count else grid
        found[at] += tangent.true(short, take(draws, at).weights(short))
    return found


def _effective_share(log_weights: Array) -> float:
    if not np.isfinite(log_weights).any():
        return 0.0
    return float(1 / np.sum(normalised(log_weights) ** 2) / len(log_weights))


def _resampled(posterior: Posterior, log_weights: Array) -> Posterior:
    rng = np.random.default_rng([posterior.settings.seed, 17])
    chosen = rng.permutation(systematic_sample(normalised(log_weights), len(log_weights), rng))
    draws = take(posterior.draws, chosen)
    # The conditional means were those of the linear problem.
    draws = replace(draws, centre=draws.coefficients)
    return replace(posterior, draws=draws, quantities=draws.quantities())
