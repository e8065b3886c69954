"""Proposes models at continuous cut-offs, mostly where a fit found its posterior."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array, groups, softmax, systematic_sample
from ..inference.evidences import Evidences
from ..model.table import ModelTable

_MODELS = 1000
# Under positivity, and with the many functions of a smooth part, fewer models are taken.
_COSTLY_SHARE = 0.4
# Beside the posterior's share of 1: the prior's, to find what the fit has wrongly passed over;
# that of all models under suspicion; and that of each candidate whose evidence is wanted.
_EXPLORING, _SUSPECTED, _LISTED = 0.1, 0.4, 0.05
_PARTS_OF_CELL = 4


def affordable(count: int, table: ModelTable) -> int:
    return (
        round(count * _COSTLY_SHARE) if table.settings.positive or table.is_smooth.any() else count
    )


def propose(
    evidences: Evidences, listed: Sequence[Array], suspects: Array, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Entries and cut-offs, with ln of the cut-off's prior over the expected number of each.

    `listed` has a mask of entries for each candidate that must get models, however improbable. The
    sample is systematic, and runs through the candidates and their hypotheses in turn.
    """
    table, cells = evidences.table, _cells(evidences)
    keys = (each[cells[0]] for each in (table.system, table.order, table.family))
    ranking = np.lexsort((cells[1], cells[0], *keys))
    entry, low, high, log_density, span = (each[ranking] for each in cells)
    shares = np.divide(high - low, span, out=np.ones(len(span)), where=span > 0)
    prior = shares * np.exp(table.log_prior[entry]) * np.isfinite(table.log_weight[entry])
    log_posterior = log_density + np.log(shares)
    chance = softmax(log_posterior) + _EXPLORING * prior / prior.sum()
    chance += _SUSPECTED * shares * np.isin(entry, suspects) / max(len(suspects), 1)
    for own in (mask[entry] for mask in listed):
        if np.isfinite(log_posterior[own]).any():
            chance[own] += _LISTED * softmax(log_posterior[own])
    chance /= chance.sum()
    count = affordable(_MODELS, table)
    at = systematic_sample(chance, count, rng)
    cutoffs = low[at] + rng.random(count) * (high - low)[at]
    cutoffs = np.where(span[at] > 0, np.exp(cutoffs), evidences.cutoff[0])
    return entry[at], cutoffs, np.log(shares[at] / (count * chance[at]))


def _cells(evidences: Evidences) -> list[Array]:
    """Cells of ln cut-off of all models: the entry, both ends, ln posterior and the whole range."""
    table, parts = evidences.table, list[tuple[Any, ...]]()
    # A fixed interval may end at a negative number.
    if not np.ptp(evidences.cutoff):
        log_densities, none = np.full(len(table), -np.inf), np.zeros(len(table))
        log_densities[evidences.entry] = np.maximum(evidences.log_posterior, -1e300)
        return [np.arange(len(table)), none, none, log_densities, none]
    position, within = np.log(evidences.cutoff), np.linspace(0, 1, _PARTS_OF_CELL + 1)
    log_densities = np.maximum(evidences.log_posterior, -1e300)
    for system, rows in groups(table.system[evidences.entry]):
        entry = evidences.entry[rows]
        start, end = np.log([table.lowest_cutoff[entry[0]], table.highest_cutoff[entry[0]]])
        unevaluated = np.setdiff1d(np.flatnonzero(table.system == system), entry)
        parts.append((unevaluated, start, end, -np.inf, end - start))
        # A grid may stop short of the ends of the range.
        first, last = (rows[np.diff(entry, **{side: -1}) != 0] for side in ("prepend", "append"))
        first, last = first[position[first] > start], last[position[last] < end]
        parts.append((evidences.entry[first], start, position[first], -np.inf, end - start))
        parts.append((evidences.entry[last], position[last], end, -np.inf, end - start))
        left = rows[:-1][np.diff(evidences.entry[rows]) == 0, None]
        edges = position[left] + within * (position[left + 1] - position[left])
        middles = (within[1:] + within[:-1]) / 2
        # Between two cut-offs, the evidence mostly lies above the straight line in ln.
        ends = log_densities[left], log_densities[left + 1]
        top = np.maximum(*ends)
        bowed = top + 0.7 * ((1 - middles) * (ends[0] - top) + middles * (ends[1] - top))
        parts.append((evidences.entry[left], edges[:, :-1], edges[:, 1:], bowed, end - start))
    columns = zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)
    return [np.concatenate([values.ravel() for values in column]) for column in columns]
