"""A quick look at hypotheses, by a few flexible candidates, to find where to search in full."""

import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Array, log_sum_exp, spread_indices
from ..model.data import Data
from ..model.families import FAMILIES, Peaks
from ..model.hypothesis import Hypothesis
from ..model.problem import Problem
from ..model.settings import Settings
from ..model.system import System
from . import cutoffs, estimates
from .bad_points import Panel, Proposal, proposals
from .draws import Draws, draw_rows
from .misleading import scouted, without_misleading
from .pilot import pilot_scores
from .scores import Scores
from .space import SearchSpace
from .steps import has_step

_SCOUTED_VARIANTS, _GLANCED_VARIANTS = 64, 4
_MOST_STEPS = 100
# Bad points mask each other, so a few steps may lose evidence on the way to more.
_LOSING_STEPS, _LOSS = 3, 5.0
# Without this fraction of its prior mean, φ leaves room for masked ones.
_MASKING_PHI = 0.5
# How far, in ln, the scouts may underrate a run.
_HIDDEN = 12.0
# A lead, in ln, beyond which the unknown's usual value is not searched for bad points.
_CLEAR = 30.0


@dataclass(frozen=True)
class Scout:
    system: System
    scores: Scores
    lattice: cutoffs.Lattice | None  # the cut-offs to search, unless they are stated

    @classmethod
    def of(cls, problem: Problem, settings: Settings, hypothesis: Hypothesis) -> "Scout":
        system, grid = System(problem, hypothesis), cutoffs.stated(problem, settings)
        if grid is None:
            return cls(system, *pilot_scores(system, settings))
        fixed = [family for family in settings.families if not isinstance(family, Peaks)]
        kept = ("decays", "min_order", "max_order") if fixed else ()
        options = {name: getattr(settings, name) for name in kept}
        plain = Settings(families=fixed or [FAMILIES["peak-spline"]], **options)
        space = SearchSpace.of(system, plain, first_max_order(problem, plain, grid))
        ranking = np.argsort(-space.order, kind="stable")
        series = ranking[spread_indices(len(space), max(_SCOUTED_VARIANTS // len(grid), 4))]
        found = scouted(space, np.repeat(series, len(grid)), np.tile(grid, len(series)))
        return cls(system, without_misleading(*found), None)

    def under(self, hypothesis: Hypothesis) -> "Scout":
        """For a hypothesis that differs only in its prior."""
        system = copy.copy(self.system)
        system.hypothesis, space = hypothesis, replace(self.scores.space, systems=(system,))
        return Scout(system, replace(self.scores, space=space), self.lattice)

    def glance(self, hypothesis: Hypothesis) -> float:
        """The ln evidence of its few best variants, under a hypothesis close to its own."""
        scores, system = self.scores, System(self.system.problem, hypothesis)
        rows = np.argsort(-scores.score, kind="stable")[:_GLANCED_VARIANTS]
        found = scouted(
            replace(scores.space, systems=(system,)), scores.series[rows], scores.cutoff[rows]
        )
        return float(log_sum_exp(without_misleading(*found).score))

    @property
    def hypothesis(self) -> Hypothesis:
        return self.system.hypothesis

    @cached_property
    def log_evidence(self) -> float:
        return float(log_sum_exp(self.scores.score))

    @cached_property
    def draws(self) -> Draws:
        """A few, of the best variant."""
        chosen = np.full(32, self.scores.score.argmax())
        return draw_rows(self.scores, chosen, np.random.default_rng(0))

    @cached_property
    def proposals(self) -> list[Proposal]:
        return proposals(Panel.of(self.scores, self.scores.score))

    @property
    def height(self) -> float:
        return self.log_evidence + self.system.problem.offer.log_prior(self.hypothesis)


def first_max_order(problem: Problem, settings: Settings, grid: Array) -> int:
    usual = problem.field.max_order(problem.data.x, float(grid[len(grid) // 2]))
    least = settings.min_order + 8, *(family.min_order for family in settings.families)
    return settings.max_order or max(usual, *least)


class Scouting:
    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings, self.offer = problem, settings, problem.offer
        self._gross = estimates.gross_points(self.offer) if self.offer.outliers else ()
        self._looked: dict[tuple[object, ...], Scout] = {}

    def look(self, hypothesis: Hypothesis) -> Scout:
        if hypothesis.flaws or hypothesis.scaling:  # these rarely recur
            return Scout.of(self.problem, self.settings, hypothesis)
        same = hypothesis.background, hypothesis.value
        if same not in self._looked:
            self._looked[same] = Scout.of(self.problem, self.settings, hypothesis)
        return self._looked[same].under(hypothesis)

    @cached_property
    def likeliest(self) -> tuple[list[Scout], Hypothesis]:
        """The best hypothesis and any close rival, and one with all on offer switched on.

        Bad points are sought with a background and normalisations, lest those pass for them.
        """
        offer, unknown = self.offer, self.offer.unknown
        scaling = estimates.first_scaling(self.problem) if offer.normalisation else None
        usual = self._settled(Hypothesis(self._background(self.problem.data), scaling=scaling))
        starts = (self._located(usual, guess) for guess in (unknown.guesses() if unknown else ()))
        located = max(map(self._with_flaws, starts), key=lambda s: s.height, default=None)
        if located and unknown and (unknown.prior == 1 or located.height > usual.height + _CLEAR):
            return [located], located.hypothesis
        usual = self._with_flaws(usual)
        place = (located or usual).hypothesis
        best, *rest = sorted(filter(None, (usual, located)), key=lambda s: -s.height)
        # With other bad points, the loser is no neighbour of the winner and would go unscored.
        apart = (s for s in rest if s.hypothesis.flaws != best.hypothesis.flaws)
        close = (s for s in apart if s.height > best.height - _HIDDEN)
        return [best, *close], replace(best.hypothesis, value=place.value, cell=place.cell)

    def _with_flaws(self, start: Scout, goal: float = -np.inf) -> Scout:
        """Its bad points, and then again whatever they had distorted."""
        scout = start
        if self._gross:
            apart = self._settled(replace(start.hypothesis, flaws=self._gross))
            scout = max(start, apart, key=lambda s: s.height)
        scout = self._with_bad_points(scout, goal)
        if scout is start:
            return scout
        shares = self._background(scout.system.data)
        scout = self._settled(replace(scout.hypothesis, background=shares))
        if scout.hypothesis.value is not None:
            scout = self._located(scout, scout.hypothesis.value)
        # A run may have been the quickest way to a few single points near an end.
        split = estimates.runs_as_singles(scout.draws, scout.hypothesis)
        if split.key != scout.hypothesis.key:
            scout = max(scout, self._settled(split), key=lambda s: s.height)
        return self._with_bad_points(scout, goal)

    def simplest(self, scout: Scout) -> Scout:
        """Without a background or normalisations, where those are weighed and not called for."""
        offer = self.offer
        choices: Any = (
            (offer.background, {"background": ()}),
            (offer.normalisation, {"scaling": None}),
        )
        for chance, off in choices:
            if 0 < chance < 1:
                scout = max(
                    scout, self.look(replace(scout.hypothesis, **off)), key=lambda s: s.height
                )
        return scout

    def rivals(self, scout: Scout) -> list[Scout]:
        """Bad points that a longer function, a step or a broad part takes in."""
        if not (self.offer.outliers and scout.lattice):
            return []
        return [*self._hidden_by_length(scout), *self._hidden_by_feature(scout)]

    def _hidden_by_feature(self, scout: Scout) -> list[Scout]:
        space, best = scout.scores.space, scout.scores.series[scout.scores.score.argmax()]
        if not (space.outskirts[best] or space.family[best]):
            return []
        smooth = [family for family in self.settings.families if not has_step(family)]
        plain = Scouting(self.problem, replace(self.settings, families=smooth, outskirts=False))
        found = self.look(plain.with_other_flaws(scout))
        return [found] if found.height > scout.height - _CLEAR else []

    def with_other_flaws(self, rival: Scout) -> Hypothesis:
        start = self._settled(replace(rival.hypothesis, flaws=()))
        return self._with_flaws(start, rival.height - _CLEAR).hypothesis

    def _hidden_by_length(self, scout: Scout) -> list[Scout]:
        hidden = [p.hypothesis for p in scout.proposals if p.moves_cutoff and p.odds > -_HIDDEN]
        by_end = {hypothesis.flaws[-1].end: hypothesis for hypothesis in reversed(hidden)}
        return [s for s in map(self._settled, by_end.values()) if s.height > scout.height - _HIDDEN]

    def _background(self, data: Data) -> tuple[float, ...]:
        return estimates.background_shares(self.offer, data) if self.offer.background else ()

    def _settled(self, hypothesis: Hypothesis) -> Scout:
        """With the factors of flaws and data sets refitted until they stand still."""
        for _ in range(30):
            scout = self.look(hypothesis)
            if not (hypothesis.flaws or hypothesis.scaling) or scout.log_evidence == -np.inf:
                break
            old, hypothesis = hypothesis, estimates.refitted(scout.draws, hypothesis)
            moved = estimates.scaling_moved(old.scaling, hypothesis.scaling)
            if not (moved or estimates.flaws_moved(old, hypothesis)):
                break
        return scout

    def _with_bad_points(self, start: Scout, goal: float) -> Scout:
        """It gives up once all its steps, at the present pace, would not reach the `goal`."""
        best, here, seen, losses = start, start, {start.hypothesis.key}, 0
        for _ in range(_MOST_STEPS * self.offer.outliers):
            found = here.proposals
            found = [proposal for proposal in found if proposal.hypothesis.key not in seen]
            if not found or found[0].odds <= 0:
                # Only a further flaw can unmask others.
                count = len(here.hypothesis.flaws)
                found = [p for p in found if len(p.hypothesis.flaws) > count and p.odds > -_LOSS]
                phi = np.exp(here.scores.log_phi[here.scores.score.argmax()])
                if not found or (self.problem.data.has_errors and phi > _MASKING_PHI):
                    break
            before, here = here, self._settled(found[0].hypothesis)
            seen |= {found[0].hypothesis.key, here.hypothesis.key}
            best, losses = (here, 0) if here.height > best.height else (best, losses + 1)
            pace = max(here.height - before.height, _LOSS)
            if losses == _LOSING_STEPS or here.height + _MOST_STEPS * pace < goal:
                break
        return best

    def _located(self, scout: Scout, start: float) -> Scout:
        """At the unknown's best value near `start`, on a cell of one SD."""
        unknown = self.offer.unknown
        assert unknown
        width = unknown.upper - unknown.lower

        def at(value: float, cell: float = width) -> Hypothesis:
            return replace(scout.hypothesis, value=value, cell=cell)

        value, step, near = start, width / 100, self.look(at(start))
        for _ in range(12):
            low, middle, high = (near.glance(at(value + i * step)) for i in (-1, 0, 1))
            bend = 2 * middle - low - high
            if not np.isfinite(bend):
                break
            shift = (high - low) / (2 * bend) if bend > 0 else np.sign(high - low) * 2
            value = float(
                np.clip(value + step * np.clip(shift, -2, 2), unknown.lower, unknown.upper)
            )
            if abs(shift) < 1 and bend < 8:
                step = min(step / np.sqrt(max(bend, 0.04)), width / 8)
                break
            # Far from the peak the evidence is no parabola, so the step shrinks by degrees.
            step /= np.clip(np.sqrt(max(bend, 0)) / 2, 1, 10) if abs(shift) < 1 else 1
        return self._settled(at(value, float(step)))
