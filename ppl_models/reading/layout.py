"""Finds the tables of numbers among a file's titles, headers, comments and footers."""

import re
from collections.abc import Sequence
from functools import partial
from itertools import pairwise, takewhile

import numpy as np

from ..core.arrays import Array, spread_indices
from ..support.errors import InputError
from ..support.wording import numbered
from .dates import TIME, read_times
from .dialect import COMMENT, Dialect, detect
from .header import drop_numeric_header, find_names, find_titles
from .lines import DOUBTFUL, ROW, SKIP, TEXT, Layout
from .parts import Parts
from .sizes import require_small_array
from .table import Table

Span = tuple[int, int]
_SUMMARY = re.compile(
    r"((grand |sub)?total|sum(me)?|gesamt|mean|average|median|std\.?( ?dev\.?)?|min|max):?", re.I
)
_SAMPLED_LINES, _FEWEST_SAMPLED, _SAMPLED_CHARACTERS = 600, 8, 500_000
# More rows of numbers than this are a table, and not an instrument's settings.
_STRAY_ROWS = 3


def find_table(lines: list[str], decimal: str | None, span: Span | None) -> Table:
    return find_tables(lines, decimal, span).only()


@np.errstate(all="ignore")  # infinities are refused later, by their line
def find_tables(lines: list[str], decimal: str | None, span: Span | None) -> Parts:
    """`span` gives the first and last line to look at. Text does not part the rows there."""
    whole, kinds, dialect = _read_lines(lines, decimal, span or (1, len(lines)))
    rows = np.flatnonzero(kinds == ROW)
    if not len(rows):
        raise InputError(
            "has no complete row of numbers; check the separators and the decimal mark"
        )
    blocks = np.split(rows, np.flatnonzero(np.diff(np.cumsum(kinds == TEXT)[rows])) + 1)
    blocks = [rows] if span else _join_continuations(whole, blocks)
    longest = max(reversed(blocks), key=len)
    mains = [b for b in blocks if len(b) > _STRAY_ROWS or 3 * len(b) > len(longest)]
    # Each table ends at the first text below it.
    texts = np.flatnonzero(kinds == TEXT)
    cuts = [0, *(texts[np.searchsorted(texts, main[-1])] for main in mains[:-1]), len(kinds)]
    tables, above = list[Table](), list[list[str]]()
    for main, (start, end) in zip(mains, pairwise(cuts), strict=True):
        table = whole.part(slice(start, end))
        table.keep(_main_rows(table, kinds[start:end], main - start, dialect))
        _drop_summary_rows(table)
        above.append(
            lines[tables[-1].line_numbers[-1] if tables else 0 : table.line_numbers[0] - 1]
        )
        names = find_names(above[-1], dialect, table)
        table.names = names if any(names) or not tables else list(tables[-1].names)
        drop_numeric_header(table)
        table.name_units()
        _mark_gaps(table, lines, dialect)
        _name_commented_rows(table, lines, dialect)
        tables.append(table)
    if len(tables) == 1:
        return Parts.one(tables[0])
    titles = find_titles(above, dialect, tables[0])
    (first, last), other = (table.line_numbers[[0, -1]] for table in tables[:2])
    return Parts(
        dict(zip(titles, tables, strict=True)),
        f"holds more than one table (lines {first}–{last} and {other[0]}–{other[1]}); choose with "
        f"--lines, as in --lines {first}:{last}",
    )


