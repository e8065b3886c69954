"""Reads measurements from the files that instruments and people write."""

import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..model.data import Data
from ..support.errors import InputError, naming, require_choice, require_count
from ..support.wording import numbered
from .columns import Choice, Column, choose_columns, find_column, label, role, stated_unit
from .dialect import Dialect
from .resolution import find_resolution
from .sources import read_lines
from .table import Table, find_table, is_range
from .uncertainty import combined_errors

_DECIMAL_MARKS = {"point": ".", "comma": ","}
_GNOM_HEADER = re.compile(r"\s*S\s+J EXP\s+ERROR\s+J REG\s+I REG")


def read_data(
    path: str | PathLike[str],
    *,
    columns: Sequence[Column] | None = None,
    x_range: tuple[float, float] | None = None,
    percent_errors: bool = False,
    skip_bad_rows: bool = False,
    sheet: str | None = None,
    lines: tuple[int, int] | None = None,
    decimal: str | None = None,
    resolution_column: Column | None = None,
) -> Data:
    """Read x, y and their errors from a CSV, TSV, white-space table, xlsx or GNOM file.

    Args:
        columns: Those of x, y and any errors, by name or by position counted from 1. Several
            error columns add in quadrature. By default they are found by name, then by order.
        x_range: Keep only rows with x in this range.
        percent_errors: The errors are per cent of y. A % in their column's name says the same.
        skip_bad_rows: Leave out rows that cannot be used, with a warning, and do not stop.
        sheet: The sheet of a workbook that has data on several.
        lines: The first and last line of the table, in a file that holds several.
        decimal: "point" or "comma", where the file leaves it open.
        resolution_column: That of the Gaussian SDs in x, or of negative slit lengths. By default
            one named like dQ.
    """
    with naming(path):
        table = read_table(path, sheet, lines, decimal)
        selection = columns, x_range, percent_errors, skip_bad_rows, resolution_column
        return select_data(table, Path(path).name, *selection)[0]


def read_table(
    path: str | PathLike[str],
    sheet: str | None = None,
    span: tuple[int, int] | None = None,
    decimal: str | None = None,
) -> Table:
    mark = decimal and _DECIMAL_MARKS[require_choice(decimal, _DECIMAL_MARKS, "decimal mark")]
    if span is not None:
        require_count(span[1], "the last of lines", require_count(span[0], "the first of lines"))
    lines, notes = read_lines(Path(path), sheet)
    header = next((n for n, line in enumerate(lines[:500]) if _GNOM_HEADER.match(line)), None)
    table = find_table(lines, mark, span) if header is None or span else _gnom_table(lines, header)
    table.notes[:0] = notes
    return table


def _gnom_table(lines: list[str], header: int) -> Table:
    """GNOM lists its fit beside the data, and extrapolates it to q = 0 in rows of two numbers."""
    worded = (n for n in range(header + 1, len(lines)) if re.match(r"\s*[A-Za-z#]", lines[n]))
    end = next(worded, len(lines))
    widths = {n + 1: len(Dialect(None, ".").split(lines[n])) for n in range(header + 1, end)}
    measured = [number for number, width in widths.items() if width > 2]
    if not measured:
        raise InputError("is GNOM output without measured data; use the file that GNOM read")
    table = find_table(lines, ".", (measured[0], measured[-1]))
    table.values, table.names = table.values[:, :3], ["q", "I", "error"]
    table.notes.append(
        "GNOM output: read the measured columns S, J EXP and ERROR, not the smoothed ones."
    )
    return table


