"""A change of variables under which a posterior is about a standard normal, as NUTS needs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from ..core.arrays import Array

_LEADERS = 3  # each lengthens the graph
_NEAR_ZERO = 3  # in SDs


def real_inputs(inputs: Sequence[Any]) -> list[Any]:
    """A random variable's parameters, without its size and its generator."""
    return [v for v in inputs if getattr(v, "dtype", "").startswith("float")]


class Whitening(Transform):
    """x = centre + root · u, fitted to draws. It is exact for any data, and quick for these.

    A positive x is the softplus of that: unlike a logarithm, it leaves ridges straight where they
    are clear of zero. Near zero it bends them, and chains stick. So the entries nearest to zero
    lead, and the centre of each later entry follows their actual values. With draws of earlier
    variables as `given`, the centre follows those too, which must then be the last real input.
    """

    name = "whitened"

    def __init__(self, draws: Array, positive: bool, given: Array | None = None) -> None:
        self.ndim_supp, self.start = draws.ndim - 1, draws.mean(axis=0)
        self._positive, self._bend = positive, draws.std(axis=0)
        actual, self._leaders = draws - self.start, []
        if positive:
            scaled = np.maximum(draws / self._bend, 1e-12)
            draws = scaled + np.log(-np.expm1(-scaled))
            self._leaders = _nearest_zero(scaled.mean(axis=0))
        self._centre = draws.mean(axis=0)
        deviations, self._slopes = draws - self._centre, None
        if self._leaders:
            self._pull = _pull_of(self._leaders, actual / self._bend, deviations)
            self._pull /= self._bend[:, None]
            deviations = deviations - actual @ self._pull
        if given is not None:
            self._usual, spreads = given.mean(axis=0), given.std(axis=0)
            self._slopes = np.linalg.lstsq((given - self._usual) / spreads, deviations)[0] / spreads
            deviations = deviations - (given - self._usual) @ self._slopes
        deviations = deviations.reshape(len(draws), -1)
        root = np.asarray(np.linalg.qr(deviations / np.sqrt(len(draws)), mode="r"))
        self._root, self._inverse = root, np.linalg.inv(root)
        self._log_volume = np.log(np.abs(np.diagonal(root))).sum()

    def forward(self, value: Any, *inputs: Any) -> Any:
        centre = self._centre_for(inputs)
        if self._leaders:
            centre = centre + pt.dot(value - self.start, self._pull)
        if self._positive:
            value = value / self._bend + pt.log1mexp(-value / self._bend)
        return self._times(value - centre, self._inverse)

    def backward(self, value: Any, *inputs: Any) -> Any:
        linear = self._linear(value, inputs)
        return self._bend * pt.softplus(linear) if self._positive else linear

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        slopes = pt.zeros_like(value)
        if self._positive:
            slopes = np.log(self._bend) - pt.softplus(-self._linear(value, inputs))
        return self._log_volume + (slopes.sum(axis=-1) if self.ndim_supp else slopes)

    def _linear(self, value: Any, inputs: Sequence[Any]) -> Any:
        """A leader moves only later entries, so the determinant does not feel it."""
        linear = self._centre_for(inputs) + self._times(value, self._root)
        for at in self._leaders:
            actual = self._bend[at] * pt.softplus(linear[..., at, None])
            linear = linear + (actual - self.start[at]) * self._pull[at]
        return linear

    def _centre_for(self, inputs: Sequence[Any]) -> Any:
        if self._slopes is None:
            return self._centre
        return self._centre + pt.dot(real_inputs(inputs)[-1] - self._usual, self._slopes)

    def _times(self, value: Any, matrix: Array) -> Any:
        return pt.dot(value, matrix) if self.ndim_supp else value * matrix.item()


def _nearest_zero(distances: Array) -> list[int]:
    if distances.size == 1:
        return []
    return [int(at) for at in np.argsort(distances)[:_LEADERS] if distances[at] < _NEAR_ZERO]


def _pull_of(leaders: list[int], actual: Array, deviations: Array) -> Array:
    """The slopes of each entry (a column) on the leaders that come before it."""
    pull = np.zeros((actual.shape[1],) * 2)
    for at, column in enumerate(deviations.T):
        before = leaders[: leaders.index(at)] if at in leaders else leaders
        pull[before, at] = np.linalg.lstsq(actual[:, before], column)[0]
    return pull