def _read_lines(lines: list[str], decimal: str | None, span: Span) -> tuple[Table, Array, Dialect]:
    """A row for each line that is neither blank nor a comment, and what kind of line it is."""
    within = range(span[0], min(span[1], len(lines)) + 1)
    live = [n for n in within if lines[n - 1].strip() and not COMMENT.match(lines[n - 1])]
    longest = max((len(lines[n - 1]) for n in live), default=1)
    count = min(_SAMPLED_LINES, _FEWEST_SAMPLED + _SAMPLED_CHARACTERS // longest)
    sample = [(live[i], lines[live[i] - 1]) for i in spread_indices(len(live), count)]
    dialect = detect(sample, decimal)
    layout = Layout.of(dialect, [line for _, line in sample])
    require_small_array((len(live) - _SAMPLED_LINES, layout.width))
    values, kinds = np.full((len(live), layout.width), np.nan), np.zeros(len(live), np.int8)
    table = Table([], values, np.array(live), lambda n: dialect.split(lines[n - 1]))
    table.attached = layout.attached
    for row, number in enumerate(live):
        kinds[row], values[row] = layout.read(lines, number, table)
    rows = np.flatnonzero((kinds == ROW) | (kinds == DOUBTFUL))
    for i, unit in layout.units.items():
        if unit == TIME:
            values[rows, i], table.times[i] = read_times(table.texts(i, rows))
        else:
            table.units[i] = unit
    table.keep(kinds != SKIP)
    return table, kinds[kinds != SKIP], dialect


def _main_rows(table: Table, kinds: Array, main: Array, dialect: Dialect) -> Array:
    """The positions of the table's rows. Whatever looks like data and is left out gets named."""
    numbers, positions = table.line_numbers, np.arange(len(kinds))
    start, end = main[0], main[-1] + 1
    before, after = start, end
    while before > 0 and kinds[before - 1] == DOUBTFUL:
        before -= 1
    while after < len(kinds) and kinds[after] == DOUBTFUL:
        after += 1
    inside = positions[start:end]
    outside = np.r_[:before, after : len(kinds)]
    settings = [i for i in range(before, start) if _is_numeric_header(table, i, dialect)]
    strays = outside[kinds[outside] == ROW]
    if len(strays) and strays[-1] < start and _only_counts(table, strays, main):
        settings, strays = [*settings, *strays], strays[:0]
    others = outside[kinds[outside] != ROW]
    counts = np.array([dialect.count_numbers(table.cells(i)) for i in others], int)
    numeric = others[(counts > 1) & (counts == [len(table.cells(i)) for i in others])]
    apart = np.union1d(strays, numeric) if len(numeric) > _STRAY_ROWS else strays
    # Words may stand for a row that failed: below the table, or with numbers just above it.
    above = takewhile(lambda i: dialect.count_numbers(table.cells(i)), range(before - 1, -1, -1))
    around = {*settings, *above, *others[(kinds[others] == DOUBTFUL) | (others >= end)]} - {*apart}
    if around:
        table.notes.append(
            f"Took {numbered('line', numbers[sorted(around)])} for a header or footer."
        )
    for left_out, reason in (
        (apart, "numbers set apart from the table by text"),
        (np.setdiff1d(np.r_[before:start, end:after], settings), "not a full row of plain numbers"),
        (inside[kinds[inside] == TEXT], "text inside the table"),
    ):
        if len(left_out):
            example = " ".join(table.cells(left_out[0]))[:50]
            table.warnings.append(
                f"Left out {numbered('line', numbers[left_out])}: {reason}, as in {example!r}."
            )
    return inside[kinds[inside] != TEXT]


def _mark_gaps(table: Table, lines: list[str], dialect: Dialect) -> None:
    """Where two rows stand further apart than the closest do, since some files space all rows."""
    numbers, steps = table.line_numbers, np.diff(table.line_numbers)
    table.gaps = numbers[1:][steps > steps.min(initial=len(lines))]
    table.headings = partial(_headings, table, lines, dialect)


def _name_commented_rows(table: Table, lines: list[str], dialect: Dialect) -> None:
    """Those inside the table, and those that touch it."""

    def is_row(number: int) -> bool:
        mark = COMMENT.match(lines[number - 1])
        cells = dialect.split(lines[number - 1][mark.end() :]) if mark else []
        return dialect.count_numbers(cells) >= max(2, len(cells) - 1)

    first, last = table.line_numbers[[0, -1]].tolist()
    filled = np.flatnonzero(np.fromiter(map(len, lines[first:last]), int)) + first + 1
    between = np.setdiff1d(filled, table.line_numbers, assume_unique=True)
    commented = [*takewhile(is_row, range(first - 1, 0, -1)), *filter(is_row, between.tolist())]
    if commented := sorted([*commented, *takewhile(is_row, range(last + 1, len(lines) + 1))]):
        table.notes.append(f"Left out {numbered('line', commented)}: commented out.")


def _headings(
    table: Table, lines: list[str], dialect: Dialect, firsts: Sequence[int]
) -> list[tuple[str, list[str]]]:
    """A block without a header has that of the table."""
    rows = np.searchsorted(table.line_numbers, firsts)
    ends = [table.line_numbers[row - 1] if row else 0 for row in rows]
    above = [lines[end : first - 1] for end, first in zip(ends, firsts, strict=True)]
    headings = [find_names(each, dialect, table) for each in above]
    names = [
        own if all(own) and row else table.names for own, row in zip(headings, rows, strict=True)
    ]
    return list(zip(find_titles(above, dialect, table), names, strict=True))


def _only_counts(table: Table, block: Array, other: Array) -> bool:
    return bool(np.all(table.values[block] % 1 == 0) and np.any(table.values[other] % 1 > 0))


def _is_numeric_header(table: Table, position: int, dialect: Dialect) -> bool:
    """A lone number is a count or a setting, and so are whole numbers of the wrong width."""
    cells = table.cells(position)
    lone = len(cells) == 1 and dialect.read(cells[0]) is not None
    return lone or (all(map(str.isdigit, cells)) and len(cells) != len(table.values.T))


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
