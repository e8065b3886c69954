"""The one exception for bad input, and the checks that several modules share."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from os import PathLike
from typing import TypeVar

Kind = TypeVar("Kind")


class InputError(ValueError):
    """Data, a file or an option cannot be used. The message names the cause and the remedy."""


class Unsaved(InputError):
    """A loaded result needs code of the user's that is not in its file."""


class WorkerLost(InputError):
    """No fault of the input, but programs have always caught it as one."""


def require_choice(value: object, choices: Iterable[str], what: str) -> str:
    """Return `value` if it is one of the names in `choices`."""
    names = list(choices)
    if not isinstance(value, str) or value not in names:
        raise InputError(f"unknown {what} {value!r}; choose from {', '.join(names)}")
    return value


def require_finite(value: object, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{what} must be a finite number, not {value!r}")
    return float(value)


def require_positive(value: object, what: str) -> float:
    number = require_finite(value, what)
    if number <= 0:
        raise InputError(f"{what} must be greater than zero, not {number:g}")
    return number


def require_count(value: object, what: str, least: int = 1, most: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}")
    if most is not None and int(value) > most:
        raise InputError(f"{what} is {value}, above the limit of {most:,}; lower it")
    return int(value)


@contextmanager
def naming(path: str | PathLike[str]) -> Iterator[None]:
    """Put the file's name before any complaint about it."""
    try:
        yield
    except InputError as error:
        error.args = (f"{'standard input' if path == '-' else path}: {error}",)
        raise


def listed(given: object, kind: type[Kind]) -> tuple[Kind, ...]:
    """One object of this kind or a list of them, as a tuple."""
    entries = tuple(given) if isinstance(given, list | tuple) else (given,)
    if not all(isinstance(entry, kind) for entry in entries):
        raise InputError(f"{kind.__name__.lower()}s must be a list of {kind.__name__} objects")
    return entries
