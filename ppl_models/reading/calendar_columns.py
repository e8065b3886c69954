"""Dates that are written as plain numbers: 20240131, or year, month and day in a column each."""

import re
from itertools import takewhile

import numpy as np

from .dates import read_times, with_separators
from .names import words
from .table import Table

_PARTS = ("year|yr|yyyy", "month|mo|mon|mm", "day|dd|dy", "hour|hr|hh", "min|minute|mn")
_NAMED = re.compile(r"date|datum|day|month|time|stamp|yyyy|ymd")
_FORMS = {2: "{}-{:02}", 3: "{}-{}-{}", 4: "{}-{}-{} {}:00", 5: "{}-{}-{} {}:{:02}"}
_OTHERWISE = "to keep the numbers, state their unit in the header."


@np.errstate(all="ignore")  # infinities are refused later, by their line
def find_dates(table: Table) -> None:
    _join_parts(table)
    for i, name in enumerate(table.names):
        named, has_unit = _NAMED.search(words(name)), re.search(r"\([^Yy]+\)|\[", name)
        if has_unit or i in table.times or (i and not named):
            continue
        values = table.values[:, i]
        first = with_separators(values[0])
        if first and _take(table, i, list(map(with_separators, values))) and not named:
            warning = f"Took {values[0]:.15g} for the date {first}; {_OTHERWISE}"
            table.times[i] = table.times[i]._replace(warnings=(warning,))


def _join_parts(table: Table) -> None:
    names = [words(name) for name in table.names]
    matching = ([i for i, name in enumerate(names) if re.fullmatch(part, name)] for part in _PARTS)
    parts = [columns[0] for columns in takewhile(len, matching)]
    if len(parts) < 2 or not np.all(table.values[:, parts] % 1 == 0):
        return
    form, whole = _FORMS[len(parts)], min(parts)
    texts = [form.format(*row) for row in table.values[:, parts].astype(int).tolist()]
    if _take(table, whole, texts):
        table.attached = table.attached | {i: whole for i in parts if i != whole}


def _take(table: Table, column: int, texts: list[str]) -> bool:
    """Only if every number makes a date."""
    seconds, times = read_times(texts)
    if times.zero is None or np.any(np.isnan(seconds) & np.isfinite(table.values[:, column])):
        return False
    table.values = table.values.copy()
    table.values[:, column], table.times[column] = seconds, times
    return True
