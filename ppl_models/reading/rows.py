"""Takes the chosen columns of a table row by row, and names any row that cannot be used."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..model.data import IMAGINARY, Data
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


def select_data(
    table: Table,
    source: str,
    columns: Sequence[Column] | None = None,
    x_range: tuple[float, float] | None = None,
    percent_errors: bool = False,
    skip_bad_rows: bool = False,
    resolution_column: Column | None = None,
    angle: float | None = None,
    imaginary_column: Column | None = None,
) -> tuple[Data, Array]:
    """The data, and the rows of the table that they came from."""
    if columns is not None and (isinstance(columns, str) or len(columns) < 2):
        raise InputError("columns must list x, y and then any errors, as in 1,2,3 or q,I,sigma")
    table.claimed.update([] if resolution_column is None else [table.find(resolution_column)])
    angle = None if angle is None else require_finite(angle, "angle")
    if columns is None:
        columns = columns_at(table, angle) or table.usual or None
    given = (None, None, None) if columns is None else (columns[0], columns[1], columns[2:])
    choice = choose_with_imaginary(
        table, given[0], given[1], given[2], percent_errors, imaginary_column
    )
    errors = combined_errors(table, choice.y, choice.errors, percent_errors)
    x = choice.x_values(table)
    wanted, usable = in_range(x, x_range), np.isfinite(x) & np.isfinite(table.values[:, choice.y])
    if errors.sigma is not None:
        usable &= np.isfinite(errors.sigma) & (errors.sigma > 0)
    if choice.imaginary is not None:
        usable &= np.isfinite(table.values[:, choice.imaginary])
    left_out = _bad_rows(table, choice, np.flatnonzero(wanted & ~usable), skip_bad_rows)
    if not len(rows := np.flatnonzero(wanted & usable)):
        raise InputError("has no usable row; check the columns")
    table = replace(table, notes=list(table.notes), warnings=[*table.warnings, *left_out])
    if x_range is not None:
        low, high = x_range
        table.notes.append(f"Left out {np.sum(~wanted)} rows with x outside {low:g} to {high:g}.")
    table.keep(rows)
    errors = errors._replace(sigma=None if errors.sigma is None else errors.sigma[rows])
    own = table.angles.get(choice.y, table.conditions.get("angle", angle))
    if own is not None:
        if angle is not None and abs(own - angle) > SAME_ANGLE:
            raise InputError(f"{table.label(choice.y)} is at {own:g}°; leave out --angle")
        table.conditions = table.conditions | {"angle": own}
    return assemble(table, choice, errors, source, resolution_column), rows


def assemble(
    table: Table, choice: Choice, errors: Errors, source: str = "", smearing: Column | None = None
) -> Data:
    x, y, numbers = choice.x, choice.y, table.line_numbers
    where = f" (lines {numbers[0]}–{numbers[-1]})" * (table.noun == "line")
    used = f"Used {len(numbers)} rows{where}: x from {table.label(x)}, y from {table.label(y)}"
    conditions: dict[str, Any] = dict(table.conditions)
    if choice.imaginary is not None:
        used += f" and {table.label(choice.imaginary)}"
        conditions[IMAGINARY] = table.values[:, choice.imaginary]
    resolution = find_resolution(table, (x, y, *choice.errors), smearing)
    x_name, y_name = ("" if table.names[i].isdigit() else table.names[i] for i in (x, y))
    return Data(
        choice.x_values(table),
        table.values[:, y],
        errors.sigma,
        unit=stated_unit(x_name),
        source=source,
        names=(x_name, y_name),
        notes=(f"{used}, {errors.described}.", *resolution.notes, *table.notes),
        warnings=(*table.warnings, *choice.warnings, *errors.warnings, *resolution.warnings),
        resolution=resolution.widths,
        lines=numbers if source else None,
        conditions=conditions,
    )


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
            held = f"holds {cells[i][:40]!r}, which is not a finite number"
            return f"{table.label(i)} {held if cells[i] else 'is empty'}"
    if not choice.errors:
        return f"{table.label(choice.y)} holds {cells[choice.y][:40]!r}, with no error above zero"
    worst = min(choice.errors, key=lambda i: values[i])
    size = min(values[worst], 0)
    fault = f"the error in {table.label(worst)} comes to {size:g}, but sigma must be above zero"
    empty = size == 0 == values[choice.y]
    return fault + " (for counts, give --noise counts, and --columns X,Y without errors)" * bool(
        empty
    )
