"""Finds the table of numbers among a file's titles, headers, comments and footers."""

import re
from array import array
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from ..core.arrays import Array, spread_indices
from ..support import limits
from ..support.errors import InputError
from ..support.wording import numbered
from .dialect import Dialect, detect, is_comment
from .header import find_names
from .sources import TOO_LONG

_MISSING = re.compile(r"|n/?a|null|none|-+|\?|\*+|#[A-Z/0]+[!?]?|#+", re.IGNORECASE)
_RANGE = re.compile(r"[(\[]?[-+]?\d[\d.,]*\s*(-|–|\.\.+|to)\s*[-+]?\d[\d.,]*[)\]]?")
_FORTRAN_FORMAT = re.compile(r"\([\d.,]*[EFI][\d.,EFIX]+\)")
_SUMMARY = re.compile(
    r"(grand |sub)?total|sum(me)?|gesamt|mean|average|median|std\.?( ?dev\.?)?|min|max",
    re.IGNORECASE,
)
_SAMPLED_LINES = 600
# What a line is: blank or comment, a row of numbers, a row that is partly numbers, or words.
_SKIP, _ROW, _DOUBTFUL, _TEXT = range(4)


@dataclass
class Table:
    values: Array  # (rows, columns), NaN where a cell holds no number
    line_numbers: Array
    names: list[str]
    lines: list[str]
    dialect: Dialect
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def cells(self, row: int) -> list[str]:
        return self.dialect.split(self.lines[self.line_numbers[row] - 1])


def is_range(cell: str) -> bool:
    return _RANGE.fullmatch(cell) is not None


