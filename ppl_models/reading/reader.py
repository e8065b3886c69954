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
from .cansas import cansas_table
from .columns import matrix_columns
from .containers import numpy_table, workbook_lines
from .correlators import alv_table, is_alv
from .dialect import Dialect
from .layout import find_table
from .names import is_worded, stated_unit
from .plausibility import MIN_ROWS, UNORDERED, order, runs_along_rows
from .rows import in_range, other_column, select_data
from .sources import STANDARD_INPUT, TOO_LONG, format_of, read_bytes, text_lines, unpacked, unread
from .table import Column, Table

_DECIMAL_MARKS = {"point": ".", "comma": ","}
_GNOM_HEADER = re.compile(r"\s*S\s+J EXP\s+ERROR\s+J REG\s+I REG")
_SQUAT = (
    "The table has no more rows than columns, and each row was read as a point. If the data run "
    "along the rows, save them as columns; a header settles it."
)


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
    angle: float | None = None,
    imaginary_column: Column | None = None,
) -> Data:
    """Read x, y and their errors from a text table, or an xlsx, NumPy, canSAS, GNOM or ALV file.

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
        angle: Of light scattering, in degrees. It picks the curve, in a file with one for each.
        imaginary_column: That part of y. By default one named so, beside one named real.
    """
    with naming(path):
        table = read_curve(path, sheet, lines, decimal)
        selection = columns, x_range, percent_errors, skip_bad_rows, resolution_column, angle
        return select_data(table, source_name(path), *selection, imaginary_column)[0]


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
        if not span and is_alv(lines):
            table = alv_table(lines, mark)
        else:
            table = _text_table(lines, mark, span)
            table.notes[:0] = notes
    if len(table.values) > limits.MAX_ROWS:
        raise InputError(TOO_LONG)
    return table


def read_curve(
    path: str | PathLike[str], sheet: str | None, span: tuple[int, int] | None, decimal: str | None
) -> Table:
    """A table with x in a column, even if the file has it in a row."""
    table = read_table(path, sheet, span, decimal)
    if any(map(is_worded, table.names)):
        return table
    rows, width = table.values.shape
    flat = rows <= 3 < width and (width >= MIN_ROWS or order(table.values[0]) != UNORDERED)
    if not (flat or runs_along_rows(table.values)):
        if 1 < rows <= min(width, 3):
            table.warnings.append(_SQUAT)
        return table
    columns = zip_longest(*map(table.cells, range(len(table.values))), fillvalue="")
    turned = find_table(list(map("\t".join, columns)), decimal and _DECIMAL_MARKS[decimal], None)
    warning = (
        "The data run along the rows, so each row was read as a column, and each cell as a line."
    )
    return replace(turned, warnings=[warning, *table.warnings, *turned.warnings])


def _text_table(lines: list[str], mark: str | None, span: tuple[int, int] | None) -> Table:
    top = next((n for n, line in enumerate(lines[:500]) if _GNOM_HEADER.match(line)), None)
    return find_table(lines, mark, span) if top is None or span else _gnom_table(lines, top)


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
        rows = np.flatnonzero(in_range(table.values[:, first], x_range))
        x = other_column(table, first + 1, rows)
    names = [table.names[i] or f"column {i + 1}" for i in curves]
    unit = stated_unit(table.names[first])
    return x, table.values[rows].T[curves], names, unit, table.warnings + warnings
