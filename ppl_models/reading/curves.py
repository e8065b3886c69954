"""Finds several curves in one table, parted by blank lines, comments or a column of labels."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import accumulate

import numpy as np

from ..core.arrays import Array, groups
from ..support.errors import InputError
from ..support.wording import first_few
from .names import is_remark, is_worded, names_curves, role, words
from .parts import Parts, readable
from .plausibility import MIN_ROWS, UNORDERED, differ, order
from .survey import Choice
from .table import Table

_FEWEST_POINTS = 3
# Of all pairs of a label and an x, the share that occurs if each curve has about the same x.
_CROSSED = 0.75
RESTARTS = "x starts again"


@np.errstate(all="ignore")  # infinities are refused later, by their line
def find_curves(table: Table, choice: Choice) -> Parts:
    """Each curve is searched again, as two columns of labels can cross."""
    for parts in _divisions(table, choice):
        # Runs that each have their energy or their nuisance term are meant to be fitted together.
        explaining = table.claimed | _beam_energies(table, choice.x)
        if not _tell_apart(explaining, [readable(t).values for t in parts.tables.values()]):
            return parts.divided(partial(find_curves, choice=choice))
    return Parts.one(table)


def _divisions(table: Table, choice: Choice) -> Iterator[Parts]:
    x, y = choice.x_values(table), table.values[:, choice.y]
    used = {choice.x, choice.y, choice.upper, choice.imaginary}
    used |= {*table.attached, *table.claimed, *table.labels}
    # Errors that were taken only by their position may yet be labels.
    unused = [i for i in range(len(table.names)) if i not in used]
    for column in sorted(unused, key=lambda i: not names_curves(table.names[i])):
        if curves := _by_label(table, column, x, y):
            tables = {name: table.part(rows) for name, rows in curves.items()}
            for part in tables.values():
                part.labels.add(column)
            in_units = words(table.names[column]).startswith("unit")
            agree = not (in_units or differ(x, y, list(curves.values())))
            yield _parts(table, tables, f"by {table.label(column)}", agree)
    if table.headings and len(blocks := _by_gaps(table, x, y)) > 1:
        firsts, tables = [table.line_numbers[rows[0]] for rows in blocks], {}
        for rows, (title, names) in zip(blocks, table.headings(firsts), strict=True):
            tables[title] = part = table.part(rows)
            part.names, part.gaps = list(names), table.gaps[:0]
            part.name_units()
        same_names = all(part.names == table.names for part in tables.values())
        where = f"from {_places(table, np.array([rows[0] for rows in blocks]))}"
        yield _parts(table, tables, where, same_names and not differ(x, y, blocks))


def _parts(table: Table, tables: dict[str, Table], how: str, agree: bool) -> Parts:
    parts: dict[str, Table | InputError] = {**tables}
    return Parts(parts, f"holds {len(tables)} curves, {how} ({first_few(tables)})", table, agree)


def _by_label(table: Table, column: int, x: Array, y: Array) -> dict[str, Array]:
    """The rows of each curve, if this column tells curves apart."""
    name, values = table.names[column], table.values[:, column]
    named, is_text = names_curves(name), np.isnan(values).any()
    if is_remark(name) or role(name).kind == "error":
        return {}
    if not (is_text or is_worded(name) or column in (*table.times, *table.units)):
        return {}
    if is_text:
        # A spreadsheet often has a label only in the first row of its curve.
        filled: Iterator[str] = accumulate(table.texts(column), lambda last, text: text or last)
        values = np.array(list(filled))
    _, firsts, index = np.unique(values, return_index=True, return_inverse=True)
    if not 1 < len(firsts) <= len(x) / _FEWEST_POINTS or (is_text and not values[0]):
        return {}
    members = sorted((rows for _, rows in groups(index)), key=lambda rows: rows[0])
    points = [len(np.unique(x[rows])) for rows in members]
    if np.median(points) < _FEWEST_POINTS:
        return {}
    in_turn = np.count_nonzero(np.diff(index)) < len(members)
    one_by_one = in_turn and any(map(partial(_overlap, x), members, members[1:]))
    crossed = sum(points) >= _CROSSED * len(members) * len(np.unique(x))
    if not (named or one_by_one or crossed or (is_text and differ(x, y, members))):
        return {}
    return dict(zip(table.texts(column, np.sort(firsts)), members, strict=True))


def _beam_energies(table: Table, x: int) -> set[int]:
    """Beside angles, as cross sections at several energies are one measurement."""
    is_angle = re.search(r"theta|θ|angle|deg", table.names[x].lower())
    named = (re.search(r"\b(energy|e|e0|ebeam)\b", words(name)) for name in table.names)
    return {i for i, is_named in enumerate(named) if is_named and is_angle and i != x}


def _tell_apart(columns: set[int], curves: list[Array]) -> bool:
    """Whether any of these columns has one value in each curve, and not the same in all."""
    steady = (i for i in columns if not any(np.ptp(values[:, i]) for values in curves))
    return any(len({values[0, i] for values in curves}) > 1 for i in steady)


def _by_gaps(table: Table, x: Array, y: Array) -> list[Array]:
    """A block goes on with the curve before it, unless it comes back to the same x."""
    if not len(starts := _after_gaps(table)):
        return []
    edges, firsts = [0, *starts, len(x)], [0]
    low, high = np.fmin.reduceat(x, edges[:-1]), np.fmax.reduceat(x, edges[:-1])
    covered = low[0], high[0]
    for i, start in enumerate(starts.tolist(), 1):
        inside = low[i] < covered[1] and high[i] > covered[0]
        again = inside or x[start] == x[firsts[-1]] != x[start - 1]
        if again and start - firsts[-1] >= _FEWEST_POINTS:
            firsts.append(start)
            covered = low[i], high[i]
        else:
            covered = np.fmin(covered[0], low[i]), np.fmax(covered[1], high[i])
    blocks = np.split(np.arange(len(x)), firsts[1:])
    sweeps = np.mean([order(x[rows]) != UNORDERED for rows in blocks]) > 0.5
    # Unsorted rows with a blank line here and there are one curve.
    return blocks if len(blocks[-1]) > 1 and (sweeps or differ(x, y, blocks)) else []


def _after_gaps(table: Table) -> Array:
    return np.flatnonzero(np.isin(table.line_numbers[1:], table.gaps)) + 1


def _places(table: Table, rows: Array) -> str:
    return f"{table.noun}{'s' * (len(rows) > 1)} {first_few(map(str, table.line_numbers[rows]))}"


def _overlap(x: Array, one: Array, other: Array) -> bool:
    return bool(max(x[one].min(), x[other].min()) < min(x[one].max(), x[other].max()))


@np.errstate(all="ignore")
def name_breaks(table: Table, x: Array, y: Array) -> None:
    """Of one curve: its gaps, and where x goes most of the way back though nothing parts it."""
    starts = _after_gaps(table)
    if len(starts) and np.diff([0, *starts, len(x)]).min() >= MIN_ROWS:
        where = _places(table, starts)
        table.notes.append(f"The rows are parted before {where}, but were read as one curve.")
    steps = np.nan_to_num(np.diff(x))
    back = steps * np.sign(np.sum(np.sign(steps))) < 0
    rows = np.flatnonzero(back & (np.abs(steps) > (np.fmax.reduce(x) - np.fmin.reduce(x)) / 2)) + 1
    if not len(rows) or MIN_ROWS * (back.sum() + 1) > len(x):
        return
    if _tell_apart(table.claimed, np.split(table.values, rows)):
        return
    said = f"{RESTARTS} at {_places(table, rows)}, and all rows were read as one curve."
    if not differ(x, y, np.split(np.arange(len(x)), rows)):
        table.notes.append(said)
        return
    first, last = table.line_numbers[[0, rows[0] - 1]]
    by_lines = f", or choose one as in --lines {first}:{last}" * (table.noun == "line")
    table.warnings.append(f"{said} But its sweeps differ: add a column of labels{by_lines}.")
