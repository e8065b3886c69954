"""Warnings that may share a cause. Of all that have one cause, only the gravest is given."""

from collections.abc import Iterable
from enum import Enum, auto
from typing import Self


class Cause(Enum):
    FIRST_POINTS = auto()  # the start of the data disagrees with the rest
    RANGE = auto()  # the function goes on where the data or its interval do not
    NOISE = auto()  # the residuals are not like the errors that were assumed
    SCALE = auto()


class Symptom(str):
    """The text of a warning, with its cause."""

    cause: Cause | None = None

    @classmethod
    def of(cls, cause: Cause | None, text: str) -> Self:
        symptom = cls(text)
        symptom.cause = cause
        return symptom


def cause_of(warning: str) -> Cause | None:
    return warning.cause if isinstance(warning, Symptom) else None


def one_for_each_cause(warnings: Iterable[str]) -> list[str]:
    """The first. A plain text is its own cause."""
    first: dict[Cause | str, str] = {}
    for warning in warnings:
        first.setdefault(cause_of(warning) or warning, str(warning))
    return list(first.values())