def find_table(lines: list[str], decimal: str | None, span: tuple[int, int] | None) -> Table:
    """`span` gives the first and last line to look at, and declares all rows there one table."""
    first, last = span or (1, len(lines))
    within = range(first, min(last, len(lines)) + 1)
    live = [n for n in within if lines[n - 1].strip() and not is_comment(lines[n - 1])]
    sampled = spread_indices(
        len(live), min(_SAMPLED_LINES, 3_000_000 // max(1, max(map(len, lines))) + 20)
    )
    sample = [(live[i], lines[live[i] - 1]) for i in sampled]
    dialect = detect(sample, decimal)
    layout = _Layout.of(dialect, [line for _, line in sample])
    kinds, values = array("b"), array("d")
    for number in live:
        kind, row = layout.read(lines[number - 1])
        kinds.append(kind)
        values.extend(row)
    used = np.array(kinds) != _SKIP
    numbers, kind_of = np.array(live)[used], np.array(kinds)[used]
    table = Table(np.frombuffer(values).reshape(len(live), -1)[used], numbers, [], lines, dialect)
    keep = _main_rows(table, kind_of, whole=span is not None)
    table.values, table.line_numbers = table.values[keep], numbers[keep]
    if len(keep) > limits.MAX_ROWS:
        raise InputError(TOO_LONG)
    _drop_count_line(table)
    _drop_summary_rows(table)
    table.names = find_names(lines[: table.line_numbers[0] - 1], dialect, table.values[:50])
    return table


@dataclass(frozen=True)
class _Layout:
    dialect: Dialect
    width: int
    solid: list[int]  # the columns that nearly always hold numbers

    @classmethod
    def of(cls, dialect: Dialect, lines: list[str]) -> "_Layout":
        sample = [dialect.split(line) for line in lines]
        rows = [cells for cells in sample if dialect.count_numbers(cells) >= 2]
        # Mostly numeric lines outvote titles that happen to hold numbers; later lines win ties.
        votes = Counter[int]()
        for cells in reversed(rows):
            numeric = [i for i, cell in enumerate(cells) if dialect.number(cell) is not None]
            votes[numeric[-1] + 1] += 1 + 3 * (len(numeric) == sum(map(bool, cells)))
        width = votes.most_common(1)[0][0]
        if dialect.delimiter is not None:
            # A column that is seldom or never filled is one all the same, if a header names it.
            titled = {len(cells) for cells in sample if not dialect.count_numbers(cells)}
            lengths = {len(cells) for cells in rows} | {
                line.count(dialect.delimiter) + 1
                for line, cells in zip(lines, sample, strict=True)
                if '"' not in line and dialect.count_numbers(cells) >= 2
            }
            width = max([width, *(titled & lengths)])
        counts = [sum(dialect.count_numbers(row[i : i + 1]) for row in rows) for i in range(width)]
        return cls(dialect, width, [i for i in range(width) if counts[i] >= 0.5 * len(rows)])

    def read(self, line: str) -> tuple[int, list[float]]:
        dialect, blank = self.dialect, [np.nan] * self.width
        if "_" not in line and (dialect.decimal == "." or "." not in line):
            plain = line.split(dialect.delimiter)
            if len(plain) == self.width:
                try:
                    return _ROW, [
                        float(c.replace(",", ".") if dialect.decimal == "," else c) for c in plain
                    ]
                except ValueError:
                    pass
        cells = dialect.split(line)
        if not cells:
            return _SKIP, blank
        found = [dialect.number(cell) for cell in cells]
        cells, numbers = cells + [""] * self.width, (found + [None] * self.width)[: self.width]
        count = sum(numbers[i] is not None for i in self.solid)
        words = [i for i in self.solid if numbers[i] is None and not _MISSING.fullmatch(cells[i])]
        row = [np.nan if number is None else number for number in numbers]
        # With too many or too few cells, there is no telling which is which.
        ragged = any(number is not None for number in found[self.width :])
        ragged |= dialect.delimiter is None and len(found) < self.width
        titled = self.solid[0] in words and count < len(self.solid) - 1
        if not count or titled or any(_FORTRAN_FORMAT.fullmatch(cells[i]) for i in words):
            return _TEXT, blank
        if ragged or words or not any(cells[i] for i in self.solid[1:]):
            return _DOUBTFUL, blank if ragged else row
        return _ROW, row


def _main_rows(table: Table, kinds: Array, whole: bool) -> Array:
    """The positions of the table's rows. Whatever looks like data and is left out gets named."""
    numbers, rows = table.line_numbers, np.flatnonzero(kinds == _ROW)
    if not len(rows):
        raise InputError(
            "has no complete row of numbers; check the separators and the decimal mark"
        )
    blocks = np.split(rows, np.flatnonzero(np.diff(np.cumsum(kinds == _TEXT)[rows])) + 1)
    blocks = [rows] if whole else _join_continuations(table, blocks)
    main = max(reversed(blocks), key=len)
    for block in blocks:
        if block is main:
            continue
        if len(block) > 3 or 3 * len(block) > len(main):
            first, last = numbers[main[0]], numbers[main[-1]]
            raise InputError(
                f"holds more than one table (lines {first}–{last} and {numbers[block[0]]}–"
                f"{numbers[block[-1]]}); choose with --lines, as in --lines {first}:{last}"
            )
        counts = block[0] < main[0] and _only_counts(table, block, main)
        place = table.notes if counts else table.warnings
        place.append(
            f"Left out {numbered('line', numbers[block])}: numbers set apart from the table by "
            "text."
        )
    start, end = main[0], main[-1] + 1
    inside = np.arange(start, end)
    before, after = start, end
    while before > 0 and kinds[before - 1] == _DOUBTFUL:
        before -= 1
    while after < len(kinds) and kinds[after] == _DOUBTFUL:
        after += 1
    fringe = np.r_[before:start, end:after]
    doubtful = np.flatnonzero(kinds == _DOUBTFUL)
    headers = [i for i in doubtful[doubtful < start] if i < before or _is_numeric_header(table, i)]
    headers += list(doubtful[doubtful >= after])
    if headers:
        table.notes.append(f"Took {numbered('line', numbers[headers])} for a header or footer.")
    for left_out, reason in (
        (np.setdiff1d(fringe, headers), "not a full row of plain numbers"),
        (inside[kinds[inside] == _TEXT], "text inside the table"),
    ):
        if len(left_out):
            example = table.lines[numbers[left_out[0]] - 1].strip()[:50]
            table.warnings.append(
                f"Left out {numbered('line', numbers[left_out])}: {reason}, as in {example!r}."
            )
    return inside[kinds[inside] != _TEXT]


def _only_counts(table: Table, block: Array, other: Array) -> bool:
    return bool(np.all(table.values[block] % 1 == 0) and np.any(table.values[other] % 1 > 0))


def _is_numeric_header(table: Table, position: int) -> bool:
    """A lone number is a count or a setting, and so are whole numbers of the wrong width."""
    cells = table.cells(position)
    if len(cells) == 1:
        return True
    return all(map(str.isdigit, cells)) and len(cells) != table.values.shape[1]


def _join_continuations(table: Table, blocks: list[Array]) -> list[Array]:
    """Blocks are one table if their first column runs on across the text between them."""
    filled = np.isfinite(table.values[np.concatenate(blocks)]).mean(axis=0).round()
    column = table.values[:, filled.argmax()]
    longest = column[max(blocks, key=len)]
    direction = np.sign(longest[-1] - longest[0])
    joined = [[blocks[0]]]
    for earlier, later in pairwise(blocks):
        step = (column[later[0]] - column[earlier[-1]]) * direction
        runs_on = 0 < step <= 10 * np.ptp(longest) and min(len(earlier), len(later)) > 1
        if runs_on and not _only_counts(table, earlier, later):
            joined[-1].append(later)
        else:
            joined.append([later])
    return [np.concatenate(parts) for parts in joined]


def _drop_count_line(table: Table) -> None:
    """A first row of whole numbers, one of them the number of rows, is a header."""
    first, rest = table.values[0], table.values[1:]
    if len(rest) < 5 or first[0] != len(rest) or not all(map(str.isdigit, table.cells(0))):
        return
    if np.any(rest[:, 0] % 1 > 0) and abs(first[0] - rest[0, 0]) > 2 * abs(rest[1, 0] - rest[0, 0]):
        table.warnings.append(
            f"Took line {table.line_numbers[0]} for a header: it gives the number of rows."
        )
        table.values, table.line_numbers = rest, table.line_numbers[1:]


def _drop_summary_rows(table: Table) -> None:
    """A spreadsheet's closing rows of totals or means are not measurements."""

    def is_summary(row: int) -> bool:
        return any(_SUMMARY.fullmatch(cell.rstrip(":")) for cell in table.cells(row))

    end = len(table.values)
    while not is_summary(0) and is_summary(end - 1):
        end -= 1
    if end < len(table.values):
        table.warnings.append(
            f"Left out {numbered('line', table.line_numbers[end:])}: a summary row."
        )
        table.values, table.line_numbers = table.values[:end], table.line_numbers[:end]
