"""A first search, over a few flexible models, which finds the likely hypotheses and cut-offs.

It follows the same rule as the full one. It also fits what each hypothesis leaves to be estimated,
and looks for the range of cut-offs.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from ..core.gamma_kernel import STATED_ERRORS_PRIOR
from ..core.priors import Hyperpriors
from ..core.r_factors import BLOCK_ROWS
from ..model.choices.counts import Counts, Means
from ..model.choices.cutoff import Cutoff
from ..model.correlations import neighbour_correlation
from ..model.curves import has_step
from ..model.families import FAMILIES, Features, Sampled
from ..model.problem import Problem
from ..model.settings import Settings
from ..model.space import ModelSpace
from ..model.system import System
from ..tuning import MOST_ESTIMATES, PILOT_REACH, STEPS_PER_OCTAVE, WINDOW
from .evaluated import Evaluated, Origin
from .evaluation import Evaluator
from .explore import explore
from .gaussian import best_fits
from .ranges import first_max_order


def pilot(problem: Problem, settings: Settings) -> Evaluated:
    """It is run again if the function turns out to need far more terms."""
    cutoff = Cutoff.of(problem.axis, settings.cutoff)
    few = _few_models(problem, settings, cutoff)
    if problem.is_counted:  # a noise scale that can grow softens the misfit of a poor start
        few = replace(few, priors=Hyperpriors(noise=STATED_ERRORS_PRIOR))
    max_order, needed = 0, first_max_order(problem, few, float(cutoff.nodes[0]))
    while needed > max_order * 3 // 2:
        max_order = needed
        space = ModelSpace(problem, few, max_order, cutoff, problem.choices, is_pilot=True)
        evaluated = _Pilot(space)
        evaluated.add(dict.fromkeys(space.starts({})))
        explore(evaluated)
        cutoff = space.cutoff
        probable = cutoff.nodes[-1 - PILOT_REACH if cutoff.is_open else 0]
        needed = first_max_order(problem, few, float(probable))
    if problem.is_counted and np.isfinite(evaluated.best):
        evaluated.hypotheses.estimates[Counts.name, True] = _settled_means(evaluated)
    return evaluated


def one_cutoff(problem: Problem, settings: Settings) -> float:
    """A step of the first grid beyond the pilot's best, to two digits.

    At its own best cut-off, a rigid candidate would fit too well, and look far too certain.
    """
    evidences = pilot(problem, settings).evidences
    best = evidences.cutoff[evidences.log_posterior.argmax()]
    return float(f"{best * 2 ** (1 / STEPS_PER_OCTAVE):.2g}")


def _settled_means(evaluated: Evaluated) -> Means:
    """Of counts, under the leading hypothesis alone: all others then share them."""
    problem, leader = evaluated.space.problem, evaluated.leading_hypothesis
    evidences, systems = evaluated.under(leader), list(evaluated.table.systems)
    hypothesis = systems[leader].hypothesis
    means: Means = hypothesis.estimates[Counts.name]
    # Empty bins scatter less than their Gaussians, so a free φ would grow and favour wiggles.
    held = replace(
        evidences.table, settings=replace(evidences.table.settings, priors=Hyperpriors())
    )
    for _ in range(MOST_ESTIMATES):
        table = replace(held, systems=tuple(systems))
        fits = best_fits(Evaluator(table)(evidences.entry, evidences.cutoff))
        means, moved = problem.counts.estimate(True, means, fits) if fits else (means, False)
        if not moved:
            break
        estimates = {**hypothesis.estimates, Counts.name: means}
        systems[leader] = System(problem, replace(hypothesis, estimates=estimates))
    return means


def _few_models(problem: Problem, settings: Settings, cutoff: Cutoff) -> Settings:
    """Without what is costly: the shapes of peaks, many families, and mostly positivity."""
    if cutoff.is_open:
        family, decay = problem.axis.pilot
        # A smooth function cannot stand in for one that ends in a step, or has a second scale.
        stepped = [each for each in settings.families if each.name != family and has_step(each)]
        broad = settings.outskirts and bool(problem.outskirts and problem.outskirts.free)
        return Settings.of(
            {"families": [family, *stepped[:1]], "decays": decay, "outskirts": broad}, {}
        )
    # A function of either sign could stand in for signs, or for the parameters of a user's kernel.
    unknown = problem.signs.scans or any(each.usual is None for each in problem.parameters.each)
    positive = unknown and settings.positive
    every = (FAMILIES["smooth"] if isinstance(f, Features) else f for f in settings.families)
    if fixed := [family for family in dict.fromkeys(every) if not isinstance(family, Sampled)]:
        orders = {"min_order": settings.min_order, "max_order": settings.max_order}
        return Settings.of(
            {"families": fixed, "decays": settings.decays, "positive": positive} | orders, {}
        )
    return Settings(families=[FAMILIES["peak-spline"]], positive=bool(positive))


class _Pilot(Evaluated):
    # It has only to find the best model.
    window, tolerance = WINDOW / 2, 4.0

    def complete_table(self) -> bool:
        return False

    def _evaluate(
        self,
        parts: Array,
        origins: Sequence[Origin | None],
        refine: bool,
        samples: Array | None = None,
    ) -> None:
        """Under a new hypothesis, again and again until its estimates stand still."""
        new = np.setdiff1d(parts[:, 1], self.table.system)
        for left in reversed(range(MOST_ESTIMATES)):
            super()._evaluate(parts, origins, False)
            self._find_range()
            if refine:
                self.refine()
            new = new[[left > 0 and self._estimate(j) for j in new.tolist()]] if len(new) else new
            kept = ~np.isin(self.table.system, new)
            self.evidences = self.evidences.of_entries(kept)
            self.function_of = self.function_of[kept]
            if not len(new):
                break
            parts = parts[np.isin(parts[:, 1], new)]
            origins = [None] * len(parts)
        self._update()

    def _estimate(self, hypothesis: int) -> bool:
        fits = best_fits(self.under(hypothesis)) if self.hypotheses.to_estimate(hypothesis) else []
        return bool(fits) and self.hypotheses.estimate(hypothesis, fits)

    def _find_range(self) -> None:
        while (cutoff := self._range()) != self.space.cutoff:
            top, self.space.cutoff = self.space.cutoff.nodes[-1], cutoff
            self._update()
            at_top = self.evidences.entry[self.evidences.cutoff == top]
            self._extend(at_top, cutoff.nodes[cutoff.nodes > top])

    def _range(self) -> Cutoff:
        """Long functions are costly, so it ends somewhat beyond the last that is probable.

        It goes on while the best fit leaves correlated residuals, since a function may have a gap.
        """
        cutoff, evidences = self.space.cutoff, self.evidences
        if not (cutoff.is_open and np.isfinite(self.best)):
            return cutoff
        # Outskirts and noise can stand in for the whole function, so models without them count too.
        density = evidences.log_posterior
        is_plain = (self.table.outskirts == 0) & self.has_plain_noise[self.table.system]
        plain = np.where(is_plain[evidences.entry], density, -np.inf)
        probable = (density > density.max() - WINDOW) | (plain > plain.max() - WINDOW)
        enough = cutoff.up_to(evidences.cutoff[probable].max(), PILOT_REACH)
        if enough.high > cutoff.high or not self._leaves_structure():
            return enough
        return cutoff.widened(0, PILOT_REACH)

    def _leaves_structure(self) -> bool:
        if not (fits := best_fits(self.evidences)):
            return True
        rows = np.argsort(self.space.problem.data.x, kind="stable")[:BLOCK_ROWS]
        residuals = fits[0].residuals(rows)[0] / fits[0].noise.marginal_sd[rows]
        return bool(neighbour_correlation(residuals) * math.sqrt(len(rows)) > 3)
