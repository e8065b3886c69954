"""The position, the area and the width of each peak of a spectrum, and its probability."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..core.arrays import Array, matvec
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
    smooth = [*_running_moments(f, layout.edges)]
    lines = [_line_moments(f, term, layout.edges) for term in f.terms if isinstance(term, Lines)]
    peaks = []
    for start, end in zip(*cuts(f, layout), strict=True):
        moments, largest_line = np.zeros((len(f), 3)), np.zeros(len(f))
        for members, coefficients, sums in smooth:
            moments[members] += matvec(sums[end[members]] - sums[start[members]], coefficients)
        for members, cells, each in lines:
            each = each * ((start[members, None] <= cells) & (cells < end[members, None]))[:, None]
            moments[members] += each.sum(axis=2)
            # Lines in one cell count as one.
            together = matvec(cells[:, None] == cells[:, :, None], each[:, 0])
            largest_line[members] = np.abs(together).max(axis=1)
        area, first, second = moments.T
        is_sharp = largest_line > SHARP_SHARE * np.abs(area)
        peak = from_moments(area, np.where(area, area, np.nan), first, second, layout.edges)
        peaks.append(peak | {"width": np.where(is_sharp, 0, peak["width"])})
    return with_shares(peaks)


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
        summary = Summary.of(draws)
        row[name] = summary.mean
        row |= {
            f"{name}_{key}": getattr(summary, key) for key in ("sd", "lower", "upper", "median")
        }
    return row


def _running_moments(f: Curves, edges: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Of all but the lines: curves, their coefficients, and what each of those adds to the moments.

    These are the first three in ln r, up to each edge: shape (edges, 3, coefficients).
    """
    nodes, weights = gauss_rule(_NODES_IN_A_CELL)
    steps = np.diff(np.log(edges))[:, None]
    logs = np.log(edges[:-1, None]) + nodes * steps
    powers = weights * steps * logs ** np.arange(3)[:, None, None]
    for term in (term for term in f.terms if not isinstance(term, Lines)):
        for cutoff, members, coefficients in term.by_cutoff():
            size = term.basis.size
            basis = Curves.of(f.axis, term.basis, np.full(size, cutoff), np.eye(size))
            in_cells = np.einsum("scn,pcn->spc", basis(np.exp(logs)), powers)
            yield members, coefficients, running_sums(in_cells).T.copy()


def _line_moments(f: Curves, lines: Lines, edges: Array) -> tuple[Array, Array, Array]:
    """The curves, the cell of each line, and its moments: shape (curves, 3, lines)."""
    r = f.axis.place(lines.places, lines.cutoffs[:, None])
    areas = lines.areas * f.axis.length(lines.cutoffs)[:, None]
    moments = areas[:, None] * np.log(r)[:, None] ** np.arange(3)[:, None]
    return lines.members, np.searchsorted(edges[1:-1], r), moments
