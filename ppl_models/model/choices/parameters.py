"""The parameters θ of a field's kernel h(x, r; θ), such as a shift or Abel's centre.

They are integrated out over nodes that all models share, since each needs the kernel afresh. A
value is the number of a node, from 1. A node of a grid has the prior of its cell, and one of a
sample has an importance weight. 0 stands for the usual value, and for a field without parameters.
"""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from ...core.arrays import Array, expit
from ...core.nodes import Grid, ImportanceSample, Nodes
from ...support.errors import InputError
from ...tuning import PARAMETER_BATCH
from ..data import Data
from ..field import Field, parameters_of
from ..hypothesis import Measurement
from ..settings import Settings
from .choice import Given, MeasurementChoice


class Point(NamedTuple):
    """θ at one node, and the box of values that it stands for."""

    values: tuple[float, ...]
    lower: tuple[float, ...]
    upper: tuple[float, ...]


class Parameters(MeasurementChoice):
    name = "parameters"

    def __init__(self, data: Data, field: Field, settings: Settings) -> None:
        self.each, self._n_data, self._seed = parameters_of(field, data), len(data), settings.seed
        self.probability = min((p.probability for p in self.each), default=0.0)  # of being free
        if self.probability == 1 and not settings.averages:
            names = ", ".join(parameter.name for parameter in self.each)
            raise InputError(f"averaging over {names} needs the exact method and proper priors")
        if self.probability < 1 and not settings.averages_over_flaws:
            self.each, self.probability = (), 0.0
        self.is_continuous = bool(self.each)
        self.typical = {parameter.name: parameter.typical for parameter in self.each}
        self._nodes: Nodes | None = None
        self._log_weights, self._first = np.zeros(0), 1  # the value of the first node

    def for_search(self, is_pilot: bool) -> Self:
        if not self.each:
            return self
        other, nodes = copy.copy(self), (self._nodes or self._first_nodes()).for_search(is_pilot)
        # A grid keeps its nodes. Those of a fresh sample get new numbers.
        first = self._first + len(self._log_weights) * isinstance(nodes, ImportanceSample)
        vars(other).update(_nodes=nodes, _log_weights=nodes.log_weights(), _first=first)
        return other

    def carried(self, value: int) -> Sequence[int]:
        """Enough nodes to predict each model's peak, unless the field expects all to agree."""
        if not (value and self._nodes) or self.each[0].guesses:
            return [value]
        if value >= self._first:
            return [value, *self.neighbours(value, {})]
        return self.starts({})[: self._nodes.quadratic_size]

    def _first_nodes(self) -> Nodes:
        if len(self.each) > 1:
            return ImportanceSample(len(self.each), self._n_data, self._seed)
        guesses = self.each[0].guesses
        count = PARAMETER_BATCH // 8 if guesses else PARAMETER_BATCH
        return Grid(count, np.array(guesses() if guesses else ()), self._n_data)

    def log_prior(self, value: int, given: Given) -> float:
        if not value:
            return math.log(1 - self.probability)
        log_cell = self._log_weights[value - self._first] if len(self.each) == 1 else 0.0
        return math.log(self.probability) + float(log_cell)

    def log_weight(self, value: int, estimate: Point | None) -> float:
        sampled = value and len(self.each) > 1
        return float(self._log_weights[value - self._first]) if sampled else 0.0

    def starts(self, given: Given) -> Sequence[int]:
        nodes = [node + self._first for node in self._nodes.starts] if self._nodes else []
        return [0] * (self.probability < 1) + nodes

    def neighbours(self, value: int, given: Given) -> Sequence[int]:
        """The usual value and the nodes are strata of their own, each with its own start."""
        if not (value and self._nodes):
            return []
        return [node + self._first for node in self._nodes.neighbours(value - self._first)]

    def stratum(self, value: int) -> bool:
        return value > 0

    def refine(self, log_posteriors: Mapping[int, Array]) -> list[tuple[int, int]]:
        nodes = [value for value in log_posteriors if value]
        if not (self._nodes and any(np.isfinite(log_posteriors[value]).any() for value in nodes)):
            return []
        matrix = np.full((len(log_posteriors[nodes[0]]), len(self._log_weights)), np.nan)
        matrix[:, np.subtract(nodes, self._first)] = np.transpose(
            [log_posteriors[v] for v in nodes]
        )
        usual = np.fmax.reduce(log_posteriors.get(0, np.zeros(0)), initial=-np.inf)
        pairs = self._nodes.refine(matrix, float(usual))
        self.settled = self._nodes.settled
        if len(self._nodes.z) > len(self._log_weights):
            self._log_weights = self._nodes.log_weights()
        return [(model, node + self._first) for model, node in pairs]

    def first_estimate(self, value: int) -> Point | None:
        if not (value and self._nodes):
            return None
        values = self._at(expit(self._nodes.z[value - self._first]))
        if not isinstance(self._nodes, Grid):
            return Point(values, values, values)
        # An unbounded prior has no end, so the outermost cells end at their own node.
        ends = (self._at(level) for level in self._nodes.cells()[value - self._first, :, None])
        return Point(values, *(end if np.isfinite(end).all() else values for end in ends))

    def final_estimate(self, value: int, estimate: Point | None) -> Point | None:
        return self.first_estimate(value)

    def apply(self, value: int, estimate: Point | None, measurement: Measurement) -> None:
        if estimate:
            measurement.parameters = dict(zip(self.typical, estimate.values, strict=True))
            measurement.notes += (f"{n} {v:.6g}" for n, v in measurement.parameters.items())

    def draws(self, estimate: Point | None, count: int, rng: np.random.Generator) -> Array:
        """Of θ under one hypothesis, spread evenly over its box: shape (count, parameters)."""
        if estimate is None:
            return np.tile(list(self.typical.values()), (count, 1))
        within = rng.permutation((np.arange(count) + 0.5) / count)[:, None]
        return np.add(estimate.lower, within * np.subtract(estimate.upper, estimate.lower))

    def prior_draws(self, count: int, rng: np.random.Generator) -> Array:
        free = np.column_stack([each.quantile(rng.random(count)) for each in self.each])
        return np.where(
            rng.random((count, 1)) < self.probability, free, self.draws(None, count, rng)
        )

    def _at(self, levels: Array) -> tuple[float, ...]:
        pairs = zip(self.each, levels[:, None], strict=True)
        return tuple(float(parameter.quantile(level)[0]) for parameter, level in pairs)
