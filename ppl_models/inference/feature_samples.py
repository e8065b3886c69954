"""Integrates over the features of a model, and its smooth part, by importance sampling.

Each sample is a weighted entry of the table, and is evaluated exactly like any other. Every model
gets a few, and those that turn out probable get more.
"""

from dataclasses import replace

import numpy as np

from ..core.arrays import Array, effective_sample_size, groups, take
from ..model.smoothness import RESOLUTIONS
from ..model.space import ModelSpace
from ..model.system import System
from ..model.table import ModelTable
from ..support.errors import InputError
from ..support.progress import doing
from ..tuning import FEWEST_FEATURE_SAMPLES, MOST_FEATURE_SAMPLES
from .evidences import Evidences
from .feature_proposal import Around, Histogram, Proposal, SmoothParts
from .feature_scan import FeatureScan
from .feature_search import proposals


class FeatureSamples:
    def __init__(self, space: ModelSpace) -> None:
        self._space, self._rng = space, np.random.default_rng([space.settings.seed, 17])
        # By hypothesis, for each order. Others borrow those of the leading hypothesis.
        self._proposals: dict[int, list[Proposal]] = {}
        self._leader = -1

    def sampled(self, table: ModelTable, counts: Array | None) -> tuple[Array, ModelTable]:
        """The table with so many samples of each entry, and the entry that each came from."""
        if not table.has_features.any():
            return np.arange(len(table)), table
        if len(self._space.cutoff.nodes) > 1:
            raise InputError("features need one interval to lie in; give a single cutoff")
        placed = np.flatnonzero(table.has_features).tolist()
        each = {
            entry: self._proposals_for(table, entry)[table.order[entry] - 1] for entry in placed
        }
        if counts is None:
            counts = np.ones(len(table), int)
            counts[placed] = [FEWEST_FEATURE_SAMPLES if p.plausible else 1 for p in each.values()]
        origin = np.repeat(np.arange(len(table)), counts)
        shapes, log_weight = table.shapes[origin], table.log_weight[origin]
        for entry, proposal in each.items():
            at, order = origin == entry, table.order[entry]
            shapes[at, : order + 1, :4], log_weight[at] = proposal.sample(counts[entry], self._rng)
        return origin, replace(take(table, origin), shapes=shapes, log_weight=log_weight)

    def shortfall(
        self, table: ModelTable, counts: Array, shares: Array, leader: int, size: float
    ) -> Array:
        """The further samples that these models need, given their probabilities.

        The square root favours those whose few samples may have missed their best. `size` is the
        typical number of functions in their smooth parts.
        """
        roots = np.sqrt(shares)
        most = MOST_FEATURE_SAMPLES * np.sqrt(RESOLUTIONS[0] / max(size, RESOLUTIONS[0]))
        wanted = (most * roots / max(roots.sum(), 1)).astype(int)
        more = np.where(wanted > 1.5 * counts, np.minimum(wanted - counts, 8 * counts), 0)
        self._leader = leader
        borrowed = (table.system == leader) & (leader not in self._proposals)
        return np.maximum(more, borrowed * counts)

    def _proposals_for(self, table: ModelTable, entry: int) -> list[Proposal]:
        if (system := int(table.system[entry])) not in self._proposals:
            if system != self._leader and self._leader in self._proposals:
                return self._proposals[self._leader]
            doing("looking for jumps, peaks and periods")
            cutoff = float(self._space.cutoff.nodes[0])
            self._proposals[system] = scanned_proposals(table, table.systems[system], cutoff)
        return self._proposals[system]


def scanned_proposals(table: ModelTable, system: System, cutoff: float) -> list[Proposal]:
    """One for each number of features."""
    parts = SmoothParts(table.problem.resolutions(table.settings))
    most = int(table.top_order[table.has_features].max())
    return proposals(FeatureScan(table, system, cutoff), parts, most)


def with_prior_features(table: ModelTable, rng: np.random.Generator) -> ModelTable:
    shapes, entries = table.shapes.copy(), np.flatnonzero(table.has_features)
    if not len(entries):
        return table
    parts = SmoothParts(table.problem.resolutions(table.settings))
    points = table.problem.resolved_points(float(table.highest_cutoff[0]))
    for order, at in groups(table.order[entries]):
        prior = Proposal(parts, points, [Around(parts, None, [Histogram()] * order)])
        shapes[entries[at], : order + 1, :4] = prior.sample(len(at), rng)[0]
    return replace(table, shapes=shapes)


def with_sampling_errors(evidences: Evidences) -> Evidences:
    """The relative error of each candidate's sum over its samples of features."""
    table, errors = evidences.table, evidences.table.weight_error.copy()
    rows = np.flatnonzero(table.has_features[evidences.entry])
    for _, at in groups(table.order[evidences.entry[rows]]):
        log_weights = evidences.log_posterior[rows[at]]
        if np.isfinite(log_weights).any():
            variance = 1 / effective_sample_size(log_weights) - 1 / len(at)
            errors[evidences.entry[rows[at]]] = np.sqrt(max(variance, 0))
    return replace(evidences, table=replace(table, weight_error=errors))
