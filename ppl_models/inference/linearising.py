"""Fits a non-linear measurement: linearise, search, move towards the posterior mean, repeat.

Counts need only the last part, in which the draws are held to the true likelihood.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..core.arrays import Array
from ..model.choices.counts import Counts
from ..model.general import with_general_families
from ..model.nonlinear import Tangent
from ..model.problem import Problem
from ..model.settings import Settings
from ..model.system import System
from ..tuning import DRAW_BATCHES
from .average import Linearisation, Posterior
from .detection import shows_no_signal, without_details
from .draws import Draws, draw_rows
from .evaluated import Evaluated
from .fit import fit
from .pilot import pilot
from .reweighting import USABLE, Reweighting
from .signing import with_best_signs

_MOST_ROUNDS, _ROUGH_ROUNDS, _FURTHER_ROUNDS = 20, 8, 2
# What the tangent may miss of the posterior mean's true data, as a Mahalanobis distance.
_MISSED = 0.25
_SHORTEST_STEP = 1 / 64
# The same length, for the change on a coarser grid.
_COARSE = 0.5


def solve(problem: Problem, settings: Settings) -> Posterior:
    """The posterior of any problem, linear or not."""
    settings = with_general_families(settings, problem)
    if isinstance(problem.transform, Tangent):
        few, posterior, rounds, move = _iterated(problem, settings)
    else:
        (few, posterior), rounds, move = _linear(problem, settings), 1, None
        if not problem.is_counted:
            return with_best_signs(posterior)
    converged, best = not move or move.missed <= _MISSED, (latest := Reweighting(posterior))
    # A stand-in favours its own neighbourhood, so the true posterior's mean may be a better place.
    for _ in range(_FURTHER_ROUNDS):
        if not (converged and 0 < latest.share < USABLE):
            break
        if move:
            few = pilot(posterior.problem.about(latest.mean(move.tangent.grid)), settings)
        if problem.is_counted:
            few.hypotheses.estimates[Counts.name, True] = problem.counts.about(latest.mean_counts())
        latest, rounds = Reweighting(fit(few, settings)), rounds + 1
        best = max(best, latest, key=lambda each: each.share)
    if problem.is_counted and not move:
        best.enlarge()
    tested = best.share, best.applies, best.log_evidence_change
    grid_error = move.length(move.tangent.grid_error) if move else 0.0
    report = Linearisation(rounds, converged, *tested, grid_error)
    return replace(best.posterior(), linearisation=report)


def _linear(problem: Problem, settings: Settings) -> tuple[Evaluated, Posterior]:
    """The pilot and the fit. Without a signal, outskirts and parameters stay fixed."""
    few = pilot(problem, settings)
    if problem.outskirts and shows_no_signal(few.evidences):
        plain, narrowed = without_details(problem, settings)
        posterior = fit(trial := pilot(plain, narrowed), narrowed)
        if shows_no_signal(posterior.evidences):
            return trial, posterior
    return few, fit(few, settings)


def _iterated(problem: Problem, settings: Settings) -> tuple[Evaluated, Posterior, int, "_Move"]:
    """The pilot, the fit, the number and the move of the last round."""
    # The pilot leads the first rounds, as it is quick; but it knows nothing of positivity.
    rough, longest, last = not settings.positive, 1.0, np.inf
    for rounds in range(1, _MOST_ROUNDS + 1):
        few = pilot(problem, settings)
        if rough := rough and rounds <= _ROUGH_ROUNDS and bool(np.isfinite(few.best)):
            draws = draw_rows(
                few.evidences,
                np.full(32, few.evidences.log_posterior.argmax()),
                np.random.default_rng(0),
            )
            rough = (move := _Move(draws, next(draws.by_system())[0])).missed > _MISSED
        if not rough:
            posterior = fit(few, settings)
            move = _Move(posterior.draws, posterior.evidences.leading_system)
            if move.missed <= _MISSED:
                break
        # A move that has not shrunk is going back and forth.
        longest, last = longest / 2 if move.missed >= last else min(2 * longest, 1), move.missed
        problem = problem.about(move.damped(max(longest, _SHORTEST_STEP)))
    return few, posterior, rounds, move


def linearisation_warnings(posterior: Posterior) -> Iterator[str]:
    if not (report := posterior.linearisation):
        return
    if not report.converged:
        yield (
            f"The linearisation did not converge in {report.rounds} rounds, so the answer is not "
            "to be trusted. Check the data and what was stated about them; a kernel of your own "
            "may need a better start."
        )
        return
    counts = posterior.problem.is_counted
    if counts and report.effective_share < USABLE / (DRAW_BATCHES if report.reweighted else 1):
        answer = (
            "rest on few draws" if report.reweighted else "are those of a Gaussian approximation"
        )
        options = ["--positive yes"] * (not posterior.settings.positive)
        options += ["--background no"] * bool(posterior.problem.backgrounds)
        further = f", or keep the means above zero with {' and '.join(options)}" * bool(options)
        yield (
            "Under Poisson's likelihood the effective sample size is only "
            f"{report.effective_share:.1%} of the draws, so the intervals {answer}, and the "
            f"probabilities are rough. Merge bins{further}."
        )
    elif not counts and report.effective_share < USABLE:
        yield (
            "The linearisation does not hold across the posterior: under the true measurement the "
            f"effective sample size is {report.effective_share:.0%}, too little to reweight. The "
            "intervals are those of the linearised problem, and may mislead. Add data, or say what "
            "you know of where the function lies and of its sign."
        )
    if report.grid_error > _COARSE:
        yield (
            "The measurement is computed on too few nodes: a quarter fewer change the data by "
            f"{report.grid_error:.2g}σ. Give the kernel more nodes, or a shorter interval."
        )


class _Move:
    """From the tangent's point to the posterior mean, as the leading hypothesis sees the data."""

    def __init__(self, draws: Draws, system: System) -> None:
        self._system = system
        assert isinstance(self._system.transform, Tangent)
        self.tangent, signal = self._system.transform, draws.mean_signal()
        self._way = draws.mean_weights(self.tangent.grid) - self.tangent.about
        self._gain = signal.factors[system.problem.data.set_index]
        self._precision = np.sqrt(draws.phi.mean())
        self._left = self._whitened(system.measured - signal.fitted)
        self._change = self._whitened(self._gain * (self.tangent.table @ self._way))

    def _whitened(self, values: Array) -> Array:
        return np.asarray(self._precision * self._system.point_noise.whiten(values[:, None])[:, 0])

    def length(self, signal: Array) -> float:
        with np.errstate(all="ignore"):
            norm = np.linalg.norm(self._whitened(self._gain * signal))
        return float(norm) if np.isfinite(norm) else np.inf

    def _excess(self, step: float) -> Array:
        tangent = self.tangent
        true = tangent.true(tangent.grid, tangent.about[None] + step * self._way)[0]
        return np.asarray(true - tangent.values - step * tangent.table @ self._way)

    @cached_property
    def missed(self) -> float:
        return self.length(self._excess(1))

    def damped(self, step: float) -> Array:
        """The end of the longest step that earns a part of the fall in χ² that it promises."""
        before = np.sum((self._left + self._change) ** 2)
        while step > _SHORTEST_STEP:
            residuals = self._left + (1 - step) * self._change
            promised = np.sum(residuals**2)
            with np.errstate(all="ignore"):
                true = np.sum((residuals - self._whitened(self._gain * self._excess(step))) ** 2)
            if true <= promised + 0.75 * max(before - promised, 0) + 1:
                break
            step /= 2
        return self.tangent.about + step * self._way
