"""Takes the chosen columns of a table row by row, and names any row that cannot be used."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..model.data import IMAGINARY, SINCE, Data
from ..support.errors import InputError, require_finite
from ..support.wording import numbered
from .complex_columns import choose_with_imaginary
from .correlators import SAME_ANGLE, columns_at
from .names import stated_unit
from .resolution import find_resolution
from .survey import Choice
from .table import Column, Table
from .uncertainty import Errors, combined_errors

_RANGE = re.compile(r"[(\[]?[-+]?\d[\d.,]*\s*(-|–|\.\.+|to)\s*[-+]?\d[\d.,]*[)\]]?")


@dataclass(frozen=True)
class Selection:
    """The options of `read_data` that choose from a table."""

    columns: Sequence[Column] | None = None
    x_range: tuple[float, float] | None = None
    percent_errors: bool = False
    skip_bad_rows: bool = False
    resolution_column: Column | None = None
    angle: float | None = None
    imaginary_column: Column | None = None
    curve: str | None = None

    def __post_init__(self) -> None:
        if self.columns is not None and (isinstance(self.columns, str) or len(self.columns) < 2):
            raise InputError("columns must list x, y and then any errors, as in 1,2,3 or q,I,sigma")
        if self.angle is not None:
            require_finite(self.angle, "angle")

    def choose(self, table: Table) -> Choice:
        if self.resolution_column is not None:
            table.claimed.add(table.find(self.resolution_column))
        columns = self.columns
        if columns is None:
            at_angle = None if self.angle is None else columns_at(table, self.angle)
            columns = at_angle or table.usual or None
        given = (None, None, None) if columns is None else (columns[0], columns[1], columns[2:])
        return choose_with_imaginary(
            table, given[0], given[1], given[2], self.percent_errors, self.imaginary_column
        )


def select_data(table: Table, source: str, selection: Selection) -> tuple[Data, Array]:
    """The data, and the rows of the table that they came from."""
    choice, x_range, angle = selection.choose(table), selection.x_range, selection.angle
    table = table.in_elapsed_time().part(slice(None))
    errors = combined_errors(table, choice.y, choice.errors, selection.percent_errors)
    x = choice.x_values(table)
    wanted, usable = in_range(x, x_range), np.isfinite(x) & np.isfinite(table.values[:, choice.y])
    if errors.sigma is not None:
        usable &= np.isfinite(errors.sigma) & (errors.sigma > 0)
    if choice.imaginary is not None:
        usable &= np.isfinite(table.values[:, choice.imaginary])
    bad = np.flatnonzero(wanted & ~usable)
    table.warnings += _bad_rows(table, choice, bad, selection.skip_bad_rows)
    if not len(rows := np.flatnonzero(wanted & usable)):
        raise InputError("has no usable row; check the columns")
    if x_range is not None:
        low, high = x_range
        table.notes.append(f"Left out {np.sum(~wanted)} rows with x outside {low:g} to {high:g}.")
    table.keep(rows)
    errors = errors._replace(sigma=None if errors.sigma is None else errors.sigma[rows])
    own = table.angles.get(choice.y, table.conditions.get("angle", angle))
    if own is not None:
        if angle is not None and abs(own - angle) > SAME_ANGLE:
            raise InputError(f"{table.label(choice.y)} is at {own:g}°; leave out --angle")
        table.conditions = table.conditions | {"angle": float(own)}
    return assemble(table, choice, errors, source, selection.resolution_column), rows


def assemble(
    table: Table, choice: Choice, errors: Errors, source: str = "", smearing: Column | None = None
) -> Data:
    """`table` is `in_elapsed_time`."""
    x, y, numbers = choice.x, choice.y, table.line_numbers
    for i in (i for i in (y, *choice.errors) if i in table.times):
        raise InputError(f"{table.label(i)} holds dates or times, which only x can; convert it")
    where = f" (lines {numbers[0]}–{numbers[-1]})" * (table.noun == "line")
    used = f"Used {len(numbers)} rows{where}: x from {table.label(x)}, y from {table.label(y)}"
    conditions: dict[str, Any] = dict(table.conditions)
    if choice.imaginary is not None:
        used += f" and {table.label(choice.imaginary)}"
        conditions[IMAGINARY] = table.values[:, choice.imaginary]
    resolution = find_resolution(table, (x, y, *choice.errors), smearing)
    y_name = "" if table.names[y].isdigit() else table.names[y]
    x_name, x_notes, x_warnings = describe_x(table, x)
    warnings = *table.warnings, *x_warnings, *choice.warnings, *errors.warnings
    return Data(
        choice.x_values(table),
        table.values[:, y],
        errors.sigma,
        unit=stated_unit(x_name),
        source=source,
        names=(x_name, y_name),
        notes=(f"{used}, {errors.described}.", *x_notes, *resolution.notes, *table.notes),
        warnings=(*warnings, *resolution.warnings),
        resolution=resolution.widths,
        lines=numbers if source else None,
        conditions=conditions,
    )


def describe_x(table: Table, x: int) -> tuple[str, list[str], Sequence[str]]:
    """Its name, with notes and warnings on how dates or times became numbers."""
    if (times := table.times.get(x)) is None:
        return "" if table.names[x].isdigit() else table.names[x], [], ()
    if times.fault:
        raise InputError(f"{table.label(x)}: {times.fault}")
    columns = [i + 1 for i in table.joined_to(x)]
    note = (
        f"x is the time in {times.unit} since {times.origin}, from {numbered('column', columns)}."
    )
    return f"{SINCE}{times.origin} ({times.unit})", [note], times.warnings


def in_range(x: Array, x_range: tuple[float, float] | None) -> Array:
    """A row without an x counts as inside, so that it is reported."""
    if x_range is None:
        return np.ones(len(x), bool)
    if np.shape(x_range) != (2,) or not x_range[0] < x_range[1]:
        raise InputError(f"the range of x must be a pair (lower, upper), not {x_range!r}")
    inside = ~((x < x_range[0]) | (x > x_range[1]))
    if not inside.any():
        raise InputError(
            f"no x lies between {x_range[0]:g} and {x_range[1]:g}; "
            f"choose a range within {np.nanmin(x):g} to {np.nanmax(x):g}"
        )
    return inside


def other_column(table: Table, column: Column, rows: Array) -> Array:
    index = table.find(column)
    for number in table.line_numbers[rows[~np.isfinite(table.values[rows, index])]][:1]:
        raise InputError(f"{table.noun} {number}: {table.label(index)} holds no number; correct it")
    return table.values[rows, index]


def _bad_rows(table: Table, choice: Choice, rows: Array, skip: bool) -> list[str]:
    """A range is a deliberate statement and only warned of; other faults stop the reading."""
    noun, numbers = table.noun, table.line_numbers
    for row in () if skip else rows:
        if not any(map(_RANGE.fullmatch, table.cells(row))):
            place = f"{noun} {numbers[row]}" + f" (data row {row + 1})" * (noun == "line")
            others = f" (also {numbered(noun, numbers[rows[rows != row][:20]])})" * (len(rows) > 1)
            raise InputError(
                f"{place}: {_fault(table, choice, row)}{others}. Correct the file, choose other "
                "--columns, or leave such rows out with --skip-bad-rows"
            )
    which = numbered(noun, numbers[rows])
    return [f"Left out {which}: for example, {_fault(table, choice, row)}." for row in rows[:1]]


def _fault(table: Table, choice: Choice, row: int) -> str:
    cells, values = table.cells(row), table.values[row]
    if np.isnan(values).all() and len(cells) != len(values):
        return f"the row has {len(cells)} cells where the table has {len(values)}"
    cells += [""] * len(values)
    for i in (choice.x, choice.upper, choice.y, choice.imaginary, *choice.errors):
        if i is not None and not np.isfinite(values[i]):
            wanted = "a date or time like the others" if i in table.times else "a finite number"
            wanted += f" in {table.units[i]}" if i in table.units else ""
            held = f"holds {table.texts(i, np.array([row]))[0][:40]!r}, which is not {wanted}"
            return f"{table.label(i)} {held if cells[i] else 'is empty'}"
    if not choice.errors:
        return f"{table.label(choice.y)} holds {cells[choice.y][:40]!r}, with no error above zero"
    worst = min(choice.errors, key=lambda i: values[i])
    size = min(values[worst], 0)
    fault = f"the error in {table.label(worst)} comes to {size:g}, but sigma must be above zero"
    if size == 0 == values[choice.y]:
        fault += " (for counts, give --noise counts, and --columns X,Y without errors)"
    return fault
