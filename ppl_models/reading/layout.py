"""Finds the table of numbers among a file's titles, headers, comments and footers."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..core.arrays import Array, spread_indices
from ..support.errors import InputError
from ..support.wording import numbered
from .dialect import COMMENT, PLUS_MINUS, Dialect, detect
from .header import drop_numeric_header, find_names
from .table import Table

_MISSING = re.compile(r"|n/?a|null|none|-+|\?|\*+|#[A-Z/0]+[!?]?|#+", re.IGNORECASE)
_FORTRAN_FORMAT = re.compile(r"\([\d.,]*[EFI][\d.,EFIX]+\)")
_SUMMARY = re.compile(
    r"((grand |sub)?total|sum(me)?|gesamt|mean|average|median|std\.?( ?dev\.?)?|min|max):?", re.I
)
_SAMPLED_LINES = 600
# What a line is: blank or comment, a row of numbers, a row that is partly numbers, or words.
_SKIP, _ROW, _DOUBTFUL, _TEXT = range(4)


@np.errstate(all="ignore")  # infinities are refused later, by their line
def find_table(lines: list[str], decimal: str | None, span: tuple[int, int] | None) -> Table:
    """`span` gives the first and last line to look at, and declares all rows there one table."""
    first, last = span or (1, len(lines))
    within = range(first, min(last, len(lines)) + 1)
    live = [n for n in within if lines[n - 1].strip() and not COMMENT.match(lines[n - 1])]
    count = min(_SAMPLED_LINES, 3_000_000 // max(1, max(map(len, lines))) + 20)
    sample = [(live[i], lines[live[i] - 1]) for i in spread_indices(len(live), count)]
    dialect = detect(sample, decimal)
    layout = _Layout.of(dialect, [line for _, line in sample])
    values, kinds = np.full((len(live), layout.width), np.nan), np.zeros(len(live), np.int8)
    table = Table([], values, np.array(live), lambda n: dialect.split(lines[n - 1]))
    table.attached = layout.attached
    for row, number in enumerate(live):
        kinds[row], values[row] = layout.read(lines, number, table)
    table.keep(kinds != _SKIP)
    table.keep(_main_rows(table, kinds[kinds != _SKIP], whole=span is not None))
    _drop_summary_rows(table)
    table.names = find_names(lines[: table.line_numbers[0] - 1], dialect, table)
    drop_numeric_header(table)
    return table


@dataclass(frozen=True)
class _Layout:
    dialect: Dialect
    width: int
    solid: list[int]  # the columns that nearly always hold numbers
    attached: dict[int, int]

    @classmethod
    def of(cls, dialect: Dialect, lines: list[str]) -> "_Layout":
        sample = [dialect.split(line) for line in lines]
        rows = [cells for cells in sample if dialect.count_numbers(cells) >= 2]
        # Mostly numeric lines outvote titles that happen to hold numbers; later lines win ties.
        votes = Counter[int]()
        for cells in reversed(rows):
            numeric = [i for i, cell in enumerate(cells) if dialect.read(cell)]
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
        solid = [i for i in range(width) if counts[i] >= 0.5 * len(rows)] or [0]
        links = Counter(link for cells in rows for link in _links(cells))
        attached = dict(sorted(link for link, count in links.items() if count > 0.8 * len(rows)))
        return cls(dialect, max(width, max(attached, default=0) + 1), solid, attached)

    def read(self, lines: list[str], number: int, table: Table) -> tuple[int, list[float] | float]:
        dialect, line = self.dialect, lines[number - 1]
        if "_" not in line and (dialect.decimal == "." or "." not in line):
            # Most rows hold nothing but plain numbers, and need no parser.
            plain = line.split(dialect.delimiter)
            if len(plain) == self.width:
                try:
                    return _ROW, [float(cell.replace(dialect.decimal, ".")) for cell in plain]
                except ValueError:
                    pass
        written = dialect.split(line)
        if not written:
            return _SKIP, np.nan
        cells = written + [""] * (self.width - len(written))
        for part, whole in self.attached.items():
            cells[whole] += cells[part]
        found = [dialect.read(cell) for cell in cells]
        count = sum(found[i] is not None for i in self.solid)
        words = [i for i in self.solid if not found[i] and not _MISSING.fullmatch(cells[i])]
        titled = self.solid[0] in words and count < len(self.solid) - 1
        if not count or titled or any(_FORTRAN_FORMAT.fullmatch(cells[i]) for i in words):
            return _TEXT, np.nan
        # With too many or too few cells, there is no telling which is which.
        if any(found[self.width :]) or (dialect.delimiter is None and len(written) < self.width):
            return _DOUBTFUL, np.nan
        row = [table.record(number, i, found[i], len(lines)) for i in range(self.width)]
        return _DOUBTFUL if words or not any(cells[i] for i in self.solid[1:]) else _ROW, row


def _links(cells: list[str]) -> list[tuple[int, int]]:
    """The cells that only go on with an earlier one, as in "1.2", "±", "0.1", and that one."""
    wholes: dict[int, int] = {}
    for i in range(1, len(cells)):
        # Words after a per cent sign make it the start of a comment.
        percent = cells[i] == "%" and not re.search(r"[^\W\d_eE]", "".join(cells[i:]))
        digits = i > 1 and re.fullmatch(r"\(\d+\)", cells[i])
        if percent or digits or PLUS_MINUS.match(cells[i]) or PLUS_MINUS.fullmatch(cells[i - 1]):
            wholes[i] = wholes.get(i - 1, i - 1)
    return list(wholes.items())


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
            example = " ".join(table.cells(left_out[0]))[:50]
            table.warnings.append(
                f"Left out {numbered('line', numbers[left_out])}: {reason}, as in {example!r}."
            )
    return inside[kinds[inside] != _TEXT]


def _only_counts(table: Table, block: Array, other: Array) -> bool:
    return bool(np.all(table.values[block] % 1 == 0) and np.any(table.values[other] % 1 > 0))


def _is_numeric_header(table: Table, position: int) -> bool:
    """A lone number is a count or a setting, and so are whole numbers of the wrong width."""
    cells = table.cells(position)
    return len(cells) == 1 or (all(map(str.isdigit, cells)) and len(cells) != len(table.values.T))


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


def _drop_summary_rows(table: Table) -> None:
    """A spreadsheet's closing rows of totals or means are not measurements."""

    def is_summary(row: int) -> bool:
        return any(map(_SUMMARY.fullmatch, table.cells(row)))

    end = len(table.values)
    while not is_summary(0) and is_summary(end - 1):
        end -= 1
    if len(left_out := table.line_numbers[end:]):
        table.warnings.append(f"Left out {numbered('line', left_out)}: a summary row.")
        table.keep(slice(end))
