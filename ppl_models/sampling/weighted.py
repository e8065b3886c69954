"""An importance sample from the average over models, and its estimates with their errors."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, logsumexp, softmax
from ..inference.draws import Draws


class Estimate(NamedTuple):
    value: float
    error: float


@dataclass(frozen=True)
class Weighted:
    """The draws of one proposed model are related. Their `row` is its place in the proposal."""

    draws: Draws
    log_weights: Array

    @cached_property
    def weights(self) -> Array:
        return softmax(self.log_weights)

    def log_total(self, within: Array | bool = True) -> Estimate:
        """ln of the sum of the weights of some draws, which estimates their models' evidence."""
        log_weights = np.where(within, self.log_weights, -np.inf)
        if not np.isfinite(log_weights).any():
            return Estimate(-math.inf, math.inf)
        return Estimate(float(logsumexp(log_weights)), self._error(softmax(log_weights)))

    def mean(self, values: Array) -> Estimate:
        """Over the draws in which the value is defined."""
        weights = self._where_defined(values)
        values = np.where(weights > 0, values, 0)
        mean = float(weights @ values)
        return Estimate(mean, self._error(weights * (values - mean)))

    def quantile(self, values: Array, level: float) -> float:
        weights = self._where_defined(values)
        ranking = np.flatnonzero(weights > 0)[np.argsort(values[weights > 0])]
        at = min(int(np.searchsorted(np.cumsum(weights[ranking]), level)), len(ranking) - 1)
        return float(values[ranking[at]]) if len(ranking) else math.nan

    def effective_sample_size(self, values: Array) -> float:
        """Of the draws in which the value is defined, as if they were independent."""
        return float(1 / np.sum(self._where_defined(values) ** 2))

    def _where_defined(self, values: Array) -> Array:
        return softmax(np.where(np.isfinite(values), self.log_weights, -np.inf))

    def _error(self, terms: Array) -> float:
        """Of their sum. The sample is systematic, so neighbours' differences measure its noise."""
        by_model = np.bincount(self.draws.row, terms)
        return float(np.linalg.norm(np.diff(by_model, prepend=0, append=0)) / math.sqrt(2))
