"""Finds the real and the imaginary part of a signal among a table's columns."""

import re
from dataclasses import replace

import numpy as np

from .names import words
from .table import Column, Table

_PART = r"(.* )?({})( .*)?"


def complex_pair(table: Table, imaginary: Column | None) -> tuple[int | None, int | None]:
    """The columns of both parts, where names settle them. A given imaginary part is taken."""
    real, imag = (
        [i for i, name in enumerate(table.names) if re.fullmatch(_PART.format(form), words(name))]
        for form in ("re|real", "im|imag|imaginary")
    )
    if imaginary is not None:
        return real[0] if len(real) == 1 else None, table.find(imaginary)
    return (real[0], imag[0]) if len(real) == len(imag) == 1 and real != imag else (None, None)


def position(index: int | None) -> int | None:
    return None if index is None else index + 1


def without(table: Table, imaginary: int | None) -> Table:
    """So that neither that part nor an unused channel of zeros is taken for x, y or errors."""
    if imaginary is None:
        return table
    values = table.values.copy()
    values[:, imaginary] = values[:, (values == 0).all(axis=0)] = np.nan
    blank = np.isnan(values).all(axis=0)
    return replace(
        table,
        values=values,
        names=["" if b else n for n, b in zip(table.names, blank, strict=True)],
    )
