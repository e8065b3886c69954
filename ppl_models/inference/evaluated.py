"""The models evaluated so far, each with its cut-off or the shapes of its peaks integrated out.

`log_posterior[i, j]` is ln p(model) + ln p(y | model) for function part i and hypothesis j, and
NaN where that model has not been evaluated. `evidences` holds the terms of those integrals. Its
table has an entry for each model, or for each sample of a model's peaks.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, best_of_each, join, log_sums, logsumexp, numbered_labels, take
from ..model.curves import has_step
from ..model.space import Model, ModelSpace
from ..model.table import ModelTable
from ..tuning import WINDOW
from . import cutoffs
from .evaluation import Evaluator
from .evidences import Evidences
from .feature_samples import FeatureSamples, with_sampling_errors
from .hypotheses import Hypotheses
from .peak_shapes import PeakShapes


class Origin(NamedTuple):
    """The neighbour from which a model was reached."""

    parent: Model
    expected: float  # the new model's log posterior, against the best


class Evaluated:
    window, tolerance = WINDOW, 1.0  # the latter is that of the grids of the cut-off

    def __init__(self, space: ModelSpace, earlier: Hypotheses | None = None) -> None:
        self.space, self.functions = space, list(space.functions)
        self.hypotheses, self._peaks = Hypotheses(space, earlier), PeakShapes(space)
        self._features = FeatureSamples(space)
        self.function_strata = numbered_labels(
            [space.strata(space.function, function) for function in self.functions]
        )
        # Those with the first value of every choice but the last, which is the order.
        self.is_simplest = np.array([f[:-1] == self.functions[0][:-1] for f in self.functions])
        self._all = ModelTable.of(space, self.functions)
        self.evidences = Evidences.empty(take(self._all, slice(0)))
        self.function_of = np.zeros(0, int)  # for each entry of the table
        self._update()

    def __contains__(self, model: Model) -> bool:
        function, hypothesis = self.space.split(model)
        row, column = self.space.number(function), self.hypotheses.numbers.get(hypothesis)
        return column is not None and not np.isnan(self.log_posterior[row, column])

    @property
    def table(self) -> ModelTable:
        return self.evidences.table

    @property
    def leading_hypothesis(self) -> int:
        return int(self._log_totals().argmax())

    def model(self, function: int, hypothesis: int) -> Model:
        return self.functions[function] + self.hypotheses.values[hypothesis]

    def best_by_hypothesis(self) -> Array:
        return np.fmax.reduce(self.log_posterior, axis=0, initial=-np.inf)

    def leaders(self) -> list[Model]:
        """The best model in each stratum of each choice about the measurement, the best first."""
        leading = best_of_each(self.hypotheses.strata(), self.best_by_hypothesis()).tolist()
        return [*map(self._best_under, leading)]

    def stratum_leaders(self, place: int) -> list[int]:
        """The best hypothesis in each stratum of one choice, the best first."""
        strata = self.hypotheses.strata()[:, [place]]
        return list(best_of_each(strata, self.best_by_hypothesis()).tolist())

    def continuous_leaders(self) -> list[int]:
        places = (at for at, choice in enumerate(self.space.measurement) if choice.is_continuous)
        return [number for place in places for number in self.stratum_leaders(place)]

    @property
    def has_plain_noise(self) -> Array:
        """For each hypothesis, whether it has no more kinds of noise than it must."""
        counts = np.array([sum(self.hypotheses.noise_kinds(v)) for v in self.hypotheses.values])
        return np.asarray(counts == counts.min())

    def plain_leaders(self) -> list[int]:
        """The best of those, if there is any other."""
        plain = np.flatnonzero(self.has_plain_noise)
        best = int(plain[self.best_by_hypothesis()[plain].argmax()])
        return [best] * (len(plain) < len(self.hypotheses))

    def rivals(self) -> list[Model]:
        """Further starts, which no moves may lead to: the best simple model, and some strata's."""
        simplest = np.fmax.reduce(self.log_posterior[self.is_simplest], axis=0, initial=-np.inf)
        numbers = int(simplest.argmax()), *self.continuous_leaders(), *self.plain_leaders()
        return [*map(self._best_under, numbers)]

    def _best_under(self, hypothesis: int) -> Model:
        return self.model(int(np.nanargmax(self.log_posterior[:, hypothesis])), hypothesis)

    def under(self, hypothesis: int) -> Evidences:
        return take(self.evidences, self.table.system[self.evidences.entry] == hypothesis)

    def add(self, models: Mapping[Model, Origin | None], refine: bool = True) -> None:
        """Each starts from the cut-offs that mattered to its parent, or else from a coarse grid."""
        if models:
            self._evaluate(np.array([*map(self._parts, models)]), list(models.values()), refine)
            self.hypotheses.keep_estimates(self.best_by_hypothesis())

    def take_over_cusps(self, earlier: "Evaluated") -> None:
        for values in dict.fromkeys(earlier.space.split(model)[1] for model in earlier.rivals()):
            if values in self.hypotheses.numbers:
                old = earlier.under(earlier.hypotheses.numbers[values])
                self._share_cusp(old, self.hypotheses.numbers[values])

    def _share_cusp(self, source: Evidences, hypothesis: int) -> None:
        """If their best model ends in a step, its family gets its peak, which a grid would miss."""
        best = int(source.log_posterior.argmax())
        family = source.table.families[source.table.family[source.entry[best]]]
        if has_step(family):
            beside = np.abs(np.arange(len(source)) - best) <= 1
            nodes = source.cutoff[beside & (source.entry == source.entry[best])]
            low, high = self.space.cutoff.nodes[[0, -1]]
            same = np.array([each == family for each in self.table.families])[self.table.family]
            entries = np.flatnonzero(same & (self.table.system == hypothesis))
            self._extend(entries, nodes[(nodes > low) & (nodes < high)])

    def refine(self, first: int = 0) -> bool:
        """The grids of the cut-off, where they do not resolve the posterior. True if any grew.

        Entries of the table before the `first` keep theirs.
        """
        self._update()
        start = int(np.searchsorted(self.evidences.entry, first))
        others, before = (take(self.evidences, part) for part in (slice(start), slice(start, None)))
        evaluator, space = Evaluator(self.table, self.best), self.space
        after = cutoffs.refine(
            before, evaluator, space.cutoff, self.tolerance, others.log_total, cusps=space.is_pilot
        )
        if grew := after is not before:
            self.evidences = join([others, after])
            self._update()
        return grew

    def add_samples(self) -> bool:
        """Of features, for the models that are more probable than their samples can show."""
        sampled = self.table.has_features
        if not sampled.any():
            return False
        parts = np.column_stack([self.function_of, self.table.system])[sampled]
        parts, counts = np.unique(parts, axis=0, return_counts=True)
        shares = np.exp(self.log_posterior[*parts.T] - self.evidences.log_total)
        leader = self.leading_hypothesis
        size = float(np.median(self.table.basis_size[sampled]))
        more = self._features.shortfall(self._entries(*parts.T), counts, shares, leader, size)
        if more.any():
            self._evaluate(parts[more > 0], [], False, more[more > 0])
        return bool(more.any())

    def complete_table(self) -> bool:
        """The paper's table: every family l at every order k, under the leading hypothesis."""
        leading, count = self.leading_hypothesis, len(self.evidences)
        table = self.space.candidates(self.hypotheses.values[leading])
        self.add({model: None for model in table if model not in self}, refine=False)
        plain = (self.table.system == leading) & (self.table.outskirts == 0)
        self._extend(np.flatnonzero(plain), self.space.cutoff.first_nodes)
        if len(self.evidences) > count:
            self._share_cusp(self.under(leading), leading)
        return self.refine() or len(self.evidences) > count

    def result(self) -> Evidences:
        """Of the hypotheses that matter, in a table that also lists their unevaluated models."""
        totals = self._log_totals()
        kept = np.flatnonzero(totals >= totals.max() - WINDOW - np.log(len(totals)))
        evidences = self.evidences.of_entries(np.isin(self.table.system, kept))
        function, system = np.nonzero(np.isnan(self.log_posterior[:, kept]))
        rest = self._entries(function, kept[system])
        rest.log_weight[rest.is_sampled] = -np.inf
        table, systems = join([evidences.table, rest]), self.hypotheses.finished(kept)
        table = replace(table, systems=systems, system=np.searchsorted(kept, table.system))
        return with_sampling_errors(replace(evidences, table=table))

    def _evaluate(
        self,
        parts: Array,
        origins: Sequence[Origin | None],
        refine: bool,
        samples: Array | None = None,
    ) -> None:
        """`parts` has a row (function, hypothesis) for each model, and `samples` a count."""
        self._update()
        source, entries = self._features.sampled(self._entries(*parts.T), samples)
        within, entries = self._peaks.sampled(entries, self.evidences.log_total)
        source = source[within]
        first = len(self.table)
        self.function_of = np.append(self.function_of, parts[source, 0])
        self.evidences = replace(self.evidences, table=join([self.table, entries]))
        pairs = self._first_nodes(first + np.arange(len(entries)), origins)
        # A sample of parameters is led by all of its nodes, and not only by the good ones.
        leader = None if len(self.space.problem.parameters.each) > 1 else self.best
        self._merge(Evaluator(self.table, leader)(*pairs))
        if refine:
            self.refine(first)

    def _first_nodes(self, new: Array, origins: Sequence[Origin | None]) -> tuple[Array, Array]:
        """Entries and cut-offs. Peaks have one cut-off, so otherwise each model is one entry."""
        coarse = self.space.cutoff.first_nodes
        heirs = {i: origin for i, origin in enumerate(origins) if origin and len(coarse) > 1}
        afresh = np.delete(new, list(heirs))
        entry, at = np.repeat(afresh, len(coarse)), np.tile(coarse, len(afresh))
        if not heirs:
            return entry, at
        entries = np.zeros(self.log_posterior.shape, int)
        entries[self.function_of, self.table.system] = np.arange(len(self.table))
        parents = np.array([entries[self._parts(origin.parent)] for origin in heirs.values()])
        expected = np.array([origin.expected for origin in heirs.values()])
        heir, inherited = cutoffs.inherited(self.evidences, parents, expected)
        return np.append(entry, new[list(heirs)][heir]), np.append(at, inherited)

    def _extend(self, entries: Array, nodes: Array) -> None:
        """Evaluates these entries of the table at any of the nodes that they lack."""
        entry, at = cutoffs.lacking(self.evidences, entries, nodes)
        if len(entry):
            self._merge(Evaluator(self.table, self.best)(entry, at))

    def _merge(self, new: Evidences) -> None:
        self.evidences = join([self.evidences, new]).sorted()
        self._update()

    def _update(self) -> None:
        """Brings the priors, and so the posterior, up to date with the choices."""
        self._log_priors, old = self.hypotheses.log_priors(), self.table
        shape = len(self.functions), len(self.hypotheses)
        # The samples of a model's peaks share its prior.
        model = np.ravel_multi_index((self.function_of, old.system), shape)
        counts = np.bincount(model, minlength=math.prod(shape))
        log_prior = self._all.log_prior[self.function_of] + self._log_priors[old.system]
        table = self._current(old, log_prior - np.log(counts[model]))
        evidences = self.evidences = replace(self.evidences, table=table)
        log_masses = evidences.log_prior + evidences.log_evidence
        sums = log_sums(model[evidences.entry], log_masses, len(counts))
        self.log_posterior = np.where(counts > 0, sums, np.nan).reshape(shape)
        self.best = float(np.fmax.reduce(self.log_posterior, axis=None, initial=-np.inf))

    def _entries(self, function: Array, hypothesis: Array) -> ModelTable:
        entries = replace(take(self._all, function), system=hypothesis)
        return self._current(entries, entries.log_prior + self._log_priors[hypothesis])

    def _current(self, table: ModelTable, log_prior: Array) -> ModelTable:
        low, high = (np.full(len(table), end) for end in self.space.cutoff.nodes[[0, -1]])
        table = replace(table, lowest_cutoff=low, highest_cutoff=high)
        return replace(table, systems=tuple(self.hypotheses.systems), log_prior=log_prior)

    def _log_totals(self) -> Array:
        """Of each hypothesis."""
        return logsumexp(np.fmax(self.log_posterior, -np.inf), axis=0)

    def _parts(self, model: Model) -> tuple[int, int]:
        function, hypothesis = self.space.split(model)
        return self.space.number(function), self.hypotheses.number(hypothesis)
