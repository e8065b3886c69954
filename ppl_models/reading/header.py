"""Finds the names of a table's columns in the lines above it."""

import re
from collections.abc import Iterator

import numpy as np

from ..support.errors import InputError
from .dialect import COMMENT, Dialect
from .names import is_unit, role, stated_unit
from .plausibility import COUNTER, order
from .table import Table

_LINES_SEARCHED = 5
_PROSE = re.compile(r".*[:=].*|versus|vs\.?|against|of|the|for|from|at|with|and|in|as|is|on|by")


def find_names(above: list[str], dialect: Dialect, table: Table) -> list[str]:
    """One name for each column, with the unit from a row of units; empty if there is no header."""
    lines, headers = _worded(above), list[list[str]]()
    for line in reversed(lines):
        # A title or a rule closes the lines above it, such as an instrument's settings.
        if any(map(all, headers)) and _is_title(line, dialect):
            break
        if names := _names_in(line, dialect, table):
            headers.insert(0, names)
    if not headers:
        _refuse_split_decimals(lines, dialect, table)
        return [""] * table.values.shape[1]
    is_units = [i > 0 and _mostly_units(names) for i, names in enumerate(headers)] + [False]

    def rank(i: int) -> tuple[int, int, int]:
        return (
            _known(headers[i]) + 3 * (is_units[i + 1] - is_units[i]),
            sum(map(bool, headers[i])),
            i,
        )

    best = max(range(len(headers)), key=rank)
    below = [unit.strip("()[]") for unit in headers[best + 1]] if best + 1 < len(headers) else []
    if not below or not (is_units[best + 1] or all(re.fullmatch(r"\D\S*", u) for u in below)):
        return headers[best]
    pairs = zip(headers[best], below, strict=True)
    return [f"{n} ({u})" if u.strip("-") and not stated_unit(n) else n for n, u in pairs]


def find_titles(above: list[list[str]], dialect: Dialect, table: Table) -> list[str]:
    """For each block of rows, the first line that sets it apart; or else their numbers."""
    blocks = [_worded(lines) for lines in above]
    common = set(blocks[0]).intersection(*blocks)
    own = []
    for lines in blocks:
        header = find_names(lines, dialect, table)
        others = (line for line in lines if _names_in(line, dialect, table) != header)
        own.append([_uncommented(line) for line in others if line not in common])
    # The file's own preamble stands above the first block's title.
    count = min(map(len, own))
    titles = [" ".join(lines[-count].strip(' \t",;').split())[:60] for lines in own if count]
    distinct = all(titles) and len(set(titles)) == len(blocks)
    return titles if distinct else [str(i + 1) for i in range(len(blocks))]


def _worded(above: list[str]) -> list[str]:
    worded = [line for line in above[-200:] if re.search(r"[^\W\d_]|%", line)]
    lines = [line for line in worded if not re.match(r"\s*[-+]?\.?\d[\d.]*(\s|$)", line)]
    return lines[-_LINES_SEARCHED:]


def _uncommented(line: str) -> str:
    return line[mark.end() :] if (mark := COMMENT.match(line)) else line


def _is_title(line: str, dialect: Dialect) -> bool:
    return bool(dialect.delimiter) and not COMMENT.match(line) and len(dialect.split(line)) == 1


def _known(names: list[str]) -> int:
    return sum(bool(role(name).kind or stated_unit(name)) for name in names)


def _mostly_units(cells: list[str]) -> bool:
    return 2 * sum(map(is_unit, cells)) > sum(map(bool, cells))


def _names_in(line: str, dialect: Dialect, table: Table) -> list[str] | None:
    mark, text, width = COMMENT.match(line), _uncommented(line), table.values.shape[1]
    cells = dialect.split(text.replace(" #", " "))
    delimited = dialect.delimiter is not None and len(cells) > 1
    if delimited and not mark:
        blanks = [""] * (text.count(str(dialect.delimiter)) + 1 - len(cells))
        padded = (cells + blanks)[:width]
        return next(_aligned(padded, table, r_style=True), None)
    options = [cells] * all(cells[1:]) if delimited else list(_splittings(text))
    fitting = [names for each in options for names in _aligned(each, table, '"' in text)]
    # More names than columns of numbers still make a header, if the rest hold text.
    fitting += [c[:width] for c in options if len(c) > width and _known(c[:width]) >= max(2, width)]
    for names in fitting[:1]:
        # A comment or a title can have the right number of words by chance.
        known, listed = _known(names), '"' in text or any(map(stated_unit, names))
        slots = zip(names, ("x", "y", "error"), strict=False)
        plain = all(role(name).kind in ("", slot) for name, slot in slots) and (known or not mark)
        likely = listed or plain or known >= 2 or _mostly_units(names)
        if likely and not any(map(_PROSE.fullmatch, names)):
            return names
    return None


