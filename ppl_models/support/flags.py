"""Command-line flags as data, so that a field can declare its own without loading NumPy."""

import math
from argparse import ArgumentTypeError
from collections.abc import Callable
from typing import Any, NamedTuple


class Flag(NamedTuple):
    usage: str  # "--seed S", "--decimal {point,comma}", or "--json" for a switch
    help: str
    parse: Callable[[str], Any] = str
    default: Any = None
    # The help of a twin, --NAME-column, that takes a value for each row from the file.
    column: str = ""

    # What the flag means without a value, if it may stand alone.
    alone: str | None = None

    @property
    def keyword(self) -> str:
        return self.usage.split()[0][2:].replace("-", "_")


def parse_number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a number") from None


def parse_number_or_free(text: str) -> float | str:
    return text if text == "free" else parse_number(text)


def parse_pair(text: str) -> tuple[float, float]:
    try:
        lower, upper = text.split(":")
        return float(lower or -math.inf), float(upper or math.inf)
    except ValueError:
        raise ArgumentTypeError(f"write LOW:HIGH, not {text!r}") from None


def parse_names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]
