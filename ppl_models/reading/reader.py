"""Reads measurements from the files that instruments and people write."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from os import PathLike
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..model.data import Data
from ..support import limits
from ..support.errors import InputError, naming, require_choice, require_count
from ..support.progress import doing
from ..support.wording import numbered
from .cansas import cansas_table
from .columns import choose_columns, matrix_columns
from .containers import numpy_table, workbook_lines
from .dialect import Dialect
from .layout import find_table
from .names import is_worded, stated_unit
from .plausibility import runs_along_rows
from .resolution import find_resolution
from .sources import STANDARD_INPUT, TOO_LONG, format_of, read_bytes, text_lines, unpacked, unread
from .survey import Choice
from .table import Column, Table
from .uncertainty import Errors, combined_errors

_DECIMAL_MARKS = {"point": ".", "comma": ","}
_GNOM_HEADER = re.compile(r"\s*S\s+J EXP\s+ERROR\s+J REG\s+I REG")
_RANGE = re.compile(r"[(\[]?[-+]?\d[\d.,]*\s*(-|–|\.\.+|to)\s*[-+]?\d[\d.,]*[)\]]?")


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
    """Read x, y and their errors from a text table, or an xlsx, NumPy, canSAS or GNOM file.

    Args:
        path: The file, which may be compressed; "-" is standard input.
        columns: Those of x, y and any errors, by name or by position counted from 1. Several
            error columns add in quadrature. By default they come in that order, unless their
            names leave no doubt.
        x_range: Keep only rows with x in this range.
        percent_errors: The errors are per cent of y. A % in their column's name says the same.
        skip_bad_rows: Leave out rows that cannot be used, with a warning, and do not stop.
        sheet: The sheet, array or data set, in a file that has several.
        lines: The first and last line of the table, in a file that holds several.
        decimal: "point" or "comma", where the file leaves it open.
        resolution_column: That of the Gaussian SDs in x, or of negative slit lengths. By default
            one named like dQ.
    """
    with naming(path):
        table = read_curve(path, sheet, lines, decimal)
        selection = columns, x_range, percent_errors, skip_bad_rows, resolution_column
        return select_data(table, source_name(path), *selection)[0]


def source_name(path: str | PathLike[str]) -> str:
    return "standard input" if path == STANDARD_INPUT else Path(path).name


def read_table(
    path: str | PathLike[str],
    sheet: str | None = None,
    span: tuple[int, int] | None = None,
    decimal: str | None = None,
) -> Table:
    mark = decimal and _DECIMAL_MARKS[require_choice(decimal, _DECIMAL_MARKS, "decimal mark")]
    if span is not None:
        require_count(span[1], "the last of lines", require_count(span[0], "the first of lines"))
    doing(f"reading {source_name(path)!r}")
    content = unpacked(read_bytes(path))
    kind = format_of(content)
    if kind in ("NUMPY", "HDF5", "CANSAS"):
        if span is not None:
            raise InputError("has no lines to choose from; use --sheet or --x-range")
        table = (numpy_table if kind == "NUMPY" else cansas_table)(content, sheet)
    elif kind not in ("ZIP", None):
        raise unread(kind)
    elif sheet is not None and not kind:
        raise InputError("is not a workbook, so it has no sheets; leave out --sheet")
    else:
        lines, notes = workbook_lines(content, sheet) if kind else text_lines(content)
        top = next((n for n, line in enumerate(lines[:500]) if _GNOM_HEADER.match(line)), None)
        table = find_table(lines, mark, span) if top is None or span else _gnom_table(lines, top)
        table.notes[:0] = notes
    if len(table.values) > limits.MAX_ROWS:
        raise InputError(TOO_LONG)
    return table


def read_curve(
    path: str | PathLike[str], sheet: str | None, span: tuple[int, int] | None, decimal: str | None
) -> Table:
    """A table with x in a column, even if the file has it in a row."""
    table = read_table(path, sheet, span, decimal)
    if any(map(is_worded, table.names)) or not runs_along_rows(table.values):
        return table
    columns = zip_longest(*map(table.cells, range(len(table.values))), fillvalue="")
    turned = find_table(list(map("\t".join, columns)), decimal and _DECIMAL_MARKS[decimal], None)
    warning = (
        "The data run along the rows, so each row was read as a column, and each cell as a line."
    )
    return replace(turned, warnings=[warning, *table.warnings, *turned.warnings])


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
    if columns is not None and (isinstance(columns, str) or len(columns) < 2):
        raise InputError("columns must list x, y and then any errors, as in 1,2,3 or q,I,sigma")
    given = (None, None, None) if columns is None else (columns[0], columns[1], columns[2:])
    choice = choose_columns(table, given[0], given[1], given[2], percent_errors)
    errors = combined_errors(table, choice.y, choice.errors, percent_errors)
    x = choice.x_values(table)
    wanted, usable = _in_range(x, x_range), np.isfinite(x) & np.isfinite(table.values[:, choice.y])
    if errors.sigma is not None:
        usable &= np.isfinite(errors.sigma) & (errors.sigma > 0)
    left_out = _bad_rows(table, choice, np.flatnonzero(wanted & ~usable), skip_bad_rows)
    if not len(rows := np.flatnonzero(wanted & usable)):
        raise InputError("has no usable row; check the columns")
    table = replace(table, notes=list(table.notes), warnings=[*table.warnings, *left_out])
    if x_range is not None:
        low, high = x_range
        table.notes.append(f"Left out {np.sum(~wanted)} rows with x outside {low:g} to {high:g}.")
    table.keep(rows)
    errors = errors._replace(sigma=None if errors.sigma is None else errors.sigma[rows])
    return assemble(table, choice, errors, source, resolution_column), rows


def assemble(
    table: Table, choice: Choice, errors: Errors, source: str = "", smearing: Column | None = None
) -> Data:
    x, y, numbers = choice.x, choice.y, table.line_numbers
    where = f" (lines {numbers[0]}–{numbers[-1]})" * (table.noun == "line")
    used = f"Used {len(numbers)} rows{where}: x from {table.label(x)}, y from {table.label(y)}"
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
    )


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
        if runs_along_rows(table.values) and len(table.values) > 2:
            raise InputError("x seems to run along the first row; give each curve a column")
        first, curves, warnings = matrix_columns(table)
        rows = np.flatnonzero(_in_range(table.values[:, first], x_range))
        x = other_column(table, first + 1, rows)
    names = [table.names[i] or f"column {i + 1}" for i in curves]
    unit = stated_unit(table.names[first])
    return x, table.values[np.ix_(rows, curves)].T, names, unit, table.warnings + warnings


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
    for i in (choice.x, choice.upper or choice.x, choice.y, *choice.errors):
        if not np.isfinite(values[i]):
            held = f"holds {cells[i][:40]!r}, which is not a finite number"
            return f"{table.label(i)} {held if cells[i] else 'is empty'}"
    if not choice.errors:
        return f"{table.label(choice.y)} holds {cells[choice.y][:40]!r}, with no error above zero"
    worst = min(choice.errors, key=lambda i: values[i])
    size = min(values[worst], 0)
    return f"the error in {table.label(worst)} comes to {size:g}, but sigma must be above zero"
