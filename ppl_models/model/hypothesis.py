"""One account of what the measurement did to the signal. Given one, the model is linear."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..core.arrays import Array
from .noise import Noise


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """A value of each choice about the measurement, by the choice's name.

    `estimates` hold what a value leaves to be fitted, such as the size of an outlier's error.
    `log_prior` includes `log_weight`, which integrates over those. Formats 1 and 2 saved only the
    sum, so theirs is None.
    """

    values: Mapping[str, Any]
    estimates: Mapping[str, Any]
    log_prior: float = 0.0
    log_weight: float | None = 0.0


@dataclass(frozen=True, eq=False)
class Scaling:
    """The data sets' normalisations n (1 + δ), linearised about a fit.

    The function adds n A x + δ · `signal` to a set's data, with δ ~ N(`mean`, `spread`²/φ).
    """

    factors: Array  # n
    mean: Array
    spread: Array
    signal: Array  # n A x of that fit, for each datum

    def given(self, errors: Array) -> Array:
        """The normalisations, for errors in SDs of their prior."""
        return self.factors * (1 + self.mean + self.spread * errors)


@dataclass
class Measurement:
    """What the choices of a hypothesis act on, in turn. It starts as the data are stated."""

    y: Array
    noise: Noise
    parameters: Mapping[str, float]  # of the kernel
    backgrounds: tuple[float, ...] = ()  # if there are any, the prior share of each set's constant
    scaling: Scaling | None = None
    precision_scale: float = 1.0  # the factor on the scale of the prior of φ
    notes: list[str] = field(default_factory=list)  # each choice's value, in a few words


class Signal(NamedTuple):
    """Posterior means."""

    fitted: Array  # the noise-free data
    function: Array  # the function's part of them, before normalisation
    factors: Array  # of the data sets
