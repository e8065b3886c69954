"""Correlation curves: ALV's files, and the column that belongs to a scattering angle."""

import re
from dataclasses import replace

import numpy as np

from ..support.errors import InputError
from ..support.wording import numbered
from .layout import find_table
from .parts import Parts
from .table import Table

_STATED = {
    "temperature": r"Temperature\s*\[K\]",
    "viscosity": r"Viscosity\s*\[cp\]",
    "refractive_index": r"Refractive Index",
    "wavelength": r"Wavelength\s*\[nm\]",
}
_NUMBER = r"[-+]?\d+(?:[.,]\d*)?(?:e[-+]?\d+)?"
_MAKER, _WORDS = re.compile(r'[\s"]*ALV\b'), re.compile(r'[\s"]*[A-Z][a-z]')
_TITLE = re.compile(r'[\s"]*Correlation( ?\(Multi[^)]*\))?[\s",;]*')
SAME_ANGLE = 0.05


def is_alv(lines: list[str]) -> bool:
    first = next((line for line in lines if line.strip()), "")
    return bool(_MAKER.match(first)) and any(map(_TITLE.fullmatch, lines[:500]))


def alv_tables(lines: list[str], decimal: str | None) -> Parts:
    """A table for each run. Single curves come before the same ones with their average."""
    titles = [n for n, line in enumerate(lines) if _TITLE.fullmatch(line)]
    titles = [n for n in titles if "(" not in lines[n]] or titles
    runs = {str(i): n for i, n in enumerate(titles, 1)}
    choice = f"holds {len(runs)} ALV runs; choose one by its number with --curve"
    return Parts.of(runs, lambda title: Parts.one(_run(lines, title, decimal)), choice)


def _run(lines: list[str], title: int, decimal: str | None) -> Table:
    """The lag in ms, then g₂ − 1 for each angle, or for each channel at one angle."""
    # Several acquisitions with their average have a line of names.
    named = "(" in lines[title] and any(map(_WORDS.match, lines[title + 1 : title + 2]))
    first = title + 1 + named
    worded = (n for n in range(first, len(lines)) if _WORDS.match(lines[n]))
    table = find_table(lines, decimal, (first + 1, next(worded, len(lines))))
    top = max(n for n in range(title) if _MAKER.match(lines[n]))
    header, channels = lines[top:title], table.values.shape[1] - 1

    def stated(label: str) -> list[float]:
        matches = (re.match(rf'\s*{label}\s*:[\s",;]*({_NUMBER})', line, re.I) for line in header)
        return [float(match[1].replace(",", ".")) for match in matches if match]

    # The software writes 0 for what it was not told.
    table.conditions = {n: v for n, label in _STATED.items() for v in stated(label)[:1] if v > 0}
    angles = stated(r"Angle\s*(?:\(\d+\))?\s*\[.*\]")
    if len(angles) > 1:
        if len(angles) != channels:
            raise InputError(f"states {len(angles)} angles for {channels} curves; export it again")
        table.names = ["lag (ms)", *(f"g₂ − 1 at {angle:g}°" for angle in angles)]
        table.angles = dict(enumerate(angles, 1))
        return table
    table.conditions |= {"angle": angles[0]} if any(angles) else {}
    kinds = table.names[1:] if named and all(table.names) else _channels(header, channels)
    table.names = ["lag (ms)", *(f"g₂ − 1, {kind}" for kind in kinds)]
    live = [i for i in range(1, channels + 1) if len(np.unique(table.values[:, i])) > 1]
    # Afterpulsing spoils a detector's autocorrelation, and not the correlation of two detectors.
    best = [i for i in live if re.search("average|cross", kinds[i - 1], re.I)]
    table.usual = [1, (*best, *live, 1)[0] + 1]
    if len(live) > 1:
        others = numbered("column", (i + 1 for i in live if i + 1 != table.usual[1]))
        table.notes.append(f"The file has further curves of this measurement in {others}.")
    return table


def _channels(header: list[str], count: int) -> list[str]:
    """A mode such as "A-CH0+1  C-CH0/1+1/0" lists the auto- and cross-correlations in order."""
    mode = next((line for line in header if re.match(r'[\s"]*Mode\b', line)), "")
    crossed = []
    for kind, inputs in re.findall(r"\b([AC])-(\(?CH[\d/+]+)", mode.upper()):
        crossed += [kind == "C"] * (1 if inputs[0] == "(" else inputs.count("+") + 1)
    crossed += [False] * count
    return [f"{'cross-correlation ' * crossed[i]}channel {i + 1}" for i in range(count)]


def curves_by_angle(table: Table) -> Parts:
    """Of an ALV table with a column for each."""
    angles, tables = table.angles, dict[str, Table | InputError]()
    for i, angle in angles.items():
        repeated = list(angles.values()).count(angle) > 1
        name = f"{angle:g}°" + f" in column {i + 1}" * repeated
        tables[name] = replace(table.part(slice(None)), angles={i: angle}, usual=[1, i + 1])
    listed = ", ".join(f"{each:g}" for each in angles.values())
    return Parts(tables, f"holds curves at {listed} degrees; choose one with --angle")


def columns_at(table: Table, angle: float) -> list[int] | None:
    """The positions of the lag and of this angle's curve, in a table with curves by angle."""
    if not (angles := table.angles or _named_angles(table)):
        return None
    near = [i for i, each in angles.items() if abs(each - angle) <= SAME_ANGLE]
    if not near:
        listed = ", ".join(f"{each:g}" for each in angles.values())
        raise InputError(f"has no curve at {angle:g} degrees; choose from {listed}")
    if len(near) > 1:
        raise InputError(f"has several curves at {angle:g} degrees; choose one with --columns")
    return [min(set(range(len(table.names) + 1)) - set(angles)) + 1, near[0] + 1]


def _named_angles(table: Table) -> dict[int, float]:
    """From names such as 90, 90° or g2 at 90 deg."""
    form = rf"({_NUMBER})|(?:.*[^\d.,])?({_NUMBER})[ _]?(?:°(?! ?[CF])|deg).*"
    matches = {i: re.fullmatch(form, name, re.I) for i, name in enumerate(table.names)}
    return {i: float((m[1] or m[2]).replace(",", ".")) for i, m in matches.items() if m}
