"""The one form that files, arrays and data frames take before their columns are chosen."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..support.errors import InputError
from .dialect import Cell, Dialect
from .names import without_unit

Column = str | int


@dataclass
class Table:
    names: list[str]
    values: Array  # (rows, columns), NaN where a cell holds no number
    line_numbers: Array
    written: Callable[[int], list[str]]  # the cells of a line, by its number
    noun: str = "line"  # what those numbers count
    # By column and then by line number: errors within cells, and which cells end in %.
    errors: dict[int, Array] = field(default_factory=dict)
    percent: dict[int, Array] = field(default_factory=dict)
    lopsided: set[int] = field(default_factory=set)
    attached: dict[int, int] = field(default_factory=dict)  # "±" and "0.1" belong to "1.2"
    claimed: set[int] = field(default_factory=set)  # by other options, so not errors by position
    # What an instrument's file states: of all curves, of each column's, and the columns to read.
    conditions: dict[str, float] = field(default_factory=dict)
    angles: dict[int, float] = field(default_factory=dict)
    usual: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, names: Sequence[str], columns: Sequence[Any]) -> "Table":
        arrays = [np.asarray(column) for column in columns]
        if not arrays or not len(arrays[0]):
            raise InputError("the table is empty; give at least one row")
        values = np.full((len(arrays[0]), len(arrays)), np.nan)
        numbers, dialect = np.arange(1, len(values) + 1), Dialect(None, ".")
        table = cls(list(names), values, numbers, lambda n: [str(a[n - 1]) for a in arrays], "row")
        for i, array in enumerate(arrays):
            if array.dtype.kind in "fiu":
                values[:, i] = array
            elif array.dtype.kind in "OU" and dialect.count_numbers(list(map(str, array[:100]))):
                for row, text in enumerate(map(str, array)):
                    cell = None if "," in text else dialect.read(text)  # 1,250 is ambiguous
                    values[row, i] = table.record(row + 1, i, cell, len(values))
        return table

    def record(self, line: int, column: int, cell: Cell | None, lines: int) -> float:
        """The cell's value, after keeping whatever else it says."""
        if cell is None:
            return np.nan
        for store, fact in ((self.errors, cell.error), (self.percent, cell.percent or None)):
            if fact is not None:
                if column not in store:
                    store[column] = np.zeros(lines + 1, type(fact))
                store[column][line] = fact
        self.lopsided.update([column] * cell.lopsided)
        return cell.value

    def keep(self, rows: Array | slice) -> None:
        self.values, self.line_numbers = self.values[rows], self.line_numbers[rows]

    def cells(self, row: int) -> list[str]:
        return self.written(self.line_numbers[row])

    def label(self, index: int) -> str:
        return f"column {index + 1}" + (f" ({self.names[index]!r})" if self.names[index] else "")

    def find(self, column: Column) -> int:
        """By position counted from 1, or by name, with or without its unit and in any case."""
        text = str(column).strip()
        if text.isdecimal() and 1 <= int(text) <= len(self.names):
            return int(text) - 1
        for form in (str.strip, str.lower, without_unit) if isinstance(column, str) else ():
            matches = [i for i, name in enumerate(self.names) if name and form(name) == form(text)]
            if len(matches) > 1:
                raise InputError(f"more than one column is named {text!r}; choose by position")
            if matches:
                return matches[0]
        known = ", ".join(map(self.label, range(min(len(self.names), 12))))
        raise InputError(
            f"there is no column {text!r}; positions count from 1, and there are {known}"
        )
