"""Turns error columns, absolute or relative, into errors in the unit of y."""

import re
from collections.abc import Sequence

import numpy as np

from ..core.arrays import Array
from ..support.errors import InputError
from .columns import Choice

_RELATIVE = re.compile(
    r"(?<![a-z])(rel(ativ\w*|err\w*|unc\w*)?|frac(tion(al)?)?)(?![a-z])|\b[dδσ]([yfi])\s*/\s*\5\b"
)
_PERCENT = re.compile(r"%|per ?cent|(?<![a-z])pct(?![a-z])")


def combined_errors(
    values: Array,
    names: Sequence[str],
    choice: Choice,
    percent: bool = False,
    first_row: Sequence[str] = (),
) -> tuple[Array | None, str]:
    """The chosen error columns in quadrature, and words that say which were taken as relative."""
    if not choice.errors:
        if percent:
            raise InputError("there is no error column to read as per cent; name it with --columns")
        return None, ""
    errors, size, readings = values[:, list(choice.errors)], np.abs(values[:, choice.y]), []
    # A cell such as 2% has been read as 0.02 already.
    divided = {i for i, cell in enumerate(first_row) if cell.endswith("%")}
    in_percent = divided | _named(names, _PERCENT) | _before_percent_sign(first_row)
    # Beside a y that is itself in per cent or relative, such a mark only repeats its unit.
    marks = [marked for marked in (in_percent, _named(names, _RELATIVE)) if choice.y not in marked]
    for place, i in enumerate(choice.errors):
        is_percent = percent or i in in_percent
        which = f"column {i + 1} " * (len(choice.errors) > 1)
        if percent or any(i in marked for marked in marks):
            errors[:, place] *= size / (100 if is_percent and i not in divided else 1)
            readings.append(f", {which}as {'per cent' if is_percent else 'a fraction'} of y")
        elif is_percent:
            errors[:, place] *= 100.0 ** ((i in divided) - (choice.y in divided))
            readings.append(f", {which}as percentage points (--percent-errors: per cent of y)")
    # A negative part must not vanish in the sum of squares.
    sigma = np.where(np.all(errors >= 0, axis=1), np.hypot.reduce(errors, 1), errors.min(1))
    return sigma, "".join(readings)


def _named(names: Sequence[str], pattern: re.Pattern[str]) -> set[int]:
    return {i for i, name in enumerate(names) if pattern.search(name.lower())}


def _before_percent_sign(cells: Sequence[str]) -> set[int]:
    """White space splits "2 %" in two. Words after the sign make it the start of a comment."""
    signs = [i for i, cell in enumerate(cells) if cell == "%"]
    return {i - 1 for i in signs if not re.search(r"[^\W\d_eE]", "".join(cells[i:]))}
