"""Integrates the cut-off out of each model, Z = ∫ p(y | R) p(ln R) d ln R, on an adaptive grid.

A model's grid covers only the part of the range where its posterior is not negligible.
"""

import math

import numpy as np

from ..core.arrays import Array, join
from ..core.grids import cells_to_halve
from ..model.choices.cutoff import Cutoff
from ..model.curves import has_step
from ..tuning import MONTE_CARLO_LENIENCY, WINDOW
from .evaluation import Evaluator
from .evidences import Evidences


def refine(
    evidences: Evidences,
    evaluator: Evaluator,
    cutoff: Cutoff,
    tolerance: float,
    log_rest: float = -np.inf,
    cusps: bool = False,
) -> Evidences:
    """Adds nodes until the ln evidence bends by under `tolerance` across the cells that matter.

    `log_rest` is the ln of p(y) from other models, beside which these may matter less.
    With `cusps` it also closes in on the narrow peak of any function that ends in a step.
    """
    table, counts = evidences.table, list[int]()
    stepped = np.array([cusps and has_step(family) for family in table.families])
    while len(cutoff.nodes) > 1 and np.isfinite(evidences.log_evidence).any():
        log_range = math.log(math.log(cutoff.nodes[-1] / cutoff.nodes[0]))
        log_density = (
            evidences.log_posterior - log_range - np.logaddexp(evidences.log_total, log_rest)
        )
        leniency = MONTE_CARLO_LENIENCY if evidences.table.settings.positive else 1.0
        grid = evidences.entry, np.log(evidences.cutoff), log_density, evidences.untruncated
        sharp = stepped[table.family[evidences.entry]]
        cells = cells_to_halve(*grid, len(table.problem.data), tolerance, leniency, sharp)
        middles = cutoff.middles(evidences.cutoff[cells], evidences.cutoff[cells + 1])
        entry, beyond = _beyond_open_ends(evidences, cutoff.nodes, log_density)
        counts.append(len(cells) + len(entry))
        # Halving resolves a real peak. Work that keeps multiplying is chasing rounding errors.
        if not counts[-1] or (len(counts) > 6 and counts[-1] > max(1.5 * counts[-5], 200)):
            break
        new = evaluator(np.append(evidences.entry[cells], entry), np.append(middles, beyond))
        evidences = join([evidences, new]).sorted()
    return evidences


def _beyond_open_ends(
    evidences: Evidences, nodes: Array, log_density: Array
) -> tuple[Array, Array]:
    """The rest of the range, on a side where a model's density still rises or matters."""
    starts = np.flatnonzero(np.diff(evidences.entry, prepend=-1))
    entry, beyond = [], []
    for end, inward in ((starts, 1), (np.append(starts[1:], len(evidences)) - 1, -1)):
        rising = log_density[end] > log_density[end + inward]
        end = end[rising | (log_density[end] > -WINDOW - 2)]
        model, node = np.nonzero(inward * (evidences.cutoff[end, None] - nodes) > 0)
        entry.append(evidences.entry[end[model]])
        beyond.append(nodes[node])
    return np.concatenate(entry), np.concatenate(beyond)


def inherited(evidences: Evidences, parents: Array, expected: Array) -> tuple[Array, Array]:
    """Positions in `parents`, and nodes about the peak of each parent for a neighbour to take.

    One that is `expected` to lie deeper in the window gets fewer.
    """
    starts, ends = (np.searchsorted(evidences.entry, parents, side) for side in ("left", "right"))
    offsets = np.cumsum(counts := ends - starts) - counts
    heir = np.repeat(np.arange(len(parents)), counts)
    within = np.arange(len(heir)) - offsets[heir]
    rows = starts[heir] + within
    tops = np.maximum.reduceat(evidences.log_evidence[rows], offsets)
    near = (
        evidences.log_evidence[rows]
        >= (tops - np.clip(WINDOW + expected, WINDOW / 3, WINDOW))[heir]
    )
    first = np.maximum(np.minimum.reduceat(np.where(near, within, len(rows)), offsets) - 1, 0)
    last = np.minimum(np.maximum.reduceat(np.where(near, within, 0), offsets) + 1, counts - 1)
    # The coarser grid keeps the parent's best node.
    best = np.maximum.reduceat(
        np.where(evidences.log_evidence[rows] == tops[heir], within, 0), offsets
    )
    on_grid = (within - best[heir]) % 2 == 0
    kept = (within > first[heir]) & (within < last[heir]) & on_grid
    kept |= (within == first[heir]) | (within == last[heir])
    return heir[kept], evidences.cutoff[rows[kept]]


def lacking(evidences: Evidences, entries: Array, nodes: Array) -> tuple[Array, Array]:
    """The pairs of one of these entries and one of these nodes that have not been evaluated."""
    # Complex numbers sort and compare as pairs.
    pairs = np.setdiff1d(entries[:, None] + 1j * nodes, evidences.entry + 1j * evidences.cutoff)
    return pairs.real.astype(int), pairs.imag
