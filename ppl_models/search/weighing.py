"""Weighs hypotheses about the measurement: each probable one has its neighbours scored too."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..core.arrays import Array, join, log_sum_exp, normalised
from ..model.hypothesis import Hypothesis
from .bad_points import Panel, proposals
from .probing import hidden_runs
from .scores import Scores
from .scouting import Scout, Scouting
from .space import SearchSpace
from .trials import Trial, run_trial

# In ln below the leader: bad points that are followed up, hypotheses whose neighbours are looked
# at, switches that are tried again, and hypotheses that join the average.
_FOLLOWED, _EXPANDED, _SWITCHED, _KEPT = 3.0, 3.0, 3.5, 7.0
# A switch that costs the scouts this much is not scored in full.
_SCOUTED_LOSS = 20.0
# One that costs them this much is scored only for the series that were promising without it.
_MINOR_LOSS = 2.0
_MOST_TRIALS = 48
# Of bad points that are not expected to take the lead.
_MOST_MINOR = 5
_PROPOSALS_AT_ONCE = 4
# The grid of an unknown is halved while one cell holds more than this of its probability.
_LARGEST_CELL = 0.55


class Weighing:
    def __init__(self, scouting: Scouting, starts: list[Scout], full: Hypothesis) -> None:
        """`full` has every switch on, and gives the others their estimates."""
        self.scouting, self.offer, self.starts, self.full = scouting, scouting.offer, starts, full
        self.cell = full.cell
        self.trials: list[Trial] = []
        self._minor = 0
        self._seen: set[object] = set()
        self._expanded: list[Trial] = []

    def run(self) -> Scores:
        """All variants of the hypotheses that matter, with the priors of those folded in."""
        scouting, plain = self.scouting, self._plainest(self.full)
        start = scouting.simplest(self.starts[0])
        seeds = [start if plain.key == start.hypothesis.key else scouting.look(plain), start]
        # The first one sets the ranges: the plain one, unless the other is far better.
        if start.height > seeds[0].height + _KEPT:
            seeds.reverse()
        rivals = self.starts[1:] + scouting.rivals(self.starts[0])
        for scout in seeds + [scouting.simplest(rival) for rival in rivals]:
            if scout.hypothesis.key not in self._seen:
                self._score(scout)
        if self.offer.most_bad and np.isfinite(self._heights().max()):
            self._probe_ends(self.trials[self._heights().argmax()])
        while self.is_complete and np.isfinite(self._heights().max()):
            heights = self._heights()
            ranking = np.argsort(-heights, kind="stable")
            near = (self.trials[i] for i in ranking if heights[i] > heights.max() - _EXPANDED)
            trial = next((t for t in near if all(t is not e for e in self._expanded)), None)
            if trial:
                self._expanded.append(trial)
                self._expand(trial)
            elif not self._halved():
                break
        return self._merged()

    @property
    def is_complete(self) -> bool:
        return len(self.trials) < _MOST_TRIALS

    def _plainest(self, full: Hypothesis) -> Hypothesis:
        """With only what is imposed."""
        offer = self.offer
        return Hypothesis(
            full.background if offer.background == 1 else (),
            scaling=full.scaling if offer.normalisation == 1 else None,
            value=full.value if offer.unknown and offer.unknown.prior == 1 else None,
            cell=full.cell,
        )

    def _on_grid(self, hypothesis: Hypothesis) -> Hypothesis:
        return replace(hypothesis, cell=self.cell)

    def _log_prior(self, hypothesis: Hypothesis) -> float:
        return self.offer.log_prior(self._on_grid(hypothesis))

    def _height(self, trial: Trial) -> float:
        return self._log_prior(trial.hypothesis) + trial.scores.log_evidence

    def _heights(self) -> Array:
        return np.array([self._height(trial) for trial in self.trials])

    def _score(self, scout: Scout, afresh: bool = False, like: Trial | None = None) -> None:
        hypothesis, heights = scout.hypothesis, self._heights()
        ranking = np.argsort(-heights, kind="stable")[: np.isfinite(heights).sum()]
        ranked = [self.trials[i] for i in ranking]
        lead = heights.max(initial=-np.inf) - self._log_prior(hypothesis)
        near = (t for t in ranked if self._height(t) > heights.max() - _KEPT)
        like = next((t for t in near if t.hypothesis.switches == hypothesis.switches), like)
        if afresh or (like and like.hypothesis.flaws and not hypothesis.flaws):
            like = None  # other candidates may be needed, as to take in all the points
        settings = self.scouting.settings
        self.trials.append(run_trial(scout, settings, next(iter(ranked), None), lead, like))
        self._seen.add(hypothesis.key)

    def _probe_ends(self, leader: Trial) -> None:
        if leader.lattice is None:
            for odds, hypothesis, _ in hidden_runs(leader.scores):
                if odds > -_FOLLOWED and hypothesis.key not in self._seen:
                    self._score(self.scouting.look(hypothesis), afresh=True)

    def _gain_of_switch(self, old: Hypothesis, new: Hypothesis) -> float:
        """What it did for the leader, if that is known."""
        leader = self.trials[self._heights().argmax()].hypothesis

        def best(switches: tuple[bool, ...]) -> float:
            alike = (t for t in self.trials if t.hypothesis.switches == switches)
            heights = (self._height(t) for t in alike if t.hypothesis.bad_rows == leader.bad_rows)
            return max(filter(np.isfinite, heights), default=np.nan)

        return float(np.nan_to_num(best(new.switches) - best(old.switches)))

    def _expand(self, trial: Trial) -> None:
        for hypothesis in self._switched(trial.hypothesis):
            expected = self._height(trial) + self._gain_of_switch(trial.hypothesis, hypothesis)
            if hypothesis.key not in self._seen and expected > self._heights().max() - _SWITCHED:
                self._seen.add(hypothesis.key)
                scout = self.scouting.look(hypothesis)
                if not scout.height < trial.scout.height - _SCOUTED_LOSS:
                    self._score(scout, like=trial if _is_minor(scout, trial) else None)
        if self.offer.outliers:
            scores = trial.scores
            found = proposals(Panel.of(scores, scores.log_prior + scores.score))
            fresh = [p for p in found if p.hypothesis.key not in self._seen]
            for gain, hypothesis, _ in fresh[:_PROPOSALS_AT_ONCE]:
                lead = self._height(trial) + gain - self._heights().max()
                if lead > (-_FOLLOWED if self._minor < _MOST_MINOR else 0):
                    self._minor += lead < 0
                    self._score(self.scouting.look(hypothesis))

    def _switched(self, hypothesis: Hypothesis) -> Iterator[Hypothesis]:
        offer, full, unknown = self.offer, self.full, self.offer.unknown
        hypothesis = self._on_grid(hypothesis)
        if 0 < offer.background < 1:
            yield replace(hypothesis, background=() if hypothesis.background else full.background)
        if 0 < offer.normalisation < 1:
            yield replace(hypothesis, scaling=None if hypothesis.scaling else full.scaling)
        if unknown is None or full.value is None:
            return
        if hypothesis.value is None:
            yield replace(hypothesis, value=full.value)
            return
        if unknown.prior < 1:
            yield replace(hypothesis, value=None)
        node = round((hypothesis.value - full.value) / self.cell)
        for value in (full.value + self.cell * (node + step) for step in (-1, 1)):
            if unknown.lower <= value <= unknown.upper:
                yield replace(hypothesis, value=value)

    def _halved(self) -> bool:
        """Halve the unknown's grid if it is too coarse."""
        values = np.array([trial.hypothesis.value for trial in self.trials], float)
        shares, values = normalised(self._heights())[~np.isnan(values)], values[~np.isnan(values)]
        cells = np.bincount(np.unique(values, return_inverse=True)[1], shares)
        if shares.sum() < 0.01 or cells.max() <= _LARGEST_CELL * shares.sum():
            return False
        self.cell, self._expanded = self.cell / 2, []
        return self.cell > 1e-4 * self.full.cell

    def _merged(self) -> Scores:
        heights = self._heights()
        log_priors = np.array([self._log_prior(trial.hypothesis) for trial in self.trials])
        kept = np.flatnonzero(heights >= heights.max() - _KEPT)
        parts = [self.trials[i].scores for i in kept]
        log_priors -= log_sum_exp(log_priors)
        for part, log_prior in zip(parts, log_priors[kept].tolist(), strict=True):
            (system,) = part.space.systems
            system.hypothesis = replace(self._on_grid(system.hypothesis), log_prior=log_prior)
        space = SearchSpace.merged([part.space for part in parts], log_priors[kept])
        firsts = np.searchsorted(space.system, np.arange(len(parts)))
        pairs = zip(parts, firsts, strict=True)
        return join([replace(part, space=space, series=part.series + i) for part, i in pairs])


def _is_minor(scout: Scout, trial: Trial) -> bool:
    """Whether a switch loses and needs no other candidates, as a background might."""
    alike = bool(scout.hypothesis.background) == bool(trial.hypothesis.background)
    return alike and scout.height < trial.scout.height - _MINOR_LOSS
