"""Correlation curves: ALV's files, and the column that belongs to a scattering angle."""

import re

import numpy as np

from ..support.errors import InputError
from .layout import find_table
from .table import Table

_STATED = {
    "temperature": r"Temperature\s*\[K\]",
    "viscosity": r"Viscosity\s*\[cp\]",
    "refractive_index": r"Refractive Index",
    "wavelength": r"Wavelength\s*\[nm\]",
}
_NUMBER = r"[-+]?\d+(?:[.,]\d*)?(?:e[-+]?\d+)?"
_TITLE = re.compile(r'[\s"]*Correlation[\s",;]*')
SAME_ANGLE = 0.05


def is_alv(lines: list[str]) -> bool:
    first = next(line for line in lines if line.strip(" \t"))
    return bool(re.match(r'[\s"]*ALV\b', first)) and any(map(_TITLE.fullmatch, lines[:500]))


def alv_table(lines: list[str], decimal: str | None) -> Table:
    """The lag in ms, then g₂ − 1 for each angle, or for each channel at one angle."""
    title, *others = (n for n, line in enumerate(lines) if _TITLE.fullmatch(line))
    if others:
        raise InputError("holds several ALV runs; save each as a file, or choose one with --lines")
    worded = (n for n in range(title + 1, len(lines)) if re.match(r'[\s"]*[A-Z][a-z]', lines[n]))
    table = find_table(lines, decimal, (title + 2, next(worded, len(lines))))
    header, channels = lines[:title], table.values.shape[1] - 1

    def stated(label: str) -> list[float]:
        found = (re.match(rf'\s*{label}\s*:[\s",;]*({_NUMBER})', line, re.I) for line in header)
        return [float(match[1].replace(",", ".")) for match in found if match]

    # The software writes 0 for what it was not told.
    table.conditions = {n: v for n, label in _STATED.items() for v in stated(label)[:1] if v > 0}
    angles = stated(r"Angle\s*(?:\(\d+\))?\s*\[.*\]")
    if len(angles) > 1:
        if len(angles) != channels:
            raise InputError(f"states {len(angles)} angles for {channels} curves; export it again")
        table.names = ["lag (ms)", *(f"g₂ − 1 at {angle:g}°" for angle in angles)]
        table.angles = dict(enumerate(angles, 1))
        return table
    table.names = ["lag (ms)", *(f"g₂ − 1, channel {i}" for i in range(1, channels + 1))]
    table.conditions |= {"angle": angles[0]} if any(angles) else {}
    live = (i for i in range(1, channels + 1) if len(np.unique(table.values[:, i])) > 1)
    table.usual = [1, next(live, 1) + 1]
    return table


def columns_at(table: Table, angle: float | None) -> list[int] | None:
    """The positions of the lag and of this angle's curve, in a table with curves by angle."""
    angles = table.angles or (_named_angles(table) if angle is not None else {})
    listed = ", ".join(f"{each:g}" for each in angles.values())
    if not angles:
        return None
    if angle is None:
        raise InputError(f"holds curves at {listed} degrees; choose one with --angle")
    near = [i for i, each in angles.items() if abs(each - angle) <= SAME_ANGLE]
    if not near:
        raise InputError(f"has no curve at {angle:g} degrees; choose from {listed}")
    if len(near) > 1:
        raise InputError(f"has several curves at {angle:g} degrees; choose one with --columns")
    return [min(set(range(len(table.names) + 1)) - set(angles)) + 1, near[0] + 1]


def _named_angles(table: Table) -> dict[int, float]:
    """From names such as 90, 90° or g2 at 90 deg."""
    form = rf"({_NUMBER})|(?:.*[^\d.,])?({_NUMBER})[ _]?(?:°(?! ?[CF])|deg).*"
    found = {i: re.fullmatch(form, name, re.I) for i, name in enumerate(table.names)}
    return {i: float((m[1] or m[2]).replace(",", ".")) for i, m in found.items() if m}
