"""The position, the area and the width of each peak of a spectrum, and its probability."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.quadrature import gauss_rule
from ..core.summaries import Summary
from ..model.curves import Curves, Lines
from .peak_cuts import Layout, cuts, running_sums

Peak = dict[str, Array]  # each figure in each draw
# A peak is sharp if one line holds this much of it. The rest is the foot of a neighbour.
SHARP_SHARE = 0.9
_NODES_IN_A_CELL = 4


def peaks_of(f: Curves, layout: Layout) -> list[Peak]:
    """In a draw that lacks a peak, it has no area, and its position and width are NaN."""
    smooth, lines = _smooth_moments(f, layout.edges), _line_moments(f, layout.edges)
    sums, draws, cells = running_sums(smooth + lines), np.arange(len(f)), np.arange(lines.shape[2])
    found = []
    for start, end in zip(*cuts(f, layout), strict=True):
        area, first, second = sums[:, draws, end] - sums[:, draws, start]
        inside = (start[:, None] <= cells) & (cells < end[:, None])
        is_sharp = np.abs(lines[0] * inside).max(axis=1) > SHARP_SHARE * np.abs(area)
        peak = from_moments(area, np.where(area, area, np.nan), first, second, layout.edges)
        found.append(peak | {"width": np.where(is_sharp, 0, peak["width"])})
    return with_shares(found)


def from_moments(area: Array, held: Array, first: Array, second: Array, r: Array) -> Peak:
    """Of ln r. `held` is the area where there is a peak, and NaN elsewhere."""
    mean = first / held
    width = np.sqrt(np.maximum(second / held - mean**2, 0).round(12))
    return {"position": np.exp(mean.clip(*np.log(r[[0, -1]]))), "area": area, "width": width}


def with_shares(peaks: list[Peak]) -> list[Peak]:
    whole = np.maximum(sum(np.abs(peak["area"]) for peak in peaks), 1e-300)
    return [peak | {"share": np.abs(peak["area"]) / whole} for peak in peaks]


def peak_row(number: int, peak: Peak) -> dict[str, Any]:
    row = {"number": number, "probability": float(np.isfinite(peak["position"]).mean())}
    for name, draws in peak.items():
        found = Summary.of(draws)
        row[name] = found.mean
        row |= {f"{name}_{key}": getattr(found, key) for key in ("sd", "lower", "upper", "median")}
    return row


def _smooth_moments(f: Curves, edges: Array) -> Array:
    """The first three in ln r, of all but the lines: shape (3, curves, cells)."""
    smooth = replace(f, terms=[term for term in f.terms if not isinstance(term, Lines)])
    steps, found = np.diff(np.log(edges)), np.zeros((3, len(f), len(edges) - 1))
    for node, weight in zip(*gauss_rule(_NODES_IN_A_CELL), strict=True):
        logs = np.log(edges[:-1]) + node * steps
        found += smooth(np.exp(logs)) * (weight * steps * logs ** np.arange(3)[:, None])[:, None]
    return found


def _line_moments(f: Curves, edges: Array) -> Array:
    found = np.zeros((3, len(f), len(edges) - 1))
    for term in (term for term in f.terms if isinstance(term, Lines)):
        r = f.axis.place(term.places, term.cutoffs[:, None])
        areas = term.areas * f.axis.length(term.cutoffs)[:, None]
        at = term.members[:, None], np.searchsorted(edges[1:-1], r)
        for power, moments in enumerate(found):
            np.add.at(moments, at, areas * np.log(r) ** power)
    return found