def _splittings(text: str) -> Iterator[list[str]]:
    text = re.sub(r"^\s*[\w ]+:\s", "", text).strip()
    if '"' in text:
        yield Dialect(None, ".").split(text)
    if "|" in text:
        cells = Dialect("|", ".").split(text)
        yield from (cells, cells[1:])
    text = re.sub("   +", "  ", text)
    for separator in (r"\s*\t\s*", r"\s{2,}", r"(?<!,)\s+(?![\s(\[]|%(?!\S))", r"\s*[,;]\s*"):
        yield [cell.strip('"') for cell in re.split(separator, text)]
    yield text.split()


def _aligned(cells: list[str], table: Table, r_style: bool) -> Iterator[list[str]]:
    """A header may leave out a column of ± signs, the errors after them, and R's row names."""
    width, first = table.values.shape[1], table.values[:50, 0]
    signs = [i for i in table.attached if np.isnan(table.values[0, i])]
    omissions = [[], signs, list(table.attached)]
    labels = order(first) == COUNTER or np.isnan(first).all()
    if (r_style and (labels or np.all(first % 1 == 0))) or (labels and _known(cells)):
        omissions.append([0])
    for omitted in omissions:
        if len(cells) + len(omitted) == width:
            remaining = iter(cells)
            yield ["" if i in omitted else next(remaining) for i in range(width)]


def _refuse_split_decimals(lines: list[str], dialect: Dialect, table: Table) -> None:
    if dialect.delimiter == "," and lines and not COMMENT.match(lines[-1]):
        named, width = len(dialect.split(lines[-1])), table.values.shape[1]
        if 2 <= named < width and np.all(table.values[:50] % 1 == 0):
            raise InputError(
                f"the header names {named} columns but the rows hold {width} whole numbers: commas "
                "seem to mark both decimals and columns. Save the file with semicolons"
            )


def drop_numeric_header(table: Table) -> None:
    """Numbers head a table too: pandas' 0,1,2, a matrix's labels, Origin's comments, a count."""
    while len(table.values) > 2 and (kind := _numeric_header(table)):
        if kind != "count" and not any(table.names):
            table.names = (table.cells(0) + table.names)[: len(table.names)]
        said = f"Took line {table.line_numbers[0]} for a header, not for data."
        (table.notes if kind == "certain" else table.warnings).append(said)
        table.keep(slice(1, None))
        if kind == "count":
            return


def _numeric_header(table: Table) -> str | None:
    first, cells, near = table.values[0], table.cells(0), np.nan_to_num(table.values[1:7])
    steps = np.diff(near, axis=0)
    # A datum would go on as its neighbours do.
    breaks = np.abs(first - near[0]) > 4 * np.abs(steps).max(axis=0)
    breaks[0] |= np.all(steps[:, 0] > 0) and first[0] >= near[0, 0]
    if not cells[0] and np.isfinite(table.values[1:, 0]).all():
        return "certain" if not any(table.names) else "comment" if breaks[1:].any() else None
    if any(table.names) or not all(map(str.isdigit, cells)):
        return None
    if first[0] == len(table.values) - 1 > 4 and breaks[0] and np.any(near[:, 0] % 1 > 0):
        return "count"
    if first[0] in (0, 1) and np.all(np.diff(first) == 1):
        if breaks.any():
            return "certain"
        # A program that writes 0,1 as a datum writes other whole numbers so too, and never 2.0.
        below = [cell for row in range(1, min(50, len(table.values))) for cell in table.cells(row)]
        on_grid = np.isclose(near[0, 0] - first[0], steps[0, 0], rtol=0.1)
        alike = any(map(str.isdigit, below)) or (on_grid and not re.search(r"[.,]0\b", str(below)))
        return None if alike else "labels"
    rising = len(first) > 2 and np.all(np.diff(first[1:]) > 0)
    return "labels" if rising and breaks[1:].all() else None
