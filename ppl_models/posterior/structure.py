"""What kind of function the fit found, in words and with probabilities."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..core.arrays import Array, groups
from ..core.summaries import Summary
from ..inference.average import Posterior
from ..inference.draws import Draws
from ..inference.evidences import Evidences
from ..model.families import FAMILIES, Smooth
from ..model.features import KINDS, Kind
from ..support.wording import with_error
from .findings import LISTED, PROBABLE

Row = dict[str, Any]
# The share of the draws whose shortest range marks a mode, and a feature's reach in its own SDs.
_CORE, _REACH = 0.02, 3.0
# A feature counts where one of its coefficients is so many SDs from zero, given its model.
_SEEN = 2.0
_DEGREES = {0: "a constant", 1: "a straight line", 2: "a parabola"}
_NUMBERS = "position", "position_sd", "position_lower", "position_upper", "size", "size_sd"


def structure(posterior: Posterior) -> list[Row]:
    """Empty unless the kind of function was left open. Features come in order of kind and place."""
    if not posterior.evidences.table.is_smooth.any():
        return []
    rows = [*_located(posterior.draws)]
    for kind, text, holds in forms(posterior.evidences):
        probability = min(
            float(posterior.evidences.probability @ holds[posterior.evidences.entry]), 1
        )
        # A smooth part that the data cannot see keeps a quarter of the probability on each warp.
        if kind != "polynomial" and probability <= PROBABLE:
            continue
        rows.append({"kind": kind, "text": text, "probability": probability})
        rows[-1] |= dict.fromkeys(_NUMBERS)
    return [row for row in rows if row["probability"] >= LISTED]


def forms(evidences: Evidences) -> Iterator[tuple[str, str, Array]]:
    """The kind and the text of each finding without a place, and the entries of which it holds."""
    table = evidences.table
    polynomial = np.array([each is FAMILIES["legendre"] for each in table.families])[table.family]
    for order in (c.order for c in evidences.candidates if c.family == "legendre"):
        text = _DEGREES.get(order - 1, f"a polynomial of degree {order - 1}")
        yield "polynomial", text, polynomial & (table.order == order)
    warps = np.zeros(len(table))
    warps[table.is_smooth] = [
        prior.warp if (prior := table.smoothness(entry)) else 0
        for entry in np.flatnonzero(table.is_smooth).tolist()
    ]
    compact = table.has_bumps | table.has_support
    yield "smooth", "a smooth function, with no feature", table.is_of(Smooth) & ~compact
    yield "detail", "finer detail towards the start", warps < 0
    yield "detail", "finer detail towards the end", warps > 0
    yield "support", "a function that is zero on a part of its interval", compact


def _located(draws: Draws) -> Iterator[Row]:
    axis, cutoff = draws.table.problem.axis, float(draws.cutoff[0])
    for kind, drawn in _drawn_features(draws):
        rows: list[Row] = []
        while len(drawn) >= LISTED * len(draws):
            chosen = _around_the_mode(drawn, kind, round(_CORE * len(draws)))
            position = Summary.of(kind.position(drawn[chosen, 1], axis, cutoff))
            size = Summary.of(drawn[chosen, 3] / axis.length(cutoff) ** kind.derivative)
            numbers = position.mean, position.sd, position.lower, position.upper, size.mean, size.sd
            text = kind.in_words(with_error(position.mean, position.sd), size.mean)
            rows.append({"kind": kind.name, "text": text, "probability": len(chosen) / len(draws)})
            rows[-1] |= zip(_NUMBERS, numbers, strict=True)
            drawn = np.delete(drawn, chosen, axis=0)
        yield from sorted(rows, key=lambda row: row["position"])


def _drawn_features(draws: Draws) -> Iterator[tuple[Kind, Array]]:
    """For the kinds of each name, rows of the draw, the place, the width and the size."""
    table, members = draws.table, np.flatnonzero(draws.table.has_features[draws.entry])
    by_kind: dict[str, list[Array]] = {}
    for entry, within in groups(draws.entry[members]):
        at, start = members[within], draws.first_own + table.basis_size[entry]
        for number, place, width in table.features(entry)[:, :3].tolist():
            kind = KINDS[int(number)]
            coefficients = draws.coefficients[at, start : start + kind.columns]
            start += kind.columns
            # The prior allows features too small to see, which are no finding.
            if np.any(np.abs(coefficients.mean(axis=0)) > _SEEN * coefficients.std(axis=0)):
                drawn = kind.measured(place, width, coefficients)
                rows = np.column_stack(np.broadcast_arrays(at, drawn[0], width, drawn[1]))
                by_kind.setdefault(kind.name, []).append(rows)
    for name, kind in {kind.name: kind for kind in KINDS}.items():
        if name in by_kind:
            yield kind, np.concatenate(by_kind[name])


def _around_the_mode(drawn: Array, kind: Kind, core: int) -> Array:
    """From each draw the row nearest to the densest place, within a reach that grows to fit."""
    ranking = np.argsort(drawn[:, 1], kind="stable")
    spans = drawn[ranking[core:], 1] - drawn[ranking[: len(drawn) - core], 1]
    _, mode, width, _ = drawn[ranking[spans.argmin() + core // 2]]
    nearest_first = np.argsort(np.abs(drawn[:, 1] - mode), kind="stable")
    nearest = nearest_first[np.unique(drawn[nearest_first, 0], return_index=True)[1]]
    gaps, reach, wider = np.abs(drawn[nearest, 1] - mode), 0.0, kind.likeness(width)
    while wider > reach:
        reach = wider
        wider = _REACH * np.sqrt(np.mean(gaps[gaps <= reach] ** 2))
    return np.asarray(nearest[gaps <= reach])
