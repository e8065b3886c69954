"""How a table's lines are laid out, and what each of them is."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from .dates import is_time
from .dialect import MISSING, PLUS_MINUS, Dialect
from .labels import is_word
from .names import is_unit
from .plausibility import MIN_ROWS
from .table import Table

# What a line is: blank or comment, a row of numbers, a row that is partly numbers, or words.
SKIP, ROW, DOUBTFUL, TEXT = range(4)
_FORTRAN_FORMAT = re.compile(r"\([\d.,]*[EFI][\d.,EFIX]+\)")


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    width: int
    solid: list[int]  # the columns that nearly always hold numbers
    attached: dict[int, int]
    units: dict[int, str]  # of those whose cells carry one, or hold dates or times

    @classmethod
    def of(cls, dialect: Dialect, lines: list[str]) -> "Layout":
        sample = [dialect.split(line) for line in lines]
        counts = [dialect.count_numbers(cells) for cells in sample]
        rows = [cells for cells, count in zip(sample, counts, strict=True) if count >= 2]
        width = _numeric_width(rows, dialect)
        # A column that is seldom or never filled is one all the same, if a header names it.
        titled = {len(cells) for cells, count in zip(sample, counts, strict=True) if not count}
        lengths = Counter(map(len, rows))
        if dialect.delimiter is not None:
            plain = (
                line for line, n in zip(lines, counts, strict=True) if n > 1 and '"' not in line
            )
            padded = {line.count(dialect.delimiter) + 1 for line in plain}
            width = max([width, *(titled & {*lengths, *padded})])
        # So is a last column of labels, which may tell curves apart.
        labelled = lengths[width + 1] / len(rows)
        width += labelled == 1 or (width + 1 in titled and labelled > 0.5)
        links = Counter(link for cells in rows for link in _links(cells, dialect))
        attached = dict(sorted(link for link, count in links.items() if count > 0.8 * len(rows)))
        width = max(width, max(attached, default=0) + 1)
        columns = zip(*(_joined(cells, width, attached)[:width] for cells in rows), strict=True)
        stated = {i: dialect.unit_of(list(column)) for i, column in enumerate(columns)}
        units = {i: unit for i, unit in stated.items() if unit and i not in attached}
        solid = [i for i, unit in stated.items() if unit == "" or i in units]
        # Labels such as 1, 2 and "blank" are no column of numbers with damaged rows.
        labels = Counter(cells[0] for cells in rows if not dialect.read(cells[0]))
        if len(solid) > 2 and any(n >= MIN_ROWS and is_word(text) for text, n in labels.items()):
            solid = [i for i in solid if i]
        return cls(dialect, width, solid or [0], attached, units)

    def read(self, lines: list[str], number: int, table: Table) -> tuple[int, list[float] | float]:
        dialect, line = self.dialect, lines[number - 1]
        if not self.units and "_" not in line and (dialect.decimal == "." or "." not in line):
            # Most rows hold nothing but plain numbers, and need no parser.
            plain = line.split(dialect.delimiter, self.width)
            if len(plain) == self.width:
                try:
                    return ROW, [float(cell.replace(dialect.decimal, ".")) for cell in plain]
                except ValueError:
                    pass
        written = dialect.split(line)
        if not written:
            return SKIP, np.nan
        cells = _joined(written, self.width, self.attached)
        read = [dialect.read(cell) for cell in cells]
        usable = [c if c and c.unit == self.units.get(i, "") else None for i, c in enumerate(read)]
        count = sum(usable[i] is not None for i in self.solid)
        # A number in another unit than its column's is no word: its row is to be corrected.
        faulty = (i for i in self.solid if not (read if i in self.units else usable)[i])
        words = [i for i in faulty if not MISSING.fullmatch(cells[i])]
        titled = self.solid[0] in words and count < len(self.solid) - 1
        if any(_FORTRAN_FORMAT.fullmatch(cells[i]) for i in words):
            return TEXT, np.nan
        if not count or titled:
            is_damaged = _is_mostly_numbers(" ".join(cells[self.solid[0] :]))
            return DOUBTFUL if is_damaged else TEXT, np.nan
        # With too many or too few cells, there is no telling which is which.
        if any(usable[self.width :]) or (dialect.delimiter is None and len(written) < self.width):
            return DOUBTFUL, np.nan
        row = [table.record(number, i, usable[i], len(lines)) for i in range(self.width)]
        others = self.solid[1:] or range(self.width)
        return DOUBTFUL if words or not any(cells[i] for i in others) else ROW, row


def _numeric_width(rows: list[list[str]], dialect: Dialect) -> int:
    """Mostly numeric lines outvote titles that happen to hold numbers; later lines win ties."""
    votes = Counter[int]()
    for cells in reversed(rows):
        numeric = [i for i, cell in enumerate(cells) if dialect.read(cell)]
        votes[numeric[-1] + 1] += 1 + 3 * (len(numeric) == sum(map(bool, cells)))
    return votes.most_common(1)[0][0]


def _is_mostly_numbers(text: str) -> bool:
    """As a damaged row is, and a title seldom."""
    starts_so = re.match(r"[-+−<>~≈*#.(]*\d|[*#]{3}", text)
    return bool(starts_so) and sum(map(str.isdigit, text)) > sum(map(str.isalpha, text))


def _joined(written: list[str], width: int, attached: dict[int, int]) -> list[str]:
    cells = written + [""] * (width - len(written))
    for part, whole in attached.items():
        cells[whole] = f"{cells[whole]} {cells[part]}".strip()
    return cells


def _links(cells: list[str], dialect: Dialect) -> list[tuple[int, int]]:
    """The cells that only go on with an earlier one, as in "1.2", "±", "0.1", and that one."""
    wholes: dict[int, int] = {}
    for i in range(1, len(cells)):
        whole = wholes.get(i - 1, i - 1)
        if PLUS_MINUS.fullmatch(cells[i - 1]) or _goes_on(cells, whole, i, dialect):
            wholes[i] = whole
    return list(wholes.items())


def _goes_on(cells: list[str], whole: int, i: int, dialect: Dialect) -> bool:
    """Whether a cell is the error, the time of day or the unit of an earlier one."""
    cell = cells[i]
    if cell.lstrip("-").replace(".", "", 1).isdigit() or not cell:
        return False
    if cell == "%":  # words after it make it the start of a comment
        return not re.search(r"[^\W\d_eE]", "".join(cells[i:]))
    if PLUS_MINUS.match(cell) or (i > 1 and re.fullmatch(r"\(\d+\)", cell)):
        return True
    if is_time(cells[whole]):
        return is_time(" ".join(cells[whole : i + 1]))
    # Between delimiters, or as one of these letters, it is more likely a label.
    unit = not dialect.delimiter and re.match(r"(?![AJNTW]$)[^\W\d]|°", cell) and is_unit(cell)
    return bool(unit and dialect.read(cells[whole]))