def select_data(
    table: Table,
    source: str,
    columns: Sequence[Column] | None = None,
    x_range: tuple[float, float] | None = None,
    percent_errors: bool = False,
    skip_bad_rows: bool = False,
    resolution_column: Column | None = None,
) -> tuple[Data, Array]:
    """The data, and the rows of the table that they came from."""
    if columns is None:
        choice = choose_columns(table.names, table.values, None, None, None)
    elif isinstance(columns, str) or len(columns) < 2:
        raise InputError("columns must list x, y and then any errors, as in 1,2,3 or q,I,sigma")
    else:
        choice = choose_columns(table.names, table.values, columns[0], columns[1], columns[2:])
    x, y = table.values[:, choice.x], table.values[:, choice.y]
    complete = np.isfinite(table.values[:, [choice.y, *choice.errors]]).all(axis=1)
    sigma, relative = combined_errors(
        table.values, table.names, choice, percent_errors, table.cells(int(complete.argmax()))
    )
    wanted, notes = _in_range(x, x_range), list(table.notes)
    if x_range is not None:
        notes.append(
            f"Left out {np.sum(~wanted)} rows with x outside {x_range[0]:g} to {x_range[1]:g}."
        )
    usable = np.isfinite(x) & np.isfinite(y)
    if sigma is not None:
        usable &= np.isfinite(sigma) & (sigma > 0)
    left_out = _bad_rows(table, choice, np.flatnonzero(wanted & ~usable), skip_bad_rows)
    rows = np.flatnonzero(wanted & usable)
    if not len(rows):
        raise InputError("has no usable row; check the columns")
    first, last = table.line_numbers[rows[[0, -1]]]
    used = f"Used {len(rows)} rows (lines {first}–{last}): {choice.describe(table.names)}"
    names = table.names[choice.x], table.names[choice.y]
    taken = choice.x, choice.y, *choice.errors
    resolution = find_resolution(table.names, table.values[rows], taken, resolution_column)
    data = Data(
        x[rows],
        y[rows],
        None if sigma is None else sigma[rows],
        unit=stated_unit(names[0]),
        source=source,
        names=names,
        notes=(f"{used}{relative}.", *resolution.notes, *notes),
        warnings=(*table.warnings, *choice.warnings, *left_out, *resolution.warnings),
        resolution=resolution.widths,
        lines=table.line_numbers[rows],
    )
    return data, rows


def _in_range(x: Array, x_range: tuple[float, float] | None) -> Array:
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


def read_matrix(
    path: str | PathLike[str],
    x_range: tuple[float, float] | None = None,
    sheet: str | None = None,
    lines: tuple[int, int] | None = None,
    decimal: str | None = None,
) -> tuple[Array, Array, list[str], str | None, list[str]]:
    """x, a row for each further column, their names, the unit of x, and warnings."""
    with naming(path):
        table = read_table(path, sheet, lines, decimal)
        # Curves may be named like x too, as in "t 1", "t 2"; then x is the first column.
        named = [i for i, name in enumerate(table.names) if role(name) == "x"]
        first = named[0] if len(named) == 1 and len(table.names) > 2 else 0
        rows = np.flatnonzero(_in_range(table.values[:, first], x_range))
        x = other_column(table, first + 1, rows)
    names = [name or f"column {i + 1}" for i, name in enumerate(table.names)]
    unit = stated_unit(names.pop(first))
    return x, np.delete(table.values[rows], first, axis=1).T, names, unit, table.warnings


def other_column(table: Table, column: Column, rows: Array) -> Array:
    index = find_column(table.names, column)
    for row in rows[~np.isfinite(table.values[rows, index])][:1]:
        raise InputError(
            f"line {table.line_numbers[row]}: {label(table.names, index)} holds no number; "
            "correct it"
        )
    return table.values[rows, index]


def _bad_rows(table: Table, choice: Choice, rows: Array, skip: bool) -> list[str]:
    """A range is a deliberate statement and only warned of; other faults stop the reading."""
    faults = rows if skip else (row for row in rows if not any(map(is_range, table.cells(row))))
    fault = next(iter(faults), None)
    if fault is not None and not skip:
        rest = table.line_numbers[rows[rows != fault][:20]]
        others = f" (also {numbered('line', rest)})" if len(rest) else ""
        raise InputError(
            f"line {table.line_numbers[fault]} (data row {fault + 1}): "
            f"{_fault(table, choice, fault)}{others}. Correct the file, choose other --columns, "
            "or leave such rows out with --skip-bad-rows"
        )
    if not len(rows):
        return []
    return [
        f"Left out {numbered('line', table.line_numbers[rows])}: for example, "
        f"{_fault(table, choice, rows[0])}."
    ]


def _fault(table: Table, choice: Choice, row: int) -> str:
    cells, values = table.cells(row), table.values[row]
    if np.isnan(values).all() and len(cells) != len(values):
        return f"the row has {len(cells)} cells where the table has {len(values)}"
    cells += [""] * len(values)
    for i in (choice.x, choice.y, *choice.errors):
        if not np.isfinite(values[i]):
            held = (
                f"holds {cells[i][:40]!r}, which is not a finite number" if cells[i] else "is empty"
            )
            return f"{label(table.names, i)} {held}"
    worst = min(choice.errors, key=lambda i: values[i])
    return (
        f"the error in {label(table.names, worst)} comes to {min(values[worst], 0):g}, but sigma "
        "must be above zero"
    )
