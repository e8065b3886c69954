"""A change of variables under which a posterior is about a standard normal, as NUTS needs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from ..core.arrays import Array


def real_inputs(inputs: Sequence[Any]) -> list[Any]:
    """A random variable's parameters, without its size and its generator."""
    return [v for v in inputs if getattr(v, "dtype", "").startswith("float")]


class Whitening(Transform):
    """x = centre + root · u, fitted to draws. It is exact for any data, and quick for these.

    A positive x is the softplus of that: unlike a logarithm, it leaves ridges straight where they
    are clear of zero. With draws of earlier variables as `given`, the centre follows those, which
    must then be the variable's last real input.
    """

    name = "whitened"

    def __init__(self, draws: Array, positive: bool, given: Array | None = None) -> None:
        self.ndim_supp, self.start = draws.ndim - 1, draws.mean(axis=0)
        self._bend = draws.std(axis=0) if positive else None
        if positive:
            scaled = np.maximum(draws / self._bend, 1e-12)
            draws = scaled + np.log(-np.expm1(-scaled))
        self._centre = draws.mean(axis=0)
        deviations, self._slopes = draws - self._centre, None
        if given is not None:
            self._usual, spreads = given.mean(axis=0), given.std(axis=0)
            self._slopes = np.linalg.lstsq((given - self._usual) / spreads, deviations)[0] / spreads
            deviations = deviations - (given - self._usual) @ self._slopes
        deviations = deviations.reshape(len(draws), -1)
        root = np.asarray(np.linalg.qr(deviations / np.sqrt(len(draws)), mode="r"))
        self._root, self._inverse = root, np.linalg.inv(root)
        self._log_volume = np.log(np.abs(np.diagonal(root))).sum()

    def forward(self, value: Any, *inputs: Any) -> Any:
        if self._bend is not None:
            value = value / self._bend + pt.log1mexp(-value / self._bend)
        return self._times(value - self._centre_for(inputs), self._inverse)

    def backward(self, value: Any, *inputs: Any) -> Any:
        linear = self._centre_for(inputs) + self._times(value, self._root)
        return linear if self._bend is None else self._bend * pt.softplus(linear)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        slopes = pt.zeros_like(value)
        if self._bend is not None:
            linear = self._centre_for(inputs) + self._times(value, self._root)
            slopes = np.log(self._bend) - pt.softplus(-linear)
        return self._log_volume + (slopes.sum(axis=-1) if self.ndim_supp else slopes)

    def _centre_for(self, inputs: Sequence[Any]) -> Any:
        if self._slopes is None:
            return self._centre
        return self._centre + pt.dot(real_inputs(inputs)[-1] - self._usual, self._slopes)

    def _times(self, value: Any, matrix: Array) -> Any:
        return pt.dot(value, matrix) if self.ndim_supp else value * matrix.item()
