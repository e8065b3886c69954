"""Where a spectrum parts into peaks. Its mean says where to look; each draw has its own cuts."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..model.curves import Curves
from .findings import LISTED

CELLS = 200
# A valley parts two peaks if it is below this much of the lower one.
VALLEY = 0.7
# A peak holds at least this share of the whole.
LEAST_SHARE = 0.005
# Where a draw is zero between two peaks, this much of the mean places the cut.
_TIE = 0.01


class Layout(NamedTuple):
    """Stretches of the interval, each with room for one peak."""

    edges: Array  # of the cells
    mean: Array  # of the draws' heights in them
    bounds: list[int]  # the cells at which stretches start, and the end of the last


def find_layout(f: Curves) -> Layout:
    """A stretch for each top of the mean, as far as draws often have peaks in neighbouring ones."""
    edges = f.axis.place(np.linspace(0, 1, CELLS + 1), f.cutoff.max())
    heights = _heights(f, edges)
    mean, sums = heights.mean(axis=0), running_sums(heights)
    tops = np.flatnonzero(np.diff(np.r_[1, np.diff(mean) > 0, 0]) < 0).tolist()

    def occupied(bounds: list[int]) -> Array:
        return np.asarray(np.diff(sums[:, bounds]).T > LEAST_SHARE)

    def peaked(bounds: list[int]) -> Array:
        starts, ends = _cuts(heights, mean, bounds)
        return np.asarray(starts < ends)

    # The first test is implied by the second, and far quicker.
    for has_peak in (occupied, peaked):
        tops = _pruned(tops, mean, has_peak)
    return Layout(edges, mean, _bounds(tops, mean))


def cuts(f: Curves, layout: Layout) -> tuple[Array, Array]:
    """The edges (stretches, curves) at which each peak starts and ends; both 0 if there is none."""
    return _cuts(_heights(f, layout.edges), layout.mean, layout.bounds)


def running_sums(cells: Array) -> Array:
    """Up to each edge, along the last axis."""
    sums = np.zeros((*cells.shape[:-1], cells.shape[-1] + 1))
    np.cumsum(cells, axis=-1, out=sums[..., 1:])
    return sums


def _heights(f: Curves, edges: Array) -> Array:
    """Each cell's share of ∫ |f|."""
    sizes = np.abs(f(np.sqrt(edges[:-1] * edges[1:])))
    return np.asarray(sizes / sizes.sum(axis=1, keepdims=True).clip(1e-300))


def _bounds(tops: list[int], mean: Array) -> list[int]:
    return [0, *(a + int(mean[a:b].argmin()) for a, b in pairwise(tops)), len(mean)]


def _pruned(tops: list[int], mean: Array, has_peak: Callable[[list[int]], Array]) -> list[int]:
    """A peak that only wanders between two stretches is one peak, so they must have one each."""
    tops = list(tops)
    while len(tops) > 1:
        present = has_peak(_bounds(tops, mean))
        together = np.mean(present[:-1] & present[1:], axis=1)
        if together[i := int(together.argmin())] >= LISTED:
            break
        del tops[i + int(mean[tops[i + 1]] < mean[tops[i]])]
    return tops


def _cuts(heights: Array, mean: Array, bounds: list[int]) -> tuple[Array, Array]:
    """From left to right, each stretch either starts a new peak or joins the one before."""
    draws, sums = np.arange(len(heights)), running_sums(heights)
    areas = np.diff(sums[:, bounds]).T
    starts, ends = np.zeros((2, *areas.shape), int)
    # Of the peak at hand: its first cell, its top, and the stretch that holds most of it.
    start, owner = np.zeros((2, len(draws)), int)
    top = heights[:, : bounds[1]].argmax(axis=1)
    for stretch, (first, last) in enumerate(pairwise(bounds[1:]), 1):
        other = first + heights[:, first:last].argmax(axis=1)
        cells = np.arange(top.min(), last)
        between = (top[:, None] <= cells) & (cells <= other[:, None])
        cut = cells[
            np.where(between, heights[:, cells] + _TIE * mean[cells], np.inf).argmin(axis=1)
        ]
        left, valley, right = heights[draws, [top, cut, other]]
        smaller = np.diff(sums[draws, [start, cut, 0 * cut + last]], axis=0).min(axis=0)
        parted = (valley < VALLEY * np.minimum(left, right)) & (smaller > LEAST_SHARE)
        closed = owner[parted], draws[parted]
        starts[closed], ends[closed] = start[parted], cut[parted]
        start = np.where(parted, cut, start)
        top = np.where(parted | (right > left), other, top)
        owner = np.where(parted | (areas[stretch] > areas[owner, draws]), stretch, owner)
    starts[owner, draws], ends[owner, draws] = start, bounds[-1]
    return starts, ends
