"""Finds the names of a table's columns in the lines above it."""

import re
from collections.abc import Iterator

import numpy as np

from ..core.arrays import Array
from ..support.errors import InputError
from .columns import is_counter, role, stated_unit
from .dialect import Dialect, is_comment

_LINES_SEARCHED = 4


def find_names(above: list[str], dialect: Dialect, sample: Array) -> list[str]:
    """One name for each column, with the unit from a row of units; empty if there is no header."""
    width = sample.shape[1]
    worded = [line for line in above[-200:] if re.search(r"[^\W\d_]|%", line)]
    unnumbered = [line for line in worded if not re.match(r"\s*[-+]?\.?\d[\d.]*(\s|$)", line)]
    lines = unnumbered[-_LINES_SEARCHED:]
    found = []
    for line in reversed(lines):
        options = [cells for cells in _splittings(line, dialect, sample) if len(cells) >= width]
        fitting = [cells for cells in options if len(cells) == width] or [
            cells[:width] for cells in options if _may_overhang(line, cells[:width], dialect)
        ]
        if fitting:
            names = fitting[0]
            recognised = sum(role(name) is not None for name in names)
            # A comment or a title can have the right number of words by chance.
            wordy = is_comment(line) or dialect.delimiter is None
            if recognised >= 2 or not wordy or not any(map(role, names)):
                found.append((recognised, wordy, names))
    if not found:
        _refuse_split_decimals(lines, dialect, sample)
        return [""] * width
    best = max(range(len(found)), key=lambda i: found[i][0])
    recognised, wordy, names = found[best]
    if wordy and not recognised and (is_comment(lines[-1]) or re.search("[:=]", "".join(names))):
        return [""] * width
    if best and not dialect.count_numbers([unit for unit in found[best - 1][2] if unit != "1"]):
        units = [unit.strip("()[]") for unit in found[best - 1][2]]
        names = [
            f"{n} ({u})" if u.strip("-") and not stated_unit(n) else n
            for n, u in zip(names, units, strict=True)
        ]
    return names


def _splittings(line: str, dialect: Dialect, sample: Array) -> Iterator[list[str]]:
    text = re.sub(r"^\s*(#+|%|!|//)", "", line) if is_comment(line) else line
    if dialect.delimiter is not None and dialect.delimiter in text:
        cells = dialect.split(text.replace(" #", " "))
        # R leaves its column of row names unnamed.
        unnamed_first = is_counter(sample[:, 0]) and role(cells[0] if cells else "") is not None
        if len(cells) == sample.shape[1] - 1 and unnamed_first:
            yield ["", *cells]
        yield cells + [""] * (text.count(dialect.delimiter) + 1 - len(cells))
        return
    for separator in (r"\s*\t\s*", r"\s{2,}", r"\s+(?![\s(\[]|%(?!\S))", r"\s+", r"\s*[,;]\s*"):
        cells = [cell.strip('"') for cell in re.split(separator, text.strip())]
        yield cells[1:] if cells[0].endswith(":") else cells
        if len(cells) == sample.shape[1] - 1 and is_counter(sample[:, 0]) and '"' in text:
            yield ["", *cells]


def _may_overhang(line: str, names: list[str], dialect: Dialect) -> bool:
    """Whether more names than numeric columns still make a header: the rest hold text."""
    if dialect.delimiter is not None and dialect.delimiter in line and not is_comment(line):
        return True
    return all(map(stated_unit, names)) or sum(role(name) is not None for name in names) >= max(
        2, len(names) - 1
    )


def _refuse_split_decimals(lines: list[str], dialect: Dialect, sample: Array) -> None:
    if dialect.delimiter == "," and lines and not is_comment(lines[-1]) and np.all(sample % 1 == 0):
        named = len(dialect.split(lines[-1]))
        if 2 <= named < sample.shape[1]:
            raise InputError(
                f"the header names {named} columns but the rows hold {sample.shape[1]} whole "
                "numbers: commas seem to mark both decimals and columns. Save the file with "
                "semicolons"
            )
