"""Dates and clock times: as seconds while the table is read, then as time since an origin."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array

TIME = "date or time"  # in place of the unit of such a cell
MONTH = (
    r"(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t(?:ember)?)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)"
)
_YEAR = r"(?:\d{4}|\d\d)"
_DATES = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?",
    rf"\d\d?[-/.]\d\d?[-/.]{_YEAR}",
    r"[12]\d{3}[-/](?:0[1-9]|1[0-2])|(?:0?[1-9]|1[0-2])/[12]\d{3}",
    rf"\d{{1,4}}[-/. ]*{MONTH}[-/., ]*{_YEAR}|{MONTH}(?:[-/. ]+\d\d?)?[-/., ]+\d{{4}}|{MONTH}-\d\d",
)
_CLOCK = (
    r"(?:(?P<days>\d+) days?,? )?(?P<hour>\d{1,4}):(?P<minute>[0-5]\d)(?::(?P<second>[0-6]\d))?"
    r"(?P<fraction>[.,]\d+)? ?(?P<half>[ap]m)? ?(?P<zone>z|utc|gmt|[-+][01]\d:?[0-5]\d)?"
)
_STAMP = re.compile(rf"(?=.)(?:(?P<date>{'|'.join(_DATES)})(?:[t_, ]+|$))?(?:{_CLOCK})?", re.I)
# Of a date's parts. A whole column is read in one of these orders.
_ORDERS = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d", "%Y %m", "%m %Y"),
    *("%d %b %Y", "%d %b %y", "%Y %b %d", "%b %d %Y", "%b %Y", "%b %y"),
)
_DAY = 86_400
_UNITS = {"days": _DAY, "h": 3600, "min": 60, "s": 1}
_WITHOUT_SEPARATORS = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)?(?:(\d\d)(\d\d)(\d\d)?)?")


class Times(NamedTuple):
    """What a column of seconds counts from. Its doubts matter only if it becomes x."""

    zero: datetime | None  # None for clock times and durations
    warnings: tuple[str, ...] = ()
    fault: str = ""
    unit: str = ""  # once it has been turned into time since `origin`
    origin: str = ""

    def elapsed(self, seconds: Array) -> tuple[Array, "Times"]:
        """Since the earliest, in the largest unit that the usual step reaches."""
        known = np.unique(seconds[np.isfinite(seconds)])
        if self.unit or not len(known):
            return seconds, self
        step = np.median(np.diff(known)) if len(known) > 1 else 1
        unit = next((name for name, length in _UNITS.items() if step >= length), "s")
        # Clock times that start near 0:00 are durations, and have their origin already.
        start = 0.0 if self.zero is None and known[0] <= np.ptp(known) else float(known[0])
        since = timedelta(seconds=start)
        origin = str(since) if self.zero is None else str(self.zero + since)
        origin = origin.removesuffix(" 00:00:00")
        return (seconds - start) / _UNITS[unit], self._replace(unit=unit, origin=origin)


def is_time(text: str) -> bool:
    return len(text) < 60 and bool(_STAMP.fullmatch(text))


def read_times(texts: Sequence[str]) -> tuple[Array, Times]:
    """Seconds, with NaN for a cell that is no time, or is not written as most are."""
    stamps = [_STAMP.fullmatch(text[:60]) for text in texts]
    written = [stamp["date"] for stamp in stamps if stamp and stamp["date"]]
    clock = np.array([_seconds(stamp) if stamp else np.nan for stamp in stamps])
    if 2 * len(written) <= np.isfinite(clock).sum():
        clock[[bool(stamp and stamp["date"]) for stamp in stamps]] = np.nan
        return _without_dates(clock, next(filter(None, stamps), None))
    dates, fault = _dates(list(dict.fromkeys(written)))
    zero = min(dates.values(), default=None)
    offsets = {text: (date - zero).total_seconds() for text, date in dates.items() if zero}
    days = np.array([offsets.get(stamp["date"], np.nan) if stamp else np.nan for stamp in stamps])
    return days + clock, Times(zero, fault=fault)


def with_separators(number: float) -> str:
    """20240131 as 2024-01-31, also without the day or with the time. Empty for other numbers."""
    if not (match := _WITHOUT_SEPARATORS.fullmatch(f"{number:.15g}")):
        return ""
    parts = match.groups()
    return f"{'-'.join(filter(None, parts[:3]))} {':'.join(filter(None, parts[3:]))}".strip()


def _seconds(stamp: re.Match[str]) -> float:
    """Of the clock; in UTC if it has a zone."""
    if not stamp["hour"]:
        return 0.0
    hour, minute, second = (int(stamp[part] or 0) for part in ("hour", "minute", "second"))
    if stamp["fraction"] and not stamp["second"]:  # a stopwatch's 01:23.4
        hour, minute, second = 0, hour, minute
    if stamp["half"]:
        hour = hour % 12 + 12 * (stamp["half"].lower() == "pm")
    if (zone := stamp["zone"] or "z")[0] in "+-":
        hour, minute = hour - int(zone[:3]), minute - int(zone[0] + zone[-2:])
    fraction = float(f"0.{(stamp['fraction'] or '.')[1:]}")
    return int(stamp["days"] or 0) * _DAY + 3600 * hour + 60 * minute + second + fraction


def _without_dates(clock: Array, first: re.Match[str] | None) -> tuple[Array, Times]:
    warnings, known = [], np.flatnonzero(np.isfinite(clock))
    if first and not (first["second"] or first["fraction"] or first["half"]):
        warnings.append(f"Took {first[0]!r} for hours and minutes, not for minutes and seconds.")
    midnights = np.diff(clock[known], prepend=0) < -_DAY / 2
    if midnights.any() and clock[known].max() < _DAY:
        clock[known] += _DAY * np.cumsum(midnights)
        warnings.append("Took a clock time that falls by over 12 hours to be of the next day.")
    return clock, Times(None, tuple(warnings))


def _dates(texts: list[str]) -> tuple[dict[str, datetime], str]:
    """In the order that fits most of them, and why that is in doubt."""
    parts = {t: " ".join(re.findall(r"\d+|(?<![a-z])[a-z]{3}", t.lower())) for t in texts}
    # Points put the day before the month, and only dashes put a short year first.
    orders = [o for o in _ORDERS if not (o.startswith("%m %d") and "." in texts[0])]
    orders = [o for o in orders if not o.startswith("%y") or "-" in texts[0]]
    readings: list[dict[str, datetime]] = [{} for _ in orders]
    for order, reading in zip(orders, readings, strict=True):
        if order.count(" ") == parts[texts[0]].count(" "):
            for text in texts:
                with suppress(ValueError):
                    reading[text] = datetime.strptime(parts[text], order)
    best = max(readings, key=len)
    for rival in (reading for reading in readings if len(reading) == len(best)):
        for text in (text for text in best if rival.get(text, best[text]) != best[text]):
            one, other = best[text].date(), rival[text].date()
            return best, f"{text!r} could be {one} or {other}; write the dates as YYYY-MM-DD"
    return best, ""
