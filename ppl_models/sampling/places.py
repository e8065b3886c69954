"""Draws the places and shapes of peaks, lines and features anew, to check the fit's samples.

The fit's samplers run a second time, with other random numbers. Their shapes are weighted by the
plain joint density, like all else in the check.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..core.arrays import (
    Array,
    effective_sample_size,
    groups,
    join,
    logsumexp,
    spread_indices,
    take,
)
from ..core.shape_sampler import Tempered, temper
from ..inference.average import Posterior
from ..inference.draws import Draws
from ..inference.evidences import Evidences
from ..inference.feature_proposal import Proposal
from ..inference.feature_samples import scanned_proposals
from ..inference.peak_shapes import ApproximateEvidence
from ..inference.stacks import stacks
from ..model.families import Peaks
from ..model.field import functionals_of
from ..posterior.peak_cuts import Layout
from ..support.errors import Unsaved
from .answer_figures import of_peaks, peak_rows
from .figure import Figure, evidence_name, with_new_places
from .joint import sample_joint
from .ranking_figures import Printed, number
from .weighted import Weighted

# So many models get new places, the most probable first, if they are more probable than this.
_MOST_MODELS, _LEAST_PROBABILITY = 6, 0.02
# New shapes whose evidence is sampled in full.
_SHAPES = 32
# An error of a ln evidence beyond which its distribution has a long lower tail.
_NOISY = 1.0
# A run's chains are short and seldom change mode, so it counts as only so many independent shapes.
_EFFECTIVE_SHAPES = 8


class Replaced(NamedTuple):
    """One model of peaks or features, under one hypothesis, with new shapes."""

    candidate: str
    entries: Array
    probability: float
    log_ratio: float  # of its new evidence to the fit's
    error: float  # of that
    sample: Weighted


def replace_places(evidences: Evidences) -> list[Replaced]:
    table, rng = evidences.table, np.random.default_rng([evidences.table.settings.seed, 22])
    chances = np.bincount(evidences.entry, evidences.probability, len(table))
    placed = np.flatnonzero(table.is_sampled)
    labels = np.c_[table.family, table.order, table.system][placed]
    models = [
        placed[at] for _, at in groups(np.unique(labels, axis=0, return_inverse=True)[1].ravel())
    ]
    models.sort(key=lambda entries: -chances[entries].sum())
    samplers, replaced = _Samplers(evidences, rng), []
    # A result that was loaded without the user's own code cannot scan for features.
    with suppress(Unsaved):
        for entries in models[:_MOST_MODELS]:
            if chances[entries].sum() > _LEAST_PROBABILITY:
                replaced.append(_replaced(evidences, entries, *samplers.draw(entries[0]), rng))
    return replaced


class _Samplers:
    """Later models take over what suits them from the first, as they do in the fit."""

    def __init__(self, evidences: Evidences, rng: np.random.Generator) -> None:
        self._table, self._cutoff, self._rng = evidences.table, float(evidences.cutoff[0]), rng
        self._runs: dict[tuple[Peaks, int], Tempered] = {}
        self._proposals: list[Proposal] = []

    def draw(self, entry: int) -> tuple[Array, Array, float]:
        """Shapes, ln of their prior over their density, and the error that those logs share."""
        table, order = self._table, int(self._table.order[entry])
        family, system = table.families[table.family[entry]], table.systems[table.system[entry]]
        if not isinstance(family, Peaks):
            self._proposals = self._proposals or scanned_proposals(table, system, self._cutoff)
            return *self._proposals[order - 1].sample(_SHAPES, self._rng), 0.0
        target = ApproximateEvidence(table, system, self._cutoff, family.compact)
        like = self._runs.get((family, order))
        run = temper(target, (order, family.coordinates), self._rng, like, np.inf, target.effort)
        self._runs.setdefault((family, order), run)
        kept = spread_indices(len(run.logits), _SHAPES)
        return run.shapes[kept], run.log_evidence - run.log_likelihood[kept], run.error


def _replaced(
    evidences: Evidences,
    entries: Array,
    shapes: Array,
    log_shares: Array,
    shared_error: float,
    rng: np.random.Generator,
) -> Replaced:
    table, entry, count = evidences.table, entries[0], len(shapes)
    new = take(table, np.full(count, entry))
    new.shapes[:, : shapes.shape[1], : shapes.shape[2]] = shapes
    parts, each = [], []
    for stack in stacks(new, np.arange(count), np.full(count, evidences.cutoff[0])):
        drawn, log_weights = sample_joint(stack, np.full(len(stack.entry), 100), rng)
        parts.append(Draws.of(stack, stack.positions, drawn))
        each.append(log_weights + log_shares[parts[-1].row] - math.log(count))
    sample, rows = Weighted(join(parts), np.concatenate(each)), np.isin(evidences.entry, entries)
    old = evidences.log_evidence[rows] + table.log_weight[evidences.entry[rows]]
    total, error = sample.log_total()
    variance = error**2 + shared_error**2
    variance += table.weight_error[entry] ** 2 + 1 / effective_sample_size(old) - 1 / len(old)
    return Replaced(
        candidate=f"{table.families[table.family[entry]].name} k={table.order[entry]}",
        entries=entries,
        probability=float(evidences.probability[rows].sum()),
        log_ratio=total - float(logsumexp(old) - math.log(len(old))),
        error=math.sqrt(variance),
        sample=sample,
    )


def evidences_with_new_places(
    evidences: Evidences, replaced: Sequence[Replaced], figures: Sequence[Figure]
) -> Iterator[Figure]:
    """`figures` hold the candidates' evidences at the fit's own places."""
    for candidate in evidences.candidates:
        models = [model for model in replaced if model.candidate == str(candidate)]
        for old in (each for each in figures if models and each.name == evidence_name(candidate)):
            shares = np.array([model.probability for model in models]) / candidate.probability
            log_ratios, errors = np.transpose([(model.log_ratio, model.error) for model in models])
            change = np.log(shares @ np.exp(log_ratios) + max(1 - shares.sum(), 0))
            estimate, error = old.estimate + change, math.hypot(old.error, shares @ errors)
            # A noisy run can fall far short by chance, but being unbiased it can hardly overshoot.
            matters = bool(estimate > old.fit or error <= _NOISY)
            yield Figure(with_new_places(old.name), old.fit, estimate, error, old.slack, matters)


def means_with_new_places(
    posterior: Posterior, printed: Printed, layout: Layout | None, replaced: Sequence[Replaced]
) -> Iterator[Figure]:
    """Of the function's quantities, and of the position of each peak."""
    if not replaced:
        return
    own, functionals = posterior.draws, functionals_of(posterior.problem.field)
    # The other models keep the fit's draws.
    others = ~np.isin(own.entry, np.concatenate([model.entries for model in replaced]))
    curves = [own.curves, *(model.sample.draws.curves for model in replaced)]
    weights = [others / len(own), *(model.probability * model.sample.weights for model in replaced)]
    means = {
        name: (summary["mean"], [np.asarray(functionals[name](f), float) for f in curves])
        for name, summary in printed["quantities"].items()
        if name in functionals and summary["lower"] is not None
    }
    peaks = [of_peaks(layout, f) for f in curves]
    for i, row in enumerate(peak_rows(printed) if layout else []):
        means[f"position of peak {i + 1}"] = row["position"], [p[i]["position"] for p in peaks]
    for name, (fit, each) in means.items():
        values, defined = np.concatenate(each), np.isfinite(np.concatenate(each))
        if (kept := np.concatenate(weights)[defined]).any():
            mean = np.average(values[defined], weights=kept)
            variance = np.average((values[defined] - mean) ** 2, weights=kept) + np.nanvar(each[0])
            error, rounding = math.sqrt(variance / _EFFECTIVE_SHAPES), 1e-9 * abs(mean)
            yield Figure(with_new_places(name), number(fit), mean, error, rounding)
