"""Phrases that several messages share."""

import math
from collections.abc import Iterable

_SPELT_OUT = 1e7  # below this, trailing zeros read better than an exponent


def numbered(noun: str, numbers: Iterable[int]) -> str:
    """As in "lines 2, 7–14". Every number is named, however many there are."""
    runs: list[list[int]] = []
    for number in numbers:
        if not runs or number != runs[-1][-1] + 1:
            runs.append([])
        runs[-1].append(number)
    parts = [", ".join(map(str, run)) if len(run) <= 5 else f"{run[0]}–{run[-1]}" for run in runs]
    return f"{noun}{'s' * (sum(map(len, runs)) > 1)} {', '.join(parts)}"


def first_few(names: Iterable[str]) -> str:
    every = list(names)
    return ", ".join(every[:12]) + ", …" * (len(every) > 12)


def measured(value: float, error: float) -> str:
    """`value` to the second digit of its error."""
    if not (math.isfinite(value) and 0 < error < math.inf):
        return "–" if math.isnan(value) else f"{value:.6g}"
    last = math.floor(math.log10(error)) - 1
    if not (value := round(value, -last)):
        return "0"
    digits = math.floor(math.log10(abs(value))) - last + 1
    text = f"{value:#.{min(digits, 15)}g}".rstrip(".").replace(".e", "e")
    return f"{float(text):.0f}" if "e+" in text and abs(value) < _SPELT_OUT else text


def spread(lower: float, upper: float) -> float:
    """The SD of a Gaussian with this 95 % interval."""
    return (upper - lower) / 3.92


def rounded(values: Iterable[float], lower: float, upper: float) -> list[str]:
    """Figures of a quantity with this 95 % interval, to about their Monte Carlo error."""
    sd = spread(lower, upper)
    # One that keeps its sign may span decades.
    return [measured(value, min(sd, abs(value)) if lower * upper > 0 else sd) for value in values]


def with_interval(value: float, lower: float, upper: float) -> str:
    form = "{}" if lower == upper else "{} ({} to {})"
    return form.format(*rounded((value, lower, upper), lower, upper))


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def with_error(value: float, error: float) -> str:
    return f"{measured(value, error)} ± {measured(error, error)}"


def percent(share: float) -> str:
    return f"{100 * share:.0f} %" if share >= 0.095 else f"{100 * share:.1f} %"
