"""The cut-off R, where the function ends. Its prior is uniform in ln R over a range.

Each model has R integrated out on a grid of its own, because a rigid one can fit only within a
fraction of a per cent while a flexible one barely cares. All grids come from halving the cells of
one lattice, R = anchor · exp(step · i), so that models share their design matrices.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.arrays import Array
from ...core.grids import every_second, trapezoid_weights
from ...tuning import PILOT_REACH, STEPS_PER_OCTAVE
from ..axis import Axis
from .choice import Choice, Given


@dataclass(frozen=True)
class Cutoff(Choice):
    """Its values are the lattice's nodes from i = `low` to `high`."""

    anchor: float
    step: float = 0.0
    low: int = 0
    high: int = 0
    limits: tuple[int, int] = (0, 0)  # to which the range may grow
    stride: int = 1
    end: float | None = None  # a stated upper end, which rounding must not move

    name = "cutoff"

    @classmethod
    def of(cls, axis: Axis, stated: float | tuple[float, float] | None) -> "Cutoff":
        """A range that is to be found starts at the short end of the widest, in half octaves."""
        if isinstance(stated, tuple):
            return cls.between(*stated)
        if stated is not None or not axis.cutoffs:
            return cls(axis.end if stated is None else stated)
        step = math.log(2) / STEPS_PER_OCTAVE
        low, high = (math.floor(math.log(end / axis.end) / step + 1e-6) for end in axis.cutoffs)
        first = low + low % 2
        return cls(
            axis.end, step, first, first + PILOT_REACH * STEPS_PER_OCTAVE // 2, (low, high), 2
        )

    @classmethod
    def between(cls, lower: float, upper: float) -> "Cutoff":
        cells = max(math.ceil(STEPS_PER_OCTAVE * math.log2(upper / lower)), 4)
        return cls(lower, math.log(upper / lower) / cells, 0, cells, (0, cells), end=upper)

    @property
    def is_open(self) -> bool:
        """Whether the data set its range."""
        return self.step > 0 and self.end is None

    @cached_property
    def nodes(self) -> Array:
        return self._at(np.arange(self.low, self.high + 1, self.stride))

    @property
    def first_nodes(self) -> Array:
        """Half an octave apart, with both ends. A model's grid starts from these."""
        return self.nodes[every_second(0 * self.nodes) | (self.stride > 1)]

    @property
    def middle(self) -> float:
        return float(self.nodes[len(self.nodes) // 2])

    def prior(self, given: Given) -> Mapping[float, float]:
        one, nodes = np.zeros(len(self.nodes), int), self.nodes
        chances = np.exp(log_cell_priors(one, nodes, one + nodes[0], one + nodes[-1]))
        return dict(zip(nodes.tolist(), chances.tolist(), strict=True))

    def middles(self, lower: Array, upper: Array) -> Array:
        return self._at(np.round((self._index(lower) + self._index(upper)) * 2**29) / 2**30)

    def widened(self, down: int, up: int) -> "Cutoff":
        """By so many half octaves, as far as the limits allow."""
        low, high = (STEPS_PER_OCTAVE // 2 * count for count in (down, up))
        low, high = max(self.low - low, self.limits[0]), min(self.high + high, self.limits[1])
        return replace(self, low=low, high=high)

    def up_to(self, cutoff: float, beyond: int) -> "Cutoff":
        """From its lower end to so many half octaves beyond a cut-off."""
        high = self.stride * round(float(self._index(np.array(cutoff))) / self.stride)
        return replace(self, high=high).widened(0, beyond)

    def around(self, cutoffs: Array) -> "Cutoff":
        """With an octave on each side of these."""
        if not self.is_open:
            return self
        (lowest, highest), index, octave = self.limits, self._index(cutoffs), STEPS_PER_OCTAVE
        low = min(max(round(index.min()) - octave, lowest), highest - 2 * octave)
        high = min(max(round(index.max()) + octave, low + 2 * octave), highest)
        return replace(self, low=low, high=high, stride=1)

    def _index(self, cutoffs: Array) -> Array:
        return np.log(cutoffs / self.anchor) / self.step

    def _at(self, index: Array) -> Array:
        cutoffs = self.anchor * np.exp(self.step * index)
        return cutoffs if self.end is None else np.where(index == self.high, self.end, cutoffs)


def log_cell_priors(model: Array, cutoffs: Array, lower: Array, upper: Array) -> Array:
    """ln of the prior probability that each node of a grid stands for. Rows are sorted."""
    if np.all(lower == upper):
        return np.zeros(len(model))
    return np.log(trapezoid_weights(model, np.log(cutoffs)) / np.log(upper / lower))
