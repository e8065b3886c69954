"""The protocol of a choice: one thing that a model assumes, and that the answer averages over.

A model is a value of each choice, and its prior is the product of their priors, each given the
choices before it. A `Choice` about the function lists its values. A `MeasurementChoice` also acts
on the noise, the design or the kernel, and may have far more values than could be listed.
"""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

from ...core.arrays import Array
from ..hypothesis import Measurement
from ..scan import Fit

Given = Mapping[str, Any]  # values of other choices, by name


class Choice:
    name: str

    def prior(self, given: Given) -> Mapping[Any, float]:
        """The probability of each value. They sum to 1."""
        raise NotImplementedError

    def log_prior(self, value: Any, given: Given) -> float:
        return math.log(self.prior(given)[value])

    def starts(self, given: Given) -> Sequence[Any]:
        """Where the search begins."""
        return list(self.prior(given))

    def neighbours(self, value: Any, given: Given) -> Sequence[Any]:
        return [other for other in self.prior(given) if other != value]

    def nearest(self, value: Any, given: Given) -> Any:
        """What takes the place of a value that a change of an earlier choice has ruled out."""
        return next(iter(self.prior(given)))

    def stratum(self, value: Any) -> Hashable:
        """Values of one stratum are alike. The search follows the best model of each."""
        return value

    def move(self, old: Any, new: Any) -> Hashable:
        """Changes of one kind are alike. What some have gained tells what the rest may gain."""
        return old, new


class Proposal(NamedTuple):
    """A value that a scan found."""

    log_posterior: float  # that it predicts, against the best model
    source: int  # the fit that predicts it
    value: Any
    estimate: Any


class MeasurementChoice(Choice):
    """Its prior is the same for any function. A false value leaves the measurement as stated."""

    is_continuous = False
    scans = False  # whether it makes proposals
    takes_in_flaws = False  # whether a true value can stand in for the values of other choices
    is_fitted = False  # whether a true value leaves something to estimate
    settled = True  # False once it has given up refining its values

    def apply(self, value: Any, estimate: Any, measurement: Measurement) -> None:
        raise NotImplementedError

    def nearest(self, value: Any, given: Given) -> Any:
        """The value itself, unless an earlier choice rules it out."""
        return value

    def first_estimate(self, value: Any) -> Any:
        """Of what the value leaves to be fitted; None if there is nothing."""
        return None

    def estimate(self, value: Any, old: Any, fits: Sequence[Fit]) -> tuple[Any, bool]:
        """The next estimate, and whether it has moved enough to need another fit.

        The fits are those of the best model, at its mean ln λ and then at others.
        """
        return old, False

    def final_estimate(self, value: Any, estimate: Any) -> Any:
        """The one that the result keeps, once the search has ended."""
        return estimate

    def log_weight(self, value: Any, estimate: Any) -> float:
        """The integral over what was estimated, relative to the evidence at the estimate."""
        return 0.0

    def proposals(self, value: Any, estimate: Any, fits: Sequence[Fit]) -> Iterable[Proposal]:
        """Neighbours of a choice with many modes, from a scan of these fits."""
        return ()

    def refine(self, log_posteriors: Mapping[Any, Array]) -> list[tuple[int, Any]]:
        """A continuous choice adds values, and names the function parts to evaluate at them.

        It gets the log posterior of every function part at each of its values; NaN if unknown.
        """
        return []

    def for_search(self, is_pilot: bool) -> Self:
        """A copy for one search, if that changes it."""
        return self

    def carried(self, value: Any) -> Sequence[Any]:
        """Where this search starts, if the one before led to this value."""
        return [value]


class ScannedChoice(MeasurementChoice):
    """The search reaches its values only through its `proposals`."""

    def neighbours(self, value: Any, given: Given) -> Sequence[Any]:
        return ()

    def stratum(self, value: Any) -> bool:
        return bool(value)


class Switch(MeasurementChoice):
    """A term that is in the model with some probability: 0 rules it out, and 1 makes it certain."""

    probability: float

    def prior(self, given: Given) -> Mapping[bool, float]:
        both = {True: self.probability, False: 1 - self.probability}
        return {value: chance for value, chance in both.items() if chance}

    def starts(self, given: Given) -> Sequence[bool]:
        """With the term, lest outliers be blamed for what it explains."""
        return [self.probability > 0]
