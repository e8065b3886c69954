"""The ways in which a table's columns can be read, each held to the names and the numbers."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise, takewhile

import numpy as np

from ..core.arrays import Array, spread_indices
from . import plausibility as looks
from .labels import is_words
from .names import Role, is_part, is_worded, names_curves, roles, side, stated_unit, words
from .table import Table
from .uncertainty import are_sides, combined_errors, in_other_unit

_JUDGED_ROWS, _RUN = 2000, 100
_TIME_UNIT = re.compile(r"[muµμn]?s|sec(onds?)?|min(utes?)?|h(ours?)?|d(ays?)?")
OTHERWISE = "--columns chooses otherwise."
SIDE_BY_SIDE = "it runs like x, so two curves seem to stand side by side"


@dataclass(frozen=True)
class Choice:
    x: int
    y: int
    errors: tuple[int, ...]
    warnings: tuple[str, ...] = ()
    upper: int | None = None  # with x, the edges of bins
    fault: str | None = None
    agreement: int = 0  # with the names
    merit: float = 0  # in the numbers
    imaginary: int | None = None  # that part of y

    def x_values(self, table: Table) -> Array:
        x = table.values[:, self.x]
        return x if self.upper is None else (x + table.values[:, self.upper]) / 2


class Survey:
    """`live` columns could be x or y: not labels, an index, bins' edges or another's errors."""

    def __init__(self, table: Table, errors: tuple[int, ...] | None, percent: bool) -> None:
        self.table, self._errors, self._percent = replace(table), errors, percent
        # Runs of neighbouring rows keep the scatter of y.
        runs = spread_indices(-(-len(table.values) // _RUN), _JUDGED_ROWS // _RUN)
        rows = (_RUN * runs[:, None] + np.arange(_RUN)).ravel()
        self.table.keep(rows[rows < len(table.values)])
        self.values, self.roles = self.table.values, roles(table.names)
        self.orders = [looks.order(column) for column in table.values[:_JUDGED_ROWS].T]
        self.counters = [i for i, order in enumerate(self.orders) if order == looks.COUNTER]
        for i in self.counters:
            if is_worded(table.names[i]) and not self.named(i, "index"):
                self.orders[i] = looks.GRID  # channels, days or steps
        filled = np.isfinite(self.values).any(axis=0)
        others = {*table.attached, *table.labels, *(errors or ())}
        self.numeric = [i for i in np.flatnonzero(filled).tolist() if i not in others]
        self.textual = [i for i in np.flatnonzero(~filled).tolist() if i not in others]
        self._set_labels_aside()
        time = self._set_other_times_aside()
        self.live = [i for i in self.numeric if self.roles[i].owner is None]
        self.index = self.live[0] if len(self.live) > 2 and self._is_index(*self.live[:3]) else None
        if self.index is not None:
            self.numeric.remove(self.live.pop(0))
        elif self.live and self._labels_rows(self.live[0]):
            self.counters.append(self.live[0])  # with gaps, after sorting or filtering
        self.live.sort(key=lambda i: i != time)
        self._upper = self._set_edges_aside()

    def named(self, column: int, kind: str) -> int:
        return self.roles[column].strength * (self.roles[column].kind == kind)

    def _runs_like_x(self, column: int) -> bool:
        return self.orders[column] >= looks.RISING or self.named(column, "x") > 1

    def _set_labels_aside(self) -> None:
        """Numbers that repeat under a label's name, or with a unit, as in "10 mM" or a date."""
        table = self.table
        for i in list(self.numeric):
            named, others = names_curves(table.names[i]), [n for n in self.numeric[:3] if n != i]
            if len(others) < 2 or not (named or i in table.units or i in table.times):
                continue
            if i < others[0]:
                constant = len(np.unique(self.values[:, i])) == 1
                is_label = constant or (self._repeats(i) and self._runs_like_x(others[0]))
            else:  # where y belongs, "sensor" may name the readings
                is_label = (
                    named and self._repeats(i) and (i > others[1] or self._repeats(others[0]))
                )
            if is_label:
                self.numeric.remove(i)

    def _repeats(self, column: int) -> bool:
        return 2 * len(np.unique(self.values[:, column])) <= len(self.values)

    def _set_other_times_aside(self) -> int | None:
        """The first column of dates or times is x, unless a plain one is surely meant."""
        if not (times := [i for i in self.numeric if i in self.table.times]):
            return None
        plain = [i for i in self.numeric if i not in times and self.roles[i].kind != "error"]
        plain = [i for i in plain if not (i in self.counters and self._labels_rows(i))]
        time: int | None = times[0]
        if len(plain) > 1:
            first, name = plain[0], self.table.names[plain[0]]
            timed = _TIME_UNIT.fullmatch(stated_unit(name) or words(name))
            meant = first < times[0] or (self.orders[first] and (self.named(first, "x") or timed))
            time = None if meant and (self._runs_like_x(first) or first in self.counters) else time
        self.numeric = [i for i in self.numeric if i not in times or i == time]
        if time is not None:
            self.roles[time] = Role("x", 3)
        return time

    def _labels_rows(self, column: int) -> bool:
        named = self.named(column, "index") or not words(self.table.names[column])
        return bool(named and any(self.table.names) and np.all(self.values[:, column] % 1 == 0))

    def _is_index(self, first: int, second: int, third: int) -> bool:
        """A counter named like one is x after all, if only y and its errors follow."""
        y_next = self.named(second, "y") or self.named(third, "error")
        only_y = self.named(third, "error") > 1 or (y_next and self.orders[second] < looks.RISING)
        is_x = only_y and not any(self.named(i, "x") > 1 for i in self.live)
        return first in self.counters and self._labels_rows(first) and not is_x

    def _set_edges_aside(self) -> dict[int, int]:
        """Bins give x by the column before or after their edges, or else by their middles."""
        for place, (low, high) in enumerate(pairwise(self.live[: min(3, len(self.live) - 1)])):
            lower, upper = self.values[:, low], self.values[:, high]
            named = side(self.table.names[low]) < 0 < side(self.table.names[high])
            if named or (low not in self.counters and looks.are_edges(lower, upper)):
                middle = self.values[:, self.live[0 if place else 2]]
                self.live.remove(high)
                if not np.all((lower <= middle) & (middle <= upper)):
                    return {low: high}
                self.live.remove(low)
                break
        return {}

    def pairs(self, live: list[int], y: int | None) -> list[tuple[int, int]]:
        """Each x and y worth a look, the plain reading first."""
        xs = [live[0], *[i for i in live if self.named(i, "x")][:4]]
        if live[0] in self.counters or not self.orders[live[0]]:
            xs += live[1:2] * (self.named(live[0], "x") < 2)
        free = [i for i in live if self.roles[i].kind in ("", "y") and i not in self.counters]
        free = [i for i in free if np.nanmax(self.values[:, i]) > np.nanmin(self.values[:, i])]
        with_error = [i for i in free if i + 1 in self.numeric and self.named(i + 1, "error")]
        ys = [*[i for i in free if self.named(i, "y")][:4], *with_error[:1]]
        pairs = [(live[0], live[1] if y is None else y)]
        for x in xs:
            nearest = [i for i in free if i > x][:1] or free[:1]
            pairs += [(x, i) for i in ([*nearest, *ys] if y is None else [y]) if i != x]
        return list(dict.fromkeys(pairs))

    def reading(self, x: int, y: int) -> Choice:
        label, fault, support = self.table.label, None, 0
        errors, warnings = self._errors_of(x, y)
        named = self.named(errors[0], "error") if errors else 0
        adjacent = bool(named) and errors[0] == y + 1
        combined = combined_errors(self.table, y, errors, self._percent and bool(errors))
        columns = np.array(
            [*self.values.T[[x, y]], *[combined.sigma] * (combined.sigma is not None)]
        )
        columns = columns[:, np.isfinite(columns).all(axis=0)]
        if len(columns) == 3 and columns.size and self._errors is None:
            support = looks.error_merit(*columns)
            if errors and (why := self._error_fault(x, y, errors[0], columns, combined.relative)):
                fault = f"{label(errors[0])} is no column of errors: {why}"
                settled = self.named(y, "y") or (self.orders[x] and x not in self.counters)
                if settled and not named and is_worded(self.table.names[errors[0]]):
                    errors, warnings, fault = (), (f"Fitted without errors, as {fault}.",), None
        if len(self.live) > 2 and columns.shape[1] >= looks.MIN_ROWS:
            even = y in self.counters or self.orders[y] == looks.GRID
            if x in self.counters and even and not (self.named(y, "y") or adjacent):
                fault = f"{label(x)} only counts rows, and {label(y)} is evenly spaced"
            for i in (i for i, values in zip((x, y), columns, strict=False) if not np.ptp(values)):
                fault = f"{label(i)} is the same in every row"
        if self.named(x, "y") and self.named(y, "error") and not errors:
            fault = f"no column looks like x, and {label(x)} is named like y"
        agreement = self._agreement(x, "x") + self._agreement(y, "y")
        merit = self.orders[x] + support + adjacent
        return Choice(x, y, errors, warnings, self._upper.get(x), fault, agreement, merit)

    def better_errors(self, choice: Choice) -> int | None:
        """The column after errors taken by position, if it alone fits y, as in x y dx dy."""
        if self._errors is not None or len(choice.errors) != 1:
            return None
        taken, after = choice.errors[0], choice.errors[0] + 1
        if self.named(taken, "error") or after not in self.live or after in self.table.claimed:
            return None
        columns = self.values[:, [choice.x, choice.y, taken, after]]
        x, y, *sigmas = columns[np.isfinite(columns).all(axis=1)].T
        matching = [looks.matches_scatter(x, y, sigma) for sigma in sigmas]
        return after if matching == [False, True] and np.all(sigmas[1] > 0) else None

    def _agreement(self, column: int, part: str) -> int:
        kind, strength, _ = self.roles[column]
        against = {"error": strength, "other": strength - 1, "x": 1, "y": 1}
        return strength if kind == part else -against.get(kind, 0)

    def _error_fault(self, x: int, y: int, error: int, data: Array, relative: bool) -> str | None:
        named = self.named(error, "error")
        if not relative and in_other_unit(self.table, y, error, named > 0):
            return "it is not in the unit of y"
        ordered = self.orders[error] >= max(looks.RISING, self.orders[x])
        like_x = ordered and np.max(np.abs(data[2] - data[0])) < np.ptp(data[0]) / 2
        if like_x and error + 1 in self.live and not named:
            return SIDE_BY_SIDE
        fault = looks.error_fault(data[0], data[1], data[2], named > 1)
        return fault and fault + " (if it holds per cent, give --percent-errors)" * relative

    def _errors_of(self, x: int, y: int) -> tuple[tuple[int, ...], tuple[str, ...]]:
        if self._errors is not None or y in self.table.errors:
            return self._errors or (), ()
        names, label = self.table.names, self.table.label
        free = [i for i in self.numeric if i not in (x, y) and self.roles[i].owner in (None, y)]
        # What comes after another measured column belongs to that one.
        later = list(takewhile(lambda i: not self.named(i, "y"), (i for i in free if i > y)))
        if named := [i for i in free if self.named(i, "error")]:
            named.sort(key=lambda i: (self.roles[i].owner is None, i not in later))
            first, *more = [i for i in named if re.search(r"\btot", words(names[i]))] or named
            more = [i for i in more if (i in later) == (first in later)]
            parts = [i for i in more if is_part(names[first]) and is_part(names[i])]
            unused = [label(i) for i in more if i not in parts][:1]
            advice = "Did not use {}; --columns adds several errors in quadrature."
            return (first, *parts), tuple(map(advice.format, unused))
        later = [i for i in later if not (names[i] and i in self.table.claimed)]
        # Errors that cannot be read leave their place empty, and Voltage_1 is another Voltage_0.
        unread = [i for i in self.textual if y < i < min(later, default=0) and names[i]]
        unread = [i for i in unread if not is_words(self.table, i)]
        if later and not (
            self.roles[later[0]].kind or unread or _are_siblings(names[y], names[later[0]])
        ):
            paired = len(later) > 1 and not names[later[0]] and are_sides(self.table, *later[:2])
            warning = f"Took {label(later[0])} for the errors by its position; {OTHERWISE}"
            return tuple(later[: 1 + paired]), (warning,) * is_worded(names[later[0]])
        lost = [i for i in self.textual if self.named(i, "error")] or unread
        why = "holds no plain numbers" if lost else "is not named like an error"
        return (), tuple(
            f"Fitted without errors: {label(i)} {why}. If it holds them, name it in --columns."
            for i in (lost or [i for i in later if self.roles[i] != Role("other", 2)])[:1]
        )


def _are_siblings(one: str, other: str) -> bool:
    stems = {re.sub(r"\d+", "#", words(name)) for name in (one, other)}
    return is_worded(one) and len(stems) == 1 and "#" in stems.pop()
